"""The header of a table whose columns are set apart by spaces, and whose names may hold spaces too."""

import re
from collections.abc import Sequence

from windfdi.io._formats._header import is_value
from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._units import find_unit, is_unit


def with_whole_names(rows: list[list[str]], lines: Sequence[str]) -> list[list[str]]:
    """The words of the first lines, with those above the data joined into one cell for each column if they can be."""
    is_data = [len(row) > 1 and 2 * sum(map(is_value, row)) >= len(row) for row in rows]
    widths = sorted(len(row) for row, data in zip(rows, is_data, strict=True) if data)
    if not widths:
        return rows
    width = widths[len(widths) // 2]
    return [
        row if data or len(row) == width else _fitted(row, line, width)
        for row, line, data in zip(rows, lines, is_data, strict=True)
    ]


def _fitted(words: list[str], line: str, width: int) -> list[str]:
    if words and all(is_unit(word.lstrip("#")) for word in words):
        # Only the time is apt to lack a unit. If others do, there is no telling whose each unit is.
        first = find_unit(words[0])
        return ["", *words] if len(words) == width - 1 and not (first and first.base == "s") else []
    aligned = re.split(r"\s{2,}", line.strip(" #%"))
    ways = (aligned, _with_one_time(aligned), _with_units(words), _with_one_time(_with_units(words)))
    return next((names for names in ways if len(names) == width), words)


def _with_units(words: Sequence[str]) -> list[str]:
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _with_one_time(names: Sequence[str]) -> list[str]:
    """In the rows, a date and the time of day after it are one cell."""
    for position in range(len(names) - 1):
        if understand(names[position]).name == understand(names[position + 1]).name == "time":
            return [*names[:position], " ".join(names[position : position + 2]), *names[position + 2 :]]
    return list(names)
