"""What is believed of each component: since when it is faulty, how, by how much, and when that ends."""

import math

from windfdi.core._compiled import Record, Records, record, step
from windfdi.decisions._standstill import STANDSTILL, is_stuck, watch_standstill
from windfdi.methods._observer_bank._columns import COLUMNS, GENERATOR, NOBODY, POWER, ROTOR, SENSORS, TORQUE

KINDS = ("", "bias", "gain", "drift", "stuck", "dynamics")
NONE, BIAS, GAIN, DRIFT, STUCK, DYNAMICS = range(len(KINDS))

CALM = 8.0  # below this log-likelihood ratio nothing is suspected, and the models may learn
# Closing wrongly costs little, since the alarm is rejoined; this keeps it to one in 200 of the faintest faults.
END_LEVEL = 14.0
# A fault that returns within this many seconds is the same one. An actuator's shows only while the blade moves.
REJOIN, REJOIN_ACTUATOR = 3.0, 20.0

_ABSURD = 1e12  # in any signal's unit: a logger's code for a missing value

CLOCK = record(
    time=float,
    step=float,
    rows=int,
    next_review=int,
    level=float,  # of an alarm
    rotor_level=float,
    patience=float,  # seconds to wait for evidence between two suspects, before naming both
    gap=int,  # rows are missing before this one
    largest=COLUMNS,
    wild=COLUMNS,  # the last row on which each column was
    news=int,  # a verdict has changed
)
# Sums for fitting the error to a constant, to the true value, and to time.
_SUMS = record(
    n=float, error=float, error2=float, true2=float, true_error=float, time=float, time2=float, time_error=float
)
VERDICT = record(
    kind=int,
    last_kind=int,  # of the fault that ended
    rival=int,  # the component that might be the faulty one instead
    excluded=int,  # its readings serve no other test
    changed=int,
    tested=int,  # rows
    detected=float,
    onset=float,
    end=float,
    size=float,
    offset=float,  # a drift's error at the onset
    slope=float,  # of the error against the true value, while a gain is not ruled out
    noise_ratio=float,  # of the error's variance to the healthy one
    support=float,  # the recent log-likelihood ratio of the fault against health
    recovery=float,  # CUSUM of health against the fault
    recovery_began=float,
    statistic=float,
    prediction=float,
    fitted=_SUMS,
    pending=_SUMS,  # rows that may lie after the fault's end
    standstill=STANDSTILL,
)


@step
def margin(age: float) -> float:
    """How far one suspect must lead. Noise has more chances to mislead the longer it is watched."""
    return 7.0 + math.log(age)


@step
def _clear(sums: Record) -> None:
    sums.n = sums.error = sums.error2 = sums.true2 = sums.true_error = sums.time = sums.time2 = sums.time_error = 0.0


@step
def _add(sums: Record, weight: float, error: float, true: float, time: float) -> None:
    sums.n += weight
    sums.error += weight * error
    sums.error2 += weight * error * error
    sums.true2 += weight * true * true
    sums.true_error += weight * true * error
    sums.time += weight * time
    sums.time2 += weight * time * time
    sums.time_error += weight * time * error


@step
def _commit(sums: Record, pending: Record) -> None:
    sums.n += pending.n
    sums.error += pending.error
    sums.error2 += pending.error2
    sums.true2 += pending.true2
    sums.true_error += pending.true_error
    sums.time += pending.time
    sums.time2 += pending.time2
    sums.time_error += pending.time_error
    _clear(pending)


@step
def accuse(verdict: Record, clock: Record, kind: int, age: float, rival: int) -> bool:
    """Name a component, whose fault began `age` rows ago, this one included. Return whether it was not named yet."""
    fresh = verdict.kind == NONE
    verdict.rival, verdict.excluded = rival, rival == NOBODY
    verdict.changed = clock.news = 1
    if fresh:
        verdict.kind, verdict.detected, verdict.onset = kind, clock.time, clock.time - (age - 1.0) * clock.step
        verdict.recovery, verdict.support, verdict.noise_ratio, verdict.slope = 0.0, 0.0, 1.0, math.nan
        _clear(verdict.fitted)
        _clear(verdict.pending)
    return bool(fresh)


