"""The pitch system's tests, row by row, and the naming of an actuator."""

import math

from windfdi.core._compiled import Record, Records, step
from windfdi.decisions._shift_bank import watch_shift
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
from windfdi.methods._observer_bank._lone_sensor import (
    follow_lone_sensor,
    stands_out,
    step_fit,
    watch_for_leap,
    watch_lone_sensor,
)
from windfdi.methods._observer_bank._twins import FLOOR, SETTLE, watch_sensor_noise, watch_twins
from windfdi.methods._observer_bank._verdicts import (
    CALM,
    DYNAMICS,
    END_LEVEL,
    NONE,
    REJOIN_ACTUATOR,
    STUCK,
    accuse,
    acquit,
    expected_error,
)
from windfdi.residuals._actuator_bank import FIRST_FAULT, MODELS, SPARE
from windfdi.residuals._noise_level import WARM_ROWS, learn_noise, variance_of
from windfdi.residuals._trim import is_due, learn_trim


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
def _gain_of(blade: Record, model: int) -> float:
    """This row's log-likelihood ratio of a model against the healthy one."""
    deviation = blade.deviations[model]
    return deviation * (blade.residual - 0.5 * deviation) / (blade.variance * blade.caution)


@step
def _follow_actuator(blade: Record, verdict: Record, clock: Record) -> None:
    """The fault has ended once health beats the model that it was sized by, and no milder one takes over."""
    score, gained = blade.scores[blade.best], -_gain_of(blade, blade.clearest)
    if verdict.recovery == 0.0:
        verdict.recovery_began = clock.time
    blade.milder = max(blade.milder + _gain_of(blade, blade.best), 0.0) if verdict.recovery > 0.0 else 0.0
    verdict.recovery = max(verdict.recovery + min(gained, 2.0), 0.0) if blade.milder < 6.0 else 0.0
    verdict.support = max(score, 0.0)
    if verdict.recovery > END_LEVEL and score < max(0.5 * blade.peak, CALM) and blade.milder < 2.0:
        acquit(verdict, clock, verdict.recovery_began)
        restart(blade, 1.0)
    elif score > blade.peak:
        # The size is that of the fault at its clearest, between the models that explain it about equally well.
        blade.peak, blade.clearest = score, blade.best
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
    if blade.sensors == 1 and (blade.doubt > 0.0 or slowness < step_fit(blade, True) + 3.0):
        return
    if blade.earlier_slowness < 4.0:
        return  # no one row decides
    if not stands_out(blades, index, clock, slowness):
        return
    accuse(verdict, clock, DYNAMICS, max(blade.ages[blade.best], 1.0), NOBODY)
    if verdict.onset - verdict.end > REJOIN_ACTUATOR:
        verdict.size, verdict.offset = blade.models.frequency[blade.best], blade.models.damping[blade.best]
        blade.peak = slowness
    blade.clearest = blade.best
    for model in range(MODELS):
        blade.scores[model] = blade.sums[model]


@step
def _test_blade(blade: Record, actuator: Record, clock: Record, difference: float) -> None:
    """Test the residual for a step and for a slower actuator, and learn from it while it is calm."""
    named = blade.named
    blade.variance = variance_of(blade.noise) * blade.shape + FLOOR + blade.trim.doubt
    if blade.reference == LOOP:
        blade.variance *= 1.0 + 30.0 / blade.anchored  # the observer's own error, after a restart
    calm = max(blade.slowness, blade.bank.statistic, blade.twin_bank.statistic) < 1.5 * CALM
    if not named and blade.sums[SPARE] < 3.0:
        learn_noise(blade.noise, blade.residual / math.sqrt(blade.shape), FLOOR, calm)
        steady = blade.twin_bank.statistic < CALM and blade.noise.smooth**2 < 4.0 * blade.variance
        if steady and blade.noise.rows > WARM_ROWS and is_due(blade.trim):
            learn_trim(blade.trim, blade.residual, blade.variance)
    if blade.noise.rows <= WARM_ROWS:
        return
    blade.earlier_slowness = blade.slowness
    weigh_models(blade, clock)
    watch_for_leap(blade, clock)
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
            pause(blade, max(SETTLE, 2.5 * clock.step))
        difference = row[2 * index] - row[2 * index + 1] if blade.share < 1.0 else 0.0
        if blade.reference == LOOP:
            anchor(blade, clock, expected_error(first, blade.expected, clock.time) if lone_fault else 0.0, difference)
        if blade.hold == 0.0 and lone_fault:
            follow_lone_sensor(blade, first, sensors[2 * index], clock)
        elif blade.hold == 0.0 and not blade.waiting:
            _test_blade(blade, verdicts[ACTUATOR + index], clock, difference)
        blade.hold = max(blade.hold - clock.step, 0.0)
        if blade.sensors == 1:
            first.prediction = blade.expected
            first.tested = verdicts[ACTUATOR + index].tested
        for sensor in range(2 * index, 2 * index + min(blade.sensors, 2)):
            watch_sensor_noise(blade, sensors[sensor], row[sensor], blade.hold == 0.0 and not excluded)
    _pause_on_shared_misfit(blades)
    for index in range(BLADES):
        blade, actuator = blades[index], verdicts[ACTUATOR + index]
        if blade.sensors == 2:
            watch_twins(blade, index, sensors, verdicts, clock, row)
        elif blade.sensors == 1 and (blade.masked or verdicts[2 * index].kind == NONE):
            noisier = sensors[2 * index].scatter.statistic > 1.5 * CALM
            watch_lone_sensor(blades, index, verdicts[2 * index], clock, noisier)
        if math.isfinite(blade.reading):
            blade.smooth += min(max(10.0 * clock.step, 0.1), 0.7) * (blade.reading - blade.smooth)
        if actuator.kind == NONE and blade.slowness > clock.level + 1.0:
            _name_actuator(blades, index, actuator, clock)
        elif actuator.kind != NONE and blade.hold == 0.0:
            _follow_actuator(blade, actuator, clock)
