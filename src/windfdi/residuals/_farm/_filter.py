"""One turbine's Kalman filter, with Willsky and Jones's (1976) likelihood ratio test for steps in its state.

The filter explains the mast's earlier wind by the wind that the turbine's power or pitch implies now. A fault is a
state that stays at zero, with no variance, until the test finds a step in it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from windfdi.core import _compiled
from windfdi.core._types import Array

LOSS = 0  # share of power lost
BIAS = 1  # deg, measured less true pitch
RATE = 2  # of the delay
DELAY = 3  # blocks from the mast to the turbine
OFFSET, GAIN = 4, 5  # mast wind as a line in the turbine's wind: the wake, the mast's bias, the air's density
KNEE = 6  # the rounding of the power curve just under the reference
CURTAILED, CURTAILED_SLOPE = 7, 8  # what a lower reference does to the pitch curve
PEER = 9  # the share by which its wind exceeds that of its peers
KNOTS = 16  # weights of each spline that corrects a nominal curve
POWER_CURVE, POWER_SPACING = 10, 1.0  # m/s
PITCH_CURVE, PITCH_SPACING = POWER_CURVE + KNOTS, 0.4  # √deg, since the curve is steepest where pitching begins
# Pitch against the turbine's own load, in −ln(1 − load), where turbulence makes it begin to pitch now and then.
KNEE_CURVE, KNEE_KNOTS, KNEE_SPACING = PITCH_CURVE + KNOTS, 9, 0.6
STATES = KNEE_CURVE + KNEE_KNOTS

TESTED = 3  # the first three states are tested for steps
# Each block starts a hypothesis. Every fourth lives for 192 blocks, and the others for 16.
_SHORT_LIVED, _LONG_LIVED = 16, 48
ONSETS = _SHORT_LIVED + _LONG_LIVED
# Evidence by way of the mast leans on a learned delay and curve. It is kept apart from evidence that does not.
DIRECT, MAST = range(2)
LEVEL, _SUM, _EARLIER_SUM = range(3)  # of a scatter
_RUN = 6  # blocks
HINDSIGHT = 50  # blocks in which, in full load, the air reaches the next turbine

FILTER = np.dtype(
    [
        ("state", "f8", (STATES,)),
        ("covariance", "f8", (STATES, STATES)),
        ("gradient", "f8", (STATES,)),  # of the measurement in hand
        ("cross", "f8", (STATES,)),  # covariance × gradient
        ("error", "f8", (STATES, TESTED * ONSETS)),  # what a unit step would have left in the estimate by now
        ("effect", "f8", (TESTED * ONSETS,)),  # and in the measurement in hand
        ("evidence", "f8", (2, TESTED * ONSETS)),  # Σ effect × innovation / variance
        ("information", "f8", (2, TESTED * ONSETS)),  # Σ effect² / variance
        ("onset", "i8", (ONSETS,)),
        ("squares", "f8", (ONSETS,)),  # Σ innovation² / variance, of the measurements by way of the mast
        ("forgotten", "i8"),  # the block in which evidence was last dropped
        ("now", "i8"),
        ("count", "f8", (ONSETS,)),
        ("calm", "u1", (ONSETS,)),  # whether those fitted well before the onset
    ],
    align=True,
)


class Step(NamedTuple):
    hypothesis: int
    score: float  # in standard deviations
    size: float
    information: float  # 1 / the size's variance


def _prior() -> Array:
    """How far a turbine may differ from the nominal curves, in m/s at the mast."""
    covariance = np.zeros((STATES, STATES))
    for state, deviation in ((OFFSET, 5), (GAIN, 0.3), (KNEE, 0.1), (CURTAILED, 1), (CURTAILED_SLOPE, 1)):
        covariance[state, state] = deviation**2
    covariance[PEER, PEER] = 0.01**2
    apart = np.subtract.outer(np.arange(KNOTS), np.arange(KNOTS))
    for first, parts in ((POWER_CURVE, ((0.2, 5), (0.04, 0.7))), (PITCH_CURVE, ((1.5, 8), (0.5, 3), (0.12, 0.7)))):
        for deviation, reach in parts:
            covariance[first:, first:][:KNOTS, :KNOTS] += deviation**2 * np.exp(-0.5 * (apart / reach) ** 2)
    degrees = np.array([0.02, 0.05, 0.4, 1, 1.5, 2, 2.5, 3, 3.5])
    near = 0.97 * np.exp(-0.5 * (apart[:KNEE_KNOTS, :KNEE_KNOTS] / 2.5) ** 2) + 0.03 * np.eye(KNEE_KNOTS)
    covariance[KNEE_CURVE:, KNEE_CURVE:] = np.outer(degrees, degrees) * near
    return covariance


PRIOR = _prior()


@_compiled.step
def forget_steps(kalman: Any) -> None:
    kalman.forgotten = kalman.now
    for hypothesis in range(TESTED * ONSETS):
        for source in (DIRECT, MAST):
            kalman.evidence[source, hypothesis] = kalman.information[source, hypothesis] = 0.0
        for state in range(STATES):
            kalman.error[state, hypothesis] = 0.0


@_compiled.step
def forget_wake(kalman: Any) -> None:
    """Drop all that was learned by way of the mast."""
    for row in range(RATE, KNEE_CURVE):
        if row != PEER:
            kalman.state[row] = 0.0
            for column in range(STATES):
                kalman.covariance[row, column] = kalman.covariance[column, row] = PRIOR[row, column]
            for hypothesis in range(TESTED * ONSETS):
                kalman.error[row, hypothesis] = 0.0
    forget_mast(kalman)


@_compiled.step
def forget_mast(kalman: Any) -> None:
    kalman.forgotten = kalman.now
    for hypothesis in range(TESTED * ONSETS):
        kalman.evidence[MAST, hypothesis] = kalman.information[MAST, hypothesis] = 0.0
    for onset in range(ONSETS):
        kalman.squares[onset] = kalman.count[onset] = 0.0
        kalman.calm[onset] = False


@_compiled.step
def advance(kalman: Any, now: int, calm: bool) -> int:
    """Move on by one block, and start the hypotheses of a step in it. Returns their place among the onsets."""
    covariance, error = kalman.covariance, kalman.error
    kalman.state[DELAY] += kalman.state[RATE]
    for state in range(STATES):
        covariance[DELAY, state] += covariance[RATE, state]
    for state in range(STATES):
        covariance[state, DELAY] += covariance[state, RATE]
    for hypothesis in range(TESTED * ONSETS):
        error[DELAY, hypothesis] += error[RATE, hypothesis]
    kalman.now = now
    place = _SHORT_LIVED + now // 4 % _LONG_LIVED if now % 4 == 0 else now % _SHORT_LIVED
    kalman.onset[place], kalman.calm[place], kalman.squares[place], kalman.count[place] = now, calm, 0.0, 0.0
    for tested in range(TESTED):
        hypothesis = tested * ONSETS + place
        for source in (DIRECT, MAST):
            kalman.evidence[source, hypothesis] = kalman.information[source, hypothesis] = 0.0
        for state in range(STATES):
            error[state, hypothesis] = 1.0 if state == tested else 0.0
    return place


@_compiled.step
def aim_at(kalman: Any, state: int, slope: float) -> None:
    """Begin the gradient of a new measurement."""
    for other in range(STATES):
        kalman.gradient[other] = 0.0
    kalman.gradient[state] = slope


@_compiled.step
def aim_along(kalman: Any, start: int, knots: int, place: float) -> tuple[float, float]:
    """Put a quadratic B-spline's three weights into the gradient. Returns its value, and its slope per knot."""
    place = min(max(place, 0.0), knots - 2.001)
    state, gradient, first, u = kalman.state, kalman.gradient, start + int(place), place % 1
    gradient[first], gradient[first + 1], gradient[first + 2] = (1 - u) ** 2 / 2, 0.5 + u - u * u, u * u / 2
    a, b, c = state[first], state[first + 1], state[first + 2]
    value = a * gradient[first] + b * gradient[first + 1] + c * gradient[first + 2]
    return value, (u - 1) * a + (1 - 2 * u) * b + u * c


