"""Speeds, torque and power.

Up to five readings measure one speed: two on the rotor, two on the generator, and power over torque. Each is held
against the weighted mean of the others that are trusted. Torque is held against a first-order model of the converter.
"""

import math

from windfdi.core._compiled import Record, Records, record, step
from windfdi.decisions._shift_bank import SHIFT_BANK, clear_shifts, likeliest_shift, watch_shift
from windfdi.methods._observer_bank._columns import CONVERTER, GENERATOR, NOBODY, POWER, ROTOR, TORQUE, TORQUE_REF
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
from windfdi.residuals._noise_level import NOISE_LEVEL, WARM_ROWS, learn_noise, variance_of
from windfdi.residuals._trim import TRIM, correction, is_due, learn_trim

SPEEDS = 5  # numbered from ROTOR
IMPLIED = POWER - ROTOR
_FIRST_GENERATOR = GENERATOR - ROTOR
_FLOOR = 2e-4  # the least noise, as a share of the value: simulated signals have none
_GAIN_ODDS = 3.0  # an encoder's error is more often a scale than an offset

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
DRIVE = record(
    has_torque=int,
    has_command=int,
    has_pitch_command=int,
    calibrating=int,
    excluded=int,  # a bit for each sensor that is left out
    speed=float,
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
    hold=float,
    tolerance=float,
    implied_offset=float,
    blame=float,  # log-likelihood ratio of the torque sensor against the converter
    trim=TRIM,
    noise=NOISE_LEVEL,
    bank=SHIFT_BANK,
)


@step
def _predict_torque(drive: Record, clock: Record, command: float) -> None:
    """τ' = α (τref − τ), with the command held over the step. The trim mends α and the log's timing."""
    if clock.gap or not math.isfinite(drive.modelled + command):
        drive.modelled = drive.command = drive.older_command = command
        drive.hold = 3.0 + 0.3 / clock.step
    terms = drive.trim.terms
    terms[0] = command - drive.command
    terms[1] = drive.command - drive.modelled
    terms[2] = drive.older_command - drive.modelled
    terms[3] = 0.6 * terms[3] + 0.4 * terms[2] if drive.hold <= 0.0 else 0.0
    drive.unrest = max(0.6 * drive.unrest, abs(terms[1]) + abs(terms[0])) if drive.hold <= 0.0 else 0.0
    drive.modelled += (1.0 - drive.retention) * terms[1]
    drive.torque = drive.modelled + correction(drive.trim)
    drive.older_command, drive.command = drive.command, command
    drive.hold = max(drive.hold - 1.0, 0.0)


@step
def _highest(top: float, value: float, clock: Record) -> float:
    """The highest value of the last few hours. One wild reading raises it by little."""
    return max(top * (1.0 - 1e-4 * clock.step), min(value, 1.5 * top) if top > 0.0 else value, 1e-9)


@step
def _read_speeds(speeds: Records, drive: Record, verdicts: Records, clock: Record, row: Records) -> None:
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
        calm = max(speed.bank.statistic, speeds[_FIRST_GENERATOR + twin].bank.statistic) < 1.5 * CALM
        if other > 0.0 and calm and verdicts[GENERATOR + twin].kind == NONE:
            speed.pair_rows[twin] += 1.0
            speed.pair_own[twin] += reading
            speed.pair_other[twin] += other
            speed.pair_own2[twin] += reading * reading
            speed.pair_product[twin] += reading * other
            speed.pair_other2[twin] += other * other


