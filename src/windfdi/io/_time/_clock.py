"""A table's time columns turned into seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from windfdi.core._types import Array
from windfdi.io._numbers import parse_numbers
from windfdi.io._options import fixed_offset
from windfdi.io._table import Block, Report
from windfdi.io._text import as_text
from windfdi.io._time._local import Mask, Passage, after_the_turn, placings, runs
from windfdi.io._time._stamps import DAY, looked_up, parse_elapsed, parse_stamps, stamp_text, time_of_day_text
from windfdi.io._time._zones import cell_offset

EARLIEST, LATEST = -2.3e9, 7.3e9  # about the years 1900 and 2200

Turbines = Sequence[str | None] | None  # each row's turbine, if the table names any


@dataclass
class Clock:
    """How to read the time, and what that needs to remember from one block to the next."""

    kind: str  # number, stamp, elapsed (hours:minutes, perhaps after a year and a day's number) or rows
    columns: list[int]
    timestamped: bool
    description: str
    scale: float = 1.0  # seconds in one unit of a number
    origin: float = 0.0  # the time that the number zero stands for
    order: str = "ymd"
    zone: str | None = None  # of stamps without an offset
    rounding: float = 0.0  # times are rounded to this many seconds
    twelve_hour: bool = False  # hours run from 12 to 11 twice a day, without AM or PM
    starts_after_noon: bool = False
    newest_first: bool = False
    rate: float | None = None  # rows a second, where rows are counted in place of reading each one's time
    naive: bool = False  # stamps without an offset were taken as UTC
    digits: int = 0  # of a time of day without colons: 4 or 6
    fraction_column: int | None = None  # it counts within each second
    fraction_scale: float = 1e-3  # seconds in one of its counts
    offset_column: int | None = None  # it gives each row's offset from UTC
    offsets: list[float] = field(default_factory=list)  # those seen in the stamps
    memory: dict[str, list[float]] = field(default_factory=dict)

    @property
    def all_columns(self) -> list[int]:
        return [n for n in (*self.columns, self.fraction_column, self.offset_column) if n is not None]

    @property
    def is_local_without_rules(self) -> bool:
        """Whether stamps without an offset were read in a zone whose clocks never change."""
        return self.naive or (not self.offsets and fixed_offset(self.zone or "") is not None)

    def read(self, block: Block, turbines: Turbines, decimal: str, report: Report) -> tuple[Array, Array]:
        """Each row's time, NaN where it has none; and the same before time zones, where only a bad cell is NaN."""
        wall, offsets = self.wall_times(block, decimal)
        if self.twelve_hour:
            wall = self._unfold_half_days(wall, turbines)
        if self.kind == "elapsed" and len(self.columns) == 1:
            wall = self._pass_midnight(wall, turbines)
        time = wall if offsets is None else self._to_utc(wall, offsets, turbines, block, report)
        return (self._count_rows(time, turbines, self.rate) if self.rate else time), wall

    def wall_times(self, block: Block, decimal: str) -> tuple[Array, Array | None]:
        """Times as written, and their offsets from UTC: NaN for local time, None where zones do not apply."""
        cells = [block.columns[column] for column in self.columns]
        offsets = None
        if self.kind == "rows":
            return np.zeros(len(block)), None
        if self.kind == "elapsed":
            wall = _elapsed(cells[-1]) + (parse_numbers(cells[-2], decimal)[0] * DAY if len(cells) > 1 else 0)
            if self.timestamped:
                wall, offsets = wall + _eve_of_year(cells[0]), np.full(len(wall), np.nan)
        elif self.kind == "number":
            numbers = parse_numbers(cells[0], decimal)[0]
            wall = numbers * self.scale if self.scale >= 1 else numbers / round(1 / self.scale)
            wall, offsets = (wall + self.origin, np.full(len(wall), np.nan)) if self.origin else (wall, None)
        elif len(cells) == 1 and isinstance(cells[0].dtype, pl.Datetime):
            wall = cells[0].dt.epoch("us").to_numpy() / 1e6
            offsets = None if cells[0].dtype.time_zone else np.full(len(wall), np.nan)
        else:
            wall, offsets = parse_stamps(stamp_text(cells, self.digits), self.order)
        if self.rounding:
            wall = np.round(wall / self.rounding) / (1 / self.rounding)
        if self.fraction_column is not None:
            fraction = parse_numbers(block.columns[self.fraction_column], decimal)[0] * self.fraction_scale
            wall = np.where((fraction >= 0) & (fraction < 1), wall + fraction, np.nan)
        if self.offset_column is not None and offsets is not None:
            written = as_text(block.columns[self.offset_column])
            stated = looked_up(written, {cell: cell_offset(cell) for cell in written.drop_nulls().unique()})
            offsets = np.where(np.isnan(offsets), stated, offsets)
            wall = np.where(np.isinf(offsets), np.nan, wall)
        possible = (wall > EARLIEST) & (wall < LATEST) if self.timestamped else np.abs(wall) < 1e15
        return np.where(possible, wall, np.nan), offsets

    def _to_utc(self, wall: Array, offsets: Array, turbines: Turbines, block: Block, report: Report) -> Array:
        local = np.isnan(offsets) & ~np.isnan(wall)
        self.offsets = sorted({*self.offsets, *np.unique(offsets[np.isfinite(offsets)]).tolist()})
        if not local.any():
            return wall - offsets
        fixed = 0 if self.zone is None else fixed_offset(self.zone)
        self.naive |= self.zone is None
        if fixed is not None:
            return wall - np.where(local, fixed, offsets)
        first, second, at_end = placings(wall, str(self.zone))
        if len(skipped := np.flatnonzero(local & np.isnan(first))):
            what = f"Rows left out because clocks in {self.zone} skip their hour (is --timezone right?)"
            report.tally(what, len(skipped), block.rows[skipped[0]])
        twice = local & (second > first)
        if (twice & ~at_end).any():
            report.note(f"The hour that clocks in {self.zone} repeat in autumn was told apart by the order of rows.")
        if twice.any() or self.memory:
            first = np.where(self._in_winter_time(wall, twice, at_end, turbines, block), second, first)
        return np.where(local, first, wall - offsets)

    def _in_winter_time(self, wall: Array, twice: Mask, at_end: Mask, turbines: Turbines, block: Block) -> Mask:
        winter = np.zeros(len(wall), bool)
        prints = np.zeros(len(wall))
        if twice.any():
            doubtful = {str(n): cells.gather(np.flatnonzero(twice)) for n, cells in enumerate(block.columns)}
            prints[twice] = pl.DataFrame(doubtful).hash_rows().to_numpy() % 2**52
        for turbine, positions in _rows_by_turbine(wall, turbines):
            own = np.array(positions)
            times = np.concatenate([[-np.inf], -wall[own] if self.newest_first else wall[own], [np.inf]])
            carried = self.memory.pop(f"turn {turbine}", [])
            for run in runs(wall[own], twice[own]):
                rows = own[run]
                passage = Passage(times[run + 1], prints[rows], at_end[rows], times[run[0]], times[run[-1] + 2])
                winter[rows] = after_the_turn(passage, carried, self.newest_first) != self.newest_first
            if twice[own[-1]]:
                self.memory[f"turn {turbine}"] = carried
        return winter

    def _unfold_half_days(self, wall: Array, turbines: Turbines) -> Array:
        """Within a day, the afternoon begins where the time jumps back."""
        unfolded = wall.copy()
        for row in np.flatnonzero(~np.isnan(wall)).tolist():
            day, seconds = divmod(float(wall[row]), DAY)
            key, half = f"half {turbines[row] if turbines else ''}", seconds % (DAY / 2)
            last_day, last_half, afternoon = self.memory.get(key, [day, 0.0, float(self.starts_after_noon)])
            afternoon = float(day == last_day and (afternoon or last_half - half > DAY / 4)) or float(
                seconds >= 13 * 3600
            )
            self.memory[key] = [day, half, afternoon]
            unfolded[row] = day * DAY + half + afternoon * DAY / 2
        return unfolded

    def _pass_midnight(self, wall: Array, turbines: Turbines) -> Array:
        time = wall.copy()
        for turbine, rows in _rows_by_turbine(wall, turbines):
            last, days = self.memory.get(f"days {turbine}", [wall[rows[0]], 0.0])
            passed = days + np.cumsum(np.diff(wall[rows], prepend=last) < -DAY / 2)
            time[rows] += passed * DAY
            self.memory[f"days {turbine}"] = [float(wall[rows[-1]]), float(passed[-1])]
        return time

    def _count_rows(self, time: Array, turbines: Turbines, rate: float) -> Array:
        counted = time.copy()
        for turbine, rows in _rows_by_turbine(time, turbines):
            start, count = self.memory.get(f"count {turbine}", [float(time[rows[0]]), 0.0])
            counted[rows] = start + (count + np.arange(len(rows))) / rate
            self.memory[f"count {turbine}"] = [start, count + len(rows)]
        return counted


def _rows_by_turbine(time: Array, turbines: Turbines) -> list[tuple[str | None, list[int]]]:
    rows: dict[str | None, list[int]] = {}
    for row in np.flatnonzero(~np.isnan(time)).tolist():
        rows.setdefault(turbines[row] if turbines else None, []).append(row)
    return list(rows.items())


def _eve_of_year(cells: pl.Series) -> Array:
    """The start of each year's day 0."""
    return parse_stamps(as_text(cells).str.strip_chars() + "-01-01", "ymd")[0] - DAY


def _elapsed(cells: pl.Series) -> Array:
    if cells.dtype == pl.Duration:
        return cells.dt.total_nanoseconds().to_numpy() / 1e9
    return parse_elapsed(time_of_day_text(cells))
