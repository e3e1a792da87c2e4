"""Nominal turbine parameters: data that simulators and methods both load."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from windfdi.core._errors import WindfdiError, suggest

_FOLDER = Path(__file__).with_name("turbines")


class Turbine(NamedTuple):
    """Rotor, drive train, pitch system and controller. Every field is a float, so a kernel can take the tuple."""

    rated_power: float  # W
    rated_speed: float  # rad/s, of the generator
    radius: float  # m
    air_density: float  # kg/m³
    peak_power_coefficient: float
    peak_tip_speed_ratio: float
    hub_height: float  # m
    hub_radius: float  # m
    tower_radius: float  # m
    overhang: float  # m, from the blades to the tower's axis
    shear_exponent: float
    gear_ratio: float
    rotor_inertia: float  # kg m²
    generator_inertia: float  # kg m²
    shaft_stiffness: float  # N m/rad
    shaft_damping: float  # N m s/rad
    rotor_friction: float  # N m s/rad
    generator_friction: float  # N m s/rad
    drive_train_efficiency: float
    converter_rate: float  # 1/s, the bandwidth of the torque loop
    generator_efficiency: float
    pitch_frequency: float  # rad/s
    pitch_damping: float
    pitch_min: float  # deg
    pitch_max: float  # deg
    torque_gain: float  # N m s², torque over squared generator speed in partial load
    pitch_proportional_gain: float  # deg per rad/s
    pitch_integral_gain: float  # deg per rad
    speed_hysteresis: float  # rad/s below rated speed at which full load ends
    anemometer_bias: float  # m/s


@cache
def _tables(name: str) -> dict[str, dict[str, float]]:
    known = sorted(path.stem for path in _FOLDER.glob("*.toml"))
    if name not in known:
        raise WindfdiError(f"There is no turbine '{name}'. {suggest(name, known)}")
    return tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def turbine_table(name: str, table: str) -> dict[str, float]:
    """One table of a turbine's file."""
    return {key: float(value) for key, value in _tables(name)[table].items()}


def load_turbine(name: str = "benchmark") -> Turbine:
    return Turbine(**turbine_table(name, "turbine"))


def sensor_noise(name: str = "benchmark") -> dict[str, float]:
    """Each sensor's standard deviation, in its signal's unit."""
    return {signal: variance**0.5 for signal, variance in turbine_table(name, "noise_variance").items()}
