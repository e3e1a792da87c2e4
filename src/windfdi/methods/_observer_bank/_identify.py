"""A turbine's parameters from a healthy log.

The log is closed-loop, and the readings that a least-squares fit would take as regressors are noisy, which biases it.
So the actuators are fitted by prediction error: a model is run on its logged inputs, and only its output is compared.
The ratios are quotients of block means, in which noise averages out of both sides.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares, minimize_scalar
from scipy.signal import lfilter, ss2tf, welch

from windfdi.core._turbines import Turbine
from windfdi.core._types import Array, Tree
from windfdi.methods._observer_bank import _shaft
from windfdi.residuals._actuator_bank import discretise
from windfdi.residuals._shaft_mode import new_memory

_MOST_ROWS = 100_000  # more would sharpen nothing that matters
_PIECE_ROWS = 4000


def pieces(time: Array, values: Array, step: float, rows: int) -> Array:
    """Stretches of `rows` rows with no gap and no missing value, shape (pieces, rows, columns)."""
    sound = np.isfinite(values.sum(axis=1))
    breaks = np.flatnonzero((np.abs(np.diff(time) / step - 1) > 0.6) | (sound[1:] != sound[:-1])) + 1
    found = [
        values[start : start + rows]
        for first, stop in pairwise([0, *breaks, len(time)])
        if sound[first]
        for start in range(first, stop - rows + 1, rows)
    ]
    return np.array(found).reshape(len(found), rows, values.shape[1])


def liveliest(time: Array, values: Array, step: float) -> Array:
    """The pieces in which the first column moves most. They are as long as the gaps allow."""
    usable = int(np.isfinite(values).all(axis=1).sum())
    rows = max(min(_PIECE_ROWS, usable // 4), 40)
    while len(found := pieces(time, values, step, rows)) * rows < usable / 2 and rows >= 80:
        rows //= 2
    return found[np.argsort(-found[:, :, 0].std(axis=1), kind="stable")[: _MOST_ROWS // rows]]


def _prediction_errors(logged: Array, step: float, guess: Sequence[float], in_loop: bool, held: bool) -> Array:
    """`guess` is the frequency, the damping and the readings' offset; `logged` has the command and the reading."""
    frequency, damping, offset = guess
    transition, old, new = (part[0] for part in discretise(np.array([frequency]), np.array([damping]), step, held))
    command, reading = logged[:, :, 0] - logged[:, :1, 0], logged[:, :, 1] - offset - logged[:, :1, 0]
    angle = np.array([[1.0, 0.0]])

    def response(system: Array, inlet: Array, signal: Array, through: float = 0.0) -> Array:
        numerator, denominator = ss2tf(system, inlet[:, None], angle, [[through]])
        return np.asarray(lfilter(numerator[0], denominator, signal))

    if in_loop:
        gain = np.array([min(2 * step, 0.5), 0.0])
        observer = transition + np.outer(old - gain, angle)
        predicted = response(observer, old, command - reading) + response(observer, gain, reading)
    else:
        predicted = response(transition, old + transition @ new, command, new[0])
    settled = min(round(3 / step), logged.shape[1] // 2)
    return (reading - predicted)[:, settled:].ravel()


def fit_actuator(logged: Array, step: float, turbine: Turbine, in_loop: bool, held: bool) -> tuple[Tree, float]:
    """A blade's frequency, damping and offset, and the variance that they leave."""
    nominal = np.array([turbine.pitch_frequency, turbine.pitch_damping])
    noise = float(np.diff(logged[:, :, 1], 2).std()) / math.sqrt(6) + 0.01

    def errors(point: Array) -> Array:
        return _prediction_errors(logged, step, (*(nominal * np.exp(point[:2])), point[2]), in_loop, held)

    # A weak pull to the nominal values settles a log in which the blade hardly moves.
    point = least_squares(
        lambda point: np.concatenate([errors(point) / (3 * noise), point[:2] / 2]),
        np.zeros(3),
        bounds=([-3, -2, -10], [2, 2, 10]),
        loss="soft_l1",
        ftol=1e-7,
        max_nfev=20,
    ).x
    frequency, damping = nominal * np.exp(point[:2])
    found = {"frequency": float(frequency), "damping": float(damping), "offset": float(point[2])}
    return found, float(np.mean(errors(point) ** 2))


def converter_output(command: Array, step: float, rate: float) -> Array:
    """The torque in each piece, from rest at its first command."""
    retention = math.exp(-rate * step)
    return np.asarray(command[:, :1] + lfilter([0.0, 1 - retention], [1.0, -retention], command - command[:, :1]))


def fit_converter(logged: Array, step: float) -> float:
    """The converter's bandwidth in 1/s. `logged` has the command and the torque."""

    def cost(retention: float) -> float:
        errors = (logged[:, :, 1] - converter_output(logged[:, :, 0], step, -math.log(retention) / step))[:, 20:]
        return float(np.mean(np.abs(errors - np.median(errors))))

    return -math.log(minimize_scalar(cost, bounds=(1e-3, 0.999), method="bounded", options={"xatol": 1e-4}).x) / step


def fit_ratio(upper: Array, lower: Array) -> float | None:
    """The ratio of two noisy signals, without the stretches where they are small or where it is far off."""
    both = np.isfinite(upper + lower)
    rows = min(200, int(both.sum()) // 8)
    if rows < 3:
        return None
    upper, lower = (values[both][: both.sum() // rows * rows].reshape(-1, rows).mean(1) for values in (upper, lower))
    running = (upper > 0.05 * upper.max()) & (lower > 0.05 * lower.max())
    if not running.any():
        return None
    upper, lower = upper[running], lower[running]
    misfit = np.abs(upper - np.median(upper / lower) * lower)
    usual = misfit <= 6 * np.median(misfit)
    return float(upper[usual].sum() / lower[usual].sum())


def fit_shaft(blocks: Array, step: float, nominal: float, gear_ratio: float) -> float | None:
    """The torsional mode in rad/s, if most blocks agree on it: near the nominal one, or at the spectrum's peak."""
    if len(blocks) < 4:
        return None
    hertz, power = welch(np.diff(blocks[:, :, _shaft.SPEED]), 1 / step, nperseg=blocks.shape[1] - 1)
    peak = 2 * math.pi * hertz[np.argmax(np.median(power, axis=0) * (hertz > 1))]
    for near in (nominal, peak):
        for _ in range(3):
            if not _shaft.shows_mode(step, near):
                break
            memory = new_memory()
            estimates = np.array([_shaft.measure(block, step, near, gear_ratio, memory) for block in blocks])
            frequencies = estimates[estimates[:, 1] > 0, 0]
            if len(frequencies) < max(4, len(blocks) / 3):
                break
            near = float(np.median(frequencies))
        else:
            if np.median(np.abs(frequencies / near - 1)) < 0.008:
                return near
    return None
