"""Training a network on examples, and choosing its structure."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._progress import progress
from windfdi.core._types import Array
from windfdi.residuals._recurrent._coordinates import parameters_at, random_point
from windfdi.residuals._recurrent._network import Structure
from windfdi.residuals._recurrent._search import Best, adaptive_random_search, levenberg_marquardt

TRAINERS = ("random-search", "gradient")
# Tables 2 and 3. Their rows 6 to 10 are printed as first order, but have the parameters of second order.
PAPER_STRUCTURES = (
    *(Structure(2, (neurons,), (order,)) for order in (1, 2) for neurons in range(3, 8)),
    *(Structure(2, hidden, (2, 2)) for hidden in ((3, 2), (4, 2), (4, 3))),
)
_STARTS = 30  # random networks, of which the best is trained
_VARIANCE = 0.1  # v₀. On standardised signals, the steps then run from 0.1 down to 0.003.
_RIDGE = 1e-7  # keeps the output weights from growing huge and cancelling each other


class Examples(NamedTuple):
    """Stretches of consecutive samples, end to end. Signals should be standardised."""

    inputs: Array  # (inputs, samples)
    target: Array  # NaN where the filters are still settling, so that those samples do not count
    restarts: NDArray[np.bool_]  # the first sample of each stretch

    @property
    def samples(self) -> int:
        return int(np.isfinite(self.target).sum())


def squared_error(structure: Structure, parameters: Array, examples: Examples) -> float:
    return float(np.nansum((examples.target - structure.respond(parameters, examples.inputs, examples.restarts)) ** 2))


def fit_output(structure: Structure, parameters: Array, examples: Examples) -> tuple[Array, Array]:
    """The parameters with the best output neuron for their hidden ones, and the errors that are left."""
    hidden = structure.last_layer(parameters, examples.inputs, examples.restarts)
    output, errors = _least_squares(hidden, examples.target)
    return np.concatenate([parameters[: -len(output)], output]), errors


def _least_squares(hidden: Array, target: Array) -> tuple[Array, Array]:
    regressors = np.vstack([hidden, np.ones(len(target))])
    if (unscored := np.isnan(target)).any():
        regressors *= ~unscored
        target = np.where(unscored, 0, target)
    ridge = _RIDGE * len(target)
    output = np.linalg.solve(regressors @ regressors.T + ridge * np.eye(len(regressors)), regressors @ target)
    return output, np.concatenate([target - output @ regressors, np.sqrt(ridge) * output])


def training_rounds(structure: Structure, examples: Examples, trainer: str, seed: int) -> Iterator[Best]:
    """The best parameters and their cost (21) after each round. Both trainers start from the same network.

    They move the hidden neurons. The output neuron is linear, so least squares sets it at every trial.
    """

    def network(point: Array) -> tuple[Array, Array]:
        return fit_output(structure, parameters_at(structure, point), examples)

    def cost(point: Array) -> float:
        errors = network(point)[1]
        return float(errors @ errors) / 2

    random = np.random.default_rng(seed)
    start = min((random_point(structure, random) for _ in range(_STARTS)), key=cost)
    if trainer == "gradient":
        rounds = levenberg_marquardt(lambda point: network(point)[1], start)
    else:
        rounds = adaptive_random_search(cost, start, _VARIANCE, random)
    return (Best(network(best.point)[0], best.cost) for best in rounds)


def train(
    structure: Structure, examples: Examples, trainer: str, rounds: int, seed: int, least_cost: float = 0
) -> Array:
    """The parameters after `rounds` (n_max), or as soon as the cost is below `least_cost` (J_min)."""
    for best in progress(islice(training_rounds(structure, examples, trainer, seed), rounds), "Training", rounds):
        if best.cost < least_cost:
            break
    return best.point


class Criteria(NamedTuple):
    squared_error: float  # J
    fpe: float
    aic: float


def criteria(squared_error: float, parameters: int, samples: int) -> Criteria:
    """Equations (25) and (26). The lower, the better the structure."""
    share = parameters / samples
    fpe = squared_error * (1 + share) / (1 - share) if share < 1 else np.inf
    return Criteria(squared_error, fpe, float(np.log(max(squared_error, np.finfo(float).tiny)) + 2 * share))


def best_structure(scores: Sequence[Criteria]) -> int:
    """The index of the lowest sum of AIC and log FPE. With many more samples than parameters, the two agree."""
    return int(np.argmin([score.aic + np.log(max(score.fpe, np.finfo(float).tiny)) for score in scores]))
