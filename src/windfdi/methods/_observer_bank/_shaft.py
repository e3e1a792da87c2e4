"""Drive-train wear. A less efficient train passes less of the shaft's spring to the generator, so its mode falls."""

import math

from windfdi.core._alarms import Alarm, Log
from windfdi.core._turbines import Turbine
from windfdi.core._types import Array, Tree
from windfdi.residuals._shaft_mode import mode_frequency, new_memory

SPEED, LOAD, ANGLE, GUST = range(4)  # a block's columns
COMPONENT = "drive_train"
BLOCK_SECONDS = 7.68  # some 35 swings of the benchmark's shaft: enough equations, and two blocks are soon over
MOST_ROWS = 4096
_FALL = 0.023  # of the frequency, that the test is tuned to; it reacts to half of that
_SYSTEMATIC = 0.002  # how far a block's estimate may be off beyond its standard error, as a share
_VAGUE = 0.03  # a block that says less than this is dropped
_STRIDE = 0.6  # of the alarm level, that one block may add: no one block decides
_UNSETTLED = 2  # the first blocks have no prior, and read high
_BASELINE = 0.4  # of what one perfect block is worth: the healthy frequency is then known within 0.3 %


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


def measure(block: Array, step: float, near: float, gear_ratio: float, memory: Tree) -> tuple[float, float]:
    """A block's frequency, and its weight: one over its variance, or zero."""
    if not (block[:, SPEED].min() > 0 and math.isfinite(block.sum())):
        return math.nan, 0.0
    frequency, error = mode_frequency(block, step, near, gear_ratio, memory)
    if not (error < _VAGUE * near and abs(frequency / near - 1) < 0.25):
        return math.nan, 0.0
    return frequency, 1 / (error**2 + (_SYSTEMATIC * near) ** 2)


def alarm_level(false_alarms_per_block: float) -> float:
    """A CUSUM at level h raises at most 0.2 exp(−h) false alarms a step, whatever the shift that it looks for."""
    return math.log(0.2 / min(false_alarms_per_block, 1e-3))


def start_shaft(fitted: float | None) -> Tree:
    """`frequency` and `weight` are the healthy blocks'; the same under `fault_` are those since the last calm one."""
    known = {"frequency": fitted, "weight": (2 / (_SYSTEMATIC * fitted)) ** 2} if fitted else {}
    sums = ("frequency", "weight", "fault_frequency", "fault_weight", "statistic", "onset", "recovery", "recovered")
    return dict.fromkeys((*sums, "bias_product", "bias_square", "blocks"), 0.0) | {"memory": new_memory()} | known


def is_known(shaft: Tree) -> bool:
    """Whether the healthy frequency is known well enough to test against."""
    return bool(shaft["weight"] * (_SYSTEMATIC * shaft["frequency"]) ** 2 > _BASELINE)


def may_decide(shaft: Tree, log: Log, level: float) -> bool:
    """Whether the next block could raise an alarm, or change one."""
    return bool(log.active(COMPONENT) or shaft["statistic"] + _STRIDE * level > level)


def judge(shaft: Tree, log: Log, turbine: Turbine, estimate: tuple[float, float], now: float, level: float) -> None:
    """A CUSUM over blocks, against the mean of the healthy ones so far."""
    frequency, weight = estimate
    shaft["blocks"] = min(shaft["blocks"] + 1, _UNSETTLED + 1)
    if shaft["blocks"] <= _UNSETTLED:
        return
    if not is_known(shaft):
        _average(shaft, "", frequency, weight)
        return
    log.check(COMPONENT)
    frequency -= _gust_bias(shaft, frequency, weight, learn=shaft["statistic"] < level / 2)
    fall, seen = _FALL * shaft["frequency"], shaft["frequency"] - frequency
    seen -= 1 / math.sqrt(shaft["weight"])  # the baseline's error is the same in every block, so it would add up
    gained = fall * (seen - fall / 2) / (1 / weight + 2 / shaft["weight"])
    gained = min(max(gained, -_STRIDE * level), _STRIDE * level)
    if alarm := log.active(COMPONENT):
        if shaft["recovery"] == 0:
            shaft["recovered"] = now - BLOCK_SECONDS
        shaft["recovery"] = max(shaft["recovery"] - gained, 0.0)
        if shaft["recovery"] > level:
            log.close(COMPONENT, shaft["recovered"])
            shaft["statistic"] = shaft["recovery"] = 0.0
        elif shaft["recovery"] == 0:
            _average(shaft, "fault_", frequency, weight)
            _describe(alarm, shaft, turbine)
        return
    if shaft["statistic"] == 0:
        shaft["onset"], shaft["fault_weight"] = now - BLOCK_SECONDS, 0.0
    shaft["statistic"] = max(shaft["statistic"] + gained, 0.0)
    _average(shaft, "fault_", frequency, weight)
    if shaft["statistic"] == 0:  # the low blocks before it were healthy too; leaving them out would bias the mean
        _average(shaft, "", shaft["fault_frequency"], shaft["fault_weight"])
    elif shaft["statistic"] > level:
        alarm = log.open(COMPONENT, "efficiency", now, onset=shaft["onset"], rejoin=8 * BLOCK_SECONDS, unit="")
        _describe(alarm, shaft, turbine)


def _gust_bias(shaft: Tree, frequency: float, weight: float, learn: bool) -> float:
    """Gusts near the mode raise an estimate in step with its variance. How much is learned from healthy blocks."""
    variance = min(1 / weight, (0.012 * shaft["frequency"]) ** 2)
    # The prior is no bias, and is worth some twenty gusty blocks.
    bias = variance * max(shaft["bias_product"], 0.0) / (shaft["bias_square"] + 1.0)
    if learn:
        shaft["bias_product"] = 0.995 * shaft["bias_product"] + weight * variance * (frequency - shaft["frequency"])
        shaft["bias_square"] = 0.995 * shaft["bias_square"] + weight * variance**2
    return float(bias)


def _describe(alarm: Alarm, shaft: Tree, turbine: Turbine) -> None:
    faulty, healthy = shaft["fault_frequency"], shaft["frequency"]
    alarm.magnitude = efficiency(turbine, faulty / healthy)
    alarm.detail = f"The shaft rings at {faulty:.2f} rad/s, not {healthy:.2f}. A softer coupling would do the same."


def _average(shaft: Tree, prefix: str, frequency: float, weight: float) -> None:
    shaft[f"{prefix}weight"] += weight
    shaft[f"{prefix}frequency"] += weight / shaft[f"{prefix}weight"] * (frequency - shaft[f"{prefix}frequency"])
