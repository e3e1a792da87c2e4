"""The residuals of speed.

Up to five readings measure one speed: two on the rotor, two on the generator, and power over torque. Each is held
against the weighted mean of the others that are trusted.
"""

import math

from windfdi.core._compiled import Record, Records, record, step
from windfdi.decisions._shift_bank import SHIFT_BANK, clear_shifts, watch_shift
from windfdi.methods._observer_bank._columns import CONVERTER, GENERATOR, POWER, ROTOR, TORQUE, TORQUE_REF
from windfdi.methods._observer_bank._verdicts import (
    CALM,
    NONE,
)
from windfdi.residuals._noise_level import NOISE_LEVEL, WARM_ROWS, learn_noise, variance_of

SPEEDS = 5  # numbered from ROTOR
IMPLIED = POWER - ROTOR
FIRST_GENERATOR = GENERATOR - ROTOR
FLOOR = 2e-4  # the least noise, as a share of the value: simulated signals have none
GAIN_ODDS = 2.0  # log-odds: an encoder's or a meter's error is more often a scale, and a converter's an offset

SPEED = record(
    scale=float,  # turns a reading into generator speed; NaN until it is known
    tolerance=float,  # the healthy error, as a share of the speed
    variance=float,  # of its own noise, over `shape`
    shape=float,  # how that varies with the operating point
    sharpness=float,  # one over the root of `shape`
    value=float,
    weight=float,
    error=float,
    error_variance=float,
    usual_variance=float,  # the same, with no allowance for the worst
    slack=float,  # the healthy error, in deviations
    recent=float,  # its own last few values
    jump=float,  # evidence that it, and not the others, jumped when they parted
    trend=float,
    leaping=int,
    run=float,
    own=NOISE_LEVEL,
    noise=NOISE_LEVEL,
    bank=SHIFT_BANK,
    # Sums of this reading and of each generator sensor's, from which `scale` is calibrated.
    pair_rows=2,
    pair_own=2,
    pair_other=2,
    pair_own2=2,
    pair_product=2,
    pair_other2=2,
)


@step
def _highest(top: float, value: float, clock: Record) -> float:
    """The highest value of the last few hours. One wild reading raises it by little."""
    return max(top * (1.0 - 1e-4 * clock.step), min(value, 1.5 * top) if top > 0.0 else value, 1e-9)


@step
def read_speeds(speeds: Records, drive: Record, verdicts: Records, clock: Record, row: Records) -> None:
    torque = row[TORQUE] if drive.has_torque else drive.torque if drive.hold == 0.0 else math.nan
    if verdicts[TORQUE].kind != NONE:
        torque = math.nan
    drive.shock = max(drive.shock * (1.0 - 0.15 * clock.step), 1e-9)
    load = torque if math.isfinite(torque) else row[TORQUE_REF]
    if math.isfinite(load):
        if drive.top_torque == 0.0:
            drive.smooth_torque = load
        drive.top_torque = _highest(drive.top_torque, abs(load), clock)
        drive.smooth_torque += min(5.0 * clock.step, 0.7) * (load - drive.smooth_torque)
        step_share = abs(load - drive.smooth_torque) / drive.top_torque
        drive.shock = max(drive.shock, min(step_share, 1.0))
    for index in range(SPEEDS):
        speed, reading = speeds[index], row[ROTOR + index]
        speed.shape = speed.sharpness = 1.0
        if index == IMPLIED:
            reading = reading / torque if torque > 0.02 * drive.top_torque else math.nan
            speed.sharpness = torque / max(drive.speed, 1.0)
            speed.shape = 1.0 / speed.sharpness**2
        speed.value = reading * speed.scale
        if drive.calibrating and reading > 0.0 and verdicts[ROTOR + index].kind == NONE:
            _tally(speed, reading, speeds, verdicts, row)


@step
def _tally(speed: Record, reading: float, speeds: Records, verdicts: Records, row: Records) -> None:
    for twin in range(2):
        other = row[GENERATOR + twin]
        calm = max(speed.bank.statistic, speeds[FIRST_GENERATOR + twin].bank.statistic) < 1.5 * CALM
        if other > 0.0 and calm and verdicts[GENERATOR + twin].kind == NONE:
            speed.pair_rows[twin] += 1.0
            speed.pair_own[twin] += reading
            speed.pair_other[twin] += other
            speed.pair_own2[twin] += reading * reading
            speed.pair_product[twin] += reading * other
            speed.pair_other2[twin] += other * other


@step
def blamed(drive: Record, index: int) -> int:
    """The component behind a speed. With no torque sensor, the converter is the likelier cause of odd power."""
    return CONVERTER if index == IMPLIED and not drive.has_torque else ROTOR + index


@step
def _is_glitch(speed: Record, floor: float) -> bool:
    """A leap of a hundred deviations would upset every other speed's test, so it counts from its second row."""
    leap = (speed.value - speed.recent) ** 2 > 1e4 * (speed.own.white * speed.shape + floor)
    glitch = leap and not speed.leaping and speed.own.rows > WARM_ROWS
    speed.leaping = leap
    if glitch:
        speed.value = math.nan
    return bool(glitch)


@step
def _watch_own_past(speed: Record, clock: Record, floor: float) -> None:
    """Follow the reading with an alpha-beta filter, in whose errors a jump shows."""
    if clock.gap or not math.isfinite(speed.recent):
        speed.recent, speed.trend = speed.value, 0.0
    departure = speed.value - speed.recent
    speed.trend += 0.06 * departure
    speed.recent += 0.35 * departure + speed.trend
    speed.run = 0.55 * speed.run + departure
    learn_noise(speed.own, departure * speed.sharpness, floor * speed.sharpness**2, True)
    if speed.noise.rows == 0.0:
        speed.variance = speed.own.white / 1.5  # what the filter adds to white noise


