"""NARX networks as fault estimators (Simani et al. 2017, section 3.4)."""

from windfdi.methods._farm._estimators import Estimator
from windfdi.residuals._perceptron import Perceptron


class Narx(Estimator):
    """On a farm's fast logs it estimates each fault's size. On 10-minute data it predicts each signal.

    Args:
        neurons: in the hidden layer.
        delays: of each input.
        delta: the alarm's distance from the healthy mean, in standard deviations. By default it is tuned in `fit`.
    """

    name = "narx"

    def __init__(self, neurons: int = 16, delays: int = 5, delta: float | None = None) -> None:
        self.neurons = neurons
        self.delays = delays
        self.delta = delta
        self._check_settings(neurons=neurons)

    def model(self, exact: int) -> Perceptron:
        return Perceptron(self.neurons, self.seed)
