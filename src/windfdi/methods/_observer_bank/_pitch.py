"""Naming a pitch sensor or actuator.

Twins that disagree show a sensor fault whatever the actuator does, and the blade's reference tells which twin it
is. Twins that agree and leave the reference show the actuator.
"""

import math

from windfdi.core._compiled import Record, Records, step
from windfdi.decisions._scatter import clear_scatter, watch_scatter
from windfdi.decisions._shift_bank import clear_shifts, evidence_of_sign, likeliest_shift, watch_shift
from windfdi.methods._observer_bank._blades import (
    LOOP,
    PEERS,
    anchor,
    pause,
    predict_blade,
    restart,
    weigh_models,
)
from windfdi.methods._observer_bank._columns import ACTUATOR, BLADES, NOBODY, PITCH_REF
from windfdi.methods._observer_bank._verdicts import (
    BIAS,
    CALM,
    DYNAMICS,
    END_LEVEL,
    GAIN,
    NONE,
    REJOIN_ACTUATOR,
    STUCK,
    accuse,
    acquit,
    expected_error,
    first_size,
    follow,
    margin,
)
from windfdi.residuals._actuator_bank import FIRST_FAULT, MODELS, SPARE
from windfdi.residuals._noise_level import WARM_ROWS, learn_noise, variance_of
from windfdi.residuals._trim import is_due, learn_trim

_FLOOR = 0.01**2  # deg², the least noise variance: simulated signals have none
_SETTLE = 1.5  # seconds for the loop to come to rest after a sensor has jumped
_OUTLAST = 3.0  # seconds that a step with no leap must last: longer than a blade's movement
_SCATTER_ROWS = 1000.0  # before this many, a sensor's variance is too unsure to test a change of 40 %


@step
def _read_blade(blade: Record, index: int, verdicts: Records, row: Records) -> None:
    first, second = verdicts[2 * index], verdicts[2 * index + 1]
    one, other = row[2 * index], row[2 * index + 1]
    both = math.isfinite(one + other)
    blade.fed_back = 0.5 * (one + other) if both else one if math.isfinite(one) else other
    blade.reading, blade.share = blade.fed_back, 0.5 if both else 1.0
    if blade.sensors == 1:
        blade.reading = math.nan if first.kind == STUCK else one
    elif first.excluded or second.excluded:
        blade.reading = math.nan if first.excluded and second.excluded else other if first.excluded else one
        blade.share = 1.0
    blade.named = verdicts[ACTUATOR + index].kind != NONE
    sound = first.kind == NONE and second.kind == NONE and not blade.named
    blade.is_peer = math.isfinite(blade.fed_back) and (sound or blade.masked != 0)


@step
def _watch_scatter(blade: Record, sensor: Record, reading: float, healthy: bool) -> None:
    """A gain scales the noise too, which shows even at zero pitch, and even where the loop hides the rest."""
    departure = reading - blade.expected - blade.deviations[blade.best] * blade.named - sensor.level
    if not (healthy and math.isfinite(departure)):
        clear_scatter(sensor.scatter)
        return
    sensor.level += 0.15 * departure
    if sensor.rows > _SCATTER_ROWS:
        watch_scatter(sensor.scatter, departure**2 / (sensor.variance + _FLOOR))
    if sensor.scatter.statistic < CALM and blade.twin_bank.statistic < CALM:
        sensor.rows += 1.0
        square = min(departure**2, 16.0 * sensor.variance + _FLOOR) if sensor.rows > WARM_ROWS else departure**2
        sensor.variance += (square - sensor.variance) / min(sensor.rows, 20_000.0)


