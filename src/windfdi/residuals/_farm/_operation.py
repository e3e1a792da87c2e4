"""How each turbine is running, and the faults that show without knowing the wind.

Well under its reference a turbine's pitch rests at one angle. Well into pitching its power equals the reference.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from windfdi.core import _compiled
from windfdi.core._types import Array
from windfdi.residuals._farm import _filter as kf
from windfdi.residuals._farm._filter import BIAS, LOSS
from windfdi.residuals._farm._records import IDLE, PARTIAL_LOAD, PITCHING, WILD
from windfdi.residuals._farm._ripple import lower_median

# A load is power over the most that the turbine may give. At 0.75, turbulence would have to reach 2.5 standard
# deviations to move the pitch.
_RUNNING, _RESTING, _KNEE, _LAST_KNEE = 0.002, 0.75, 0.93, 0.99
_LIGHT = 0.015  # below this, turbulence is so large a share of the wind that power no longer measures it well
_FULL_PITCH = 4.0  # deg; from here on no lull takes power under the reference
_SETTLING = 5  # blocks, for the lags of pitch and power to die out
_MEMORY = 300  # blocks


@_compiled.step
def classify(turbine: Any, kalman: Any, farm: Any, block: Any) -> float:
    """Set the turbine's mode for this block. Returns its pitch above rest, less any known bias."""
    pitch = block.pitch - farm.rest - kalman.state[BIAS]
    ceiling = farm.rated if farm.highest < 1.02 * farm.rated else np.inf  # a larger turbine than was thought
    limit = min(block.reference, ceiling) if math.isfinite(block.reference) else farm.highest
    moved = block.reference_step > 0.005 or abs(limit / turbine.limit - 1) > 0.01
    turbine.steady_for = 0 if moved else turbine.steady_for + 1
    turbine.limit, turbine.load = limit, block.power / (1 - kalman.state[LOSS]) / limit
    running = _RUNNING < turbine.load < np.inf
    resting = turbine.load < _RESTING and abs(pitch) < (_FULL_PITCH if running else 1.0)  # else it is parked
    turbine.resting_for = turbine.resting_for + 1 if resting else 0
    turbine.mode = IDLE
    if running and (turbine.steady_for >= _SETTLING or turbine.resting_for >= _SETTLING):
        if _LIGHT < turbine.load < _KNEE and not pitch > 2.5:
            turbine.mode = PARTIAL_LOAD
        elif turbine.load >= _KNEE and 0.4 < pitch < 32:
            turbine.mode = PITCHING
    if math.isfinite(block.pitch_noise):
        noise, usual = block.pitch_noise + 1e-6, turbine.pitch_noise
        turbine.pitch_noise = usual + 0.05 * (min(noise, WILD * usual) - usual) if usual else noise
        if 0 < WILD * usual < noise:
            pitch = np.nan
            turbine.mode = IDLE if turbine.mode == PITCHING else turbine.mode
    stopped = turbine.load <= _RUNNING
    if math.isfinite(turbine.load):
        if stopped != (turbine.stopped_for > 0):  # its wake comes or goes
            farm.unsettled_until = farm.now + _MEMORY
        turbine.stopped_for = turbine.stopped_for + 1 if stopped else 0
    return pitch


@_compiled.step
def _is_full(turbine: Any, pitch: float) -> bool:
    return _FULL_PITCH < pitch < 32 and turbine.load > 0.5 and turbine.steady_for >= _SETTLING


@_compiled.step
def learn_levels(farm: Any, turbines: Any, blocks: Any, pitches: Array, scratch: Array) -> None:
    """Follow the farm's usual rest angle and delivered share, whenever enough turbines show them to outvote one."""
    quorum, count = min(3, len(turbines)), 0
    for number in range(len(turbines)):
        if turbines[number].resting_for >= _SETTLING and not turbines[number].faulty[BIAS]:
            scratch[count] = blocks[number].pitch
            count += 1
    if count >= quorum:
        farm.rest_blocks += 1
        farm.rest += (_median(scratch, count) - farm.rest) / min(farm.rest_blocks, _MEMORY)
    count = 0
    for number in range(len(turbines)):
        if _is_full(turbines[number], pitches[number]) and not turbines[number].faulty[LOSS]:
            scratch[count] = turbines[number].load
            count += 1
    if count >= 3:
        farm.delivered = _median(scratch, count)


