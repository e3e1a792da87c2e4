"""The doubly-fed turbine in closed loop, one tick of its converters at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._turbines import Turbine
from windfdi.core._types import Array
from windfdi.plants._dfig._circuit import (
    PHASES,
    Circuit,
    Drive,
    circuit_step,
    currents,
    short_step,
    source_voltage,
    with_open_switch,
)
from windfdi.plants._dfig._controllers import Action, control_converters, control_turbine
from windfdi.plants._dfig._faults import Slot
from windfdi.plants._dfig._machine import Machine, Network
from windfdi.plants._dfig._state import CONTROL_STEP, MECHANICAL_STEP, OUTPUTS, Column
from windfdi.plants._effects import apply_effects
from windfdi.plants._faults import Part
from windfdi.plants._kernels import equation, kernel
from windfdi.plants._mechanics import BLADES, Shaft, blade_load, blade_wind, second_order_step, shaft_step

_WIDTH = len(OUTPUTS)


class Rotor(NamedTuple):
    torque_surface: Array
    thrust_surface: Array
    around: Array  # shear and tower shadow by azimuth


class Design(NamedTuple):
    """A turbine's parameters. The plant has its true ones, and the controllers the nominal ones."""

    turbine: Turbine
    machine: Machine
    network: Network


@equation
def _move_rotor(plant: Design, rotor: Rotor, parts: Array, state: np.record, mean: float, hub: float) -> None:
    """One mechanical step of the blades (7), the rotor's loads (2, 3), the tower (5, 6) and the anemometer."""
    turbine, machine, step = plant.turbine, plant.machine, MECHANICAL_STEP
    turns_in_step = state.rotor_speed * step / (2 * np.pi)
    torque = thrust = 0.0
    for blade in range(BLADES):
        before, fastest = state.pitch[blade], machine.pitch_rate_limit
        stiffness, friction = parts[Part.PITCH_STIFFNESS.value + blade], parts[Part.PITCH_FRICTION.value + blade]
        free, rate = second_order_step(before, state.pitch_rate[blade], state.pitch_ref, stiffness, friction, step)
        free = min(max(free, before - fastest * step), before + fastest * step)
        pitch = min(max(free, turbine.pitch_min), turbine.pitch_max)
        state.pitch[blade], state.pitch_rate[blade] = pitch, min(max(rate, -fastest), fastest) if pitch == free else 0.0
        wind = blade_wind(rotor.around, state.turns + turns_in_step / 2, blade, mean, hub - state.tower_speed)
        torque += turbine.radius * blade_load(turbine, rotor.torque_surface, wind, state.rotor_speed, pitch)
        thrust += blade_load(turbine, rotor.thrust_surface, wind, state.rotor_speed, pitch)
    state.turns += turns_in_step
    state.driving_torque = torque
    state.tower_position, state.tower_speed = second_order_step(
        state.tower_position,
        state.tower_speed,
        thrust / machine.tower_stiffness,
        machine.tower_stiffness / machine.tower_mass,
        machine.tower_damping / machine.tower_mass,
        step,
    )
    state.anemometer += (1 - np.exp(-step / machine.anemometer_lag)) * (hub - state.anemometer)


