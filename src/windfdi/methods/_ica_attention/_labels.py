"""From the classifier's probabilities to the name of a component."""

from collections.abc import Sequence

import numpy as np

from windfdi.core._signals import parse_signal
from windfdi.core._types import Array

HEALTHY = "healthy"
UNNAMED = "generator"  # what a fault is put down to when no labels name it
KINDS = {
    "stator_winding": "short_circuit",
    "rotor_side_converter": "open_switch",
    "grid_side_converter": "open_switch",
    "dc_link": "capacitance_loss",
    "grid": "voltage_sag",
    "generator_bearing": "vibration",
}
HOLD = 5  # frames in a row that a verdict must last
DOUBT = 0.1  # a phase with this share of its condition's probability is listed as an alternative


def condition_of(label: str) -> str:
    """All current sensors are one condition."""
    signal = parse_signal(label)
    return "current_sensor" if signal and signal.phase and signal.unit == "A" else label


def by_condition(labels: Sequence[str], probabilities: Array) -> tuple[list[str], Array]:
    conditions = list(dict.fromkeys(map(condition_of, labels)))
    belongs = np.array([[condition_of(label) == condition for condition in conditions] for label in labels])
    return conditions, probabilities @ belongs


def verdict(labels: Sequence[str], probabilities: Array) -> list[str]:
    """The likeliest label and its alternatives, if one condition has a majority in every window; else nothing."""
    conditions, summed = by_condition(labels, probabilities)
    least = summed.min(axis=0)
    if least.max() <= 0.5:
        return []
    mean = probabilities.mean(axis=0) * [condition_of(label) == conditions[least.argmax()] for label in labels]
    return [labels[index] for index in np.argsort(-mean) if mean[index] >= min(DOUBT * mean.sum(), mean.max())]


def conditions_named(labels: Sequence[str], probabilities: Array) -> list[str]:
    """The faulty conditions that the windows of one recording raise findings for, in order."""
    verdicts = (verdict(labels, probabilities[end - HOLD : end]) for end in range(HOLD, len(probabilities) + 1))
    return list(dict.fromkeys(condition_of(named[0]) for named in verdicts if named and named[0] != HEALTHY))
