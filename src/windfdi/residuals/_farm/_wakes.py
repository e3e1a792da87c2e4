"""Compare the wind that a turbine's power or pitch implies with what the mast and other turbines met earlier."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from windfdi.core import _compiled
from windfdi.core._compiled import kernel
from windfdi.core._types import Array
from windfdi.residuals._farm import _filter as kf
from windfdi.residuals._farm import _sharing as sharing
from windfdi.residuals._farm._delay import find_delay, mast_at
from windfdi.residuals._farm._filter import BIAS, DELAY, GAIN, LOSS, OFFSET, RATE
from windfdi.residuals._farm._records import PARTIAL_LOAD, PITCHING, TURBULENCE, Memory, fault_in_view, knew_health

NOMINAL_POWER = 4.8e6  # the curves below are the benchmark turbine's; the filter learns how a turbine differs
_STALL_WIND, _RATED_WIND = 0.9, 13.0  # m/s; between them the cube root of power is a straight line
_MIDDLE_WIND = 9.0
_LAG = 0.7  # blocks by which power and pitch trail the wind
_ON_TRIAL = 120  # blocks between the search that finds a delay and the one that may confirm it
ABREAST = 15  # blocks of delay within which two turbines meet a gust together
_RAMP = 0.02  # m/s in a block, kept up for two minutes: more than gusts do
_ILL_FITTING = 3.0  # the innovations' variance over what noise explains
_FASTEST_RATE = 0.75  # at 1 the filter would stare at one moment of the mast's past for ever


@_compiled.step
def implied_wind(turbine: Any, kalman: Any, power: float, pitch: float) -> tuple[float, float]:
    """The wind by the nominal curves, known faults undone, and its derivative by the fault that can distort it."""
    span = _RATED_WIND - _STALL_WIND
    if turbine.mode == PARTIAL_LOAD:
        kept = 1 - kalman.state[LOSS]
        above = span * np.cbrt(power / kept / NOMINAL_POWER)
        return _STALL_WIND + above, above / (3 * kept)
    if turbine.mode == PITCHING:
        scale, root = np.cbrt(turbine.limit / NOMINAL_POWER), math.sqrt(pitch)
        wind = 12.4 + 0.62 * root + 0.026 * pitch**2  # within 0.2 m/s of the steady curve, rounded by turbulence
        return _STALL_WIND + scale * (wind - _STALL_WIND), -scale * (0.31 / root + 0.052 * pitch)
    return np.nan, np.nan


@_compiled.step
def _describe(turbine: Any, kalman: Any, pitch: float) -> float:
    """Set the gradient by the curve's states and the fault's, and return the mast wind that the filter expects."""
    state, gradient, wind, by_fault = kalman.state, kalman.gradient, turbine.wind, turbine.by_fault
    kf.aim_at(kalman, OFFSET, 1.0)
    gradient[GAIN] = wind - _MIDDLE_WIND
    if turbine.mode == PARTIAL_LOAD:
        spline_slope = kf.aim_along(kalman, kf.POWER_CURVE, kf.KNOTS, wind / kf.POWER_SPACING)[1] / kf.POWER_SPACING
        gradient[kf.KNEE] = (max(turbine.load - 0.7, 0.0) / 0.23) ** 3
    else:
        gradient[kf.CURTAILED] = math.log(turbine.limit / NOMINAL_POWER)
        gradient[kf.CURTAILED_SLOPE] = gradient[kf.CURTAILED] * pitch / 4
        root = math.sqrt(pitch)
        spline_slope = kf.aim_along(kalman, kf.PITCH_CURVE, kf.KNOTS, root / kf.PITCH_SPACING)[1]
        spline_slope /= 2 * kf.PITCH_SPACING * root
    expected = 0.0
    for term in range(OFFSET, kf.STATES):
        expected += gradient[term] * state[term]
    if turbine.mode == PARTIAL_LOAD:
        gradient[LOSS] = max(state[GAIN] + spline_slope, 0.3) * by_fault
    else:
        gradient[BIAS] = min(state[GAIN] * by_fault - spline_slope, 0.3 * by_fault)
    return expected


@_compiled.step
def ramping(farm: Any) -> bool:
    return farm.ramp > _RAMP or farm.now < farm.bending_until


@_compiled.step
def wander(kalman: Any, farm: Any, limit_change: float) -> None:
    """The filter's process noise for one block: the least that kept the delay through simulated ramps of wind."""
    covariance, state = kalman.covariance, kalman.state
    state[RATE] = min(state[RATE], _FASTEST_RATE)
    # A delay shrinks as the wind rises, the faster the longer it is.
    reach = min(abs(state[DELAY]) + 5, 150) / 100
    covariance[RATE, RATE] += (reach * (0.01 if ramping(farm) else 0.005)) ** 2
    covariance[DELAY, DELAY] += (reach * 0.03) ** 2
    covariance[OFFSET, OFFSET] += 0.05**2 if farm.now < farm.unsettled_until else 0.001**2
    # While the wind ramps, an error in the delay passes for one in the curve, and comes out when the ramp turns.
    covariance[OFFSET, OFFSET] += (0.2 * max(farm.ramp - _RAMP, 0.0)) ** 2
    covariance[GAIN, GAIN] += 2e-4**2
    covariance[kf.CURTAILED, kf.CURTAILED] += 0.3 * abs(limit_change)


