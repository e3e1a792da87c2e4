"""A publisher's table that explains the other files' columns, such as CARE's feature_description.csv."""

from collections.abc import Mapping, Sequence

from windfdi.io._table import RawTable
from windfdi.io._text import as_text, loosely
from windfdi.io._vocabulary._words import split_words

Glossary = Mapping[str, tuple[str, str]]  # a column's code, loosely, to its description and unit


def read_glossary(tables: Sequence[RawTable]) -> tuple[Glossary, list[RawTable]]:
    """What any such tables say, and the other tables."""
    glossary: dict[str, tuple[str, str]] = {}
    others = []
    for table in tables:
        words = [set(split_words(header)) for header in table.headers]
        unit = next((n for n, found in enumerate(words) if "unit" in found), None)
        text = next((n for n, found in enumerate(words) if n != unit and found & {"description", "long"}), None)
        if len(tables) == 1 or unit is None or not text or not words[0] & {"name", "sensor", "variable", "tag"}:
            others.append(table)
            continue
        for block in table.blocks(()):
            codes, descriptions, units = (as_text(block.columns[n]).fill_null("") for n in (0, text, unit))
            glossary |= {
                loosely(code): said for code, said in zip(codes, zip(descriptions, units, strict=True), strict=True)
            }
    return glossary, others
