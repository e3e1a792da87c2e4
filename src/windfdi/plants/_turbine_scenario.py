"""What the scenarios of both single turbines share."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from windfdi.core._errors import suggest
from windfdi.core._truth import Run, TrueFault
from windfdi.core._turbines import Turbine, load_turbine, sensor_noise
from windfdi.plants._faults import (
    FASTEST_ACTUATOR,
    Kind,
    Kinds,
    TurbineFault,
    magnitude_of,
    mistake_in,
    shifted,
    unit_of,
)
from windfdi.plants._scenario import FileName, Scenario, Section, check_faults
from windfdi.plants._wind import Wind

if TYPE_CHECKING:
    from windfdi.plants._simulator import Simulator

MOST_ROWS = 50_000_000  # some 6 GB in memory
_MOST_SAMPLES_A_ROW = 6_000_000  # they are held together, in over 1 GB
_ANY_SIGN = {"pitch_min", "anemometer_bias", "shear_exponent", "reactive_power_ref", "converter_reactive_power"}
_MAY_BE_ZERO = re.compile(
    r"friction|shaft_damping|hysteresis|tower_radius|proportional|local_load|line_|unbalance|harmonic|esr"
)


class Actuator(Section):
    """One blade's healthy dynamics, where they differ from the turbine's."""

    blade: int = Field(ge=1, le=3)
    frequency: float | None = Field(default=None, gt=0, le=FASTEST_ACTUATOR)
    damping: float | None = Field(default=None, gt=0, le=2)


class Sensors(Section):
    noise: float = Field(default=1, ge=0)  # a factor on every standard deviation
    deviation: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)  # other ones, by signal


class Logger(Section):
    """What is written down. The controller always sees every sample, unrounded."""

    step: float | None = Field(default=None, gt=0)  # s
    average: bool = False  # each row is the mean since the last row, not one sample
    columns: tuple[str, ...] | None = Field(default=None, min_length=1)
    rounding: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)  # resolution, by signal


class TurbineScenario(Scenario):
    faults: tuple[TurbineFault, ...] = ()
    wind: Wind = Wind()
    parameters: dict[str, float] = Field(default_factory=dict)
    rotor_table: FileName | None = None
    actuators: tuple[Actuator, ...] = ()
    sensors: Sensors = Sensors()
    recording: Logger = Logger()
    spread: float = Field(default=0.05, ge=0, le=0.5)  # the largest relative error of a drawn parameter
    shift: float = Field(default=100, ge=0)  # the furthest that `shuffled` moves a fault, in s

    kinds: ClassVar[Kinds]

    def files(self) -> list[Path]:
        return [Path(name) for name in (self.wind.file, self.rotor_table) if name]

    @property
    def turbine(self) -> Turbine:
        """The turbine as its controller knows it: the plant's file with this scenario's changes."""
        changes = {name: value for name, value in self.parameters.items() if name in Turbine._fields}
        return load_turbine(self.plant)._replace(**changes)

    @property
    def sample_step(self) -> float:
        """The time between the simulator's samples, of which the logger may keep fewer."""
        raise NotImplementedError

    @property
    def signals(self) -> Sequence[str]:
        """Everything that can be recorded."""
        raise NotImplementedError

    @property
    def columns(self) -> Sequence[str]:
        return self.recording.columns or self.signals

    @property
    def parameter_names(self) -> Sequence[str]:
        return Turbine._fields

    def simulator(self, seed: int, *, spread: bool = False) -> Simulator:
        """The plant at time zero, to be stepped in blocks."""
        raise NotImplementedError

    def run(self, seed: int, *, spread: bool = False) -> Run:
        return Run(self.simulator(seed, spread=spread).record(self.duration), self.truth())

    def kind_of(self, fault: TurbineFault) -> Kind:
        return self.kinds[fault.target][fault.kind]

    def truth(self) -> tuple[TrueFault, ...]:
        return tuple(
            TrueFault(
                component=fault.target,
                kind=fault.kind,
                start=fault.start,
                end=fault.end if fault.end and fault.end < self.duration else None,
                magnitude=magnitude_of(fault, self.kind_of(fault)),
                unit=unit_of(fault, self.kind_of(fault)),
                label=fault.label or f"fault {number}",
                visible=fault.target in self.columns or fault.target not in self.signals,
            )
            for number, fault in enumerate(self.faults, 1)
        )

    def shuffled(self, random: np.random.Generator) -> Self:
        blades = dict(zip("123", random.permutation(list("123")), strict=True))
        points = dict.fromkeys(name[:-2] for name in self.signals if name.endswith("_a"))
        # A fault stays on a sensor that is recorded.
        swapped = {
            point for point in points if random.random() < 0.5 and {f"{point}_a", f"{point}_b"} <= {*self.columns}
        }

        def elsewhere(target: str) -> str:
            other = re.sub(r"(?<=_)[123]", lambda blade: str(blades[blade[0]]), target)
            if other[:-2] in swapped:
                other = other[:-1] + {"a": "b", "b": "a"}[other[-1]]
            return target if other in self.signals and other not in self.columns else other

        faults = shifted(self.faults, self.shift, self.duration, self.sample_step, random)
        return self.model_copy(update={"faults": tuple(f.changed(target=elsewhere(f.target)) for f in faults)})

    def scaled(self, factor: float) -> Self:
        faults = tuple(self.kind_of(fault).scaled(fault, self.turbine, factor) for fault in self.faults)
        return self.model_copy(update={"faults": faults})

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_parameters()
        self._check_wind()
        self._check_recording()
        check_faults(self.faults, lambda fault: mistake_in(fault, self.kinds, self.duration))
        return self

    def _check_parameters(self) -> None:
        _check_names("'parameters'", "parameter", self.parameters, self.parameter_names)
        for name, value in self.parameters.items():
            if name not in _ANY_SIGN and (value < 0 or (value == 0 and not _MAY_BE_ZERO.search(name))):
                raise ValueError(f"'parameters': {name} must be positive, not {value:g}")
            if name.endswith("efficiency") and value > 1:
                raise ValueError(f"'parameters': {name} is a share, and must be 1 at most, not {value:g}")
        if not self.turbine.pitch_min <= 0 < self.turbine.pitch_max:
            raise ValueError("'parameters': pitch_min must be 0 or less, since partial load holds the blades at 0°")

    def _check_wind(self) -> None:
        times, _ = self.wind.profile()
        # The last row stands for one more interval.
        if self.wind.file and 2 * times[-1] - times[-2] < self.duration - 1e-6:
            raise ValueError(
                f"the wind file covers {times[-1]:g} s and the run takes {self.duration:g} s. Shorten 'duration'"
            )

    def _check_recording(self) -> None:
        _check_names("'sensors' 'deviation'", "sensor", self.sensors.deviation, sensor_noise(self.plant))
        _check_names("'recording' 'columns'", "signal", self.columns, self.signals)
        _check_names("'recording' 'rounding'", "signal", self.recording.rounding, self.signals)
        step = self.recording.step or self.sample_step
        samples = step / self.sample_step
        if abs(samples - round(samples)) > 1e-6 * samples:
            raise ValueError(f"'recording' 'step' must be a multiple of {self.sample_step:g} s, not {step:g}")
        if samples > _MOST_SAMPLES_A_ROW:
            longest = _MOST_SAMPLES_A_ROW * self.sample_step
            raise ValueError(f"'recording' 'step' must be {longest:,.0f} s at most, not {step:g}")
        if not 2 <= self.duration / step <= MOST_ROWS:
            raise ValueError(
                f"{self.duration:g} s in steps of {step:g} s makes {self.duration / step:,.0f} rows, and a run holds"
                f" 2 to {MOST_ROWS:,}. Change 'duration', or 'step' under [recording]"
            )


def _check_names(place: str, what: str, given: Iterable[str], known: Iterable[str]) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"{place}: this plant has no {what} '{name}'. {suggest(name, known)}")
