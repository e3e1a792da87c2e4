"""What the farm's tracker remembers, and what it reports for each block. Times are in blocks."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from windfdi.core import _compiled
from windfdi.core._types import Array
from windfdi.residuals._farm._filter import BIAS, LOSS, ONSETS, RATE

# How a turbine is running, which decides what its signals can tell.
IDLE, PARTIAL_LOAD, PITCHING = range(3)
PITCHES, EDGES = 32, 256
WILD = 10.0  # a block with this many times the usual noise holds a wild sample
TURBULENCE = 0.0022  # the least variance of a block's wind, in (m/s)², that is one turbine's alone


def _fields(kind: str, *names: str, shape: tuple[int, ...] = ()) -> list[Any]:
    return [(name, kind, shape) for name in names]


FARM = np.dtype(
    [
        *_fields("i8", "now"),
        *_fields("i8", "unsettled_until"),  # wakes may be changing, since a turbine stopped or started
        *_fields("i8", "bending_until", "last_bend", "last_bent"),  # delays are changing pace; when, and whose
        *_fields("f8", "mast_noise", "ramp"),  # the variance of a block's wind, and its steepest recent trend
        *_fields("f8", "rated", "highest"),  # W
        *_fields("f8", "rest", "rest_blocks"),  # the pitch in partial load, and how many blocks have shown it
        *_fields("f8", "delivered"),  # power over reference in full load
        *_fields("c16", "heading", "wake_heading"),  # the wind's direction now, and when the wakes were learned
    ],
    align=True,
)

TURBINE = np.dtype(
    [
        *_fields("i8", "mode", "resting_for", "steady_for", "stopped_for"),
        *_fields("f8", "limit", "knee_limit", "load"),  # the most that it may give, in W, and its share of that
        *_fields("f8", "wind", "by_fault"),  # the wind that it implies, and how the fault of this mode moves that
        *_fields("f8", "pitch_noise", "shortfall", "shortfall_noise"),
        # Against the mast: whether the delay has been found, and found again; the measurement in hand.
        *_fields("?", "locked", "confirmed"),
        *_fields("i8", "next_search", "search_wait", "puzzled_for"),
        *_fields("f8", "innovation", "variance", "parcel", "last_parcel"),
        *_fields("f8", "unrest"),  # the recent mean square of those innovations, over their variance
        *_fields("f8", "pitches", shape=(PITCHES,)),  # rings of its own pitch, and of the edges in that
        *_fields("f8", "edges", shape=(EDGES,)),
        *_fields("f8", "edge_noise"),
        *_fields("f8", "peers", "peer_gap", "peer_noise"),
        # How many measurements of each kind it has had, and how they scatter.
        *_fields("i8", "measured", "compared", "at_knee"),
        *_fields("f8", "scatter", "cleaned_scatter", "peer_scatter", "knee_scatter", shape=(3,)),
        # The rest are indexed by LOSS and BIAS. A suspected step fell just short of the threshold.
        *_fields("u1", "faulty", shape=(2,)),
        *_fields("f8", "size_sum", "size_weight", "suspected", "suspected_score", shape=(2,)),
        *_fields("i8", "since", "suspected_since", shape=(2,)),
    ],
    align=True,
)

PAIR = np.dtype(
    [
        *_fields("f8", "mean", "variance", "blocks"),  # of the difference between their winds
        *_fields("f8", "lag", "lag_blocks"),  # between their delays
        *_fields("?", "alike"),
    ],
    align=True,
)

PAST = np.dtype(
    [
        *_fields("i8", "block"),
        *_fields("f8", "parcel", "innovation", "variance", "cleaned", "cleaned_variance"),
        *_fields("f8", "effect", shape=(RATE * ONSETS,)),
    ],
    align=True,
)

VERDICT = np.dtype(
    [
        *_fields("f8", "limit", "load"),
        # The rest are indexed by LOSS and BIAS.
        *_fields("f8", "gap", "gap_noise", shape=(2,)),  # what this block alone says, or NaN; its standard deviation
        *_fields("f8", "score", shape=(2,)),  # of the likeliest step, in standard deviations
        *_fields("f8", "size", shape=(2,)),  # NaN without a fault
        *_fields("i8", "since", shape=(2,)),  # the block in which the fault began, or ended
    ],
    align=True,
)


class Memory(NamedTuple):
    farm: Any  # one FARM
    turbines: Any  # a TURBINE each
    filters: Any  # a FILTER each
    pairs: Any  # a PAIR for any two turbines
    past: Any  # for each turbine, a ring of PAST measurements against the mast
    mast: Array  # ring of the mast's wind
    winds: Array  # for each turbine, a ring of the wind that it implies
    told: Array  # for each turbine, a ring of (weight, weight × innovation), by the time the air passed the mast
    heard: Array  # their sum over the farm


@_compiled.step
def fault_in_view(turbine: Any) -> int:
    """The fault that distorts the wind that a turbine implies, in its present mode."""
    return LOSS if turbine.mode == PARTIAL_LOAD else BIAS


@_compiled.step
def knew_health(turbine: Any, fault: int, now: int, comparisons: int) -> bool:
    """Whether a comparison that has been made so many times began before the fault that the turbine is held to have.

    If not, it took that fault on trust when it learned the wake, and would give it back for ever as if measured.
    """
    return not turbine.faulty[fault] or comparisons > now - turbine.since[fault]
