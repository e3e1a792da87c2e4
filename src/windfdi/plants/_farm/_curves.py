"""The 4.8 MW turbine's steady states, as tables for the farm's simple turbines."""

from functools import cache
from typing import NamedTuple

import numpy as np

from windfdi.core._compiled import kernel
from windfdi.core._turbines import Turbine
from windfdi.core._types import Array
from windfdi.plants._mechanics import find_balance, look_up
from windfdi.plants._rotor import PITCH_STEP, torque_surface

WIND_STEP, WINDS = 0.05, 1000  # m/s, and the number of nodes
SHARES = 41  # nodes of the reference, from nothing to rated power


class Curves(NamedTuple):
    power: Array  # W available, by wind
    pitch: Array  # deg that yields a reference, by its share of rated power and by wind


@cache
def steady_curves(turbine: Turbine) -> Curves:
    surface = torque_surface(turbine)
    unlimited = turbine._replace(rated_speed=4 * turbine.rated_speed)  # so that it never leaves partial load
    few = np.array([4, 6, 8, 10, 12, 14])  # the cube root of power is all but a straight line in the wind
    balances = [find_balance(unlimited, surface, wind, lambda speed, _: turbine.torque_gain * speed**2) for wind in few]
    powers = [turbine.generator_efficiency * balance.torque * balance.shaft.generator_speed for balance in balances]
    power = np.polyval(np.polyfit(few, np.cbrt(powers), 1), WIND_STEP * np.arange(WINDS)).clip(0) ** 3
    return Curves(np.minimum(power, turbine.rated_power), _pitch_table(turbine, surface, power))


@kernel()
def _pitch_table(turbine: Turbine, surface: Array, available: Array) -> Array:
    table = np.zeros((SHARES, WINDS))
    for row in range(SHARES):
        share = max(row, 0.2) / (SHARES - 1)
        pitch = turbine.pitch_max  # come down from feather, since a stalled blade gives a second, lower root
        for node in range(WINDS - 1, 0, -1):
            if available[node] < share * turbine.rated_power:
                break
            wind = node * WIND_STEP
            while pitch > 0 and _surplus(turbine, surface, share, wind, pitch - PITCH_STEP) < 0:
                pitch -= PITCH_STEP
            above = _surplus(turbine, surface, share, wind, pitch)
            below = _surplus(turbine, surface, share, wind, pitch - PITCH_STEP)
            table[row, node] = max(pitch - PITCH_STEP * above / (above - below), 0.0) if above < 0 <= below else pitch
    return table


@kernel()
def _surplus(turbine: Turbine, surface: Array, share: float, wind: float, pitch: float) -> float:
    """Watts over the reference, at the speed that goes with that reference."""
    speed = turbine.rated_speed * share ** (1 / 3)
    rotor_speed = speed / turbine.gear_ratio
    coefficient = look_up(surface, turbine.radius * rotor_speed / wind, pitch)
    captured = 0.5 * turbine.air_density * np.pi * turbine.radius**3 * wind**2 * coefficient * rotor_speed
    delivered = turbine.drive_train_efficiency * captured - turbine.generator_friction * speed**2
    return turbine.generator_efficiency * delivered - share * turbine.rated_power
