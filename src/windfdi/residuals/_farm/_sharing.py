"""Turbines that meet the same air share the mast's error on it. Each takes the others' word for that error.

Air is named by its parcel: the time, in blocks, at which it passed the mast.
"""

from __future__ import annotations

import math

from windfdi.core import _compiled
from windfdi.residuals._farm import _filter as kf
from windfdi.residuals._farm._delay import MAST_HISTORY
from windfdi.residuals._farm._filter import HINDSIGHT, MAST, ONSETS, RATE
from windfdi.residuals._farm._records import Memory


@_compiled.step
def tell(memory: Memory, number: int, own_variance: float) -> None:
    """Offer the other turbines the innovation in hand."""
    turbine = memory.turbines[number]
    before, share = math.floor(turbine.parcel), turbine.parcel % 1
    for block, part in ((before, 1 - share), (min(before + 1, memory.farm[0].now), share)):
        for ring in (memory.told[number], memory.heard):
            ring[block % MAST_HISTORY, 0] += part / own_variance
            ring[block % MAST_HISTORY, 1] += part / own_variance * turbine.innovation


@_compiled.step
def clean(memory: Memory, number: int, parcel: float, innovation: float, variance: float) -> tuple[float, float]:
    """An innovation less the mast's error as the other turbines saw it, and the variance that is left."""
    farm = memory.farm[0]
    weight, total = 1 / farm.mast_noise, 0.0
    before, share = math.floor(parcel), parcel % 1
    for block, part in ((before, 1 - share), (min(before + 1, farm.now), share)):
        slot = block % MAST_HISTORY
        weight += part * (memory.heard[slot, 0] - memory.told[number, slot, 0])
        total += part * (memory.heard[slot, 1] - memory.told[number, slot, 1])
    return innovation - total / weight, max(variance - farm.mast_noise, 0.1 * variance) + 1 / weight


@_compiled.step
def retract(memory: Memory, number: int, blocks: int) -> None:
    """Take back what a turbine told the others in the last blocks, now that it is known to have been wrong."""
    newest = math.floor(memory.turbines[number].parcel) + 1
    for block in range(newest - int(1.3 * blocks) - 2, newest + 1):
        for part in range(2):
            memory.heard[block % MAST_HISTORY, part] -= memory.told[number, block % MAST_HISTORY, part]
            memory.told[number, block % MAST_HISTORY, part] = 0.0


@_compiled.step
def remember(memory: Memory, number: int, cleaned: float, cleaned_variance: float) -> None:
    """Keep the measurement just counted, for `look_back`."""
    now, turbine, kalman = memory.farm[0].now, memory.turbines[number], memory.filters[number]
    past = memory.past[number, now % HINDSIGHT]
    past.block, past.parcel, past.innovation, past.variance = now, turbine.parcel, turbine.innovation, turbine.variance
    past.cleaned, past.cleaned_variance = cleaned, cleaned_variance
    for hypothesis in range(RATE * ONSETS):
        past.effect[hypothesis] = kalman.effect[hypothesis]


@_compiled.step
def look_back(memory: Memory, number: int) -> None:
    """Count an earlier innovation anew, now that turbines further downwind have met the same air."""
    kalman, then = memory.filters[number], memory.farm[0].now - HINDSIGHT
    past = memory.past[number, then % HINDSIGHT]
    if past.block != then or then <= kalman.forgotten:
        return
    cleaned, variance = clean(memory, number, past.parcel, past.innovation, past.variance)
    variance *= max(memory.turbines[number].cleaned_scatter[kf.LEVEL], 1.0)
    if variance > 0.9 * past.cleaned_variance:
        return
    evidence = cleaned / variance - past.cleaned / past.cleaned_variance
    information = 1 / variance - 1 / past.cleaned_variance
    for onset in range(ONSETS):
        if kalman.onset[onset] <= then:
            kalman.squares[onset] += cleaned**2 / variance - past.cleaned**2 / past.cleaned_variance
            for hypothesis in range(onset, RATE * ONSETS, ONSETS):
                kalman.evidence[MAST, hypothesis] += past.effect[hypothesis] * evidence
                kalman.information[MAST, hypothesis] += past.effect[hypothesis] ** 2 * information
