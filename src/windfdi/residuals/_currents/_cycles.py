"""Cutting a stream of rows into whole grid cycles, in the same places however the rows arrive."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided

from windfdi.core._recording import Track
from windfdi.core._types import Array, Tree
from windfdi.residuals._currents._phases import Grid, Values, find_grid, has_phases, park_vector, three_phase

LOCK_SECONDS = 0.1  # whole cycles of both 50 and 60 Hz
BRIDGED_SECONDS = 0.001  # a shorter hole is filled with the last reading
BREAK_SECONDS = 0.02  # a longer step in time begins a new stretch
ENOUGH_ROWS = 96  # in a cycle; faster recordings are averaged down toward this
MOST_CYCLES = 256  # at once, which bounds the memory that windows take


@dataclass(frozen=True)
class Cycles:
    """Some new grid cycles. Each signal also holds the rows before them, NaN before the start of the stretch."""

    signals: dict[str, Array]
    ends: Array  # s, the time of each cycle's last row
    known: Array  # s, the time from which each cycle could be judged: later than `ends` while the grid was sought
    began: float  # s, the time of the stretch's first row
    first: int  # the number of cycles before these in the stretch
    rows: int  # in one cycle
    step: float
    grid: Grid
    _phases: dict[str, Array] = field(default_factory=dict)
    _vectors: dict[str, Values] = field(default_factory=dict)

    @property
    def turn(self) -> float:
        """The grid's angle per row, in radians."""
        return 2 * np.pi * self.grid.frequency * self.step

    @property
    def period(self) -> float:
        return self.rows * self.step

    def has(self, quantity: str) -> bool:
        return quantity in self.signals or has_phases(self.signals, quantity)

    def span(self, quantity: str, cycles: int) -> Array:
        """A signal or its three phases, over just the rows that windows of this many cycles cover."""
        rows = (len(self.ends) + cycles - 1) * self.rows
        if quantity in self.signals:
            return self.signals[quantity][-rows:]
        return self._three(quantity)[:, -rows:]

    def _three(self, quantity: str) -> Array:
        if quantity not in self._phases:
            self._phases[quantity] = three_phase(self.signals, quantity)
        return self._phases[quantity]

    def vector(self, quantity: str, cycles: int) -> Values:
        """The Park vector over the same rows, turning forward with the grid."""
        rows = (len(self.ends) + cycles - 1) * self.rows
        if quantity not in self._vectors:
            sense = self.grid.voltage_sense if quantity == "grid_voltage" else self.grid.sense
            self._vectors[quantity] = park_vector(self._three(quantity), sense)
        return self._vectors[quantity][-rows:]

    def windows(self, values: Values, cycles: int) -> Values:
        """The `cycles` cycles that end with each new one, shape (..., new cycles, rows)."""
        values = values[..., -(len(self.ends) + cycles - 1) * self.rows :]
        shape = (*values.shape[:-1], values.shape[-1] // self.rows - cycles + 1, cycles * self.rows)
        *outer, inner = values.strides
        return as_strided(values, shape, (*outer, self.rows * inner, inner), writeable=False)


def new_cutter() -> Tree:
    """The state of `cut` before the first row."""
    return {"rows": None, "last": None, "grid": None, "step": None, "done": 0}


def cut(state: Tree, chunk: Track, names: Sequence[str], step: float, memory: int) -> Iterator[Cycles]:
    """The cycles that `chunk` completes. Each comes with the `memory` cycles before it."""
    if not len(chunk):
        return
    columns = [chunk.time, *(chunk[name] for name in names)]
    steps = np.diff(chunk.time, prepend=-np.inf if state["last"] is None else state["last"])
    state["last"] = float(chunk.time[-1])
    breaks = np.flatnonzero(steps > BREAK_SECONDS)
    for start, stop in pairwise(sorted({0, *breaks, len(chunk)})):
        if steps[start] > BREAK_SECONDS:
            state.update(rows=np.empty((len(columns), 0)), grid=None, done=0)
            steps[start] = step
        state["rows"] = _appended(state["rows"], [column[start:stop] for column in columns], steps[start:stop], step)
        if state["grid"] is not None or _lock(state, names, step, memory):
            yield from _whole_cycles(state, names, memory)


def _appended(rows: Array, columns: Sequence[Array], steps: Array, step: float) -> Array:
    """`rows` and then the new ones, which are copied only once."""
    if steps.max() > 1.75 * step:
        return np.concatenate([rows, _with_missing_rows(np.stack(columns), steps, step)], axis=1)
    both = np.empty((len(rows), rows.shape[1] + len(steps)))
    both[:, : rows.shape[1]] = rows
    np.stack(columns, out=both[:, rows.shape[1] :])
    return both


def _with_missing_rows(table: Array, steps: Array, step: float) -> Array:
    """Put in a row of NaN for each row that the logger dropped."""
    counts = np.where(steps > 1.75 * step, np.rint(steps / step), 1).astype(int)
    kept = np.cumsum(counts) - 1
    full = np.full((len(table), kept[-1] + 1), np.nan)
    full[:, kept] = table
    full[0] = np.repeat(table[0], counts)  # a dropped row is known to be so only when the next one comes
    return full


def _bridged(values: Array, step: float) -> Array:
    finite = np.isfinite(values)
    first = int(finite[0].argmax())  # before the start of a stretch there is nothing to bridge
    if finite[:, first:].all() and np.isnan(values[:, :first]).all():
        return values
    missing, values = ~finite, np.where(finite, values, np.nan)
    index = np.arange(values.shape[1])
    last_seen = np.maximum.accumulate(np.where(missing, 0, index), axis=1)
    near = index - last_seen <= max(BRIDGED_SECONDS / step, 1)
    return np.where(near, np.take_along_axis(values, last_seen, 1), np.nan)


def _lock(state: Tree, names: Sequence[str], step: float, memory: int) -> bool:
    """Look for the grid in each tenth of a second, and drop the rows that show none."""
    length = round(LOCK_SECONDS / step)
    while state["rows"].shape[1] >= length:
        time, values = state["rows"][0, :length], state["rows"][1:, :length]
        exact_step = float(time[-1] - time[0]) / (length - 1)  # rounded time stamps spoil a single step
        if grid := find_grid(dict(zip(names, _bridged(values, step), strict=True)), exact_step):
            state.update(grid=list(grid), step=exact_step, began=float(time[0]), locked=float(time[-1]))
            before = np.full((len(names) + 1, (memory + 1) * math.prod(_rows_per_cycle(state))), np.nan)
            state["rows"] = np.concatenate([before, state["rows"]], axis=1)
            return True
        state["rows"] = state["rows"][:, length:]
    return False


def _rows_per_cycle(state: Tree) -> tuple[int, int]:
    """The rows of a cycle after averaging, and how many recorded rows go into each."""
    recorded = 1 / float(state["grid"][0] * state["step"])
    merged = max(int(recorded / ENOUGH_ROWS), 1)
    return round(recorded / merged), merged


def _averaged(values: Array, merged: int) -> Array:
    """The mean of each `merged` rows. NumPy is slow to reduce so short an axis."""
    total = values[:, ::merged] + values[:, 1::merged]
    for offset in range(2, merged):
        total += values[:, offset::merged]
    total /= merged
    return total


def _whole_cycles(state: Tree, names: Sequence[str], memory: int) -> Iterator[Cycles]:
    rows, merged = _rows_per_cycle(state)
    recorded = rows * merged
    before = (memory + 1) * recorded  # one more, so that a hole at the edge is bridged as it would be in the middle
    while count := min((state["rows"].shape[1] - before) // recorded, MOST_CYCLES):
        table = state["rows"][:, : before + count * recorded]
        ends, first = table[0, before + recorded - 1 :: recorded], state["done"]
        state.update(rows=state["rows"][:, count * recorded :], done=first + count)
        values = _bridged(table[1:], state["step"])
        if merged > 1:
            values = _averaged(values, merged)
        signals, known = dict(zip(names, values, strict=True)), np.maximum(ends, state["locked"])
        yield Cycles(signals, ends, known, state["began"], first, rows, state["step"] * merged, Grid(*state["grid"]))
