"""The size of a fault over a spell of alarm, from an estimate that rises and falls with a lag."""

from __future__ import annotations

from typing import Any

import numpy as np

from windfdi.core._compiled import kernel
from windfdi.core._types import Array

_SPELL = np.dtype([(name, "f8") for name in ("last", "total", "weight")])


def start_spells(shape: tuple[int, ...]) -> Any:
    return np.zeros(shape, _SPELL)


@kernel(error_model="numpy")
def follow_spells(spells: Any, time: Array, alarmed: Any, estimate: Array, rejoin: float) -> Array:
    """The mean estimate so far in each channel's spell, weighted by its own square so that the flanks count little."""
    sizes = np.full(estimate.shape, np.nan)
    for row in range(len(time)):
        for channel in range(len(spells)):
            if alarmed[row, channel]:
                spell, value = spells[channel], estimate[row, channel]
                if time[row] - spell.last > rejoin:
                    spell.total = spell.weight = 0.0
                spell.last, spell.total, spell.weight = time[row], spell.total + value**3, spell.weight + value**2
                sizes[row, channel] = spell.total / spell.weight
    return sizes
