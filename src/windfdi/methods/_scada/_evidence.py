"""The recent block residuals of every signal, which isolation reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array, Tree
from windfdi.methods._scada._grid import BLOCKS_A_DAY

KEPT_BLOCKS = 45 * BLOCKS_A_DAY


class History(NamedTuple):
    blocks: Array  # their numbers
    residual: Array  # (signals, turbines, blocks)
    information: Array
    load: Array  # (turbines, blocks); 0 at rest and 1 at rated power
    produced: Array  # (turbines, blocks); kWh since the start, at the end of each block

    @classmethod
    def empty(cls, signals: int, turbines: int) -> "History":
        return cls(np.empty(0), *np.empty((2, signals, turbines, 0)), *np.empty((2, turbines, 0)))

    def then(self, later: "History") -> "History":
        """Joined with later blocks, whose `produced` is still each block's own."""
        before = self.produced[:, -1:] if len(self.blocks) else np.zeros((len(self.produced), 1))
        later = later._replace(produced=np.cumsum(np.hstack([before, later.produced]), axis=1)[:, 1:])
        return History(*(np.concatenate(pair, axis=-1) for pair in zip(self, later, strict=True)))

    def stored(self) -> Tree:
        return {name: values[..., -KEPT_BLOCKS:].copy() for name, values in self._asdict().items()}


@dataclass(frozen=True)
class Evidence:
    """One turbine's residuals from the onset of a shift until now."""

    history: History
    position: Mapping[str, int]  # of each signal in the history
    turbine: int
    span: slice

    def __len__(self) -> int:
        return self.span.stop - self.span.start

    @property
    def load(self) -> Array:
        return self.history.load[self.turbine, self.span]

    def series(self, name: str) -> tuple[Array, Array]:
        """A signal's residual and its information, block by block."""
        where = (self.position[name], self.turbine, self.span)
        return self.history.residual[where], self.history.information[where]

    def information(self, name: str | None) -> float:
        return float(self.series(name)[1].sum()) if name is not None and name in self.position else 0.0

    def shift(self, name: str | None, among: NDArray[np.bool_] | bool = True) -> float:
        """A signal's mean residual, over the blocks `among` them. Zero if nothing is known."""
        if name is None or name not in self.position:
            return 0.0
        residual, information = self.series(name)
        weight = float((information * among).sum())
        return float((information * among * residual).sum()) / weight if weight > 0 else 0.0

    def still_shows(self, name: str) -> bool:
        """Whether each of the last two blocks with data has at least half of the shift."""
        residual, information = self.series(name)
        return bool(np.all(residual[information > 0][-2:] / self.shift(name) > 0.5))

    def share_that_moved(self, name: str, others: Sequence[str]) -> float:
        """Of the `others` with data, the share that moved at least half as far as `name`. NaN if there is none."""
        shift = self.shift(name)
        moved = [self.shift(other) * shift > 0.5 * shift**2 for other in others if self.information(other) > 0]
        return sum(moved) / len(moved) if moved else np.nan

    def likeliest_onset(self, name: str) -> int:
        """The position in the history from which a constant shift fits best."""
        residual, information = self.series(name)
        total, weight = np.cumsum((information * residual)[::-1]), np.cumsum(information[::-1])
        return self.span.stop - 1 - int(np.argmax(total**2 / np.maximum(weight, 1e-300)))
