"""Thinning a signal for drawing, without hiding a spike."""

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._types import Array

_DENSE_ROWS = 6
_GAP = 5  # buckets, or steps if those are longer


class Envelope:
    """The lowest, highest and mean value in each bucket of time. Rows may come in any number of pieces."""

    def __init__(self, edges: Array, shows_gaps: bool = True) -> None:
        self.edges, self._shows_gaps = edges, shows_gaps
        buckets = len(edges) - 1
        self._low, self._high, self._first, self._last = np.full((4, buckets), np.nan)
        self._sum, self._count = np.zeros((2, buckets))

    def add(self, time: Array, values: ArrayLike) -> None:
        """Take rows in order of time."""
        if not len(time) or time[-1] < self.edges[0] or time[0] > self.edges[-1]:
            return
        bounds = np.searchsorted(time, self.edges)
        bounds[-1] = np.searchsorted(time, self.edges[-1], side="right")
        used = np.flatnonzero(np.diff(bounds))
        if not len(used):
            return
        inside = np.broadcast_to(np.asarray(values, dtype=float), time.shape)[bounds[0] : bounds[-1]]
        known = np.isfinite(inside)
        inside, starts = np.where(known, inside, np.nan), bounds[used] - bounds[0]
        self._low[used] = np.fmin(self._low[used], np.fmin.reduceat(inside, starts))
        self._high[used] = np.fmax(self._high[used], np.fmax.reduceat(inside, starts))
        self._first[used] = np.fmin(self._first[used], time[bounds[used]])
        self._last[used] = time[bounds[used + 1] - 1]
        self._sum[used] += np.add.reduceat(np.where(known, inside, 0.0), starts)
        self._count[used] += np.add.reduceat(known.astype(float), starts)

    @property
    def empty(self) -> bool:
        return not self._count.any()

    def means(self) -> Array:
        return self._sum / np.where(self._count > 0, self._count, np.nan)

    @property
    def dense(self) -> bool:
        """Whether most buckets hold so many rows that their extremes hide the trend."""
        return not self.empty and bool(np.quantile(self._count[self._count > 0], 0.75) > _DENSE_ROWS)

    def mean_line(self) -> tuple[Array, Array]:
        """Where rows are dense, narrow buckets are pooled, so that the line is equally smooth throughout."""
        used = np.flatnonzero(np.isfinite(self._first))
        pools = (self.edges[used] - self.edges[0]) / np.diff(self.edges).max() + 1e-6 if self.dense else used
        starts = np.flatnonzero(np.diff(np.floor(pools), prepend=-1))
        count = np.add.reduceat(self._count[used], starts)
        middle = (self._first[used][starts] + np.maximum.reduceat(self._last[used], starts)) / 2
        means = np.add.reduceat(self._sum[used], starts) / np.where(count > 0, count, np.nan)
        return self._broken_at_gaps(middle, means)

    def line(self) -> tuple[Array, Array]:
        """Points that pass through each bucket's extremes, and break where values are missing."""
        used = np.flatnonzero(np.isfinite(self._first))
        low, high, means = self._low[used], self._high[used], self.means()[used]
        falling = np.diff(means, append=means[-1:]) < 0  # so that a slope is not drawn as a saw
        x = np.column_stack([self._first[used], self._last[used]])
        y = np.column_stack([np.where(falling, high, low), np.where(falling, low, high)])
        wanted = np.column_stack([np.ones(len(used), bool), (x[:, 1] > x[:, 0]) | (high > low)])
        return self._broken_at_gaps(x[wanted], y[wanted])

    def _broken_at_gaps(self, x: Array, y: Array) -> tuple[Array, Array]:
        """A straight line across days with no rows would pass for readings."""
        steps = np.diff(x)
        if not self._shows_gaps or not len(steps):
            return x, y
        gaps = np.flatnonzero(steps > _GAP * max(np.diff(self.edges).max(), np.median(steps)))
        return np.insert(x, gaps + 1, x[gaps] + steps[gaps] / 2), np.insert(y, gaps + 1, np.nan)


def thin(x: ArrayLike, y: ArrayLike, buckets: int = 1000) -> tuple[Array, Array]:
    """A line of any length as at most 2 × `buckets` points."""
    across, up = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(across) <= 2 * buckets:
        return across, up
    order = np.argsort(across, kind="stable")
    envelope = Envelope(np.linspace(np.nanmin(across), np.nanmax(across), buckets + 1), shows_gaps=False)
    envelope.add(across[order], up[order])
    return envelope.line()