@step
def acquit(verdict: Record, clock: Record, end: float) -> None:
    verdict.last_kind, verdict.kind, verdict.excluded, verdict.end = verdict.kind, NONE, 0, end
    verdict.changed = clock.news = 1


@step
def first_size(verdict: Record, mean: float, latest: float, age: float, true: float, variance: float) -> None:
    """Start the estimates from the `mean` error since the onset, or from the `latest` where that is far larger."""
    if (latest - mean) ** 2 > (9.0 if age < 5.0 else 36.0) * variance:
        mean, age = latest, 1.0
    weight = min(age, 300.0)
    _add(verdict.fitted, weight, mean, true, 0.0)
    verdict.fitted.error2 += weight * variance
    verdict.size, verdict.slope = mean, mean / true if true * true > variance else math.nan


@step
def expected_error(verdict: Record, true: float, time: float) -> float:
    if verdict.kind == GAIN:
        return (verdict.size - 1.0) * true
    if verdict.kind == DRIFT:
        return verdict.offset + verdict.size * (time - verdict.onset)
    return verdict.size


@step
def _classify(verdict: Record, variance: float, share: float, gain_odds: float) -> None:
    """Choose the likeliest of bias, gain and drift. `share` of the error's variance is the sensor's own noise."""
    sums = verdict.fitted
    n, bias = sums.n, sums.error / sums.n
    left_by_bias = max(sums.error2 - bias * sums.error, 1e-9 * sums.error2)
    slope = sums.true_error / (sums.true2 + 1e-12)
    left_by_gain = max(sums.error2 - slope * sums.true_error, 1e-9 * sums.error2)
    spread = sums.time2 - sums.time**2 / n
    rate = (sums.time_error - bias * sums.time) / (spread + 1e-12)
    left_by_drift = max(left_by_bias - rate * rate * spread, 0.0)
    scatter = min(left_by_gain, left_by_drift) / n
    gain = 1.0 + slope
    if sums.true2 < n * variance:  # the true value is about zero, so a gain shows only in the noise
        gain = math.sqrt(max(1.0 + (scatter / variance - 1.0) / share, 0.0))
    # A gain may scale the noise too, and at a steady true value only that tells it from a bias. The healthy
    # variance is itself an estimate, so more than a thousand rows add nothing.
    ratio = max(1.0 + share * (gain * gain - 1.0), 0.05)
    scaled = min(n, 1000.0) * (scatter / variance * (1.0 - 1.0 / ratio) - math.log(ratio))
    scatter = max(scatter, 0.5 * variance)
    # Each is twice a negative log-likelihood, with a price for the less usual kinds.
    as_gain = left_by_gain / scatter - max(scaled, -6.0) - 2.0 * gain_odds
    if gain_odds < 0.0:  # the model's own errors follow the true value, so a slight lead is no evidence
        as_gain += 0.02 * n
    as_bias = left_by_bias / scatter
    as_drift = left_by_drift / scatter + 20.0
    # A drift accounts for most of the error; a slight trend is the model's.
    if as_drift < min(as_gain, as_bias) and 12.0 * rate * rate * spread > 0.1 * bias * sums.error:
        verdict.kind, verdict.size, verdict.offset = DRIFT, rate, bias - rate * sums.time / n
    elif as_gain < as_bias:
        verdict.kind, verdict.size = GAIN, gain
    else:
        verdict.kind, verdict.size = BIAS, bias
    may_be_gain = verdict.kind != GAIN and as_gain < min(as_bias, as_drift) + 20.0 and sums.true2 > n * variance
    verdict.slope = slope if may_be_gain else math.nan
    verdict.noise_ratio = ratio if verdict.kind == GAIN and scaled > 0.0 else 1.0


@step
def _for_health(verdict: Record, value: float, shift: float) -> float:
    """A row's log-likelihood ratio against a fault of three deviations at most: one that shrinks has not ended."""
    shift, ratio = min(max(shift, -3.0), 3.0), min(verdict.noise_ratio, 2.0)
    return 0.5 * ((value - shift) ** 2 / ratio + math.log(ratio) - value * value)


