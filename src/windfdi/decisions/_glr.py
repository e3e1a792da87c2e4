"""The generalised likelihood ratio test for a shift in a residual's mean."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from windfdi.core._arguments import require_count, require_positive, require_probability
from windfdi.core._compiled import kernel
from windfdi.core._types import Array, Tree
from windfdi.decisions._rule import Decision, Rule


@dataclass(frozen=True)
class GlrTest(Rule):
    """The statistic is (Σr)² / (2kσ²) over k samples, which is what recursion (34) of Nazir et al. (2015) computes.

    A missing sample leaves it as it was.

    Args:
        deviation: σ, the healthy residual's standard deviation. If the residual is not white, give that of Σr / √k.
        probability: that of an alarm at any one healthy sample.
        window: sum the last so many samples. With None it sums them all, and never forgets.
        warm_up: give no verdict on fewer samples than this.
    """

    deviation: float = 1.0
    probability: float = 0.005
    window: int | None = None
    warm_up: int = 1

    def __post_init__(self) -> None:
        require_positive(self._setting("deviation"), self.deviation)
        require_probability(self._setting("probability"), self.probability)
        require_count(self._setting("warm_up"), self.warm_up, 0)
        if self.window is not None:
            require_count(self._setting("window"), self.window, 1)

    @property
    def threshold(self) -> float:
        """Half the chi-square quantile with one degree of freedom."""
        return NormalDist().inv_cdf(self.probability / 2) ** 2 / 2

    def start(self) -> Tree:
        return {"count": 0, "total": 0.0, "recent": np.zeros(int(self.window or 0))}

    def _decide(self, residual: Array, state: Tree) -> Decision:
        warm_up = max(int(self.warm_up), 1)
        statistic, mean, state["count"], state["total"] = _running_means(
            residual, float(self.deviation), warm_up, state["count"], state["total"], state["recent"]
        )
        return Decision(statistic, np.broadcast_to(self.threshold, statistic.shape), mean)


@kernel()
def _running_means(
    residual: Array, deviation: float, warm_up: int, count: int, total: float, recent: Array
) -> tuple[Array, Array, int, float]:
    """`recent` is a ring of the window's samples, or empty if there is no window."""
    statistic, mean = np.full(len(residual), np.nan), np.full(len(residual), np.nan)
    window = len(recent)
    slot = count % window if window else 0
    for row in range(len(residual)):
        if np.isfinite(residual[row]):
            count += 1
            total += residual[row]
            if window:
                total -= recent[slot]
                recent[slot] = residual[row]
                slot += 1
                if slot == window:
                    slot, total = 0, recent.sum()  # so that no rounding error outlives its window
        if count >= warm_up:
            mean[row] = total / (min(count, window) if window else count)
            statistic[row] = total * mean[row] / (2 * deviation**2)
    return statistic, mean, count, total
