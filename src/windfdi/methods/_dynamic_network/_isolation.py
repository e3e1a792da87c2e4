"""From the residuals that fire to findings.

The paper's rule: if the speed residual fires, its sensor is faulty, whatever the pitch residuals do. If a pitch
residual fires alone, that blade's pitch system is faulty. Single samples over a threshold are no finding.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfdi.core._signals import parse_signal
from windfdi.core._types import Array, Tree
from windfdi.decisions._episodes import Flags, Watch, hold

REJOIN = 2.5  # s
_LEAST_ALARMS = 3  # samples over the threshold, in a row or within a second
_LEAST_SAMPLES = 10  # a slow log needs longer than a second to show as much
_ACTUATOR_REJOIN = 30.0  # s. A slow actuator hides while the blades rest.
# In healthy deviations: how close a biased sensor's residual stays to a step up from zero, or to a constant. The second
# is tight, because a slow actuator lags by a constant too while the pitch command ramps.
_STEP_MISFIT, _LEVEL_MISFIT = 1.35, 1.1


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


def watch_speed(name: str, raised: Flags, rotors: Sequence[str], time: Array, step: float, ratio: Array) -> Watch:
    """`ratio` is the reading over its prediction. The paper takes the rotor's sensor to be healthy; it may not be."""

    def describe(row: int) -> Tree:
        size = {"magnitude": float(ratio[row]), "unit": "×", "onset": float(time[row]) - (_LEAST_ALARMS - 1) * step}
        return {"component": name, "kind": "gain", "signals": [name, *rotors], "alternatives": list(rotors), **size}

    return Watch(name, raised, describe)


def watch_pitch(
    memory: Tree, name: str, alarm: Flags, residual: Array, deviation: float, time: Array, step: float
) -> Watch:
    """Waits a second after the alarms, to see whether the residual made a step (a sensor) or not (the actuator)."""
    span = max(round(1 / step), _LEAST_SAMPLES)
    counts = np.cumsum(_with_past(memory, f"{name} alarms", alarm, 2 * span))
    # In a fast log the same second holds more samples, and so more stray alarms.
    raised = counts[span:-span] - counts[: -2 * span] >= max(_LEAST_ALARMS, span // 7)
    recent = sliding_window_view(_with_past(memory, f"{name} residual", residual, 2 * span - 1), 2 * span)
    signal = parse_signal(name)
    blades = [signal.number] if signal and signal.number else [1, 2, 3]
    actuators = [f"pitch_actuator_{blade}" for blade in blades]

    def describe(row: int) -> Tree:
        level, biased = _as_bias(recent[row][np.isfinite(recent[row])] / deviation)
        shared = {"onset": float(time[row]) - (span + _LEAST_ALARMS - 1) * step, "signals": [name], "traces": [name]}
        if len(blades) > 1 or biased:
            size = {"magnitude": level * deviation, "unit": "deg"}
            return {"component": name, "kind": "bias", "alternatives": actuators, **size, **shared}
        return {
            "component": actuators[0],
            "kind": "dynamics",
            "alternatives": [name],
            "rejoin": _ACTUATOR_REJOIN,
            **shared,
        }

    return Watch(name, raised, describe)


def _as_bias(values: Array) -> tuple[float, bool]:
    """The level of the step from zero that fits these values best, and whether it fits. All in healthy deviations."""
    if not len(values):
        return np.nan, False
    count, total = np.arange(1, len(values) + 1), np.cumsum(values[::-1])
    best = int(np.argmax(total**2 / count))
    level = float(total[best] / count[best])
    misfit = np.sqrt(max(values @ values - level * total[best], 0) / len(values))
    return level, bool(misfit < (_STEP_MISFIT if count[best] < 0.75 * len(values) else _LEVEL_MISFIT) < abs(level))
