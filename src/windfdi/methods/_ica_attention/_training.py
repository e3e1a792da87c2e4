"""Training a network, and using one whose weights are plain arrays. Importing this needs the extra `deep`."""

from functools import cache, partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import NDArray

from windfdi.core._types import Array, Tree
from windfdi.methods._ica_attention._networks import NETWORKS

BATCH = 64


class Shape(NamedTuple):
    network: str
    inputs: int
    classes: int
    layers: int


class Rates(NamedTuple):
    """The settings of training that MSEOA tunes. None of them changes a shape, so tuning compiles nothing anew."""

    learning: float = 0.01
    decay: float = 0.05  # of the weights
    jitter: float = 0.3  # noise added to the inputs, whose spread is about 1


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


@cache
def _skeleton(shape: Shape) -> Any:
    """The network with a shape in place of each weight, and the rest of it."""
    network = eqx.filter_eval_shape(lambda: NETWORKS[shape.network](*shape[1:], jax.random.key(0)))
    return eqx.partition(network, lambda leaf: isinstance(leaf, jax.ShapeDtypeStruct))


def _assemble(shape: Shape, weights: Tree) -> Any:
    shapes, rest = _skeleton(shape)
    return eqx.combine(jax.tree_util.tree_map_with_path(lambda path, _: weights[_name(path)], shapes), rest)


def weight_shapes(shape: Shape) -> dict[str, tuple[int, ...]]:
    return {_name(path): leaf.shape for path, leaf in jax.tree_util.tree_leaves_with_path(_skeleton(shape)[0])}


def _first_weights(shape: Shape, random: np.random.Generator) -> Tree:
    """Drawn with NumPy, because JAX would take longer to compile the draws than to train."""
    return {
        name: (random.uniform(-1, 1, size) / np.sqrt(size[-1]) * name.endswith(("weight", "_ih", "_hh"))).astype("f4")
        for name, size in weight_shapes(shape).items()
    }


@partial(jax.jit, static_argnums=0)
def _step(shape: Shape, weights: Tree, moments: Any, windows: Any, classes: Any, rate: float, decay: float) -> Any:
    def loss(weights: Tree) -> jax.Array:
        scores = jax.vmap(_assemble(shape, weights))(windows)
        return optax.softmax_cross_entropy_with_integer_labels(scores, classes).mean()

    value, gradient = jax.value_and_grad(loss)(weights)
    change, moments = _optimiser(rate, decay).update(gradient, moments, weights)
    return optax.apply_updates(weights, change), moments, value


def _optimiser(rate: float, decay: float) -> Any:
    return optax.chain(optax.clip_by_global_norm(1.0), optax.adamw(rate, weight_decay=decay))


def train(
    shape: Shape, windows: Array, classes: NDArray[np.int_], rates: Rates, steps: int, seed: int
) -> tuple[Tree, Array]:
    """The weights by name, and the loss at each step. Every class is drawn equally often."""
    random = np.random.default_rng(seed)
    weights = _first_weights(shape, random)
    moments = jax.tree.map(
        lambda leaf: np.zeros(leaf.shape, leaf.dtype), jax.eval_shape(_optimiser(0, 0).init, weights)
    )
    shares = 1 / np.bincount(classes)[classes]
    batches = random.choice(len(classes), (steps, BATCH), p=shares / shares.sum())
    # Half of the jitter lasts a whole window, as the differences between two machines or two days do.
    noise = random.standard_normal((16 * BATCH, *windows.shape[1:])) + random.standard_normal(
        (16 * BATCH, 1, shape.inputs)
    )
    noise, inputs = (noise * rates.jitter / np.sqrt(2)).astype("f4"), windows.astype("f4")
    losses = []
    for step, batch in enumerate(batches):
        rate = rates.learning * min((step + 1) / 20, (1 + np.cos(np.pi * step / steps)) / 2)
        jittered = inputs[batch] + noise[random.integers(len(noise), size=BATCH)]
        arguments = (jittered, classes[batch].astype("i4"), float(rate), float(rates.decay))
        weights, moments, loss = _step(shape, weights, moments, *arguments)
        losses.append(loss)
    return {name: np.asarray(values) for name, values in weights.items()}, np.array(losses, dtype=float)


@partial(jax.jit, static_argnums=0)
def _probabilities(shape: Shape, weights: Tree, windows: Any) -> jax.Array:
    return jax.nn.softmax(jax.vmap(_assemble(shape, weights))(jnp.asarray(windows)))


def probabilities(shape: Shape, weights: Tree, windows: Array) -> Array:
    """Each class's probability for each window. Batches have one size, so that there is one compiled function."""
    padded = np.zeros((-(-len(windows) // BATCH) * BATCH, *windows.shape[1:]), "f4")
    padded[: len(windows)] = windows
    batches = [_probabilities(shape, weights, padded[start : start + BATCH]) for start in range(0, len(padded), BATCH)]
    return np.concatenate([np.empty((0, shape.classes)), *batches])[: len(windows)]
