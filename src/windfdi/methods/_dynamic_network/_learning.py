"""Trains the networks on healthy tracks, and measures their residuals there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windfdi.core._errors import NotEnoughDataError
from windfdi.core._recording import Layout, Track
from windfdi.core._types import Array, Tree
from windfdi.decisions._thresholds import AdaptiveThreshold
from windfdi.methods._dynamic_network import _networks as networks
from windfdi.residuals._recurrent import _training as training
from windfdi.residuals._recurrent._network import Structure

SPEED_STRUCTURE, PITCH_STRUCTURE = Structure(2, (3,), (1,)), Structure(2, (3,), (2,))  # the paper's choices
# The networks' own errors are common to all blades, and come in bursts when the blades leave their stop. So what the
# blades have in common may be this many times the largest in training, or this many degrees.
_ROOM, _LEAST_COMMON_LIMIT = 1.5, 5.0
_STRETCH = 60.0  # s, or this many samples if that is longer
_LEAST_STRETCH_SAMPLES = 200
_MOST_SAMPLES, _LEAST_STRETCHES = 12_000, 8  # training time grows with the samples, and accuracy soon does not


class Schooling(NamedTuple):
    trainer: str
    rounds: int
    choose_structure: bool
    seed: int


def learn(layout: Layout, tracks: Sequence[Track], schooling: Schooling) -> Tree:
    groups = [(networks.speed_sensors(layout), SPEED_STRUCTURE), (networks.pitch_sensors(layout), PITCH_STRUCTURE)]
    stretches = _stretches(layout, tracks)
    learned: Tree = {"inputs": _scaling(layout, stretches), "networks": {}}
    stretches = _most_varied(layout, stretches, learned["inputs"])
    for names, structure in groups:
        learned["networks"] |= _train_group(layout, stretches, learned["inputs"], names, structure, schooling)
    learned |= _thresholds(layout, tracks, learned)
    if not learned["bands"]:
        raise NotEnoughDataError("neither generator speed nor pitch varies in it.")
    return learned


def _stretches(layout: Layout, tracks: Sequence[Track]) -> list[Track]:
    """Runs of rows, of one length, that have both inputs and no long hole."""
    length = max(round(_STRETCH / layout.step), _LEAST_STRETCH_SAMPLES)
    stretches = []
    for track in tracks:
        rows = np.flatnonzero(np.isfinite(networks.inputs_of(layout, track)).all(axis=1))
        whole = Track(track.time[rows], {name: values[rows] for name, values in track.signals.items()})
        starts = np.flatnonzero(networks.restarts_at(whole.time, -np.inf, layout.step))
        for start, stop in zip(starts, [*starts[1:], len(whole)], strict=False):
            stretches += [whole.rows(first, first + length) for first in range(start, stop - length + 1, length)]
    if not stretches:
        raise NotEnoughDataError(f"it needs {length * layout.step:g} s of wind and rotor speed without a gap.")
    return stretches


def _most_varied(layout: Layout, stretches: Sequence[Track], scaling: Tree) -> list[Track]:
    """Each is the least like those before it, since an even choice misses the short way from partial to full load."""
    inputs = np.array([networks.standardised(scaling, networks.inputs_of(layout, stretch)) for stretch in stretches])
    traits = np.hstack([inputs.mean(axis=2), inputs.std(axis=2)])
    chosen, distance = set(), np.full(len(stretches), np.inf)
    for _ in range(max(_MOST_SAMPLES // len(stretches[0]), _LEAST_STRETCHES)):
        chosen.add(index := int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(traits - traits[index], axis=1))
    return [stretches[index] for index in sorted(chosen)]


def _scaling(layout: Layout, stretches: Sequence[Track]) -> Tree:
    inputs = np.concatenate([networks.inputs_of(layout, stretch) for stretch in stretches])
    # A network is trusted a little beyond the inputs that it has seen, since a speed fault moves the rotor.
    reach = np.maximum(0.25 * np.ptp(inputs, axis=0), 0.05 * np.abs(inputs).max(axis=0))
    # In full load the rotor's speed hardly varies. Scaled by that alone, a few percent would saturate the neurons.
    scale = np.maximum(inputs.std(axis=0), 0.1 * np.abs(inputs).mean(axis=0))
    scaling = {"centre": inputs.mean(axis=0), "scale": np.maximum(scale, 1e-6)}
    return scaling | {"lowest": inputs.min(axis=0) - reach, "highest": inputs.max(axis=0) + reach}


def _examples(layout: Layout, stretches: Sequence[Track], scaling: Tree, name: str) -> training.Examples:
    inputs = np.concatenate([networks.inputs_of(layout, stretch) for stretch in stretches])
    age = np.concatenate([stretch.time - stretch.time[0] for stretch in stretches])
    target = np.concatenate([stretch[name] for stretch in stretches])
    return training.Examples(
        networks.standardised(scaling, inputs), np.where(age < networks.SETTLING, np.nan, target), age == 0
    )


def _train_group(
    layout: Layout,
    stretches: Sequence[Track],
    scaling: Tree,
    names: Sequence[str],
    structure: Structure,
    schooling: Schooling,
) -> Tree:
    """Like sensors follow one function, as in (24). So they share all neurons but the output."""
    examples = {name: _examples(layout, stretches, scaling, name) for name in names}
    examples = {name: own for name, own in examples.items() if np.isfinite(own.target).mean() > 0.5}
    if not examples:
        return {}
    first = next(iter(examples.values()))
    first = first._replace(target=(first.target - np.nanmean(first.target)) / (np.nanstd(first.target) or 1))
    if schooling.choose_structure:
        structure = _best_structure(first, schooling)
    parameters = training.train(structure, first, schooling.trainer, schooling.rounds, schooling.seed)
    shape = {"hidden": list(structure.hidden), "orders": list(structure.orders)}
    return {
        name: shape | {"parameters": training.fit_output(structure, parameters, own)[0]}
        for name, own in examples.items()
    }


def _best_structure(examples: training.Examples, schooling: Schooling) -> Structure:
    """By AIC and FPE on every third stretch, having trained on the others."""
    held_out = np.cumsum(examples.restarts) % 3 == 2
    if not held_out.any():
        raise NotEnoughDataError(f"to choose a structure it needs at least {2 * _STRETCH:g} s.")
    taught, tested = (
        training.Examples(
            np.ascontiguousarray(examples.inputs[:, rows]), examples.target[rows], examples.restarts[rows]
        )
        for rows in (~held_out, held_out)
    )
    scores = []
    for structure in training.PAPER_STRUCTURES:
        parameters = training.train(structure, taught, schooling.trainer, schooling.rounds, schooling.seed)
        error = training.squared_error(structure, parameters, tested)
        scores.append(training.criteria(error, structure.size, tested.samples))
    return training.PAPER_STRUCTURES[training.best_structure(scores)]


def compared(name: str) -> str:
    return f"{name} against the other blades"


def _thresholds(layout: Layout, tracks: Sequence[Track], learned: Tree) -> Tree:
    """The bounds of the adaptive threshold, for every residual that the method may judge, and one fixed limit."""
    trained = networks.Networks(learned, layout)
    predictions = [trained.predict(trained.start(), track) for track in tracks]
    residuals: dict[str, Array] = {
        name: np.concatenate([track[name] - own[name] for track, own in zip(tracks, predictions, strict=True)])
        for name in trained.names
    }
    common_limit = None
    if len(blades := [name for name in networks.pitch_sensors(layout) if name in residuals]) > 2:
        own, common = networks.compare_blades(residuals, blades)
        common_limit = max(_ROOM * float(np.nan_to_num(np.abs(common)).max()), _LEAST_COMMON_LIMIT)
        residuals |= {compared(name): values for name, values in own.items()}
    bands = {}
    for name, values in residuals.items():
        # Rounding error is all that is left of a constant signal, or between noise-free blades.
        if np.isfinite(values).any() and np.nanstd(values) > 1e-4:
            band = AdaptiveThreshold.fit(values, window=min(AdaptiveThreshold.window, max(len(values) // 8, 2)))
            bands[name] = {"deviation": band.deviation, "widest": band.widest, "drift": band.drift}
    return {"bands": bands, "common_limit": common_limit}
