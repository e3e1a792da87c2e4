import gzip
import json
import os

import numpy as np
import pytest
import toys
from live.rig import comparable, ids_opened, standing
from live.streams import CrashError, batches, csv_lines, diagnosed, flickering, json_lines, watch

import windfdi
from windfdi.io._limits import MAX_LINE_BYTES
from windfdi.live._feed import Message, StreamFeed
from windfdi.plants._catalogue import load_scenario

BOTH = (toys.Level, toys.OddOneOut)


@pytest.mark.parametrize("lines_of", [csv_lines, json_lines])
@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_any_batches_give_the_findings_of_diagnose(lines_of, size):
    recording = flickering(300)
    events = watch(batches(lines_of(recording), size), BOTH).events
    expected = diagnosed(recording, BOTH)
    assert len(expected) == 4
    assert standing(events) == comparable(expected)
    assert ids_opened(events) == {finding["id"] for finding in expected}


def test_an_event_comes_with_the_row_that_causes_it():
    lines = csv_lines(windfdi.Recording(toys.levels(raised=(100, 200))))
    assert [(e["event"], e["detected"], e["end"]) for e in watch(batches(lines[:102], 1)).events] == [
        ("opened", 100, None)
    ]
    opened, ended = watch(batches(lines, 1)).events
    assert (ended["event"], ended["end"], ended["id"]) == ("ended", 200, opened["id"])


def test_the_benchmark_gives_the_findings_of_diagnose():
    recording = load_scenario("benchmark").run(1).recording.between(1900, 2450)
    expected = diagnosed(recording, None)
    assert {"pitch_1_a", "pitch_2_b"} <= {finding["component"] for finding in expected}
    assert standing(watch(batches(csv_lines(recording), 997), None).events) == comparable(expected)


def test_la_haute_borne_gives_the_findings_of_diagnose(data):
    path = data / "la_haute_borne/scada-2014.csv.gz"
    lines = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
    expected = diagnosed(windfdi.read(path), None)
    assert "ambient_temperature" in {finding["component"] for finding in expected}
    assert standing(watch(batches(lines, 4999), None).events) == comparable(expected)


def test_bad_rows_are_counted_and_change_nothing():
    recording = flickering(300)
    lines = csv_lines(recording)
    bad = [b"\xff\xfe\x00\n", b"soon,A,1\n", lines[100], lines[400], b"4e9,A,1\n", lines[0]]
    said = watch(batches(lines[:401] + bad + lines[401:], 5))
    assert standing(said.events) == comparable(diagnosed(recording, [toys.Level]))
    assert any("2 malformed rows, 1 late row, 1 repeated row, 1 stray row" in note for note in said.notes)


def test_a_clock_that_is_wild_for_many_rows_does_not_end_the_watch():
    recording = toys.farm(start=1.4e9, step=600.0)
    lines = csv_lines(recording)
    wild = [line.replace(b"2014", b"2099", 1) for line in lines[2:90:3]]
    said = watch(batches(lines[:200] + wild + lines[200:], 7), BOTH)
    assert standing(said.events) == comparable(diagnosed(recording, BOTH)) != []
    assert any("30 stray rows" in note for note in said.notes)


def test_a_real_gap_loses_no_row():
    track = toys.levels(raised=(100, 200))
    track.time[100:] += 5000
    (finding,) = standing(watch(batches(csv_lines(windfdi.Recording(track)), 1)).events)
    assert finding["detected"] == 5100


def test_a_message_may_hold_an_array_and_take_its_turbine_from_the_topic():
    rows = windfdi.Recording(toys.levels(raised=(100, 200))).to_frame().to_dicts()
    (finding,) = standing(watch([Message("T7", json.dumps(rows, indent=1).encode())]).events)
    assert (finding["turbine"], finding["detected"]) == ("T7", 100)


def test_a_turbine_that_falls_silent_is_reported_and_so_is_its_return():
    recording = toys.farm()
    lines = [line for line in csv_lines(recording) if not (b",C," in line and 250 < float(line.split(b",")[0]) < 300)]
    silent, resumed = (e for e in watch(batches(lines, 3)).events if e["component"] == "data_feed")
    assert (silent["event"], silent["turbine"], silent["onset"], silent["end"]) == ("silent", "C", 250, None)
    assert (resumed["event"], resumed["id"]) == ("resumed", silent["id"])
    assert 300 <= resumed["end"] <= 302


def arriving(recording, delay):
    """The recording's lines, as they come if `delay(time, turbine)` holds each up."""
    header, *rows = csv_lines(recording)
    keys = ((float(time), turbine.decode()) for time, turbine, *_ in (row.split(b",") for row in rows))
    return [
        header,
        *(row for _, row in sorted((key[0] + delay(*key), row) for key, row in zip(keys, rows, strict=True))),
    ]


def test_a_turbine_that_lags_is_not_silent_until_it_stops():
    recording = toys.farm()
    recording.tracks["C"] = recording.tracks["C"].rows(0, 300)
    events = watch(batches(arriving(recording, lambda _, turbine: 40 * (turbine == "C")), 3)).events
    assert [(e["event"], e["onset"]) for e in events if e["component"] == "data_feed"] == [("silent", 299)]


