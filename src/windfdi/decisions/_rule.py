"""What the public decision rules share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array, Tree


class Decision(NamedTuple):
    """One value for each sample of a residual. The statistic is NaN where there is no verdict."""

    statistic: Array
    threshold: Array
    shift: Array  # how far the residual is from health, with its sign and unit

    @property
    def alarm(self) -> NDArray[np.bool_]:
        return self.statistic > self.threshold


class Rule:
    """Call a rule on a whole residual. For a stream, keep what `start` returns and pass it with every chunk."""

    def start(self) -> Tree:
        """The state before the first sample. A method can keep it in its own `state`."""
        return {}

    def __call__(self, residual: ArrayLike, state: Tree | None = None) -> Decision:
        values = np.require(residual, np.float64, ["C", "W"])
        if values.ndim != 1:
            raise WindfdiError(f"A residual is one value for each sample, not an array of shape {values.shape}.")
        return self._decide(values, self.start() if state is None else state)

    def _decide(self, residual: Array, state: Tree) -> Decision:
        raise NotImplementedError

    def _require(self, setting: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise WindfdiError(f"{type(self).__name__}: `{setting}` must be {wanted}, not {getattr(self, setting)}.")
