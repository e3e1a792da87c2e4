"""Signals over time, for one turbine or many."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._signals import parse_signal
from windfdi.core._types import Array

if TYPE_CHECKING:
    import polars as pl

CHUNK_ROWS = 65_536
_CACHED_ROWS = 3_000
# The step comes from the first rows alone, so that a live feed and a shortened file agree with the whole file.
STEP_ROWS = 16


def _floats(values: ArrayLike) -> Array:
    # One array type means one compiled version of each kernel.
    return np.require(values, np.float64, ["C", "W"])


@dataclass(frozen=True)
class Layout:
    """What a recording holds, without its values."""

    signals: tuple[str, ...]
    step: float  # the usual time between two rows of one turbine, in seconds; NaN with fewer than two rows
    turbines: tuple[str | None, ...] = (None,)
    timestamped: bool = False  # times are seconds since 1970 in UTC, not seconds from an arbitrary start
    units: Mapping[str, str] = field(default_factory=dict)  # where a signal's unit is not the vocabulary's

    def unit(self, name: str) -> str:
        """A signal's unit, or '' where its values have no known physical unit."""
        signal = parse_signal(name)
        return self.units.get(name, signal.unit if signal else "")

    def sensors_of(self, point: str) -> tuple[str, ...]:
        """The columns that measure one point: `pitch_2` gives `pitch_2_a` and `pitch_2_b`, or `pitch_2` itself."""
        return tuple(name for name in (point, f"{point}_a", f"{point}_b") if name in self.signals)


class Track:
    """One turbine's rows: strictly rising times in seconds, and an array for each signal, NaN where missing."""

    __slots__ = ("signals", "time")

    def __init__(self, time: ArrayLike, signals: Mapping[str, ArrayLike]) -> None:
        self.time = _floats(time)
        self.signals = {name: _floats(values) for name, values in signals.items()}

    @classmethod
    def _of(cls, time: Array, signals: dict[str, Array]) -> Track:
        """A track from arrays that are already contiguous floats, at no cost per column."""
        track = cls.__new__(cls)
        track.time, track.signals = time, signals
        return track

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> Array:
        """A signal's values; all NaN if the track does not have it."""
        values = self.signals.get(name)
        return np.full(len(self.time), np.nan) if values is None else values

    def stack(self, names: Sequence[str]) -> Array:
        """The named signals side by side, shape (rows, names)."""
        stacked = np.empty((len(self.time), len(names)))
        for column, name in enumerate(names):
            stacked[:, column] = self.signals.get(name, np.nan)
        return stacked

    def rows(self, start: int, stop: int | None = None) -> Track:
        return Track._of(self.time[start:stop], {name: values[start:stop] for name, values in self.signals.items()})

    def _pieces(self) -> Iterable[Track]:
        """The track in pieces, each small enough for all its signals to stay in the processor's cache."""
        if 0 < len(self) <= _CACHED_ROWS:
            return (self,)
        return (self.rows(first, first + _CACHED_ROWS) for first in range(0, len(self), _CACHED_ROWS))

    def between(self, start: float = -np.inf, stop: float = np.inf) -> Track:
        """The rows with start <= time < stop."""
        first, last = np.searchsorted(self.time, (start, stop))
        return self.rows(first, last)


def join_tracks(tracks: Sequence[Track]) -> Track:
    """Tracks that follow one another in time, as one."""
    if len(tracks) == 1:
        return tracks[0]
    names = dict.fromkeys(name for track in tracks for name in track.signals)
    return Track._of(
        np.concatenate([track.time for track in tracks]),
        {name: np.concatenate([track[name] for track in tracks]) for name in names},
    )


def usual_step(times: Iterable[Array]) -> float:
    """The median time between the first rows of each turbine, without the rounding noise of subtraction."""
    steps = np.concatenate([np.empty(0), *(np.diff(time[:STEP_ROWS]) for time in times)])
    return float(f"{np.quantile(steps, 0.5, method='lower'):.6g}") if len(steps) else np.nan


class Recording:
    """Signals over time: a track for each turbine, under None where the data names no turbine."""

    def __init__(
        self,
        tracks: Track | Mapping[str | None, Track],
        *,
        timestamped: bool = False,
        units: Mapping[str, str] | None = None,
        step: float | None = None,
        name: str = "recording",
        notes: Iterable[str] = (),
    ) -> None:
        named: Mapping[str | None, Track] = {None: tracks} if isinstance(tracks, Track) else tracks
        self.tracks = {turbine: named[turbine] for turbine in sorted(named, key=lambda turbine: turbine or "")}
        self.name = name
        self.notes = tuple(notes)
        self.layout = Layout(
            signals=tuple(sorted({signal for track in self.tracks.values() for signal in track.signals})),
            step=usual_step(track.time for track in self.tracks.values()) if step is None else step,
            turbines=tuple(self.tracks),
            timestamped=timestamped,
            units=dict(units or {}),
        )

    def __len__(self) -> int:
        return sum(len(track) for track in self.tracks.values())

    def __repr__(self) -> str:
        return f"<Recording {self.name}: {len(self)} rows, {len(self.tracks)} turbines, {self.layout.signals}>"

    @property
    def track(self) -> Track:
        """The only turbine's track."""
        if len(self.tracks) != 1:
            raise ValueError(f"{self.name} has {len(self.tracks)} turbines: pick one from `tracks`")
        return next(iter(self.tracks.values()))

    def with_tracks(self, tracks: Track | Mapping[str | None, Track]) -> Recording:
        """Other rows or signals, with this recording's clock, step and units."""
        layout = self.layout
        return Recording(
            tracks,
            timestamped=layout.timestamped,
            units=layout.units,
            step=layout.step,
            name=self.name,
            notes=self.notes,
        )

    def between(self, start: float = -np.inf, stop: float = np.inf) -> Recording:
        """The rows with start <= time < stop, in seconds."""
        return self.with_tracks({turbine: track.between(start, stop) for turbine, track in self.tracks.items()})

    def chunks(self, rows: int = CHUNK_ROWS) -> Iterator[Recording]:
        """Consecutive spans of time, with about `rows` rows of the longest track in each."""
        longest = max(self.tracks.values(), key=len)
        edges = [-np.inf, *longest.time[rows::rows], np.inf]
        for start, stop in pairwise(edges):
            yield self.between(start, stop)

    def load(self) -> Recording:
        return self

    def to_frame(self) -> pl.DataFrame:
        """A long Polars frame, sorted by time and turbine."""
        import polars as pl

        frames = []
        for turbine, track in self.tracks.items():
            keys = {"time": track.time} | ({} if turbine is None else {"turbine": np.full(len(track), turbine)})
            frames.append(pl.DataFrame(keys | {name: track[name] for name in self._column_order()}, nan_to_null=True))
        frame = frames[0] if len(frames) == 1 else pl.concat(frames).sort("time", maintain_order=True)
        if self.layout.timestamped:
            microseconds = (pl.col("time") * 1e6).round().cast(pl.Int64)
            frame = frame.with_columns(microseconds.cast(pl.Datetime("us", "UTC")))
        return frame

    def _column_order(self) -> list[str]:
        return list(dict.fromkeys(name for track in self.tracks.values() for name in track.signals))


class Source(Protocol):
    """A recording that may be too long to hold in memory. A `Recording` is one too."""

    @property
    def name(self) -> str: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data was read. Complete once `chunks` has been run through."""

    def chunks(self) -> Iterator[Recording]:
        """Consecutive spans of time, from the start at each call."""

    def load(self) -> Recording: ...
