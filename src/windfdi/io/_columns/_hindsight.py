"""What a live feed's later rows show of the units that its first rows were given.

A file's first block can prove km/h, °F or radians, but a feed cannot be held back for so many rows. Nor can its unit
change on the way, since every method would take the step for a fault. So the user is told.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windfdi.core._types import Array
from windfdi.io._columns._column import Column
from windfdi.io._columns._doubts import doubts
from windfdi.io._columns._infer import ASSUMED, GUESSED, PROVEN
from windfdi.io._columns._rare_units import RARE_UNITS, find_rare_units
from windfdi.io._text import listed

_FIRST_LOOK = 64  # rows; each later look has twice as many
_MOST_CELLS = 2**17


class Hindsight:
    """Keeps a feed's first rows, and looks at them a few times as they grow."""

    def __init__(self) -> None:
        self._columns: Sequence[Column] = ()
        self._kept = np.empty((0, 0))
        self._rows, self._next_look = 0, _FIRST_LOOK

    def add(self, columns: Sequence[Column], values: Sequence[Array]) -> list[str]:
        """The notes that are due with these rows. In a wide table, only the first turbine's columns count."""
        if not self._columns:
            self._columns, self._kept = columns, np.empty((len(columns), _MOST_CELLS // len(columns)))
        room = self._kept.shape[1] - self._rows
        if not room or len(columns) != len(self._columns) or columns[0] is not self._columns[0]:
            return []
        taken = min(room, len(values[0]))
        self._kept[:, self._rows : self._rows + taken] = [array[:taken] for array in values]
        self._rows += taken
        if self._rows < min(self._next_look, self._kept.shape[1]):
            return []
        self._next_look = 2 * self._rows
        kept = {column.position: row for column, row in zip(columns, self._kept[:, : self._rows], strict=True)}
        return _rare_units(columns, kept) or doubts(columns, kept)


def _rare_units(columns: Sequence[Column], values: dict[int, Array]) -> list[str]:
    inferred = (PROVEN, GUESSED, ASSUMED)
    anew = [replace(c, unit=None, basis="") if c.basis in inferred else replace(c) for c in columns]
    find_rare_units(anew, values)
    notes = []
    for unit in RARE_UNITS:
        if misread := [old for old, new in zip(columns, anew, strict=True) if new.unit == unit != old.unit]:
            notes.append(
                f"The values of {listed([column.header for column in misread], 4)} now show that they are in {unit}, "
                "but they are not being converted, so findings may be false. Give the unit in the header or in a "
                "--map, and start again with a new state."
            )
    return notes
