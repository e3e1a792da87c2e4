"""Which column says whose row it is."""

import re
from collections.abc import Collection, Mapping

import polars as pl

from windfdi.io._map import Entry
from windfdi.io._table import RawTable
from windfdi.io._text import as_text
from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._units import find_unit
from windfdi.io._vocabulary._words import split_words

_TURBINE_NAME = r"^\s*\p{L}[\p{L} _.-]{0,24}\d{1,6}\p{L}?\s*$"


def turbine_column(
    table: RawTable, headers: Mapping[int, str], entries: Mapping[int, Entry], time: Collection[int]
) -> int | None:
    for position, entry in entries.items():
        if entry.signal == "turbine":
            return position
    cells = table.sample.columns
    named = [n for n, header in headers.items() if understand(header).name == "turbine" and _holds_names(cells[n])]
    if named:
        # Of 'Plant' and 'Device', the one with more names is the turbine.
        return min(
            named,
            key=lambda n: (min(understand(headers[n]).rank, 0), -cells[n].n_unique(), understand(headers[n]).rank),
        )
    for position, header in headers.items():
        if cells[position].dtype == pl.String and understand(header).name is None and not cells[position].has_nulls():
            vague = re.fullmatch(r"|id|name|index level \d+|unnamed \d+", " ".join(split_words(header)))
            few = cells[position].n_unique() <= max(1, len(cells[position]) // 2)
            if vague and few and cells[position].str.contains(_TURBINE_NAME).mean() > 0.9:  # type: ignore[operator]
                return position
    return _column_that_parts_rows(table, headers, time)


def _column_that_parts_rows(table: RawTable, headers: Mapping[int, str], time: Collection[int]) -> int | None:
    """A column called no more than 'ID' or 'Name' is the turbine if it alone tells apart the rows of each time."""
    for position, header in headers.items():
        if time and split_words(header) in (["id"], ["name"], ["location"], ["source"], ["object"], ["serial"]):
            keys = pl.DataFrame({str(n): as_text(table.sample.columns[n]) for n in (position, *time)})
            most = max(keys.drop(str(position)).n_unique(), keys[str(position)].n_unique())
            numbered = keys[str(position)].str.contains(r"\d").all()
            if most < 0.6 * len(keys) and keys.n_unique() > 0.95 * len(keys) and numbered:
                return position
    return None


def _holds_names(cells: pl.Series) -> bool:
    """False for an empty column, and for readings under a header such as 'Turbine (kW)'."""
    text = as_text(cells.drop_nulls())
    if all(len(name) > 1 and find_unit(name) for name in text.unique()):  # kW, under the header 'Unit'
        return False
    return text.n_unique() <= len(text) / 4 or not text.str.contains(r"^-?\d+[.,]\d+$").any()
