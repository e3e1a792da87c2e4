"""OpenFAST's binary output. Its text output is an ordinary table with a row of units."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windfdi.core._errors import WindfdiError
from windfdi.io._table import RawTable, Report, check_width, frame_table

# The number that a file starts with.
_PACKED_TIME, _EVEN_TIME, _UNPACKED, _LONG_NAMES = 1, 2, 3, 4


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data, self._offset = data, 0

    def take(self, kind: str, count: int = 1) -> NDArray[Any]:
        if count < 0:
            raise ValueError("a negative count")
        values = np.frombuffer(self._data, kind, count, self._offset)
        self._offset += values.nbytes
        return values

    def texts(self, length: int, count: int) -> list[str]:
        return [text.decode("latin-1").strip() for text in self.take(f"S{length}", count)]


def openfast_table(data: bytes, report: Report) -> RawTable:
    try:
        with np.errstate(all="ignore"):
            return _decode(_Cursor(data), report)
    except (ValueError, TypeError) as error:
        raise WindfdiError(
            f"{report.name}: this is not a whole OpenFAST binary file. Copy it again, or let the simulation finish."
        ) from error


def _decode(cursor: _Cursor, report: Report) -> RawTable:
    (form,) = cursor.take("<i2")
    name_length = int(cursor.take("<i2")[0]) if form == _LONG_NAMES else 10
    channels, rows = cursor.take("<i4", 2).tolist()
    if form not in (_PACKED_TIME, _EVEN_TIME, _UNPACKED, _LONG_NAMES) or channels < 1:
        raise ValueError("an unknown form")
    check_width(report.name, channels)
    first, second = cursor.take("<f8", 2)  # the time's slope and offset if it is packed, and else its start and step
    slopes, offsets = (
        (np.ones(channels), np.zeros(channels))
        if form == _UNPACKED
        else cursor.take("<f4", 2 * channels).reshape(2, -1)
    )
    cursor.take("u1", int(cursor.take("<i4")[0]))  # a description
    names, units = cursor.texts(name_length, channels + 1), cursor.texts(name_length, channels + 1)
    packed_time = cursor.take("<i4", rows) if form == _PACKED_TIME else None
    packed = cursor.take("<f8" if form == _UNPACKED else "<i2", rows * channels).reshape(rows, channels)
    time = first + second * np.arange(rows) if packed_time is None else (packed_time - second) / first
    values = ((packed[:, n].astype(np.float64) - offsets[n]) / slopes[n] for n in range(channels))
    table = frame_table(report, names, [pl.Series(column, nan_to_null=True) for column in (time, *values)])
    table.units = units
    return table
