"""The pitch residuals: what each blade should read, and how well slower actuators would explain what it does read."""

import math

from windfdi.core._compiled import Record, Records, finite_step, record, step
from windfdi.core._lanes import largest
from windfdi.decisions._scatter import SCATTER_TEST
from windfdi.decisions._shift_bank import SHIFT_BANK, clear_shifts
from windfdi.methods._observer_bank._columns import BLADES
from windfdi.methods._observer_bank._verdicts import CALM
from windfdi.residuals._actuator_bank import (
    ACTUATOR_MODELS,
    ACTUATOR_STATES,
    FIRST_FAULT,
    HEALTHY,
    MIDDLING,
    MODELS,
    SPARE,
    advance_models,
    rest_models,
)
from windfdi.residuals._noise_level import NOISE_LEVEL, WARM_ROWS
from windfdi.residuals._trim import TRIM, correction

# What a blade is held against, from the sharpest to the least demanding.
REFERENCES = ("loop", "command", "blades")
# LOOP: the actuator is driven by the command minus the logged sensors' mean. The model then integrates a known
#   input, so it follows the real blade even while a bad sensor leads that astray.
# COMMAND: the model follows the command alone.
# PEERS: the other blades, where the log has no command or is too slow to show it.
LOOP, COMMAND, PEERS = range(len(REFERENCES))
# The loop's observer forgets its start over this many seconds: long enough to show a drift, and short enough
# that rounding does not add up.
_MEMORY = 8.0

BLADE = record(
    sensors=int,
    reference=int,
    offset=float,  # of its readings from the reference, in health
    twin_offset=float,
    tolerance=float,
    twin_tolerance=float,
    caution=float,  # a factor on the variance in the actuator test
    reading=float,  # the mean of its trusted sensors
    fed_back=float,  # the mean of all its sensors
    earlier_readings=2,
    share=float,  # of one sensor's noise variance that is in `reading`
    is_peer=int,
    peers=int,
    waiting=int,  # for one of them to settle
    named=int,  # its actuator is
    dropped=int,  # the sensor, 0 or 1, that a fault-tolerant controller would have left out
    old_command=float,
    old_error=float,
    old_spare_error=float,
    anchored=float,  # rows that the observer's angle rests on
    hold=float,  # seconds until the tests on the reference resume
    expected=float,
    residual=float,
    variance=float,
    shape=float,
    smooth=float,  # the true angle, for sizing a gain
    motion=float,
    travel=float,  # of the model, since the observer last looked
    felt_command=float,  # through the actuator's lag
    felt_travel=float,
    wander=float,  # of the residual, over the last few seconds
    pace=float,  # deg/s, the healthy model's fastest of late
    top_pace=float,
    lagged=float,
    lagged_rate=float,
    models=ACTUATOR_MODELS,
    states=ACTUATOR_STATES,
    deviations=MODELS,  # of each model's prediction from the healthy one's
    wanders=MODELS,  # of the deviations
    head_starts=MODELS,  # against the other blades: the part of a deviation that dates from before the restart
    sums=MODELS,
    ages=MODELS,
    scores=MODELS,
    slowness=float,  # the largest of the faulty models' sums
    earlier_slowness=float,
    top_slowness=float,
    best=int,
    clearest=int,  # the best model when its score was at its `peak`
    peak=float,
    milder=float,  # CUSUM of the best model, while the clearest is losing to health
    trim=TRIM,
    noise=NOISE_LEVEL,
    bank=SHIFT_BANK,
    twin_noise=NOISE_LEVEL,
    twin_bank=SHIFT_BANK,
    twin_variance=float,
    twin_gap=float,  # their difference, over the last second
    twin_absorbed=float,  # the part of it that the loop's observer has taken for the blade's own angle
    undecided_since=float,
    lasting=float,  # what is left of a lone sensor's step, while it is `settling`
    fastest=float,  # deg/s, beyond which a rate limit may act unseen
    shared_misfit=float,  # seconds lost because all blades left the reference together
    recent=float,  # residual
    leapt=int,  # the residual did, in the last few rows
    doubt=float,  # seconds
    masked=int,  # a lone sensor's fault that the loop has hidden, by moving the blade
    settling=float,
)
PITCH_SENSOR = record(level=float, variance=float, rows=float, scatter=SCATTER_TEST)


@step
def pause(blade: Record, seconds: float) -> None:
    """Forget the evidence that rests on the reference, and gather none for a while."""
    blade.hold = max(blade.hold, seconds)
    blade.slowness = blade.noise.smooth = blade.wander = 0.0
    clear_shifts(blade.bank)
    for model in range(MODELS):
        blade.sums[model] = blade.wanders[model] = blade.ages[model] = 0.0


@step
def restart(blade: Record, seconds: float) -> None:
    blade.anchored = 0.0
    pause(blade, seconds)


