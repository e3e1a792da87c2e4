"""Torque against a first-order model of the converter."""

import math

from windfdi.core._compiled import Record, Records, step
from windfdi.decisions._shift_bank import clear_shifts, likeliest_shift, watch_shift
from windfdi.methods._observer_bank._columns import CONVERTER, NOBODY, TORQUE
from windfdi.methods._observer_bank._speeds import FLOOR, GAIN_ODDS
from windfdi.methods._observer_bank._verdicts import (
    BIAS,
    CALM,
    NONE,
    STUCK,
    accuse,
    first_size,
    follow,
    margin,
)
from windfdi.residuals._noise_level import WARM_ROWS, learn_noise, variance_of
from windfdi.residuals._trim import correction, is_due, learn_trim


@step
def predict_torque(drive: Record, clock: Record, command: float) -> None:
    """τ' = α (τref − τ), with the command held over the step. The trim mends α and the log's timing."""
    # A step of a third of the torque is a trip or a glitch, and beyond the model either way.
    if clock.gap or not abs(command - drive.modelled) < drive.top_torque / 3.0 + 1.0:
        drive.modelled = drive.command = drive.older_command = command
        drive.hold = 3.0 + 0.3 / clock.step
    terms = drive.trim.terms
    terms[0] = command - drive.command
    terms[1] = drive.command - drive.modelled
    terms[2] = drive.older_command - drive.modelled
    terms[3] = 0.6 * terms[3] + 0.4 * terms[2] if drive.hold <= 0.0 else 0.0
    drive.unrest = max(0.6 * drive.unrest, abs(terms[1]) + abs(terms[0])) if drive.hold <= 0.0 else 0.0
    drive.trend = 0.95 * drive.trend + 0.05 * terms[0] if drive.hold <= 0.0 else 0.0
    drive.modelled += (1.0 - drive.retention) * terms[1]
    drive.torque = drive.modelled + correction(drive.trim)
    drive.older_command, drive.command = drive.command, command
    drive.hold = max(drive.hold - 1.0, 0.0)


@step
def watch_torque(drive: Record, implied: Record, verdicts: Records, clock: Record, reading: float) -> None:
    """Torque that leaves its model is the converter's fault if power follows it, and the sensor's if not."""
    error = reading - drive.torque
    if drive.hold > 0.0 or not math.isfinite(error) or verdicts[TORQUE].kind == STUCK:
        clear_shifts(drive.bank)
        return
    scale = max(abs(drive.torque), 0.1 * drive.top_torque)
    floor = (0.25 * FLOOR * scale) ** 2 + 1e-12
    variance = variance_of(drive.noise) + floor + drive.trim.doubt + (drive.mistrust * drive.unrest) ** 2
    converter, sensor = verdicts[CONVERTER], verdicts[TORQUE]
    sensor.prediction = drive.torque
    if converter.kind != NONE or sensor.kind != NONE:
        verdict = converter if converter.kind != NONE else sensor
        variance += (drive.tolerance * scale) ** 2
        follow(verdict, clock, error, drive.torque, variance, drive.noise.white, 1.0, -GAIN_ODDS)
        return
    calm = drive.bank.statistic < CALM and drive.commotion < FLOOR
    learn_noise(drive.noise, error, floor, calm)
    if drive.noise.rows <= WARM_ROWS:
        return
    if calm and is_due(drive.trim):
        learn_trim(drive.trim, error, variance)
    deviation = math.sqrt(variance)
    # A model fitted to an aliased command may trail a ramp by a few rows.
    slack = ((drive.tolerance + drive.commotion) * scale + 10.0 * drive.mistrust * abs(drive.trend)) / deviation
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
