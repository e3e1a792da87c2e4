"""The classifier on the eight conditions: its depth, its baselines, and noise."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._types import Array
from windfdi.evaluation._workers import Workers
from windfdi.methods._ica_attention._classifier import Design, Example, classify, fit_classifier, tune, windows_of
from windfdi.methods._ica_attention._ica import IcaModel, fit_ica
from windfdi.methods._ica_attention._labels import HEALTHY, conditions_named
from windfdi.methods._ica_attention._variables import all_frames, monitored
from windfdi.papers._stallon2024._captures import Draw, answer, with_noise
from windfdi.plants._captures import CONDITIONS


class Scores(NamedTuple):
    """In per cent. The last three are means over the conditions."""

    accuracy: float
    precision: float
    recall: float
    f1: float


def scores(truth: Sequence[str], answers: Sequence[str]) -> Scores:
    from sklearn.metrics import accuracy_score, precision_recall_fscore_support

    means = precision_recall_fscore_support(truth, answers, labels=CONDITIONS, average="macro", zero_division=0)[:3]
    return Scores(*(100 * float(value) for value in (accuracy_score(truth, answers), *means)))


def confusion(truth: Sequence[str], answers: Sequence[str]) -> list[list[int]]:
    from sklearn.metrics import confusion_matrix

    return list(confusion_matrix(truth, answers, labels=CONDITIONS).tolist())


class Data(NamedTuple):
    ica: IcaModel
    training: list[Example]
    test: list[Example]


class Result(NamedTuple):
    answers: list[str]  # what `diagnose` says of each test capture
    scores: Scores
    window_accuracy: float  # %, of single windows
    milliseconds: float  # to classify one window
    losses: Array


def _variables(levels: Sequence[float | None], draw: Draw) -> list[Array]:
    clean = draw.recording()
    recordings = [clean if snr is None else with_noise(clean, snr, draw.seed) for snr in levels]
    return [all_frames(recording, monitored(clean.layout.signals))[0] for recording in recordings]


def prepare(
    workers: Workers, training: Sequence[Draw], test: Sequence[Draw], levels: Sequence[float | None], seed: int
) -> dict[float | None, Data]:
    """The variables and the ICA model at each signal-to-noise ratio; None adds no noise to the sensors' own."""
    both = [*training, *test]
    variables = workers.map(partial(_variables, levels), both, "Simulating captures")
    prepared = {}
    for column, snr in enumerate(levels):
        examples = [Example(variables[index][column], draw.condition, index) for index, draw in enumerate(both)]
        taught, held = examples[: len(training)], examples[len(training) :]
        prepared[snr] = Data(fit_ica([e.frames for e in taught if e.label == HEALTHY], seed), taught, held)
    return prepared


def tuned_rates(data: Data, budget: int, seed: int, design: Design) -> Any:
    return tune(data.ica, data.training, design, budget, seed)


def train_and_test(seed: int, task: tuple[Data, Design, Any]) -> Result:
    data, design, rates = task
    classifier = fit_classifier(data.ica, data.training, design, rates, seed)
    labels, truth = classifier["labels"], [example.label for example in data.test]
    windows = [windows_of(data.ica.classifier_inputs(example.frames)) for example in data.test]
    classify(classifier, windows[0])  # compiles
    began = time.process_time()
    probabilities = classify(classifier, np.concatenate(windows))
    milliseconds = 1e3 * (time.process_time() - began) / len(probabilities)
    counts = [len(own) for own in windows]
    by_capture = np.split(probabilities, np.cumsum(counts)[:-1])
    answers = [answer(label, conditions_named(labels, own)) for label, own in zip(truth, by_capture, strict=True)]
    right = np.array(labels)[probabilities.argmax(axis=1)] == np.repeat(truth, counts)
    return Result(answers, scores(truth, answers), 100 * float(right.mean()), milliseconds, classifier["losses"])
