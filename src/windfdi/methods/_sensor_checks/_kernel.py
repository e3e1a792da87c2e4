"""The loop over rows: it learns each signal's habits, and tests limits, twins and runs of equal readings."""

import math

import numpy as np

from windfdi.core._compiled import Record, Records, kernel, step
from windfdi.core._types import Array
from windfdi.methods._sensor_checks._records import (
    AGREE,
    DISAGREE,
    ENOUGH_RUNS,
    FROZEN,
    MOVES_AGAIN,
    OUT_OF_RANGE,
    STUCK,
    TESTED,
    WITHIN_RANGE,
)
from windfdi.methods._sensor_checks._rules import OUTPUT, SPEED, UNKNOWN, Settings
from windfdi.methods._sensor_checks._stuck import learn_ceiling, run_surprise, testable, turbine_state

PERSISTENCE = 3  # rows beyond a limit, or back within it, before that is believed
FROZEN_ROWS = 12  # a shorter halt of the logger is not worth a note


@kernel(error_model="numpy", _nrt=False)
def scan(
    time: Array,
    values: Array,
    start: int,
    rules: Records,
    sensors: Records,
    events: Records,
    evidence: Array,
    settings: Settings,
) -> tuple[int, int]:
    """Test `values` (signals, rows) from row `start`. Return the next row and the number of `events` written.

    It stops early when `events` could overflow. Unless empty, `evidence` gets each surprise over its alarm level.
    """
    columns, count = len(rules), 0
    for row in range(start, len(time)):
        if count + 6 * columns > len(events):
            return row, count
        now, moving, repeating, halted = time[row], 0, 0, 0
        for column in range(columns):
            rule, sensor, value = rules[column], sensors[column], values[column, row]
            sensor.present = rule.lowest <= value <= rule.highest and math.isfinite(value)
            if rule.judged and (sensor.outside > 0 or not sensor.present) and not math.isnan(value):
                count = _test_range(sensor, value, now, column, events, count)
            if not sensor.present:
                continue
            if value == sensor.value:
                sensor.run += 1
                repeating += 1
                halted += _lively(sensor)
                continue
            if sensor.stuck:
                count = _emit(events, count, MOVES_AGAIN, column, now, now, value)
            _begin_run(rule, sensor, value, now)
            moving += 1
            if not sensor.tested and testable(rule, sensor, settings):
                sensor.tested = True
                count = _emit(events, count, TESTED, column, now, now, value)
        # When all the lively signals halt at once, it is the logger and no one sensor.
        frozen = moving == 0 and halted >= 2
        state = turbine_state(rules, sensors) if repeating else 0
        for column in range(columns):
            rule, sensor = rules[column], sensors[column]
            if sensor.present and rule.judged:
                if settings.averaged and sensor.run <= 2 and (rule.kind == OUTPUT or rule.kind == SPEED):
                    learn_ceiling(sensor, sensors, settings)
                if sensor.run > 1 and frozen:
                    sensor.frozen += 1
                    if sensor.frozen == FROZEN_ROWS * sensor.hold and _lively(sensor):
                        count = _emit(events, count, FROZEN, column, now, sensor.since, sensor.value)
                elif sensor.run > 1 and not sensor.stuck:
                    sensor.surprise = run_surprise(rule, sensor, state, rules, sensors, settings)
                    if sensor.surprise > settings.surprise:
                        sensor.stuck = True
                        count = _emit(events, count, STUCK, column, now, sensor.since, sensor.value)
                if rule.twin >= 0:
                    count = _test_twins(rule, sensor, sensors[rule.twin], now, column, events, count, settings)
            if evidence.shape[1]:
                evidence[column, row] = sensor.surprise / settings.surprise if sensor.present else np.nan
    return len(time), count


@step
def _lively(sensor: Record) -> bool:
    return sensor.runs >= ENOUGH_RUNS and sensor.mean_run < 1.5 * sensor.hold


@step
def _emit(events: Records, count: int, what: int, column: int, now: float, since: float, value: float) -> int:
    event = events[count]
    event.what, event.column, event.time, event.since, event.value = what, column, now, since, value
    return count + 1


