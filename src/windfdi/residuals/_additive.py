"""A robust additive model: the target is a sum of one piecewise-linear function of each input.

A row touches two knots of each function, so fitting and predicting cost little, and a left-out fold costs one
small solve.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._compiled import kernel, step
from windfdi.core._types import Array, Tree

TERM = np.dtype([("low", "f8"), ("high", "f8"), ("knots", "i8"), ("first", "i8"), ("circular", "?")], align=True)
FOLDS = 4
MOST_ROWS = 12_000  # neighbouring rows say nearly the same, so more add time and no accuracy
MAD_TO_SIGMA = 1.4826


class Shape(NamedTuple):
    """How the target may depend on one input. Two knots make a line, which extrapolates; a curve levels off."""

    knots: int = 2
    circular: bool = False  # the input is a compass angle in degrees
    stiffness: float = 1.0  # the rows of evidence that it takes to bend a curve, or to tilt a line


def fit_additive(inputs: Array, target: Array, shapes: Sequence[Shape]) -> tuple[Tree, Array]:
    """Fit finite `inputs` (rows, inputs), in time order. Return the model and each row's left-out prediction.

    A row is predicted by the fit that lacks its quarter of the rows, and so its weather and much of its season.
    """
    inputs, stride = np.ascontiguousarray(inputs), -(-len(target) // MOST_ROWS)
    x, level = np.ascontiguousarray(inputs[::stride]), float(np.median(target[::stride]))
    y = target[::stride] - level
    terms = _place_knots(x, shapes)
    penalty = _penalty(terms, shapes)
    bins = _equal_bins(x[:, 0])
    # Clipped at first, so that wild values cannot spoil the start.
    grams, moments = _normal_equations(x, np.clip(y, *np.quantile(y, (0.005, 0.995))), np.ones(len(y)), terms)
    for _ in range(2):
        coefficients = np.linalg.solve(grams.sum(0) + penalty, moments.sum(0))
        grams, moments = _normal_equations(x, y, _robust_weights(y - _evaluate(x, terms, coefficients), bins), terms)
    gram, moment = grams.sum(0) + penalty, moments.sum(0)
    edges = np.linspace(0, len(target), FOLDS + 1).astype(int)
    left_out = [
        _evaluate(inputs[start:stop], terms, np.linalg.solve(gram - grams[fold], moment - moments[fold]))
        for fold, (start, stop) in enumerate(pairwise(edges))
    ]
    model = {"level": level, "terms": terms, "coefficients": np.linalg.solve(gram, moment)}
    return model, level + np.concatenate(left_out)


def predict_additive(model: Tree, inputs: Array) -> Array:
    """NaN for a row with a missing input."""
    terms, coefficients = np.array(model["terms"], TERM), np.array(model["coefficients"])
    return model["level"] + _evaluate(np.ascontiguousarray(inputs), terms, coefficients)


def check_additive(model: Tree, inputs: int) -> None:
    """Raise ValueError unless a stored model is safe to evaluate, since compiled code checks no index."""
    terms = np.array(model["terms"], TERM)
    ends = np.cumsum(terms["knots"])
    fits = terms.shape == (inputs,) and np.shape(model["coefficients"]) == (ends[-1],)
    spans = terms["high"] - terms["low"]
    sound = (terms["knots"] >= 2) & (terms["knots"] < 1000) & (terms["first"] == ends - terms["knots"])
    if not (fits and np.all(sound & (spans > 1e-100) & (spans < np.inf))):
        raise ValueError("an additive model's knots do not match its coefficients")


def scatter_along(position: Array, residual: Array) -> tuple[Array, Array]:
    """The robust standard deviation of `residual` at a few values of `position`, for `np.interp`."""
    stride = -(-len(position) // MOST_ROWS)
    position, residual = position[::stride], residual[::stride]
    bins = _equal_bins(position)
    centres = np.array([position[rows[len(rows) // 2]] for rows in bins])
    return centres, np.array([MAD_TO_SIGMA * np.median(np.abs(residual[rows])) for rows in bins])


def _equal_bins(position: Array) -> list[NDArray[np.intp]]:
    """The rows in order of `position`, with finer bins at the top, where a turbine seldom is and differs most."""
    order = np.argsort(position)
    cuts = (np.array([0.15, 0.3, 0.5, 0.7, 0.85, 0.95]) * len(order)).astype(int)
    return [rows for rows in np.split(order, cuts) if len(rows)]


def _robust_weights(residual: Array, bins: Sequence[NDArray[np.intp]]) -> Array:
    """Inverse variance times Cauchy's weight, with a mean of one."""
    size = np.abs(residual)
    sigma = np.empty(len(size))
    for rows in bins:
        sigma[rows] = MAD_TO_SIGMA * np.median(size[rows])
    sigma = np.maximum(sigma, max(0.5 * float(np.median(sigma)), 1e-9))
    weights = 1 / (sigma**2 + (size / 2.4) ** 2)  # 2.4 keeps 95 % efficiency on Gaussian noise
    return weights / weights.mean()


