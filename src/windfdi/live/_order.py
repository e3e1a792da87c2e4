"""Rows in the order of their arrival become a rising track for each turbine."""

import math
import time as clock
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from windfdi.core._recording import STEP_ROWS, Layout, Recording, Track, usual_step
from windfdi.core._types import Array, Tree
from windfdi.io._limits import MAX_COLUMNS, MAX_TURBINES
from windfdi.io._rows import Rows

# One row with a wild date would make every later row late. So a row this many steps ahead waits for its turbine's
# next row to bear it out.
LEAP_STEPS = 20
# A logger's clock may be wild for many rows. A leap from the past to over a day after today is never borne out.
FUTURE_SECONDS = 86_400
MOST_HELD = 100_000  # rows kept while no turbine has shown its rate
TURBINE, TIME, SIGNALS = 0, 1, 2  # where things lie in a block, whose columns are the data's rows
_ODD, _SURPLUS = -1, -2  # for a row without a name among rows with names, or the reverse; for one turbine too many


class Sorter:
    """A row that is no newer than its turbine's last is counted and dropped, however the rows are batched."""

    def __init__(self) -> None:
        self.rows = 0
        self.skipped = {"late": 0, "repeated": 0, "stray": 0}
        self.surplus = 0  # rows of turbines past the limit
        self.signals: dict[str, int] = {}  # each one's place among the signals of a block
        self._turbines: dict[str | None, int] = {}
        self._latest = np.full(MAX_TURBINES, -np.inf)
        self._held = np.empty((SIGNALS, 0))  # rows that wait for the step, or to be borne out
        self._step = math.nan
        self._timestamped: bool | None = None
        self._units: dict[str, str] = {}

    def take(self, batches: Sequence[Rows], *, last: bool = False) -> Recording | None:
        """The rows that are now ready. If these are the `last`, nothing is held back."""
        blocks = [self._held, *map(self._block, batches)]
        height = SIGNALS + len(self.signals)
        block = np.concatenate([_padded(block, height) for block in blocks], axis=1)
        block = block.take(np.argsort(block[TURBINE], kind="stable"), axis=1)
        if not block.size or (math.isnan(self._step) and not self._settle_step(block, last)):
            self._held = block[:, -MOST_HELD:]
            return None
        keep, hold = self._judge(block, last)
        self._held, block = block.compress(hold, axis=1), block.compress(keep, axis=1)
        self.rows += block.shape[1]
        names, tracks = list(self._turbines), {}
        for first, stop in _spans(block[TURBINE]):
            own = block[:, first:stop]
            tracks[names[int(own[TURBINE, 0])]] = Track._of(
                own[TIME], dict(zip(self.signals, own[SIGNALS:], strict=True))
            )
        return Recording(tracks, timestamped=bool(self._timestamped), units=self._units, step=self._step)

    def follow(self, layout: Layout, latest: Mapping[str | None, float]) -> None:
        """Carry on after the rows that a session has seen."""
        self._step, self._timestamped = layout.step, layout.timestamped
        self._units |= layout.units
        for name in layout.signals:
            self.signals.setdefault(name, len(self.signals))
        for turbine, time in latest.items():
            self._latest[self._turbines.setdefault(turbine, len(self._turbines))] = time

    def snapshot(self) -> Tree:
        """What `follow` does not bring back."""
        return {
            "rows": self.rows,
            "skipped": self.skipped,
            "surplus": self.surplus,
            "signals": list(self.signals),
            "turbines": list(self._turbines),
            "held": self._held,
            "timestamped": self._timestamped,
            "units": self._units,
        }

    def restore(self, saved: Tree) -> None:
        self.rows, self.skipped = int(saved["rows"]), {why: int(saved["skipped"][why]) for why in self.skipped}
        self.surplus = int(saved.get("surplus", 0))
        self.signals = {name: place for place, name in enumerate(dict.fromkeys(map(str, saved["signals"])))}
        names = dict.fromkeys(None if turbine is None else str(turbine) for turbine in saved["turbines"])
        self._turbines = {name: code for code, name in enumerate(names)}
        self._held = _padded(np.asarray(saved["held"], float), SIGNALS + len(self.signals))
        self._timestamped = None if saved["timestamped"] is None else bool(saved["timestamped"])
        self._units = {name: str(unit) for name, unit in saved["units"].items()}
        if not (np.isin(self._held[TURBINE], range(len(names))).all() and np.isfinite(self._held[TIME]).all()):
            raise ValueError("a held row has no turbine or no time")

    def _block(self, rows: Rows) -> Array:
        if self._timestamped is None:
            self._timestamped = rows.timestamped
        for name in rows.signals:
            if name not in self.signals and len(self.signals) < MAX_COLUMNS:
                self.signals[name] = len(self.signals)
                self._units |= {name: rows.units[name]} if name in rows.units else {}
        block = np.full((SIGNALS + len(self.signals), len(rows.time)), np.nan)
        codes = np.full(len(rows.turbines), _ODD)
        for index in np.unique(rows.turbine).tolist():
            codes[index] = self._code(rows.turbines[index])
        block[TURBINE], block[TIME] = codes[rows.turbine], rows.time
        for name, values in rows.signals.items():
            if name in self.signals:
                block[SIGNALS + self.signals[name]] = values
        usable = (block[TURBINE] >= 0) & np.isfinite(block[TIME]) & (rows.timestamped == self._timestamped)
        surplus = int((block[TURBINE] == _SURPLUS).sum())
        self.surplus += surplus
        self.skipped["stray"] += len(usable) - int(usable.sum()) - surplus
        return block.compress(usable, axis=1)

    def _code(self, turbine: str | None) -> int:
        """The turbine's number, or a negative one where its rows cannot be used."""
        if turbine not in self._turbines:
            if self._turbines and (turbine is None) != (None in self._turbines):
                return _ODD
            if len(self._turbines) >= MAX_TURBINES:
                return _SURPLUS
            self._turbines[turbine] = len(self._turbines)
        return self._turbines[turbine]

    def _settle_step(self, block: Array, last: bool) -> bool:
        times = [np.unique(block[TIME, first:stop]) for first, stop in _spans(block[TURBINE])]
        if last or max(map(len, times)) >= STEP_ROWS:
            self._step = usual_step(times)
            return True
        return False

    def _judge(self, block: Array, last: bool) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which rows to pass on, and which to hold."""
        codes, time = block[TURBINE].astype(np.intp), block[TIME]
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        stops = np.append(starts[1:], len(codes))
        steps = np.diff(time, prepend=0.0)
        steps[starts] = time[starts] - self._latest[codes[starts]]
        keep, hold = np.ones(len(time), bool), np.zeros(len(time), bool)
        regular = np.logical_and.reduceat((steps > 0) & (steps <= LEAP_STEPS * self._step), starts)
        self._latest[codes[starts[regular]]] = time[stops[regular] - 1]
        for first, stop in zip(starts[~regular], stops[~regular], strict=True):
            self._judge_each(codes[first], time[first:stop], keep[first:stop], hold[first:stop], last)
        return keep, hold

    def _judge_each(
        self, code: int, times: Array, keep: NDArray[np.bool_], hold: NDArray[np.bool_], last: bool
    ) -> None:
        latest, leap = float(self._latest[code]), LEAP_STEPS * self._step
        leaper, leapt_to, kept = None, math.nan, []
        today = clock.time() if self._timestamped else math.inf
        for row, time in enumerate(times.tolist()):
            if -math.inf < latest < today < time - FUTURE_SECONDS - leap:
                self.skipped["stray"] += 1
                continue
            if time <= latest or time == leapt_to:
                self.skipped["repeated" if time in (latest, leapt_to) else "late"] += 1
                continue
            if leaper is not None and time > leapt_to:
                kept.append(leaper)
                latest = leapt_to
            elif leaper is not None:
                self.skipped["stray"] += 1
            if time - latest > leap:
                leaper, leapt_to = row, time
            else:
                kept.append(row)
                latest, leaper, leapt_to = time, None, math.nan
        keep[:] = False
        keep[kept] = True
        if leaper is not None:
            (keep if last else hold)[leaper] = True
        self._latest[code] = latest


def layout_of(rows: Rows) -> Layout:
    """The step is NaN unless these rows suffice to show it."""
    times = [np.unique(rows.time[rows.turbine == index]) for index in range(len(rows.turbines))]
    step = usual_step(time for time in times if len(time) >= STEP_ROWS)
    return Layout(tuple(rows.signals), step, rows.turbines, rows.timestamped, rows.units)


def _spans(codes: Array) -> list[tuple[int, int]]:
    """Where each turbine's rows start and stop."""
    return list(pairwise([*np.flatnonzero(np.diff(codes, prepend=-1)).tolist(), len(codes)]))


def _padded(block: Array, height: int) -> Array:
    """The block with empty values for the signals that came after it."""
    missing = height - len(block)
    return np.vstack([block, np.full((missing, block.shape[1]), np.nan)]) if missing else block
