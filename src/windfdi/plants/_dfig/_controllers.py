"""The turbine's controller and the two converters'. Equation numbers are those of Talebi et al. (2014)."""

from typing import NamedTuple

import numpy as np

from windfdi.core._turbines import Turbine
from windfdi.core._types import Array
from windfdi.plants._dfig._circuit import PHASES
from windfdi.plants._dfig._machine import Machine, Network
from windfdi.plants._dfig._state import CONTROL_STEP, Column
from windfdi.plants._kernels import equation

SPEED_LAG = 0.25  # s; keeps the pitch loop from ringing the shaft at 10 rad/s
FULL_LOAD_PITCH = 2.0  # deg; over this much pitch the torque law blends from peak power to constant power
DERATING_RATE = 1.0  # of rated power each second
LOCK_BANDWIDTH = 30.0  # rad/s, of the phase lock and of what counts as steady: well under the grid's frequency
ENCODER_BANDWIDTH = 60.0  # rad/s, of the filter that turns the encoder's counts into an angle and a speed
VOLTAGE_LAG = 0.001  # s, of the voltage that (15) feeds forward
POWER_LAG = 0.001  # s, of the rotor's power, where that is fed forward
INTEGRAL_SHARE = 0.1  # a current loop's PI corner over its bandwidth
STATOR_LIMIT, CONVERTER_LIMIT = 1.2, 0.5  # of rated current
LARGEST_MODULATION = 3**-0.5  # of space-vector modulation


class Action(NamedTuple):
    """What a supervisor may change between blocks. The defaults change nothing."""

    power_share: float = 1.0  # of the torque that the controller would ask for
    rotor_gain: float = 1.0  # factors on the three loops' bandwidths
    grid_gain: float = 1.0
    dc_gain: float = 1.0
    voltage_feedforward: float = 0.0  # share of the terminal voltage's ripple that the rotor converter meets
    power_feedforward: float = 0.0  # share of the rotor's power that the grid-side converter passes on at once
    active_filter: float = 0.0  # shares of the stator current's ripple that the grid-side converter cancels
    reactive_filter: float = 0.0
    reactive_share: float = 1.0  # of the grid-side converter's usual reactive power
    dropped_phase: float = 0.0  # 1 to 3: work out that rotor current from the other two
    rotor_speed_weight: float = 0.0  # 1: the rotor's speed sensor stands in for the generator's


@equation
def generator_torque(turbine: Turbine, speed: float, full_load: float) -> float:
    """The torque law: peak power tracking at `full_load` 0, rated power at 1."""
    rated = turbine.rated_power / (turbine.generator_efficiency * max(speed, 0.85 * turbine.rated_speed))
    return full_load * rated + (1 - full_load) * min(turbine.torque_gain * speed**2, rated)


@equation
def control_turbine(turbine: Turbine, action: Action, state: np.record, row: Array) -> None:
    """Set the pitch and torque references from the speed readings in `row`."""
    speed = row[Column.GENERATOR_SPEED.value]
    speed += action.rotor_speed_weight * (turbine.gear_ratio * row[Column.ROTOR_SPEED.value] - speed)
    state.filtered_speed += (1 - np.exp(-CONTROL_STEP / SPEED_LAG)) * (speed - state.filtered_speed)
    error, low, high = state.filtered_speed - turbine.rated_speed, turbine.pitch_min, turbine.pitch_max
    state.pitch_integral = min(
        max(state.pitch_integral + turbine.pitch_integral_gain * error * CONTROL_STEP, low), high
    )
    state.pitch_ref = min(max(turbine.pitch_proportional_gain * error + state.pitch_integral, low), high)
    reach = DERATING_RATE * CONTROL_STEP
    state.power_share += min(max(action.power_share - state.power_share, -reach), reach)
    full_load = min((state.pitch_integral - low) / FULL_LOAD_PITCH, 1.0)
    state.torque_ref = state.power_share * generator_torque(turbine, state.filtered_speed, full_load)


@equation
def _space_vector(row: Array, first: int) -> complex:
    return 2 / 3 * (row[first] * PHASES[0] + row[first + 1] * PHASES[1] + row[first + 2] * PHASES[2])


@equation
def _track_encoder(state: np.record, step: float) -> tuple[float, float]:
    """The shaft's angle and speed as the converter knows them: a critically damped filter, blind to quick ripple."""
    angle, speed = state.tracked_angle, state.tracked_speed
    error = state.generator_angle - angle
    state.tracked_angle += step * (speed + 2 * ENCODER_BANDWIDTH * error)
    state.tracked_speed += step * ENCODER_BANDWIDTH**2 * error
    return angle, speed


@equation
def _limited(vector: complex, limit: float) -> complex:
    squared = vector.real**2 + vector.imag**2
    return vector if squared <= limit**2 else limit / np.sqrt(squared) * vector


