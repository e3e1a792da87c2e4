"""Notes on values that do not fit the unit in which they were read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from windfdi.core._types import Array
from windfdi.io._columns._column import Column, converted
from windfdi.io._columns._infer import PROVEN, infer_units
from windfdi.io._columns._rare_units import power_rises_late
from windfdi.io._columns._unit_rules import WINDOW_ROWS, level_of
from windfdi.io._text import shown


def doubts(columns: Sequence[Column], values: Mapping[int, Array]) -> list[str]:
    """What one turbine's first rows give reason to check."""
    named = {column.name: column for column in columns}
    found = [_hot_weather(named["ambient_temperature"], values)] if "ambient_temperature" in named else []
    if {"power", "wind_speed"} <= set(named):
        power, wind = (converted(named[name], values[named[name].position]) for name in ("power", "wind_speed"))
        found.append(_other_wind_unit(named["wind_speed"], wind, power))
        if reversed_power := _reversed_power(named["power"], wind, power):
            return [reversed_power, *filter(None, found)]
    return list(filter(None, [_contradiction(columns, values), *found]))


def _hot_weather(ambient: Column, values: Mapping[int, Array]) -> str | None:
    high = level_of(values[ambient.position], 0.9)
    if (
        ambient.basis != PROVEN
        or ambient.unit != "°C"
        or not 50 < high < min(125, level_of(values[ambient.position], 0.99))
    ):
        return None
    return f"{shown(ambient.header)} was read as °C, and often passes 50. If it is in °F, give that unit in a --map."


def _other_wind_unit(column: Column, wind: Array, power: Array) -> str | None:
    if not power_rises_late(wind, power):
        return None
    return (
        f"{shown(column.header)} was read as {column.unit}, but then the power still rises above 18 m/s. "
        "If it is in km/h, knots or mph, give that unit in a --map."
    )


def _contradiction(columns: Sequence[Column], values: Mapping[int, Array]) -> str | None:
    """A note, if a header says kW of what looks like W, or the reverse."""
    power = next((column for column in columns if column.name == "power" and column.basis == "header"), None)
    if power is None:
        return None
    doubted = replace(power, unit=None, basis="")
    winds = [replace(column) for column in columns if column.name == "wind_speed"]
    infer_units([doubted, *winds], {position: array[:WINDOW_ROWS] for position, array in values.items()})
    if doubted.basis != PROVEN or {doubted.unit, power.unit} != {"W", "kW"}:
        return None
    return (
        f"{shown(power.header)} is said to be in {power.unit}, and was read so, but its values look like "
        f"{doubted.unit}. If they are, give that unit in a --map."
    )


def _reversed_power(column: Column, wind: Array, power: Array) -> str | None:
    """A note, if power falls further below zero the more the wind blows, as from a meter that counts consumption."""
    strong, light = (level_of(power[rows], 0.5) for rows in (wind > 8, (wind > 4) & (wind <= 8)))
    if not strong < 2 * light < 0:
        return None
    return (
        f"{shown(column.header)} is negative in good wind, so the turbine seems never to produce. "
        "If production counts as negative, give the unit -kW, -MW or -W in a --map."
    )
