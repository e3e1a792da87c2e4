"""A bank of CUSUM tests for a shift of unknown size and sign in a residual of unit variance (Lorden 1971)."""

import math

import numpy as np

from windfdi.core._compiled import Record, finite_step, record, step
from windfdi.core._lanes import largest

# Sizes half as large again as their neighbours lose at most 4 % of the speed of a test that knows the size.
_SIZES = 0.08 * 1.5 ** np.arange(12)
SHIFTS = np.concatenate([_SIZES, -_SIZES])
_MAGNITUDES, _COSTS = np.abs(SHIFTS), SHIFTS**2 / 2
_LANES = len(SHIFTS)
# A lone outlier counts for this much at most, which is below any alarm level. Two in a row count in full.
_OUTLIER = 5.0

SHIFT_BANK = record(sums=_LANES, ages=_LANES, previous=float, statistic=float, peak=float)


def shift_level(false_alarms_per_row: float) -> float:
    """The alarm level at which white noise raises that many alarms, by Siegmund's (1985) corrected diffusion."""
    rates = np.minimum(_SIZES**2 / 2 * np.exp(-1.166 * _SIZES), 1.0)
    rates = np.where(_SIZES > 3, 2 / _SIZES**2, rates)  # the overshoot's limit for large shifts
    return math.log(2 * rates.sum() / false_alarms_per_row)


@finite_step
def watch_shift(bank: Record, residual: float, tolerance: float) -> float:
    """Add a row, and return the largest log-likelihood ratio. A shift within `tolerance` is healthy."""
    value = residual
    if abs(residual) > _OUTLIER and residual * bank.previous < max(_OUTLIER / 2, 0.15 * abs(residual)) * abs(residual):
        value = math.copysign(_OUTLIER, residual)
    bank.previous = residual
    sums, ages = bank.sums, bank.ages
    for lane in range(_LANES):
        total = sums[lane] + SHIFTS[lane] * value - _MAGNITUDES[lane] * tolerance - _COSTS[lane]
        ages[lane] = ages[lane] + 1.0 if total > 0.0 else 0.0
        sums[lane] = total if total > 0.0 else 0.0
    bank.statistic = largest(sums, 0)
    bank.peak = max(bank.peak, bank.statistic)
    return bank.statistic


@step
def likeliest_shift(bank: Record, tolerance: float) -> tuple[float, float]:
    """The mean residual since the likeliest onset, and the rows since then."""
    best = 0
    for lane in range(_LANES):
        if bank.sums[lane] > bank.sums[best]:
            best = lane
    age, size = max(bank.ages[best], 1.0), abs(SHIFTS[best])
    return math.copysign(bank.sums[best] / (size * age) + size / 2 + tolerance, SHIFTS[best]), age


@step
def evidence_of_sign(bank: Record, sign: float, within: float) -> float:
    """The largest log-likelihood ratio of a shift with that sign that began within so many rows."""
    most = 0.0
    for lane in range(_LANES):
        if SHIFTS[lane] * sign > 0 and bank.ages[lane] <= within and bank.sums[lane] > most:
            most = bank.sums[lane]
    return most


@step
def clear_shifts(bank: Record) -> None:
    for lane in range(_LANES):
        bank.sums[lane] = 0.0
        bank.ages[lane] = 0.0
    bank.previous = bank.statistic = 0.0
