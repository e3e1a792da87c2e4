"""Names that hold their table's separator without quotes. Left in pieces, they would name the wrong columns."""

import re
from collections.abc import Sequence
from functools import partial

from windfdi.io._formats._header import is_value
from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._units import find_unit, is_unit


def with_whole_names(rows: list[list[str]], lines: Sequence[str], separator: str) -> list[list[str]]:
    """The cells of the first lines, with those above the data joined into one cell for each column if they can be."""
    if len(set(map(len, rows)) - {0}) < 2:
        return rows
    is_data = [len(row) > 1 and 2 * sum(map(is_value, row)) >= len(row) for row in rows]
    widths = sorted(len(row) for row, data in zip(rows, is_data, strict=True) if data)
    if not widths:
        return rows
    width = widths[len(widths) // 2]
    fitted = _fitted_words if separator == " " else partial(_fitted_cells, separator)
    return [
        row if data or len(row) == width else fitted(row, line, width)
        for row, line, data in zip(rows, lines, is_data, strict=True)
    ]


def _fitted_cells(separator: str, cells: list[str], line: str, width: int) -> list[str]:
    """A separator within a name stands in brackets or before a space, as in 'Power, Max (kW)'."""
    if len(cells) < width or '"' in line:
        return cells
    unbracketed = re.escape(separator) + r"(?![^()\[\]]{0,40}[)\]])"
    ways = (re.split(unbracketed, line), re.split(f"{unbracketed}(?! )", line))
    return next((names for names in ways if len(names) == width), cells)


def _fitted_words(words: list[str], line: str, width: int) -> list[str]:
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
