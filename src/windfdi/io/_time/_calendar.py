"""Times whose parts stand in columns of their own, from the year down to a second's fraction."""

from collections.abc import Collection, Sequence

import numpy as np

from windfdi.io._numbers import parse_numbers
from windfdi.io._table import RawTable
from windfdi.io._vocabulary._units import find_unit
from windfdi.io._vocabulary._words import aliases, split_words

CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def names_part(header: str, parts: Sequence[str] = CALENDAR) -> bool:
    return any(" ".join(split_words(header)) in aliases()["calendar"][part] for part in parts)


def calendar_columns(table: RawTable, parts: Sequence[str]) -> list[int]:
    """The columns named after these parts of a time, up to the first that is absent."""
    columns: list[int] = []
    for part in parts:
        found = [n for n, header in enumerate(table.headers) if n not in columns and names_part(header, [part])]
        if not found:
            break
        columns.append(found[0])  # of MM and mm, the first is the month
    return columns


def fraction_column(table: RawTable, barred: Collection[int]) -> tuple[int, float] | None:
    """A column such as 'ms' that counts within each second, and the seconds in its unit."""
    for column, header in enumerate(table.headers):
        words = [word for word in split_words(header) if word not in ("time", "timestamp", "stamp")]
        unit = find_unit("".join(words))
        if column not in barred and unit and unit.base == "s" and unit.factor < 1:
            counts = parse_numbers(table.sample.columns[column], ".")[0]
            counts = counts[~np.isnan(counts)]
            if len(counts) and ((counts % 1 == 0) & (counts >= 0) & (counts * unit.factor < 1)).all():
                return column, unit.factor
    return None
