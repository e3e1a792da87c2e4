"""The frequency of a drive train's torsional mode, from a few seconds of generator speed.

The speed's change y obeys y[k+1] − 2 cos(ω h) y[k] + y[k−1] = damping + inputs + rotor torque. Near the mode, rotor
torque is mostly the blades passing the tower, whose harmonics pull a plain fit of ω towards themselves. They are
fitted too, as sinusoids of the rotor's angle, and only the spectrum around the mode is used.
"""

import math
from functools import lru_cache

import numpy as np

from windfdi.core._types import Array

_BAND = 0.35  # either side of the mode, as a share of its frequency
_BLADES = 3
_SPARE_EQUATIONS = 12  # fewer say too little of the error


@lru_cache(maxsize=8)
def _band(rows: int, first: int, last: int) -> tuple[Array, Array]:
    """Each equation's frequency in rad per row, and the cosines and sines of the Fourier bins in the band."""
    bins = 2 * np.pi * np.arange(first, last + 1) / rows
    phase = np.outer(bins, np.arange(rows))
    return np.tile(bins, 2), np.vstack([np.cos(phase), np.sin(phase)])


def _passing_blades(speed: Array, seconds: float, gear_ratio: float, frequency: float) -> list[Array]:
    passing = _BLADES * speed / gear_ratio  # rad/s
    lowest, highest = (1 - _BAND) * frequency / passing.mean(), (1 + _BAND) * frequency / passing.mean()
    if not 0 < highest - lowest < _SPARE_EQUATIONS:
        return []  # so close together that they act as noise
    turn = np.exp(1j * seconds * np.cumsum(passing))
    wave, waves = turn ** max(round(lowest), 1), []
    for _ in range(max(round(lowest), 1), round(highest) + 1):
        waves += [wave.real, wave.imag]
        wave = wave * turn
    return waves


def mode_frequency(
    speed: Array, torque: Array, pitch: Array, seconds: float, near: float, gear_ratio: float, width: float = math.inf
) -> tuple[float, float]:
    """The mode's frequency and its standard error in rad/s, or NaN if these rows do not show it.

    An input that has missing values is left out. `near` is the frequency to look around. With a noisy speed, only
    about `width` rad/s either side of it carries information.
    """
    change = np.diff(speed)
    rows = len(change) - 2
    columns = [change[1:-1], change[2:] - change[:-2], np.ones(rows), np.arange(rows) == 0, np.arange(rows) == 1]
    if math.isfinite(torque.sum()):
        bend = np.diff(torque, 2)
        columns += [bend[1:], bend[:-1], np.roll(bend, -1)[1:], np.roll(bend, 1)[:-1]]
    if math.isfinite(pitch.sum()):
        columns += [np.diff(pitch)[1:-1], np.diff(pitch, 2)[1:]]
    columns += _passing_blades(speed[2:-1], seconds, gear_ratio, near)
    centre = near * seconds * rows / (2 * np.pi)
    bins, transform = _band(rows, math.ceil((1 - _BAND) * centre), math.floor((1 + _BAND) * centre))
    if len(bins) < len(columns) + _SPARE_EQUATIONS:
        return math.nan, math.nan
    spectra = np.array([*columns, change[2:] + change[:-2]]) @ transform.T
    spectra /= np.hypot(1.0, (bins / seconds - near) / width)
    regressors, target = spectra[:-1], spectra[-1]
    sizes = np.sqrt((regressors**2).sum(axis=1)) + 1e-30
    regressors = regressors / sizes[:, None]
    inverse = np.linalg.inv(regressors @ regressors.T + 1e-10 * np.eye(len(columns)))
    weights = inverse @ (regressors @ target)
    left = target - weights @ regressors
    cosine = weights[0] / sizes[0] / 2
    if not abs(cosine) < 1:
        return math.nan, math.nan
    error = math.sqrt(abs(inverse[0, 0]) * (left @ left) / (len(bins) - len(columns))) / sizes[0] / 2
    return math.acos(cosine) / seconds, error / math.sqrt(1 - cosine**2) / seconds
