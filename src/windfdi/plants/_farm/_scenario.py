"""A farm scenario: its settings, its faults and its runs."""

from math import inf
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from windfdi.core._errors import suggest
from windfdi.core._recording import Recording, Track
from windfdi.core._truth import Run, TrueFault
from windfdi.core._turbines import load_turbine, sensor_noise
from windfdi.plants._effects import Change, Effect, schedule
from windfdi.plants._farm import _loop as loop
from windfdi.plants._farm._curves import steady_curves
from windfdi.plants._farm._site import FIELD_STEP, FarmWind, Site
from windfdi.plants._scenario import Fault, Scenario, check_faults
from windfdi.plants._wind import Profile, check_profile

MOST_ROWS = 200_000_000  # some 5 GB in memory
_SPREAD = np.array([0.2, 0.3, 0.5]) / 3  # air density, inertia, power coefficient: table 10 as three-sigma bounds
_EARLIEST = 60.0  # s, for a shuffled fault
_APART = 120.0  # s, between two shuffled faults of one turbine


class _Kind(NamedTuple):
    name: str
    meaning: str
    unit: str
    slot: int
    healthy: float  # the size that is no fault
    scale: float  # from the size to the slot's value
    lowest: float
    highest: float


_KINDS = {
    "rotor": _Kind("underperformance", "the power lost in per cent", "%", loop.LOSS, 0, 0.01, 0, 100),
    "pitch": _Kind("bias", "measured less true pitch in degrees", "deg", loop.OFFSET, 0, 1, -90, 90),
    "drive_train": _Kind("vibration", "the factor on the speed's oscillation", "×", loop.GROWTH, 1, 1, 1, 100),
}


