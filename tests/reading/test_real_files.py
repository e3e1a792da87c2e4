"""Other people's recordings, read with no options and checked against their own text or another reader."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from reading.samples import RPM, noted

from windfdi.io._read import open_sources, read


def test_la_haute_borne(data):
    recording = read(data / "la_haute_borne")
    track = recording.tracks["R80736"]
    assert len(recording) == 4 * (365 * 144 - 12 + 6 - 6) and recording.layout.step == 600
    assert track.time[0] == datetime(2014, 1, 1, tzinfo=UTC).timestamp()
    assert [track[name][0] for name in ("power", "pitch", "wind_direction")] == pytest.approx([642780.03, -1, 182.01])
    assert np.nanmin(recording.tracks["R80721"]["ambient_temperature"]) == pytest.approx(-273.2)
    assert noted(recording, "clock change") and noted(recording, "asset_table")


def test_edp_joins_on_time(data):
    recording = read(data / "edp")
    row = recording.tracks["T06"].between(datetime(2016, 1, 8, 23, 10, tzinfo=UTC).timestamp())
    assert len(recording) == 50_569 and len(recording.layout.signals) == 12
    assert (row["gearbox_oil_temperature"][0], row["generator_winding_temperature_1"][0]) == (52, 62)
    assert recording.tracks["T06"]["generator_speed_std"][0] == pytest.approx(6.8 * RPM)


def test_kelmarsh(data):
    track = read(data / "kelmarsh" / "data.csv").track
    assert [track[name][0] for name in ("power", "power_min", "rotor_speed")] == pytest.approx(
        [436171.2, 305970.52, 11.07049 * RPM]
    )
    assert "ambient_temperature" not in track.signals  # its 'temperature' is the gearbox oil's
    workbook = read(data / "kelmarsh" / "Turbine_Data_Kelmarsh_2021.xlsx")
    day = datetime(2021, 1, 1, tzinfo=UTC).timestamp() + 600 * np.arange(144)
    assert [track.time.tolist() for track in workbook.tracks.values()] == [day.tolist()] * 6
    assert workbook.tracks["KWF1"]["wind_speed"][[0, -1]] == pytest.approx([6.204656243, 5.713451529])


def test_wtphm_stops_agree_with_its_own_counters(data):
    recording = read(data / "wtphm")
    assert {recording.layout.unit(name) for name in recording.layout.signals} == {""}
    for track in recording.tracks.values():
        assert track.time[0] == datetime(2015, 11, 1, tzinfo=UTC).timestamp() and np.nanmax(track["power"]) <= 1
        assert np.mean(track["status_stopped"][track["power"] > 0.2] > 0.5) < 0.01
    track = recording.tracks["21"]
    assert np.mean(track["status_stopped"][track["dt"] >= 600] > 0.9) > 0.99  # dt is seconds of downtime


def test_each_capture_of_currents_is_its_own_recording(data):
    sources = open_sources([data / "dfig_stator_currents"])
    assert len(sources) == len(list((data / "dfig_stator_currents").iterdir()))
    assert sources[0].layout.step == pytest.approx(1 / 18_000, rel=1e-4) and not sources[0].notes
    np.testing.assert_array_equal(
        sources[0].load().track["stator_current_l2"], pl.read_parquet(sources[0].paths[0])[:, 2]
    )


def test_openfast_agrees_with_its_own_reader(data):
    reader = pytest.importorskip("openfast_io.FAST_output_reader")
    for path in sorted((data / "openfast").glob("*.outb")):
        values, info = reader.load_binary_output(str(path))[:2]
        theirs, track = dict(zip(info["attribute_names"], values.T, strict=True)), read(path).track
        assert len(track.signals) == len(theirs) - 1
        np.testing.assert_allclose(track.time, theirs["Time"])
        for ours, channel, factor in (
            ("power", "GenPwr", 1e3),
            ("generator_torque", "GenTq", 1e3),
            ("rotor_speed", "RotSpeed", RPM),
        ):
            np.testing.assert_allclose(track[ours], theirs[channel] * factor)


def test_openfast_text(data):
    text, binary = (read(data / "openfast" / f"AOC_WSt.{suffix}") for suffix in ("out", "outb"))
    assert text.layout == binary.layout
    np.testing.assert_allclose(text.track["generator_speed"], binary.track["generator_speed"], rtol=1e-3)
    assert read(data / "openfast" / "DLC2.3_1.out").track["generator_torque"][0] == 24_200
