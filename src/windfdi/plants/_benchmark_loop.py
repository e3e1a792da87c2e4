"""The closed loop of the 4.8 MW benchmark turbine (Odgaard, Stoustrup and Kinnaert 2009), sample by sample."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._turbines import Turbine
from windfdi.core._types import Array
from windfdi.plants._effects import apply_effects
from windfdi.plants._faults import Part
from windfdi.plants._kernels import equation, kernel
from windfdi.plants._mechanics import BLADES, Shaft, blade_load, blade_wind, second_order_step, shaft_step

STEP = 0.01  # s
SLOWEST = 1.0  # rad/s; keeps the torque reference finite when the speed sensor reads zero

SENSORS = (
    "wind_speed",
    *(f"pitch_{blade}_{twin}" for blade in "123" for twin in "ab"),
    *(f"{shaft}_speed_{twin}" for shaft in ("rotor", "generator") for twin in "ab"),
    "generator_torque",
    "power",
)
COMMANDS = ("pitch_ref", "torque_ref")
BLADE_COMMANDS = ("pitch_ref_1", "pitch_ref_2", "pitch_ref_3")
TRUE_VALUES = ("true_pitch_1", "true_pitch_2", "true_pitch_3", "true_generator_speed", "true_power")
OUTPUTS = (*SENSORS, *COMMANDS, *BLADE_COMMANDS, *TRUE_VALUES)


class Column(IntEnum):
    """Where each output, or the first of a group, stands in a row."""

    WIND = OUTPUTS.index("wind_speed")
    PITCH = OUTPUTS.index("pitch_1_a")
    ROTOR_SPEED = OUTPUTS.index("rotor_speed_a")
    GENERATOR_SPEED = OUTPUTS.index("generator_speed_a")
    TORQUE = OUTPUTS.index("generator_torque")
    POWER = OUTPUTS.index("power")
    PITCH_REF = OUTPUTS.index("pitch_ref")
    TORQUE_REF = OUTPUTS.index("torque_ref")
    BLADE_REF = OUTPUTS.index("pitch_ref_1")
    TRUE_PITCH = OUTPUTS.index("true_pitch_1")
    TRUE_SPEED = OUTPUTS.index("true_generator_speed")
    TRUE_POWER = OUTPUTS.index("true_power")


STATE = np.dtype(
    [
        *((name, "f8") for name in (*Shaft._fields, "turns", "torque", "integral")),
        ("pitch", "f8", BLADES),
        ("pitch_rate", "f8", BLADES),
        ("full_load", "?"),
    ],
    align=True,
)


class Inputs(NamedTuple):
    """What a supervisor may change between blocks."""

    weights: Array  # each sensor's share in the value that the controller uses for its point
    offsets: Array  # taken off each reading before that
    torque_trim: float = 0.0  # N m, added to the torque reference
    rating: float = 1.0  # a share of both rated speed and rated power, so that the torque stays rated


def usual_inputs() -> Inputs:
    """The benchmark's wiring: the mean of each blade's two sensors, and the first generator speed sensor."""
    weights = {"generator_speed_a": 1.0, "power": 1.0} | {name: 0.5 for name in SENSORS if name.startswith("pitch")}
    return Inputs(np.array([weights.get(name, 0.0) for name in SENSORS]), np.zeros(len(SENSORS)))


@equation
def _believed(row: Array, inputs: Inputs, first: int, count: int) -> float:
    total = 0.0
    for column in range(first, first + count):
        total += inputs.weights[column] * (row[column] - inputs.offsets[column])
    return total


@equation
def _control(turbine: Turbine, state: np.record, speed: float, power: float, rating: float) -> tuple[float, float]:
    """The pitch and torque references, for a measured generator speed and power."""
    error, target = speed - rating * turbine.rated_speed, rating * turbine.rated_power
    if state.full_load:
        state.full_load = error >= -turbine.speed_hysteresis
    else:
        state.full_load = power >= target or error >= 0
    integral = state.integral
    state.integral = min(
        max(integral + turbine.pitch_integral_gain * error * STEP, turbine.pitch_min), turbine.pitch_max
    )
    if not state.full_load:
        return 0.0, turbine.torque_gain * speed**2
    pitch = min(max(turbine.pitch_proportional_gain * error + integral, turbine.pitch_min), turbine.pitch_max)
    return pitch, target / (turbine.generator_efficiency * max(speed, SLOWEST))


@kernel
def simulate(
    turbine: Turbine,
    surface: Array,
    around: Array,
    healthy_parts: Array,
    part_effects: NDArray[np.void],
    sensor_effects: NDArray[np.void],
    deviations: Array,
    inputs: Inputs,
    time: Array,
    mean_wind: Array,
    hub_wind: Array,
    noise: Array,
    states: NDArray[np.void],
    parts: Array,
    block: Array,
) -> None:
    """Fill `block` with a row of `OUTPUTS` for each time, and move the one record of `states` on."""
    state = states[0]
    half_lag = np.exp(-turbine.converter_rate * STEP / 2)
    for k in range(len(time)):
        for slot in range(len(parts)):
            parts[slot] = healthy_parts[slot]
        apply_effects(part_effects, time[k], parts)
        offset = parts[Part.TORQUE_OFFSET.value]

        row = block[k]
        row[Column.WIND.value] = hub_wind[k] + turbine.anemometer_bias
        for twin in range(2):
            for blade in range(BLADES):
                row[Column.PITCH.value + 2 * blade + twin] = row[Column.TRUE_PITCH.value + blade] = state.pitch[blade]
            row[Column.ROTOR_SPEED.value + twin] = state.rotor_speed
            row[Column.GENERATOR_SPEED.value + twin] = row[Column.TRUE_SPEED.value] = state.generator_speed
        row[Column.TORQUE.value] = state.torque + offset
        power = turbine.generator_efficiency * state.generator_speed * (state.torque + offset)
        row[Column.POWER.value] = row[Column.TRUE_POWER.value] = power
        for sensor in range(len(deviations)):
            row[sensor] += deviations[sensor] * noise[k, sensor]
        apply_effects(sensor_effects, time[k], row)

        speed = _believed(row, inputs, Column.GENERATOR_SPEED.value, 2)
        power = _believed(row, inputs, Column.POWER.value, 1)
        pitch_ref, torque_ref = _control(turbine, state, speed, power, inputs.rating)
        torque_ref += inputs.torque_trim
        row[Column.PITCH_REF.value], row[Column.TORQUE_REF.value] = pitch_ref, torque_ref

        # The rotor's torque is taken at the middle of the step, and the converter's lag is solved exactly.
        turns_in_step = state.rotor_speed * STEP / (2 * np.pi)
        driving = 0.0
        for blade in range(BLADES):
            pitch, sensor = state.pitch[blade], Column.PITCH.value + 2 * blade
            error = pitch_ref - _believed(row, inputs, sensor, 2)
            row[Column.BLADE_REF.value + blade] = error + 0.5 * (row[sensor] + row[sensor + 1])
            stiffness, friction = parts[Part.PITCH_STIFFNESS.value + blade], parts[Part.PITCH_FRICTION.value + blade]
            state.pitch[blade], state.pitch_rate[blade] = second_order_step(
                pitch, state.pitch_rate[blade], pitch + error, stiffness, friction, STEP
            )
            wind = blade_wind(around, state.turns + turns_in_step / 2, blade, mean_wind[k], hub_wind[k])
            driving += turbine.radius * blade_load(
                turbine, surface, wind, state.rotor_speed, (pitch + state.pitch[blade]) / 2
            )
        state.turns += turns_in_step
        middle = torque_ref + half_lag * (state.torque - torque_ref)
        last = torque_ref + half_lag * (middle - torque_ref)
        braking = (state.torque + offset, middle + offset, last + offset)
        shaft = Shaft(state.rotor_speed, state.generator_speed, state.twist)
        shaft = shaft_step(turbine, shaft, parts[Part.EFFICIENCY.value], driving, braking, STEP)
        state.rotor_speed, state.generator_speed, state.twist = shaft
        state.torque = last