@kernel(error_model="numpy")  # not a step, since the search allocates
def search(turbine: Any, kalman: Any, winds: Array, mast: Array, farm: Any) -> None:
    """Look for the delay until a second search confirms it, and again whenever the filter fits badly."""
    state = kalman.state
    if turbine.locked and not (state[GAIN] > 0.3 and turbine.scatter[kf.LEVEL] < 30):
        turbine.locked = False
        kf.forget_wake(kalman)
    if not turbine.locked or turbine.scatter[kf.LEVEL] > _ILL_FITTING or turbine.unrest > 2 * _ILL_FITTING:
        turbine.confirmed = False
    if turbine.confirmed or farm.now < turbine.next_search or not math.isfinite(turbine.wind):
        return
    match = find_delay(winds, mast, farm.now)
    turbine.search_wait = min(turbine.search_wait + 10, 200)
    turbine.next_search = farm.now + turbine.search_wait
    # Faint gusts cannot correlate well, but may still leave nothing over but noise.
    noise = farm.mast_noise + 2 * TURBULENCE
    if not (match.correlation > 0.88 or (match.correlation > 0.6 and match.misfit < 1.3 * noise)):
        return
    blur = 2 + 0.5 * math.sqrt(noise) / match.steepness
    wind, _ = mast_at(mast, farm.now, farm.now - match.delay)
    if turbine.locked and abs(match.delay - state[DELAY]) < 2 * blur:
        turbine.confirmed = True
        turbine.search_wait = 10
    elif math.isfinite(wind) and 0.4 < match.gain < 4:
        kf.forget_wake(kalman)
        state[DELAY], state[RATE], state[GAIN] = match.delay, match.rate, match.gain
        state[OFFSET] = wind - match.gain * (turbine.wind - _MIDDLE_WIND)
        kalman.covariance[DELAY, DELAY], kalman.covariance[RATE, RATE] = blur**2, 0.03**2
        turbine.locked, turbine.measured, turbine.next_search = True, 0, farm.now + _ON_TRIAL
        turbine.scatter[kf.LEVEL] = turbine.cleaned_scatter[kf.LEVEL] = 1.0
        turbine.last_parcel = turbine.unrest = 0.0


@_compiled.step
def keep_pace(memory: Memory, number: int) -> None:
    """Hold a turbine with no peers to the delay of those abreast of it. Left free, its delay would swallow a fault."""
    turbine, kalman, in_ramp = memory.turbines[number], memory.filters[number], ramping(memory.farm[0])
    delay, total, count = kalman.state[DELAY], 0.0, 0
    for other in range(len(memory.turbines)):
        guide, theirs, pair = memory.turbines[other], memory.filters[other].state[DELAY], memory.pairs[number, other]
        if turbine.peers or not (turbine.confirmed and guide.confirmed and abs(delay - theirs) < ABREAST):
            pair.lag_blocks = 0.0
        elif guide.peers and guide.unrest < 1.5 and not in_ramp:
            pair.lag_blocks += 1
            pair.lag += (delay - theirs - pair.lag) / min(pair.lag_blocks, 1000)
            if pair.lag_blocks > 100 and abs(pair.lag) < 3:
                total, count = total + theirs + pair.lag, count + 1
    if count:
        kf.aim_at(kalman, DELAY, 1.0)
        gap, variance = total / count - delay, kf.doubt(kalman) + 10.0  # well over the error squared, as it lasts
        kf.correct(kalman, gap, variance)


