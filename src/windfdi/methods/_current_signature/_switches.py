"""An open switch: one leg of a converter cannot drive current one way, so its phase loses a half-wave."""

from typing import Any

import numpy as np

from windfdi.core._types import Array
from windfdi.methods._current_signature._evidence import History, Verdict
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, phases_of

PARTS = 8  # of a cycle; a clamp must last two in a row, so that a jump between two recordings is none
CLAMP = 0.15  # a clamped phase's RMS over the movement of the other two
CONVERTERS = {"rotor_current": "rotor_side_converter", "grid_current": "grid_side_converter"}


def measure_legs(cycles: Cycles, quantity: str) -> dict[str, Values]:
    """By phase: how still it stands at zero while the others move, its mean, its mean size, and its extremes."""
    phases = cycles.windows(cycles.span(quantity, 1), 1)
    edges = np.unique(np.linspace(0, cycles.rows, min(PARTS, cycles.rows // 4) + 1).astype(int))
    others, next_others = phases[[2, 0, 1]], phases[[1, 2, 0]]
    across = (others - next_others) / np.sqrt(3)

    def means(values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges))

    # A dead sensor reads zero too, but then the other two do not cancel.
    power = means(across**2)
    still = np.maximum(means(phases**2), means((others + next_others) ** 2) / 4) + 1e-8 * power
    stillness = np.sqrt(np.maximum(power - means(across) ** 2, 0) / still)
    return {
        f"{quantity}.stillness": np.minimum(stillness[..., 1:], stillness[..., :-1]).max(axis=-1).T,
        f"{quantity}.mean": phases.mean(axis=-1).T,
        f"{quantity}.size": np.abs(phases).mean(axis=-1).T,
    }


def half_waves(history: History, quantity: str, cycles: int) -> Array:
    """Each phase's mean over its mean size."""
    return history.mean(history[f"{quantity}.mean"], cycles) / history.mean(history[f"{quantity}.size"], cycles)


def open_switch(quantity: str, level: Array, lag: Array, phase: Values, asymmetry: Array, patience: int) -> Verdict:
    own = asymmetry[np.arange(len(level)), phase]

    def describe(index: int) -> dict[str, Any]:
        extra, detail = {"phase": int(phase[index]) + 1}, f"On phase L{phase[index] + 1}"
        if abs(own[index]) > 0.2:
            extra["polarity"] = -int(np.sign(own[index]))
            detail += f", whose {'positive' if own[index] < 0 else 'negative'} half-wave is cut"
        detail += ". The size is the share of the half-wave lost."
        return {"kind": "open_switch", "unit": "%", "extra": extra, "detail": detail, "tentative": len(extra) == 1}

    upset = ("grid_side_converter", "stator_winding", "dc_link", "generator_bearing")
    size = 200 * np.abs(own) / (1 + np.abs(own))
    component = CONVERTERS[quantity]
    explains = tuple(other for other in upset if other != component)
    return Verdict(component, level, lag, size, describe, phases_of(quantity), explains=explains, patience=patience)