@step
def follow(
    verdict: Record,
    clock: Record,
    error: float,
    true: float,
    variance: float,
    usual: float,
    share: float,
    gain_odds: float,
) -> bool:
    """Refine a fault's kind and size from one more error, and return whether the fault has ended.

    `variance` is the most that the error may have in health, and `usual` what it has had. `gain_odds` are the prior
    log-odds of a gain against a bias.
    """
    deviation = math.sqrt(variance)
    value = error / deviation
    gained = _for_health(verdict, value, expected_error(verdict, true, clock.time) / deviation)
    if math.isfinite(verdict.slope):  # it may yet be a gain, which hides while the true value is small
        gained = min(gained, _for_health(verdict, value, verdict.slope * true / deviation))
    if abs(value) > 4.5:
        gained = -END_LEVEL
    if verdict.recovery == 0.0:
        verdict.recovery_began = clock.time
    verdict.recovery = max(verdict.recovery + min(gained, 5.0), 0.0)
    verdict.support = max(0.995 * verdict.support - gained, 0.0)
    _add(verdict.pending, 1.0, error, true, clock.time - verdict.onset)
    if verdict.recovery == 0.0:
        _commit(verdict.fitted, verdict.pending)
        _classify(verdict, usual + 1e-6 * variance, share, gain_odds)
    elif verdict.recovery > END_LEVEL:
        acquit(verdict, clock, verdict.recovery_began)
        return True
    return False


@step
def _drop_wild_values(clock: Record, row: Records) -> None:
    """A value far beyond all before it, such as a logger's −9999, counts only if the next one bears it out."""
    for column in range(COLUMNS):
        size = abs(row[column])
        if size > clock.largest[column]:
            wild = size > _ABSURD or (
                size > 10.0 * clock.largest[column] + 100.0 and clock.wild[column] < clock.rows - 1
            )
            if wild:
                row[column], clock.wild[column] = math.nan, clock.rows
            else:
                clock.largest[column] = size


@step
def watch_readings(verdicts: Records, clock: Record, row: Records) -> bool:
    """Name and clear stuck sensors. Return False for a row that only repeats the last, as a stalled logger writes."""
    pitch_moves = speed_moves = load_moves = False
    _drop_wild_values(clock, row)
    for sensor in range(SENSORS):
        if math.isfinite(row[sensor]) and row[sensor] != verdicts[sensor].standstill.last:
            pitch_moves |= sensor < ROTOR
            speed_moves |= ROTOR <= sensor < POWER
            load_moves |= sensor >= POWER
    if not (pitch_moves or speed_moves or load_moves):
        return False
    for sensor in range(SENSORS):
        reading, verdict = row[sensor], verdicts[sensor]
        if not math.isfinite(reading):
            continue
        expected = pitch_moves if sensor < ROTOR else speed_moves or load_moves
        if reading == 0.0 and sensor >= ROTOR:  # as a parked or idling turbine reads
            other = POWER + TORQUE - sensor if sensor >= POWER else GENERATOR if sensor < GENERATOR else sensor ^ 1
            expected = verdicts[other].standstill.last > 20.0 * abs(verdicts[other].standstill.change) > 0.0
        test = verdict.standstill
        watch_standstill(test, reading, expected, verdict.kind != STUCK)
        if test.run == 0.0:
            if verdict.kind == STUCK:
                acquit(verdict, clock, clock.time)
        elif verdict.kind != STUCK and (is_stuck(test, clock.level) or _stood_since_named(verdict, clock)):
            accuse(verdict, clock, STUCK, test.run + 1.0, NOBODY)
            verdict.kind, verdict.size = STUCK, reading
            verdict.onset = min(verdict.onset, clock.time - test.run * clock.step)
    return True


@step
def _stood_since_named(verdict: Record, clock: Record) -> bool:
    """A sensor that disagrees with the others and has not moved since is stuck, however smooth it was."""
    test = verdict.standstill
    if verdict.kind == NONE or test.evidence < CALM or test.run < 3.0:
        return False
    return (test.run + 2.0) * clock.step >= clock.time - verdict.detected


@step
def shown_statistic(verdict: Record, level: float) -> float:
    """What a report draws: the test's statistic, and while an alarm lasts the evidence that keeps it open."""
    if verdict.kind == NONE:
        return min(verdict.statistic, 5.0 * level)
    return level + min(verdict.standstill.evidence if verdict.kind == STUCK else verdict.support, 4.0 * level)