class FarmScenario(Scenario):
    plant: Literal["farm"] = "farm"
    layout: Site = Site()
    wind: FarmWind = FarmWind()
    reference: Profile = ((0.0, 0.9),)  # the farm's, as a share of its rated power; or [time, share] points
    variation: float = Field(default=0.01, ge=0, le=0.1)  # standard deviation of the rotors' efficiencies, with spread
    noise: float = Field(default=1, ge=0)  # a factor on every sensor's standard deviation

    def run(self, seed: int, *, spread: bool = False) -> Run:
        parameters, gusts, turbulence, mast = np.random.default_rng(seed).spawn(4)
        names, nominal = self.layout.turbines, load_turbine()
        density, inertia, coefficient = 1 + spread * _SPREAD * parameters.standard_normal(3).clip(-3, 3)
        efficiencies = 1 + spread * self.variation * parameters.standard_normal(len(names)).clip(-3, 3)

        distances, wakes = self.layout.exposure(self.wind.direction)
        field = self.wind.field(2 * nominal.radius * np.r_[0, distances], self.duration, gusts)
        field_time = FIELD_STEP * np.arange(field.shape[1])
        # A rotor in denser air, or a more efficient one, behaves as the usual one does in more wind.
        winds = field[1:] * (self.wind.wake**wakes * np.cbrt(density * coefficient * efficiencies))[:, None]

        noise = {name: self.noise * deviation for name, deviation in sensor_noise().items()}
        sensors = noise["power"], noise["pitch_1_a"], noise["generator_speed_a"]
        plant = loop.Plant(nominal.rated_power, loop.POWER_RATE / inertia, self.wind.turbulence**0.5, *sensors)
        time = np.arange(round(self.duration * loop.RATE)) / loop.RATE
        shape = len(names), len(time)
        out = loop.Signals(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(len(time)))
        wanted = np.interp(field_time, *np.array(self.reference).T)
        effects = schedule(map(self._effect, self.faults))
        loop.simulate(plant, steady_curves(nominal), winds, wanted, effects, turbulence, out)

        flicker = np.hypot(plant.turbulence, noise["wind_speed"]) * mast.standard_normal(len(time))
        shared = {
            "wind_speed": np.interp(time, field_time, field[0]) + nominal.anemometer_bias + flicker,
            "wind_direction": np.full(len(time), self.wind.direction),
        }
        tracks: dict[str | None, Track] = {}
        for name, power, pitch, speed in zip(names, out.power, out.pitch, out.generator_speed, strict=True):
            own = {"power": power, "power_ref": out.power_ref, "pitch": pitch, "generator_speed": speed}
            tracks[name] = Track(time, own | shared)
        truth = (self._truth(number, fault, tracks[str(fault.turbine)]) for number, fault in enumerate(self.faults, 1))
        return Run(Recording(tracks, step=loop.STEP, name=self.name or "farm"), tuple(truth))

    def _effect(self, fault: Fault) -> Effect:
        kind = _KINDS[fault.target]
        slot = loop.SLOTS * self.layout.turbines.index(str(fault.turbine)) + kind.slot
        size = kind.scale * ((fault.size or 0) - kind.healthy)
        return Effect(slot, Change.ADD, size, fault.start, fault.end or inf, fault.ramp)

    def _truth(self, number: int, fault: Fault, track: Track) -> TrueFault:
        end = fault.end if fault.end and fault.end < self.duration else None
        # Debris and wear multiply the power and the speed, so they leave no trace on a turbine that stands still.
        power = track.between(fault.start, end or inf)["power"]
        visible = fault.target == "pitch" or bool(np.any(power > 8 * self.noise * sensor_noise()["power"]))
        label, unit = fault.label or f"fault {number}", _KINDS[fault.target].unit
        return TrueFault(
            fault.target, fault.kind, fault.start, end, fault.size, unit, str(fault.turbine), label, visible
        )

    def shuffled(self, random: np.random.Generator) -> Self:
        placed: list[Fault] = []
        for fault in self.faults:
            for _ in range(100):  # a scenario too crowded for that lets two faults meet
                moved = self._elsewhere(fault, random)
                if not any(_meet(moved, other) for other in placed):
                    break
            placed.append(moved)
        return self.model_copy(update={"faults": tuple(placed)})

    def _elsewhere(self, fault: Fault, random: np.random.Generator) -> Fault:
        length = min(fault.end or inf, self.duration) - fault.start
        latest = self.duration - length
        start = round(random.uniform(min(_EARLIEST, latest), latest), 2)
        end = fault.end and round(start + fault.end - fault.start, 9)
        return fault.model_copy(
            update={"start": start, "end": end, "turbine": str(random.choice(self.layout.turbines))}
        )

    def scaled(self, factor: float) -> Self:
        def further(fault: Fault) -> Fault:
            kind = _KINDS[fault.target]
            size = kind.healthy + factor * ((fault.size or 0) - kind.healthy)
            return fault.model_copy(update={"size": min(max(size, kind.lowest), kind.highest)})

        return self.model_copy(update={"faults": tuple(map(further, self.faults))})

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_profile("reference", self.reference, 0, 1)
        rows = self.duration * loop.RATE * len(self.layout.turbines)
        if self.duration < 1 or rows > MOST_ROWS:
            raise ValueError(
                f"a run lasts at least 1 s and holds at most {MOST_ROWS:,} rows, but this one has {rows:,.0f} in"
                f" {self.duration:g} s. Change 'duration', or 'rows' and 'columns' under [layout]"
            )
        check_faults(self.faults, self._mistake_in)
        return self

    def _mistake_in(self, fault: Fault) -> str | None:
        kind, turbines = _KINDS.get(fault.target), self.layout.turbines
        if kind is None:
            return f"the farm has no target '{fault.target}'. {suggest(fault.target, _KINDS)}"
        if fault.kind != kind.name:
            return f"{fault.target} has no fault of kind '{fault.kind}'. Write kind = \"{kind.name}\"."
        if fault.size is None or not kind.lowest <= fault.size <= kind.highest:
            return f"'size' is {kind.meaning}. Give one from {kind.lowest:g} to {kind.highest:g}."
        if str(fault.turbine) not in turbines:
            return f"'turbine' must be a number from 1 to {len(turbines)}, counted row by row."
        if fault.start >= self.duration:
            return f"its 'start' must come before the run ends at {self.duration:g} s. Move it, or raise 'duration'."
        return None


def _meet(one: Fault, other: Fault) -> bool:
    latest_start, earliest_end = max(one.start, other.start), min(one.end or inf, other.end or inf)
    return one.turbine == other.turbine and latest_start < earliest_end + _APART
