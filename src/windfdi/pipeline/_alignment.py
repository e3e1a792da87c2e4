"""Holds rows back until every turbine has reported, so that a farm method sees each moment whole."""

from collections.abc import Mapping, Sequence

import numpy as np

from windfdi.core._panel import Panel
from windfdi.core._recording import Track, join_tracks
from windfdi.core._types import Array, Tree

# A turbine that lags the newest row by more than the larger of these is not waited for.
_PATIENCE_STEPS = 3
_PATIENCE_SECONDS = 10.0
# Loggers that upload by the hour or by the day lag by more, so rows that come too late raise the patience, up to two
# days of 10-minute rows. It holds every farm finding up while a turbine is dead, so it lapses after a week of no use.
_MOST_PATIENCE_STEPS = 300
_LAPSE_STEPS = 1000


class Aligner:
    def __init__(self, turbines: Sequence[str | None], step: float) -> None:
        self.turbines = tuple(turbines)
        self.missed = 0  # rows that came after their moment had been released
        self._step = step
        self._patience = self._least_patience = float(np.fmax(_PATIENCE_STEPS * step, _PATIENCE_SECONDS))
        self._needed_at = -np.inf  # the last moment for which more than the least patience was needed
        self._waiting: dict[str | None, Track] = {}
        self._released = -np.inf

    def push(self, tracks: Mapping[str | None, Track], latest: Mapping[str | None, float]) -> Panel:
        """Take new rows, and return the moments that are now complete. `latest` is each turbine's last time."""
        for turbine in self.turbines:
            if turbine in tracks:
                held = [self._waiting[turbine]] if turbine in self._waiting else []
                self._waiting[turbine] = join_tracks([*held, tracks[turbine]])
        reached = [latest.get(turbine, -np.inf) for turbine in self.turbines]
        slowest, newest = min(reached), max(reached)
        if self._patience > self._least_patience:
            if slowest > self._released and newest - self._released > self._least_patience + self._step:
                self._needed_at = newest
            elif newest - self._needed_at > _LAPSE_STEPS * self._step:
                self._patience = self._least_patience
        return self.release(max(slowest, newest - self._patience))

    def release(self, until: float = np.inf) -> Panel:
        ready, patience = {}, self._patience
        for turbine, track in list(self._waiting.items()):
            if self._released < track.time[0] and track.time[-1] <= until:  # the usual case, and the quickest
                ready[turbine] = self._waiting.pop(turbine)
                continue
            first, last = np.searchsorted(track.time, (self._released, until), side="right")
            if first:
                self.missed += int(first)
                self._learn(patience + self._released - float(track.time[0]) + self._step)
            if last > first:
                ready[turbine] = track.rows(first, last)
            if max(first, last) == len(track):
                del self._waiting[turbine]
            else:
                self._waiting[turbine] = track.rows(max(first, last))
        self._released = max(self._released, until)
        return Panel(ready, self.turbines)

    def _learn(self, patience: float) -> None:
        if self._patience < patience <= _MOST_PATIENCE_STEPS * self._step:
            self._patience, self._needed_at = patience, self._released

    def snapshot(self) -> Tree:
        waiting = [[turbine, track.time, track.signals] for turbine, track in self._waiting.items()]
        lag = {"missed": self.missed, "patience": self._patience, "needed_at": self._needed_at}
        return {"released": self._released, "waiting": waiting, **lag}

    def restore(self, saved: Tree) -> None:
        self._released, self.missed = float(saved["released"]), int(saved.get("missed", 0))
        self._learn(float(saved.get("patience", 0.0)))
        self._needed_at = float(saved.get("needed_at", -np.inf))
        self._waiting = {turbine: stored_track(time, signals) for turbine, time, signals in saved["waiting"]}


def stored_track(time: Array, signals: Mapping[str, Array]) -> Track:
    """A track from a checkpoint, or ValueError if those arrays make none."""
    track = Track(time, signals)
    uneven = track.time.ndim != 1 or any(values.shape != track.time.shape for values in track.signals.values())
    if uneven or not len(track) or not np.isfinite(track.time).all() or (np.diff(track.time) <= 0).any():
        raise ValueError("the stored rows are not a track")
    return track
