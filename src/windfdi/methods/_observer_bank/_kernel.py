"""The loop over rows."""

import math

from windfdi.core._compiled import Record, Records, kernel, step
from windfdi.core._types import Array
from windfdi.methods._observer_bank._columns import COMPONENTS, CONVERTER, PITCH_REF, POWER, SENSORS, WIND
from windfdi.methods._observer_bank._drive import watch_drive
from windfdi.methods._observer_bank._pitch import watch_pitch
from windfdi.methods._observer_bank._shaft import ANGLE, GUST, LOAD, SPEED
from windfdi.methods._observer_bank._speeds import IMPLIED
from windfdi.methods._observer_bank._verdicts import NONE, shown_statistic, watch_readings
from windfdi.residuals._actuator_bank import MODELS


@step
def _note_for_shaft(line: Array, speeds: Records, drive: Record, verdicts: Records, clock: Record, row: Array) -> None:
    """The speed that power implies, a hundred times sharper than a sensor's, and the shaft's inputs."""
    line[SPEED] = speeds[IMPLIED].scale * row[POWER] / drive.torque
    line[LOAD], line[ANGLE] = drive.torque, row[PITCH_REF] if drive.has_pitch_command else 0.0
    line[GUST] = row[WIND] if math.isfinite(row[WIND]) else drive.wind
    drive.wind = line[GUST]
    if clock.gap or drive.hold > 0.0 or verdicts[CONVERTER].changed or verdicts[POWER].kind != NONE:
        line[SPEED] = math.nan


@kernel(error_model="numpy", _nrt=False)
def advance(
    clocks: Records,
    verdicts: Records,
    blades: Records,
    pitch_sensors: Records,
    speeds: Records,
    drives: Records,
    block: Array,
    time: Array,
    rows: Array,
    first: int,
    traces: Array,
) -> int:
    """Test rows from `first` on, until a verdict changes or a review is due. Return the next row's number.

    `traces` gets each component's statistic and each sensor's prediction, unless it is empty.
    """
    clock, drive = clocks[0], drives[0]
    for blade in range(len(blades)):  # these indices may come from a damaged checkpoint
        blades[blade].best %= MODELS
        blades[blade].clearest %= MODELS
    for index in range(first, len(time)):
        row = rows[index]
        line = block[clock.rows % len(block)]
        clock.gap = not time[index] - clock.time < 1.6 * clock.step
        previous, clock.time = clock.time, time[index]
        if watch_readings(verdicts, clock, row):
            watch_pitch(blades, pitch_sensors, verdicts, clock, row)
            watch_drive(speeds, drive, verdicts, clock, row)
            _note_for_shaft(line, speeds, drive, verdicts, clock, row)
        else:
            clock.time, line[SPEED] = previous, math.nan
        clock.rows += 1
        if len(traces):
            for component in range(COMPONENTS):
                traces[index, component] = shown_statistic(verdicts[component], clock.level)
            for sensor in range(SENSORS):
                traces[index, COMPONENTS + sensor] = verdicts[sensor].prediction
        if clock.news or clock.rows >= clock.next_review:
            return index + 1
    return len(time)
