"""Faults as a kernel sees them: timed changes to a vector of readings or of parameters."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array
from windfdi.plants._kernels import equation


class Change(IntEnum):
    """Effects on one slot act in this order, so a stuck sensor hides its other faults."""

    SCALE = 0
    ADD = 1
    DRIFT = 2
    SET = 3


class Effect(NamedTuple):
    slot: int
    change: Change
    size: float  # SET with NaN holds the value that it first meets
    start: float
    end: float
    ramp: float


def schedule(effects: Iterable[Effect]) -> NDArray[np.void]:
    """The effects as records, in the order in which they act."""
    fields = [(name, "i8" if name in ("slot", "change") else "f8") for name in Effect._fields]
    return np.array(sorted(effects, key=lambda effect: (effect.change, effect.start)), fields)


@equation
def apply_effects(effects: NDArray[np.void], time: float, values: Array) -> None:
    """Change healthy `values` in place into what they are at `time`."""
    for i in range(len(effects)):
        effect = effects[i]
        if not effect.start <= time < effect.end:
            continue
        share = 1.0
        if effect.ramp > 0:
            share = min(1.0, min(time - effect.start, effect.end - time) / effect.ramp)
        healthy = values[effect.slot]
        if effect.change == Change.SCALE:
            faulty = healthy * effect.size
        elif effect.change == Change.ADD:
            faulty = healthy + effect.size
        elif effect.change == Change.DRIFT:
            faulty = healthy + effect.size * (time - effect.start)
        else:
            if np.isnan(effect.size):
                effect.size = healthy
            faulty = effect.size
        values[effect.slot] = share * faulty + (1 - share) * healthy