@_compiled.step
def doubt(kalman: Any) -> float:
    """The variance that the state's uncertainty gives the measurement in hand. `correct` needs this call first."""
    gradient, cross, covariance = kalman.gradient, kalman.cross, kalman.covariance
    variance = 0.0
    for state in range(STATES):
        cross[state] = 0.0
    for row in range(STATES):
        if gradient[row] != 0:
            for column in range(STATES):
                cross[column] += gradient[row] * covariance[row, column]
    for state in range(STATES):
        variance += gradient[state] * cross[state]
    return max(variance, 0.0)


@_compiled.step
def correct(kalman: Any, innovation: float, variance: float) -> None:
    """Take in a measurement, and work out the `effect` that each hypothesis would have had on it."""
    effect, error, covariance, cross = kalman.effect, kalman.error, kalman.covariance, kalman.cross
    for hypothesis in range(TESTED * ONSETS):
        effect[hypothesis] = 0.0
    for state in range(STATES):
        slope = kalman.gradient[state]
        if slope != 0:
            for hypothesis in range(TESTED * ONSETS):
                effect[hypothesis] += slope * error[state, hypothesis]
    for state in range(STATES):
        gain = cross[state] / variance
        if gain != 0:
            kalman.state[state] += gain * innovation
            for column in range(STATES):
                covariance[state, column] -= gain * cross[column]
            for hypothesis in range(TESTED * ONSETS):
                error[state, hypothesis] -= gain * effect[hypothesis]


