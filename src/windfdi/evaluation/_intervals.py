"""Estimates with their 95 % confidence intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

_TAIL = 0.025


class Estimate(NamedTuple):
    """A bound is None where the sample is too small to give one."""

    value: float | None
    low: float | None = None
    high: float | None = None


def proportion(hits: int, trials: int) -> Estimate:
    """With Wilson's interval, which stays honest at 0 and at 100 %."""
    if not trials:
        return Estimate(None)
    low, high = stats.binomtest(hits, trials).proportion_ci(1 - 2 * _TAIL, method="wilson")
    return Estimate(hits / trials, float(low), float(high))


def quantile(values: Sequence[float], share: float) -> Estimate:
    """With the interval from order statistics, which assumes no distribution."""
    if not values:
        return Estimate(None)
    bounds = stats.quantile_test(values, p=share).confidence_interval(1 - 2 * _TAIL)
    return Estimate(float(np.quantile(values, share)), *(None if math.isnan(b) else float(b) for b in bounds))


def rate(events: int, exposure: float) -> Estimate:
    """Events per unit of exposure, with Garwood's exact Poisson interval."""
    low = stats.chi2.ppf(_TAIL, 2 * events) / 2 if events else 0.0
    high = stats.chi2.ppf(1 - _TAIL, 2 * events + 2) / 2
    return Estimate(events / exposure, float(low / exposure), float(high / exposure))
