"""One recording, made of the rows of one or more tables, given back in time order."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import CHUNK_ROWS, STEP_ROWS, Layout, Recording, Track, join_tracks, usual_step
from windfdi.core._types import Array
from windfdi.io._columns._column import conversion, unusual_units
from windfdi.io._decoding._notes import reading_notes
from windfdi.io._joining._parsed import Parsed
from windfdi.io._joining._spool import MARK_ROWS, Piece
from windfdi.io._joining._survey import Survey, time_text
from windfdi.io._text import listed
from windfdi.io._vocabulary._status import SHARES

_CHUNK_CELLS = 2**21
# A clock change repeats an hour. More repeats than this, with other values, mean that rows are being misread.
_MOST_CONFLICTS, _MOST_CONFLICT_SHARE = 12, 0.3


class FileSource:
    """A `Source` over parsed tables."""

    def __init__(self, name: str, parts: Sequence[Parsed], notes: Sequence[str] = ()) -> None:
        self.name = name
        self.parts = list(parts)
        self.remarks = list(notes)
        self.survey: Survey | None = None
        self._describe()

    def add(self, part: Parsed) -> None:
        self.parts.append(part)
        self._describe()

    def _describe(self) -> None:
        self._signals = list(dict.fromkeys(column.name for part in self.parts for column in part.decoder.signals))
        first: dict[str | None, Array] = {}
        for part in self.parts:
            for turbine, times in part.first_times.items():
                first[turbine] = np.union1d(
                    first.get(turbine, ()), np.round(times, 9) if len(self.parts) > 1 else times
                )[:STEP_ROWS]
        timestamped, step = self.parts[0].decoder.clock.timestamped, usual_step(first.values())
        self.layout = Layout(
            signals=tuple(sorted(self._signals)),
            # Seconds since 1970 are exact to a quarter of a microsecond only.
            step=round(step, 6) if timestamped and step > 5e-4 else step,
            turbines=tuple(sorted(first, key=lambda turbine: turbine or "")),
            timestamped=timestamped,
            units=unusual_units([column for part in self.parts for column in part.decoder.signals]),
        )

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(part.table.path for part in self.parts if part.table.path))

    @property
    def notes(self) -> tuple[str, ...]:
        said: dict[str, list[str]] = {}
        for part in self.parts:
            for note in (*part.table.report.notes, *reading_notes(part.decoder)):
                said.setdefault(note, []).append(PurePath(part.table.name).name)
        notes = [
            f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {note}" for note, names in said.items()
        ]
        local = any(part.decoder.clock.is_local_without_rules for part in self.parts)
        surveyed = self.survey.notes(local) if self.survey else []
        return (*notes, *self.remarks, *(f"{self.name}: {note}" for note in surveyed))

    def chunks(self) -> Iterator[Recording]:
        layout = self.layout
        rows = min(CHUNK_ROWS * len(layout.turbines), _CHUNK_CELLS // len(layout.signals))
        marks = np.sort(np.concatenate([p.marks for part in self.parts for own in part.pieces.values() for p in own]))
        every = max(1, rows // MARK_ROWS)
        # Just short of a time, so that two files' copies of it, a rounding error apart, fall in one chunk.
        edges = np.unique(marks[every::every]) - np.nan_to_num(layout.step) / 100
        survey = Survey(layout.step, layout.timestamped)
        for start, stop in pairwise([-np.inf, *edges, np.inf]):
            tracks = {turbine: self.track(turbine, start, stop, survey=survey) for turbine in layout.turbines}
            if any(map(len, tracks.values())):
                yield self._recording(tracks)
        self.survey = survey

    def load(self) -> Recording:
        chunks = list(self.chunks())
        tracks = {name: join_tracks([chunk.tracks[name] for chunk in chunks]) for name in self.layout.turbines}
        return self._recording(tracks, self.notes)

    def __reduce__(self) -> tuple[Callable[..., Recording], tuple[Any, ...]]:
        """The temporary file cannot travel to another process, so the rows do."""
        return Recording.load, (self.load(),)

    def _recording(self, tracks: dict[str | None, Track], notes: Sequence[str] = ()) -> Recording:
        layout = self.layout
        return Recording(
            tracks, timestamped=layout.timestamped, units=layout.units, step=layout.step, name=self.name, notes=notes
        )

    def track(
        self,
        turbine: str | None,
        start: float = -np.inf,
        stop: float = np.inf,
        signals: Collection[str] | None = None,
        survey: Survey | None = None,
    ) -> Track:
        """One turbine's rows with start <= time < stop. Where rows share a time, the first value of each signal."""
        survey = survey or Survey(self.layout.step, self.layout.timestamped)
        tracks = []
        for part in self.parts:
            pieces = [piece for piece in part.pieces.get(turbine, ()) if piece.start < stop and piece.end >= start]
            if pieces:
                track = _gather(part, pieces, start, stop, signals)
                tracks.append(self._without_repeats(track, part, survey))
        track = _merged([track for track in tracks if len(track)], survey)
        if len(track):
            survey.add_times(turbine, track.time)
        return Track(track.time, {name: track[name] for name in (self._signals if signals is None else signals)})

    def _without_repeats(self, track: Track, part: Parsed, survey: Survey) -> Track:
        if (track.time[1:] > track.time[:-1]).all():
            return track
        single, repeated, conflicting = _first_of_each_time(track)
        hour = 3600 / self.layout.step if self.layout.timestamped and self.layout.step >= 60 else 0
        if len(conflicting) > max(_MOST_CONFLICTS, hour, _MOST_CONFLICT_SHARE * len(track)) and not self._one_hour(
            conflicting
        ):
            others = [column.header for column in part.decoder.columns if column.role == "ignored" and column.header]
            raise WindfdiError(
                f"{part.table.name}: many rows share a time but not their values, the first at "
                f"{time_text(conflicting[0], self.layout.timestamped)}. If they are of several turbines, name that "
                f"column{f' (one of {listed(others, 4)}?)' if others else ''} 'turbine', in the file or in a --map. "
                "If the times are too coarse for the rows, give --rate. If they are several runs, save each on its own."
            )
        survey.add_repeats(repeated, conflicting)
        return single

    def _one_hour(self, conflicting: Array) -> bool:
        """Whether the repeats are one hour come twice, in fast data."""
        once = len(np.unique(conflicting)) == len(conflicting)
        return self.layout.timestamped and once and 3000 < float(np.ptp(conflicting)) <= 3600


