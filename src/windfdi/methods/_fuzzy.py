"""Takagi–Sugeno fault estimators (Simani et al. 2017, section 3.3)."""

from windfdi.methods._farm._base import whole
from windfdi.methods._farm._estimators import Estimator
from windfdi.residuals._takagi_sugeno import TakagiSugeno

_MOST_CLUSTERS = 1000


class Fuzzy(Estimator):
    """On a farm's fast logs it estimates each fault's size. On 10-minute data it predicts each signal.

    Args:
        clusters: the number of rules.
        delays: the order of each rule's consequent.
        delta: the alarm's distance from the healthy mean, in standard deviations. By default it is tuned in `fit`.
    """

    name = "fuzzy"

    def __init__(self, clusters: int = 5, delays: int = 3, delta: float | None = None) -> None:
        super().__init__(delays, delta)
        self.clusters = whole("clusters", clusters, 1, _MOST_CLUSTERS)

    def model(self, exact: int) -> TakagiSugeno:
        return TakagiSugeno(self.clusters, exact, self.seed)
