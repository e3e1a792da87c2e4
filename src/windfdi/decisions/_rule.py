"""What the public decision rules share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfdi.core._arguments import real_numbers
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
        values = np.require(real_numbers("A residual", residual), requirements=["C", "W"])
        if values.ndim != 1:
            raise WindfdiError(f"A residual is one value for each sample, not an array of shape {values.shape}.")
        fresh = self.start()
        if state is not None and not _built_alike(state, fresh):
            raise WindfdiError(f"{self._setting('state')} must be what this same rule's `start()` returned.")
        return self._decide(values, fresh if state is None else state)

    def _decide(self, residual: Array, state: Tree) -> Decision:
        raise NotImplementedError

    def _setting(self, name: str) -> str:
        return f"{type(self).__name__}: `{name}`"


def _built_alike(state: object, fresh: Tree) -> bool:
    """The kernels take a window's length from the state, so another rule's would change the test unseen."""
    return isinstance(state, dict) and all(
        key in state and getattr(state[key], "size", 1) == getattr(value, "size", 1) for key, value in fresh.items()
    )