@step
def _blamed(drive: Record, index: int) -> int:
    """The component behind a speed. With no torque sensor, the converter is the likelier cause of odd power."""
    return CONVERTER if index == IMPLIED and not drive.has_torque else ROTOR + index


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
def _compare_speeds(speeds: Records, drive: Record, verdicts: Records, clock: Record) -> None:
    """Work out each speed's error against the others, and test it."""
    floor = (_FLOOR * max(drive.speed, 0.3 * drive.top_speed)) ** 2 + 1e-12
    # A step in torque twists the shaft: losing all of it parts the two ends' speeds by some 5 %.
    twist = (0.05 * drive.shock * drive.top_speed) ** 2
    total = weighted = scatter = leeway = 0.0
    trusted = 0
    for index in range(SPEEDS):
        speed = speeds[index]
        speed.weight = 0.0
        speed.error = math.nan
        if not math.isfinite(speed.value):
            speed.recent = math.nan
            if speed.bank.statistic > CALM:
                clear_shifts(speed.bank)
            continue
        _watch_own_past(speed, clock, floor)
        speed.error_variance = speed.variance * speed.shape + floor + (twist if index < _FIRST_GENERATOR else 0.0)
        excluded = verdicts[ROTOR + index].excluded or verdicts[_blamed(drive, index)].excluded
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
    calm = drive.commotion < _FLOOR
    for index in range(SPEEDS):
        calm &= speeds[index].bank.statistic < CALM
    for index in range(SPEEDS):
        speed = speeds[index]
        if not math.isfinite(speed.value) or trusted & ~(1 << index) == 0 or speed.own.rows <= WARM_ROWS:
            continue
        others = total - speed.weight
        speed.error = speed.value - (weighted - speed.weight * speed.value) / others
        speed.error_variance += max(scatter - speed.weight**2 * speed.error_variance, 0.0) / others**2
        speed.usual_variance = speed.error_variance - twist * (index < _FIRST_GENERATOR)
        if speed.weight > 0.0:
            tolerance = drive.commotion + speed.tolerance + (leeway - speed.weight * speed.tolerance) / others
            _test_speed(speed, tolerance * max(drive.speed, 0.3 * drive.top_speed), floor, calm)
            verdicts[_blamed(drive, index)].tested += speed.noise.rows > WARM_ROWS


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
def _clear_speeds(speeds: Records, drive: Record) -> None:
    drive.undecided_since = math.inf
    for index in range(SPEEDS):
        clear_shifts(speeds[index].bank)
        speeds[index].jump = speeds[index].noise.smooth = 0.0


@step
def _name_speed(speeds: Records, drive: Record, verdicts: Records, clock: Record) -> None:
    """Name the speed whose fault best explains the disagreement, once it clearly leads."""
    alarmed = False
    for index in range(SPEEDS):
        alarmed |= speeds[index].bank.statistic > (clock.rotor_level if index < _FIRST_GENERATOR else clock.level)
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
    speed, verdict = speeds[first], verdicts[_blamed(drive, first)]
    if speed.bank.statistic < CALM or (first == IMPLIED and drive.bank.statistic > CALM and drive.blame > 0.0):
        return  # in the second case the torque sensor is about to be named
    drive.undecided_since = min(drive.undecided_since, clock.time)
    mean, age = likeliest_shift(speed.bank, speed.slack)
    clear = best - runner_up > margin(age) + 0.02 * best
    for index in range(SPEEDS):
        other = verdicts[_blamed(drive, index)]
        if other.kind != NONE and not other.excluded and speeds[index].weight > 0.0:
            if not clear:
                return
            if index != first and other.rival == _blamed(drive, first):
                acquit(other, clock, clock.time)
    if not clear and clock.time - drive.undecided_since < clock.patience:
        return
    fresh = accuse(verdict, clock, BIAS, age, NOBODY if clear else _blamed(drive, second))
    unit = _unit(speed, drive, first)
    mean *= math.sqrt(speed.error_variance)
    true = speed.value - speed.error
    if fresh:
        first_size(verdict, mean * unit, speed.error * unit, age, true * unit, speed.error_variance * unit**2)
    if clear:
        _clear_speeds(speeds, drive)
        if first == IMPLIED and not (drive.has_torque and drive.has_command):
            verdict.rival = TORQUE if drive.has_torque else POWER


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
        speed, verdict = speeds[index], verdicts[_blamed(drive, index)]
        verdict.statistic = speed.bank.statistic
        if not math.isfinite(speed.error):
            continue
        unit = _unit(speed, drive, index)
        true = (speed.value - speed.error) * unit
        verdict.prediction = true
        if verdict.kind in (NONE, STUCK):
            continue
        if index >= _FIRST_GENERATOR and drive.top_torque == 0.0:
            # No torque is logged, but the controller will step it when this sensor's error goes.
            drive.shock = max(drive.shock, min(abs(speed.error) / drive.top_speed, 0.2))
        usual = speed.usual_variance * unit**2
        variance = speed.error_variance * (max(variance_of(speed.noise), 1.0) if verdict.excluded else 1.0)
        variance = (variance + (speed.tolerance * drive.speed) ** 2) * unit**2
        share = min(speed.variance * speed.shape / speed.usual_variance, 1.0) + 1e-9
        # The others' noise is in both the error and the true value, which would feign a gain below one.
        true += (1.0 - share) * (speed.error * unit - expected_error(verdict, true, clock.time))
        if follow(
            verdict, clock, speed.error * unit, true, variance, usual, share, _GAIN_ODDS * (index != IMPLIED) - 1
        ):
            _clear_speeds(speeds, drive)


