"""What a signal's recent past adds to its present value. Each function carries its state in a small array."""

import numpy as np

from windfdi.core._compiled import kernel
from windfdi.core._types import Array

SETTLED = 0.7  # the share of a lag's memory that must be real readings


def new_lag() -> Array:
    """The weighted sum of readings, the sum of their weights, and the last time."""
    return np.array([0.0, 0.0, -np.inf])


@kernel(error_model="numpy")
def lagged(time: Array, values: Array, step: float, constant: float, state: Array) -> Array:
    """A first-order lag with a time `constant` in seconds, on rows `step` apart. NaN until it has settled."""
    total, weight, last = state[0], state[1], state[2]
    keep = np.exp(-step / constant)
    result = np.empty(len(time))
    for row in range(len(time)):
        fade = keep if time[row] - last == step else np.exp((last - time[row]) / constant)
        total, weight, last = fade * total, fade * weight, time[row]
        if not np.isnan(values[row]):
            total += (1 - keep) * values[row]
            weight += 1 - keep
        result[row] = total / weight if weight > SETTLED else np.nan
    state[0], state[1], state[2] = total, weight, last
    return result


def new_run() -> Array:
    """The last reading, and how often it has been repeated."""
    return np.array([np.nan, 0.0])


@kernel()
def repeats(values: Array, state: Array) -> Array:
    """For each reading, how many equal ones came just before it. Missing values do not break a run."""
    last, count = state[0], state[1]
    result = np.empty(len(values))
    for row in range(len(values)):
        if not np.isnan(values[row]):
            count = count + 1 if values[row] == last else 0.0
            last = values[row]
        result[row] = count
    state[0], state[1] = last, count
    return result
