"""Find how long ago the mast met the gusts that a turbine meets now. Times are in blocks; histories are rings."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from windfdi.core import _compiled
from windfdi.core._compiled import kernel
from windfdi.core._types import Array

MAST_HISTORY = 4096  # enough for 15 km of farm at 4 m/s
WINDOW = 256  # of a turbine's own history
_STRIDE = 2
_MEAN, _SPAN = 6, 12  # gusts are the difference of two means of 6 blocks, 12 apart: no trend, and little noise
_POINTS = (WINDOW - _MEAN - _SPAN) // _STRIDE
# The delay shrinks as the wind rises, by up to half a second each second for a turbine far downwind.
_RATES = np.arange(-24, 17) * 0.025


class Match(NamedTuple):
    delay: float
    rate: float  # of the delay
    correlation: float
    gain: float  # the mast's gusts over the turbine's
    misfit: float  # the variance left over, as that of white noise on single blocks
    steepness: float  # the mast's typical change in one block


@_compiled.step
def mast_at(mast: Array, now: int, then: float) -> tuple[float, float]:
    """The mast's wind at an earlier time, and how fast it was changing."""
    before = math.floor(then)
    if before < max(0, now - MAST_HISTORY + 16):
        return np.nan, np.nan
    share = then - before
    value = (1 - share) * mast[before % MAST_HISTORY] + share * mast[min(before + 1, now) % MAST_HISTORY]
    weights = moment = spread = mean = trend = 0.0
    for block in range(max(before - 5, 0), min(before + 6, now) + 1):
        wind, offset = mast[block % MAST_HISTORY], block - then
        if math.isfinite(wind) and abs(offset) >= 1:  # the slope must not share the value's noise
            weight = (1 - (offset / 6.5) ** 2) ** 2
            weights += weight
            moment += weight * offset
            spread += weight * offset**2
            mean += weight * wind
            trend += weight * offset * wind
    return value, (weights * trend - moment * mean) / (weights * spread - moment**2)


@_compiled.step
def mean_of(ring: Array, last: int, count: int) -> float:
    """The mean of the known values among the `count` that end at block `last`."""
    total = known = 0.0
    for block in range(max(last - count + 1, 0), last + 1):
        if math.isfinite(ring[block % len(ring)]):
            total += ring[block % len(ring)]
            known += 1
    return total / known


@kernel()
def _gusts(ring: Array, now: int, points: int) -> tuple[Array, int]:
    """The recent gusts, newest first and 0 where unknown, and how many are known."""
    gusts, known = np.zeros(points), 0
    for point in range(points):
        last = now - point * _STRIDE
        gust = mean_of(ring, last, _MEAN) - mean_of(ring, last - _SPAN, _MEAN)
        if math.isfinite(gust):
            gusts[point] = gust
            known += 1
    return gusts, known


@kernel(fastmath=True)
def _correlate(piece: Array, history: Array, products: Array) -> None:
    for shift in range(len(products)):
        stretch, total = history[shift : shift + len(piece)], 0.0
        for point in range(len(piece)):
            total += piece[point] * stretch[point]
        products[shift] = total


@kernel(error_model="numpy")
def find_delay(own: Array, mast: Array, now: int) -> Match:
    """The delay, and its rate, at which the turbine's last few minutes of gusts best match the mast's."""
    best = Match(0.0, 0.0, 0.0, 1.0, np.inf, 0.0)
    mine, known = _gusts(own, now, _POINTS)
    if known < 0.7 * _POINTS:
        return best
    theirs, _ = _gusts(mast, now, (min(now, MAST_HISTORY - 16) - _MEAN - _SPAN) // _STRIDE + 1)
    sums, squares = np.zeros(len(theirs) + 1), np.zeros(len(theirs) + 1)
    for point in range(len(theirs)):
        sums[point + 1], squares[point + 1] = sums[point] + theirs[point], squares[point] + theirs[point] ** 2
    for rate in _RATES:
        piece = _stretched(mine, 1 - rate)
        size = len(piece)
        power = 0.0
        for point in range(size):
            power += piece[point] ** 2
        products = np.empty(max(len(theirs) - size + 1, 0))
        _correlate(piece, theirs, products)
        for shift in range(len(products)):
            if products[shift] <= 0 or (abs(rate) - 0.03) * 300 > shift * _STRIDE:  # a short delay changes slowly
                continue
            spread = squares[shift + size] - squares[shift] - (sums[shift + size] - sums[shift]) ** 2 / size
            if products[shift] ** 2 > best.correlation**2 * power * spread and spread > 0:
                correlation = products[shift] / math.sqrt(power * spread)
                misfit = spread * (1 - correlation**2) / size * _MEAN / 2
                delay = shift * _STRIDE + rate * (_MEAN + _SPAN) / 2  # the newest gust is centred that far back
                gain, steepness = math.sqrt(spread / power), math.sqrt(spread / size) / _SPAN
                best = Match(max(delay, 0.0), rate, correlation, gain, misfit, steepness)
    return best


@kernel()
def _stretched(values: Array, factor: float) -> Array:
    """The values resampled to `factor` times their length, less their mean."""
    stretched, total = np.empty(int((len(values) - 1) * factor)), 0.0
    for point in range(len(stretched)):
        before, share = int(point / factor), point / factor % 1
        stretched[point] = (1 - share) * values[before] + share * values[before + 1]
        total += stretched[point]
    for point in range(len(stretched)):
        stretched[point] -= total / len(stretched)
    return stretched
