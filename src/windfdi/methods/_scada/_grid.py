"""Rows at any rate, put on a regular grid of whole three-hour blocks.

Blocks are fixed in absolute time and are worked on only when complete, so chunking cannot change a result.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._signals import parse_signal
from windfdi.core._types import Array, Tree

HOUR, DAY = 3600.0, 86_400.0
BLOCK = 3 * HOUR
BLOCKS_A_DAY = 8
_STEPS = (600.0, 900.0, 1200.0, 1800.0, HOUR, 5400.0, BLOCK)

# Readings beyond these are a sensor's error codes. `sensor-checks` reports them; here they count as missing.
_LIMITS = {
    "wind_speed": (0.0, 70.0),
    "ambient_temperature": (-60.0, 60.0),
    "wind_direction": (-360.0, 720.0),
    "vane_angle": (-360.0, 720.0),
    "nacelle_direction": (-1500.0, 1500.0),
    "pitch": (-200.0, 370.0),
}
_ANY_TEMPERATURE = (-60.0, 200.0)
_ANYTHING = (-1e15, 1e15)


@dataclass(frozen=True)
class Frame:
    """Whole blocks. Each signal has shape (turbines, rows), with NaN where there is no reading."""

    blocks: Array  # numbered from time zero; a block without any row is left out
    step: float
    signals: Mapping[str, Array]

    @property
    def rows(self) -> int:
        """Rows in a block."""
        return round(BLOCK / self.step)

    @cached_property
    def time(self) -> Array:
        return (BLOCK * self.blocks[:, None] + self.step * np.arange(self.rows)).ravel()

    def part(self, start: int, stop: int | None = None) -> Frame:
        rows = slice(start * self.rows, None if stop is None else stop * self.rows)
        signals = {name: values[:, rows] for name, values in self.signals.items()}
        return replace(self, blocks=self.blocks[start:stop], signals=signals)


def join_frames(frames: Sequence[Frame]) -> Frame:
    signals = {name: np.hstack([frame.signals[name] for frame in frames], dtype=float) for name in frames[0].signals}
    return Frame(np.concatenate([frame.blocks for frame in frames]), frames[0].step, signals)


def is_angle(name: str, layout: Layout) -> bool:
    signal = parse_signal(name)
    return signal is not None and signal.wraps and layout.unit(name) == "deg"


def wrap(degrees: Array) -> Array:
    return degrees - 360 * np.rint(degrees / 360)


class _Piece(NamedTuple):
    turbine: int
    time: Array
    track: Track

    def repeats(self, other: _Piece) -> bool:
        shared = min(self.time[-1], other.time[-1]) - max(self.time[0], other.time[0])
        return self.turbine == other.turbine and shared > (self.time[-1] - self.time[0]) / 2


class Grid:
    """Turns the named signals of one layout into frames. Faster data is averaged to ten minutes."""

    def __init__(self, layout: Layout, names: Sequence[str]) -> None:
        self.layout, self.names = layout, tuple(names)
        self.step = next((step for step in _STEPS if step >= 0.98 * layout.step), BLOCK)

    def start(self) -> Tree:
        return {"time": np.empty(0), "values": np.empty((len(self.names), len(self.layout.turbines), 0))}

    def push(self, waiting: Tree, time: Array, columns: Sequence[Array]) -> tuple[Frame, Array] | None:
        """Add rows to those `waiting`. Return any blocks now complete, and the time of the row that closed each."""
        time = np.concatenate([waiting["time"], time])
        blocks = self._slots(time) // round(BLOCK / self.step)
        complete = int(np.searchsorted(blocks, blocks[-1]))
        values = [np.hstack(pair) for pair in zip(waiting["values"], columns, strict=True)]
        waiting.update(time=time[complete:].copy(), values=np.array([column[:, complete:] for column in values]))
        if complete == 0:
            return None
        frame = self.frame(time[:complete], [column[:, :complete] for column in values])
        return frame, time[np.searchsorted(blocks, frame.blocks, side="right")]

    def whole(self, recordings: Sequence[Recording]) -> Frame:
        """Recordings as one frame. One that repeats a turbine's times, as simulated runs do, is moved to the end."""
        pieces: list[_Piece] = []
        for recording in recordings:
            own = [
                _Piece(self.layout.turbines.index(name), track.time, track)
                for name, track in recording.tracks.items()
                if len(track)
            ]
            if any(new.repeats(old) for new in own for old in pieces):
                overlap = max(old.time[-1] for old in pieces) - min(new.time[0] for new in own)
                own = [new._replace(time=new.time + DAY * np.ceil(overlap / DAY + 7)) for new in own]
            pieces += own
        time = np.unique(np.concatenate([np.empty(0), *(piece.time for piece in pieces)]))
        rows = [np.searchsorted(time, piece.time) for piece in pieces]

        def gather(name: str) -> Array:
            values = np.full((len(self.layout.turbines), len(time)), np.nan)
            for piece, own_rows in zip(pieces, rows, strict=True):
                values[piece.turbine, own_rows] = piece.track[name]
            return values

        return self.frame(time, map(gather, self.names))

    def frame(self, time: Array, columns: Iterable[Array]) -> Frame:
        rows = round(BLOCK / self.step)
        slots = self._slots(time)
        blocks, position = np.unique(slots // rows, return_inverse=True)
        cells, size = position * rows + slots % rows, len(blocks) * rows
        signals = {}
        for name, values in zip(self.names, columns, strict=True):
            low, high = self._limits(name)
            values = np.where((values >= low) & (values <= high), values, np.nan)
            if self.layout.step < 0.9 * self.step:
                signals[name] = _average(values, cells, size, is_angle(name, self.layout))
            else:
                signals[name] = np.full((len(values), size), np.nan)
                for gridded, own in zip(signals[name], values, strict=True):
                    present = ~np.isnan(own)  # turbines whose clocks differ have their rows at different times
                    gridded[cells[present]] = own[present]
        return Frame(blocks.astype(float), self.step, signals)

    def _slots(self, time: Array) -> NDArray[np.int64]:
        # The margin keeps a stamp that is a little early in its own slot.
        return np.floor((time + 0.25 * min(self.layout.step, self.step)) / self.step).astype(np.int64)

    def _limits(self, name: str) -> tuple[float, float]:
        signal = parse_signal(name)
        if signal is None or self.layout.unit(name) != signal.unit:
            return _ANYTHING
        return _LIMITS.get(signal.quantity, _ANY_TEMPERATURE if signal.is_temperature else _ANYTHING)


def _average(values: Array, cells: NDArray[np.int64], size: int, angle: bool) -> Array:
    if angle:
        north, east = (_average(part(np.radians(values)), cells, size, False) for part in (np.cos, np.sin))
        return np.degrees(np.arctan2(east, north))
    means = np.full((len(values), size), np.nan)
    for mean, own in zip(means, values, strict=True):
        present = ~np.isnan(own)
        counts = np.bincount(cells[present], minlength=size)
        np.divide(np.bincount(cells[present], own[present], size), counts, out=mean, where=counts > 0)
    return means
