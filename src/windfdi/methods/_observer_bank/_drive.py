"""The tests of speed, torque and power, row by row, and the naming of a speed sensor."""

import math

from windfdi.core._compiled import Record, Records, record, step
from windfdi.decisions._shift_bank import SHIFT_BANK, likeliest_shift
from windfdi.methods._observer_bank._columns import CONVERTER, NOBODY, POWER, ROTOR, TORQUE, TORQUE_REF
from windfdi.methods._observer_bank._speeds import (
    FIRST_GENERATOR,
    GAIN_ODDS,
    IMPLIED,
    SPEEDS,
    blamed,
    clear_speeds,
    compare_speeds,
    read_speeds,
)
from windfdi.methods._observer_bank._torque import predict_torque, watch_torque
from windfdi.methods._observer_bank._verdicts import (
    BIAS,
    CALM,
    NONE,
    STUCK,
    accuse,
    acquit,
    expected_error,
    first_size,
    follow,
    margin,
)
from windfdi.residuals._noise_level import NOISE_LEVEL, variance_of
from windfdi.residuals._trim import TRIM

PATIENT_STEP = 0.02  # s; in a slower log, a dozen rows are too long to wait

DRIVE = record(
    has_torque=int,
    has_command=int,
    has_pitch_command=int,
    calibrating=int,
    excluded=int,  # a bit for each sensor that is left out
    speed=float,
    wind=float,  # the last reading
    top_speed=float,
    top_torque=float,
    smooth_torque=float,
    shock=float,  # a recent step in torque, as a share of the top torque
    brisk_speed=float,
    steady_speed=float,
    commotion=float,  # further healthy error while the speed swings far, as a share of each value
    undecided_since=float,
    retention=float,  # of the converter's model, over one step
    command=float,
    older_command=float,
    modelled=float,
    torque=float,  # the model's, trimmed
    unrest=float,  # how far the command is from the model, lately
    mistrust=float,  # the share of that by which the model may be wrong
    trend=float,  # of the command, per row
    hold=float,
    tolerance=float,
    implied_offset=float,
    blame=float,  # log-likelihood ratio of the torque sensor against the converter
    trim=TRIM,
    noise=NOISE_LEVEL,
    bank=SHIFT_BANK,
)


@step
def _rotor_alarms(speed: Record, clock: Record) -> bool:
    """Most false alarms are brief bursts of noise. Up to a dozen rows' more evidence spares fifteen in sixteen."""
    if speed.bank.statistic <= clock.rotor_level or clock.step > PATIENT_STEP:
        return bool(speed.bank.statistic > clock.rotor_level)
    mean, _ = likeliest_shift(speed.bank, speed.slack)
    return bool(speed.bank.statistic > clock.rotor_level + 6.0 * min(mean * mean, 1.0))


@step
def _name_speed(speeds: Records, drive: Record, verdicts: Records, clock: Record) -> None:
    """Name the speed whose fault best explains the disagreement, once it clearly leads."""
    alarmed = False
    for index in range(SPEEDS):
        speed = speeds[index]
        alarmed |= _rotor_alarms(speed, clock) if index < FIRST_GENERATOR else speed.bank.statistic > clock.level
    if not alarmed:
        drive.undecided_since = math.inf
        return
    first = second = NOBODY
    best = runner_up = -math.inf
    for index in range(SPEEDS):
        speed = speeds[index]
        if speed.weight == 0.0 or not math.isfinite(speed.error):
            continue
        score = speed.bank.statistic + speed.jump + min(verdicts[ROTOR + index].standstill.evidence, 30.0)
        # An error that is large against a reading's own noise would have shown as a jump, unless it crept in.
        score -= 4.0 * (speed.error_variance > 25.0 * speed.own.white * speed.shape and speed.jump < CALM)
        if first == NOBODY or score > best:
            first, second, best, runner_up = index, first, score, best
        elif second == NOBODY or score > runner_up:
            second, runner_up = index, score
    if second == NOBODY:
        return
    speed, verdict = speeds[first], verdicts[blamed(drive, first)]
    if speed.bank.statistic < CALM or (first == IMPLIED and drive.bank.statistic > CALM and drive.blame > 0.0):
        return  # in the second case the torque sensor is about to be named
    drive.undecided_since = min(drive.undecided_since, clock.time)
    mean, age = likeliest_shift(speed.bank, speed.slack)
    clear = best - runner_up > margin(age) + 0.02 * best
    for index in range(SPEEDS):
        other = verdicts[blamed(drive, index)]
        if other.kind != NONE and not other.excluded and speeds[index].weight > 0.0:
            if not clear:
                return
            if index != first and other.rival == blamed(drive, first):
                acquit(other, clock, clock.time)
    if not clear and clock.time - drive.undecided_since < clock.patience:
        return
    fresh = accuse(verdict, clock, BIAS, age, NOBODY if clear else blamed(drive, second))
    unit = _unit(speed, drive, first)
    mean *= math.sqrt(speed.error_variance)
    true = speed.value - speed.error
    if fresh:
        first_size(verdict, mean * unit, speed.error * unit, age, true * unit, speed.error_variance * unit**2)
    if clear:
        clear_speeds(speeds, drive)
        if first == IMPLIED and not (drive.has_torque and drive.has_command):
            verdict.rival = TORQUE if drive.has_torque else POWER
        elif first == IMPLIED and verdicts[CONVERTER].kind != NONE:  # the command no longer vouches for the torque
            verdict.rival = TORQUE


