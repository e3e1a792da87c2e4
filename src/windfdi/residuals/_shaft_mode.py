"""The frequency of a drive train's torsional mode, block by block, from generator speed.

The speed's change y obeys y[k+1] − 2 cos(ω h) y[k] + y[k−1] = damping + torque + pitch + wind, which is fitted
over the spectrum around the mode. Two things would mislead a plain fit:

- The blades passing the tower put strong harmonics beside the mode. They are fitted too, as sinusoids of the rotor's
  angle.
- The controller feeds the speed back into torque and pitch, so their terms and ω are hard to tell apart in one
  block. Those terms change slowly, so what the last blocks showed of them is carried along as a prior.
"""

import math
from functools import lru_cache

import numpy as np

from windfdi.core._compiled import finite_step, kernel
from windfdi.core._types import Array, Tree

# The band's ends as shares of the mode. A wider one takes in more harmonics than it gains equations.
_LOW, _HIGH = 0.6, 1.7
_BLADES = 3
_SPARE_EQUATIONS = 12  # fewer say too little of the error
_CARRIED = 11  # terms: one of damping, four of torque, four of pitch and two of wind
# The rows of the terms: the fitted signal, the mode's own term, the carried ones, the block's edges, the harmonics.
_TARGET, _MODE, _FIRST_CARRIED, _EDGES, _HARMONICS = 0, 1, 2, 2 + _CARRIED, 4 + _CARRIED
_MOST_HARMONICS = 14  # more lie so close together that they act as noise
# Of the prior, from block to block. The effect of pitch changes with the wind, and a longer memory biases ω.
_RETENTION = 0.5


def new_memory() -> Tree:
    """What one block hands to the next: the prior in information form, and the level of the wind's disturbance."""
    return {"information": np.zeros((_CARRIED, _CARRIED)), "weights": np.zeros(_CARRIED), "disturbance": 0.0}


@lru_cache(maxsize=8)
def _band(rows: int, first: int, last: int) -> tuple[Array, Array]:
    """Each equation's frequency in rad per row, and the Fourier transform into the band, of unit gain for noise."""
    bins = 2 * np.pi * np.arange(first, last + 1) / rows
    phase = np.outer(np.arange(rows), bins)
    return np.tile(bins, 2), np.hstack([np.cos(phase), np.sin(phase)]) * math.sqrt(2 / rows)