@step
def _watch_twins(blade: Record, index: int, sensors: Records, verdicts: Records, clock: Record, row: Records) -> None:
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
                pause(blade, _SETTLE)
    if verdicts[first].excluded or verdicts[first + 1].excluded:
        clear_shifts(blade.twin_bank)
        blade.dropped = verdicts[first + 1].excluded
        return
    blade.twin_gap += min(clock.step, 0.5) * (difference - blade.twin_gap)
    learn_noise(blade.twin_noise, difference, _FLOOR, blade.twin_bank.statistic < CALM)
    if blade.twin_noise.rows <= WARM_ROWS:
        return
    if verdicts[first].kind == NONE and verdicts[first + 1].kind == NONE:
        blade.twin_variance = variance_of(blade.twin_noise) + _FLOOR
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
        pause(blade, _SETTLE)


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
            pause(blade, _SETTLE)


@step
def _stands_out(blades: Records, own: int, clock: Record, statistic: float) -> bool:
    """Whether the trouble is this blade's. What all blades share is the model's error, and held against each other
    the sound ones show a quarter of the faulty one's statistic."""
    least, most, peers = math.inf, 0.0, 0
    for index in range(BLADES):
        if index != own and blades[index].is_peer and blades[index].hold == 0.0:
            bank = blades[index].bank
            unrest = max(blades[index].slowness, bank.statistic, 0.5 * bank.previous**2 - CALM)
            least, most, peers = min(least, unrest), max(most, unrest), peers + 1
    if blades[own].reference == PEERS:  # on a row with news, another blade's evidence has just been spent
        return most < 0.7 * statistic and not clock.news
    return peers == 0 or least < 0.25 * statistic + 3.0


@step
def _pause_on_shared_misfit(blades: Records) -> None:
    """Blades that all leave their command together have met a limit that the model lacks, of rate or of travel."""
    least, peers, too_fast = math.inf, 0, False
    for index in range(BLADES):
        blade = blades[index]
        if blade.is_peer and blade.reference != PEERS and blade.hold == 0.0:
            least, peers = min(least, max(blade.slowness, blade.bank.statistic)), peers + 1
            too_fast |= blade.reference != LOOP and blade.pace > blade.fastest
    if too_fast or (peers > 1 and least > 1.5 * CALM):
        for index in range(BLADES):
            blades[index].shared_misfit += 1.0 - min(blades[index].hold, 1.0)
            restart(blades[index], 1.0)


@step
def _step_fit(blade: Record, at_most: bool) -> float:
    """The log-likelihood ratio of a step in the residual, of its likeliest size."""
    mean, age = likeliest_shift(blade.bank, blade.tolerance / math.sqrt(blade.variance))
    if blade.bank.statistic == 0.0:
        return 0.0
    # The bank's mean is too low for a leap, whose first row it took for an outlier.
    return age * max(mean * mean, blade.bank.previous**2 if blade.leapt or (at_most and age <= 3.0) else 0.0) / 2


@step
def _watch_for_leap(blade: Record, clock: Record) -> None:
    """A slow actuator cannot fall behind faster than a sound one moves, but a sensor can leap."""
    leap = blade.residual - blade.recent
    blade.recent += 0.5 * leap
    blade.leapt = max(blade.leapt - 1, 0)
    if abs(leap) > 5.5 * math.sqrt(blade.variance) + 2.0 * blade.pace * clock.step:
        blade.leapt = 4


@step
def _watch_lone_sensor(blades: Records, index: int, verdict: Record, clock: Record) -> None:
    """With no twin, a sensor's fault is a step in the residual that no slower actuator explains."""
    blade = blades[index]
    statistic, deviation = blade.bank.statistic, math.sqrt(blade.variance)
    verdict.statistic = statistic
    ending = blade.masked != 0
    if statistic < (0.6 if ending else 1.0) * clock.level or not _stands_out(blades, index, clock, statistic):
        return
    if not blade.named and _step_fit(blade, False) < 1.5 * blade.slowness + CALM:
        return
    if blade.reference == PEERS and blade.peers < 2:
        return  # two blades that part do not say which is wrong
    mean, age = likeliest_shift(blade.bank, blade.tolerance / deviation)
    if not (blade.leapt or age * clock.step > _OUTLAST):
        return
    if not ending:
        # With no leap, the blade itself may stand off its command. A change in the noise will settle that.
        accuse(verdict, clock, BIAS, age, NOBODY if blade.leapt else ACTUATOR + index)
        first_size(verdict, mean * deviation, blade.residual, age, blade.smooth, blade.variance)
        blade.settling = 0.0 if blade.reference == LOOP or not blade.leapt else max(_SETTLE, 6.0 * clock.step)
        blade.lasting = verdict.size
    elif mean * verdict.size < 0.0:
        acquit(verdict, clock, clock.time - (age - 1.0) * clock.step)
        blade.masked = 0
    pause(blade, 0.5 if ending else 0.0)