@pytest.mark.parametrize(
    "delay",
    [lambda _, turbine: 60 * (turbine == "B"), lambda time, turbine: 100 - time % 100 + "ABC".index(turbine)],
    ids=["one lags", "in bursts"],
)
def test_the_farm_learns_to_wait_for_rows_that_come_late(delay):
    tracks = {name: toys.levels(2500, (2230, 2260) if name == "B" else None, seed=n) for n, name in enumerate("ABC")}
    recording = windfdi.Recording(tracks)
    lines = arriving(recording, lambda time, turbine: delay(time, turbine) * (time >= 600))
    said = watch(batches(lines, 25), [toys.OddOneOut])
    assert standing(said.events) == comparable(diagnosed(recording, [toys.OddOneOut])) != []
    late = [int(note.split()[0]) for note in said.notes if "too late for the comparison" in note]
    assert 0 < late[-1] <= 200


def test_the_farm_does_not_wait_long_for_good_after_one_outage():
    tracks = {name: toys.levels(2100, (2000, 2100) if name == "B" else None, seed=n) for n, name in enumerate("ABCD")}
    recording = windfdi.Recording(tracks | {"D": tracks["D"].rows(0, 1950)})
    lines = arriving(recording, lambda time, turbine: 800 - time if turbine == "D" and 600 < time < 800 else 0)
    events = watch([*batches(lines, 40), CrashError()], [toys.OddOneOut]).events
    assert [finding["detected"] for finding in standing(events)] == [2000]


@pytest.mark.parametrize("again", [True, False])
def test_a_finding_that_a_new_turbine_undoes_keeps_its_id_or_is_withdrawn(again):
    class Early(toys.OddOneOut):
        def update(self, chunk):
            self.log.check("level")
            if again or len(chunk.turbines) == 1:
                self.log.open("level", "bias", 10 * len(chunk.turbines), turbine="A")

    lines = csv_lines(windfdi.Recording({"A": toys.levels(), "B": toys.levels().rows(100)}))
    opened, last = watch(batches(lines, 50), [Early]).events
    assert (opened["detected"], last["id"]) == (10, opened["id"])
    assert (last["event"], last["detected"], "withdrawn" in last) == (
        ("changed", 20, False) if again else ("ended", 10, True)
    )


def test_how_the_rows_are_read_is_told_while_it_runs():
    lines = json_lines(toys.farm())
    lines[500:] = [line.replace(b"}", b', "power": 1}') for line in lines[500:]]
    assert any("not read: 'power'" in note for note in watch([b"".join(lines), CrashError()]).notes)


@pytest.mark.parametrize(("first_row", "compared"), [(50, True), (700, False)])
def test_a_turbine_that_appears_late_is_checked(first_row, compared):
    late = toys.levels(1000, raised=(800, 900), seed=9).rows(first_row)
    recording = windfdi.Recording({name: toys.levels(1000, seed=n) for n, name in enumerate("ABC")} | {"D": late})
    said = watch(batches(csv_lines(recording), 20), BOTH)
    assert [(f["turbine"], f["detected"]) for f in standing(said.events)] == [("D", 800)]
    assert any("not compared" in note for note in said.notes) != compared


def test_a_farm_forms_around_a_turbine_that_began_alone():
    tracks = {name: toys.levels(1000, raised=(800, 900) if name == "B" else None).rows(700) for name in "BC"}

    class NeedsThree(toys.OddOneOut):
        def cannot_run(self, layout):
            return None if len(layout.turbines) >= 3 else "needs three turbines"

    lines = csv_lines(windfdi.Recording(tracks | {"A": toys.levels(1000)}))
    events = watch(batches(lines, 20), [toys.Level(limit=99), NeedsThree]).events
    assert [(f["turbine"], f["method"]) for f in standing(events)] == [("B", "odd-one-out")]


def test_an_id_stays_when_a_second_method_settles_the_component():
    class Unsure(toys.Level):
        name = "unsure"

        def update(self, chunk):
            self.log.check("level")
            if 100 in chunk.time:
                self.log.open("other", "bias", 100, alternatives=["level"])

    class Sure(toys.Level):
        def update(self, chunk):
            if 150 in chunk.time:
                self.log.open("level", "gain", 150, onset=99)

    opened, changed = watch(batches(csv_lines(windfdi.Recording(toys.levels())), 10), [Unsure, Sure]).events
    assert (opened["component"], changed["component"]) == ("other", "level")
    assert (changed["event"], changed["id"]) == ("changed", opened["id"])


def test_an_estimate_is_told_when_it_has_moved_and_not_at_every_row():
    class Growing(toys.Level):
        def update(self, chunk):
            self.log.open("level", "drift", 0, magnitude=chunk.time[-1])

    events = watch(batches(csv_lines(windfdi.Recording(toys.levels())), 1), [Growing]).events
    sizes = np.array([event["magnitude"] for event in events])
    assert (sizes[1:-1] > 1.2 * sizes[:-2]).all()
    assert len(sizes) > 10
    assert sizes[-1] == 399


@pytest.mark.parametrize("rows", [[], [b"time,level\n"], [b"\x00\x01\x02\n" * 50], [b"a,b\n" + b"1,2\n" * 50]])
def test_input_with_nothing_to_check_is_an_error(rows):
    with pytest.raises(windfdi.WindfdiError):
        watch(rows)


def test_a_line_past_the_limit_is_dropped_without_being_kept(tmp_path):
    (tmp_path / "rows").write_bytes(b"one\n" + b"x" * (5 * MAX_LINE_BYTES) + b"\ntwo\nthree")
    descriptor = os.open(tmp_path / "rows", os.O_RDONLY)
    feed, messages = StreamFeed(descriptor), []
    while not feed.ended:
        messages += feed.receive(0)
    os.close(descriptor)
    assert [message.rows for message in messages] == [b"one\n", None, b"two\n", b"three\n"]
    said = watch([Message("", None), *batches(csv_lines(toys.farm()), 500)])
    assert any("1 too long" in note and "1 MiB" in note for note in said.notes)