@_compiled.step
def _median(values: Array, count: int) -> float:
    return (lower_median(values, count) + values[count // 2]) / 2


@_compiled.step
def read_directly(turbine: Any, kalman: Any, farm: Any, block: Any, pitch: float, verdict: Any) -> None:
    if turbine.resting_for >= _SETTLING and farm.rest_blocks >= _SETTLING:
        noise = block.pitch_noise if block.pitch_noise > 1.5 * turbine.pitch_noise else turbine.pitch_noise
        _observe(kalman, BIAS, block.pitch - farm.rest, noise + 0.01**2, verdict)
    at_knee = _RESTING <= turbine.load < _LAST_KNEE and abs(pitch) < 2 * _FULL_PITCH
    load_is_true = block.jump == 0 and not turbine.faulty[LOSS] and turbine.steady_for >= _SETTLING
    if at_knee and load_is_true and farm.rest_blocks >= _SETTLING:
        _observe_knee(turbine, kalman, pitch, verdict)
    if _is_full(turbine, pitch):
        shortfall = 1 - block.power / turbine.limit / farm.delivered
        scatter = min((shortfall - turbine.shortfall) ** 2 / 2, 9 * turbine.shortfall_noise + 0.005**2)
        turbine.shortfall = shortfall
        turbine.shortfall_noise += (scatter - turbine.shortfall_noise) / 50
        if block.jump == 0:  # else the block's mean is part before the jump and part after
            _observe(kalman, LOSS, shortfall, 2 * turbine.shortfall_noise + 0.003**2, verdict)


@_compiled.step
def _observe(kalman: Any, fault: int, value: float, noise: float, verdict: Any) -> None:
    kf.aim_at(kalman, fault, 1.0)
    innovation, variance = value - kalman.state[fault], kf.doubt(kalman) + noise
    kf.correct(kalman, innovation, variance)
    kf.count(kalman, kf.DIRECT, fault, innovation, variance)
    verdict.gap[fault] = value
    verdict.gap_noise[fault] = math.sqrt(noise)


@_compiled.step
def _observe_knee(turbine: Any, kalman: Any, pitch: float, verdict: Any) -> None:
    """Between rest and full load, the turbine's own power tells how much it should pitch."""
    moved, turbine.knee_limit = abs(math.log(turbine.limit / turbine.knee_limit)), turbine.limit
    if moved > 0:  # the knee is sharper under a lower reference
        for row in range(kf.KNEE_CURVE, kf.STATES):
            for column in range(kf.KNEE_CURVE, kf.STATES):
                kalman.covariance[row, column] += min(3 * moved, 1.0) * kf.PRIOR[row, column]
    kf.aim_at(kalman, BIAS, 1.0)
    place = math.log((1 - _RESTING) / (1 - turbine.load)) / kf.KNEE_SPACING
    expected, _ = kf.aim_along(kalman, kf.KNEE_CURVE, kf.KNEE_KNOTS, place)
    variance = turbine.pitch_noise + 0.01**2 + 0.012 * abs(expected) + kf.doubt(kalman)  # turbulence, as it pitches
    turbine.at_knee += 1
    kf.judge_noise(turbine.knee_scatter, (pitch - expected) / math.sqrt(variance), turbine.at_knee)
    variance *= max(turbine.knee_scatter[kf.LEVEL], 1.0)
    if not variance > verdict.gap_noise[BIAS] ** 2:
        verdict.gap[BIAS] = kalman.state[BIAS] + pitch - expected
        verdict.gap_noise[BIAS] = math.sqrt(variance)
    kf.correct(kalman, pitch - expected, variance)
    kf.count(kalman, kf.DIRECT, BIAS, pitch - expected, variance)


@_compiled.step
def read_jump(turbine: Any, kalman: Any, block: Any, place: int) -> None:
    """A step in power is evidence for the hypothesis of a loss that began or ended in this very block."""
    # The jump is the largest of some hundred samples, which costs 2 ln 100 of its squared score.
    square = block.jump_score**2 - 2 * math.log(100)
    if (
        square > 0
        and abs(block.jump) < 0.3
        and turbine.load > 2 * _RUNNING
        and (turbine.steady_for > 1 or turbine.resting_for > 1)
    ):
        step = -block.jump * (1 - kalman.state[LOSS]) / (1 - max(block.jump, 0.0))
        kalman.evidence[kf.DIRECT, LOSS * kf.ONSETS + place] += square / step
        kalman.information[kf.DIRECT, LOSS * kf.ONSETS + place] += square / step**2
