"""Lines that arrive in batches are read as the file is."""

import json

import numpy as np
import polars as pl
import pytest
from reading.samples import START, assert_is, farm

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording, Track
from windfdi.io._read import read
from windfdi.io._rows import RowParser


def recording_of(batches):
    frame = pl.concat(
        pl.DataFrame({"time": rows.time, "turbine": [rows.turbines[n] for n in rows.turbine], **rows.signals}).select(
            "time", "turbine", *sorted(rows.signals)
        )
        for rows in batches
    )
    parts = frame.partition_by("turbine", as_dict=True, include_key=False).items()
    return Recording({name: Track(part["time"], part.drop("time").to_dict()) for (name,), part in parts})


FRAME = farm(start=START - 10 * 86400)
FORMS = {
    "csv": FRAME.write_csv(),
    "json": FRAME.write_ndjson(),
    "german": "Export\n" + FRAME.write_csv(separator=";", decimal_comma=True, datetime_format="%d.%m.%Y %H:%M"),
    "month first": FRAME.write_csv(datetime_format="%m/%d/%Y %H:%M"),
    "wide": FRAME.pivot("turbine", index="time").write_csv(),
    "new header": FRAME[:50].write_csv() + FRAME[50:].select(FRAME.columns[::-1]).write_csv(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [1, 7, 1000])
def test_any_batches_with_a_restart_after_each(form, size):
    lines, parser, batches = FORMS[form].encode().splitlines(keepends=True), RowParser(), []
    for start in range(0, len(lines), size):
        batches += parser.feed(lines[start : start + size])
        state, parser = json.loads(json.dumps(parser.snapshot())), RowParser()
        parser.restore(state)
    assert batches, "rows must not wait for the end of input"
    assert_is(recording_of(batches + parser.flush()), FRAME)
    assert parser.malformed == 0


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize("position", [2, 60])
def test_malformed_lines_are_counted_and_harm_no_other(form, position):
    lines = FORMS[form].encode().splitlines()
    good = lines[position]
    bad = [
        b"\xff\x00\xfe",
        b'"open',
        good[:45],
        good + b",1,2",
        good.replace(b"2024", b"then"),
        good.replace(b".", b"x"),
    ]
    parser = RowParser()
    batches = parser.feed(lines[:position] + bad + lines[position:]) + parser.flush()
    assert_is(recording_of(batches), FRAME)
    assert parser.malformed == len(bad) and parser.example


def test_a_line_can_be_told_its_turbine():
    lines = FRAME.drop("turbine").write_ndjson().encode().splitlines()
    assert_is(recording_of(RowParser().feed(lines, FRAME["turbine"].to_list())), FRAME)


def test_each_turbine_may_send_its_own_header():
    own = FRAME.partition_by("turbine", include_key=False)
    feeds = [own[0].write_csv(), own[1].select(own[1].columns[::-1]).write_csv(separator=";")]
    parser, batches = RowParser(), []
    for lines in zip(*(feed.encode().splitlines() for feed in feeds), strict=True):
        batches += parser.feed(lines, ["T01", "T02"])
        state, parser = json.loads(json.dumps(parser.snapshot())), RowParser()
        parser.restore(state)
    assert_is(recording_of(batches), FRAME)
    assert not parser.feed([b"1;2;3"], ["T02"]) and parser.malformed == 1


def test_a_unit_is_proven_after_a_long_calm():
    calm = farm(rows=200, start=START - 200 * 600).with_columns(wind_speed=2.0, power=0.0, rotor_speed=0.0)
    lines = pl.concat([calm, farm(rows=100)]).with_columns(pl.col("power") * 1e3).write_csv().encode().splitlines()
    parser = RowParser()
    batches = [rows for line in lines for rows in parser.feed([line])]
    np.testing.assert_allclose(batches[-1].signals["power"], farm(rows=100)["power"][-1] * 1e3)
    np.testing.assert_allclose(batches[-1].signals["rotor_speed"], farm(rows=100)["rotor_speed"][-1] * np.pi / 30)


@pytest.mark.parametrize("factor", [1, 3.6])
def test_a_rare_unit_that_shows_too_late_is_told(factor):
    wind = np.concatenate([np.full(20, 8.0), np.tile(np.arange(2, 16, 0.1), 2)])
    power = np.where(wind < 3, 0, np.minimum(1.3 * wind**3, 2050))
    frame = pl.DataFrame({"time": START + 600 * np.arange(len(wind)), "Wind": wind * factor, "Power (kW)": power})
    parser = RowParser()
    for line in frame.write_csv().encode().splitlines():
        parser.feed([line])
    np.testing.assert_allclose(read(frame).track["wind_speed"], wind)
    assert any("'Wind' now show that they are in km/h" in note for note in parser.notes) == (factor != 1)
    assert len(parser.notes) == (factor != 1)


def test_a_feed_without_times_is_refused():
    parser = RowParser()
    with pytest.raises(WindfdiError, match="standard input: no time column"):
        parser.feed([b"ws,power", b"5,100"])
        parser.flush()