@equation
def _read_sensors(plant: Design, state: np.record, turn: complex, slip_turn: complex, row: Array) -> float:
    """Write what faultless sensors would read into `row`, and return the generator's braking torque."""
    circuit = Circuit(state.stator_flux, state.rotor_flux, state.grid_current, state.capacitor_voltage)
    stator, rotor = currents(plant.machine, plant.network, circuit)
    torque = -1.5 * plant.machine.pole_pairs * (state.stator_flux.conjugate() * stator).imag  # (10)
    exported = -stator - state.short_current * turn.conjugate()
    power = 1.5 * state.terminal_voltage * (exported + state.grid_current).conjugate()
    # Means since the last sample, so that a slow logger does not alias the ripple into an offset.
    state.torque_sum, state.power_sum, state.sum_count = (
        state.torque_sum + torque,
        state.power_sum + power,
        state.sum_count + 1,
    )
    row[Column.TORQUE.value] = state.torque_sum / state.sum_count
    row[Column.POWER.value] = state.power_sum.real / state.sum_count
    row[Column.REACTIVE_POWER.value] = state.power_sum.imag / state.sum_count
    row[Column.WIND.value] = state.anemometer + plant.turbine.anemometer_bias
    row[Column.ROTOR_SPEED.value], row[Column.GENERATOR_SPEED.value] = state.rotor_speed, state.generator_speed
    row[Column.DC_VOLTAGE.value] = state.dc_voltage
    for i in range(3):
        row[Column.PITCH.value + i] = state.pitch[i]
        to_phase = turn * PHASES[i].conjugate()
        row[Column.STATOR_CURRENT.value + i] = (exported * to_phase).real
        row[Column.GRID_CURRENT.value + i] = (state.grid_current * to_phase).real
        row[Column.VOLTAGE.value + i] = (state.terminal_voltage * to_phase).real
        row[Column.ROTOR_CURRENT.value + i] = (rotor * slip_turn * PHASES[i].conjugate()).real
    true_values = (
        state.pitch[0],
        state.pitch[1],
        state.pitch[2],
        state.generator_speed,
        state.driving_torque * state.rotor_speed,
        state.tower_position,
        rotor.real,
        rotor.imag,
        row[Column.POWER.value],
        row[Column.REACTIVE_POWER.value],
        state.dc_voltage,
    )
    for i in range(len(true_values)):
        row[Column.TRUE_VALUES.value + i] = true_values[i]
    return torque


@equation
def _move_shorts(plant: Design, parts: Array, state: np.record, turn: complex, step: float) -> complex:
    """Step the loops of shorted turns. Returns the voltage that they cost across the grid, in the stator's frame."""
    total = 0j
    for phase in range(3):
        share, current = parts[Slot.SHORTED_SHARE.value + phase], 0.0
        if share > 1e-9:
            voltage = state.terminal_voltage * turn * PHASES[phase].conjugate()
            resistance = parts[Slot.SHORT_RESISTANCE.value + phase]
            current = short_step(
                plant.machine, plant.network, share, resistance, state.loop_currents[phase], voltage, step
            )
        state.loop_currents[phase] = current
        total += 2 / 3 * share * current * PHASES[phase]
    before, state.short_current = state.short_current, total
    network = plant.network
    return network.source_resistance / 2 * (total + before) + network.source_inductance / step * (total - before)


