"""The measurements that several checks use: each three-phase set's lines at multiples of the grid frequency."""

import numpy as np

from windfdi.core._types import Array
from windfdi.methods._current_signature._evidence import History
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, hann, phasors

# Under a Hann window of two cycles no harmonic leaks into another, even half a hertz off the nominal frequency.
WINDOW = 2
LINES = {"positive": 1, "negative": -1, "steady": 0, "second": 2, "second_backward": -2, "fifth": -5, "seventh": 7}


def measure(cycles: Cycles) -> dict[str, Values]:
    measured: dict[str, Values] = {}
    for quantity in filter(cycles.has, ("stator_current", "grid_current", "grid_voltage")):
        windows = cycles.windows(cycles.vector(quantity, WINDOW), WINDOW)
        lines = phasors(windows, cycles.turn, tuple(LINES.values()))
        power = (windows.real**2 + windows.imag**2) @ hann(windows.shape[-1])
        rest = np.maximum(power - np.sum(np.abs(lines) ** 2, axis=0), 0)
        measured |= {f"{quantity}.{name}": line for name, line in zip(LINES, lines, strict=True)}
        measured[f"{quantity}.power"] = power
        # What one line would read if all that is no harmonic were white noise; 1.5 is the window's noise bandwidth.
        measured[f"{quantity}.noise"] = np.sqrt(rest * 1.5 / windows.shape[-1])
    return measured


def shows_grid(history: History, quantity: str) -> Values:
    """Whether most of the signals' power is at the grid's frequency. A lead that is not connected reads noise."""
    fundamental = np.abs(history[f"{quantity}.positive"]) ** 2 + np.abs(history[f"{quantity}.negative"]) ** 2
    return np.asarray(fundamental > 0.7 * history[f"{quantity}.power"])


def grid_harmonics(history: History, quantity: str) -> Array:
    """The current that the grid's fifth and seventh harmonics drive. It does not change with the load."""
    return np.hypot(np.abs(history[f"{quantity}.fifth"]), np.abs(history[f"{quantity}.seventh"]))


def current_scale(history: History, quantity: str) -> Array:
    """The load current; or near no load, a current of which the grid's harmonics would be a usual twentieth."""
    return np.maximum(np.abs(history[f"{quantity}.positive"]), 20 * grid_harmonics(history, quantity))


def direction(phasor: Values) -> Values:
    return np.exp(1j * np.angle(phasor))


def is_total(grid: Values, stator: Values) -> Values:
    """Whether `grid_current` includes the stator's. The converter's own is the slip's share of it, and never half."""
    return np.asarray((grid * stator.conj()).real > 0.45 * np.abs(stator) ** 2)
