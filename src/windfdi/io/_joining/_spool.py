"""Parsed rows, kept in memory while they are few and in a temporary file after that.

A file is parsed once, so every error shows before any method runs, and rows can come back in time order whatever
order they came in, with memory that does not grow with their number.
"""

import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array
from windfdi.io._columns._column import Column

MEMORY_BYTES = 2**24
MARK_ROWS = 256


@dataclass
class Piece:
    """Some of one turbine's rows from one table, sorted by time, in the file's units."""

    columns: Sequence[Column]
    rows: int
    marks: Array  # every MARK_ROWS-th time, from the first
    end: float  # the last time
    place: Array | int  # the time and each column as rows of a matrix, or where that lies in the file

    @property
    def start(self) -> float:
        return float(self.marks[0])


class Spool:
    def __init__(self) -> None:
        self._held = 0
        self._file: IO[bytes] | None = None

    def add(self, columns: Sequence[Column], time: Array, values: Sequence[Array]) -> Piece:
        matrix = np.stack([time, *values])
        self._held += matrix.nbytes
        place = matrix if self._held <= MEMORY_BYTES else self._store(matrix)
        return Piece(columns, len(time), time[::MARK_ROWS].copy(), float(time[-1]), place)

    def _store(self, matrix: Array) -> int:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="windfdi-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(0, 2)
            self._file.write(matrix.data)
            self._file.flush()
        except OSError as error:
            raise WindfdiError(
                f"A long recording needs room in the temporary folder, and writing there failed: {error.strerror}. "
                "Free some space, or set TMPDIR to another folder."
            ) from error
        return offset

    def between(self, piece: Piece, start: float, stop: float) -> Array:
        """A view of a piece's matrix for start <= time < stop. A mapping of the file lasts as long as the view."""
        matrix = piece.place
        if isinstance(matrix, int):
            assert self._file is not None
            matrix = np.asarray(np.memmap(self._file, np.float64, "r", matrix, (len(piece.columns) + 1, piece.rows)))
        first, last = np.searchsorted(matrix[0], (start, stop))
        return matrix[:, first:last]
