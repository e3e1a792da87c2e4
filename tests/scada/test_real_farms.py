"""Operators' own files. benchmarks/scada.py has the long versions."""

from datetime import UTC, datetime

import numpy as np
import pytest

import windfdi
from windfdi.core._recording import Track
from windfdi.pipeline._run import run

DAY = 86_400.0


def day(year, month, number=1):
    return datetime(year, month, number, tzinfo=UTC)


@pytest.fixture(scope="module")
def la_haute_borne(data):
    year, july = windfdi.read(data / "la_haute_borne" / "scada-2014.csv.gz"), day(2014, 7).timestamp()
    return year.between(july), windfdi.fit(year.between(stop=july))


def test_the_untouched_half_year_is_quiet(la_haute_borne):
    assert len(run(*la_haute_borne).findings) <= 4


@pytest.mark.parametrize(
    ("signal", "change", "component", "days"),
    [
        ("nacelle_direction", lambda x: (x + 20) % 360, "nacelle_direction", 2),
        ("ambient_temperature", lambda x: x + 3, "ambient_temperature", 2),
        ("pitch", lambda x: x + 1.5, "pitch", 3),
        ("power", lambda x: np.minimum(x, 7e5), "rotor", 3),  # the wind of these days barely reaches half of rated
        ("wind_speed", lambda x: 1.08 * x, "wind_speed", 7),
        ("power", lambda x: 0.92 * x, "rotor", 7),
        ("power", lambda x: 0.95 * x, "rotor", 21),
    ],
)
def test_a_fault_written_into_real_data_is_named_in_time(la_haute_borne, signal, change, component, days):
    recording, model = la_haute_borne
    onset = day(2014, 8, 9).timestamp()
    recording = recording.between(stop=onset + days * DAY)
    track = recording.tracks["R80721"]
    faulty = np.where(track.time >= onset, change(track[signal]), track[signal])
    tracks = recording.tracks | {"R80721": Track(track.time, track.signals | {signal: faulty})}
    findings = [own for own in run(recording.with_tracks(tracks), model).findings if own.detected.timestamp() > onset]
    assert [(own.turbine, own.component) for own in findings] == [("R80721", component)]


def test_coarsely_rounded_power_is_no_cap(data):
    year = windfdi.read(data / "la_haute_borne" / "scada-2014.csv.gz")
    tracks = {
        name: Track(track.time, {"wind_speed": track["wind_speed"], "power": 5e4 * np.round(track["power"] / 5e4)})
        for name, track in year.tracks.items()
    }
    findings = run(year.with_tracks(tracks), None, ["normal-behaviour", "fleet"]).findings
    assert not any("capped" in finding.detail for finding in findings)


def test_hot_windings_are_named_before_the_operator_logged_them(data):
    year = windfdi.read(data / "edp" / "T06_2016_generator.csv", data / "edp" / "T06_2016_temperatures.csv")
    findings = run(year).findings
    after_replacement = [own for own in findings if day(2016, 7, 23) < own.detected < day(2016, 9, 4)]
    assert [(own.component, own.kind) for own in after_replacement] == [("generator", "overheating")]
    sensor_failure = [own for own in findings if day(2016, 7, 20) < own.onset < day(2016, 7, 22)]
    assert sensor_failure
    assert all("temperature" in own.component and own.kind == "out_of_range" for own in sensor_failure)
