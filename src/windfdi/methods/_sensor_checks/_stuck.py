"""How surprising a run of equal readings is: minus the log of its chance in a healthy sensor.

There are three lines of evidence, and the strongest counts. Noise does not stop by itself. Related signals do not
move far while this one stands. And a run does not outlast by far the longest that this signal has ever had.
"""

import math

from windfdi.core._compiled import Record, Records, step
from windfdi.methods._sensor_checks._records import ENOUGH_RUNS, WIND_BINS
from windfdi.methods._sensor_checks._rules import (
    AIR,
    ELECTRICAL,
    NACELLE,
    OUTPUT,
    PARTNERS,
    PITCH,
    SPEED,
    TEMPERATURE,
    UNKNOWN,
    VANE,
    WIND,
    Settings,
)

NO_SIGN, RESTING, RUNNING = range(3)  # what the turbine is doing

CALM = 1.5  # m/s; cups stall below this, and then read their calibration offset
NOISY = 0.45  # roughness above which noise, not motion, sets the changes of a fast signal
PITCH_MOVE = 3.0  # deg; a command may go this far past the blade's stop
SPEED_MOVE = 0.03  # share of the speed; more than a shaft's twist, or rounding to three digits, can hide
WIND_VEER = 40.0  # deg; a producing turbine yaws long before this


@step
def turbine_state(rules: Records, sensors: Records) -> int:
    """Whether any power or speed that is itself alive shows the turbine at work."""
    state = NO_SIGN
    for column in range(len(rules)):
        rule, sensor = rules[column], sensors[column]
        if rule.running < math.inf and sensor.present and not sensor.stuck:
            share = 0.5 if rule.kind == SPEED else 0.05
            known = rule.physical or sensor.runs >= 10 * ENOUGH_RUNS
            floor = rule.running if rule.physical else sensor.low + share * (sensor.high - sensor.low)
            rated = sensor.runs >= ENOUGH_RUNS and sensor.value >= sensor.high  # where it may rightly stand still
            if known and sensor.value > max(floor, share * sensor.high) and (rated or _alive(sensor)):
                return RUNNING
            state = RESTING
    return state


@step
def testable(rule: Record, sensor: Record, settings: Settings) -> bool:
    """Whether the signal would by now be named if it stuck."""
    if not rule.judged:
        return False
    if rule.partners[0] >= 0:
        return sensor.runs >= 3
    return _judged_by_its_past(rule, sensor, settings) or _noisy(rule, sensor, settings) or _has_ceiling(sensor)


@step
def run_surprise(
    rule: Record, sensor: Record, state: int, rules: Records, sensors: Records, settings: Settings
) -> float:
    """Add this row to the run's evidence, and return its surprise."""
    rows, surprise = sensor.run - sensor.frozen, 0.0
    still = _at_rest(rule, sensor)
    saturated = rule.kind not in (WIND, VANE, AIR, TEMPERATURE) and _at_its_limit(rule, sensor)
    alone = rule.kind == SPEED and rule.partners[0] >= 0 and _left_behind(sensor, sensors[rule.partners[0]])
    saturated = saturated and not alone

    if not still and not saturated and _noisy(rule, sensor, settings):
        surprise = (rows / sensor.hold - 1) * -math.log(_repeat_chance(sensor))

    if _contradicted(rule, sensor, state, still, rules, sensors, settings):
        sensor.contradicted += 1
    if rows > 5 * sensor.mean_run:
        # Each such row is given no better than even odds, since they are not independent.
        surprise = max(surprise, sensor.contradicted * math.log(2))

    if not still and (state != RESTING or rule.kind in (WIND, AIR) or rule.running < math.inf):
        sensor.exposed += 1
    length = sensor.exposed + 1
    long_enough = length >= max(rule.shortest, 2 * sensor.longest)
    judged = _judged_by_its_past(rule, sensor, settings) or (alone and settings.sampled and _changing_freely(sensor))
    if long_enough and judged and not saturated:
        # The longest of N runs is passed once in N; beyond it the chance falls as a power of the length.
        # A coarsely rounded wind lingers as a temperature does.
        tail = min(rule.tail, 4.0) if rule.kind in (WIND, VANE) and sensor.mean_run > 1.5 * sensor.hold else rule.tail
        surprise = max(surprise, math.log(sensor.runs) + tail * math.log(length / sensor.longest))
    return surprise