@step
def _follow_lone_sensor(blade: Record, verdict: Record, sensor: Record, clock: Record) -> None:
    if verdict.rival != NOBODY and sensor.scatter.statistic > 1.5 * CALM:
        verdict.rival, verdict.changed, clock.news = NOBODY, 1, 1
    if blade.settling > 0.0:
        blade.lasting += min(3.0 * clock.step, 0.4) * (blade.residual - blade.lasting)
        blade.settling = max(blade.settling - clock.step, 0.0)
        blade.masked = blade.settling == 0.0 and blade.lasting / verdict.size < 0.4
        return
    usual = blade.noise.white * blade.shape
    if follow(verdict, clock, blade.residual, blade.expected, blade.variance, usual, blade.share / blade.shape, -1.0):
        pause(blade, 0.5)


@step
def _follow_actuator(blade: Record, verdict: Record, clock: Record) -> None:
    deviation, score = blade.deviations[blade.best], blade.scores[blade.best]
    gained = -deviation * (blade.residual - 0.5 * deviation) / (blade.variance * blade.caution)
    if verdict.recovery == 0.0:
        verdict.recovery_began = clock.time
    verdict.recovery, verdict.support = max(verdict.recovery + min(gained, 2.0), 0.0), max(score, 0.0)
    if verdict.recovery > END_LEVEL:
        acquit(verdict, clock, verdict.recovery_began)
        restart(blade, 1.0)
    elif score > blade.peak:
        # The size is that of the fault at its clearest, between the models that explain it about equally well.
        blade.peak = score
        total = weighted = 0.0
        for model in range(FIRST_FAULT, MODELS):
            weight = math.exp((blade.scores[model] - score) / (1.0 + 0.02 * score))
            total += weight
            weighted += weight * blade.models.frequency[model]
        verdict.size, verdict.offset = weighted / total, blade.models.damping[blade.best]


@step
def _name_actuator(blades: Records, index: int, verdict: Record, clock: Record) -> None:
    blade = blades[index]
    slowness = blade.slowness
    if blade.twin_bank.statistic > CALM or blade.sums[SPARE] > 0.3 * slowness:
        return  # a sensor is suspect, or the controller has dropped one
    if blade.sensors == 1 and slowness < _step_fit(blade, True) + 3.0:
        return
    if blade.earlier_slowness < 4.0:
        return  # no one row decides
    if not _stands_out(blades, index, clock, slowness):
        return
    accuse(verdict, clock, DYNAMICS, max(blade.ages[blade.best], 1.0), NOBODY)
    if verdict.onset - verdict.end > REJOIN_ACTUATOR:
        verdict.size, verdict.offset = blade.models.frequency[blade.best], blade.models.damping[blade.best]
        blade.peak = slowness
    for model in range(MODELS):
        blade.scores[model] = blade.sums[model]


