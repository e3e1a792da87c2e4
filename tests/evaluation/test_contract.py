import numpy as np
import pytest
from toys import Level, OddOneOut, farm

import windfdi


@pytest.mark.parametrize("method", [Level, OddOneOut])
def test_sound_methods_pass(method):
    assert len(windfdi.check_method(method, farm(), farm().between(stop=90))) == 6


class CentresEachChunk(Level):
    def update(self, chunk):
        self.judge(chunk.time, chunk["level"] - np.median(chunk["level"]))


class BackDates(Level):
    def judge(self, time, excess, turbine=None):
        super().judge(time - 3, excess)


class KeepsStateOutside(Level):
    def start(self):
        self.rows = 0
        return {}

    def update(self, chunk):
        settled = self.rows + np.arange(len(chunk)) >= 60
        self.rows += len(chunk)
        self.judge(chunk.time, chunk["level"] * settled)


class Unseeded(Level):
    def fit(self, recordings):
        return {"mean": np.random.default_rng().normal()}


class ChokesOnHoles(Level):
    def start(self):
        return {"poison": 0.0}

    def update(self, chunk):
        poison = self.state["poison"] + np.cumsum(0 * chunk["level"])
        self.state["poison"] = poison[-1]
        self.judge(chunk.time, chunk["level"] + poison)


class TakesTheFirstColumn(Level):
    def update(self, chunk):
        self.judge(chunk.time, next(iter(chunk.signals.values())))


@pytest.mark.parametrize(
    ("method", "check"),
    [
        (Unseeded, "seeds repeat"),
        (CentresEachChunk, "chunking"),
        (BackDates, "causality"),
        (KeepsStateOutside, "save and load"),
        (ChokesOnHoles, "missing values"),
        (TakesTheFirstColumn, "column order"),
    ],
)
def test_each_check_catches_its_mistake(method, check):
    track = farm().tracks["B"]
    recording = windfdi.Recording(windfdi.Track(track.time, track.signals | {"other": np.zeros(len(track))}))
    with pytest.raises(AssertionError, match=f"fails the check '{check}'"):
        windfdi.check_method(method, recording, recording.between(stop=90))


def test_a_recording_without_a_finding_proves_nothing():
    with pytest.raises(AssertionError, match="finds nothing"):
        windfdi.check_method(Level, farm().between(stop=90))
