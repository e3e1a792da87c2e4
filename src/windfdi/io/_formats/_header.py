"""Finding the header, and a row of units, among a table's first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._units import find_unit, is_unit, says_nothing

HEAD_ROWS = 200  # the header is among these

_NUMBER = re.compile(r"[-+−]?[\d.,'\s]*\d[.,]?(?:[eEdD][-+]?\d+)?")
_STAMP = re.compile(r"(?:[A-Za-z]{2,9},? )?(?:\d{1,4}\W{1,2}\w{1,9}\W{1,2}\d|\d+:\d\d|\w{3,9} \d\d?,? \d{4}|\d{4}年)")
_STATED_TURBINE = re.compile(
    r"\W*(?:wind )?(?:turbine|wtg|wec|wea|[eé]olienne|aerogenerador)"
    r"(?: name| id)?\s*[:=;,\t]\s*([^;,\t\"]*[^;,\t\"\s])[\s;,\"]*",
    re.I,
)
_STATISTIC_ROW = re.compile(r"avg|average|mean|min(?:imum)?|max(?:imum)?|std|std? ?dev|smp|tot|", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    names: list[str]
    units: list[str]
    row: int  # position of the names among the rows
    first_data_row: int
    score: tuple[int, int]  # cells that name something known, and cells with text


def is_value(cell: str) -> bool:
    return len(cell) < 50 and bool(_NUMBER.fullmatch(cell) or _STAMP.match(cell) or _is_quantity(cell))


def _is_quantity(cell: str) -> bool:
    """Whether a cell is a number and its unit. '0.1 m/s' and '1/min' are units themselves."""
    number = _NUMBER.match(cell)
    return bool(number and find_unit(cell[number.end() :]) and not find_unit(cell) and not re.fullmatch(r"\d+\w", cell))


def find_header(rows: Sequence[Sequence[str]]) -> Header | None:
    """The row that names the most, of those above the data; None if every row holds values."""
    rows = [[cell.strip() for cell in row] for row in rows]
    if not any(is_value(cell) for row in rows for cell in row):  # all text: the first of the fullest rows
        rows = rows[: 1 + max(range(len(rows)), key=lambda position: sum(map(bool, rows[position])), default=0)]
    best, best_score = None, (0, 0)
    for position, row in enumerate(rows):
        values = sum(map(is_value, row))
        if best_score[0] >= 2 and values >= max(2, best_score[1] / 2):
            break
        filled = [cell for cell in _uncommented(row) if cell]
        if not filled or values > len(filled) / 3 or (best is not None and row == rows[best]):
            continue
        meanings = [understand(cell) for cell in filled if not is_value(cell)]
        known = sum(meaning.name is not None for meaning in meanings)
        timed = any(meaning.name == "time" for meaning in meanings)
        if (values and (known < 2 or not timed)) or (best is not None and not timed and _is_units(row)):
            continue
        # Of two like rows the lower is the header, unless neither names anything: then they may be data.
        if (known, len(filled)) > best_score or ((known, len(filled)) == best_score and timed):
            best, best_score = position, (known, len(filled))
    return None if best is None else _with_neighbours(rows, best, best_score)


def _uncommented(row: Sequence[str]) -> list[str]:
    return [re.sub(r"^(?:#+|%|//)\s*", "", row[0]).strip('"'), *row[1:]] if row else []


def _is_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in _uncommented(row) if cell]
    units = sum(is_unit(cell) or (cell[0] + cell[-1]) in ("()", "[]") for cell in filled)
    if any(map(is_value, filled)) and all(is_value(cell) or says_nothing(cell) for cell in filled):
        return False  # a time, and a dash for each reading
    return units > 0 and units >= len(filled) / 2 and sum(map(is_value, filled)) < len(filled) / 3


def _with_neighbours(rows: Sequence[Sequence[str]], position: int, score: tuple[int, int]) -> Header:
    """The names, with what the rows around them add: units, statistics, turbines, or the rest of each name."""
    names = _uncommented(rows[position])
    units = [""] * len(names)
    above = labels = _padded(rows[position - 1] if position else [], len(names))
    start, index = position + 1, ""
    for number, row in enumerate(rows[start : start + 4], start):
        cells = _padded(row, len(names))
        if any(map(is_value, row)) and not _is_units(row):
            break
        if _is_units(row) and not any(units):
            units = cells
        elif any(cells[1:]) and all(_STATISTIC_ROW.fullmatch(cell) for cell in cells[1:]):
            cells[0] = cells[0] if _STATISTIC_ROW.fullmatch(cells[0]) else ""  # the row's own label
            names = [_with_statistic(*pair) for pair in zip(_unmerged(names, cells), cells, strict=True)]
        elif not any(cells[1:]) and understand(cells[0]).name == "time":  # pandas names its index in a row of its own
            index = cells[0]
        elif _has_repeats(spread := _unmerged(names, cells)) and sum(map(bool, cells)) > 1:
            names, labels = spread, cells
        elif _count_known(joined := _continued(names, cells)) > _count_known(names):
            names = joined
        elif any(cells):
            continue  # descriptions, perhaps with units below them
        start = number + 1
    if not any(units) and _is_units(above) and not any(map(is_value, above)):
        units = above
    if _has_repeats(names) and sum(map(bool, labels)) >= 2:
        names = _with_labels(names, labels)
    return Header([index or names[0], *names[1:]], units, position, start, score)


def _padded(row: Sequence[str], width: int) -> list[str]:
    return (_uncommented(row) + [""] * width)[:width]


def _unmerged(names: Sequence[str], below: Sequence[str]) -> list[str]:
    """Names with each merged cell repeated over the labels below it."""
    spread = list(names)
    if understand(below[0]).name == "turbine":  # pandas tells repeated names apart as Power, Power.1, Power.2
        spread = [re.sub(r"\.\d+$", "", name) for name in names]
    for position in range(2, len(names)):
        if below[position] and not names[position]:
            spread[position] = spread[position - 1]
    return spread


def _continued(names: Sequence[str], below: Sequence[str]) -> list[str]:
    """Names that run on in the next row, as 'Active' above 'power'."""
    return [f"{name} {rest}".strip() for name, rest in zip(names, below, strict=True)]


def _count_known(names: Sequence[str]) -> int:
    return sum(understand(name).name is not None for name in names)


def _with_statistic(name: str, statistic: str) -> str:
    return name if statistic.lower() in ("", "smp") or statistic.lower() in name.lower() else f"{name} {statistic}"


def _has_repeats(names: Sequence[str]) -> bool:
    filled = [name for name in names if name]
    return len(set(filled)) < len(filled)


def _with_labels(names: Sequence[str], labels: Sequence[str]) -> list[str]:
    """A header of two rows, such as turbines above signals. A merged cell fills only its first column."""
    joined, label = [], ""
    for position, name in enumerate(names):
        label = labels[position] or label
        joined.append(f"{label} {name}".strip() if names.count(name) > 1 or not name else name)
    return joined


def stated_turbine(preamble: Sequence[str]) -> str | None:
    """The name in a line above the header, such as '# Turbine: Kelmarsh 1'."""
    return next((found[1] for line in preamble if (found := _STATED_TURBINE.fullmatch(line))), None)
