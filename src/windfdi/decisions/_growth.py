"""A CUSUM test that an amplitude has grown beyond its usual value, and a second that it has shrunk back."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._compiled import kernel
from windfdi.core._types import Array

_TEST = np.dtype(
    [(name, "f8") for name in ("sum", "left_zero", "since", "total", "weight", "growth")] + [("alarmed", "?")],
    align=True,
)
_SMALLEST = 0.7  # the growth that the test is tuned to; it ignores less than half of that
_MODEL_ERROR = 0.08  # of the usual amplitude
_MEMORY = 0.995  # of the estimate of growth


class Growth(NamedTuple):
    """Arrays of shape (times, channels)."""

    statistic: Array
    alarmed: Any
    since: Array  # when the growth began, or ended
    growth: Array  # as a share of the usual amplitude


def start_growth(channels: int) -> Any:
    return np.zeros(channels, _TEST)


def watch_growth(state: Any, time: Array, amplitude: Array, usual: Array, noise: Array, threshold: float) -> Growth:
    """`threshold` is a log-likelihood ratio. NaN leaves the test as it stands."""
    shape = amplitude.shape
    found = Growth(np.zeros(shape), np.zeros(shape, bool), np.zeros(shape), np.zeros(shape))
    _watch(state, time, amplitude, usual, noise, threshold, found)
    return found


@kernel(error_model="numpy")
def _watch(
    tests: Any, time: Array, amplitude: Array, usual: Array, noise: Array, threshold: float, out: Growth
) -> None:
    for row in range(len(time)):
        for channel in range(len(tests)):
            test = tests[channel]
            excess = amplitude[row, channel] / usual[row, channel] - 1
            variance = (noise[row, channel] / usual[row, channel]) ** 2 + _MODEL_ERROR**2
            if math.isfinite(excess + variance):
                _step(test, time[row], excess, variance, threshold)
            out.statistic[row, channel] = 2 * threshold - test.sum if test.alarmed else test.sum
            out.alarmed[row, channel], out.since[row, channel] = test.alarmed, test.since
            out.growth[row, channel] = test.growth


@kernel(error_model="numpy")
def _step(test: Any, time: float, excess: float, variance: float, threshold: float) -> None:
    ratio = _SMALLEST * (excess - _SMALLEST / 2) / variance
    if test.sum == 0:
        test.left_zero = time
        if not test.alarmed:
            test.total = test.weight = 0.0
    # No single value, however wild, is enough to change the verdict.
    test.sum = max(test.sum + min(-ratio if test.alarmed else ratio, 0.6 * threshold), 0.0)
    test.total, test.weight = _MEMORY * test.total + excess / variance, _MEMORY * test.weight + 1 / variance
    if test.sum > threshold:
        test.alarmed, test.since, test.sum = not test.alarmed, test.left_zero, 0.0
    if test.sum == 0:  # values that may lie after the end are kept out of the estimate
        test.growth = test.total / test.weight