@step
def _mean_of_peers(blades: Records, own: int) -> tuple[float, int, bool]:
    """The other sound blades' angle, their number, and whether one of them is still settling."""
    total, count, unsettled = 0.0, 0, False
    for index in range(BLADES):
        if index != own and blades[index].is_peer:
            total += blades[index].fed_back - blades[index].offset
            count += 1
            unsettled |= blades[index].hold > 0.0 or blades[index].twin_bank.statistic > 1.5 * CALM
    return (total / count if count else math.nan), count, unsettled


@step
def _follow_loop(blade: Record) -> None:
    states, models = blade.states, blade.models
    advance_models(states, models, blade.old_error, 0.0, 1.0)
    extra = blade.old_spare_error - blade.old_error
    states.angle[SPARE] += models.angle_old[SPARE] * extra
    states.rate[SPARE] += models.rate_old[SPARE] * extra


@step
def _fill_terms(blade: Record, before: float, lead: float) -> None:
    """The ways in which a slightly wrong frequency, damping or timing would show: the model's sensitivities."""
    models, terms = blade.models, blade.trim.terms
    angle, lagged, rate = blade.states.angle[HEALTHY], blade.lagged, blade.lagged_rate
    blade.lagged = models.angle_angle[HEALTHY] * lagged + models.angle_rate[HEALTHY] * rate
    blade.lagged += models.angle_old[HEALTHY] * before + models.angle_new[HEALTHY] * angle
    blade.lagged_rate = models.rate_angle[HEALTHY] * lagged + models.rate_rate[HEALTHY] * rate
    blade.lagged_rate += models.rate_old[HEALTHY] * before + models.rate_new[HEALTHY] * angle
    blade.pace = max(abs(blade.states.rate[HEALTHY]), blade.pace * models.fading[MIDDLING], 1e-6)
    blade.top_pace = max(blade.top_pace, blade.pace if blade.hold == 0.0 else 0.0)
    terms[0] = lead
    terms[1] = blade.states.rate[HEALTHY] / models.frequency[HEALTHY]
    terms[2] = angle - blade.lagged
    terms[3] = blade.lagged_rate / models.frequency[HEALTHY]


@step
def _deviate_from_peers(blade: Record, mean: float) -> None:
    """How far each slower actuator would be from the `mean` of the blades."""
    states, models = blade.states, blade.models
    # Wiener's factor: only the part of the mean's motion that is not noise leaves a slow blade behind.
    noise = blade.noise.white * blade.share / BLADES
    motion = (mean - states.angle[MIDDLING]) ** 2
    blade.motion += 0.03 * (motion - blade.motion)
    real = max(1.0 - min(noise / (blade.motion + 1e-12), 3.0 * noise / (motion + 1e-12)), 0.2)
    for model in range(MODELS):
        output = models.from_angle[model] * states.angle[model] + models.from_rate[model] * states.rate[model]
        blade.head_starts[model] *= models.fading[model]
        blade.deviations[model] = real * (output + (models.from_command[model] - 1.0) * mean) - blade.head_starts[model]


@step
def _was_spike(blade: Record) -> bool:
    """Whether the last reading stood far from both its neighbours. Nobody knows if the loop saw it too."""
    before, last, now = blade.earlier_readings[0], blade.earlier_readings[1], blade.fed_back
    blade.earlier_readings[0], blade.earlier_readings[1] = last, now
    known = blade.reference == LOOP and blade.noise.rows > WARM_ROWS
    return bool(known and (last - before) * (last - now) > 100.0 * blade.noise.white + 1.0)


@step
def predict_blade(blades: Records, index: int, clock: Record, command: float, row: Records) -> bool:
    """Set `expected`, `residual` and `deviations` for this row. Return False if the blade has no reference now."""
    blade = blades[index]
    states, models = blade.states, blade.models
    reading, peers = blade.reading - blade.offset, math.nan
    blade.shape, blade.waiting = blade.share, 0
    if blade.reference == PEERS:
        peers, count, blade.waiting = _mean_of_peers(blades, index)
        # The mean of all blades is independent of their differences, so its noise cannot feign a slow blade.
        command = (count * peers + reading) / (count + 1.0)
        if blade.waiting or count != blade.peers:  # the evidence so far leaned on a blade that is not sound
            blade.peers = count
            pause(blade, 0.0)
        blade.shape += (0.5 if blade.sensors == 2 else 1.0) / max(count, 1)
    if _was_spike(blade) or clock.gap or not math.isfinite(command + reading):
        restart(blade, max(1.0, 2.0 * clock.step))
        return False
    if blade.anchored == 0.0:
        rest_models(states, reading)
        blade.old_command, blade.felt_command, blade.lagged, blade.felt_travel = command, command, reading, 0.0
        blade.old_error = blade.old_spare_error = blade.travel = blade.lagged_rate = 0.0
    blade.anchored += 1.0
    before = states.angle[HEALTHY]
    if blade.reference == LOOP:
        _follow_loop(blade)
        blade.old_error = command - blade.fed_back + blade.offset
        kept = row[2 * index + (blade.dropped == 0)] - blade.offset
        blade.old_spare_error = command - kept if math.isfinite(kept) else blade.old_error
        blade.travel += states.angle[HEALTHY] - before
        felt = (1.0 - models.rate_rate[HEALTHY]) * (blade.old_command - blade.felt_command)
        blade.felt_command, blade.felt_travel = blade.felt_command + felt, blade.felt_travel + felt
        # What a command logged five rows early or late would add.
        blade.trim.terms[4] = 2.5 * clock.step * models.frequency[HEALTHY] / models.damping[HEALTHY] * blade.felt_travel
    else:
        advance_models(states, models, blade.old_command, command, 0.0)
    angle = states.angle[HEALTHY]
    if blade.hold > 0.0 and not blade.named and blade.reference != PEERS:
        for model in range(MODELS):
            states.angle[model], states.rate[model] = angle, states.rate[HEALTHY]
    if blade.reference == PEERS:
        _deviate_from_peers(blade, command)
        _fill_terms(blade, before, command - angle)
        angle = peers
    else:
        for model in range(MODELS):
            blade.deviations[model] = states.angle[model] - angle
        _fill_terms(blade, before, blade.travel if blade.reference == LOOP else command - blade.old_command)
    blade.old_command = command
    blade.expected = angle + correction(blade.trim) + blade.offset
    blade.residual = blade.reading - blade.expected
    return True


