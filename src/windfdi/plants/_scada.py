"""A scenario of a farm's 10-minute SCADA: its settings, its faults and its runs."""

from datetime import UTC, datetime
from math import inf
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from windfdi.core._errors import suggest
from windfdi.core._recording import Recording, Track
from windfdi.core._signals import COMPASS, UNITS
from windfdi.core._truth import Run, TrueFault
from windfdi.core._types import Array
from windfdi.plants._scada_farm import DAY, PARTS, STEP, simulate
from windfdi.plants._scenario import Fault, Scenario, check_faults

START = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
MOST_ROWS = 20_000_000
_APART = 10 * DAY  # between two shuffled faults of one turbine


class _Kind(NamedTuple):
    unit: str
    healthy: float = 0.0  # the size that is no fault
    lowest: float = -inf
    highest: float = inf


_THERMOMETERS = ("ambient_temperature", *(part.thermometer for part in PARTS.values()))
_SENSORS = ("wind_speed", "nacelle_direction", "pitch", "generator_speed", *_THERMOMETERS)
_KINDS = {
    "rotor": {"underperformance": _Kind("%", 0, 0, 100), "cap": _Kind("%", 0, 0, 99)},
    **{part: {"overheating": _Kind("°C", 0, 0)} for part in PARTS},
    **{name: {"bias": _Kind(UNITS.get(name, "°C")), "gain": _Kind("×", 1, 0), "stuck": _Kind("")} for name in _SENSORS},
}


class ScadaScenario(Scenario):
    """A fault's size is the power lost or capped off in per cent, the extra heat at rated power, a bias or a gain."""

    plant: Literal["scada"] = "scada"
    turbines: int = Field(default=4, ge=1)

    @property
    def names(self) -> list[str]:
        return [f"T{number:0{len(str(self.turbines))}}" for number in range(1, self.turbines + 1)]

    def run(self, seed: int, *, spread: bool = False) -> Run:
        """The seed draws the weather. The turbines already differ from each other, so `spread` adds nothing."""
        time: Array = np.arange(round(self.duration / STEP), dtype=float) * STEP

        def departure(target: str, kind: str) -> Array | float:
            faults = [fault for fault in self.faults if (fault.target, fault.kind) == (target, kind)]
            sizes = np.zeros((self.turbines, len(time) if faults else 1))
            for fault in faults:
                sizes[self._position(fault)] += (fault.size or 0) * _presence(fault, time)
            return sizes

        signals = simulate(self.turbines, len(time), departure, np.random.default_rng(seed))
        for fault in self.faults:
            if fault.target in _SENSORS:
                # The wind's direction is measured from the nacelle's.
                for name in (fault.target, "wind_direction")[: 1 + (fault.target == "nacelle_direction")]:
                    _misread(signals[name][self._position(fault)], fault, time)
        # Rounded as a logger would, which also keeps the file small.
        signals = {name: np.round(own % 360 if name in COMPASS else own, 2) for name, own in signals.items()}
        tracks: dict[str | None, Track] = {
            turbine: Track(START + time, {name: values[position] for name, values in signals.items()})
            for position, turbine in enumerate(self.names)
        }
        recording = Recording(tracks, timestamped=True, step=STEP, name=self.name or "scada")
        return Run(recording, tuple(self._truth(number, fault) for number, fault in enumerate(self.faults, 1)))

    def _position(self, fault: Fault) -> int:
        return int(str(fault.turbine or 1).lstrip("T")) - 1

    def _truth(self, number: int, fault: Fault) -> TrueFault:
        # A finding gives the heat at the loads that it met, so there is no one true size to hold it to.
        sized = fault.kind not in ("stuck", "overheating")
        return TrueFault(
            component=fault.target,
            kind="underperformance" if fault.kind == "cap" else fault.kind,
            start=START + fault.start,
            end=START + fault.end if fault.end and fault.end < self.duration else None,
            magnitude=fault.size if sized else None,
            unit=_KINDS[fault.target][fault.kind].unit if sized else None,
            turbine=self.names[self._position(fault)],
            label=fault.label or f"fault {number}",
        )

    def shuffled(self, random: np.random.Generator) -> Self:
        placed: list[Fault] = []
        for fault in self.faults:
            length = min(fault.end or inf, self.duration) - fault.start
            for _ in range(100):  # a scenario too crowded for that lets two faults meet
                start = STEP * round(random.uniform(0, self.duration - length) / STEP)
                turbine = int(random.integers(self.turbines)) + 1
                alongside = (own for own in placed if own.turbine == turbine)
                if all(start > (own.end or inf) + _APART or own.start > start + length + _APART for own in alongside):
                    break
            placed.append(fault.model_copy(update={"start": start, "end": start + length, "turbine": turbine}))
        return self.model_copy(update={"faults": tuple(placed)})

    def scaled(self, factor: float) -> Self:
        faults = []
        for fault in self.faults:
            _, healthy, lowest, highest = _KINDS[fault.target][fault.kind]
            size = float(np.clip(healthy + factor * ((fault.size or 0) - healthy), lowest, highest))
            faults.append(fault if fault.kind == "stuck" else fault.model_copy(update={"size": size}))
        return self.model_copy(update={"faults": tuple(faults)})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.duration < DAY or self.duration / STEP * self.turbines > MOST_ROWS:
            raise ValueError(
                f"a run lasts at least a day ({DAY:.0f} s) and holds at most {MOST_ROWS:,} rows, one for each turbine"
                " every 600 s. Change 'duration' or 'turbines'"
            )
        check_faults(self.faults, self._mistake_in)
        return self

    def _mistake_in(self, fault: Fault) -> str | None:
        if fault.target not in _KINDS:
            return f"there is no target '{fault.target}'. {suggest(fault.target, _KINDS)}"
        kind = _KINDS[fault.target].get(fault.kind)
        if kind is None:
            return f"{fault.target} has no fault of kind '{fault.kind}'. {suggest(fault.kind, _KINDS[fault.target])}"
        if fault.kind != "stuck" and (fault.size is None or not kind.lowest <= fault.size <= kind.highest):
            return f"give a 'size' in {kind.unit}, from {kind.lowest:g} to {kind.highest:g}."
        numbers = [str(number) for number in range(1, self.turbines + 1)]
        if str(fault.turbine) not in (*numbers, *self.names) and (fault.turbine is not None or self.turbines > 1):
            return f"give a 'turbine' from 1 to {self.turbines}."
        if fault.start > self.duration - STEP:
            return f"it starts after the last row. Give a 'start' of at most {self.duration - STEP:.0f} s."
        return None


def _presence(fault: Fault, time: Array) -> Array:
    """From 0 to 1 and back."""
    end = inf if fault.end is None else fault.end
    if not fault.ramp:
        return ((time >= fault.start) & (time < end)).astype(float)
    return np.clip(np.minimum(time - fault.start, end - time) / fault.ramp, 0, 1)


def _misread(readings: Array, fault: Fault, time: Array) -> None:
    presence = _presence(fault, time)
    if fault.kind == "stuck":
        readings[presence > 0] = readings[np.argmax(presence > 0)] if fault.size is None else fault.size
    elif fault.kind == "gain":
        readings *= 1 + ((fault.size or 0) - 1) * presence
    else:
        readings += (fault.size or 0) * presence
