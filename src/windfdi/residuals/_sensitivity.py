"""Which signals a fault shows in: equations (5) to (7) of Simani et al. (2017)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._arguments import real_numbers
from windfdi.core._errors import WindfdiError


def fault_sensitivity(healthy: Mapping[str, ArrayLike], faulty: Mapping[str, ArrayLike]) -> dict[str, float]:
    """Each signal's relative change between a healthy run and the same run with a fault, the largest being 1.

    Each run maps names to values, as `recording.track.signals` does. Rows that either run lacks are left out.
    The paper divides by the squared norm of the healthy signal, which would make the ranking depend on the units.

    >>> fault_sensitivity({"power": [8.0, 8.0], "speed": [2.0, 2.0]}, {"power": [4.0, 4.0], "speed": [1.5, 1.5]})
    {'power': 1.0, 'speed': 0.5}
    """
    if not (hasattr(healthy, "items") and hasattr(faulty, "items")):
        raise WindfdiError("Give each run as a dict of signals, such as `recording.track.signals`.")
    changes = {}
    for name, values in healthy.items():
        if name not in faulty:
            raise WindfdiError(f"The faulty run has no signal '{name}'. Give both runs the same signals.")
        before, after = (real_numbers(f"The signal '{name}'", run) for run in (values, faulty[name]))
        if before.shape != after.shape:
            shapes = f"{before.shape} in the healthy run and {after.shape} in the faulty one"
            raise WindfdiError(f"The signal '{name}' has the shape {shapes}. Give both runs the same rows.")
        known = np.isfinite(before + after)
        change, size = np.linalg.norm(after[known] - before[known]), np.linalg.norm(before[known])
        changes[name] = float(change / size) if size else float(change > 0)  # (6)
    largest = max(changes.values(), default=0.0)  # (7)
    return {name: change / largest if largest else 0.0 for name, change in changes.items()}  # (5)