@equation
def rotor_current_for(
    machine: Machine, network: Network, torque: float, reactive_power: float, voltage: float, limit: float
) -> complex:
    """The rotor current that gives a braking torque and the stator's reactive power, with d along the voltage."""
    stator = complex(-torque * network.omega / machine.pole_pairs, reactive_power) * (1 / (1.5 * voltage))
    stator = _limited(stator, limit)
    stator += machine.stator_resistance * (stator.real**2 + stator.imag**2) / voltage  # its copper loss
    flux = -1j * (voltage - machine.stator_resistance * stator) * (1 / network.omega)
    return (flux - network.stator_inductance * stator) * (1 / machine.magnetising_inductance)


@equation
def control_converters(
    turbine: Turbine,
    machine: Machine,
    network: Network,
    action: Action,
    state: np.record,
    row: Array,
    turn: complex,
    torque: float,
    step: float,
) -> tuple[complex, complex]:
    """The rotor-side and grid-side modulation, from the readings in `row` and a torque to give.

    `turn` takes a vector from the infinite bus's frame to the stator's. The loops themselves work in the frame
    that the phase lock lays along the terminal voltage.
    """
    lock = complex(np.cos(state.lock_angle), np.sin(state.lock_angle))
    from_stator = (turn * lock).conjugate()
    voltage = _space_vector(row, Column.VOLTAGE.value) * from_stator
    stator = _space_vector(row, Column.STATOR_CURRENT.value) * from_stator
    grid = _space_vector(row, Column.GRID_CURRENT.value) * from_stator
    first = Column.ROTOR_CURRENT.value
    rotor = _space_vector(row, first)
    if action.dropped_phase:
        rotor -= 2 / 3 * (row[first] + row[first + 1] + row[first + 2]) * PHASES[int(action.dropped_phase) - 1]
    angle, speed = _track_encoder(state, step)
    rotor *= complex(np.cos(machine.pole_pairs * angle), np.sin(machine.pole_pairs * angle)) * from_stator
    slip_speed = network.omega - machine.pole_pairs * speed
    dc = max(row[Column.DC_VOLTAGE.value], 0.1 * machine.dc_voltage)

    slow = LOCK_BANDWIDTH * step
    state.lock_angle += slow * voltage.imag / network.peak_voltage
    state.steady_voltage += slow * (voltage.real - state.steady_voltage)
    state.steady_stator_current += slow * (stator - state.steady_stator_current)
    state.quick_voltage += step / (VOLTAGE_LAG + step) * (voltage - state.quick_voltage)
    state.torque_demand += turbine.converter_rate * step * (torque - state.torque_demand)
    steady = max(state.steady_voltage, 0.1 * network.peak_voltage)
    rated_current = turbine.rated_power / (1.5 * network.peak_voltage)
    own_reactive = action.reactive_share * machine.converter_reactive_power

    # The rotor side: (14), then (13) with the stator's flux taken from its steady voltage.
    stator_reactive = machine.reactive_power_ref - own_reactive
    error = (
        rotor_current_for(machine, network, state.torque_demand, stator_reactive, steady, STATOR_LIMIT * rated_current)
        - rotor
    )
    gain = action.rotor_gain * machine.rotor_bandwidth
    coupling = machine.magnetising_inductance / network.stator_inductance
    wanted = (
        network.transient_inductance * (gain * error + state.rotor_integral)
        + complex(machine.rotor_resistance, slip_speed * network.transient_inductance) * rotor
        + coupling * (slip_speed / network.omega * steady + action.voltage_feedforward * (voltage - steady))
    )
    rotor_voltage = _limited(wanted, LARGEST_MODULATION * dc)
    # Neither integral may wind up while a voltage limit or an open switch keeps its loop from following.
    most = 0.2 * network.peak_voltage
    state.rotor_integral += INTEGRAL_SHARE * gain**2 * step * error
    state.rotor_integral = _limited(state.rotor_integral, most / network.transient_inductance)

    # The grid side: a PI loop on the DC voltage sets the active current; then (16) and (15).
    gain, limit = action.dc_gain * machine.dc_bandwidth, CONVERTER_LIMIT * rated_current
    excess = machine.capacitance * machine.dc_voltage * (dc - machine.dc_voltage) / (1.5 * network.peak_voltage)
    state.dc_integral = min(max(state.dc_integral + gain**2 / 4 * step * excess, -limit), limit)
    state.rotor_power += (
        step / (POWER_LAG + step) * (1.5 * (rotor_voltage * rotor.conjugate()).real - state.rotor_power)
    )
    ripple = stator - state.steady_stator_current
    passed_on = action.power_feedforward * state.rotor_power / (1.5 * steady)
    target = complex(
        gain * excess + state.dc_integral - passed_on - action.active_filter * ripple.real,
        -own_reactive / (1.5 * network.peak_voltage) - action.reactive_filter * ripple.imag,
    )
    error, gain = _limited(target, limit) - grid, action.grid_gain * machine.grid_bandwidth
    wanted = (
        machine.filter_inductance * (gain * error + state.grid_integral)
        + complex(machine.filter_resistance, network.omega * machine.filter_inductance) * grid
        + state.quick_voltage
    )
    state.grid_integral += INTEGRAL_SHARE * gain**2 * step * error
    state.grid_integral = _limited(state.grid_integral, most / machine.filter_inductance)
    return rotor_voltage * lock * (1 / dc), _limited(wanted, LARGEST_MODULATION * dc) * lock * (1 / dc)
