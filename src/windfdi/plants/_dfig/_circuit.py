"""The generator, the converters' circuit and the grid. Equation numbers are those of Talebi et al. (2014).

Three-phase quantities are complex space vectors d + jq, of peak length, in the frame that turns with the infinite
bus. Stator and rotor currents flow into the machine; the grid-side converter's flows toward the grid.
"""

from typing import NamedTuple

import numpy as np

from windfdi.core._types import Array
from windfdi.plants._dfig._faults import Slot
from windfdi.plants._dfig._machine import Machine, Network
from windfdi.plants._kernels import equation

PHASES = np.exp(2j * np.pi / 3 * np.arange(3))  # the direction of each phase's winding
CHOPPER_LEVEL, CHOPPER_RESISTANCE = 1.15, 0.25  # of rated DC voltage; Ω. It burns what a grid fault cannot take.
ESR_GROWTH = 5.0  # a capacitor's life is commonly said to end at a fifth less capacitance or twice the resistance


class Circuit(NamedTuple):
    stator_flux: complex
    rotor_flux: complex
    grid_current: complex
    capacitor_voltage: float


class Drive(NamedTuple):
    """What is held over one step."""

    rotor_modulation: complex  # the converter's voltage over the DC voltage
    grid_modulation: complex
    slip_speed: float  # ωs − ωr, electrical
    capacitance_lost: float


@equation
def currents(machine: Machine, network: Network, circuit: Circuit) -> tuple[complex, complex]:
    """The stator's and the rotor's current: (9), inverted."""
    mutual, scale = machine.magnetising_inductance, network.inverse_determinant
    return (
        scale * (network.rotor_inductance * circuit.stator_flux - mutual * circuit.rotor_flux),
        scale * (network.stator_inductance * circuit.rotor_flux - mutual * circuit.stator_flux),
    )


@equation
def rates(
    machine: Machine, network: Network, circuit: Circuit, drive: Drive, source: complex
) -> tuple[Circuit, complex, float]:
    """The circuit's rates of change, with the terminal voltage and the DC voltage."""
    stator, rotor = currents(machine, network, circuit)
    grid = circuit.grid_current
    charging = -1.5 * (drive.rotor_modulation * rotor.conjugate() + drive.grid_modulation * grid.conjugate()).real
    charging -= max(0.0, circuit.capacitor_voltage - CHOPPER_LEVEL * machine.dc_voltage) / CHOPPER_RESISTANCE
    dc = circuit.capacitor_voltage + machine.capacitor_esr * (1 + ESR_GROWTH * drive.capacitance_lost) * charging

    # (8) and (12), each without the terminal voltage, which is not known yet.
    rotor_rate = (
        drive.rotor_modulation * dc - machine.rotor_resistance * rotor - 1j * drive.slip_speed * circuit.rotor_flux
    )
    stator_rest = -machine.stator_resistance * stator - 1j * network.omega * circuit.stator_flux
    filter_rest = (
        drive.grid_modulation * dc
        - complex(machine.filter_resistance, network.omega * machine.filter_inductance) * grid
    )

    # Only inductors meet at the terminals, so the voltage there is the one that keeps their currents summing to zero.
    per_filter = 1 / machine.filter_inductance
    export_rest = per_filter * filter_rest - network.inverse_determinant * (
        network.rotor_inductance * stator_rest - machine.magnetising_inductance * rotor_rate
    )
    drop = complex(network.source_resistance, network.omega * network.source_inductance) * (grid - stator)
    terminal = network.divider * (source + drop + network.source_inductance * export_rest)

    capacitor_rate = charging / (machine.capacitance * (1 - drive.capacitance_lost))
    return (
        Circuit(terminal + stator_rest, rotor_rate, per_filter * (filter_rest - terminal), capacitor_rate),
        terminal,
        dc,
    )


@equation
def _moved(circuit: Circuit, rate: Circuit, time: float) -> Circuit:
    return Circuit(
        circuit.stator_flux + time * rate.stator_flux,
        circuit.rotor_flux + time * rate.rotor_flux,
        circuit.grid_current + time * rate.grid_current,
        circuit.capacitor_voltage + time * rate.capacitor_voltage,
    )


