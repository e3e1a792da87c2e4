"""Scenarios of the doubly-fed turbine."""

from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from windfdi.core._turbines import Turbine, turbine_table
from windfdi.plants._dfig._faults import ELECTRICAL_KINDS, DfigFault
from windfdi.plants._dfig._machine import Machine, from_per_unit
from windfdi.plants._dfig._simulator import DfigSimulator
from windfdi.plants._dfig._state import COMMANDS, CONTROL_STEP, MECHANICAL_SENSORS, SENSORS, THREE_PHASE
from windfdi.plants._faults import MECHANICAL_KINDS, Kinds, sensor_kinds
from windfdi.plants._turbine_scenario import TurbineScenario


class DfigScenario(TurbineScenario):
    plant: Literal["dfig"] = "dfig"
    faults: tuple[DfigFault, ...] = ()
    electrical_rate: int = Field(default=6000, ge=2000, le=100_000, multiple_of=100)  # Hz, of the converters' loops
    waveforms: bool = False  # sample at that rate, not at the turbine controller's 20 Hz

    kinds: ClassVar[Kinds] = {
        **{name: sensor_kinds(slot) for slot, name in enumerate(SENSORS)},
        **MECHANICAL_KINDS,
        **ELECTRICAL_KINDS,
    }

    @property
    def machine(self) -> Machine:
        values = {name: self.parameters.get(name, value) for name, value in turbine_table("dfig", "machine").items()}
        return from_per_unit(values, self.turbine.rated_power)

    @property
    def sample_step(self) -> float:
        return 1 / self.electrical_rate if self.waveforms else CONTROL_STEP

    @property
    def signals(self) -> Sequence[str]:
        return (*COMMANDS, *SENSORS)

    @property
    def columns(self) -> Sequence[str]:
        if self.waveforms:
            return self.recording.columns or (*THREE_PHASE, "dc_voltage", "power", "reactive_power", "generator_speed")
        return self.recording.columns or (*COMMANDS, *MECHANICAL_SENSORS, "power")

    @property
    def parameter_names(self) -> Sequence[str]:
        return (*Turbine._fields, *Machine._fields)

    def _check_recording(self) -> None:
        if not self.waveforms and (self.recording.step or CONTROL_STEP) < CONTROL_STEP:
            raise ValueError(f"to record more often than every {CONTROL_STEP:g} s, add waveforms = true at the top")
        super()._check_recording()

    def simulator(self, seed: int, *, spread: bool = False) -> DfigSimulator:
        return DfigSimulator(self, seed, spread)

    def shuffled(self, random: np.random.Generator) -> Self:
        turn, swap = int(random.integers(3)), random.random() < 0.5

        def elsewhere(fault: DfigFault) -> DfigFault:
            options = self.kind_of(fault).options
            if "switch" in options:
                fault = fault.changed(switch="lower" if (fault.switch == "lower") != swap else "upper")
            if "phase" in options and (fault.phase or fault.target != "grid"):
                fault = fault.changed(phase=((fault.phase or 1) - 1 + turn) % 3 + 1)
            if fault.target in THREE_PHASE:
                other = f"{fault.target[:-1]}{(int(fault.target[-1]) - 1 + turn) % 3 + 1}"
                fault = fault.changed(target=other if other in self.columns else fault.target)
            return fault

        moved = super().shuffled(random)
        return moved.model_copy(update={"faults": tuple(elsewhere(fault) for fault in moved.faults)})
