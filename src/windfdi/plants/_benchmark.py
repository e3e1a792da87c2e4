"""The 4.8 MW benchmark turbine of Odgaard, Stoustrup and Kinnaert (2009)."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from windfdi.core._types import Array
from windfdi.plants._benchmark_loop import COMMANDS, OUTPUTS, SENSORS, STATE, STEP, simulate, usual_inputs
from windfdi.plants._faults import MECHANICAL_KINDS, Kinds, sensor_kinds
from windfdi.plants._mechanics import find_balance
from windfdi.plants._simulator import Simulator
from windfdi.plants._turbine_scenario import TurbineScenario


class BenchmarkScenario(TurbineScenario):
    plant: Literal["benchmark"] = "benchmark"

    kinds: ClassVar[Kinds] = {**{name: sensor_kinds(slot) for slot, name in enumerate(SENSORS)}, **MECHANICAL_KINDS}

    @property
    def sample_step(self) -> float:
        return STEP

    @property
    def signals(self) -> Sequence[str]:
        return (*COMMANDS, *SENSORS)

    def simulator(self, seed: int, *, spread: bool = False) -> "BenchmarkSimulator":
        return BenchmarkSimulator(self, seed, spread)


class BenchmarkSimulator(Simulator):
    """Starts in balance with the first wind. Replace `inputs` between blocks to act on the controller."""

    sensors = SENSORS
    outputs = OUTPUTS

    def __init__(self, scenario: BenchmarkScenario, seed: int, spread: bool) -> None:
        super().__init__(scenario, seed, spread, STEP)
        self.inputs = self._usual_inputs = usual_inputs()
        balance = find_balance(self.turbine, self._surface, self._wind.first(), self._torque)
        self._states = np.zeros(1, STATE)
        start = balance.shaft._asdict() | {
            "turns": self._first_turns,
            "torque": balance.torque,
            "integral": balance.pitch if balance.full_load else self.turbine.pitch_min,
            "pitch": balance.pitch,
            "full_load": balance.full_load,
        }
        for name, value in start.items():
            self._states[name] = value

    def _torque(self, speed: float, full_load: bool) -> float:
        turbine = self.turbine
        if full_load:
            return turbine.rated_power / (turbine.generator_efficiency * speed)
        return turbine.torque_gain * speed**2

    def _simulate(self, time: Array, block: Array) -> None:
        simulate(
            self.turbine,
            self._surface,
            self._around,
            self._parts,
            self._part_effects,
            self._sensor_effects,
            self._deviations,
            self.inputs,
            time,
            *self._wind.draw(time),
            self._noise.standard_normal((len(time), len(SENSORS))),
            self._states,
            self._parts.copy(),
            block,
        )
