"""The signals that Simani's five methods read: a turbine's own, set against its healthy twin's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfdi.core._exhibits import Table
from windfdi.core._types import Array, Tree
from windfdi.methods._farm._base import DEBRIS, FAULTS, MISALIGNMENT, WEAR, FarmFault
from windfdi.residuals._farm._filter import BIAS, LOSS
from windfdi.residuals._farm._ripple import follow_ripple
from windfdi.residuals._farm._twins import Seconds
from windfdi.residuals._sensitivity import fault_sensitivity

# Pitch is a difference from the twin's, in degrees, and the other compared signals are ratios to the twin's.
HEALTHY = {"power": 1.0, "pitch": 0.0, "generator_speed": 1.0, "power ripple": 1.0, "speed ripple": 1.0}
CONDITIONS = ("wind_speed", "load")  # they tell the operating point, and are compared with nothing
MAIN_SIGNAL = {DEBRIS: "power", MISALIGNMENT: "pitch", WEAR: "speed ripple"}
BENCHMARK_SIZES = {DEBRIS: 0.03, MISALIGNMENT: 0.3, WEAR: 1.3}
# A block with more noise than this is left out: a threshold of δσ is the same in every wind.
_MOST_NOISE = {"power": 0.055, "generator_speed": 0.0186, "pitch": 0.27, "power ripple": 0.1, "speed ripple": 0.6}
SENSITIVE = 0.25  # the least sensitivity at which a signal is selected


class Gaps(NamedTuple):
    """Arrays of shape (blocks, turbines) by signal, NaN where there was nothing to compare with."""

    values: dict[str, Array]
    noise: dict[str, Array]  # standard deviations

    def off(self, name: str) -> Array:
        """How far a compared signal is from health."""
        return self.values[name] - HEALTHY[name]

    def last(self, blocks: int) -> Gaps:
        return Gaps(*({name: own[-blocks:].copy() for name, own in side.items()} for side in self))


def gaps_of(seconds: Seconds, ripple_state: Tree) -> Gaps:
    blocks, gap, noise = seconds.blocks, seconds.verdicts["gap"], seconds.verdicts["gap_noise"]
    # Turbulence, and a reference that moves, drown the ripple in power. It shows only deep in a steady full load.
    quiet = np.where(
        (noise[..., LOSS] < 0.005) & (blocks["pitch"] > 7) & (blocks["reference_step"] < 1e-5), 1.0, np.nan
    )
    power_ripple = follow_ripple(ripple_state, blocks["power_ripple"], quiet, quiet)
    # Speed goes with the cube root of power, by a factor that the median turbine shows.
    factor = blocks["speed"] / np.cbrt(blocks["power"].clip(1))
    middle = np.maximum(np.isfinite(factor).sum(axis=1, keepdims=True) - 1, 0) // 2
    usual = np.take_along_axis(np.sort(factor, axis=1), middle, axis=1).clip(1e-9)
    values = {
        "power": 1 - gap[..., LOSS],
        "pitch": gap[..., BIAS],
        "generator_speed": np.cbrt(1 - gap[..., LOSS]) * factor / usual,
        "wind_speed": blocks["wind"],
        "load": blocks["power"] / np.maximum(seconds.verdicts["limit"], 1.0),
    }
    deviations = {"power": noise[..., LOSS], "pitch": noise[..., BIAS], "generator_speed": noise[..., LOSS] / 3 + 3e-4}
    for name, ripple in (("power ripple", power_ripple), ("speed ripple", seconds.speed_ripple)):
        values[name], deviations[name] = ripple.amplitude / ripple.usual, np.hypot(ripple.noise / ripple.usual, 0.02)
    for name, most in _MOST_NOISE.items():
        values[name] = np.where(deviations[name] < most, values[name], np.nan)
    return Gaps(values, deviations)


def nominal_gaps(random: np.random.Generator) -> Gaps:
    """What the benchmark farm gives in health as the wind rises, for a method that has no model."""
    time = np.arange(4400)[:, None]
    mast = 4.5 + time / 280 + 0.5 * np.sin(time / random.uniform(5, 30, 9))
    wind = np.roll(mast, 1, axis=1) * np.linspace(0.75, 1.1, 9)  # wakes and efficiencies; other gusts than the mast's
    load = np.minimum(((wind - 0.9) / 12.1) ** 3, 1)
    power = np.where(load < 1, 0.2 / (wind - 0.9), 0.003)
    noise = {"power": power, "pitch": np.where(load < 0.9, 0.045, 0.2), "generator_speed": power / 3 + 3e-4}
    noise |= {"power ripple": np.where(load < 1, np.nan, 0.02), "speed ripple": 0.1 / np.cbrt(load)}
    values = {name: HEALTHY[name] + noise[name] * random.standard_normal(wind.shape) for name in HEALTHY}
    return Gaps(values | {"wind_speed": mast + 1.5, "load": load}, noise)


def with_fault(gaps: Gaps, fault: FarmFault, size: Array | float) -> Gaps:
    """The same data with a fault written in, as table 1 of the paper has it act."""
    values = dict(gaps.values)
    if fault is DEBRIS:
        for name, exponent in (("power", 1), ("generator_speed", 1 / 3)):
            values[name] = values[name] * (1 - size) ** exponent
    elif fault is MISALIGNMENT:
        values["pitch"] = values["pitch"] + size
    else:
        for name, share in (("speed ripple", 1), ("power ripple", 0.26 / 1.3)):
            values[name] = values[name] + share * size
    return Gaps(values, gaps.noise)


def sensitivities(gaps: Gaps) -> Tree:
    """For each fault's component, each signal's sensitivity to it."""
    faulty = {fault: with_fault(gaps, fault, BENCHMARK_SIZES[fault]) for fault in FAULTS}
    return {fault.component: fault_sensitivity(gaps.values, faulty[fault].values) for fault in FAULTS}


def selected(sensitivity: Tree, fault: FarmFault) -> list[str]:
    return [name for name in HEALTHY if sensitivity[fault.component][name] >= SENSITIVE]


def sensitivity_table(sensitivity: Tree) -> Table:
    names = [*HEALTHY, *CONDITIONS]
    rows = [(part, *(round(shares[name], 2) for name in names)) for part, shares in sensitivity.items()]
    caption = f"Each fault written into healthy data. A signal is used for a fault from {SENSITIVE} up."
    return Table("Fault sensitivity", ("fault", *names), rows, caption, shaded=True)


def join(parts: Sequence[Gaps]) -> Gaps:
    """Runs of blocks, one after another."""
    sides = zip(*parts, strict=True)
    return Gaps(*({name: np.concatenate([one[name] for one in side]) for name in side[0]} for side in sides))


def blank(blocks: int, turbines: int) -> Gaps:
    names = ([*HEALTHY, *CONDITIONS], HEALTHY)
    return Gaps(*({name: np.full((blocks, turbines), np.nan) for name in side} for side in names))


def moving_mean(gaps: Gaps, name: str, length: int) -> tuple[Array, Array]:
    """A signal's mean over the last `length` blocks, from the first block that has so many, and its noise.

    A compared signal is given as its distance from health. Blocks that are missing count as healthy.
    """
    values = gaps.off(name) if name in HEALTHY else gaps.values[name]
    known = np.isfinite(values)

    def total(array: Array) -> Array:
        return sliding_window_view(np.where(known, array, 0.0), length, axis=0).sum(axis=-1)

    if name not in HEALTHY:
        return total(values) / np.maximum(total(np.ones_like(values)), 1), np.zeros(0)
    return total(values) / length, np.sqrt(total(gaps.noise[name] ** 2)) / length