def mode_frequency(block: Array, seconds: float, near: float, gear_ratio: float, memory: Tree) -> tuple[float, float]:
    """The mode's frequency and its standard error in rad/s, looking around `near`; NaN if the block does not show it.

    The block's columns are speed, torque, pitch command and wind speed, with no missing value.
    """
    rows, turn = len(block) - 5, _BLADES * seconds / gear_ratio
    order = near * seconds / (turn * float(block[len(block) // 2, 0]))
    lowest = max(round(_LOW * order), 1)
    harmonics = round(_HIGH * order) + 1 - lowest
    terms = np.zeros((_HARMONICS + 2 * harmonics * (0 < harmonics <= _MOST_HARMONICS), rows))
    centre = near * seconds * rows / (2 * math.pi)
    bins, transform = _band(rows, math.ceil(_LOW * centre), math.floor(_HIGH * centre))
    if len(bins) < len(terms) + _SPARE_EQUATIONS:
        return math.nan, math.nan
    noise = _fill_terms(terms, block, turn, lowest)
    normal = np.zeros((len(terms), len(terms)))
    prior = memory["information"], memory["weights"]
    angle, error, memory["disturbance"] = _fit(
        terms @ transform, bins, near * seconds, noise, memory["disturbance"], *prior, normal
    )
    return angle / seconds, error / seconds


@kernel(error_model="numpy", _nrt=False)
def _fill_terms(terms: Array, block: Array, turn: float, lowest: int) -> float:
    """Write the equation's terms. `turn` is a row's advance of the blade-passing angle, per rad/s of speed.

    Returns the variance of the speed's noise, which is all that its fifth difference holds.
    """
    rows, mean_pitch, roughness, angle = terms.shape[1], 0.0, 0.0, 0.0
    for row in range(rows):
        mean_pitch += block[row, 2] / rows
    for row in range(rows):
        before, now, after = _change(block, row + 1, 0), _change(block, row + 2, 0), _change(block, row + 3, 0)
        roughness += (_change(block, row, 0) - 4 * (before + after) + 6 * now + _change(block, row + 4, 0)) ** 2
        terms[_TARGET, row], terms[_MODE, row], terms[_FIRST_CARRIED, row] = after + before, now, after - before
        for lag in range(4):
            terms[_FIRST_CARRIED + 1 + lag, row] = _change(block, row + lag + 1, 1) - _change(block, row + lag, 1)
        for lag in range(2):
            terms[_FIRST_CARRIED + 5 + lag, row] = _change(block, row + 2 + lag, 2)
            terms[_FIRST_CARRIED + 9 + lag, row] = block[row + 2 + lag, 3] - block[0, 3]
            # A degree of pitch does more at a larger angle.
            terms[_FIRST_CARRIED + 7 + lag, row] = _change(block, row + 2 + lag, 2) * mean_pitch
        angle += turn * block[row + 3, 0]
        cosine, sine = math.cos(angle), math.sin(angle)
        real, imaginary = 1.0, 0.0
        for order in range(1, lowest + (len(terms) - _HARMONICS) // 2):
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
            if order >= lowest:
                term = _HARMONICS + 2 * (order - lowest)
                terms[term, row], terms[term + 1, row] = real, imaginary
    terms[_EDGES, 0] = terms[_EDGES + 1, 1] = 1.0  # what the slow motion outside the band leaks into it
    return roughness / (252 * rows)


@finite_step
def _change(block: Array, row: int, column: int) -> float:
    return float(block[row + 1, column] - block[row, column])


@finite_step
def _sweep(matrix: Array, pivot: int) -> None:
    """Goodnight's (1979) sweep: one term's row and column of a normal matrix become those of minus its inverse."""
    inverse = 1.0 / matrix[pivot, pivot]
    for row in range(len(matrix)):
        if row != pivot:
            factor = matrix[row, pivot] * inverse
            for column in range(len(matrix)):
                matrix[row, column] -= factor * matrix[pivot, column]
            matrix[row, pivot] = factor
    for column in range(len(matrix)):
        matrix[pivot, column] *= inverse
    matrix[pivot, pivot] = -inverse


@kernel(error_model="numpy", _nrt=False)
def _fit(
    spectra: Array,
    bins: Array,
    near: float,
    noise: float,
    disturbance: float,
    prior: Array,
    carried: Array,
    normal: Array,
) -> tuple[float, float, float]:
    """Weighted least squares. Returns the mode and its error in rad per row, and the new level of the disturbance."""
    count, twice = len(spectra), 2 * math.cos(near)
    if disturbance == 0.0:
        for line in range(len(bins)):
            disturbance += (spectra[_TARGET, line] - twice * spectra[_MODE, line]) ** 2 / len(bins)
    disturbance = max(disturbance, 0.01 * noise * near**6, 1e-30)
    for line in range(len(bins)):
        # The equation's error is the wind's, which falls with frequency, and the sensor's, which is nil at the mode.
        here = 2 * math.cos(bins[line])
        weight = 1.0 / (disturbance * (near / bins[line]) ** 2 + noise * (2 - here) * (here - twice) ** 2)
        for row in range(count):
            for column in range(count):
                normal[row, column] += weight * spectra[row, line] * spectra[column, line]
    for row in range(_CARRIED):
        for column in range(_CARRIED):
            normal[_FIRST_CARRIED + row, _FIRST_CARRIED + column] += prior[row, column]
            normal[_FIRST_CARRIED + row, _TARGET] += prior[row, column] * carried[column]
            normal[_TARGET, _FIRST_CARRIED + row] += prior[row, column] * carried[column]
            normal[_TARGET, _TARGET] += carried[row] * prior[row, column] * carried[column]
    for term in range(_MODE, count):  # a slight ridge, for an input that stands still
        normal[term, term] += 1e-9 * normal[term, term] + 1e-9
    for term in range(_EDGES, count):
        _sweep(normal, term)
    _sweep(normal, _MODE)
    for row in range(_CARRIED):  # with the other terms swept out, this is what is known of the carried ones
        for column in range(_CARRIED):
            prior[row, column] = normal[_FIRST_CARRIED + row, _FIRST_CARRIED + column]
    for term in range(_FIRST_CARRIED, _EDGES):
        _sweep(normal, term)
    twice, misfit = normal[_MODE, _TARGET], normal[_TARGET, _TARGET] / (len(bins) - count + 3)
    sound = abs(twice) < 2 and 0.0 < misfit < math.inf
    for row in range(_CARRIED):
        carried[row] = normal[_FIRST_CARRIED + row, _TARGET] if sound else 0.0
        for column in range(_CARRIED):
            prior[row, column] = prior[row, column] * _RETENTION / max(misfit, 1.0) if sound else 0.0
    if not sound:
        return math.nan, math.nan, 0.0
    error = math.sqrt(abs(normal[_MODE, _MODE]) * misfit / (4 - twice**2))
    return math.acos(twice / 2), error, disturbance * min(max(misfit, 0.01), 100.0) ** 0.7
