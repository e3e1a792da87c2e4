"""Three-phase signals, their Park vector, and the grid that they belong to."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from windfdi.core._recording import Layout
from windfdi.core._types import Array

Values: TypeAlias = NDArray[Any]  # real or complex

AXES = np.exp(2j * np.pi / 3 * np.arange(3))  # the directions of the three windings
CURRENTS = ("stator_current", "rotor_current", "grid_current")
GRID_FREQUENCIES = (50.0, 60.0)
LONGEST_STEP = 1 / 900  # s; the seventh harmonic of 60 Hz must lie below half the sampling rate


def phases_of(quantity: str) -> tuple[str, ...]:
    return tuple(f"{quantity}_l{phase}" for phase in (1, 2, 3))


def has_phases(signals: Mapping[str, Any] | tuple[str, ...], quantity: str) -> bool:
    """Two currents are enough, since a three-wire system's third is minus their sum."""
    return sum(name in signals for name in phases_of(quantity)) >= (2 if quantity in CURRENTS else 3)


def unsuitable(layout: Layout) -> str | None:
    """Why no method for currents can run on this data, or None."""
    if not any(has_phases(layout.signals, quantity) for quantity in ("stator_current", "grid_current")):
        return "needs stator_current_l1 to _l3 or grid_current_l1 to _l3"
    return None if layout.step <= LONGEST_STEP else "needs currents sampled at about 1 kHz or more"


def three_phase(signals: Mapping[str, Array], quantity: str) -> Array:
    """The three phases, shape (3, rows)."""
    names = phases_of(quantity)
    if all(name in signals for name in names):
        return np.stack([signals[name] for name in names])
    third = -np.sum([signals[name] for name in names if name in signals], axis=0)
    return np.stack([signals.get(name, third) for name in names])


def park_vector(phases: Array, sense: int = 1) -> Values:
    """The vector whose length is the amplitude of a balanced set. `sense` is -1 where the order is L1, L3, L2."""
    one, two, three = phases
    vector = np.empty(one.shape, complex)
    vector.real, vector.imag = (2 * one - two - three) / 3, sense / np.sqrt(3) * (two - three)
    return vector


def hann(length: int) -> Array:
    """A Hann window that sums to one, so that a phasor comes out as an amplitude."""
    return (1 - np.cos(2 * np.pi * (np.arange(length) + 0.5) / length)) / length


@lru_cache(maxsize=32)
def _basis(length: int, turn: float, orders: tuple[int, ...]) -> Values:
    return hann(length)[:, None] * np.exp(-1j * turn * np.outer(np.arange(length), orders))


def phasors(windows: Values, turn: float, orders: tuple[int, ...]) -> Values:
    """The lines at `orders` times `turn` radians a sample, shape (orders, ...). A negative order turns backward."""
    basis, windows = _basis(windows.shape[-1], turn, orders), np.ascontiguousarray(windows)
    lines = windows @ basis if np.iscomplexobj(windows) else (windows @ basis.view(float)).view(complex)
    return np.moveaxis(lines, -1, 0)


class Grid(NamedTuple):
    frequency: float  # Hz, nominal
    sense: int  # of the currents
    voltage_sense: int


def find_grid(signals: Mapping[str, Array], step: float) -> Grid | None:
    """The grid frequency and the phase order, from a tenth of a second. None if the signals show no grid."""
    found = {
        quantity: _rotation(park_vector(three_phase(signals, quantity)), step)
        for quantity in ("grid_voltage", "stator_current", "grid_current")
        if has_phases(signals, quantity)
    }
    rotations = [rotation for rotation in found.values() if rotation]
    if not rotations:
        return None
    first, current = rotations[0], found.get("stator_current") or rotations[0]
    # Currents that turn wholly against the voltage were wired to the logger in another order.
    return Grid(first.frequency, current.sense if current.pure else first.sense, first.sense)


class _Rotation(NamedTuple):
    frequency: float
    sense: int
    pure: bool  # next to nothing turns the other way


def _rotation(vector: Values, step: float) -> _Rotation | None:
    vector = np.nan_to_num(vector)
    total = np.mean(np.abs(vector) ** 2)
    powers = {
        frequency: np.abs(phasors(vector, 2 * np.pi * frequency * step, (1, -1, -5, 7, 5, -7))) ** 2
        for frequency in GRID_FREQUENCIES
    }
    frequency = max(powers, key=lambda candidate: powers[candidate].sum())
    forward, backward, *harmonics = powers[frequency]
    with_forward, with_backward = sum(harmonics[:2]), sum(harmonics[2:])
    fundamental = max(forward, backward)
    # Without load the fundamental can be smaller than a fault's negative sequence. But a grid's fifth harmonic
    # always turns backward and its seventh forward, and these flow at any load.
    telling = max(with_forward, with_backward) > max(0.02 * total, 10 * min(with_forward, with_backward))
    if telling and fundamental < 0.9 * total:
        return _Rotation(frequency, 1 if with_forward > with_backward else -1, False)
    if fundamental > 0.4 * total > 0 and _near_nominal(vector, frequency * (1 if forward > backward else -1), step):
        return _Rotation(frequency, 1 if forward > backward else -1, min(forward, backward) < 0.01 * fundamental)
    return None


def _near_nominal(vector: Values, frequency: float, step: float) -> bool:
    """Whether the fundamental lies within 5 % of `frequency`, which is as far as a grid ever strays."""
    below, at, above = np.abs(phasors(vector, 2 * np.pi * frequency * step / 10, (9, 10, 11)))
    return bool(at > max(below, above))
