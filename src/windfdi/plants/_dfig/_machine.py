"""The doubly-fed turbine's parameters beyond those of every turbine."""

from typing import NamedTuple

import numpy as np


class Machine(NamedTuple):
    """In SI units, with rotor quantities referred to the stator."""

    voltage: float  # V, line to line, RMS
    frequency: float  # Hz
    pole_pairs: float
    stator_resistance: float
    rotor_resistance: float
    stator_leakage_inductance: float
    rotor_leakage_inductance: float
    magnetising_inductance: float
    filter_resistance: float  # between the grid-side converter and the terminals
    filter_inductance: float
    dc_voltage: float
    capacitance: float
    tower_mass: float
    tower_stiffness: float  # N/m
    tower_damping: float  # N s/m
    anemometer_lag: float  # s
    pitch_rate_limit: float  # deg/s
    capacitor_esr: float  # Ω
    transformer_resistance: float
    transformer_inductance: float
    line_resistance: float
    line_inductance: float
    local_load: float  # W, between the transformer and the line
    grid_unbalance: float  # this and the next two are shares of the infinite bus's voltage
    grid_fifth_harmonic: float
    grid_seventh_harmonic: float
    reactive_power_ref: float  # var, of the whole turbine
    converter_reactive_power: float  # var, the grid-side converter's part of it
    rotor_bandwidth: float  # rad/s, of the rotor current loop
    grid_bandwidth: float  # rad/s, of the grid-side current loop
    dc_bandwidth: float  # rad/s, of the DC voltage loop


def from_per_unit(values: dict[str, float], rated_power: float) -> Machine:
    """The machine of a table whose resistances and inductances are per unit."""
    ohms = values["voltage"] ** 2 / rated_power
    bases = {"resistance": ohms, "inductance": ohms / (2 * np.pi * values["frequency"])}
    return Machine(**{name: value * bases.get(name.rpartition("_")[2], 1.0) for name, value in values.items()})


class Network(NamedTuple):
    """What the circuit's equations need, worked out once."""

    omega: float  # rad/s, synchronous
    peak_voltage: float  # V, of one phase
    stator_inductance: float
    rotor_inductance: float
    inverse_determinant: float  # 1 / (Ls Lr − Lm²)
    transient_inductance: float  # σ Lr
    source_voltage: float  # V, peak: the infinite bus, line, load and transformer as one Thévenin source
    source_resistance: float
    source_inductance: float
    divider: float  # the source's share in a quick change of the terminal voltage


def network_of(machine: Machine) -> Network:
    omega, peak = 2 * np.pi * machine.frequency, machine.voltage * (2 / 3) ** 0.5
    mutual = machine.magnetising_inductance
    stator, rotor = machine.stator_leakage_inductance + mutual, machine.rotor_leakage_inductance + mutual
    determinant = stator * rotor - mutual**2
    line = complex(machine.line_resistance, omega * machine.line_inductance)
    loaded = 1 / (1 + line * machine.local_load / machine.voltage**2)
    source = complex(machine.transformer_resistance, omega * machine.transformer_inductance) + line * loaded
    inductance = source.imag / omega
    return Network(
        omega=omega,
        peak_voltage=peak,
        stator_inductance=stator,
        rotor_inductance=rotor,
        inverse_determinant=1 / determinant,
        transient_inductance=determinant / stator,
        source_voltage=peak * abs(loaded),
        source_resistance=source.real,
        source_inductance=inductance,
        divider=1 / (1 + inductance / machine.filter_inductance + inductance * rotor / determinant),
    )