@step
def learn_ceiling(sensor: Record, sensors: Records, settings: Settings) -> None:
    """Follow the upper edge of a power's or speed's scatter against the wind."""
    wind = _wind_bin(sensors, settings)
    if wind >= 0:
        rise = sensor.value - sensor.ceiling[wind]
        sensor.ceiling[wind] += (0.5 if rise > 0 else 0.002) * rise
        sensor.ceiling_rows[wind] += 1


@step
def _alive(sensor: Record) -> bool:
    return sensor.present and not sensor.stuck and sensor.runs > 0 and sensor.run <= 4 * sensor.mean_run


@step
def _left_behind(speed: Record, partner: Record) -> bool:
    """Whether the shaft's other sensor shows that it has neither settled nor met a limit.

    The move that began the run is at least the reading's resolution, however many digits it has at this level.
    """
    if not (speed.anchored and _alive(partner) and _changing_freely(partner)):
        return False
    return abs(partner.value / speed.anchors[0] - 1) > 4 * speed.entry / abs(speed.value)


@step
def _at_rest(rule: Record, sensor: Record) -> bool:
    """Whether the reading is that of a calm or of a machine at a standstill."""
    if rule.kind in (AIR, TEMPERATURE, VANE, NACELLE):
        return False
    if rule.kind == WIND and rule.physical:
        return sensor.value < CALM
    if rule.kind == PITCH:
        return sensor.value == 0
    if rule.kind == WIND:
        return sensor.value <= sensor.low + 0.05 * (sensor.high - sensor.low)
    return abs(sensor.value) <= 0.03 * max(sensor.high, -sensor.low, 0.0)


@step
def _at_its_limit(rule: Record, sensor: Record) -> bool:
    """Whether the signal has moved, without a jump, to an end of its range: a stop, a rating or a clipped input."""
    margin = 0.03 * (sensor.high - sensor.low) if rule.kind == UNKNOWN else 0.0
    smoothly = rule.kind == UNKNOWN or not sensor.jumped
    return smoothly and not sensor.low + margin < sensor.value < sensor.high - margin


@step
def _changing_freely(sensor: Record) -> bool:
    """Whether, until this run, nearly every reading was new and well clear of the resolution."""
    return (
        sensor.fresh_runs >= ENOUGH_RUNS
        and sensor.recent_run <= 1.4 * sensor.hold
        and sensor.stride > 2 * sensor.resolution
    )


@step
def _noisy(rule: Record, sensor: Record, settings: Settings) -> bool:
    known = rule.kind not in (UNKNOWN, NACELLE)
    # From 50 Hz on, even half that roughness is more turns a second than a turbine's own motion has.
    rough = sensor.roughness > (NOISY / 2 if settings.step <= 0.02 else NOISY)
    return settings.sampled and known and rough and _changing_freely(sensor)


@step
def _repeat_chance(sensor: Record) -> float:
    """The chance that a fresh reading equals the last: by count, far back and lately, and by the size of the moves."""
    counted = 1 - sensor.hold / max(sensor.mean_run, sensor.recent_run) + 4 / min(sensor.runs, 4096)
    chance = max(counted, sensor.resolution / sensor.stride)
    return min(max(chance, 0.5) if sensor.hold > 1 else chance, 0.99)  # a slower logger may miss its turn


@step
def _judged_by_its_past(rule: Record, sensor: Record, settings: Settings) -> bool:
    """Whether nothing in a healthy turbine could hold this signal still for much longer than it ever was."""
    if sensor.runs < ENOUGH_RUNS or rule.kind in (PITCH, NACELLE, OUTPUT):  # a controller holds these where it likes
        return False
    if rule.kind == SPEED:
        # Inertia rules out a sudden stop. An average, though, can sit at a set speed from one row to the next.
        return not settings.averaged and _stopped_dead(sensor)
    if sensor.turns < ENOUGH_RUNS // 2:  # a counter, a ramp or a made-up gust
        return False
    if rule.kind in (AIR, TEMPERATURE):
        return True
    if rule.kind in (WIND, VANE):
        return settings.averaged or sensor.roughness > 0.3 or _stopped_dead(sensor)
    restless = sensor.runs >= 20 * ENOUGH_RUNS and sensor.turns > sensor.runs / 10
    return restless and (settings.averaged or _stopped_dead(sensor)) and rule.kind in (UNKNOWN, ELECTRICAL)


