"""Local time through a clock change: the hour that is skipped, and the hour that comes twice."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windfdi.core._types import Array

Mask = NDArray[np.bool_]

_LONGEST_CHANGE = 7200.0  # s


class Passage(NamedTuple):
    """One turbine's consecutive rows in the repeated hour. Times are negated in a file with the newest row first."""

    wall: Array
    prints: Array  # equal for rows that are copies of each other
    at_end: Mask  # on the stroke that ends the hour, which comes twice only if stamps end their intervals
    before: float  # the time of the row above; -inf if it is not at hand
    after: float  # of the row below; inf if it is not at hand


def placings(wall: Array, zone: str) -> tuple[Array, Array, Mask]:
    """The earliest and latest instant that each time can stand for, and whether the two differ only at an hour's end.

    A logger that stamps the end of each interval writes the moment of a change by the old clock: 02:00 in spring, which
    does not exist, and 03:00 in autumn, an hour early.
    """
    round_rows = np.flatnonzero(wall % 900 == 0)
    early = _localised(np.concatenate([wall, wall[round_rows] - 1]), zone, "earliest")
    first, by_old_clock = early[: len(wall)].copy(), early[len(wall) :] + 1
    at_end = np.zeros(len(wall), bool)
    at_end[round_rows] = by_old_clock < first[round_rows]
    first[round_rows] = np.fmin(first[round_rows], by_old_clock)
    return first, np.fmax(first, _localised(wall, zone, "latest")), at_end


def _localised(wall: Array, zone: str, ambiguous: str) -> Array:
    stamps = pl.Series(np.round(wall * 1e6), nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us"))
    placed = stamps.dt.replace_time_zone(zone, ambiguous=pl.Series([ambiguous]), non_existent="null")
    return placed.to_physical().to_numpy() / 1e6


def runs(wall: Array, twice: Mask) -> list[NDArray[np.intp]]:
    """The positions of each unbroken run of rows in one repeated hour."""
    rows = np.flatnonzero(twice)
    breaks = (np.diff(rows) > 1) | (np.abs(np.diff(wall[rows])) > _LONGEST_CHANGE)
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


def after_the_turn(passage: Passage, carried: list[float], newest_first: bool) -> Mask:
    """Which rows were written after the clock turned, in the file's order.

    `carried` describes the last row of the passage before, which a block's end may have cut, and is updated: its time,
    its print, whether it was after the turn, and whether all that follow it are.
    """
    wall, prints = passage.wall, passage.prints
    goes_on = bool(carried) and passage.before == -np.inf and abs(wall[0] - carried[0]) <= _LONGEST_CHANGE
    last, last_print, was_later, turned = carried if goes_on else (-np.inf, np.nan, 0.0, 0.0)
    steps = np.diff(wall, prepend=last)
    copies = (steps == 0) & (prints == np.append(last_print, prints[:-1]))
    repeats = (steps == 0) & ~copies
    if turned or (steps < 0).any():
        later, turned = np.logical_or.accumulate(steps < 0) | bool(turned), 1.0
    else:
        later = _without_turn(passage, steps, repeats, bool(was_later), newest_first)
        # The hour's end is in winter time unless it comes twice. A live feed cannot wait to see that, and keeps its
        # rows in order by taking it as summer time while they are.
        undecided = passage.after == np.inf and np.isfinite(steps[-1]) and not (was_later or later.any())
        if not (undecided or repeats[passage.at_end].any()):
            later[passage.at_end] = not newest_first
    carried[:] = [float(wall[-1]), float(prints[-1]), float(later[-1]), turned]
    return later


def _without_turn(passage: Passage, steps: Array, repeats: Mask, was_later: bool, newest_first: bool) -> Mask:
    """The same for rows whose times never go back."""
    wall, goes_on = passage.wall, np.isfinite(steps[0])
    if repeats.any() and len(np.unique(wall[repeats])) == 1 and not goes_on and passage.after < np.inf:
        return np.logical_or.accumulate(repeats)  # the turn lies between the two rows of one time
    if repeats.any() or was_later:  # sorted by local time, each time's two rows stand together
        firsts, seen = np.maximum.accumulate(np.where(steps > 0, np.arange(len(wall)), 0)), np.cumsum(repeats)
        return (seen > (seen - repeats)[firsts]) | (was_later & np.logical_and.accumulate(steps == 0))
    # An hour of rows is missing, most likely in the widest gap or beyond the rows at hand.
    gaps = np.array([steps[0] if goes_on else wall[0] - passage.before, *steps[1:], passage.after - wall[-1]])
    gaps[gaps < 0] = np.inf
    widest = np.flatnonzero(gaps >= gaps.max() / 1.5)
    # With no gap to choose, the rows are taken as summer time.
    return np.arange(len(wall)) >= widest[0 if newest_first and gaps[-1] < np.inf else -1]