def _place_knots(inputs: Array, shapes: Sequence[Shape]) -> NDArray[np.void]:
    terms, first = np.zeros(len(shapes), TERM), 0
    lows, highs = np.quantile(inputs[:: -(-len(inputs) // 3000)], (0.001, 0.999), axis=0)
    for column, shape in enumerate(shapes):
        low, high = (0.0, 360.0) if shape.circular else (lows[column], highs[column])
        terms[column] = (low, high if high > low else low + 1, shape.knots, first, shape.circular)
        first += shape.knots
    return terms


def _penalty(terms: NDArray[np.void], shapes: Sequence[Shape]) -> Array:
    # The small ridge settles the constant, which every function could carry.
    penalty = 1e-4 * np.eye(int(terms["knots"].sum()))
    for first, shape in zip(terms["first"], shapes, strict=True):
        unit = np.eye(shape.knots)
        if shape.circular:  # a sector without data falls back on its neighbours and on the mean of all sectors
            rough = np.vstack([unit - np.roll(unit, 1, axis=0), 0.5 * (unit - 1 / shape.knots)])
        else:
            rough = np.diff(unit, min(2, shape.knots - 1), axis=0)
        own = slice(first, first + shape.knots)
        penalty[own, own] += shape.stiffness * rough.T @ rough
    return penalty


@step
def _locate(value: float, term: np.void) -> tuple[int, int, float]:
    """The two coefficients that `value` lies between, and the share of the second."""
    knots, first = term["knots"], term["first"]
    position = (value - term["low"]) / (term["high"] - term["low"])
    if term["circular"]:
        position = (position - np.floor(position)) * knots
        left = min(int(position), knots - 1)
        return first + left, first + (left + 1 if left + 1 < knots else 0), position - left
    if knots == 2:
        return first, first + 1, position
    position = min(max(position, 0.0), 1.0) * (knots - 1)
    left = min(int(position), knots - 2)
    return first + left, first + left + 1, position - left


@kernel(error_model="numpy")
def _evaluate(inputs: Array, terms: NDArray[np.void], coefficients: Array) -> Array:
    total = np.empty(len(inputs))
    for row in range(len(inputs)):
        value = 0.0
        for column in range(len(terms)):
            if not np.isfinite(inputs[row, column]):
                value = np.nan
                break
            left, right, share = _locate(inputs[row, column], terms[column])
            value += (1 - share) * coefficients[left] + share * coefficients[right]
        total[row] = value
    return total


def _normal_equations(inputs: Array, target: Array, weights: Array, terms: NDArray[np.void]) -> tuple[Array, Array]:
    """X'WX and X'Wy of each fold."""
    size = int(terms["knots"].sum())
    halves, moments = np.zeros((FOLDS, size, size)), np.zeros((FOLDS, size))
    touched = np.empty(2 * len(terms), np.uint32)
    _accumulate(inputs, target, weights, terms, touched, np.empty(len(touched)), halves, moments)
    return halves + halves.transpose(0, 2, 1), moments


@kernel(error_model="numpy", _nrt=False)
def _accumulate(
    inputs: Array,
    target: Array,
    weights: Array,
    terms: NDArray[np.void],
    touched: NDArray[np.uint32],
    shares: Array,
    halves: Array,
    moments: Array,
) -> None:
    for row in range(len(inputs)):
        fold = row * FOLDS // len(inputs)
        for column in range(len(terms)):
            left, right, share = _locate(inputs[row, column], terms[column])
            touched[2 * column], touched[2 * column + 1] = left, right
            shares[2 * column], shares[2 * column + 1] = 1 - share, share
        for a in range(len(touched)):
            weighted = weights[row] * shares[a]
            moments[fold, touched[a]] += weighted * target[row]
            halves[fold, touched[a], touched[a]] += 0.5 * weighted * shares[a]
            for b in range(a):
                halves[fold, touched[a], touched[b]] += weighted * shares[b]
