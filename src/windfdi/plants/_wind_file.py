"""Measured wind from a text file."""

import csv
import re
from datetime import UTC, datetime
from itertools import zip_longest
from pathlib import Path

import numpy as np

from windfdi.core._errors import WindfdiError
from windfdi.core._text import read_text
from windfdi.core._types import Array

STRONGEST = 70  # m/s
_SPEED_NAME = re.compile(r"wind.?(?:sp|vel|gesch)|wd.?spd|^ws|^wind\b(?!.?dir)|^speed|^v\b", re.IGNORECASE)
_NOT_THE_MEAN = re.compile(r"(?<![a-z])(?:std|sd|(?<!10)(?<!10.)min|max)|deviation|gust", re.IGNORECASE)
_DIRECTION_NAME = re.compile(r"dir(?:ection)?\b|richtung", re.IGNORECASE)
_TIME_NAME = re.compile(r"time|date|zeit|datum|^t\b", re.IGNORECASE)
_SPEED_UNITS = {r"km\W?h|kph": 1 / 3.6, r"mph": 0.44704, r"knots?|\bk[nt]s?\b": 1852 / 3600, r"ft\W?s": 0.3048}
_TIME_UNITS = {"ms": 1e-3, "min|minutes": 60.0, "h|hours": 3600.0}
_VALUE = re.compile(r"[-+.]?\d[\d\s.,:/TZeE+-]*$")
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?$")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GAP = re.compile(r"-?|n/?a|null|#.*", re.IGNORECASE)  # a spreadsheet's errors begin with #
_FILL_VALUES = (-9999, -999, -99, 999, 9999)

Row = tuple[int, list[str]]


def read_wind(path: Path) -> tuple[Array, Array]:
    """Seconds from the first row, and speeds in m/s, from a CSV file or OpenFAST's uniform wind file.

    A header may name the columns and their units. Without one, time and speed come first. A row with no speed is
    skipped.
    """
    rows = _rows(path)
    start = next((n for n, (_, cells) in enumerate(rows) if any(map(_VALUE.match, cells))), len(rows))
    header = _header(rows[:start])
    time_columns, speed_column = _columns(header, path)
    points = np.array([_point(row, time_columns, speed_column, len(header), path) for row in rows[start:]])
    known = points.reshape(-1, 2)
    _check_thousands(rows[start:], time_columns[0], known[:, 0], path)
    known = known[np.isfinite(known).all(axis=1) & ~np.isin(known[:, 1], _FILL_VALUES)]
    times, first = np.unique(known[:, 0], return_index=True)
    speeds = known[first, 1] * _factor(header[speed_column] if header else "", _SPEED_UNITS)
    if len(times) < 2 or speeds.min() < 0 or speeds.max() > STRONGEST:
        raise WindfdiError(f"{path}: a wind file needs two rows or more, with speeds from 0 to {STRONGEST} m/s.")
    if len(times) <= len(known) / 2:
        raise WindfdiError(f"{path}: most of its times come twice or more. Keep the rows of one turbine.")
    if len(time_columns) == 1 and _NUMBER.match(rows[start][1][time_columns[0]]):  # a date has no unit
        times = times * _time_unit(header[time_columns[0]] if header else "", times[0], path)
    return times - times[0], speeds


def _point(row: Row, time_columns: list[int], speed_column: int, named: int, path: Path) -> tuple[float, float]:
    """A row's time and speed, in the file's units. The header has `named` columns."""
    number, cells = row
    if 0 < named < len(cells) and all(cell.isdigit() for cell in cells[speed_column : speed_column + 2]):
        raise WindfdiError(
            f"{path}, line {number}: it has more cells than the header. If commas are decimal marks, put semicolons"
            " between the cells; else name every column."
        )
    try:
        speed = "nan" if _GAP.fullmatch(cells[speed_column]) else cells[speed_column].replace(",", ".")
        return _seconds(" ".join(cells[column] for column in time_columns)), float(speed)
    except (ValueError, IndexError) as error:
        raise WindfdiError(
            f"{path}, line {number}: a wind file needs a time (seconds or ISO 8601) and a speed (m/s) in each row."
        ) from error


def _check_thousands(rows: list[Row], column: int, times: Array, path: Path) -> None:
    """After 600, the time 1,200 would be read as 1.2 s and sorted to the front."""
    for (number, cells), before, time in zip(rows[1:], times, times[1:], strict=False):
        if 10 * time < before < 1000 * time and _THOUSANDS.fullmatch(cells[column]):
            raise WindfdiError(
                f"{path}, line {number}: the time {cells[column]} follows {before:g}. Write times without a "
                "thousands separator."
            )


def _time_unit(name: str, first: float, path: Path) -> float:
    """Seconds in one unit of a column of numbers."""
    if 1e12 <= first < 1e13:  # milliseconds since 1970, from 2001 on
        return 1e-3
    if first >= 1e11:
        raise WindfdiError(
            f"{path}: {first:.0f} is no time in seconds. Write seconds, or dates as 2024-01-31 12:00:00."
        )
    return _factor(name, {rf"(?:[(\[_]|(?<!\d) )(?:{unit})\b": factor for unit, factor in _TIME_UNITS.items()})


def _rows(path: Path) -> list[Row]:
    lines = [
        (number, line.strip(" ").lstrip("\t"))
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(" \t;,") and line.lstrip()[0] not in "#!"
    ]
    separator = next((mark for mark in "\t;," if 2 * sum(mark in line for _, line in lines) > len(lines)), None)
    split = [csv.reader([line], delimiter=separator) if separator else [line.split()] for _, line in lines]
    try:
        return [
            (number, [cell.strip(' "') for row in cells for cell in row])
            for (number, _), cells in zip(lines, split, strict=True)
        ]
    except csv.Error as error:
        raise WindfdiError(f"{path}: this is not a table. A wind file has a time and a speed on each line.") from error


def _header(rows: list[Row]) -> list[str]:
    """Each column's name and unit, joined. A row of one cell is a title."""
    names = [cells for _, cells in rows if len(cells) > 1]
    return [" ".join(column) for column in zip_longest(*names, fillvalue="")]


def _columns(header: list[str], path: Path) -> tuple[list[int], int]:
    """The time's column, or the date's and the time's, and the speed's."""
    speeds = [n for n, name in enumerate(header) if _SPEED_NAME.search(name.strip()) and not _NOT_THE_MEAN.search(name)]
    if not speeds and (len(header) > 2 or any(map(_DIRECTION_NAME.search, header))):
        raise WindfdiError(f"{path}: no column is named as the wind's speed. Call it wind_speed.")
    times = [n for n, name in enumerate(header) if _TIME_NAME.search(name.strip()) and n not in speeds]
    split = len(times) > 1 and header[times[0]].strip().lower() in ("date", "datum")
    speed = speeds[0] if speeds else int(times != [1])
    return times[: 1 + split] or [int(speed == 0)], speed


def _factor(name: str, units: dict[str, float]) -> float:
    return next((factor for unit, factor in units.items() if re.search(unit, name, re.IGNORECASE)), 1.0)


def _seconds(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        moment = datetime.fromisoformat(re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", cell))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
