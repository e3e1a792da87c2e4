"""Stepping a turbine in blocks, and logging what its sensors read."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy, deepcopy
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from windfdi.core._errors import WindfdiError
from windfdi.core._progress import progress
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._turbines import sensor_noise
from windfdi.core._types import Array
from windfdi.plants._effects import schedule
from windfdi.plants._mechanics import BLADES
from windfdi.plants._rotor import torque_surface
from windfdi.plants._wind import WindSource, wind_around_rotor

if TYPE_CHECKING:
    from windfdi.plants._turbine_scenario import TurbineScenario

Parameters = TypeVar("Parameters")

BLOCK = 4096  # samples; a block's noise and readings stay in the processor's cache
_UNCERTAIN = (
    "air_density",
    "rotor_inertia",
    "generator_inertia",
    "shaft_stiffness",
    "shaft_damping",
    "rotor_friction",
    "generator_friction",
    "converter_rate",
)


class Simulator:
    """A turbine and its logger. A plant adds its equations in `_simulate`.

    However a run is cut into calls of `advance`, the samples are the same.
    """

    sensors: ClassVar[Sequence[str]]  # the first rows of a block; faults and noise act on these
    outputs: ClassVar[Sequence[str]]  # every row of a block: sensors, commands, and true values
    _states: NDArray[np.void]  # one record
    inputs: Any  # what a supervisor may replace between blocks
    _usual_inputs: Any

    def __init__(self, scenario: TurbineScenario, seed: int, spread: bool, wind_step: float) -> None:
        if seed < 0:
            raise WindfdiError(f"The seed must be 0 or more, not {seed}.")
        self.scenario = scenario
        self.samples = 0
        self._per_row = round((scenario.recording.step or scenario.sample_step) / scenario.sample_step)
        self._rate = round(1 / scenario.sample_step, 6)
        self.layout = Layout(tuple(sorted(scenario.columns)), self._per_row / self._rate)
        # Separate streams: a fault or another noise level leaves the wind as it was.
        wind, self._noise, self._draws = np.random.default_rng(seed).spawn(3)
        self._spread = scenario.spread if spread else 0.0
        self._first_turns = self._draws.random()
        self.turbine = self._drawn(scenario.turbine, _UNCERTAIN)
        self._parts = self._healthy_parts()
        self._surface = torque_surface(self.turbine, scenario.rotor_table)
        self._around = wind_around_rotor(scenario.wind, self.turbine)
        self._wind = WindSource(scenario.wind, self.turbine.radius, wind_step, wind)
        deviations = sensor_noise(scenario.plant) | scenario.sensors.deviation
        self._deviations = scenario.sensors.noise * np.array([deviations[name] for name in self.sensors])
        self._sensor_effects, self._part_effects = (
            schedule(
                effect
                for fault in scenario.faults
                if (fault.target in self.sensors) == on_sensor
                for effect in scenario.kind_of(fault).effects(fault, scenario.turbine)
            )
            for on_sensor in (True, False)
        )

    @property
    def time(self) -> float:
        """The time of the next sample."""
        return self.samples / self._rate

    def advance(self, rows: int, signals: Sequence[str] | None = None) -> Track:
        """The logger's next rows: the scenario's columns, or any of `outputs`."""
        signals = self.scenario.columns if signals is None else signals
        wanted = [self.outputs.index(name) for name in signals]
        logger, per_row = self.scenario.recording, self._per_row
        # A mean is stamped with its last sample, so that no row tells of the future.
        stamps = self.samples + per_row * np.arange(rows) + (per_row - 1 if logger.average else 0)
        logged = np.empty((len(wanted), rows))
        at_once = max(1, BLOCK // per_row)
        firsts = range(0, rows, at_once)
        for first in progress(firsts, "Simulating") if len(firsts) > 200 else firsts:
            count = min(at_once, rows - first)
            block = self._next_block(count * per_row).reshape(count, per_row, -1)
            kept = block.mean(axis=1) if logger.average else block[:, 0]
            logged[:, first : first + count] = kept.T[wanted]
        columns = dict(zip(signals, logged, strict=True))
        for name in logger.rounding.keys() & columns.keys():
            columns[name] = np.round(np.round(columns[name] / logger.rounding[name]) * logger.rounding[name], 12)
        return Track._of(stamps / self._rate, columns)

    def record(self, duration: float, signals: Sequence[str] | None = None) -> Recording:
        """The next `duration` seconds."""
        track = self.advance(max(1, int(duration / self.layout.step + 1e-6)), signals)
        return Recording(track, step=self.layout.step, name=self.scenario.name or self.scenario.plant)

    def fork(self, *, healthy: bool = False) -> Self:
        """A copy that goes its own way from here, with the same wind and noise to come.

        A `healthy` one has no faults from now on, and nothing acts on its controller.
        """
        twin = copy(self)
        changing = self._states, self._wind, self._noise, self._sensor_effects
        twin._states, twin._wind, twin._noise, twin._sensor_effects = deepcopy(changing)
        if healthy:
            twin._sensor_effects, twin._part_effects, twin.inputs = schedule([]), schedule([]), self._usual_inputs
        return twin

    def _next_block(self, samples: int) -> Array:
        time = (self.samples + np.arange(samples)) / self._rate
        block = np.empty((samples, len(self.outputs)))
        self._simulate(time, block)
        self.samples += samples
        if not np.all(np.abs(block[-1]) < 1e15):
            raise WindfdiError(
                f"{self.scenario.name or 'scenario'}: the simulation diverged before {self.time:g} s."
                " Bring the parameters and the faults' sizes closer to a real turbine's."
            )
        return block

    def _simulate(self, time: Array, block: Array) -> None:
        """Fill `block`, of shape (times, outputs), and move the plant on."""
        raise NotImplementedError

    def _error(self) -> float:
        return 1 + self._spread * self._draws.uniform(-1, 1)

    def _drawn(self, parameters: Parameters, names: Sequence[str]) -> Parameters:
        changes = {name: getattr(parameters, name) * self._error() for name in names}
        return parameters._replace(**changes)  # type: ignore[attr-defined]

    def _healthy_parts(self) -> Array:
        """The vector that `Part` indexes."""
        frequency = np.full(BLADES, self.turbine.pitch_frequency)
        damping = np.full(BLADES, self.turbine.pitch_damping)
        for actuator in self.scenario.actuators:
            frequency[actuator.blade - 1] = actuator.frequency or self.turbine.pitch_frequency
            damping[actuator.blade - 1] = actuator.damping or self.turbine.pitch_damping
        frequency *= [self._error() for _ in range(BLADES)]
        damping *= [self._error() for _ in range(BLADES)]
        return np.array([*frequency**2, *(2 * damping * frequency), 0.0, self.turbine.drive_train_efficiency])