@equation
def circuit_step(
    machine: Machine,
    network: Network,
    circuit: Circuit,
    drive: Drive,
    sources: tuple[complex, complex, complex],
    step: float,
) -> tuple[Circuit, complex, float]:
    """One RK4 step under the source at its start, middle and end. Also the terminal and DC voltage at the end."""
    first = rates(machine, network, circuit, drive, sources[0])[0]
    second = rates(machine, network, _moved(circuit, first, step / 2), drive, sources[1])[0]
    third = rates(machine, network, _moved(circuit, second, step / 2), drive, sources[1])[0]
    fourth, terminal, dc = rates(machine, network, _moved(circuit, third, step), drive, sources[2])
    circuit = _moved(_moved(circuit, first, step / 6), second, step / 3)
    return _moved(_moved(circuit, third, step / 3), fourth, step / 6), terminal, dc


@equation
def source_voltage(machine: Machine, network: Network, parts: Array, turn: complex) -> complex:
    """The grid's Thévenin voltage when the frame stands at `turn`, which is exp(jωs t)."""
    twice = turn * turn
    sixfold = twice * twice * twice
    whole = network.source_voltage * (
        1
        + machine.grid_unbalance * twice.conjugate()
        + machine.grid_fifth_harmonic * sixfold.conjugate()
        + machine.grid_seventh_harmonic * sixfold
    )
    voltage = whole
    for phase in range(3):
        axis = PHASES[phase] * turn.conjugate()
        voltage -= 2 / 3 * parts[Slot.SAG.value + phase] * (whole * axis.conjugate()).real * axis
    return voltage


@equation
def short_step(
    machine: Machine, network: Network, share: float, resistance: float, current: float, voltage: complex, step: float
) -> float:
    """The current in a loop of shorted turns, one step on. `voltage` is the phase's phasor at the step's start.

    Tallam, Habetler and Harley (2002): with μ the share of turns, μ(1 − 2μ/3)(Lls i' + Rs i) + Rf i = μ v. The
    machine's equations then hold for the terminal current less 2μi/3. The loop can be stiff, so it is solved exactly.
    """
    turns = share * (1 - 2 * share / 3)
    loop = complex(
        turns * machine.stator_resistance + resistance, network.omega * turns * machine.stator_leakage_inductance
    )
    steady = share * voltage / loop
    angle = network.omega * step
    later = steady.real * np.cos(angle) - steady.imag * np.sin(angle)
    return later + (current - steady.real) * np.exp(-angle * loop.real / loop.imag)


@equation
def _pushed(drive: Drive, rotor_side: bool, change: complex) -> Drive:
    rotor, grid = (change, 0j) if rotor_side else (0j, change)
    return Drive(drive.rotor_modulation + rotor, drive.grid_modulation + grid, drive.slip_speed, drive.capacitance_lost)


@equation
def with_open_switch(
    machine: Machine,
    network: Network,
    circuit: Circuit,
    drive: Drive,
    sources: tuple[complex, complex, complex],
    step: float,
    rotor_side: bool,
    axis: complex,
    spin: complex,
    lost: float,
) -> Drive:
    """What a converter really applies when a switch loses a share of its pulses.

    `axis` is, at mid-step, the direction of the current that the switch should drive; it turns by `spin` in half
    a step. While current flows that way, the opposite diode takes it and the leg sits at the other rail. Once
    that has brought it to zero, the leg floats at whatever voltage keeps it there.
    """
    modulation = drive.rotor_modulation if rotor_side else drive.grid_modulation
    duty = min(max(0.5 + (modulation * axis.conjugate()).real, 0.0), 1.0)
    change = -2 / 3 * lost * duty * axis
    free = blocked = 0.0
    for trial in range(2):
        after = circuit_step(machine, network, circuit, _pushed(drive, rotor_side, trial * change), sources, step)[0]
        current = currents(machine, network, after)[1] if rotor_side else after.grid_current
        free, blocked = blocked, (current * (axis * spin).conjugate()).real
        if trial == 0 and blocked <= 0:
            return drive
    return _pushed(drive, rotor_side, change if blocked >= 0 else free / (free - blocked) * change)
