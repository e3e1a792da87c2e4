"""A network with one hidden layer, trained by Levenberg and Marquardt's method. With delayed inputs it is a NARX.

Equation numbers are those of Simani et al. (2017).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array, Tree
from windfdi.residuals._scaling import learn_scaling, scaled

_HELD_OUT = 5  # one stretch in so many decides when to stop
_STRETCH = 100  # rows; neighbouring rows are alike, so single held-out rows would prove nothing
_PATIENCE = 5  # steps without progress on them
_DECAY = 1e-4  # on the squared weights, so that the network stays tame between the examples


def _layers(weights: Array, inputs: int) -> tuple[Array, Array]:
    """The hidden layer (inputs + 1, neurons) and the output layer (neurons + 1). Biases come last in each."""
    neurons = (len(weights) - 1) // (inputs + 2)
    return weights[: -neurons - 1].reshape(inputs + 1, neurons), weights[-neurons - 1 :]


def output(weights: Array, x: Array) -> Array:
    hidden, last = _layers(weights, x.shape[1])
    return np.tanh(x @ hidden[:-1] + hidden[-1]) @ last[:-1] + last[-1]  # (24)


def jacobian(weights: Array, x: Array) -> Array:
    """Each row's output by each weight, by back-propagation."""
    hidden, last = _layers(weights, x.shape[1])
    padded = np.column_stack([x, np.ones(len(x))])
    active = np.tanh(padded @ hidden)
    by_sum = (1 - active**2) * last[:-1]
    return np.column_stack([(padded[:, :, None] * by_sum[:, None, :]).reshape(len(x), -1), active, padded[:, -1]])


def levenberg_marquardt(weights: Array, x: Array, y: Array, held_out: NDArray[np.bool_], steps: int) -> Array:
    """Minimise the mean squared error (27). Returns the weights that did best on the held-out rows."""
    judged = held_out if held_out.any() else ~held_out
    train_x, train_y = x[~held_out], y[~held_out]

    def cost(trial: Array) -> float:
        return float(np.mean((train_y - output(trial, train_x)) ** 2) + _DECAY * trial @ trial)

    best, least, stalled, damping = weights, np.inf, 0, 1.0
    for _ in range(steps):
        slopes = jacobian(weights, train_x)
        curvature = slopes.T @ slopes / len(train_x)
        descent = slopes.T @ (train_y - output(weights, train_x)) / len(train_x) - _DECAY * weights
        before = cost(weights)
        while damping < 1e6:
            trial = weights + np.linalg.solve(curvature + (damping + _DECAY) * np.eye(len(weights)), descent)
            if cost(trial) < before:
                weights, damping = trial, damping / 4
                break
            damping *= 4
        error = float(np.mean((y[judged] - output(weights, x[judged])) ** 2))
        stalled = 0 if error < 0.995 * least else stalled + 1
        if error < least:
            best, least = weights, error
        if stalled >= _PATIENCE:
            break
    return best


@dataclass(frozen=True)
class Perceptron:
    neurons: int = 16
    seed: int = 0
    steps: int = 30
    most_rows: int = 5000  # a step costs rows × weights²

    def fit(self, inputs: Array, target: Array) -> Tree:
        scaling = learn_scaling(inputs, target)
        rows = np.linspace(0, len(target) - 1, min(len(target), self.most_rows)).astype(int)
        x, y = scaled(scaling, inputs[rows]), (target[rows] - scaling["target_mean"]) / scaling["target_scale"]
        count = x.shape[1]
        weights = np.random.default_rng(self.seed).normal(0, 0.7 / np.sqrt(count + 1), (count + 2) * self.neurons + 1)
        held_out = np.arange(len(y)) // _STRETCH % _HELD_OUT == _HELD_OUT // 2
        return {"scaling": scaling, "weights": levenberg_marquardt(weights, x, y, held_out, self.steps)}

    def predict(self, learned: Tree, inputs: Array) -> Array:
        scaling = learned["scaling"]
        return scaling["target_mean"] + scaling["target_scale"] * output(learned["weights"], scaled(scaling, inputs))
