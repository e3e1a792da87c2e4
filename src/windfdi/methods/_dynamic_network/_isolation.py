"""From the residuals that fire to findings.

The paper's rule: if the speed residual fires, its sensor is faulty, whatever the pitch residuals do. If a pitch
residual fires alone, that blade's pitch system is faulty. Single samples over a threshold are no finding.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from windfdi.core._recording import Track
from windfdi.core._types import Array, Tree
from windfdi.decisions._episodes import Flags, Watch, hold

REJOIN = 2.5  # s
_LEAST_ALARMS = 3  # samples over the threshold, in a row or within a second
_LEAST_SAMPLES = 10  # a slow log needs longer than a second to show as much
_YEAR = 365.25 * 86_400
_HIDING = 30.0  # s. A slow actuator hides while the blades rest, and a stuck or scaled twin at some angles.
# In healthy deviations: how close a biased sensor's residual stays to a step up from zero, or to a constant. The second
# is tight, because a slow actuator lags by a constant too while the pitch command ramps.
_STEP_MISFIT, _LEVEL_MISFIT = 1.35, 1.1
_TWIN_NOISE = 4.0  # twice the mean square of the gap between healthy twins, in squared deviations


def _span(step: float) -> int:
    return max(round(1 / step), _LEAST_SAMPLES)


def probability_for(false_alarms: float, residuals: int, step: float) -> float:
    """The γ at which so many white residuals make `false_alarms` findings a year."""
    chances = residuals * _YEAR / step * math.comb(_span(step) - 1, _LEAST_ALARMS - 1)
    return float(min((false_alarms / chances) ** (1 / _LEAST_ALARMS), 0.5))


def _with_past(memory: Tree, key: str, values: Array | Flags, samples: int) -> Array:
    """The values, after that many from before this chunk."""
    joined = np.concatenate([memory.get(key, np.zeros(samples)), values], dtype=np.float64)
    memory[key] = joined[len(values) :].copy()
    return joined


def lasting(memory: Tree, key: str, alarm: Flags, judged: Flags) -> Flags:
    """Whether the last few verdicts were all alarms. That holds while there is no verdict."""
    rows = np.flatnonzero(judged)
    counts = np.cumsum(_with_past(memory, f"{key} alarms", alarm[rows], _LEAST_ALARMS))
    in_a_row = counts[_LEAST_ALARMS:] - counts[:-_LEAST_ALARMS] == _LEAST_ALARMS
    return hold(memory, f"{key} lasting", rows, in_a_row, len(alarm)) == 1


def watch_speed(name: str, raised: Flags, suspects: Sequence[str], time: Array, step: float, ratio: Array) -> Watch:
    """`ratio` is the reading over its prediction. `suspects` are the sensors that could be at fault instead."""

    def describe(row: int) -> Tree:
        size = {"magnitude": float(ratio[row]), "unit": "×", "onset": float(time[row]) - (_LEAST_ALARMS - 1) * step}
        return {"component": name, "kind": "gain", "signals": [name, *suspects], "alternatives": [*suspects], **size}

    return Watch(name, raised, describe)


def watch_rotor(
    memory: Tree, raised: Flags, rotors: Sequence[str], traces: Sequence[str], track: Track, step: float, ratio: Array
) -> Watch:
    """Twin generator sensors that are both off by `ratio` speak against the networks' input, the rotor's speed."""
    span = _span(step)
    pasts = (_with_past(memory, f"{name} reading", track[name], span - 1) for name in (rotors[0], rotors[-1]))
    first, last = (np.convolve(past, np.ones(span), "valid") for past in pasts)
    if len(rotors) > 1:  # to move their mean so far, one of two must be twice as far from the other
        raised = raised & (np.abs(first - last) > np.abs((ratio - 1) * (first + last) / 2))

    def describe(row: int) -> Tree:
        name = rotors[0] if (first[row] > last[row]) == (ratio[row] < 1) else rotors[-1]
        evidence = {"signals": [*rotors, *traces], "traces": [*traces]}
        return {"component": name, "kind": "bias", "alternatives": [o for o in rotors if o != name], **evidence}

    return Watch("rotor_speed", raised, describe, _HIDING)


def watch_blade(
    memory: Tree, point: str, alarm: Flags, residuals: Mapping[str, Array], deviation: float, time: Array, step: float
) -> Watch:
    """Waits a second after the alarms, to see what the residuals of the blade's sensors did.

    It is a sensor's fault if twins have parted, or if a lone residual made a step. Else it is the actuator's.
    """
    span, names = _span(step), list(residuals)
    counts = np.cumsum(_with_past(memory, f"{point} alarms", alarm, 2 * span))
    raised = counts[span:-span] - counts[: -2 * span] >= _LEAST_ALARMS
    pasts = [_with_past(memory, f"{name} residual", residuals[name], 2 * span) for name in names]
    actuators = [f"pitch_actuator_{blade}" for blade in (1, 2, 3) if point in ("pitch", f"pitch_{blade}")]

    def describe(row: int) -> Tree:
        recent = np.array([past[row + 1 : row + 1 + 2 * span] for past in pasts]) / deviation
        recent = recent[:, np.isfinite(recent).all(axis=0)]
        culprit = int(np.argmax(np.square(recent).sum(axis=1)))
        if len(names) == 2:  # a servo that reads both splits one's error between them, so its size is their gap
            gap, mean = recent[culprit] - recent[1 - culprit], recent.mean(axis=0)
            level, sensor, others = _as_bias(gap)[0], gap @ gap > _TWIN_NOISE * len(gap) + mean @ mean, names
        else:
            (level, sensor), others = _as_bias(recent[0]), actuators
        shared = {"onset": float(time[row]) - (span + _LEAST_ALARMS - 1) * step, "signals": names, "traces": names}
        if sensor or len(actuators) > 1:
            alternatives = [other for other in (others if sensor else actuators) if other != names[culprit]]
            size = {"magnitude": level * deviation, "unit": "deg"}
            return {"component": names[culprit], "kind": "bias", "alternatives": alternatives, **size, **shared}
        slow = {"component": actuators[0], "kind": "dynamics", "alternatives": names if len(names) == 1 else []}
        return slow | shared | {"rejoin": _HIDING}

    return Watch(point, raised, describe, _HIDING if len(names) == 2 else None)


def _as_bias(values: Array) -> tuple[float, bool]:
    """The level of the step from zero that fits these values best, and whether it fits. All in healthy deviations."""
    if not len(values):
        return np.nan, False
    count, total = np.arange(1, len(values) + 1), np.cumsum(values[::-1])
    best = int(np.argmax(total**2 / count))
    level = float(total[best] / count[best])
    misfit = np.sqrt(max(values @ values - level * total[best], 0) / len(values))
    return level, bool(misfit < (_STEP_MISFIT if count[best] < 0.75 * len(values) else _LEVEL_MISFIT) < abs(level))