@step
def _watch_torque(drive: Record, implied: Record, verdicts: Records, clock: Record, reading: float) -> None:
    """Torque that leaves its model is the converter's fault if power follows it, and the sensor's if not."""
    error = reading - drive.torque
    if drive.hold > 0.0 or not math.isfinite(error) or verdicts[TORQUE].kind == STUCK:
        clear_shifts(drive.bank)
        return
    scale = max(abs(drive.torque), 0.1 * drive.top_torque)
    floor = (0.25 * _FLOOR * scale) ** 2 + 1e-12
    variance = variance_of(drive.noise) + floor + drive.trim.doubt + (drive.mistrust * drive.unrest) ** 2
    converter, sensor = verdicts[CONVERTER], verdicts[TORQUE]
    sensor.prediction = drive.torque
    if converter.kind != NONE or sensor.kind != NONE:
        verdict = converter if converter.kind != NONE else sensor
        variance += (drive.tolerance * scale) ** 2
        follow(verdict, clock, error, drive.torque, variance, drive.noise.white, 1.0, -2.0)
        return
    calm = drive.bank.statistic < CALM and drive.commotion < _FLOOR
    learn_noise(drive.noise, error, floor, calm)
    if drive.noise.rows <= WARM_ROWS:
        return
    if calm and is_due(drive.trim):
        learn_trim(drive.trim, error, variance)
    deviation = math.sqrt(variance)
    slack = (drive.tolerance + drive.commotion) * scale / deviation
    converter.statistic = sensor.statistic = watch_shift(drive.bank, error / deviation, slack)
    converter.tested += 1
    sensor.tested += 1
    witnessed = math.isfinite(implied.error) and implied.weight > 0.0
    if drive.bank.statistic < 4.0:
        drive.blame = 0.0
        if witnessed:
            drive.implied_offset += 0.005 * (implied.error - drive.implied_offset)
        return
    mean, age = likeliest_shift(drive.bank, slack)
    size = error if age < 5.0 and abs(error - mean * deviation) > 3.0 * deviation else mean * deviation
    if witnessed:
        shift = -drive.speed * size / reading  # of the implied speed, if the sensor is wrong
        drive.blame += shift * (implied.error - drive.implied_offset - shift / 2) / implied.error_variance
    clear = abs(drive.blame) > margin(age) + 2.0
    if drive.bank.statistic > clock.level and (clear or age * clock.step > clock.patience or not witnessed):
        verdict, rival = (sensor, CONVERTER) if drive.blame > 0.0 else (converter, TORQUE)
        accuse(verdict, clock, BIAS, age, NOBODY if clear else rival)
        first_size(verdict, size, error, age, drive.torque, variance)
        clear_shifts(drive.bank)
        drive.blame = 0.0


@step
def watch_drive(speeds: Records, drive: Record, verdicts: Records, clock: Record, row: Records) -> None:
    """One row of the drive train's tests."""
    excluded = 0
    for sensor in range(ROTOR, TORQUE + 1):
        excluded |= verdicts[sensor].excluded << sensor
    if excluded != drive.excluded:  # the tests so far leaned on a sensor that has since been named
        drive.excluded = excluded
        _clear_speeds(speeds, drive)
    if drive.has_command:
        _predict_torque(drive, clock, row[TORQUE_REF])
    _read_speeds(speeds, drive, verdicts, clock, row)
    _compare_speeds(speeds, drive, verdicts, clock)
    if drive.has_command and drive.has_torque:
        _watch_torque(drive, speeds[IMPLIED], verdicts, clock, row[TORQUE])
    _follow_speeds(speeds, drive, verdicts, clock)
    if verdicts[TORQUE].detected != clock.time:
        _name_speed(speeds, drive, verdicts, clock)