def _gather(part: Parsed, pieces: Sequence[Piece], start: float, stop: float, signals: Collection[str] | None) -> Track:
    tracks = []
    for piece in pieces:
        time, *values = part.spool.between(piece, start, stop)
        converted = {}
        for column, array in zip(piece.columns, values, strict=True):
            if column.role == "signal" and (signals is None or column.name in signals):
                factor, offset = conversion(column)  # a product is a copy, which outlives the spool's view
                converted[column.name] = array * factor + offset if offset else array * factor
        tracks.append(Track(time.copy(), converted))
    return join_tracks(tracks)


def _first_of_each_time(track: Track) -> tuple[Track, Array, Array]:
    """The track sorted, with one row for each time; the times of the other rows; and those that disagree."""
    order = np.argsort(track.time, kind="stable")
    time = track.time[order]
    is_first = np.concatenate([[True], time[1:] > time[:-1]])
    firsts, others = order[is_first], order[~is_first]
    slots = (np.cumsum(is_first) - 1)[~is_first]
    disagree = np.zeros(len(others), bool)
    signals = {}
    for name, values in track.signals.items():
        kept, later = values[firsts], values[others]
        if name in SHARES:  # a stop counts, whichever status or log tells of it
            np.fmax.at(kept, slots, later)
            later = kept[slots]
        fill = np.flatnonzero(np.isnan(kept[slots]) & ~np.isnan(later))[::-1]  # backwards, so that the first wins
        kept[slots[fill]] = later[fill]
        disagree |= np.abs(kept[slots] - later) > 1e-6 * np.abs(later)
        signals[name] = kept
    return Track(time[is_first], signals), time[~is_first], time[~is_first][disagree]


def _merged(tracks: Sequence[Track], survey: Survey) -> Track:
    """Several files' rows as one track: side by side where times are equal, and else one after another."""
    if len(tracks) < 2:
        return tracks[0] if tracks else Track([], {})
    joined = join_tracks(
        [Track(track.time if survey.timestamped else np.round(track.time, 9), track.signals) for track in tracks]
    )
    track, repeated, conflicting = _first_of_each_time(joined)
    same_columns = len({frozenset(track.signals) for track in tracks}) == 1
    survey.add_repeats(repeated if same_columns else conflicting, conflicting)
    return track
