"""Any mixture of missing, constant and wild columns gives a result or a clear error, and no numerical warning."""

import contextlib

import numpy as np
import pytest

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Track
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._run import run

SPOILERS = (
    lambda values, random: np.full(len(values), np.nan),
    lambda values, random: np.zeros(len(values)),
    lambda values, random: np.full(len(values), 7.0),
    lambda values, random: -values,
    lambda values, random: np.round(values / (np.ptp(values) / 2 or 1)),
    lambda values, random: np.where(random.random(len(values)) < 0.9, np.nan, values),
    lambda values, random: np.where(random.random(len(values)) < 0.02, random.choice([np.inf, 1e30, -9999.0]), values),
    lambda values, random: np.where(np.arange(len(values)) > random.integers(len(values)), np.nan, values),
    lambda values, random: random.normal(size=len(values)),
)


def spoiled(recording, random):
    names = [name for name in recording.layout.signals if random.random() < 0.7]
    tracks = {}
    for turbine, track in recording.tracks.items():
        signals = {name: track[name] for name in names} | {"sensor_1": track["gearbox_oil_temperature"]}
        for name in signals:
            if random.random() < 0.3:
                signals[name] = SPOILERS[random.integers(len(SPOILERS))](signals[name], random)
        tracks[turbine] = Track(track.time, signals).rows(random.choice([0, 0, 0, 3000]))
    return recording.with_tracks(tracks)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(8))
def test_spoiled_columns(farm, seed):
    random = np.random.default_rng(seed)
    methods = ["fleet", "normal-behaviour"][seed % 2 :]
    model = None
    with contextlib.suppress(WindfdiError):
        model = fit_model([spoiled(farm(days=24, turbines=3, seed=1), random)], methods)
    outcome = run(spoiled(farm(days=30, turbines=3), random), model, methods)
    assert outcome.checked or outcome.not_checked
    assert all(np.isfinite(alarm.magnitude) for alarms in outcome.alarms.values() for alarm in alarms)
