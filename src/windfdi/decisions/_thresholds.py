"""Constant and adaptive thresholds on a residual (Talebi et al. 2014)."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfdi.core._arguments import real_numbers, require_count, require_number, require_positive, require_probability
from windfdi.core._compiled import kernel
from windfdi.core._errors import NotEnoughDataError
from windfdi.core._types import Array, Tree
from windfdi.decisions._rule import Decision, Rule

_ROOM = 1.5  # how much further than in the healthy example a learned band may go
_WIDENING = 1.25  # the steps in which a learned band grows
_LASTING = 40  # samples
_RESUME = 5  # samples in a row inside the band, after which an alarm is over


@dataclass(frozen=True)
class ConstantThreshold(Rule):
    """An alarm wherever the residual is beyond ± `limit`."""

    limit: float

    def __post_init__(self) -> None:
        require_number(self._setting("limit"), self.limit, lambda x: x > 0, "a number above zero")

    def _decide(self, residual: Array, state: Tree) -> Decision:
        return Decision(np.abs(residual), np.broadcast_to(float(self.limit), residual.shape), residual)


@dataclass(frozen=True)
class AdaptiveThreshold(Rule):
    """An alarm outside mean ± t × standard deviation of the last samples: equations (27) and (28).

    Left to itself such a band swallows any fault that lasts or grows slowly. So it stops adapting during an alarm,
    and it adapts only within bounds: a residual beyond `drift` + t × `widest` is always an alarm.

    An alarm that outlasts the window ends when the residual is back in the band, or back at zero, since the band may
    have followed the fault some way before it stopped. The band then starts afresh from its widest: the end of a fault
    is a jolt of its own.

    Args:
        deviation: the healthy residual's usual standard deviation, which is the least that the band assumes.
        widest: the largest that it assumes.
        drift: how far from zero the band's centre may go.
        probability: γ, that of a Gaussian sample falling outside the band. It sets t.
        window: n, in samples.
        momentum: η, the weight of the newest window against the one before.
    """

    deviation: float
    widest: float
    drift: float
    probability: float = 1e-4
    window: int = 40
    momentum: float = 0.99

    def __post_init__(self) -> None:
        require_positive(self._setting("deviation"), self.deviation)
        require_number(self._setting("widest"), self.widest, lambda x: x >= self.deviation, "at least `deviation`")
        require_number(self._setting("drift"), self.drift, lambda x: x >= 0, "zero or more")
        require_probability(self._setting("probability"), self.probability)
        require_count(self._setting("window"), self.window, 2)
        require_number(self._setting("momentum"), self.momentum, lambda x: 0 < x <= 1, "above 0 and at most 1")

    @classmethod
    def fit(cls, healthy: ArrayLike, *, probability: float = 1e-4, window: int = 40, momentum: float = 0.99) -> Self:
        """The band that may adapt a little further than this healthy residual ever needs."""
        window = require_count(f"{cls.__name__}: `window`", window, 2)
        windows, values = _windows(real_numbers("A residual", healthy), window)
        spreads, means = windows.std(axis=1, ddof=1), np.abs(windows.mean(axis=1))
        usual = float(np.median(spreads) or spreads.mean())
        # What chance alone does to so many windows of white noise is no reason to let the band move.
        chance = -NormalDist().inv_cdf(0.5 / len(windows)) * usual / np.sqrt(window)
        widening, drift = np.maximum([spreads.max() - usual - chance / np.sqrt(2), means.max() - chance], 0).tolist()
        widest = usual + _ROOM * widening
        # A band that stops adapting in a stray alarm can be left behind by a wandering residual. Widen it until
        # this example never does that.
        while True:
            band = cls(min(usual, widest), widest, _ROOM * drift, probability, window, momentum)
            if usual >= widest or not _lasts(band(values).alarm):
                return band
            usual *= _WIDENING

    def start(self) -> Tree:
        counters = {"count": 0, "frozen_for": 0, "missed": 0}
        return {"recent": np.zeros(int(self.window)), "moments": np.zeros((2, 2))} | counters

    def _decide(self, residual: Array, state: Tree) -> Decision:
        t = -NormalDist().inv_cdf(self.probability / 2)
        band = _Band(t, *map(float, (self.deviation, self.widest, self.drift, self.momentum)))
        shift, threshold, state["count"], state["frozen_for"], state["missed"] = _adapt(
            band, residual, state["recent"], state["moments"], state["count"], state["frozen_for"], state["missed"]
        )
        return Decision(np.abs(shift), threshold, shift)


def _windows(healthy: Array, window: int) -> tuple[Array, Array]:
    """Overlapping windows of the samples that are there, and those samples."""
    values = healthy[np.isfinite(healthy)]
    if len(values) >= 5 * window:
        windows = np.lib.stride_tricks.sliding_window_view(values, window)[:: max(window // 4, 1)]
        if np.ptp(windows, axis=1).any():
            return windows, values
    raise NotEnoughDataError(f"an adaptive threshold needs {5 * window} samples of a residual that is not constant.")


def _lasts(alarm: NDArray[np.bool_]) -> bool:
    """Whether most of `_LASTING` samples in a row are ever alarms."""
    return bool(np.convolve(alarm, np.ones(_LASTING)).max() > _LASTING / 2)


class _Band(NamedTuple):
    t: float
    deviation: float
    widest: float
    drift: float
    momentum: float


@kernel()
def _adapt(
    band: _Band, residual: Array, recent: Array, moments: Array, count: int, frozen_for: int, missed: int
) -> tuple[Array, Array, int, int, int]:
    """`recent` is a ring of the samples taken in, and `moments` the mean and deviation of its last two states.

    `missed` counts the samples that the present alarm has kept out of it.
    """
    shift, threshold = np.empty(len(residual)), np.empty(len(residual))
    newest, before = moments[0], moments[1]
    narrowest = band.t * band.deviation
    jolt = band.widest if np.isfinite(band.widest) else band.deviation
    for row in range(len(residual)):
        if count == 0 and narrowest < abs(residual[row]) <= band.drift + narrowest:
            # A band that began at zero would stop at once, and never reach a healthy residual that begins elsewhere.
            recent[:] = newest[0] = before[0] = residual[row]
        mean = band.momentum * newest[0] + (1 - band.momentum) * before[0]
        deviation = band.momentum * newest[1] + (1 - band.momentum) * before[1]
        threshold[row] = band.t * min(max(deviation, band.deviation), band.widest)
        centre, lasting = min(max(mean, -band.drift), band.drift), missed > len(recent)
        if lasting and abs(residual[row]) <= narrowest:
            centre = 0.0
        shift[row] = residual[row] - centre
        if abs(shift[row]) > threshold[row]:
            frozen_for, missed = _RESUME, missed + 1
        elif np.isnan(residual[row]):
            continue
        elif frozen_for > 1:
            frozen_for, missed = frozen_for - 1, missed + 1
        else:
            if lasting:
                for slot in range(len(recent)):
                    recent[slot] = centre + (jolt if slot % 2 else -jolt)
            recent[count % len(recent)] = residual[row]
            count, frozen_for, missed = count + 1, 0, 0
            before[0], before[1] = newest[0], newest[1]
            newest[0], newest[1] = recent.mean(), recent.std()
    return shift, threshold, count, frozen_for, missed
