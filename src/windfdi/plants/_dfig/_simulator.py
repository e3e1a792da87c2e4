"""Starting the doubly-fed turbine, and stepping it in blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from windfdi.core._types import Array
from windfdi.plants._dfig._controllers import Action, generator_torque, rotor_current_for
from windfdi.plants._dfig._faults import Slot
from windfdi.plants._dfig._loop import Design, Rotor, simulate
from windfdi.plants._dfig._machine import network_of
from windfdi.plants._dfig._state import MECHANICAL_STEP, OUTPUTS, SENSORS, STATE
from windfdi.plants._mechanics import BLADES, blade_load, find_balance
from windfdi.plants._rotor import thrust_surface
from windfdi.plants._simulator import Simulator

if TYPE_CHECKING:
    from windfdi.plants._dfig._scenario import DfigScenario

SETTLING = 1.0  # s before time zero, in which the loops and the grid's harmonics settle
_UNCERTAIN = (
    "stator_resistance",
    "rotor_resistance",
    "stator_leakage_inductance",
    "rotor_leakage_inductance",
    "magnetising_inductance",
    "filter_inductance",
    "capacitance",
    "capacitor_esr",
    "line_inductance",
    "tower_stiffness",
    "grid_unbalance",
    "grid_fifth_harmonic",
    "grid_seventh_harmonic",
)


class DfigSimulator(Simulator):
    """Starts in balance with the first wind. Replace `inputs` between blocks to act on the controllers."""

    sensors = SENSORS
    outputs = OUTPUTS

    def __init__(self, scenario: DfigScenario, seed: int, spread: bool) -> None:
        super().__init__(scenario, seed, spread, MECHANICAL_STEP)
        self.inputs = self._usual_inputs = Action()
        machine = self._drawn(scenario.machine, _UNCERTAIN)
        self.plant = Design(self.turbine, machine, network_of(machine))
        self._nominal = Design(scenario.turbine, scenario.machine, network_of(scenario.machine))
        self._rotor = Rotor(self._surface, thrust_surface(self._surface), self._around)
        self._parts = np.pad(self._parts, (0, Slot.COUNT - len(self._parts)))
        self._tick_rate = scenario.electrical_rate
        self._ticks_per_sample = round(self._tick_rate * scenario.sample_step)
        self._states = np.zeros(1, STATE)
        for name, value in self._first_state().items():
            self._states[name] = value
        samples, moves = round(SETTLING / scenario.sample_step), round(SETTLING / MECHANICAL_STEP)
        winds = np.full(moves, scenario.wind.profile()[1][0]), np.full(moves, self._wind.first())
        self._run(-samples, winds, np.zeros((samples, 0)), np.empty((samples, len(OUTPUTS))))

    def _simulate(self, time: Array, block: Array) -> None:
        ticks_per_move = round(self._tick_rate * MECHANICAL_STEP)
        first, last = (
            -(-sample * self._ticks_per_sample // ticks_per_move) for sample in (self.samples, self.samples + len(time))
        )
        winds = self._wind.draw(np.arange(first, last, dtype=float) * MECHANICAL_STEP)
        self._run(self.samples, winds, self._deviations * self._noise.standard_normal((len(time), len(SENSORS))), block)

    def _run(self, first_sample: int, winds: tuple[Array, Array], noise: Array, block: Array) -> None:
        simulate(
            self.plant,
            self._nominal,
            self._rotor,
            self._parts,
            self._part_effects,
            self._sensor_effects,
            self.inputs,
            self._tick_rate,
            first_sample * self._ticks_per_sample,
            self._ticks_per_sample,
            *winds,
            noise,
            self._states,
            self._parts.copy(),
            np.empty(len(OUTPUTS)),
            block,
        )

    def _first_state(self) -> dict[str, complex]:
        turbine, wind = self.turbine, self._wind.first()
        shaft, pitch, torque, _ = find_balance(
            turbine, self._surface, wind, lambda speed, full_load: generator_torque(turbine, speed, full_load)
        )
        thrust = BLADES * blade_load(turbine, self._rotor.thrust_surface, wind, shaft.rotor_speed, pitch)
        return {
            **shaft._asdict(),
            **dict.fromkeys(("pitch", "pitch_ref", "pitch_integral"), pitch),
            **dict.fromkeys(("torque_ref", "torque_demand"), torque),
            **self._steady_circuit(torque, shaft.generator_speed),
            **dict.fromkeys(("filtered_speed", "tracked_speed"), shaft.generator_speed),
            "turns": self._first_turns,
            **dict.fromkeys(("generator_angle", "tracked_angle"), self._draws.uniform(0, 2 * np.pi)),
            "tower_position": thrust / self.plant.machine.tower_stiffness,
            "anemometer": wind,
            "power_share": 1.0,
        }

    def _steady_circuit(self, torque: float, speed: float) -> dict[str, complex]:
        """The fundamental's steady state, by turns of the machine's phasor equations and the grid's."""
        _, machine, network = self.plant
        omega, mutual = network.omega, machine.magnetising_inductance
        slip_speed = omega - machine.pole_pairs * speed
        stator_reactive = machine.reactive_power_ref - machine.converter_reactive_power
        voltage = complex(network.source_voltage)
        for _ in range(8):
            size, along = abs(voltage), voltage / abs(voltage)
            rotor = along * rotor_current_for(*self._nominal[1:], torque, stator_reactive, size, np.inf)
            stator = (voltage - 1j * omega * mutual * rotor) / complex(
                machine.stator_resistance, omega * network.stator_inductance
            )
            rotor_flux = network.rotor_inductance * rotor + mutual * stator
            rotor_power = (
                1.5 * ((machine.rotor_resistance * rotor + 1j * slip_speed * rotor_flux) * rotor.conjugate()).real
            )
            grid = -along * complex(rotor_power / size, machine.converter_reactive_power / network.peak_voltage) / 1.5
            voltage = network.source_voltage + complex(network.source_resistance, omega * network.source_inductance) * (
                grid - stator
            )
        # The grid's harmonics leave a flux of their own. Without it, the slowly decaying natural flux would start.
        harmonics = machine.grid_seventh_harmonic / 7 - machine.grid_fifth_harmonic / 5 - machine.grid_unbalance
        return {
            "stator_flux": network.stator_inductance * stator
            + mutual * rotor
            + network.divider * harmonics * size / (1j * omega),
            "rotor_flux": rotor_flux,
            "grid_current": grid,
            "terminal_voltage": voltage,
            "lock_angle": np.angle(voltage),
            "steady_stator_current": -stator / along,
            "dc_integral": (grid / along).real,
            "rotor_power": rotor_power,
            **dict.fromkeys(("steady_voltage", "quick_voltage"), size),
            **dict.fromkeys(("capacitor_voltage", "dc_voltage"), machine.dc_voltage),
        }
