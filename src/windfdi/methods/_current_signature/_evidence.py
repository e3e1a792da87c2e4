"""What the checks share: measurements by grid cycle, and the verdicts drawn from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windfdi.core._types import Array
from windfdi.residuals._currents._phases import Values

HISTORY = 128  # cycles kept, which is more than the longest average


class History:
    """Measurements with one row a cycle: the `count` new cycles, after `HISTORY` earlier ones or NaN."""

    def __init__(self, earlier: Mapping[str, Values], new: Mapping[str, Values], count: int) -> None:
        self.count = count
        self._sizes: dict[tuple[str, int], Array] = {}
        self.columns = {
            name: np.concatenate([earlier.get(name, np.full((HISTORY, *values.shape[1:]), np.nan)), values])
            for name, values in new.items()
        }

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Values:
        return self.columns[name]

    def without(self, quantity: str) -> "History":
        """The same cycles, as if this quantity had not been recorded."""
        rest = History({}, {}, self.count)
        rest.columns = {name: values for name, values in self.columns.items() if not name.startswith(f"{quantity}.")}
        return rest

    def kept(self) -> dict[str, Values]:
        return {name: values[-HISTORY:].copy() for name, values in self.columns.items()}

    def now(self, values: Values) -> Values:
        return values[-self.count :]

    def last(self, values: Values, cycles: int) -> Values:
        """For each new cycle, the `cycles` that end with it, along a new last axis."""
        # The same as NumPy's sliding_window_view, without its slow checks.
        rows = np.ascontiguousarray(values[-(self.count + cycles - 1) :])
        shape, strides = (self.count, *rows.shape[1:], cycles), (*rows.strides, rows.strides[0])
        return np.ndarray(shape, rows.dtype, rows, strides=strides)

    def mean(self, values: Values, cycles: int) -> Values:
        return np.asarray(self.last(values, cycles).mean(axis=-1))

    def size(self, name: str, cycles: int) -> Array:
        """The median of a measurement's absolute value. It is kept, since several tests ask for the same."""
        if (name, cycles) not in self._sizes:
            self._sizes[name, cycles] = self.median(np.abs(self[name]), cycles)
        return self._sizes[name, cycles]

    def median(self, values: Values, cycles: int) -> Values:
        """Unlike a mean it ignores a load step or a splice. NaN unless most of the cycles have a value."""
        if np.iscomplexobj(values):
            return self.median(values.real, cycles) + 1j * self.median(values.imag, cycles)
        ordered = np.sort(self.last(values, cycles), axis=-1)  # NaN goes last
        if not np.isnan(ordered[..., -1]).any():
            return ordered[..., cycles // 2]
        present = cycles - np.isnan(ordered).sum(axis=-1)
        middle = np.take_along_axis(ordered, present[..., None] // 2, axis=-1)[..., 0]
        return np.where(present > 0.8 * cycles, middle, np.nan)


@dataclass(frozen=True)
class Verdict:
    """One test of one component, for each new cycle."""

    component: str
    level: Array  # the statistic over its threshold; NaN where the test could not be made
    lag: Array | float  # cycles from a fault's onset to its detection
    size: Array
    # The kind and other fields of an alarm at one new cycle. If `tentative`, an earlier detail and extra stand.
    describe: Callable[[int], dict[str, Any]]
    signals: Sequence[str]
    untested: str = (
        "the recording is too short, or its signals are blank"  # the reason, should `level` never be a number
    )
    explains: Sequence[str] = ()  # components whose tests this fault upsets
    doubts: Sequence[str] = ()  # the alternatives of a new alarm, until `describe` rules them out
    patience: int = 12  # quiet cycles after which the fault has ended
    spares: tuple[str, str] | None = None  # a kind of this fault, and a component that this kind does not upset


def strongest(levels: Sequence[Array], lags: Sequence[float]) -> tuple[Array, Array]:
    """Of one test at several time scales, the highest level, and the lag of the quickest scale that alarms."""
    stacked = np.array(levels)
    return np.fmax.reduce(stacked, axis=0), np.array(lags)[np.argmax(stacked > 1, axis=0)]


def noise_margin(usual: float, budget: float) -> float:
    """The standard errors that noise passes `budget` times as often as `usual`, its tail being exp(−k² / 2)."""
    return float(np.sqrt(max(usual**2 - 2 * np.log(budget), usual**2 / 4)))


def either(chosen: Values, one: Verdict, other: Verdict) -> Verdict:
    """`one` at the chosen cycles, and `other` at the rest."""
    return replace(
        other,
        level=np.where(chosen, one.level, other.level),
        lag=np.where(chosen, one.lag, other.lag),
        size=np.where(chosen, one.size, other.size),
        describe=lambda index: (one if chosen[index] else other).describe(index),
    )


def highest(values: Values, otherwise: float = 0.0) -> float:
    """The largest value, NaN aside."""
    return float(np.fmax.reduce(np.ravel(values), initial=otherwise))