@equation
def _move_circuit(
    plant: Design,
    parts: Array,
    state: np.record,
    drive: Drive,
    turn: complex,
    half: complex,
    slip_turn: complex,
    step: float,
) -> None:
    """One tick of the circuit. `half` is how far the frame turns in half of it."""
    machine, network, middle = plant.machine, plant.network, turn * half
    drop = _move_shorts(plant, parts, state, turn, step) * middle.conjugate()
    sources = (
        source_voltage(machine, network, parts, turn) - drop,
        source_voltage(machine, network, parts, middle) - drop,
        source_voltage(machine, network, parts, middle * half) - drop,
    )
    circuit = Circuit(state.stator_flux, state.rotor_flux, state.grid_current, state.capacitor_voltage)
    for switch in range(12):
        lost = parts[Slot.OPEN_SWITCH.value + switch]
        if lost > 0:
            rotor_side, angle = switch < 6, drive.slip_speed * step / 2
            spin = complex(np.cos(angle), -np.sin(angle)) if rotor_side else half.conjugate()
            axis = (1 - 2 * (switch % 2)) * PHASES[switch // 2 % 3] * (slip_turn if rotor_side else turn).conjugate()
            drive = with_open_switch(
                machine, network, circuit, drive, sources, step, rotor_side, axis * spin, spin, lost
            )
    circuit, state.terminal_voltage, state.dc_voltage = circuit_step(machine, network, circuit, drive, sources, step)
    state.stator_flux, state.rotor_flux, state.grid_current, state.capacitor_voltage = circuit


@equation
def _move_shaft(turbine: Turbine, parts: Array, state: np.record, torque: float, step: float) -> None:
    """One tick of the drive train (4), with a damaged bearing's ripple."""
    turned = state.generator_speed * step
    if parts[Slot.RIPPLE.value] > 0:
        defect_turned = parts[Slot.RIPPLE_ORDER.value] * turned
        torque += parts[Slot.RIPPLE.value] * np.sin(state.defect_angle + defect_turned / 2)
        state.defect_angle += defect_turned
    shaft = Shaft(state.rotor_speed, state.generator_speed, state.twist)
    shaft = shaft_step(
        turbine, shaft, parts[Part.EFFICIENCY.value], state.driving_torque, (torque, torque, torque), step
    )
    state.rotor_speed, state.generator_speed, state.twist = shaft
    state.generator_angle += (turned + state.generator_speed * step) / 2


@kernel
def simulate(
    plant: Design,
    nominal: Design,
    rotor: Rotor,
    healthy_parts: Array,
    part_effects: NDArray[np.void],
    sensor_effects: NDArray[np.void],
    action: Action,
    rate: int,
    first_tick: int,
    ticks_per_sample: int,
    mean_wind: Array,
    hub_wind: Array,
    noise: Array,
    states: NDArray[np.void],
    parts: Array,
    row: Array,
    block: Array,
) -> None:
    """Fill `block` with a row of `OUTPUTS` for each sample, and move the one record of `states` on.

    There are `rate` ticks a second. The winds are those of the mechanical steps that begin within the block.
    """
    state, step, omega = states[0], 1 / rate, plant.network.omega
    ticks_per_move, ticks_per_control = round(rate * MECHANICAL_STEP), round(rate * CONTROL_STEP)
    half = complex(np.cos(omega * step / 2), np.sin(omega * step / 2))
    moves = sample = 0
    for tick in range(first_tick, first_tick + len(block) * ticks_per_sample):
        time, sampling = tick / rate, tick == first_tick + sample * ticks_per_sample
        for slot in range(len(parts)):
            parts[slot] = healthy_parts[slot]
        apply_effects(part_effects, time, parts)
        slip_angle = omega * time - plant.machine.pole_pairs * state.generator_angle
        slip_speed = omega - plant.machine.pole_pairs * state.generator_speed
        turn = complex(np.cos(omega * time), np.sin(omega * time))
        slip_turn = complex(np.cos(slip_angle), np.sin(slip_angle))

        torque = _read_sensors(plant, state, turn, slip_turn, row)
        if sampling:
            for sensor in range(noise.shape[1]):
                row[sensor] += noise[sample, sensor]
        apply_effects(sensor_effects, time, row)
        if tick % ticks_per_move == 0:
            if tick % ticks_per_control == 0:
                control_turbine(nominal.turbine, action, state, row)
            _move_rotor(plant, rotor, parts, state, mean_wind[moves], hub_wind[moves])
            moves += 1
        if sampling:
            row[Column.PITCH_REF.value], row[Column.TORQUE_REF.value] = state.pitch_ref, state.torque_ref
            for column in range(_WIDTH):
                block[sample, column] = row[column]
            state.torque_sum, state.power_sum, state.sum_count = 0.0, 0j, 0.0
            sample += 1

        demand = state.torque_ref + parts[Part.TORQUE_OFFSET.value]
        rotor_side, grid_side = control_converters(
            nominal.turbine, nominal.machine, nominal.network, action, state, row, turn, demand, step
        )
        drive = Drive(rotor_side, grid_side, slip_speed, parts[Slot.CAPACITANCE_LOST.value])
        _move_circuit(plant, parts, state, drive, turn, half, slip_turn, step)
        _move_shaft(plant.turbine, parts, state, torque, step)
