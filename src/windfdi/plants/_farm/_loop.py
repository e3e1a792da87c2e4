"""The farm's turbines and controller, sample by sample."""

import math
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._compiled import kernel
from windfdi.core._types import Array
from windfdi.plants._effects import apply_effects
from windfdi.plants._farm._curves import SHARES, WIND_STEP, WINDS, Curves
from windfdi.plants._farm._site import FIELD_STEP

STEP = 0.01
RATE = 100  # samples a second
_BATCH = round(FIELD_STEP / STEP)  # samples between two moves of the farm's controller
LOSS, OFFSET, GROWTH = range(3)  # a turbine's slots in the vector that faults change; all are 0 in health
SLOTS = 3

# Table 2 of Simani et al. (2017).
POWER_RATE, PITCH_RATE = 1.2, 1.6  # rad/s
POWER_RIPPLE, RIPPLE_FREQUENCY = 1000.0, 10.0  # W, Hz
TOP_SPEED = 158.0  # rad/s
SPEED_RIPPLE = 0.4  # rad/s at the top speed
_POWER_GROWTH = 0.26 / 1.3  # wear raises the ripple in power by 26 % where it raises that in speed by 130 %
_PROPORTIONAL, _INTEGRAL = 0.1, 0.05  # the controller's gains, the second in 1/s: slow beside the turbines' lag


class Plant(NamedTuple):
    rated_power: float  # W
    power_rate: float  # rad/s
    turbulence: float  # m/s; this and the rest are standard deviations
    power_noise: float
    pitch_noise: float
    speed_noise: float


class Signals(NamedTuple):
    """Shape (turbines, samples), but for the reference that all share."""

    power: Array
    pitch: Array
    generator_speed: Array
    power_ref: Array


@kernel()
def _between(table: Array, place: float) -> float:
    node = int(place)
    return table[node] + (place - node) * (table[node + 1] - table[node])


@kernel()
def _steady(curves: Curves, wind: float, share: float) -> tuple[float, float]:
    """The available power, and the pitch that yields a share of rated power."""
    place = min(max(wind / WIND_STEP, 0.0), WINDS - 1.001)
    level = min(share * (SHARES - 1), SHARES - 1.000001)
    low, high = _between(curves.pitch[int(level)], place), _between(curves.pitch[int(level) + 1], place)
    return _between(curves.power, place), low + (level - int(level)) * (high - low)


@kernel()
def simulate(
    plant: Plant, curves: Curves, winds: Array, wanted: Array, effects: Any, random: np.random.Generator, out: Signals
) -> None:
    """`winds` (by turbine) and the farm's `wanted` share of its rated power come every `FIELD_STEP`."""
    turbines, samples = out.power.shape
    power_gain, pitch_gain = -math.expm1(-plant.power_rate * STEP), -math.expm1(-PITCH_RATE * STEP)
    available, pitch = np.empty(turbines), np.empty(turbines)
    faults, sine = np.zeros((_BATCH, turbines * SLOTS)), np.empty(_BATCH)
    delivered = 0.0
    for turbine in range(turbines):
        available[turbine], pitch[turbine] = _steady(curves, winds[turbine, 0], wanted[0])
        delivered += min(available[turbine] / plant.rated_power, wanted[0]) / turbines
    integral = 0.0
    for batch in range(math.ceil(samples / _BATCH)):
        shortfall = wanted[batch] - delivered
        integral = min(max(integral + _INTEGRAL * shortfall * FIELD_STEP, 0.0), 1 - wanted[batch])
        share = min(wanted[batch] + max(_PROPORTIONAL * shortfall + integral, 0.0), 1.0)
        first = batch * _BATCH
        count = min(_BATCH, samples - first)
        for k in range(count):
            for slot in range(turbines * SLOTS):
                faults[k, slot] = 0.0
            apply_effects(effects, (first + k) / RATE, faults[k])
            sine[k] = math.sin(2 * math.pi * RIPPLE_FREQUENCY * (first + k) / RATE)
            out.power_ref[first + k] = share * plant.rated_power
        delivered = 0.0
        for turbine in range(turbines):
            power, own = 0.0, turbine * SLOTS
            for k in range(count):
                wind = _between(winds[turbine], batch + k / _BATCH) + plant.turbulence * random.standard_normal()
                steady_power, steady_pitch = _steady(curves, wind, share)
                available[turbine] += power_gain * (steady_power - available[turbine])
                pitch[turbine] += pitch_gain * (steady_pitch - pitch[turbine])
                power = min(available[turbine], share * plant.rated_power) * max(1 - faults[k, own + LOSS], 0.0)
                growth, speed = faults[k, own + GROWTH], TOP_SPEED * np.cbrt(power / plant.rated_power)
                ripple = POWER_RIPPLE * (1 + _POWER_GROWTH * growth) * sine[k] if power > 0 else 0.0
                speed *= 1 + SPEED_RIPPLE / TOP_SPEED * (1 + growth) * sine[k]
                measured_pitch = pitch[turbine] + faults[k, own + OFFSET]
                out.power[turbine, first + k] = power + ripple + plant.power_noise * random.standard_normal()
                out.pitch[turbine, first + k] = measured_pitch + plant.pitch_noise * random.standard_normal()
                out.generator_speed[turbine, first + k] = speed + plant.speed_noise * random.standard_normal()
            delivered += power / (turbines * plant.rated_power)
