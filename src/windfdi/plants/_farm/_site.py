"""Where the turbines stand, and the wind that reaches each of them."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from windfdi.core._types import Array
from windfdi.plants._scenario import Section
from windfdi.plants._wind import CALMEST, STRONGEST, Profile, check_profile

FIELD_STEP = 0.25  # s; the mean wind and the gusts are straight lines between such points
_SLOWEST_TRAVEL = 2.0  # m/s


class Site(Section):
    """Lengths are in rotor diameters. Turbines are numbered row by row, and wind from 0° meets the first row."""

    rows: int = Field(default=3, ge=1, le=30)
    columns: int = Field(default=3, ge=1, le=30)
    spacing: float = Field(default=7, ge=1, le=50)
    mast: float = Field(default=10, ge=0, le=100)  # upwind of the first turbine

    @property
    def turbines(self) -> list[str]:
        return [str(number + 1) for number in range(self.rows * self.columns)]

    def exposure(self, direction: float) -> tuple[Array, Array]:
        """Each turbine's distance downwind of the mast, and the number of turbines in whose wake it stands."""
        row, column = self.spacing * np.indices((self.rows, self.columns)).reshape(2, -1)
        cosine, sine = np.cos(np.radians(direction)), np.sin(np.radians(direction))
        along, across = row * cosine + column * sine, column * cosine - row * sine
        behind = (np.subtract.outer(along, along) > 1e-6) & (np.abs(np.subtract.outer(across, across)) < 1 - 1e-6)
        return self.mast + along - along.min(), behind.sum(axis=1).astype(float)


class FarmWind(Section):
    mean: Profile = ((0.0, 15.0),)  # m/s at the mast: one speed, or [time, speed] points with straight lines between
    direction: float = Field(default=0, ge=0, le=360)  # deg
    wake: float = Field(default=0.9, gt=0, le=1)  # the factor for each turbine upstream
    gusts: float = Field(default=0.5, ge=0, le=5)  # m/s, their standard deviation
    gust_time: float = Field(default=20, ge=1, le=1000)  # s, of each of the two lags that shape them
    turbulence: float = Field(default=0.2, ge=0, le=25)  # (m/s)², white and each turbine's own

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_profile("mean", self.mean, 0, STRONGEST)
        return self

    def field(self, distances: Array, duration: float, random: np.random.Generator) -> Array:
        """The free wind at distances (m) downwind of the mast, every `FIELD_STEP`. The mean wind carries it along."""
        from scipy.signal import lfilter

        history = distances.max() / max(self.mean[0][1], _SLOWEST_TRAVEL) + 10 * self.gust_time
        first = -int(history / FIELD_STEP)
        time = FIELD_STEP * np.arange(first, int(duration / FIELD_STEP) + 3)
        mean = np.interp(time, *np.array(self.mean).T)
        keep = np.exp(-FIELD_STEP / self.gust_time)
        scale = np.sqrt((1 - keep**2) ** 3 / (1 + keep**2))  # gives two equal lags a unit variance
        gusts = lfilter([scale], np.poly([keep, keep]), random.standard_normal(len(time)))
        at_mast = np.maximum(mean + self.gusts * gusts, CALMEST)
        travelled = np.cumsum(np.maximum(mean, _SLOWEST_TRAVEL)) * FIELD_STEP
        return np.array([np.interp(travelled[-first:] - distance, travelled, at_mast) for distance in distances])
