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
def edge_support(turbine: Any, onset: int, size: float, slack: int) -> float:
    """The log-likelihood ratio of a step of this size within `slack` blocks of the onset; 0 while that is unknown."""
    variance, total = 1.2 * max(turbine.edge_noise, _LEAST_NOISE), 1e-9
    for block in range(onset - slack, onset + slack + 1):
        edge = turbine.edges[block % EDGES]
        if not math.isfinite(edge):
            return 0.0
        total += math.exp(min(size * (edge - size / 2) / variance, 20.0)) / (2 * slack + 1)
    return math.log(total)
