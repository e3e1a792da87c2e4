"""Whether a turbine's own pitch shows an edge. Wind moves it smoothly, so this evidence needs no neighbour."""

from __future__ import annotations

import math
from typing import Any

from windfdi.core import _compiled
from windfdi.residuals._farm._records import EDGES, PITCHES

_REACH = 8  # blocks on either side
_LEAST_NOISE = 0.07**2  # deg²


@_compiled.step
def follow_edges(turbine: Any, now: int, pitch: float) -> None:
    """Measure the step across the block `_REACH` ago, less what the slopes before and after it account for."""
    turbine.pitches[now % PITCHES], middle = pitch, now - _REACH
    before, after = _pair(turbine, middle - 2), _pair(turbine, middle + 1)
    slopes = before - _pair(turbine, middle - _REACH) + _pair(turbine, middle + _REACH - 1) - after
    edge = after - before - slopes / 4
    turbine.edges[now % EDGES] = math.nan
    turbine.edges[middle % EDGES] = edge
    if math.isfinite(edge):
        turbine.edge_noise += (min(edge**2, 4 * max(turbine.edge_noise, _LEAST_NOISE)) - turbine.edge_noise) / 100


@_compiled.step
def _pair(turbine: Any, first: int) -> float:
    return (turbine.pitches[first % PITCHES] + turbine.pitches[(first + 1) % PITCHES]) / 2


@_compiled.step
def edge_support(turbine: Any, onset: int, size: float) -> float:
    """The log-likelihood ratio of a step of this size within two blocks of the onset; 0 while that is unknown."""
    variance, total = 1.2 * max(turbine.edge_noise, _LEAST_NOISE), 0.0
    for block in range(onset - 2, onset + 3):
        total += math.exp(min(size * (turbine.edges[block % EDGES] - size / 2) / variance, 20.0)) / 5
    known = math.isfinite(turbine.edges[(onset - 2) % EDGES] + turbine.edges[(onset + 2) % EDGES] + total)
    return max(math.log(total + 1e-300), -20.0) if known else 0.0