@step
def _test_range(sensor: Record, value: float, now: float, column: int, events: Records, count: int) -> int:
    if sensor.present:
        if sensor.inside == 0:
            sensor.inside_since = now
        sensor.inside += 1
        if sensor.inside >= PERSISTENCE:
            if sensor.out_of_range:
                count = _emit(events, count, WITHIN_RANGE, column, now, sensor.inside_since, value)
            else:
                sensor.spikes += sensor.outside
            sensor.outside, sensor.inside, sensor.out_of_range = 0, 0, False
        return count
    if sensor.outside == 0:
        sensor.outside_since, sensor.first_outside = now, value
    sensor.outside, sensor.inside = sensor.outside + 1, 0
    # A signal that varies and has never been within its limits is in another unit, more likely than broken.
    sensor.misread = sensor.runs == 0 and (sensor.misread or value != sensor.first_outside)
    if sensor.outside >= PERSISTENCE and not sensor.out_of_range and not sensor.misread:
        sensor.out_of_range, sensor.stuck, sensor.value = True, False, np.nan
        count = _emit(events, count, OUT_OF_RANGE, column, now, sensor.outside_since, value)
    return count


@step
def _begin_run(rule: Record, sensor: Record, value: float, now: float) -> None:
    """Learn from the run that has ended, unless it was condemned, and start the next."""
    move = value - sensor.value
    if not sensor.stuck and not math.isnan(move):
        sensor.runs, sensor.fresh_runs = sensor.runs + 1, sensor.fresh_runs + 1
        weight, size = 1.0 / sensor.runs, abs(move)
        sensor.resolution = min(sensor.resolution, size)
        sensor.jumped = size > 8 * sensor.stride
        sensor.stride += max(weight, 1 / 16) * (min(size, 8 * sensor.stride + sensor.resolution) - sensor.stride)
        turned = (move > 0) != sensor.rising
        sensor.turns += turned
        sensor.roughness += max(weight, 1 / 64) * (turned - sensor.roughness)
        sensor.entry, sensor.rising = size, move > 0
        if sensor.runs > 1:  # the first run may have begun before the recording
            sensor.hold = min(sensor.hold, sensor.run) if sensor.runs > 2 else sensor.run
            # One long rest says little about the next reading, so its weight is limited.
            weight, length = 1.0 / (sensor.runs - 1), min(sensor.run, 20 * sensor.mean_run)
            sensor.recent_run += max(weight, 1 / 16) * (length - sensor.recent_run)
            sensor.mean_run += max(weight, 1 / 4096) * (length - sensor.mean_run)
        # A fault that just escaped must not hide the next, so one run can at most double what counts as healthy.
        longest = sensor.exposed + 1
        sensor.longest = max(sensor.longest, longest if rule.kind == UNKNOWN else min(longest, 2 * sensor.longest))
        sensor.low, sensor.high = min(sensor.low, sensor.value), max(sensor.high, sensor.value)
    sensor.value, sensor.since, sensor.run = value, now, 1
    sensor.exposed, sensor.contradicted, sensor.frozen = 0, 0, 0
    sensor.surprise, sensor.stuck, sensor.anchored = 0.0, False, False


@step
def _test_twins(
    rule: Record,
    first: Record,
    second: Record,
    now: float,
    column: int,
    events: Records,
    count: int,
    settings: Settings,
) -> int:
    """Compare the running mean of the twins' difference with its noise and with what healthy twins differ by."""
    if not second.present or first.stuck or second.stuck:
        first.gap = first.gap if first.disagrees or not second.present else 0.0
        return count
    difference = first.value - second.value
    if rule.wraps:
        difference = (difference + 180) % 360 - 180
    if first.pairs == 0:
        first.gap_since = now
    else:
        # Half the squared change is the variance of white noise, whatever the offset.
        change = difference - first.difference
        first.gap_noise += max(1 / first.pairs, 1 / 1024) * (change * change / 2 - first.gap_noise)
    first.pairs, first.difference = first.pairs + 1, difference
    weight = 1 / settings.twin_rows
    allowed = rule.twin_gap + rule.twin_share * min(abs(first.value), abs(second.value))
    # The mean's variance is noise * weight / 2, times the rows that a reading is held; z^2 is twice the surprise.
    limit = math.sqrt(allowed**2 + settings.surprise * first.gap_noise * weight * first.hold**2)
    # Limited, so that a spike cannot pass the limit alone, and the mean comes back soon after a fault.
    most = 3 * limit + 4 * math.sqrt(first.gap_noise)
    first.gap += weight * (min(max(difference, -most), most) - first.gap)
    if first.disagrees:
        if abs(first.gap) < limit / 2:
            first.disagrees = False
            return _emit(events, count, AGREE, column, now, first.gap_since, first.gap_size)
        if abs(first.gap) > limit:
            first.gap_since, first.gap_rows = now, first.gap_rows + 1
            first.gap_size += (difference - first.gap_size) / first.gap_rows
    elif abs(first.gap) < limit / 3:
        first.gap_since = now
    elif abs(first.gap) > limit and first.pairs > 2 * settings.twin_rows:
        first.disagrees, first.gap_size, first.gap_rows = True, difference, 1
        return _emit(events, count, DISAGREE, column, now, first.gap_since, difference)
    return count
