"""The multi-strategy enhanced orchard algorithm of Stallon et al. (2024), section 2.4: a bounded minimiser.

The paper's moves multiply positions by factors, which pulls every seedling toward the origin and flatters any test
function whose minimum lies there. Here the search runs in the unit box and positions are measured from the best
seedling, so the same equations favour no point of the box.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._arguments import real_numbers, require_count
from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array

# The paper names these constants without values. The first three are those of jellyfish search, whose moves it uses.
LOGISTIC_RATE = 4.0  # α
SPREAD = 3.0  # β
STRIDE = 0.1  # γ
ESCAPE_SHARE = 0.2  # of the seedlings try a local escape each year
GROWTH_YEARS = 5  # between two replacements of the weakest seedling
MOST_FACTORS = 7  # an orthogonal trial then costs at most eight evaluations
MOST_SEEDLINGS = 300  # the paper's N


@dataclass(frozen=True)
class Optimum:
    position: Array
    value: float
    history: Array  # the best value so far, after each evaluation


def minimise(
    objective: Callable[[Array], float],
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    budget: int,
    seed: int = 0,
    population: int | None = None,
    start: ArrayLike | None = None,
) -> Optimum:
    """The lowest point found between `lower` and `upper` in exactly `budget` calls of `objective`.

    `objective` takes a position, of the bounds' shape, and returns one number. A NaN counts as infinitely bad.
    `start` is moved inside the bounds and tried first, so the result is never worse than that. By default the
    population grows with the root of the budget.

    >>> best = minimise(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [-5, -5], [5, 5], budget=300)
    >>> best.position.round(2)
    array([ 1., -2.])
    """
    if not callable(objective):
        raise WindfdiError(f"The optimiser's `objective` must be a function of the position, not {objective!r}.")
    low, high = _box(lower, upper)
    budget = require_count("The optimiser's `budget`", budget, 1)
    usual = min(max(round(math.sqrt(budget) / 2), 3), MOST_SEEDLINGS)
    size = require_count("The optimiser's `population`", usual if population is None else population, 3)
    first = None if start is None else _in_unit_box(start, low, high)

    def place(position: Array) -> Array:
        return np.clip(low + position * (high - low), low, high)

    orchard = _Orchard(lambda position: _one_number(objective(place(position))), len(low), size, budget, _random(seed))
    with suppress(_BudgetSpent):
        orchard.plant(first)
        while True:
            orchard.grow_one_year()
    return Optimum(place(orchard.best), orchard.best_value, np.array(orchard.history))


def _box(lower: ArrayLike, upper: ArrayLike) -> tuple[Array, Array]:
    low, high = (np.atleast_1d(real_numbers("Each of the optimiser's bounds", bound)) for bound in (lower, upper))
    fit = low.shape == high.shape and low.ndim == 1 and len(low) > 0
    if not (fit and np.isfinite([low, high]).all() and (low <= high).all()):
        raise WindfdiError("The optimiser needs one finite lower bound below or at each upper bound.")
    return low, high


def _in_unit_box(start: ArrayLike, low: Array, high: Array) -> Array:
    point = real_numbers("The optimiser's `start`", start)
    if point.shape not in ((), (1,), low.shape) or np.isnan(point).any():
        raise WindfdiError(f"The optimiser's `start` must have a number for each of the {len(low)} axes, not {point}.")
    return np.clip((point - low) / np.where(high > low, high - low, 1), 0, 1)


def _random(seed: int) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise WindfdiError(f"The optimiser's `seed` must be a whole number of at least 0, not {seed!r}.") from error


def _one_number(value: Any) -> float:
    try:
        return float(np.asarray(value).item())
    except (TypeError, ValueError) as error:
        raise WindfdiError(f"The optimiser's `objective` must return one number, not {value!r}.") from error


def orthogonal_array(factors: int) -> Array:
    """Two-level trials, shape (trials, factors), in which any two columns show each pair of levels equally often."""
    trials = np.arange(1 << factors.bit_length())
    return (np.bitwise_count(trials[:, None] & np.arange(1, factors + 1)) % 2).astype(float)


def parabola_vertex(points: Array, values: Array) -> Array:
    """Along each axis, the lowest point of the parabola through three points; the first point where there is none."""
    (a, b, c), (fa, fb, fc) = points, values
    with np.errstate(all="ignore"):
        slope = (fb - fa) / (b - a)
        curvature = ((fc - fa) / (c - a) - slope) / (c - b)
        vertex = (a + b - slope / curvature) / 2
    return np.where(np.isfinite(vertex) & (curvature > 0), vertex, a)


class _BudgetSpent(Exception):
    pass


class _Orchard:
    """A population in the unit box."""

    def __init__(
        self, objective: Callable[[Array], float], axes: int, size: int, budget: int, random: np.random.Generator
    ) -> None:
        self.objective, self.axes, self.size, self.budget, self.random = objective, axes, size, budget, random
        self.seedlings = np.empty((size, axes))
        self.values = np.full(size, np.inf)
        self.best, self.best_value = np.full(axes, 0.5), math.inf
        self.history: list[float] = []
        self.year = 0

    @property
    def remaining(self) -> float:
        """1 − t/T, counted in evaluations."""
        return 1 - len(self.history) / self.budget

    def evaluate(self, position: Array) -> float:
        """Step 2."""
        if len(self.history) == self.budget:
            raise _BudgetSpent
        value = self.objective(position)
        value = math.inf if math.isnan(value) else value
        if value < self.best_value or not self.history:
            self.best, self.best_value = position.copy(), value
        self.history.append(self.best_value)
        return value

    def offer(self, index: int, position: Array) -> None:
        """Steps 5 and 6: bring a graft back inside the box, and keep it if it is fitter."""
        outside = (position < 0) | (position > 1)
        if outside.any():
            # Step 5 alone could never reach a minimum that lies on a bound, so half of the strays stop there.
            inside = np.clip(position, 0, 1)
            position = np.where(outside, self.quasi_opposite(inside), inside) if self.random.random() < 0.5 else inside
        value = self.evaluate(position)
        if value <= self.values[index]:
            self.seedlings[index], self.values[index] = position, value

    def plant(self, first: Array | None) -> None:
        """Step 1: a logistic map places the seedlings, and each competes with its generalised opposite."""
        chaos = self.random.uniform(0.01, 0.99, self.axes)
        for index in range(self.size):
            chaos = LOGISTIC_RATE * chaos * (1 - chaos)
            self.seedlings[index] = first if index == 0 and first is not None else chaos
            self.values[index] = self.evaluate(self.seedlings[index])
        for index in range(self.size):
            self.offer(index, self.generalised_opposite(self.seedlings[index]))

    def grow_one_year(self) -> None:
        self.year += 1
        for index in range(self.size):
            self.offer(index, self.move(index))
            if self.random.random() < ESCAPE_SHARE:
                self.offer(index, self.escape(index))
        self.interpolate()
        self.learn_orthogonally(int(self.random.integers(self.size)))
        self.oppose(int(self.random.integers(self.size)))
        if self.year % GROWTH_YEARS == 0:
            self.replace_weakest()

    def move(self, index: int) -> Array:
        """Steps 3 and 4."""
        seedling, draw = self.seedlings[index], self.random.random
        control = abs(self.remaining * (2 * draw() - 1))  # C(t)
        if control > 0.5:  # growth: the whole orchard drifts toward the best
            return seedling + draw(self.axes) * SPREAD * draw() * (self.best - self.seedlings.mean(axis=0))
        if draw() > 1 - control:  # type A, to either side
            return seedling + STRIDE * (2 * draw(self.axes) - 1)
        # Type B: a step toward a fitter seedling or away from a weaker one, under the sine and cosine factors.
        other = self.others(index, 1)[0]
        sign = 1 if self.values[other] < self.values[index] else -1
        step = sign * draw(self.axes) * (self.seedlings[other] - seedling)
        angle = self.remaining * math.pi / 2
        own, social = 2 * math.sin(angle) * draw(), math.cos(angle) * draw()  # ω1, ω2
        return self.best + own * (seedling + step - self.best) + social * (self.best - seedling)

    def escape(self, index: int) -> Array:
        """The local escape operator: a jump along differences between seedlings, or toward a random point."""
        one, two = self.seedlings[self.others(index, 2)]
        far = self.random.random(self.axes) if self.random.random() < 0.5 else one
        base = self.seedlings[index] if self.random.random() < 0.5 else self.best
        jump = self.random.uniform(-1, 1) * (self.best - far) + self.random.normal() * (one - two) / 2
        # A jump along every axis at once rarely lands well, so about two axes move.
        moved = self.random.random(self.axes) < 1 / self.axes
        moved[self.random.integers(self.axes)] = True
        return base + moved * jump

    def interpolate(self) -> None:
        """Quadratic interpolation through the best seedling and two others."""
        leader = int(self.values.argmin())
        three = [leader, *self.others(leader, 2)]
        vertex = parabola_vertex(self.seedlings[three], self.values[three])
        if np.any(vertex != self.seedlings[leader]):
            self.offer(three[1], np.clip(vertex, 0, 1))

    def learn_orthogonally(self, index: int) -> None:
        """Find by an orthogonal trial which axes to take from the best seedling and which from this one."""
        seedling, best, best_value = self.seedlings[index].copy(), self.best, self.best_value
        if self.axes < 2 or np.array_equal(seedling, best):
            return
        factors = min(self.axes, MOST_FACTORS)
        factor_of = self.random.permutation(self.axes) % factors
        design = orthogonal_array(factors)
        trials = np.where(design[:, factor_of], seedling, best)
        values = np.array([best_value, *(self.evaluate(trial) for trial in trials[1:])])  # the first is the best itself
        if np.isfinite(values).all():
            helps = values @ (2 * design - 1) < 0
            if helps.any():
                self.offer(index, np.where(helps[factor_of], seedling, best))
        if self.best_value < self.values.min():
            self.seedlings[index], self.values[index] = self.best, self.best_value

    def oppose(self, index: int) -> None:
        """Opposition-based or quasi-oppositional learning, within the span of the orchard."""
        low, high = self.seedlings.min(axis=0), self.seedlings.max(axis=0)
        share = 1.0 if self.random.random() < 0.5 else self.random.random(self.axes)
        centre = (low + high) / 2
        self.offer(index, centre + share * (centre - self.seedlings[index]))

    def replace_weakest(self) -> None:
        """Figure 2: after the growth years, a new seedling takes the place of the weakest."""
        weakest = int(self.values.argmax())
        self.seedlings[weakest] = self.random.random(self.axes)
        self.values[weakest] = self.evaluate(self.seedlings[weakest])

    def generalised_opposite(self, position: Array) -> Array:
        opposite = self.random.random() - position  # k (Lb + Ub) − P
        return np.where(opposite < 0, self.random.random(self.axes), opposite)

    def quasi_opposite(self, position: Array) -> Array:
        """Step 5: a random point between the centre of the box and Lb + Ub − P."""
        return 0.5 + self.random.random(self.axes) * (0.5 - position)

    def others(self, index: int, count: int) -> list[int]:
        return [(index + 1 + int(offset)) % self.size for offset in self.random.permutation(self.size - 1)[:count]]
