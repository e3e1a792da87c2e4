"""A row of 2 MW turbines as their 10-minute SCADA shows them: steady curves and thermal lags under random weather."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array

STEP = 600.0
HOUR, DAY, YEAR = 3600.0, 86_400.0, 365 * 86_400.0
RATED_POWER = 2e6  # W
RATED_WIND, CUT_IN, CUT_OUT = 11.3, 3.2, 25.0  # m/s

# How far a fault of (target, kind) has taken each turbine from health, shape (turbines, rows).
Departure = Callable[[str, str], Array | float]


class Part(NamedTuple):
    thermometer: str
    running: float  # °C above the air when turning without load
    loaded: float  # °C more at rated power
    exponent: float  # of the load: copper losses go with its square, friction less steeply
    lag: float  # s


PARTS = {
    "generator": Part("generator_winding_temperature", 22.0, 55.0, 2.0, 0.8 * HOUR),
    "generator_bearing": Part("generator_bearing_temperature", 18.0, 20.0, 1.2, 2 * HOUR),
    "gearbox": Part("gearbox_oil_temperature", 30.0, 18.0, 0.7, 3.5 * HOUR),
}


def simulate(turbines: int, rows: int, departure: Departure, random: np.random.Generator) -> dict[str, Array]:
    """Each signal, shape (turbines, rows), as healthy sensors would read it. The farm is the same in every run."""

    def own(constant: float) -> Array:
        return _wander(random, (turbines, rows), constant)

    def noise(deviation: float) -> Array:
        return deviation * random.standard_normal((turbines, rows))

    def trait(spread: float) -> Array:
        return spread * site.uniform(-1, 1, (turbines, 1))

    site = np.random.default_rng(turbines)
    free, direction, air = _weather(rows, random)
    wind = free * _exposure(direction, turbines) * (1 + trait(0.04)) * np.exp(0.05 * own(HOUR))
    # Turbulence and shear move the whole farm's power curve from day to day, and each turbine's a little.
    efficiency = 1 + trait(0.02) + 0.025 * _wander(random, (1, rows), 2 * DAY) + 0.015 * own(6 * HOUR) + noise(0.04)
    offered = efficiency * 288.15 / (273.15 + air) * np.maximum(wind**3 - 0.8 * CUT_IN**3, 0) / RATED_WIND**3
    running = (wind > CUT_IN) & (wind < CUT_OUT) & ~_spells(random, (turbines, rows), 10, 5 * HOUR)
    setpoint = np.broadcast_to(np.where(_spells(random, (1, rows), 6, 6 * HOUR), 0.4, 1.0), wind.shape)
    limit = np.minimum(setpoint, 1 - departure("rotor", "cap") / 100)
    # Gusts within the ten minutes round off the knee of the curve.
    free_load = offered / np.cbrt(1 + (offered**3) ** 2) ** 0.5 * (1 - departure("rotor", "underperformance") / 100)
    load = running * np.minimum(free_load, limit * (1 + noise(0.002)))
    spilled = np.maximum(1 - load / np.maximum(offered, 1e-6), 0) * (np.maximum(offered, load / limit) > 0.7)
    heading = direction + 4 * own(0.5 * HOUR) + trait(10.0)
    signals = {
        "wind_speed": wind * (1 + noise(0.012)),
        "wind_direction": heading + noise(2.0),
        "nacelle_direction": heading + noise(3.0),
        "ambient_temperature": air + trait(0.5) + 0.2 * own(3 * HOUR),
        "power": RATED_POWER * np.where(running, load, -0.003 + noise(0.0005)),
        "power_ref": RATED_POWER * setpoint,
        "pitch": np.where(running, 24 * spilled**2 + noise(0.05), 86.0),
        "generator_speed": running * np.clip(19.5 * wind, 105, 178) + np.abs(noise(0.6)),
    }
    for component, part in PARTS.items():
        rise = running * part.running + (part.loaded * (1 + trait(0.08))) * load**part.exponent
        rise += departure(component, "overheating") * np.sqrt(load)
        signals[part.thermometer] = 8 + _lag(air + rise + 6 * noise(0.5), part.lag) + trait(2.0) + noise(0.3)
    return signals


def _weather(rows: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """The free wind's speed and direction, and the air's temperature, from 1 January."""
    time = STEP * np.arange(rows)
    winter, afternoon = np.cos(2 * np.pi * (time - 20 * DAY) / YEAR), np.cos(2 * np.pi * (time - 15 * HOUR) / DAY)
    slow = _lag(_wander(random, (3, rows), 1.2 * DAY), 2 * HOUR)
    east, north = 5.2 * slow[:2] * (1 + 0.15 * winter) + [[2.2], [1.2]]  # mostly from the south-west
    air = 11 - 7 * winter + 2.5 * afternoon + 3 * slow[2]
    return np.hypot(east, north), np.degrees(np.arctan2(-east, -north)), air


def _exposure(direction: Array, turbines: int) -> Array:
    """The share of the free wind that the wakes leave. The row runs from north to south."""
    from_north, from_south = (np.exp(-((((direction - axis + 180) % 360 - 180) / 12) ** 2)) for axis in (0, 180))
    upwind = np.arange(turbines)[:, None]
    return 1 - 0.2 * (from_north * (1 - 0.3**upwind) + from_south * (1 - 0.3 ** upwind[::-1]))


def _lag(values: Array, constant: float) -> Array:
    """A first-order lag along the last axis, from rest at the first value, in a few whole-array passes."""
    keep = np.exp(-STEP / constant)
    result, reach = (1 - keep) * (values - values[..., :1]), 1
    while keep**reach > 1e-3 and reach < values.shape[-1]:
        result[..., reach:] += keep**reach * result[..., :-reach]
        reach *= 2
    return result + values[..., :1]


def _wander(random: np.random.Generator, shape: tuple[int, int], constant: float) -> Array:
    """Gauss–Markov noise of unit variance."""
    keep, white = np.exp(-STEP / constant), random.standard_normal(shape)
    gain = np.sqrt((1 + keep) / (1 - keep))
    white[:, 0] /= gain
    return gain * _lag(white, constant)


def _spells(random: np.random.Generator, shape: tuple[int, int], a_year: float, length: float) -> NDArray[np.bool_]:
    """True in a few stretches of about `length` seconds."""
    during = np.zeros(shape, bool)
    for own in during:
        for start in random.integers(0, shape[1], random.poisson(a_year * shape[1] * STEP / YEAR)):
            own[start : start + round(random.uniform(0.3, 1.7) * length / STEP)] = True
    return during
