"""Two sensors on one blade. If they disagree, one is faulty whatever the actuator does; the reference tells which."""

import math

from windfdi.core._compiled import Record, Records, step
from windfdi.decisions._scatter import clear_scatter, watch_scatter
from windfdi.decisions._shift_bank import clear_shifts, evidence_of_sign, likeliest_shift, watch_shift
from windfdi.methods._observer_bank._blades import (
    LOOP,
    pause,
)
from windfdi.methods._observer_bank._columns import NOBODY
from windfdi.methods._observer_bank._verdicts import (
    BIAS,
    CALM,
    GAIN,
    NONE,
    STUCK,
    accuse,
    acquit,
    first_size,
    follow,
    margin,
)
from windfdi.residuals._noise_level import WARM_ROWS, learn_noise, variance_of

FLOOR = 0.01**2  # deg², the least noise variance: simulated signals have none
SETTLE = 1.5  # seconds for the loop to come to rest after a sensor has jumped
_SCATTER_ROWS = 1000.0  # before this many, a sensor's variance is too unsure to test a change of 40 %


@step
def watch_sensor_noise(blade: Record, sensor: Record, reading: float, healthy: bool) -> None:
    """A gain scales the noise too, which shows even at zero pitch, and even where the loop hides the rest."""
    departure = reading - blade.expected - blade.deviations[blade.best] * blade.named - sensor.level
    if math.isfinite(departure):
        sensor.level += 0.15 * departure
    if not (healthy and math.isfinite(departure)):
        clear_scatter(sensor.scatter)
        return
    if sensor.rows > _SCATTER_ROWS:
        watch_scatter(sensor.scatter, departure**2 / (sensor.variance + FLOOR))
    if sensor.scatter.statistic < CALM and blade.twin_bank.statistic < CALM:
        sensor.rows += 1.0
        square = min(departure**2, 16.0 * sensor.variance + FLOOR) if sensor.rows > WARM_ROWS else departure**2
        sensor.variance += (square - sensor.variance) / min(sensor.rows, 20_000.0)


@step
def watch_twins(blade: Record, index: int, sensors: Records, verdicts: Records, clock: Record, row: Records) -> None:
    first = 2 * index
    difference = row[first] - row[first + 1] - blade.twin_offset
    if not math.isfinite(difference):
        return
    for twin in range(2):
        verdict, other = verdicts[first + twin], verdicts[first + 1 - twin]
        verdict.prediction = row[first + 1 - twin]
        if verdict.kind not in (NONE, STUCK) and other.kind == NONE:
            error = -difference if twin else difference
            if follow(verdict, clock, error, blade.smooth, blade.twin_variance, blade.twin_noise.white, 0.5, 0.0):
                clear_shifts(blade.twin_bank)
                pause(blade, SETTLE)
    if verdicts[first].excluded or verdicts[first + 1].excluded:
        clear_shifts(blade.twin_bank)
        blade.dropped = verdicts[first + 1].excluded
        return
    blade.twin_gap += min(clock.step, 0.5) * (difference - blade.twin_gap)
    learn_noise(blade.twin_noise, difference, FLOOR, blade.twin_bank.statistic < CALM)
    if blade.twin_noise.rows <= WARM_ROWS:
        return
    if verdicts[first].kind == NONE and verdicts[first + 1].kind == NONE:
        blade.twin_variance = variance_of(blade.twin_noise) + FLOOR
    deviation = math.sqrt(blade.twin_variance)
    statistic = watch_shift(blade.twin_bank, difference / deviation, blade.twin_tolerance / deviation)
    for twin in range(2):
        verdicts[first + twin].tested += 1
        verdicts[first + twin].statistic = max(statistic, sensors[first + twin].scatter.statistic)
    if statistic > clock.level:
        _name_twin(blade, first, sensors, verdicts, clock, difference)
    else:
        blade.undecided_since = math.inf
        if blade.reference == LOOP:
            _name_noisy_twin(blade, first, sensors, verdicts, clock)


@step
def _was_lately(verdict: Record, clock: Record) -> float:
    """1 for a sensor that was surely faulty a moment ago, which makes it the likelier one; else 0."""
    return 1.0 if verdict.rival == NOBODY and clock.time - verdict.end < 30.0 else 0.0


@step
def _name_twin(
    blade: Record, first: int, sensors: Records, verdicts: Records, clock: Record, difference: float
) -> None:
    """The twins' mean left the reference towards the faulty one, whose noise may have changed too."""
    deviation = math.sqrt(blade.twin_variance)
    mean, age = likeliest_shift(blade.twin_bank, blade.twin_tolerance / deviation)
    within = 2.0 * age + 10.0
    lead = evidence_of_sign(blade.bank, mean, within) - evidence_of_sign(blade.bank, -mean, within)
    unabsorbed = (mean * deviation if age * clock.step < 2.0 else blade.twin_gap) - blade.twin_absorbed
    if unabsorbed * math.copysign(1.0, mean) < 0.15 * deviation:
        lead = 0.0  # the error has shrunk since the observer took it in, so the residual now points the other way
    lead += 4.0 * (_was_lately(verdicts[first], clock) - _was_lately(verdicts[first + 1], clock))
    lead += sensors[first].scatter.statistic - sensors[first + 1].scatter.statistic
    lead += min(verdicts[first].standstill.evidence, 30.0) - min(verdicts[first + 1].standstill.evidence, 30.0)
    clear = abs(lead) > margin(age)
    blade.undecided_since = min(blade.undecided_since, clock.time)
    if not clear:
        named = verdicts[first].kind != NONE or verdicts[first + 1].kind != NONE
        if named or clock.time - blade.undecided_since < clock.patience:
            return
    twin = 0 if lead > 0.0 else 1
    verdict, other = verdicts[first + twin], verdicts[first + 1 - twin]
    if other.kind != NONE:
        acquit(other, clock, clock.time)
    if accuse(verdict, clock, BIAS, age, NOBODY if clear else first + 1 - twin):
        sign = -1.0 if twin else 1.0
        first_size(verdict, sign * mean * deviation, sign * difference, age, blade.smooth, blade.twin_variance)
    if clear:
        pause(blade, SETTLE)


@step
def _name_noisy_twin(blade: Record, first: int, sensors: Records, verdicts: Records, clock: Record) -> None:
    for twin in range(2):
        test, verdict = sensors[first + twin].scatter, verdicts[first + twin]
        alone = sensors[first + 1 - twin].scatter.statistic < CALM and blade.slowness < CALM
        # Sensors that go quiet are left to the test for a stuck one.
        if test.statistic > clock.level + 3.0 and alone and verdict.standstill.run == 0.0:
            accuse(verdict, clock, GAIN, test.age, NOBODY)
            ratio = 1.0 + 0.9 * (test.squares / test.age - 1.0)  # an estimate at the alarm errs on the large side
            verdict.size, verdict.noise_ratio = math.sqrt(ratio), 0.5 * (1.0 + ratio)
            verdict.fitted.n = min(test.age, 500.0)
            verdict.fitted.error2 = verdict.fitted.n * blade.twin_variance * verdict.noise_ratio
            pause(blade, SETTLE)
