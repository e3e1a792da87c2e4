"""Page's cumulative sum, for several channels side by side."""

import math

import numpy as np

from windfdi.core._compiled import kernel
from windfdi.core._types import Array


@kernel()
def page_sums(sums: Array, ratios: Array, ceiling: float) -> Array:
    """Add log-likelihood ratios (times, channels) to `sums`, held between 0 and `ceiling`. NaN adds nothing."""
    history = np.empty_like(ratios)
    for row in range(len(ratios)):
        for channel in range(len(sums)):
            if math.isfinite(ratios[row, channel]):
                sums[channel] = min(max(sums[channel] + ratios[row, channel], 0.0), ceiling)
            history[row, channel] = sums[channel]
    return history
