"""Takagi–Sugeno models: fuzzy c-means finds the rules, and the Frisch scheme their consequents.

Equation numbers are those of Simani et al. (2017).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.residuals._scaling import learn_scaling, scaled

_FUZZINESS = 2.0  # the exponent m of (14)
_NARROWEST = 0.15  # standard deviations; an input that rests at one value must not make a rule's membership a spike
_RIDGE = 3e-3  # on inputs of unit variance; without it, inputs that move together get huge slopes of opposite sign
# The inputs' noise is at most this share of their least variance. Beyond it the corrected covariance is all but
# singular, and data that break the scheme's assumptions would give wild consequents.
_MOST_NOISE = 0.8


def fuzzy_c_means(points: Array, clusters: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Minimise (14) by Picard's iteration. Returns the centres, and the memberships (points, clusters)."""
    centres = points[random.choice(len(points), 1)]
    while len(centres) < clusters:  # start far apart
        distance = _squared_distances(points, centres).min(axis=1)
        centres = np.vstack([centres, points[random.choice(len(points), p=distance / distance.sum())]])
    for _ in range(100):
        closeness = _squared_distances(points, centres) ** (-1 / (_FUZZINESS - 1))
        memberships = closeness / closeness.sum(axis=1, keepdims=True)
        weights = memberships**_FUZZINESS
        before, centres = centres, weights.T @ points / weights.sum(axis=0)[:, None]
        if np.abs(centres - before).max() < 1e-3:
            break
    return centres, memberships


def _squared_distances(points: Array, centres: Array) -> Array:
    squares = (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)  # (15)
    return np.maximum(squares, 1e-12)


class Consequents(NamedTuple):
    slopes: Array  # (rules, inputs)
    offsets: Array
    input_noise: float  # variances
    target_noise: float


def frisch(inputs: Array, target: Array, weights: Array, exact: int = 0) -> Consequents:
    """One affine model for each column of `weights`, with noise on the target and on all inputs but the last `exact`.

    For each variance of the inputs' noise, one variance of the target's makes a rule's covariance (21) singular.
    That is a curve for each rule. The true variances lie on them all, so it takes the point where they are nearest.
    """
    data = np.column_stack([inputs, target])
    means = [np.average(data, axis=0, weights=column) for column in weights.T]
    covariances = np.array([np.cov(data.T, aweights=column, bias=True) for column in weights.T])  # (18)
    count = inputs.shape[1]
    spread, cross = covariances[:, :count, :count] + _RIDGE * np.eye(count), covariances[:, :count, count]
    noisy = np.diag(np.arange(count) < count - exact).astype(float)  # the pattern of (22)

    def solve(input_noise: float) -> tuple[Array, Array]:
        slopes = np.linalg.solve(spread - input_noise * noisy, cross[..., None])[..., 0]  # (23)
        return slopes, covariances[:, count, count] - (slopes * cross).sum(axis=1)

    singular = 1 / max(np.linalg.eigvalsh(noisy @ np.linalg.inv(spread) @ noisy).max(), 1e-12)
    trials = [(noise, solve(noise)[1]) for noise in np.linspace(0, _MOST_NOISE * singular, 201)]
    possible = [trial for trial in trials[1:] if trial[1].min() >= 0]
    input_noise, target_noises = min([trials[0], *possible], key=lambda trial: trial[1].var())
    slopes, _ = solve(input_noise)
    offsets = np.array([mean[count] - slope @ mean[:count] for mean, slope in zip(means, slopes, strict=True)])
    return Consequents(slopes, offsets, float(input_noise), float(target_noises.mean()))


@dataclass(frozen=True)
class TakagiSugeno:
    """The last `exact` inputs are taken to have no noise."""

    clusters: int = 5
    exact: int = 0
    seed: int = 0

    def fit(self, inputs: Array, target: Array) -> Tree:
        scaling = learn_scaling(inputs, target)
        x, y = scaled(scaling, inputs), (target - scaling["target_mean"]) / scaling["target_scale"]
        _, memberships = fuzzy_c_means(np.column_stack([x, y]), self.clusters, np.random.default_rng(self.seed))
        weights = memberships**_FUZZINESS / (memberships**_FUZZINESS).sum(axis=0)
        centres = weights.T @ x
        widths = np.sqrt(np.maximum(weights.T @ x**2 - centres**2, _NARROWEST**2))
        rules = frisch(x, y, _fulfilment(x, centres, widths) + 1e-9, self.exact)
        return {"scaling": scaling, "centres": centres, "widths": widths, **rules._asdict()}

    def predict(self, learned: Tree, inputs: Array) -> Array:
        scaling = learned["scaling"]
        x = scaled(scaling, inputs)
        outputs = x @ learned["slopes"].T + learned["offsets"]  # (9)
        blend = (_fulfilment(x, learned["centres"], learned["widths"]) * outputs).sum(axis=1)  # (10)
        return scaling["target_mean"] + scaling["target_scale"] * blend


def _fulfilment(x: Array, centres: Array, widths: Array) -> Array:
    """Each rule's product of Gaussian memberships, over the sum for all rules."""
    exponent = x @ (centres / widths**2).T - 0.5 * (x**2 @ widths.T**-2 + ((centres / widths) ** 2).sum(axis=1))
    degrees = np.exp(exponent - exponent.max(axis=1, keepdims=True))
    return degrees / degrees.sum(axis=1, keepdims=True)
