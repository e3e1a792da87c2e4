"""The classifier of Stallon et al. (2024), section 2.2, and its two baselines. Importing this needs the extra `deep`.

Each network maps one window, shape (frames, inputs), to a score for each class. The first `LEADING` inputs are the
independent components and the two statistics; the rest are the residual of the ICA model.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from windfdi.methods._ica_attention._ica import LEADING

WIDTH = 16  # of one LSTM direction
HEADS = 4
SCALES = (1, 2, 3)  # frames averaged into one, in each branch of the multiscale network


class _BidirectionalLayer(eqx.Module):
    """Equations (4) to (6) for both streams. Their four LSTMs run in one loop, which compiles four times as fast."""

    cells: eqx.nn.LSTMCell

    def __init__(self, key: Array) -> None:
        self.cells = eqx.filter_vmap(lambda k: eqx.nn.LSTMCell(2 * WIDTH, WIDTH, key=k))(jax.random.split(key, 4))

    def __call__(self, streams: Array) -> Array:
        """Shape (frames, 2 streams, 2 WIDTH), in and out."""

        def step(state: tuple[Array, Array], inputs: Array) -> tuple[tuple[Array, Array], Array]:
            state = eqx.filter_vmap(lambda cell, x, s: cell(x, s))(self.cells, inputs, state)
            return state, state[0]

        rest = jnp.zeros((4, WIDTH))
        _, hidden = jax.lax.scan(step, (rest, rest), jnp.concatenate([streams, streams[::-1]], axis=1))
        forward, backward = hidden[:, :2], hidden[::-1, 2:]
        return streams + jnp.concatenate([forward, backward], axis=-1)


class AttentionNetwork(eqx.Module):
    """EMCABN: bidirectional LSTMs read both streams; then the components ask, and the residual answers."""

    components: eqx.nn.Linear
    residual: eqx.nn.Linear
    layers: list[_BidirectionalLayer]
    attention: eqx.nn.MultiheadAttention
    scores: eqx.nn.Linear

    def __init__(self, inputs: int, classes: int, layers: int, key: Array) -> None:
        keys = jax.random.split(key, 4 + layers)
        self.components = eqx.nn.Linear(LEADING, 2 * WIDTH, key=keys[0])
        self.residual = eqx.nn.Linear(inputs - LEADING, 2 * WIDTH, key=keys[1])
        self.layers = [_BidirectionalLayer(layer_key) for layer_key in keys[4:]]
        self.attention = eqx.nn.MultiheadAttention(HEADS, 2 * WIDTH, key=keys[2])
        self.scores = eqx.nn.Linear(4 * WIDTH, classes, key=keys[3])

    def __call__(self, window: Array) -> Array:
        components = jax.vmap(self.components)(window[:, :LEADING])
        streams = jnp.stack([components, jax.vmap(self.residual)(window[:, LEADING:])], axis=1)
        for layer in self.layers:
            streams = layer(streams)
        asking, answering = streams[:, 0], streams[:, 1]
        attended = asking + self.attention(asking, answering, answering)
        return self.scores(jnp.concatenate([attended.mean(axis=0), answering.mean(axis=0)]))


class _Convolution(eqx.Module):
    """A convolution over three frames, as a matrix product, which XLA runs far faster on a CPU."""

    kernel: eqx.nn.Linear

    def __init__(self, inputs: int, key: Array) -> None:
        self.kernel = eqx.nn.Linear(3 * inputs, 2 * WIDTH, key=key)

    def __call__(self, frames: Array) -> Array:
        padded = jnp.pad(frames, ((1, 1), (0, 0)))
        return jax.nn.relu(jax.vmap(self.kernel)(jnp.concatenate([padded[:-2], frames, padded[2:]], axis=1)))


class ConvolutionalNetwork(eqx.Module):
    """One branch of convolutions for each time scale, each pooled over time. With one scale it is a plain CNN."""

    branches: list[list[_Convolution]]
    scores: eqx.nn.Linear
    scales: tuple[int, ...] = eqx.field(static=True)

    def __init__(self, inputs: int, classes: int, layers: int, key: Array, scales: tuple[int, ...] = (1,)) -> None:
        last, *keys = jax.random.split(key, 1 + len(scales))
        self.scales = scales
        self.branches = [
            [_Convolution(2 * WIDTH if depth else inputs, k) for depth, k in enumerate(jax.random.split(own, layers))]
            for own in keys
        ]
        self.scores = eqx.nn.Linear(2 * WIDTH * len(scales), classes, key=last)

    def __call__(self, window: Array) -> Array:
        pooled = []
        for scale, branch in zip(self.scales, self.branches, strict=True):
            frames = window[len(window) % scale :].reshape(-1, scale, window.shape[1]).mean(axis=1)
            for convolution in branch:
                frames = convolution(frames)
            pooled.append(frames.mean(axis=0))
        return self.scores(jnp.concatenate(pooled))


NETWORKS: dict[str, Callable[[int, int, int, Array], eqx.Module]] = {
    "attention": AttentionNetwork,
    "cnn": ConvolutionalNetwork,
    "multiscale-cnn": lambda inputs, classes, layers, key: ConvolutionalNetwork(inputs, classes, layers, key, SCALES),
}
