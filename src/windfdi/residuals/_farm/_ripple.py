"""The drive train's oscillation on each turbine, beside what the rest of the farm shows at that speed and power."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from windfdi.core import _compiled
from windfdi.core._compiled import kernel
from windfdi.core._types import Array, Tree

_TURBINE = np.dtype([("phasor", "c16"), ("noise", "f8"), ("ratio", "f8"), ("blocks", "f8")], align=True)
# Weighted sums for the farm's least-squares fit of amplitude = a × first + b × second.
_FIT = np.dtype([(name, "f8") for name in ("ff", "fs", "ss", "fy", "sy")], align=True)
_PHASE_MEMORY = 4  # blocks: short, so that a frequency a little off the nominal one is still followed
_NOISE_MEMORY = 40
_RATIO_MEMORY = 10
_FIT_MEMORY = 300
_SETTLED = 10


class Ripple(NamedTuple):
    """Arrays of shape (blocks, turbines), in the signal's unit. `usual` is NaN until the farm has shown it."""

    amplitude: Array
    usual: Array
    noise: Array  # standard deviation of `amplitude`


def start_ripple(turbines: int) -> Tree:
    each = np.zeros(turbines, _TURBINE)
    each["ratio"] = 1.0
    return {"turbines": each, "fit": np.zeros(1, _FIT)}


def follow_ripple(state: Tree, phasors: Any, first: Array, second: Array) -> Ripple:
    """Measure each block's amplitude, and learn the healthy one as a sum of the terms `first` and `second`."""
    ripple = Ripple(*(np.full(phasors.shape, np.nan) for _ in Ripple._fields))
    phasors, first, second = (np.ascontiguousarray(array) for array in (phasors, first, second))
    _follow(phasors, first, second, state["turbines"], state["fit"], ripple)
    return ripple


@_compiled.step
def lower_median(values: Array, count: int) -> float:
    """The median of the first `count` values, the lower one if there are two. It reorders them."""
    for end in range(1, count):
        value, place = values[end], end
        while place > 0 and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return values[(count - 1) // 2] if count else np.nan


@kernel(error_model="numpy")
def _follow(phasors: Any, first: Array, second: Array, turbines: Any, fits: Any, out: Ripple) -> None:
    fit, ratios = fits[0], np.empty(len(turbines))
    for block in range(len(phasors)):
        running = 0
        for number in range(len(turbines)):
            if math.isfinite(abs(phasors[block, number]) + first[block, number] + second[block, number]):
                ratios[running] = turbines[number].ratio
                running += 1
        typical = lower_median(ratios, running)
        ridge = 1 + 1e-4  # the two terms are proportional while every turbine is at one operating point
        determinant = fit.ff * fit.ss * ridge**2 - fit.fs**2
        a = (fit.fy * fit.ss * ridge - fit.sy * fit.fs) / determinant
        b = (fit.sy * fit.ff * ridge - fit.fy * fit.fs) / determinant
        for number in range(len(turbines)):
            turbine, f, s = turbines[number], first[block, number], second[block, number]
            if not math.isfinite(abs(phasors[block, number]) + f + s):
                continue
            amplitude = _measure(turbine, phasors[block, number])
            if turbine.blocks < _PHASE_MEMORY:
                continue
            usual = a * f + b * s
            if turbine.blocks > _SETTLED and usual > 0:
                out.amplitude[block, number], out.noise[block, number] = amplitude, math.sqrt(turbine.noise)
                out.usual[block, number] = usual * typical if running > 1 else np.nan
                turbine.ratio += (min(max(amplitude / usual, -1.0), 4.0) - turbine.ratio) / _RATIO_MEMORY
            wild = turbine.blocks > _SETTLED and abs(amplitude - usual) > usual + 6 * math.sqrt(turbine.noise)
            if turbine.ratio < 1.25 * typical and not (wild and usual > 0):  # what stands out does not teach
                _teach(fit, f, s, amplitude, 1 / (turbine.noise + 1e-12), 1 - 1 / (_FIT_MEMORY * running))


@_compiled.step
def _measure(turbine: Any, phasor: complex) -> float:
    """The part of a phasor in line with the earlier ones. What lies across them is noise."""
    turned = phasor * turbine.phasor.conjugate() * (1 / (abs(turbine.phasor) + 1e-300))
    turbine.blocks += 1
    turbine.phasor += (phasor - turbine.phasor) * (1 / min(turbine.blocks, _PHASE_MEMORY))
    square = min(turned.imag**2, 25 * turbine.noise + 1e-9) if turbine.blocks > _SETTLED else turned.imag**2
    turbine.noise += (square - turbine.noise) / min(max(turbine.blocks - 1, 1), _NOISE_MEMORY)
    return turned.real


@_compiled.step
def _teach(fit: Any, first: float, second: float, amplitude: float, weight: float, keep: float) -> None:
    fit.ff = keep * fit.ff + weight * first * first
    fit.fs = keep * fit.fs + weight * first * second
    fit.ss = keep * fit.ss + weight * second * second
    fit.fy = keep * fit.fy + weight * first * amplitude
    fit.sy = keep * fit.sy + weight * second * amplitude
