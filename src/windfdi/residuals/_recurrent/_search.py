"""Two minimisers. Each yields its best point after every round, so the caller decides when to stop."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from windfdi.core._types import Array

_VARIANCES = 4  # table 1 tries i = 1 to 4
_TRIALS = 100
_DIFFERENCE = 1e-6
_LARGEST_DAMPING = 1e8


class Best(NamedTuple):
    point: Array
    cost: float


def adaptive_random_search(
    cost: Callable[[Array], float], start: Array, variance: float, random: np.random.Generator
) -> Iterator[Best]:
    """Table 1 of Talebi et al. (2014), with `variance` as v₀. A round is 308 trials."""

    def walk(here: Best, level: int, trials: int) -> Best:
        for move in random.normal(0, np.sqrt(variance * 10.0**-level), (trials, len(start))):
            trial = here.point + move  # (22)
            if (value := cost(trial)) <= here.cost:
                here = Best(trial, value)
        return here

    best, best_level = Best(start, cost(start)), _VARIANCES
    while True:
        origin = best
        for level in range(1, _VARIANCES + 1):  # selection: each variance sets out from the same point
            if (reached := walk(origin, level, _TRIALS // level)).cost < best.cost:
                best, best_level = reached, level
        best = walk(best, best_level, _TRIALS)  # exploration, with the variance that did best
        yield best


def levenberg_marquardt(errors: Callable[[Array], Array], start: Array) -> Iterator[Best]:
    """Damped Gauss–Newton steps on half the sum of squares, with slopes by differences. It ends at a minimum."""
    point, error, damping = start, errors(start), 1.0
    while damping < _LARGEST_DAMPING:
        slopes = np.array([errors(point + nudge) - error for nudge in _DIFFERENCE * np.eye(len(point))]) / _DIFFERENCE
        curvature, gradient = slopes @ slopes.T, slopes @ error
        while damping < _LARGEST_DAMPING:
            trial = point - np.linalg.solve(curvature + damping * np.eye(len(point)), gradient)
            trial_error = errors(trial)
            if trial_error @ trial_error < error @ error:
                point, error, damping = trial, trial_error, max(damping / 3, 1e-6)
                break
            damping *= 4
        yield Best(point, float(error @ error) / 2)
