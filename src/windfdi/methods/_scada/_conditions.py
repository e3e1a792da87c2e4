"""The quantities that models are fed with: trusted readings, the farm's weather, and one turbine's load and lags."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windfdi.core._recording import Layout
from windfdi.core._types import Array, Tree
from windfdi.methods._scada._channels import first_of, quantity_of
from windfdi.methods._scada._grid import HOUR, Frame, is_angle, wrap
from windfdi.methods._scada._states import FULL, IDLE, Operation, Setpoint, classify, limit_of, normalised_wind
from windfdi.residuals._memory import lagged, new_lag, new_run, repeats

# Hours for which an unchanged reading is believed. Losing a healthy row costs little, so these are short.
_PATIENCE = {"wind_speed": 0.3, "wind_direction": 0.5, "vane_angle": 0.5, "pitch": math.inf, "power": math.inf}
_USUAL_PATIENCE = 5.0


def blank_stuck(frame: Frame, runs: Tree) -> None:
    """Make readings that have stood still for too long missing, in place. `runs` carries over."""
    for name, values in frame.signals.items():
        quantity = quantity_of(name)
        patience = _PATIENCE.get(quantity, _USUAL_PATIENCE)
        if patience < math.inf and not quantity.startswith(("status", "power_ref")):
            for own, state in zip(values, runs.setdefault(name, np.array([new_run()] * len(values))), strict=True):
                stuck = repeats(own, state) * frame.step > patience * HOUR
                own[stuck & (own != 0) if quantity in ("rotor_speed", "generator_speed") else stuck] = np.nan


def median_across(values: Array) -> Array:
    """The median of the turbines that have a reading; several times faster than np.nanmedian."""
    ordered = np.sort(values, axis=0)
    count = np.count_nonzero(~np.isnan(values), axis=0)
    columns = np.arange(values.shape[1])
    return 0.5 * (ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns])


def mean_angle(degrees: Array) -> Array:
    """Along the first axis, in order, so that the sum is the same however many columns there are."""
    north, east = np.zeros(degrees.shape[1:]), np.zeros(degrees.shape[1:])
    for radians in np.radians(degrees):
        present = ~np.isnan(radians)
        north, east = north + np.where(present, np.cos(radians), 0), east + np.where(present, np.sin(radians), 0)
    return np.degrees(np.arctan2(east, north))


def compass_of(layout: Layout) -> str | None:
    """The signal that gives the wind's direction."""
    return first_of([name for name in layout.signals if is_angle(name, layout)], "wind_direction", "nacelle_direction")


def farm_weather(frame: Frame, layout: Layout, north: Array) -> dict[str, Array]:
    """Medians over the farm, which one faulty sensor hardly moves. `north` is each compass's offset, or NaN."""
    weather = {}
    if wind := first_of(frame.signals, "wind_speed"):
        weather["farm_wind"] = _log(median_across(frame.signals[wind]))
    if ambient := first_of(frame.signals, "ambient_temperature"):
        weather["farm_ambient"] = median_across(frame.signals[ambient])
    if compass := compass_of(layout):
        directions = frame.signals[compass] - north[:, None]
        centre = mean_angle(directions)
        weather["farm_direction"] = centre + median_across(wrap(directions - centre))
    return weather


def _log(values: Array) -> Array:
    return np.log(np.where(values > 0, values, np.nan))


