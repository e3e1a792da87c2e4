"""A farm's turbines side by side."""

from collections.abc import Mapping, Sequence

import numpy as np

from windfdi.core._recording import Track
from windfdi.core._types import Array


class Panel:
    """Every turbine on one time axis: `panel["power"]` has shape (times, turbines), NaN where a row is missing."""

    def __init__(self, tracks: Mapping[str | None, Track], turbines: Sequence[str | None] | None = None) -> None:
        self.turbines = tuple(tracks if turbines is None else turbines)
        self._tracks = {column: tracks[name] for column, name in enumerate(self.turbines) if name in tracks}
        times = [track.time for track in self._tracks.values()] or [np.empty(0)]
        first = times[0].tobytes()  # on a live feed's few rows, bytes compare faster than arrays
        self._aligned = all(time.tobytes() == first for time in times[1:])
        self.time: Array = times[0] if self._aligned else np.unique(np.concatenate(times))
        self._signals: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> Array:
        if name not in self._signals:
            by_turbine = np.full((len(self.turbines), len(self.time)), np.nan)
            for column, track in self._tracks.items():
                if name in track.signals:
                    rows = slice(None) if self._aligned else np.searchsorted(self.time, track.time)
                    by_turbine[column, rows] = track.signals[name]
            self._signals[name] = by_turbine.T  # a view: for a large farm, a copy costs more than the diagnosis
        return self._signals[name]
