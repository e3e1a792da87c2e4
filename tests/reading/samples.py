"""A small farm to save in many ways, and a way to compare what is read back."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

START = datetime(2024, 1, 12, 20, tzinfo=UTC).timestamp()
RPM = np.pi / 30


def farm(seed=0, rows=60, turbines=("T01", "T02"), start=START, step=600):
    """Ten-minute rows in an operator's units (kW, rpm), rounded as an export rounds them."""
    rng = np.random.default_rng(seed)
    wind = rng.uniform(5, 13, rows * len(turbines))
    rotor = np.clip(1.6 * wind, 9, 15) + rng.normal(0, 0.1, len(wind))
    seconds = np.repeat(start + step * np.arange(rows), len(turbines))
    frame = pl.DataFrame(
        {
            "time": pl.Series(seconds * 1e6).cast(pl.Int64).cast(pl.Datetime("us")),
            "turbine": list(turbines) * rows,
            "wind_speed": wind,
            "power": np.minimum(1.3 * wind**3, 2050) + rng.normal(0, 9, len(wind)),
            "rotor_speed": rotor,
            "generator_speed": 118 * rotor,
            "ambient_temperature": rng.normal(2, 4, len(wind)),
        }
    )
    return frame.with_columns(pl.col(pl.Float64).round(2))


def assert_is(recording, frame, rtol=1e-9):
    """The recording holds the frame's rows, in SI units."""
    factors = {"power": 1e3, "rotor_speed": RPM, "generator_speed": RPM}
    parts = frame.partition_by("turbine", as_dict=True) if "turbine" in frame.columns else {(None,): frame}
    assert set(recording.tracks) == {turbine for (turbine,) in parts}
    assert set(recording.layout.signals) == set(frame.columns) - {"time", "turbine"}
    for (turbine,), part in parts.items():
        track = recording.tracks[turbine]
        np.testing.assert_allclose(track.time, part["time"].dt.epoch("us") / 1e6, rtol=0, atol=1e-6)
        for name in recording.layout.signals:
            expected = part[name].to_numpy() * factors.get(name, 1)
            np.testing.assert_allclose(track[name], expected, rtol=rtol, atol=1e-9, err_msg=name)


def assert_same(one, other):
    assert one.layout == other.layout
    for turbine, track in one.tracks.items():
        np.testing.assert_array_equal(track.time, other.tracks[turbine].time)
        for name in one.layout.signals:
            np.testing.assert_array_equal(track[name], other.tracks[turbine][name], err_msg=name)


def saved(folder, content, name="export.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    content = content.write_csv() if isinstance(content, pl.DataFrame) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def noted(recording, text):
    return any(text in note for note in recording.notes)
