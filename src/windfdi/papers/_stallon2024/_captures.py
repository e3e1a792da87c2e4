"""The training and test captures: no run, and no band of wind or severity, is in both."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windfdi.core._recording import Recording, Track
from windfdi.core._types import Array
from windfdi.methods._ica_attention._labels import HEALTHY, condition_of
from windfdi.plants._captures import CONDITIONS, WINDS, capture

BANDS = 10  # of wind and of severity; training takes every other one


class Draw(NamedTuple):
    condition: str
    seed: int
    wind: float
    severity: float

    def recording(self, snr: float | None = None) -> Recording:
        """One second, with the fault there throughout."""
        clean = capture(self.condition, self.seed, wind=self.wind, severity=self.severity).run.recording
        return clean if snr is None else with_noise(clean, snr, self.seed)


def draws(each: int, seed: int, *, test: bool) -> list[Draw]:
    """`each` captures of every condition."""
    random = np.random.default_rng([seed, test])

    def shares() -> Array:
        bands = random.permutation(2 * (np.arange(each) % (BANDS // 2)) + test)
        return np.asarray((bands + random.random(each)) / BANDS)

    return [
        Draw(condition, 2 * int(random.integers(2**30)) + test, WINDS[0] * (WINDS[1] / WINDS[0]) ** wind, severity)
        for condition in CONDITIONS
        for wind, severity in zip(shares().tolist(), shares().tolist(), strict=True)
    ]


def with_noise(recording: Recording, snr: float, seed: int) -> Recording:
    """White noise on every signal, `snr` decibels below that signal's mean square."""
    random, track = np.random.default_rng([seed, round(snr)]), recording.track
    noisy = {
        name: values + np.sqrt(np.mean(values**2)) * 10 ** (-snr / 20) * random.standard_normal(len(values))
        for name, values in track.signals.items()
    }
    return recording.with_tracks(Track(track.time, noisy))


def answer(truth: str, named: Sequence[str]) -> str:
    """What a capture's findings amount to. Any wrong one spoils it, even beside the right one."""
    conditions = [condition_of(component) for component in named]
    return next((condition for condition in conditions if condition != truth), truth if conditions else HEALTHY)
