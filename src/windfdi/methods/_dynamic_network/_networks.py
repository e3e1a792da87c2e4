"""The networks of equations (23) and (24) at work. Their stored form is the one that `_learning` makes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from windfdi.core._recording import Layout, Track
from windfdi.core._types import Array, Tree
from windfdi.decisions._episodes import Flags, last_raised
from windfdi.residuals._recurrent._network import Structure

INPUTS = ("wind_speed", "rotor_speed")
SETTLING = 10.0  # s after a restart, before the predictions count
# s, the paper's. A faster log is averaged down to it, or filters of such low order would remember next to nothing.
_FINEST_STEP = 0.05
_AVERAGING = 2.0  # s after a restart, in which the filters rest at the inputs' mean and not at one noisy sample
_LONGEST_HOLE = 5  # steps. The filters carry on over a shorter one.


def speed_sensors(layout: Layout) -> tuple[str, ...]:
    return layout.sensors_of("generator_speed")


def pitch_sensors(layout: Layout) -> tuple[str, ...]:
    blades = tuple(name for blade in (1, 2, 3) for name in layout.sensors_of(f"pitch_{blade}"))
    return blades or layout.sensors_of("pitch")


def signals_read(layout: Layout) -> list[str]:
    inputs = [name for point in INPUTS for name in layout.sensors_of(point)]
    return [*inputs, *speed_sensors(layout), *pitch_sensors(layout)]


def _block_rows(layout: Layout) -> int:
    return max(round(_FINEST_STEP / layout.step), 1)


def averaged_layout(layout: Layout) -> Layout:
    return replace(layout, step=layout.step * _block_rows(layout))


def averaged(memory: Tree, layout: Layout, track: Track) -> Track:
    """The means of the blocks of rows that this chunk completes. A mean needs more than half of its values."""
    if (size := _block_rows(layout)) == 1:
        return track
    names = signals_read(layout)
    table = np.column_stack([track.time, track.stack(names)])
    table = np.vstack([memory.get("unfinished block", table[:0]), table])
    whole = len(table) // size * size
    memory["unfinished block"] = table[whole:].copy()
    blocks = table[:whole].reshape(-1, size, table.shape[1])
    blocks = blocks[blocks[:, -1, 0] - blocks[:, 0, 0] < 2 * size * layout.step]  # none may span a gap
    counts = np.isfinite(blocks).sum(axis=1)
    means = np.nansum(blocks, axis=1) / np.where(2 * counts > size, counts, np.nan)
    return Track(blocks[:, -1, 0], dict(zip(names, means.T[1:], strict=True)))


def inputs_of(layout: Layout, track: Track) -> Array:
    """Wind and rotor speed, each the mean of its sensors, shape (rows, 2)."""
    return np.column_stack([track.stack(layout.sensors_of(point)).mean(axis=1) for point in INPUTS])


def standardised(scaling: Tree, inputs: Array) -> Array:
    return np.ascontiguousarray(((inputs - scaling["centre"]) / scaling["scale"]).T)


def restarts_at(time: Array, before: float, step: float) -> Flags:
    return np.diff(time, prepend=before) > (_LONGEST_HOLE + 0.5) * step


def structure_of(network: Tree) -> Structure:
    return Structure(len(INPUTS), tuple(network["hidden"]), tuple(network["orders"]))


class Networks:
    """The trained networks of those signals that the data has."""

    def __init__(self, learned: Tree, layout: Layout) -> None:
        self._layout, self._scaling = layout, learned["inputs"]
        self._networks = {
            name: (structure_of(network), network["parameters"])
            for name, network in learned["networks"].items()
            if name in layout.signals
        }
        self.names = tuple(self._networks)

    def start(self) -> Tree:
        return {
            "time": -np.inf,
            "totals": np.zeros(len(INPUTS) + 1),
            "filters": {name: structure.rest() for name, (structure, _) in self._networks.items()},
        }

    def predict(self, state: Tree, track: Track) -> dict[str, Array]:
        """NaN while the filters settle, and where an input is missing or far outside what was learned."""
        inputs = inputs_of(self._layout, track)
        rows = np.flatnonzero(np.isfinite(inputs).all(axis=1))
        predictions = {name: np.full(len(track), np.nan) for name in self.names}
        if not len(rows):
            return predictions
        time, inputs = track.time[rows], inputs[rows]
        restarts = restarts_at(time, state["time"], self._layout.step)
        state["time"] = float(time[-1])
        known = ((inputs >= self._scaling["lowest"]) & (inputs <= self._scaling["highest"])).all(axis=1)
        age = time - last_raised(state, "restarted", time, restarts)
        trusted = known & (age >= SETTLING)
        for row in np.flatnonzero(age < _AVERAGING):
            state["totals"] = np.append(inputs[row], 1) + (0 if restarts[row] else state["totals"])
            inputs[row], restarts[row] = state["totals"][:-1] / state["totals"][-1], True
        inputs = standardised(self._scaling, inputs)
        for name, (structure, parameters) in self._networks.items():
            predictions[name][rows[trusted]] = structure.respond(parameters, inputs, restarts, state["filters"][name])[
                trusted
            ]
        return predictions


def compare_blades(residuals: Mapping[str, Array], names: Sequence[str]) -> tuple[dict[str, Array], Array]:
    """Each pitch residual less the mean of the others, and the median of all: what they have in common."""
    stacked = np.array([residuals[name] for name in names])
    present = np.isfinite(stacked)
    others = np.where(present.sum(axis=0) > 2, present.sum(axis=0) - 1, np.nan)
    own = stacked - (np.nansum(stacked, axis=0) - stacked) / others
    return dict(zip(names, own, strict=True)), np.median(stacked, axis=0)
