"""The adaptive filter (31) to (33) of Simani et al. (2017), on a subsystem that the wind does not reach.

The subsystem is y' = M1 f + M2, where y is a lag of the difference between a turbine's reading and its twin's.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from windfdi.core._compiled import kernel
from windfdi.core._types import Array

_FILTER = np.dtype([(name, "f8") for name in ("y", "low_m1", "low_m2", "low_y", "information", "estimate")])
_LAG_RATE = 1.0  # rad/s, of the lag that turns a fault in a reading into an input
_BANDWIDTH = 1.0  # λ, in rad/s
_SUBSTEP = 0.1  # s


def start_filters(channels: int) -> Any:
    return np.zeros(channels, _FILTER)


@kernel(error_model="numpy")
def estimate_fault(filters: Any, difference: Array, reach: Array, forgetting: float, step: float) -> Array:
    """Estimate f in difference = reach × f + noise. Arrays are (times, channels); NaN leaves a filter as it stands.

    `forgetting` is β, in 1/s, and `step` the time between rows.
    """
    estimates = np.empty_like(difference)
    for row in range(len(difference)):
        for channel in range(len(filters)):
            if math.isfinite(difference[row, channel] + reach[row, channel]):
                for _ in range(round(step / _SUBSTEP)):
                    _advance(filters[channel], difference[row, channel], reach[row, channel], forgetting)
            estimates[row, channel] = filters[channel].estimate
    return estimates


@kernel(error_model="numpy")
def _advance(one: Any, difference: float, reach: float, forgetting: float) -> None:
    m1, m2 = _LAG_RATE * reach, -_LAG_RATE * one.y
    if one.information == 0:  # 1 / P(0), as if the filter had long seen no fault at this operating point
        one.information = m1**2 / (1 + m1**2) / forgetting + 1e-12
    normaliser = 1 + one.low_m1**2
    predicted = one.low_m1 * one.estimate + one.low_m2 + _BANDWIDTH * one.low_y  # (32)
    error = (one.y - predicted) / normaliser
    # (31), written for 1 / P, in which it is linear and not stiff.
    one.information += _SUBSTEP * (one.low_m1**2 / normaliser - forgetting * one.information)
    one.estimate += _SUBSTEP * error * one.low_m1 / one.information
    one.low_m1 += _SUBSTEP * (m1 - _BANDWIDTH * one.low_m1)  # (33)
    one.low_m2 += _SUBSTEP * (m2 - _BANDWIDTH * one.low_m2)
    one.low_y += _SUBSTEP * (one.y - _BANDWIDTH * one.low_y)
    one.y += _SUBSTEP * _LAG_RATE * (difference - one.y)