class Conditions:
    """One turbine's rows in a frame. `plant` is what was learned of its operation; `memory` carries over."""

    def __init__(
        self, frame: Frame, turbine: int, layout: Layout, weather: Mapping[str, Array], plant: Tree, memory: Tree
    ) -> None:
        self.frame, self.layout, self.plant = frame, layout, plant
        self.signals = {name: values[turbine] for name, values in frame.signals.items()}
        self._weather, self._memory = weather, memory
        self._missing = np.full(len(frame.time), np.nan)
        self._made: dict[tuple[str, float], Array] = {}

    def signal(self, name: str | None) -> Array:
        return self.signals.get(name or "", self._missing)

    @cached_property
    def ambient(self) -> Array:
        return self._weather.get("farm_ambient", self.signal(self.plant["ambient"]))

    @cached_property
    def air_has_unit(self) -> bool:
        return self.layout.unit(first_of(self.signals, "ambient_temperature") or "ambient_temperature") == "°C"

    @cached_property
    def wind(self) -> Array:
        """Normalised for the density of the air, where the temperature has a unit."""
        air = np.where(np.isnan(self.ambient), self.plant["usual_ambient"], self.ambient)
        return normalised_wind(self.signal(self.plant["wind"]), air if self.air_has_unit else self._missing)

    @cached_property
    def operation(self) -> Operation:
        plant = self.plant
        load = self.signal(plant["drive"]) / plant["rated"]
        load = np.where((load > -0.5) & (load < 3), load, np.nan)
        if by_speed := plant["load_by_speed"]:
            load = np.interp(load, by_speed["speed"], by_speed["load"])
        curve = plant["curve"]
        offered = np.interp(self.wind, curve["wind"], curve["power"]) if curve else self._missing
        load[self._stuck_meter(load, offered)] = np.nan
        status = {name: self.signal(name) for name in ("status_stopped", "status_curtailed")}
        kind: Setpoint = "unheeded" if by_speed else plant.get("setpoint", "limit")
        status["limit"] = limit_of(self.signal("power_ref") / plant["rated"], kind, load, offered)
        was_running = self._memory.get("was_running", False)
        operation = classify(load, offered, status, self.frame.rows, was_running)
        self._memory["was_running"] = bool(operation.running[-1] == 1)
        return operation

    def _stuck_meter(self, load: Array, offered: Array) -> NDArray[np.bool_]:
        """A meter that stands still may show a cap, until the wind offers far less than it reads."""
        count, row = repeats(load, self._memory.setdefault("power_run", new_run())), np.arange(len(load))
        refuted = (count >= 2) & (load > 2 * IDLE) & (offered < np.minimum(0.6 * load, FULL))
        last_refuted = np.maximum.accumulate(np.where(refuted, row, -1 if self._memory.get("stuck") else -3))
        stuck = last_refuted > np.maximum.accumulate(np.where(count == 0, row, -2))
        self._memory["stuck"] = bool(stuck[-1])
        return stuck

    def quantity(self, source: str, lag: float = 0.0) -> Array:
        """A signal or a derived quantity, through a first-order lag of `lag` hours."""
        if (source, lag) not in self._made:
            if lag:
                state = self._memory.setdefault(f"{source} lagged {lag:g} h", new_lag())
                values = lagged(self.frame.time, np.array(self.quantity(source)), self.frame.step, lag * HOUR, state)
            else:
                values = self._derive(source)
            self._made[source, lag] = values
        return self._made[source, lag]

    def likeness(self, name: str) -> dict[str, float]:
        """How closely each signal that is mostly there with `name` follows it: the size of their correlation."""
        own = self._sample[list(self.signals).index(name)]
        both = ~np.isnan(self._sample + own)
        count = np.maximum(both.sum(axis=1, keepdims=True), 1)
        x, y = (np.where(both, values, 0.0) for values in (self._sample, own))
        x, y = ((values - values.sum(axis=1, keepdims=True) / count) * both for values in (x, y))
        sizes = np.abs((x * y).sum(axis=1)) / np.maximum(np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1)), 1e-300)
        enough = (count[:, 0] > max(0.7 * np.count_nonzero(~np.isnan(own)), 10)) & (sizes > 1e-6)
        return {other: float(size) for other, size, kept in zip(self.signals, sizes, enough, strict=True) if kept}

    @cached_property
    def _sample(self) -> Array:
        return np.array([values[:: len(values) // 1500 + 1] for values in self.signals.values()])

    def table(self, inputs: Sequence[Tree]) -> Array:
        """A model's inputs, shape (rows, inputs)."""
        table = np.empty((len(self._missing), len(inputs)))
        for column, own in enumerate(inputs):
            values = self.quantity(own["source"], own["lag"])
            table[:, column] = values if own["usual"] is None else np.where(np.isnan(values), own["usual"], values)
        return table

    def _derive(self, source: str) -> Array:
        match source:
            case "load" | "running":
                return getattr(self.operation, source)
            case "load_squared":
                return self.operation.load**2
            case "root_load":
                return np.sqrt(np.maximum(self.operation.load, 0))
            case "log_load":
                return _log(self.operation.load)
            case "log_wind":
                return _log(self.wind)
            case "ambient":
                return self.ambient
            case "vane":
                return wrap(self.signal(first_of(self.signals, "vane_angle")))
            case "nothing":
                return np.zeros(len(self._missing))
        return self._weather.get(source, self.signal(source))
