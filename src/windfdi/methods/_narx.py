"""NARX networks as fault estimators (Simani et al. 2017, section 3.4)."""

from windfdi.methods._farm._base import whole
from windfdi.methods._farm._estimators import Estimator
from windfdi.residuals._perceptron import Perceptron

_MOST_NEURONS = 500  # a step of training takes memory and time by the square of their number


class Narx(Estimator):
    """On a farm's fast logs it estimates each fault's size. On 10-minute data it predicts each signal.

    Args:
        neurons: in the hidden layer.
        delays: of each input.
        delta: the alarm's distance from the healthy mean, in standard deviations. By default it is tuned in `fit`.
    """

    name = "narx"

    def __init__(self, neurons: int = 16, delays: int = 5, delta: float | None = None) -> None:
        super().__init__(delays, delta)
        self.neurons = whole("neurons", neurons, 1, _MOST_NEURONS)

    def model(self, exact: int) -> Perceptron:
        return Perceptron(self.neurons, self.seed)
