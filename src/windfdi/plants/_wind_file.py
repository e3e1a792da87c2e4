"""Measured wind from a text file."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array
from windfdi.plants._text import read_text

_SPEED_NAME = re.compile(r"wind.?sp|wd.?spd|^ws|^wind$|^speed|^wind.?vel", re.IGNORECASE)
_TIME_NAME = re.compile(r"time|date", re.IGNORECASE)


def read_wind(path: Path) -> tuple[Array, Array]:
    """Seconds from the first row, and speeds in m/s, from a CSV file or OpenFAST's uniform wind file.

    A header may name the two columns. Without one they come first. A row with no speed is skipped.
    """
    lines = [
        (number, line.strip("\r ").lstrip("\t"))
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip() and line.lstrip()[0] not in "#!"
    ]
    separator = next((mark for mark in "\t;," if lines and mark in lines[0][1]), None)
    rows = [(number, [cell.strip(' "') for cell in line.split(separator)]) for number, line in lines]
    time_column, speed_column = 0, 1
    if rows and re.search(r"^[^\W\d]", rows[0][1][0] or "unnamed"):
        _, header = rows.pop(0)
        time_column = next((i for i, name in enumerate(header) if _TIME_NAME.search(name)), 0)
        speed_column = next((i for i, name in enumerate(header) if _SPEED_NAME.search(name)), 1)
    points = []
    for number, cells in rows:
        try:
            points.append((_seconds(cells[time_column]), float(cells[speed_column].replace(",", ".") or "nan")))
        except (ValueError, IndexError) as error:
            raise WindfdiError(
                f"{path}, line {number}: a wind file needs a time (seconds or ISO 8601) and a speed (m/s) in each row."
            ) from error
    known = np.array([point for point in points if np.isfinite(point).all()]).reshape(-1, 2)
    times, first = np.unique(known[:, 0], return_index=True)
    speeds = known[first, 1]
    if len(times) < 2 or speeds.min() < 0 or speeds.max() > 70:
        raise WindfdiError(f"{path}: a wind file needs two rows or more, with speeds from 0 to 70 m/s.")
    return times - times[0], speeds


def _seconds(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
