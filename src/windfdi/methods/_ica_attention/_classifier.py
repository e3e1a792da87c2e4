"""The classifier as a whole: its windows, its tuning by MSEOA, and its stored form."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfdi.core._errors import import_extra
from windfdi.core._mseoa import minimise
from windfdi.core._types import Array, Tree
from windfdi.methods._ica_attention._ica import LEADING, IcaModel

WINDOW = 6  # frames
NETWORKS = ("attention", "cnn", "multiscale-cnn")
MOST_WINDOWS = 20_000
# The search box of MSEOA: the logarithms of the learning rate and the weight decay, and the jitter.
LOWER, UPPER = (-3.0, -3.0, 0.0), (-1.3, 0.0, 1.0)


class Example(NamedTuple):
    frames: Array  # the variables of one unbroken stretch
    label: str
    recording: int  # stretches of one recording stay on one side of a split


class Design(NamedTuple):
    network: str = "attention"
    layers: int = 2
    steps: int = 400


def deep() -> ModuleType:
    for library in ("jax", "equinox", "optax"):
        import_extra(library, "deep", "The classifier of ica-attention")
    from windfdi.methods._ica_attention import _training

    return _training


def windows_of(inputs: Array) -> Array:
    """Each run of `WINDOW` frames, shape (windows, frames, inputs)."""
    if len(inputs) < WINDOW:
        return np.empty((0, WINDOW, inputs.shape[1]))
    return np.swapaxes(sliding_window_view(inputs, WINDOW, axis=0), 1, 2)


def _data(ica: IcaModel, examples: Sequence[Example], labels: Sequence[str]) -> tuple[Array, Any]:
    stride = sum(len(example.frames) for example in examples) // MOST_WINDOWS + 1
    windows = [windows_of(ica.classifier_inputs(example.frames))[::stride] for example in examples]
    classes = np.repeat([labels.index(example.label) for example in examples], [len(own) for own in windows])
    return np.concatenate(windows), classes


def _split(examples: Sequence[Example], seed: int) -> tuple[list[Example], list[Example]]:
    """Every third recording of each label is held out. A label's only recording stays in training."""
    held: set[int] = set()
    for label in sorted({example.label for example in examples}):
        recordings = sorted({example.recording for example in examples if example.label == label})
        held.update(np.random.default_rng(seed).permutation(recordings)[1::3])
    return [e for e in examples if e.recording not in held], [e for e in examples if e.recording in held]


def tune(ica: IcaModel, examples: Sequence[Example], design: Design, budget: int, seed: int) -> Any:
    """The rates with the least cross entropy on held-out recordings, in `budget` trainings of half the steps."""
    training, (taught, held) = deep(), _split(examples, seed)
    usual = training.Rates()
    if budget < 2 or not held:
        return usual
    labels = sorted({example.label for example in examples})
    (windows, classes), (held_windows, held_classes) = _data(ica, taught, labels), _data(ica, held, labels)
    shape = training.Shape(design.network, windows.shape[2], len(labels), design.layers)

    def rates(position: Array) -> Any:
        return training.Rates(float(10 ** position[0]), float(10 ** position[1]), float(position[2]))

    def cross_entropy(position: Array) -> float:
        weights, _ = training.train(shape, windows, classes, rates(position), max(design.steps // 2, 1), seed)
        right = training.probabilities(shape, weights, held_windows)[np.arange(len(held_classes)), held_classes]
        return float(-np.log(right + 1e-3).mean())

    start = (np.log10(usual.learning), np.log10(usual.decay), usual.jitter)
    return rates(minimise(cross_entropy, LOWER, UPPER, budget=budget, seed=seed, start=start).position)


def fit_classifier(ica: IcaModel, examples: Sequence[Example], design: Design, rates: Any, seed: int) -> Tree:
    training, labels = deep(), sorted({example.label for example in examples})
    windows, classes = _data(ica, examples, labels)
    shape = training.Shape(design.network, windows.shape[2], len(labels), design.layers)
    weights, losses = training.train(shape, windows, classes, rates, design.steps, seed)
    return {
        "network": design.network,
        "layers": design.layers,
        "labels": labels,
        "weights": weights,
        "rates": rates._asdict(),
        "losses": losses[:: len(losses) // 1000 + 1],
    }


def check_weights(classifier: Tree, ica: IcaModel) -> None:
    """Raise ValueError unless the stored weights are those of the stored network."""
    training = deep()
    shape = training.Shape(
        classifier["network"], LEADING + len(ica.mean), len(classifier["labels"]), classifier["layers"]
    )
    if {name: values.shape for name, values in classifier["weights"].items()} != training.weight_shapes(shape):
        raise ValueError("the weights do not fit the network")


def classify(classifier: Tree, windows: Array) -> Array:
    """The probability of each label, for each window of the classifier's inputs."""
    training = deep()
    shape = training.Shape(classifier["network"], windows.shape[2], len(classifier["labels"]), classifier["layers"])
    return np.asarray(training.probabilities(shape, classifier["weights"], windows))
