"""Drive-train wear. A less efficient train passes less of the shaft's spring to the generator, so its mode falls."""

import math

from windfdi.core._alarms import Log
from windfdi.core._turbines import Turbine
from windfdi.core._types import Array, Tree
from windfdi.residuals._shaft_mode import mode_frequency

SPEED, LOAD, ANGLE = range(3)  # a block's columns
COMPONENT = "drive_train"
BLOCK_SECONDS = 7.68  # some 35 swings of the benchmark's shaft: enough equations, and two blocks are soon over
MOST_ROWS = 4096
_FALL = 0.02  # of the frequency, that the test is tuned to; it reacts to half of that
_SYSTEMATIC = 0.002  # how far a block's estimate may be off beyond its standard error, as a share
_VAGUE = 0.03  # a block that says less than this is dropped
_BASELINE_BLOCKS = 4
_NOISY_WIDTH = 0.04


def nominal_frequency(turbine: Turbine) -> float:
    """The torsional mode in rad/s."""
    fast_side = turbine.drive_train_efficiency / (turbine.gear_ratio**2 * turbine.generator_inertia)
    return math.sqrt(turbine.shaft_stiffness * (fast_side + 1 / turbine.rotor_inertia))


def efficiency(turbine: Turbine, share: float) -> float:
    """The efficiency that gives this share of the healthy frequency, were the healthy efficiency nominal."""
    slow_side = turbine.shaft_stiffness / turbine.rotor_inertia / nominal_frequency(turbine) ** 2
    return turbine.drive_train_efficiency * (share**2 - slow_side) / (1 - slow_side)


def shows_mode(step: float, frequency: float) -> bool:
    """Whether a log is fast enough. The inputs must be seen too, so well under the Nyquist limit."""
    return step * frequency < 0.7 and BLOCK_SECONDS / step <= MOST_ROWS


def measure(block: Array, step: float, near: float, gear_ratio: float, sharp: bool) -> tuple[float, float]:
    """A block's frequency, and its weight: one over its variance, or zero. `sharp` says its speed is from power."""
    if not math.isfinite(block[:, SPEED].sum()) or block[:, SPEED].min() <= 0:
        return math.nan, 0.0
    width = math.inf if sharp else _NOISY_WIDTH * near
    frequency, error = mode_frequency(block[:, SPEED], block[:, LOAD], block[:, ANGLE], step, near, gear_ratio, width)
    if not (error < _VAGUE * near and abs(frequency / near - 1) < 0.25):
        return math.nan, 0.0
    # The standard error takes the equation's errors for white, which the wind's are not.
    return frequency, 1 / ((1.5 * error) ** 2 + (_SYSTEMATIC * near) ** 2)


def start_shaft(fitted: float | None) -> Tree:
    known = {"frequency": fitted, "weight": (2 / (_SYSTEMATIC * fitted)) ** 2, "blocks": 10} if fitted else {}
    sums = dict.fromkeys(("frequency", "weight", "blocks", "statistic", "onset", "recovery", "recovered"), 0.0)
    return sums | {"fault_weight": 0.0, "fault_frequency": 0.0} | known


def judge(shaft: Tree, log: Log, turbine: Turbine, estimate: tuple[float, float], now: float, level: float) -> None:
    """A CUSUM over blocks, against the mean of the healthy ones so far."""
    frequency, weight = estimate
    if shaft["blocks"] < _BASELINE_BLOCKS:
        _average(shaft, "", frequency, weight)
        shaft["blocks"] += 1
        return
    log.check(COMPONENT)
    fall, seen = _FALL * shaft["frequency"], shaft["frequency"] - frequency
    gained = fall * (seen - fall / 2) / (1 / weight + 4 / shaft["weight"])
    gained = min(max(gained, -0.55 * level), 0.55 * level)  # no one block decides
    alarm = log.active(COMPONENT)
    if alarm is not None:
        if shaft["recovery"] == 0:
            shaft["recovered"] = now - BLOCK_SECONDS
        shaft["recovery"] = max(shaft["recovery"] - gained, 0.0)
        if shaft["recovery"] > level:
            log.close(COMPONENT, shaft["recovered"])
            shaft["statistic"] = shaft["recovery"] = 0.0
        elif shaft["recovery"] == 0:
            _average(shaft, "fault_", frequency, weight)
            alarm.magnitude = efficiency(turbine, shaft["fault_frequency"] / shaft["frequency"])
        return
    if shaft["statistic"] == 0:
        shaft["onset"], shaft["fault_weight"] = now - BLOCK_SECONDS, 0.0
    shaft["statistic"] = max(shaft["statistic"] + gained, 0.0)
    _average(shaft, "fault_" if shaft["statistic"] else "", frequency, weight)
    if shaft["statistic"] > level:
        log.open(
            COMPONENT,
            "efficiency",
            now,
            onset=shaft["onset"],
            rejoin=8 * BLOCK_SECONDS,
            magnitude=efficiency(turbine, shaft["fault_frequency"] / shaft["frequency"]),
            unit="",
            detail=f"The shaft rings at {shaft['fault_frequency']:.2f} rad/s, not {shaft['frequency']:.2f}. "
            "A softer shaft or coupling would do the same.",
        )


def _average(shaft: Tree, prefix: str, frequency: float, weight: float) -> None:
    shaft[f"{prefix}weight"] += weight
    shaft[f"{prefix}frequency"] += weight / shaft[f"{prefix}weight"] * (frequency - shaft[f"{prefix}frequency"])
