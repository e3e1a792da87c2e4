"""Each turbine beside a healthy twin in the same wind, second by second: where the farm methods start."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from windfdi.core._panel import Panel
from windfdi.core._recording import Layout
from windfdi.core._types import Array, Tree
from windfdi.residuals._farm._blocks import block_length, start_blocks, summarise
from windfdi.residuals._farm._ripple import Ripple, follow_ripple, start_ripple
from windfdi.residuals._farm._tracker import start_tracker, track


class Seconds(NamedTuple):
    """A run of blocks. Arrays have shape (blocks,) or (blocks, turbines)."""

    known: Array  # the time of the row that completed each block
    start: Array  # the time at which it began
    origin: float  # and at which block 0 began
    blocks: Any  # BLOCK records
    verdicts: Any  # VERDICT records
    speed_ripple: Ripple


def start_twins(layout: Layout, rated_power: float, rest_pitch: float | None = None) -> Tree:
    turbines = len(layout.turbines)
    return {
        "blocks": start_blocks(turbines),
        "tracker": start_tracker(turbines, rated_power, rest_pitch),
        "speed_ripple": start_ripple(turbines),
    }


def follow_twins(state: Tree, panel: Panel, step: float, frequency: float, threshold: float) -> Seconds | None:
    """Take in rows, and return the blocks that they complete, if any. A step that scores over `threshold` is undone."""
    known, numbers, blocks = summarise(state["blocks"], panel, step, frequency)
    if not len(known):
        return None
    directions = np.fmax.reduce(panel["wind_direction"][np.searchsorted(panel.time, known)], axis=1)
    verdicts = track(state["tracker"], numbers, blocks, np.exp(1j * np.radians(directions)), threshold)
    # The oscillation grows with speed, and a ripple in power shakes the speed by its share of the power.
    # A step in the reference jolts the speed at every frequency.
    speed = np.where((verdicts["load"] > 0.002) & ~(blocks["reference_step"] > 0.005), blocks["speed"], np.nan)
    ripple = follow_ripple(state["speed_ripple"], blocks["speed_ripple"], speed, speed / blocks["power"].clip(1))
    origin = state["blocks"]["origin"] or 0
    return Seconds(known, origin + numbers * block_length(step), origin, blocks, verdicts, ripple)
