"""Wind at the hub, and what shear and the tower add to it around the rotor."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from windfdi.core._turbines import Turbine
from windfdi.core._types import Array
from windfdi.plants._kernels import kernel
from windfdi.plants._scenario import FileName, Section
from windfdi.plants._wind_file import STRONGEST, read_wind

CALMEST = 0.1  # m/s; a tip-speed ratio needs some wind
AZIMUTHS = 3600  # steps round the rotor: the tower's shadow is about 100 of them wide


def _as_profile(value: Any) -> Any:
    return [(0, value)] if isinstance(value, int | float) else value


Profile = Annotated[tuple[tuple[float, float], ...], BeforeValidator(_as_profile), Field(min_length=1)]


def check_profile(key: str, profile: Profile, lowest: float, highest: float) -> None:
    times, values = np.array(profile).T
    if np.any(np.diff(times) <= 0) or values.min() < lowest or values.max() > highest:
        raise ValueError(f"'{key}' needs rising times, and values from {lowest:g} to {highest:g}")


class Wind(Section):
    mean: Profile = ((0.0, 14.0),)  # m/s: one speed, or [time, speed] points with straight lines between
    file: FileName | None = None  # measured hub wind, in place of `mean`
    turbulence: float | None = Field(default=None, ge=0, le=1)  # intensity at a point: 0.12, or 0 with a file
    model: Literal["kaimal", "first_order"] = "kaimal"
    length_scale: float = Field(default=600, ge=10)  # m
    shear: bool = True
    tower_shadow: bool = True

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        check_profile("mean", self.mean, 0, STRONGEST)
        return self

    @property
    def intensity(self) -> float:
        usual = 0.0 if self.file else 0.12
        return usual if self.turbulence is None else self.turbulence

    def profile(self) -> tuple[Array, Array]:
        """Times and mean speeds."""
        if self.file:
            return read_wind(Path(self.file))
        times, speeds = np.array(self.mean).T
        return times, speeds


class WindSource:
    """Draws hub wind block by block. The result does not depend on the blocks' lengths."""

    def __init__(self, wind: Wind, radius: float, step: float, random: np.random.Generator) -> None:
        self._times, self._speeds = (np.ascontiguousarray(values) for values in wind.profile())
        self._step, self._random = step, random
        self._decay, self._weights = _modes(wind, radius)
        # Modes that share a noise are correlated. Drawing them so spares the run a calm start.
        shape, spreads, _ = np.linalg.svd(1 / np.add.outer(self._decay, self._decay))
        self._modes = random.standard_normal(self._weights.shape) @ (shape * np.sqrt(spreads)).T

    def first(self) -> float:
        """The hub wind before the first draw."""
        return max(float(np.interp(0, self._times, self._speeds) * (1 + np.sum(self._weights * self._modes))), CALMEST)

    def draw(self, time: Array) -> tuple[Array, Array]:
        """The mean and the hub wind at the next times."""
        mean = np.interp(time, self._times, self._speeds)
        hub = np.empty_like(mean)
        noise = self._random.standard_normal((len(time), len(self._weights)))
        _add_turbulence(mean, noise, self._decay, self._weights, self._step, self._modes, hub)
        return mean, hub


def _modes(wind: Wind, radius: float) -> tuple[Array, Array]:
    """The turbulence filters as sums of first-order modes: each one's decay per metre, and weight for each noise.

    Every time constant of Odgaard's filters is a length over the mean speed, so along the distance that the
    air has travelled they do not vary.
    """
    if wind.model == "first_order":
        return np.array([1 / wind.length_scale]), np.array([[wind.intensity * np.sqrt(2 / wind.length_scale)]])
    eddy = wind.length_scale / (2 * np.pi)
    kaimal = [0.0182 * eddy**2, 1.3653 * eddy, 0.9846], [1.3463 * eddy**2, 3.7593 * eddy, 1]
    rotor_mean = [4.7869 * radius, 0.9904], [7.6823 * radius**2, 7.3518 * radius, 1]
    third_harmonic = [0.2766 * radius, 0.0307], [0.3691 * radius**2, 1.7722 * radius, 1]
    poles = np.concatenate([np.roots(below).astype(float) for _, below in (kaimal, rotor_mean, third_harmonic)])
    weights = np.zeros((2, len(poles)))
    for noise, ((above, below), own) in enumerate([(rotor_mean, [0, 1, 2, 3]), (third_harmonic, [0, 1, 4, 5])]):
        slope = np.polyder(np.polymul(kaimal[1], below))
        weights[noise, own] = np.polyval(np.polymul(kaimal[0], above), poles[own]) / np.polyval(slope, poles[own])
    return -poles, wind.intensity * np.sqrt(wind.length_scale / 2) * weights


@kernel
def _add_turbulence(
    mean: Array, noise: Array, decay: Array, weights: Array, step: float, modes: Array, hub: Array
) -> None:
    for k in range(len(mean)):
        distance = mean[k] * step
        root = np.sqrt(distance)
        gust = 0.0
        for mode in range(len(decay)):
            damping = 1 / (1 + 0.5 * decay[mode] * distance)  # the trapezoidal rule keeps each mode's variance
            for source in range(len(weights)):
                gust += weights[source, mode] * modes[source, mode]
                modes[source, mode] = (2 * damping - 1) * modes[source, mode] + damping * root * noise[k, source]
        hub[k] = max(mean[k] * (1 + gust), CALMEST)


def shear(turbine: Turbine, azimuth: Array) -> Array:
    """What wind shear adds at a blade, over the mean wind (Dolan and Lehn 2006). Azimuth 0 is straight up."""
    alpha, x = turbine.shear_exponent, turbine.radius / turbine.hub_height * np.cos(azimuth)
    return 2 / 3 * alpha * (x / 3 + (alpha - 1) * x**2 / 8 + (alpha - 1) * (alpha - 2) * x**3 / 30)


def tower_shadow(turbine: Turbine, azimuth: Array) -> Array:
    """What the tower adds at a blade, over the mean wind. It acts in the lower half of the disc."""
    tip, root, overhang = turbine.radius**2, turbine.hub_radius**2, turbine.overhang**2
    disc_mean = 1 + turbine.shear_exponent * (turbine.shear_exponent - 1) * tip / (8 * turbine.hub_height**2)
    q = np.sin(np.clip(np.mod(azimuth, 2 * np.pi), np.pi / 2, 3 * np.pi / 2)) ** 2
    shape = 1 / ((tip + root) * q + 2 * overhang) - overhang / ((tip * q + overhang) * (root * q + overhang))
    return 2 * turbine.tower_radius**2 * disc_mean * (tip - root) / (3 * tip) * shape


def wind_around_rotor(wind: Wind, turbine: Turbine) -> Array:
    """Shear and shadow at `AZIMUTHS` steps round the rotor, and one more to close the circle."""
    azimuth = np.linspace(0, 2 * np.pi, AZIMUTHS + 1)
    return wind.shear * shear(turbine, azimuth) + wind.tower_shadow * tower_shadow(turbine, azimuth)