@step
def _watch_commotion(drive: Record, clock: Record) -> None:
    """A speed that changes by over 2 % in two seconds winds the shaft up, and takes the converter off its model."""
    if clock.gap or drive.steady_speed == 0.0:
        drive.brisk_speed = drive.steady_speed = drive.speed
    drive.brisk_speed += min(4.0 * clock.step, 0.5) * (drive.speed - drive.brisk_speed)
    drive.steady_speed += min(0.5 * clock.step, 0.25) * (drive.speed - drive.steady_speed)
    swing = abs(drive.brisk_speed - drive.steady_speed) / (drive.top_speed + 1e-9)
    drive.commotion = max(0.2 * (swing - 0.02), drive.commotion * (1.0 - 0.3 * clock.step), 1e-9)


@step
def compare_speeds(speeds: Records, drive: Record, verdicts: Records, clock: Record) -> None:
    """Work out each speed's error against the others, and test it."""
    floor = (FLOOR * max(drive.speed, 0.3 * drive.top_speed)) ** 2 + 1e-12
    # A step in torque twists the shaft: losing all of it parts the two ends' speeds by some 5 %.
    twist = (0.05 * drive.shock * drive.top_speed) ** 2
    total = weighted = scatter = leeway = 0.0
    trusted = tested = 0  # a bit for each speed
    for index in range(SPEEDS):
        speed = speeds[index]
        speed.weight = 0.0
        speed.error = math.nan
        if not math.isfinite(speed.value):
            speed.recent = math.nan
            if speed.bank.statistic > CALM:
                clear_shifts(speed.bank)
            continue
        if _is_glitch(speed, floor):
            continue
        _watch_own_past(speed, clock, floor)
        speed.error_variance = speed.variance * speed.shape + floor + (twist if index < FIRST_GENERATOR else 0.0)
        excluded = verdicts[ROTOR + index].excluded or verdicts[blamed(drive, index)].excluded
        if speed.own.rows > WARM_ROWS and not excluded:
            speed.weight = 1.0 / (speed.error_variance + (speed.tolerance * drive.speed) ** 2)
            total += speed.weight
            weighted += speed.weight * speed.value
            scatter += speed.weight**2 * speed.error_variance
            leeway += speed.weight * speed.tolerance
            trusted |= 1 << index
    if trusted == 0:
        return
    drive.speed = abs(weighted / total)
    drive.top_speed = _highest(drive.top_speed, drive.speed, clock)
    _watch_commotion(drive, clock)
    if drive.speed < 0.1 * drive.top_speed:
        return
    calm = drive.commotion < FLOOR
    for index in range(SPEEDS):
        calm &= speeds[index].bank.statistic < CALM
    for index in range(SPEEDS):
        speed = speeds[index]
        if not math.isfinite(speed.value) or trusted & ~(1 << index) == 0 or speed.own.rows <= WARM_ROWS:
            continue
        others = total - speed.weight
        speed.error = speed.value - (weighted - speed.weight * speed.value) / others
        speed.error_variance += max(scatter - speed.weight**2 * speed.error_variance, 0.0) / others**2
        speed.usual_variance = speed.error_variance - twist * (index < FIRST_GENERATOR)
        tested |= (speed.weight > 0.0) << index
    for index in range(SPEEDS):  # in a loop of its own, so that the processor overlaps the divisions above
        speed = speeds[index]
        if tested >> index & 1:
            others = total - speed.weight
            tolerance = drive.commotion + speed.tolerance + (leeway - speed.weight * speed.tolerance) / others
            _test_speed(speed, tolerance * max(drive.speed, 0.3 * drive.top_speed), floor, calm)
            verdicts[blamed(drive, index)].tested += speed.noise.rows > WARM_ROWS


@step
def _test_speed(speed: Record, tolerance: float, floor: float, calm: bool) -> None:
    noise = speed.noise
    inflation = max(variance_of(noise), 1.0)
    per_deviation = 1.0 / math.sqrt(speed.error_variance)
    value = speed.error * per_deviation
    # Each noise variance moves until its error has unit variance, which is the maximum-likelihood split.
    gain = max(noise.caution / 15.0, 3e-4) if noise.rows > WARM_ROWS else 0.03
    speed.variance *= 1.0 + gain * (min(0.5 * (value - noise.previous) ** 2, 12.0) - 1.0)
    speed.variance = max(speed.variance, 1e-4 * speed.own.white)
    learn_noise(noise, value, 1.0, calm)
    if noise.rows <= WARM_ROWS:
        return
    per_deviation /= math.sqrt(inflation)
    speed.error_variance *= inflation
    speed.slack = tolerance * per_deviation
    if watch_shift(speed.bank, speed.error * per_deviation, speed.slack) < 3.0:
        speed.jump = 0.0
    elif speed.run * speed.error > 0.0:  # `run` is the matched filter for a step in the reading
        speed.jump = max(speed.jump, 0.5 * speed.run**2 / (variance_of(speed.own) * speed.shape + floor))


@step
def clear_speeds(speeds: Records, drive: Record) -> None:
    drive.undecided_since = math.inf
    for index in range(SPEEDS):
        clear_shifts(speeds[index].bank)
        speeds[index].jump = speeds[index].noise.smooth = 0.0