@_compiled.step
def predict(memory: Memory, number: int, pitch: float) -> None:
    """Work out the turbine's innovation, and tell it to the turbines that meet the same air now or later."""
    farm, turbine, kalman = memory.farm[0], memory.turbines[number], memory.filters[number]
    turbine.innovation = np.nan
    if not (turbine.locked and math.isfinite(turbine.wind)):
        return
    kalman.state[DELAY] = max(kalman.state[DELAY], -_LAG)
    turbine.parcel = farm.now - kalman.state[DELAY] - _LAG
    wind, slope = mast_at(memory.mast, farm.now, turbine.parcel)
    # Reading one sample of the mast twice would count its noise twice, and hold the filter there.
    if not math.isfinite(wind + slope) or turbine.parcel < turbine.last_parcel + 0.5:
        return
    turbine.last_parcel = max(turbine.parcel, turbine.last_parcel + 0.8)
    turbine.innovation = wind - _describe(turbine, kalman, pitch)
    # Near the top of a gust the slope's very sign is in doubt, and a wrong sign would send the delay running away.
    blur = 0.25 * math.sqrt(farm.mast_noise)
    kalman.gradient[DELAY] = slope * slope**2 / (slope**2 + blur**2)
    own = TURBULENCE * max(kalman.state[GAIN], 1.0) ** 2 + turbine.pitch_noise * kalman.gradient[BIAS] ** 2
    own += kf.doubt(kalman) + kalman.covariance[DELAY, DELAY] * (blur**2 / 4 + (slope - kalman.gradient[DELAY]) ** 2)
    turbine.variance = farm.mast_noise + own
    # While the wind ramps, all the delays lag alike, and the turbines would only confirm each other's error.
    if turbine.confirmed and turbine.innovation**2 < 25 * turbine.variance and not ramping(farm):
        sharing.tell(memory, number, own)


@_compiled.step
def compare(memory: Memory, number: int, verdict: Any) -> None:
    """Take in the innovation that `predict` worked out."""
    turbine, kalman = memory.turbines[number], memory.filters[number]
    if not math.isfinite(turbine.innovation):
        return
    cleaned, variance = sharing.clean(memory, number, turbine.parcel, turbine.innovation, turbine.variance)
    turbine.measured += 1
    kf.judge_noise(turbine.scatter, turbine.innovation / math.sqrt(turbine.variance), turbine.measured)
    kf.judge_noise(turbine.cleaned_scatter, cleaned / math.sqrt(variance), turbine.measured)
    variance *= max(turbine.cleaned_scatter[kf.LEVEL], 1.0)
    raw_variance = turbine.variance * max(turbine.scatter[kf.LEVEL], 1.0)
    turbine.unrest += (turbine.innovation**2 / raw_variance - turbine.unrest) / 60
    fault = fault_in_view(turbine)
    settled = turbine.confirmed and turbine.unrest < 1.2 and not ramping(memory.farm[0])
    if settled and knew_health(turbine, fault, kalman.now, turbine.measured):
        verdict.gap[fault] = kalman.state[fault] + cleaned / kalman.gradient[fault]
        verdict.gap_noise[fault] = math.sqrt(variance) / abs(kalman.gradient[fault])
    kf.correct(kalman, turbine.innovation, raw_variance)
    kf.count(kalman, kf.MAST, RATE, turbine.innovation, raw_variance)
    if turbine.confirmed:
        if turbine.peers:  # they are heard directly, and the turbine's own noise counts there too
            cleaned, variance = turbine.innovation, 1.5 * raw_variance
        else:
            sharing.remember(memory, number, cleaned, variance)
        for tested in (LOSS, BIAS):
            kf.count(kalman, kf.MAST, tested, cleaned, variance)
        for onset in range(kf.ONSETS):
            kalman.squares[onset] += cleaned**2 / variance
            kalman.count[onset] += 1
