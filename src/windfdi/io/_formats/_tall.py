"""A historian's export, with one reading on each row: a time, a tag and a value."""

from collections.abc import Collection, Sequence

import polars as pl

from windfdi.core._signals import parse_signal
from windfdi.io._table import RawTable, check_width, frame_table
from windfdi.io._text import as_text
from windfdi.io._vocabulary._names import STATISTICS, understand
from windfdi.io._vocabulary._words import ideas_of, split_words

_TAG_WORDS = {"tag", "tagname", "signal", "variable", "parameter", "channel", "sensor", "metric", "point", "field"}
_TAG_WORDS |= {"senal", "parametre", "parametro", "kanal", "messgrosse", "messstelle", "datenpunkt"}
_VALUE_WORDS = {"value", "val", "reading", "wert", "messwert", "valeur", "valor", "valore"}
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unite", "unidad"}


def spread_tags(table: RawTable) -> RawTable:
    """The table with a column for each tag, if it is of this form. Such a table is held in memory whole."""
    names = [understand(header).name for header in table.headers]
    value = _column_called(table, _VALUE_WORDS)
    if value is None or "time" not in names or any(parse_signal(name or "") for name in names if name != "status"):
        return table
    if (tag := _tag_column(table)) is None:
        return table
    unit = _column_called(table, _UNIT_WORDS)
    keys = [n for n, name in enumerate(names) if name in ("time", "turbine") and n not in (unit, tag)]
    others = [n for n in range(len(names)) if n not in (*keys, tag, value, unit)]
    statistics = [n for n in others if _holds_statistics(table.sample.columns[n])]
    keys += _further_key(table, [*keys, tag, *statistics], others)
    pieces = []
    for block in table.blocks(()):
        label = "tag " + as_text(block.columns[tag]).str.strip_chars()
        for position in statistics:
            label = label + (" " + block.columns[position]).fill_null("")
        if unit is not None:
            label = label + (" (" + as_text(block.columns[unit]) + ")").fill_null("")
        columns = {f"key {n}": block.columns[n] for n in keys} | {"tag": label, "value": block.columns[value]}
        pieces.append(pl.DataFrame(columns).drop_nulls("tag"))
    return _pivoted(table, pl.concat(pieces), keys) if any(map(len, pieces)) else table


def _pivoted(table: RawTable, tall: pl.DataFrame, keys: Sequence[int]) -> RawTable:
    check_width(table.name, tall["tag"].n_unique())
    index = [f"key {n}" for n in keys]
    # A reading that comes again gets a row of its own, and is then judged like any repeated row.
    tall = tall.with_columns(repeat=pl.int_range(pl.len()).over(*index, "tag"))
    wide = tall.pivot("tag", index=[*index, "repeat"], values="value").drop("repeat")
    table.report.note("It has one reading on each row. Each tag became a column, and row numbers count times.")
    headers = [table.headers[n] for n in keys] + [name.removeprefix("tag ") for name in wide.columns[len(keys) :]]
    spread = frame_table(table.report, headers, wide.get_columns())
    spread.path, spread.preamble, spread.separator = table.path, table.preamble, table.separator
    return spread


def _column_called(table: RawTable, words: Collection[str]) -> int | None:
    return next((n for n, header in enumerate(table.headers) if " ".join(split_words(header)) in words), None)


def _tag_column(table: RawTable) -> int | None:
    """The column that is called so, or else one whose cells name signals."""
    for position, words in enumerate(map(split_words, table.headers)):
        if words and words[0] in _TAG_WORDS and len(words) < 3:
            return position
    for position, cells in enumerate(table.sample.columns):
        texts = cells.drop_nulls().unique(maintain_order=True).head(50) if cells.dtype == pl.String else ()
        if any(parse_signal(name := understand(text).name or "") and name != "status" for text in texts):
            return position
    return None


def _holds_statistics(cells: pl.Series) -> bool:
    texts = cells.drop_nulls().unique().to_list() if cells.dtype == pl.String else []
    return bool(texts) and all(" ".join(ideas_of(split_words(text))) in STATISTICS for text in texts)


def _further_key(table: RawTable, keys: Sequence[int], others: Sequence[int]) -> list[int]:
    """A column that tells apart readings of one tag and time. It may be the turbine, under a name that is not known."""

    def distinct(columns: Collection[int]) -> int:
        return pl.DataFrame({str(n): table.sample.columns[n] for n in columns}).n_unique()

    rows = len(table.sample)
    if distinct(keys) > 0.7 * rows:
        return []
    return [n for n in others if distinct([n]) < rows / 2 and distinct({*keys, n}) > 0.95 * rows][:1]
