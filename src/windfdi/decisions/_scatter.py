"""CUSUM tests that a white residual's variance is no longer one."""

import numpy as np

from windfdi.core._compiled import Record, finite_step, record, step

_RATIOS = np.array([1.4, 2.5, 0.67, 0.3])
_SLOPES = 0.5 * (1 - 1 / _RATIOS)
_COSTS = 0.5 * np.log(_RATIOS)
_LANES = len(_RATIOS)

SCATTER_TEST = record(sums=_LANES, age=float, squares=float, statistic=float)


@finite_step
def watch_scatter(test: Record, square: float) -> None:
    """Add a squared residual. `statistic` is a log-likelihood ratio, and `squares / age` the variance since onset."""
    square = min(square, 12.0)  # a jump or an outlier is no scatter
    largest = 0.0
    for lane in range(_LANES):
        total = test.sums[lane] + _SLOPES[lane] * square - _COSTS[lane]
        total = total if total > 0.0 else 0.0
        test.sums[lane] = total
        largest = total if total > largest else largest
    test.statistic = largest
    recent = 1.0 if largest > 1.0 else 0.0
    test.age = recent * test.age + 1.0
    test.squares = recent * test.squares + square


@step
def clear_scatter(test: Record) -> None:
    for lane in range(_LANES):
        test.sums[lane] = 0.0
    test.age = test.squares = test.statistic = 0.0
