"""The parts that every turbine has: rotor, pitch actuators and a two-mass drive train."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windfdi.core._turbines import Turbine
from windfdi.core._types import Array
from windfdi.plants._kernels import equation
from windfdi.plants._rotor import LOWEST_PITCH, PITCH_STEP, RATIO_STEP
from windfdi.plants._wind import AZIMUTHS, CALMEST

BLADES = 3


class Shaft(NamedTuple):
    rotor_speed: float  # rad/s
    generator_speed: float  # rad/s
    twist: float  # rad


@equation
def look_up(surface: Array, ratio: float, pitch: float) -> float:
    """A rotor coefficient between the nodes of its grid. Outside the grid it keeps the edge's value."""
    row = min(max(0.0, ratio / RATIO_STEP), surface.shape[0] - 1.000001)
    column = min(max(0.0, (pitch - LOWEST_PITCH) / PITCH_STEP), surface.shape[1] - 1.000001)
    i, j = int(row), int(column)
    low = surface[i, j] + (column - j) * (surface[i, j + 1] - surface[i, j])
    high = surface[i + 1, j] + (column - j) * (surface[i + 1, j + 1] - surface[i + 1, j])
    return low + (row - i) * (high - low)


@equation
def blade_wind(around: Array, turns: float, blade: int, mean: float, hub: float) -> float:
    """The wind at one blade, in m/s, when the rotor has made `turns` revolutions."""
    position = turns + blade / BLADES
    position = (position - np.floor(position)) * AZIMUTHS
    i = min(max(0, int(position)), AZIMUTHS - 1)
    return max(hub + mean * (around[i] + (position - i) * (around[i + 1] - around[i])), CALMEST)


@equation
def blade_load(turbine: Turbine, surface: Array, wind: float, rotor_speed: float, pitch: float) -> float:
    """One blade's thrust in N if `surface` is Ct, or its torque over the rotor's radius if it is Cq."""
    pressure = 0.5 * turbine.air_density * wind**2
    return pressure * np.pi * turbine.radius**2 / BLADES * look_up(surface, turbine.radius * rotor_speed / wind, pitch)


@equation
def second_order_step(
    position: float, rate: float, target: float, stiffness: float, friction: float, step: float
) -> tuple[float, float]:
    """One RK4 step of x'' = stiffness (target − x) − friction x'. For a pitch actuator these are ωn² and 2ζωn."""
    # On a linear system with a held input, RK4 is the Taylor series to the fourth power.
    second = stiffness * (target - position) - friction * rate
    third = -stiffness * rate - friction * second
    fourth = -stiffness * second - friction * third
    fifth = -stiffness * third - friction * fourth
    return (
        position + step * (rate + step / 2 * (second + step / 3 * (third + step / 4 * fourth))),
        rate + step * (second + step / 2 * (third + step / 3 * (fourth + step / 4 * fifth))),
    )


@equation
def _shaft_rates(turbine: Turbine, shaft: Shaft, efficiency: float, driving: float, braking: float) -> Shaft:
    slip = shaft.rotor_speed - shaft.generator_speed / turbine.gear_ratio
    carried = turbine.shaft_stiffness * shaft.twist + turbine.shaft_damping * slip
    delivered = efficiency * carried / turbine.gear_ratio
    return Shaft(
        (driving - carried - turbine.rotor_friction * shaft.rotor_speed) / turbine.rotor_inertia,
        (delivered - turbine.generator_friction * shaft.generator_speed - braking) / turbine.generator_inertia,
        slip,
    )


@equation
def _moved(shaft: Shaft, rates: Shaft, time: float) -> Shaft:
    return Shaft(
        shaft.rotor_speed + time * rates.rotor_speed,
        shaft.generator_speed + time * rates.generator_speed,
        shaft.twist + time * rates.twist,
    )


@equation
def shaft_step(
    turbine: Turbine, shaft: Shaft, efficiency: float, driving: float, braking: tuple[float, float, float], step: float
) -> Shaft:
    """One RK4 step of the drive train. `braking` is the generator's torque at the step's start, middle and end."""
    first = _shaft_rates(turbine, shaft, efficiency, driving, braking[0])
    second = _shaft_rates(turbine, _moved(shaft, first, step / 2), efficiency, driving, braking[1])
    third = _shaft_rates(turbine, _moved(shaft, second, step / 2), efficiency, driving, braking[1])
    fourth = _shaft_rates(turbine, _moved(shaft, third, step), efficiency, driving, braking[2])
    return _moved(_moved(_moved(_moved(shaft, first, step / 6), second, step / 3), third, step / 3), fourth, step / 6)


class Balance(NamedTuple):
    """A steady state in uniform wind."""

    shaft: Shaft
    pitch: float  # deg
    torque: float  # N m, of the generator
    full_load: bool


def find_balance(turbine: Turbine, surface: Array, wind: float, torque: Callable[[float, bool], float]) -> Balance:
    """Where a controller settles whose generator torque is `torque(speed, full_load)`."""

    def carried(speed: float, pitch: float) -> float:
        rotor_speed = speed / turbine.gear_ratio
        coefficient = look_up(surface, turbine.radius * rotor_speed / wind, pitch)
        driving = 0.5 * turbine.air_density * np.pi * turbine.radius**3 * wind**2 * coefficient
        return driving - turbine.rotor_friction * rotor_speed

    def surplus(speed: float, pitch: float, full_load: bool) -> float:
        delivered = turbine.drive_train_efficiency * carried(speed, pitch) / turbine.gear_ratio
        return delivered - turbine.generator_friction * speed - torque(speed, full_load)

    speed, pitch = turbine.rated_speed, 0.0
    full_load = surplus(speed, 0.0, True) > 0 or surplus(speed, 5.0, True) > 0  # a stalled blade gains by pitching
    if full_load:
        pitch = _last_root(lambda pitch: surplus(speed, pitch, True), turbine.pitch_max)
    else:
        speed = _last_root(lambda speed: surplus(speed, 0.0, False), speed)
    shaft = Shaft(speed / turbine.gear_ratio, speed, float(carried(speed, pitch)) / turbine.shaft_stiffness)
    return Balance(shaft, pitch, torque(speed, full_load), bool(full_load))


def _last_root(function: Callable[[float], float], highest: float) -> float:
    """The highest point up to `highest` where `function` is positive. Lower roots are stalled states."""
    width = highest / 64
    low = next((n * width for n in range(63, 0, -1) if function(n * width) > 0), 0.0)
    for _ in range(32):
        width /= 2
        if function(low + width) > 0:
            low += width
    return low
