"""Thresholds for the shift test from a false-alarm budget, calibrated on residuals that the fit has not seen.

Slow residuals are strongly autocorrelated, so nothing here assumes independent rows: the variance is measured on
sums over days, and the threshold starts from the heights that the statistic really reached.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array, Tree
from windfdi.decisions._shift import STATE, TEST, Comparisons, Rules, follow

FEWEST_BLOCKS = 24
SPAN_BLOCKS = 16  # longer than most weather
SLOW_BLOCKS = 80
SLOW_SIGMAS = 3.0  # a smaller shift cannot be told from the slow wander of a healthy residual
TAIL_HEIGHTS = 12
MARGIN = 1.5  # a tail that is estimated from so few heights gives this many times too many alarms, on average
ANCHOR = 3  # the threshold rests on the third highest excursion, since training data may hold a real fault or two


def calibrate(
    blocks: Array,
    seen: Comparisons,
    neighbours: NDArray[np.int64],
    sizes: Sequence[tuple[float, float]],
    rules: Rules,
    blocks_a_year: float,
) -> list[Tree | None]:
    """For each turbine, what `test_for` needs, or None with too few blocks. `sizes` are the least fall and rise."""
    tests = np.array([(fall, rise, 1.0, math.inf) for fall, rise in sizes], TEST)
    verdicts = follow(blocks, seen, neighbours, tests, rules, np.zeros(len(tests), STATE))
    for test, own in zip(tests, verdicts, strict=True):
        used = own[own["information"] > 0]
        if len(used) < FEWEST_BLOCKS:
            test["trust"] = 0.0
            continue
        total, weight = _sums(used, SPAN_BLOCKS)
        test["trust"] = 1 / max(_sigma(total / np.sqrt(weight)), 1e-3) ** 2
        total, weight = _sums(used, SLOW_BLOCKS)
        least = SLOW_SIGMAS * _sigma(total / np.sqrt(weight * weight.mean()))
        test["fall"], test["rise"] = max(test["fall"], least), max(test["rise"], least)
    if np.count_nonzero(known := tests["trust"] > 0) >= 3:
        # One turbine's few months give a rough estimate, which a fault in them spoils. Half of it comes from the farm.
        for field in ("trust", "fall", "rise"):
            tests[field][known] = np.sqrt(tests[field][known] * np.median(tests[field][known]))
        tests["fall"], tests["rise"] = np.maximum([tests["fall"], tests["rise"]], np.transpose(sizes))
    verdicts = follow(blocks, seen, neighbours, tests, rules, np.zeros(len(tests), STATE))
    years = len(blocks) / blocks_a_year
    return [
        {
            "fall": float(test["fall"]),
            "rise": float(test["rise"]),
            "trust": float(test["trust"]),
            **_tail(own["evidence"]),
            "heights_a_year": MARGIN * ANCHOR / years,
        }
        if test["trust"] > 0
        else None
        for test, own in zip(tests, verdicts, strict=True)
    ]


def test_for(calibration: Tree, false_alarms: float) -> tuple[float, float, float, float]:
    """A TEST that alarms `false_alarms` times a year on healthy data.

    The heights of a CUSUM's excursions have an exponential tail: each `tail` higher, they are e times rarer.
    """
    threshold = calibration["height"] + calibration["tail"] * math.log(calibration["heights_a_year"] / false_alarms)
    return calibration["fall"], calibration["rise"], calibration["trust"], max(threshold, 1.0)


def _sums(verdicts: NDArray[np.void], length: int) -> tuple[Array, Array]:
    """Information times residual, and information, summed over every run of `length` blocks."""
    window = np.ones(min(length, len(verdicts) // 4))
    information = verdicts["information"]
    return np.convolve(information * verdicts["residual"], window, "valid"), np.convolve(information, window, "valid")


def _sigma(values: Array) -> float:
    """From the 75th percentile of the size: it feels heavy tails, and not a fault in a tenth of the data."""
    return float(np.quantile(np.abs(values), 0.75)) / 1.15


def _tail(evidence: Array) -> dict[str, float]:
    """The anchor's height, and the scale of the tail, which is 1 in theory and more for residuals that wander."""
    starts = np.flatnonzero(np.diff(evidence > 0, prepend=False) & (evidence > 0))
    heights = np.zeros(TAIL_HEIGHTS + 1)
    if len(starts):
        highest = np.sort(np.maximum.reduceat(evidence, starts))[::-1][: len(heights)]
        heights[: len(highest)] = highest
    # Rényi: the k-th gap between exponential order statistics, times k, has the tail's scale as its mean.
    gaps = np.arange(1, len(heights)) * -np.diff(heights)
    return {"height": float(heights[ANCHOR - 1]), "tail": max(float(gaps[ANCHOR - 1 :].mean()), 1.0)}