@_compiled.step
def count(kalman: Any, source: int, tested: int, innovation: float, variance: float) -> None:
    """Add the measurement just taken in to the evidence for steps in one state."""
    evidence, information, effect = kalman.evidence[source], kalman.information[source], kalman.effect
    for hypothesis in range(tested * ONSETS, (tested + 1) * ONSETS):
        evidence[hypothesis] += effect[hypothesis] * (innovation / variance)
        information[hypothesis] += effect[hypothesis] ** 2 * (1 / variance)


@_compiled.step
def likeliest_step(kalman: Any, tested: int, usual_size: float, with_mast: bool) -> Step:
    """The step that best explains the innovations.

    `usual_size` is a prior standard deviation, which keeps scant information from being read as a huge step.
    """
    best = Step(tested * ONSETS, 0.0, 0.0, 1.0)
    for hypothesis in range(tested * ONSETS, (tested + 1) * ONSETS):
        evidence = kalman.evidence[DIRECT, hypothesis] + with_mast * kalman.evidence[MAST, hypothesis]
        information = kalman.information[DIRECT, hypothesis] + with_mast * kalman.information[MAST, hypothesis]
        information += 1 / usual_size**2
        if evidence**2 > best.score**2 * information:
            best = Step(hypothesis, abs(evidence) / math.sqrt(information), evidence / information, information)
    return best


@_compiled.step
def support(kalman: Any, source: int, hypothesis: int, size: float) -> float:
    """The log-likelihood ratio of a step of this size."""
    return size * kalman.evidence[source, hypothesis] - size**2 * kalman.information[source, hypothesis] / 2


@_compiled.step
def judge_noise(scatter: Array, innovation: float, number: int) -> None:
    """Follow the variance of innovations that should have 1.

    Lags colour them, so it is judged on sums of a few; and on the change from sum to sum, which a fault leaves alone.
    """
    scatter[_SUM] += innovation
    if number % _RUN == 0:
        if number > _RUN:
            square = (scatter[_SUM] - scatter[_EARLIER_SUM]) ** 2 / (2 * _RUN)
            scatter[LEVEL] += (min(square, 9 * max(scatter[LEVEL], 1.0)) - scatter[LEVEL]) / min(number / _RUN, 30)
        scatter[_EARLIER_SUM], scatter[_SUM] = scatter[_SUM], 0.0


@_compiled.step
def accept_step(kalman: Any, hypothesis: int, size: float, variance: float) -> None:
    """Mend the estimate as if the filter had known of the step all along."""
    error = kalman.error
    for row in range(STATES):
        kalman.state[row] += size * error[row, hypothesis]
        for column in range(STATES):
            kalman.covariance[row, column] += variance * error[row, hypothesis] * error[column, hypothesis]


@_compiled.step
def clear_fault(kalman: Any, fault: int) -> None:
    kalman.state[fault] = 0.0
    for state in range(STATES):
        kalman.covariance[fault, state] = kalman.covariance[state, fault] = 0.0