@step
def _stopped_dead(sensor: Record) -> bool:
    """A signal that settles slows down first."""
    return _changing_freely(sensor) and sensor.entry > max(1.5 * sensor.resolution, 0.03 * sensor.stride)


@step
def _contradicted(
    rule: Record, sensor: Record, state: int, still: bool, rules: Records, sensors: Records, settings: Settings
) -> bool:
    if still and rule.kind in (WIND, SPEED):
        fine = rule.physical or (sensor.runs >= ENOUGH_RUNS and sensor.high - sensor.low > 10 * sensor.resolution)
        return state == RUNNING and fine and _was_ever_used(rule, sensor)
    if rule.kind == NACELLE and state != RUNNING:  # in a calm it need not face the wind
        return False
    if rule.partners[0] >= 0 and _partners_moved(rule, sensor, sensors, settings):
        return state == RUNNING or (state == NO_SIGN and rule.kind == PITCH)
    return not still and settings.averaged and _above_its_ceiling(sensor, sensors, settings)


@step
def _was_ever_used(rule: Record, sensor: Record) -> bool:
    """A simulator fills a channel that it does not compute with zeros."""
    return sensor.runs > 0 or sensor.value != 0


@step
def _partners_moved(rule: Record, sensor: Record, sensors: Records, settings: Settings) -> bool:
    """Whether most of the partners are far from where they were when the run began."""
    votes = 0
    for slot in range(PARTNERS):
        if rule.partners[slot] < 0:
            break
        partner = sensors[rule.partners[slot]]
        if not sensor.anchored or math.isnan(sensor.anchors[slot]):
            # A blade cannot jump, so after a jump the partners count from this reading, not from their own.
            leapt = rule.kind == PITCH and sensor.jumped and not partner.jumped and not settings.averaged
            sensor.anchors[slot] = sensor.value if leapt else partner.value
        if not partner.present or partner.stuck:
            continue
        move = abs(partner.value - sensor.anchors[slot])
        # A speed that has never moved may be rounded very coarsely.
        resolution = sensor.resolution if sensor.runs else (0.2 * abs(sensor.value) if rule.kind == SPEED else 0.0)
        if rule.kind == SPEED:
            far = abs(sensor.anchors[slot]) * max(SPEED_MOVE, 3 * resolution / abs(sensor.value))
        elif rule.kind == PITCH:
            far = max(PITCH_MOVE, 3 * resolution)
        else:
            far, move = WIND_VEER, abs((move + 180) % 360 - 180)
        noise = 4 * partner.stride if partner.roughness > NOISY and not settings.averaged else 0.0
        votes += 1 if move > far + noise else -1
    sensor.anchored = True
    return votes > 0


@step
def _wind_bin(sensors: Records, settings: Settings) -> int:
    if settings.anemometer < 0:
        return -1
    wind = sensors[settings.anemometer]
    return int(wind.value) if wind.present and wind.run == 1 and 0 <= wind.value < WIND_BINS else -1


@step
def _has_ceiling(sensor: Record) -> bool:
    return sensor.ceiling_rows[5] >= ENOUGH_RUNS  # a wind that every site has often


@step
def _above_its_ceiling(sensor: Record, sensors: Records, settings: Settings) -> bool:
    """Whether the wind is too weak for this reading. That tells a stuck power from a capped one."""
    stronger = _wind_bin(sensors, settings) + 1
    if not 0 < stronger < WIND_BINS or sensor.ceiling_rows[stronger] < ENOUGH_RUNS:
        return False
    return sensor.value > 1.1 * sensor.ceiling[stronger] > 0
