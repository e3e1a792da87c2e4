"""km/h, °F, radians and scaled power, where no header says so.

Each is rare, and a faulty sensor can look like it. So each needs evidence from a table's first block of rows that
the usual unit is impossible; without it the usual unit stands.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from windfdi.core._signals import COMPASS, Signal, parse_signal
from windfdi.core._types import Array
from windfdi.io._columns._column import Column, converted
from windfdi.io._columns._infer import PROVEN
from windfdi.io._columns._unit_rules import WINDOW_ROWS, level_of, rise_together
from windfdi.io._vocabulary._units import SCALED

RARE_UNITS = ("km/h", "°F", "rad")

# In °C, no such part runs this hot for days. The first that fits counts.
_HOTTEST = {"ambient": 50, "nacelle": 65, "hub": 65, "oil": 95, "bearing": 105, "": 160}
_COLDEST_PART = 70  # °F; a gearbox or a generator in use is warmer
_FEATHERED = math.pi / 2 + 0.15  # rad
_MANY_ROWS = 200


class _Rows:
    """One turbine's first rows."""

    def __init__(self, columns: Sequence[Column], values: Mapping[int, Array]) -> None:
        self._signals = [(c, signal) for c in columns if c.role == "signal" and (signal := parse_signal(c.name))]
        self.values = values

    def unstated(self, wanted: Callable[[Signal], bool]) -> list[tuple[Column, Signal]]:
        return [(column, signal) for column, signal in self._signals if not column.basis and wanted(signal)]

    def means(self, members: Sequence[tuple[Column, Signal]]) -> list[Array]:
        return [self.values[column.position] for column, signal in members if signal.statistic is None]

    def __getitem__(self, name: str) -> Array:
        """A signal, converted if its unit is known by now; NaN if the table lacks it."""
        found = (converted(c, self.values[c.position]) for c, _ in self._signals if c.name == name)
        return next(found, np.full(len(next(iter(self.values.values()), ())), np.nan))


def find_rare_units(columns: Sequence[Column], values: Mapping[int, Array]) -> None:
    rows = _Rows(columns, values)
    winds = rows.unstated(lambda signal: signal.quantity == "wind_speed")
    if any(column.name == "wind_speed" for column, _ in winds) and _is_in_kmh(rows["wind_speed"], rows["power"]):
        _prove(winds, "km/h")
    temperatures = rows.unstated(lambda signal: signal.is_temperature)
    if _are_in_fahrenheit([(s.quantity, values[c.position][:WINDOW_ROWS]) for c, s in temperatures if not s.statistic]):
        _prove(temperatures, "°F")
    _find_radians(rows)
    _find_scaled_power(columns, rows)


def _prove(members: Sequence[tuple[Column, Signal]], unit: str) -> None:
    for column, _ in members:
        column.unit, column.basis = unit, PROVEN


def power_rises_late(wind: Array, power: Array) -> bool:
    """Whether power more than doubles above a wind of 18, where in m/s every turbine is at its rating."""
    return 0 < 2 * _power_at(wind, power, 14, 18, 0.75) < _power_at(wind, power, 20, 25, 0.5)


def _power_at(wind: Array, power: Array, low: float, high: float, share: float) -> float:
    return level_of(power[(wind >= low) & (wind < high)], share)


def _is_in_kmh(wind: Array, power: Array) -> bool:
    """In knots or mph a turbine has cut in at 7, and has all but reached its rating at 24. In km/h it has not."""
    if not power_rises_late(wind, power):
        return False
    idle = _power_at(wind, power, 7, 10, 0.5) < 0.003 * _power_at(wind, power, 20, 25, 0.5)
    return idle or _power_at(wind, power, 32, 60, 0.5) > 1.6 * _power_at(wind, power, 24, 28, 0.5) > 0


def _are_in_fahrenheit(sensors: Sequence[tuple[str, Array]]) -> bool:
    """One hot sensor may be a fault. It takes two, or the weather, and none that would then be too cold."""
    too_hot = []
    for quantity, values in sensors:
        part = next(part for part in _HOTTEST if part in quantity)
        middle, high = level_of(values, 0.5), level_of(values, 0.9)
        if quantity.startswith(("gearbox", "generator")) and high < _COLDEST_PART:
            return False
        if _HOTTEST[part] < middle < min(high, 125 if part == "ambient" else 225):  # a stuck one does not move
            too_hot.append(part)
    return len(too_hot) > 1 or (too_hot == ["ambient"] and len(sensors) == 1)


def _find_radians(rows: _Rows) -> None:
    blades = rows.unstated(lambda signal: signal.quantity == "pitch")
    pitches = rows.means(blades)
    in_radians = bool(pitches) and all(_largest(pitch) < _FEATHERED for pitch in pitches)
    in_radians = in_radians and _pitches_in_radians(pitches[0], rows["wind_speed"], rows["power"])
    if in_radians:
        commands = rows.unstated(lambda signal: signal.quantity == "pitch_ref")
        _prove([*blades, *(m for m in commands if _largest(rows.values[m[0].position]) < _FEATHERED)], "rad")
    bearings = rows.unstated(lambda signal: signal.quantity in COMPASS)
    directions = rows.means(bearings)
    if all(_largest(d) < 2 * math.pi + 0.01 for d in directions) and (in_radians or any(map(_circles, directions))):
        _prove(bearings, "rad")


def _largest(values: Array) -> float:
    return float(np.fmax.reduce(np.abs(values), initial=0.0))


def _pitches_in_radians(pitch: Array, wind: Array, power: Array) -> bool:
    """In degrees, a blade that never passes 1.7 can neither shed a gale nor stop the rotor."""
    gale = (wind > 14) & (power > 0) & ~np.isnan(pitch)
    if 0.08 < level_of(pitch[gale], 0.5) < 0.7 and rise_together(wind[gale], pitch[gale]):
        return True
    # In degrees, 1.5 may be the best angle in a light wind, but then the turbine also produces at it.
    turned, at_rest = pitch > 0.7, power <= 0  # in radians, 40° or more
    if _largest(pitch) < 1.35 or np.count_nonzero(turned & at_rest) < 0.8 * np.count_nonzero(turned):
        return False
    seen = np.count_nonzero(turned & at_rest & (wind > 5)) >= 2 or np.count_nonzero(turned) >= _MANY_ROWS / 4
    return bool(seen) and level_of(pitch[power > 0], 0.5) < 0.3


def _circles(direction: Array) -> bool:
    """Whether a direction fills the range from 0 to 2π, and never leaves it."""
    known = direction[~np.isnan(direction)]
    return len(known) >= _MANY_ROWS and 0 <= known.min() < 0.4 and known.max() > 2 * math.pi - 0.4


def _find_scaled_power(columns: Sequence[Column], rows: _Rows) -> None:
    """Publishers scale power to hide a turbine's size, and leave 'kW' in its header."""
    stated = [c for c in columns if c.role == "signal" and (c.basis, c.unit) == ("header", "kW") and "power" in c.name]
    power = next((rows.values[column.position] for column in stated if column.name == "power"), None)
    if power is None or _largest(power) > 1.1:
        return
    wind = rows["wind_speed"]
    if np.isnan(wind).all():
        scaled = len(power) >= _MANY_ROWS and level_of(power, 0.5) < level_of(power, 0.9) > 0.2
    else:
        scaled = level_of(power[wind > 8], 0.5) > 0.2
    for column in stated:
        if scaled and _largest(rows.values[column.position]) < 2:
            column.unit, column.basis = SCALED, PROVEN
