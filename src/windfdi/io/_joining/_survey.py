"""What a recording's times show: gaps, repeats, clock changes and a change of rate."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from windfdi.core._types import Array
from windfdi.core._wording import duration_text

_GAP_STEPS = 1.75
_STEADY_ROWS = 16  # this many equal steps are a new rate, not a run of gaps


def time_text(time: float, timestamped: bool) -> str:
    if not timestamped:
        return f"{time:.10g} s"
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time)
    return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") + " UTC"


def _on_changeover(time: float) -> bool:
    """Clocks change early on a Sunday in spring and in autumn."""
    moment = datetime(1970, 1, 1) + timedelta(seconds=time)
    weeks = {3: (8, 31), 4: (1, 7), 10: (25, 31), 11: (1, 7)}.get(moment.month, (0, 0))
    return moment.weekday() == 6 and moment.hour < 5 and weeks[0] <= moment.day <= weeks[1]


@dataclass
class Survey:
    step: float
    timestamped: bool
    rows: int = 0
    start: float = np.inf
    end: float = -np.inf
    gaps: int = 0
    missing: float = 0.0  # seconds, summed over turbines
    longest: tuple[float, float] = (0.0, 0.0)  # a gap's length and start
    repeats: int = 0
    conflicts: int = 0  # repeats with other values
    first_repeat: float = np.inf
    other_step: tuple[float, float] | None = None  # a later rate's step and start
    clock_changes: dict[str, str] = field(default_factory=dict)
    _last: dict[str | None, float] = field(default_factory=dict)

    def add_times(self, turbine: str | None, time: Array) -> None:
        self.rows += len(time)
        self.start, self.end = min(self.start, float(time[0])), max(self.end, float(time[-1]))
        steps = np.diff(time, prepend=self._last.get(turbine, time[0] - self.step))
        self._last[turbine] = time[-1]
        odd = np.flatnonzero((steps > _GAP_STEPS * self.step) | (steps < self.step / _GAP_STEPS))
        if not len(odd):
            return
        runs = np.cumsum((np.diff(odd, prepend=-2) > 1) | ~np.isclose(steps[odd], steps[odd - 1], rtol=0.1))
        steady = np.bincount(runs)[runs] >= _STEADY_ROWS
        if steady.any() and self.other_step is None:
            first = odd[steady][0]
            self.other_step = (float(steps[first]), float(time[first] - steps[first]))
        gaps = odd[~steady & (steps[odd] > self.step)]
        if len(gaps):
            self._add_gaps(steps[gaps] - self.step, time[gaps] - steps[gaps] + self.step)

    def _add_gaps(self, lengths: Array, starts: Array) -> None:
        self.gaps += len(lengths)
        self.missing += float(lengths.sum())
        self.longest = max(self.longest, (float(lengths.max()), float(starts[lengths.argmax()])))
        self._look_for_clock_change(starts[np.isclose(lengths, 3600)], "is missing")

    def add_repeats(self, times: Array, conflicting: Array) -> None:
        self.repeats += len(times)
        self.conflicts += len(conflicting)
        self.first_repeat = min(self.first_repeat, float(times.min(initial=np.inf)))
        if len(conflicting) * self.step >= 1800:
            self._look_for_clock_change(conflicting[:1000], "comes twice")

    def _look_for_clock_change(self, times: Array, what: str) -> None:
        for time in times.tolist() if self.timestamped else ():
            if _on_changeover(time):
                self.clock_changes.setdefault(time_text(time, True)[:10], what)

    def notes(self, local: bool) -> list[str]:
        notes = []
        if self.repeats:
            other = f", {self.conflicts:,} of them with other values" if self.conflicts else ""
            notes.append(
                f"Rows that repeat a time: {self.repeats:,}{other}, the first at "
                f"{time_text(self.first_repeat, self.timestamped)}. The first row of each time was kept."
            )
        if self.gaps:
            notes.append(
                f"Gaps with no rows: {self.gaps:,}, {duration_text(self.missing)} in all. The longest is "
                f"{duration_text(self.longest[0])}, from {time_text(self.longest[1], self.timestamped)}."
            )
        if self.clock_changes:
            days = " and ".join(f"{what} on {day}" for day, what in sorted(self.clock_changes.items())[:4])
            mend = "Give --timezone to place it." if local else "The stamps' offsets do not account for it."
            notes.append(f"An hour {days}, as at a clock change. {mend}")
        if self.other_step:
            notes.append(
                f"The rate changes: rows are {duration_text(self.step)} apart at first, and "
                f"{duration_text(self.other_step[0])} from {time_text(self.other_step[1], self.timestamped)}."
            )
        return notes