@step
def _test_blade(blade: Record, actuator: Record, clock: Record, difference: float) -> None:
    """Test the residual for a step and for a slower actuator, and learn from it while it is calm."""
    named = blade.named
    blade.variance = variance_of(blade.noise) * blade.shape + _FLOOR + blade.trim.doubt
    if blade.reference == LOOP:
        blade.variance *= 1.0 + 30.0 / blade.anchored  # the observer's own error, after a restart
    calm = max(blade.slowness, blade.bank.statistic, blade.twin_bank.statistic) < 1.5 * CALM
    if not named and blade.sums[SPARE] < 3.0:
        learn_noise(blade.noise, blade.residual / math.sqrt(blade.shape), _FLOOR, calm)
        steady = blade.twin_bank.statistic < CALM and blade.noise.smooth**2 < 4.0 * blade.variance
        if steady and blade.noise.rows > WARM_ROWS and is_due(blade.trim):
            learn_trim(blade.trim, blade.residual, blade.variance)
    if blade.noise.rows <= WARM_ROWS:
        return
    blade.earlier_slowness = blade.slowness
    weigh_models(blade, clock)
    _watch_for_leap(blade, clock)
    actuator.statistic = blade.slowness
    actuator.tested += 1
    deviation, residual, tolerance = math.sqrt(blade.variance), blade.residual, blade.tolerance
    if blade.sensors == 2 and blade.reference != LOOP:
        # A faulty twin moves the mean by half their difference. Much less is the loop's doing, and blames neither.
        tolerance += 0.2 * max(abs(difference) - 2.0 * math.sqrt(blade.twin_variance), 0.0)
    if named:  # only what no faulty actuator would do speaks against a sensor
        lowest = highest = 0.0
        for model in range(FIRST_FAULT, MODELS):
            lowest, highest = min(lowest, blade.deviations[model]), max(highest, blade.deviations[model])
        residual -= 0.5 * (lowest + highest)
        tolerance += 0.5 * (highest - lowest) + deviation
    watch_shift(blade.bank, residual / deviation, tolerance / deviation)


@step
def watch_pitch(blades: Records, sensors: Records, verdicts: Records, clock: Record, row: Records) -> None:
    """One row of the pitch system's tests."""
    for index in range(BLADES):
        _read_blade(blades[index], index, verdicts, row)
    for index in range(BLADES):
        blade, first, second = blades[index], verdicts[2 * index], verdicts[2 * index + 1]
        if blade.sensors == 0 or not predict_blade(blades, index, clock, row[PITCH_REF + index], row):
            continue
        lone_fault = blade.sensors == 1 and first.kind != NONE and not blade.masked
        excluded = blade.sensors == 2 and (first.excluded or second.excluded)
        if (not lone_fault and (first.changed or second.changed)) or (excluded and blade.reference != LOOP):
            pause(blade, max(_SETTLE, 2.5 * clock.step))
        difference = row[2 * index] - row[2 * index + 1] if blade.share < 1.0 else 0.0
        if blade.reference == LOOP:
            anchor(blade, clock, expected_error(first, blade.expected, clock.time) if lone_fault else 0.0, difference)
        if blade.hold == 0.0 and lone_fault:
            _follow_lone_sensor(blade, first, sensors[2 * index], clock)
        elif blade.hold == 0.0 and not blade.waiting:
            _test_blade(blade, verdicts[ACTUATOR + index], clock, difference)
        blade.hold = max(blade.hold - clock.step, 0.0)
        if blade.sensors == 1:
            first.prediction = blade.expected
            first.tested = verdicts[ACTUATOR + index].tested
        for sensor in range(2 * index, 2 * index + min(blade.sensors, 2)):
            _watch_scatter(blade, sensors[sensor], row[sensor], blade.hold == 0.0 and not excluded)
    _pause_on_shared_misfit(blades)
    for index in range(BLADES):
        blade, actuator = blades[index], verdicts[ACTUATOR + index]
        if blade.sensors == 2:
            _watch_twins(blade, index, sensors, verdicts, clock, row)
        elif blade.sensors == 1 and (blade.masked or verdicts[2 * index].kind == NONE):
            _watch_lone_sensor(blades, index, verdicts[2 * index], clock)
        if math.isfinite(blade.reading):
            blade.smooth += min(max(10.0 * clock.step, 0.1), 0.7) * (blade.reading - blade.smooth)
        if actuator.kind == NONE and blade.slowness > clock.level + 1.0:
            _name_actuator(blades, index, actuator, clock)
        elif actuator.kind != NONE and blade.hold == 0.0:
            _follow_actuator(blade, actuator, clock)
