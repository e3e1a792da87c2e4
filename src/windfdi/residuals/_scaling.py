"""Inputs in standard deviations, for models that learn best from such."""

import numpy as np

from windfdi.core._types import Array, Tree

_BEYOND = 0.25  # of an input's range: how far outside it a model may extrapolate


def learn_scaling(inputs: Array, target: Array) -> Tree:
    deviations, room = inputs.std(axis=0), _BEYOND * np.ptp(inputs, axis=0)
    return {
        "mean": inputs.mean(axis=0),
        "scale": np.where(room > 0, deviations, 1.0),
        "lowest": inputs.min(axis=0) - room,
        "highest": inputs.max(axis=0) + room,
        "target_mean": float(target.mean()),
        "target_scale": float(target.std()) or 1.0,
    }


def scaled(scaling: Tree, inputs: Array) -> Array:
    return (np.clip(inputs, scaling["lowest"], scaling["highest"]) - scaling["mean"]) / scaling["scale"]