@step
def _unit(speed: Record, drive: Record, index: int) -> float:
    """What one rad/s of generator speed is in the unit of the blamed component."""
    if index != IMPLIED:
        return 1.0 / speed.scale
    torque = max(drive.speed, 1.0) * speed.sharpness
    return torque / speed.scale if drive.has_torque else torque / drive.speed


@step
def _follow_speeds(speeds: Records, drive: Record, verdicts: Records, clock: Record) -> None:
    for index in range(SPEEDS):
        speed, verdict = speeds[index], verdicts[blamed(drive, index)]
        verdict.statistic = speed.bank.statistic
        if not math.isfinite(speed.error):
            continue
        unit = _unit(speed, drive, index)
        true = (speed.value - speed.error) * unit
        verdict.prediction = true
        if verdict.kind in (NONE, STUCK):
            continue
        if index >= FIRST_GENERATOR and drive.top_torque == 0.0:
            # No torque is logged, but the controller will step it when this sensor's error goes.
            drive.shock = max(drive.shock, min(abs(speed.error) / drive.top_speed, 0.2))
        usual = speed.usual_variance * unit**2
        variance = speed.error_variance * (max(variance_of(speed.noise), 1.0) if verdict.excluded else 1.0)
        variance = (variance + (speed.tolerance * drive.speed) ** 2) * unit**2
        share = min(speed.variance * speed.shape / speed.usual_variance, 1.0) + 1e-9
        # The others' noise is in both the error and the true value, which would feign a gain below one.
        true += (1.0 - share) * (speed.error * unit - expected_error(verdict, true, clock.time))
        odds = -GAIN_ODDS if blamed(drive, index) == CONVERTER else GAIN_ODDS
        if follow(verdict, clock, speed.error * unit, true, variance, usual, share, odds):
            clear_speeds(speeds, drive)


@step
def watch_drive(speeds: Records, drive: Record, verdicts: Records, clock: Record, row: Records) -> None:
    """One row of the drive train's tests."""
    excluded = 0
    for sensor in range(ROTOR, TORQUE + 1):
        excluded |= verdicts[sensor].excluded << sensor
    if excluded != drive.excluded:  # the tests so far leaned on a sensor that has since been named
        drive.excluded = excluded
        clear_speeds(speeds, drive)
    if drive.has_command:
        predict_torque(drive, clock, row[TORQUE_REF])
    read_speeds(speeds, drive, verdicts, clock, row)
    compare_speeds(speeds, drive, verdicts, clock)
    if drive.has_command and drive.has_torque:
        watch_torque(drive, speeds[IMPLIED], verdicts, clock, row[TORQUE])
    _follow_speeds(speeds, drive, verdicts, clock)
    if verdicts[TORQUE].detected != clock.time:
        _name_speed(speeds, drive, verdicts, clock)