@finite_step
def anchor(blade: Record, clock: Record, known_error: float, difference: float) -> None:
    """Pull the loop's models towards the reading, which is off by `known_error`."""
    # While the actuator is faulty no model is exact, and the healthy one must be ready for the fault's end.
    gain = max(1.0 / blade.anchored, min(clock.step / (0.5 if blade.named else _MEMORY), 0.5))
    if blade.hold > 0.0:  # the start's unknown rate must die away first
        gain = max(gain, 10.0 * clock.step)
        blade.anchored = min(blade.anchored, 20.0)
    error = blade.reading - blade.offset - known_error - blade.states.angle[HEALTHY]
    for model in range(MODELS):
        blade.states.angle[model] += gain * (error - blade.deviations[model])
    blade.lagged += gain * error
    blade.twin_absorbed += gain * (difference - blade.twin_absorbed)
    blade.travel -= gain * blade.travel
    blade.felt_travel -= gain * blade.felt_travel


@finite_step
def weigh_models(blade: Record, clock: Record) -> None:
    """A CUSUM of each model's log-likelihood ratio against the healthy one.

    Until the actuator is `named`, a model whose sum falls to zero starts again from the healthy state: it stands
    for a fault that begins now. Afterwards `scores` hold each model's recent worth, and follow a changing fault.
    """
    states, deviations, sums, named = blade.states, blade.deviations, blade.sums, blade.named != 0
    precision = 1.0 / (blade.variance * blade.caution)
    reach = 4.0 * math.sqrt(blade.variance)  # a residual further than this from both models is an outlier
    residual, angle, rate = blade.residual - blade.wander, states.angle[HEALTHY], states.rate[HEALTHY]
    # With twins, the test looks only at the last few seconds' motion, and small slow errors of the model drop out.
    # A lone sensor's slow part is needed, to weigh the actuator against a step in the reading.
    steadying = 0.4 * clock.step if blade.sensors == 2 and blade.reference != PEERS and not named else 0.0
    blade.wander = 0.0 if named else blade.wander + steadying * residual
    forgetting = 1.0 - min(clock.step / 4.0, 0.01)
    by_state, by_output = blade.reference != PEERS and not named, blade.reference == PEERS and not named
    for model in range(MODELS):
        deviation = deviations[model] - blade.wanders[model]
        limit = abs(deviation) * (0.5 * abs(deviation) + reach)
        gained = deviation * (residual - 0.5 * deviation)
        gained = precision * (gained if gained < limit else limit)
        blade.scores[model] = forgetting * blade.scores[model] + gained
        # A model that has only just started predicts what the healthy one does, so it is given some rope.
        spent = sums[model] + gained < -1.0
        sums[model] = 0.0 if spent else sums[model] + gained
        blade.ages[model] = 0.0 if spent else blade.ages[model] + 1.0
        states.angle[model] = angle if spent & by_state else states.angle[model]
        states.rate[model] = rate if spent & by_state else states.rate[model]
        blade.wanders[model] = 0.0 if spent | named else blade.wanders[model] + steadying * deviation
        blade.head_starts[model] += deviations[model] if spent & by_output else 0.0
    blade.slowness = slowness = max(largest(sums, FIRST_FAULT), 0.0)
    if named or slowness > CALM:
        blade.best = FIRST_FAULT
        worth = blade.scores if named else sums
        for model in range(FIRST_FAULT, MODELS):
            if worth[model] > worth[blade.best]:
                blade.best = model
    blade.top_slowness = max(blade.top_slowness, blade.slowness)
