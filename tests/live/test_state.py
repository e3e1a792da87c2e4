import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import toys
from live import stored_state
from live.rig import COMMAND, comparable, ids_opened, standing
from live.streams import TOY_OPTIONS, CrashError, batches, csv_lines, diagnosed, flickering, watch

import windfdi
from windfdi.io._archive import save_archive
from windfdi.io._write import write_recording
from windfdi.live._checkpoint import StateFile

BOTH = (toys.Level, toys.OddOneOut)


@pytest.fixture
def state(tmp_path):
    return tmp_path / "farm.state"


@pytest.mark.parametrize("checkpoint_period", [0.0, 1e9])
@pytest.mark.parametrize("resend", [False, True])
def test_crashes_lose_no_finding_and_open_none_twice(state, monkeypatch, checkpoint_period, resend):
    monkeypatch.setattr("windfdi.live._watcher.CHECKPOINT_PERIOD", (checkpoint_period,) * 2)
    recording = flickering()
    header, *rows = csv_lines(recording)
    cuts = sorted([5, 20, *np.random.default_rng(0).integers(len(rows), size=10)])
    events, done = [], 0
    for cut in [*cuts, None]:
        items = batches([header, *rows[0 if resend else done : cut]], 97)
        events += watch(items if cut is None else [*items, CrashError()], BOTH, state).events
        done = cut
    expected = diagnosed(recording, BOTH)
    assert standing(events) == comparable(expected)
    assert ids_opened(events) == {finding["id"] for finding in expected}
    assert sum(event["event"] == "opened" for event in events) == len(expected)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_an_event_that_did_not_get_out_is_repeated(state):
    rows, command = b"".join(csv_lines(toys.farm())), [*COMMAND, "watch", *TOY_OPTIONS, "--state", state]
    with open("/dev/full", "w") as full:
        failed = subprocess.run(command, input=rows, stdout=full, stderr=subprocess.PIPE, check=False)
    assert (failed.returncode, b"No space left" in failed.stderr, b"Traceback" in failed.stderr) == (2, True, False)
    assert [event["event"] for event in watch([], state=state).events] == ["opened", "ended"]


def test_a_torn_journal_loses_only_its_torn_end(state):
    lines = csv_lines(toys.farm())
    watch([b"".join(lines[:200]), b"".join(lines[200:250]), CrashError()], state=state)
    journal = Path(f"{state}.journal")
    journal.write_bytes(journal.read_bytes()[:-100])
    said = watch([b"".join([lines[0], *lines[200:]])], state=state)
    assert [event["event"] for event in said.events] == ["opened", "ended"]
    assert said.notes[-1].startswith("1,200 rows")


def test_a_journal_that_is_damaged_in_the_middle_is_left_alone(state, monkeypatch):
    monkeypatch.setattr("windfdi.live._watcher.CHECKPOINT_PERIOD", (1e9, 1e9))
    lines = csv_lines(toys.farm())
    watch([b"".join(lines[:100])], state=state)
    watch([*batches(lines[100:110], 1), CrashError()], state=state)
    journal = Path(f"{state}.journal")
    good = journal.read_bytes()
    for place in range(0, len(good) - 100, 7):
        journal.write_bytes(damaged := good[:place] + bytes([good[place] ^ 64]) + good[place + 1 :])
        with pytest.raises(windfdi.WindfdiError, match="journal is damaged"):
            watch([], state=state)
        assert journal.read_bytes() == damaged
    journal.unlink()
    assert len(standing(watch([b"".join(lines)], state=state).events)) == 1


def test_a_turbine_that_was_silent_at_a_crash_is_reported_back(state, monkeypatch):
    monkeypatch.setattr("windfdi.live._watcher.CHECKPOINT_PERIOD", (1e9, 1e9))
    lines = csv_lines(toys.farm())
    before = [*lines[:751], *(line for line in lines[751:901] if b",C," not in line)]
    events = watch([*batches(before, 9), CrashError()], state=state).events
    events += watch(batches(lines[901:], 9), state=state).events
    silent, resumed = (event for event in events if event["component"] == "data_feed")
    assert (silent["event"], resumed["event"], resumed["id"]) == ("silent", "resumed", silent["id"])


def test_a_stop_in_the_middle_of_a_moment_leaves_no_finding_behind(state):
    header, *rows = csv_lines(toys.farm())

    # Without C's row, the median lies between A and the faulty B, and A too seems odd.
    class Either(toys.OddOneOut):
        def judge(self, time, excess, turbine=None):
            super().judge(time, abs(excess), turbine)

    events = watch([b"".join([header, *rows[:452]])], [Either], state).events
    assert {event["turbine"] for event in events} == {"A", "B"}
    events += watch([b"".join(rows[452:])], [Either], state).events
    assert standing(events) == comparable(diagnosed(toys.farm(), [Either]))


def test_sigkill_then_sigterm(state, start_watch):
    lines = csv_lines(toys.farm())
    first = start_watch(*TOY_OPTIONS, "--state", state)
    first.send(b"".join(lines[:450]))
    first.wait_until(lambda: first.events)
    first.end(signal=signal.SIGKILL)
    second = start_watch(*TOY_OPTIONS, "--state", state)
    second.send(b"".join(lines))
    second.wait_until(lambda: any(event["event"] == "ended" for event in second.events))
    assert second.end(signal=signal.SIGTERM) == 0
    assert len(ids_opened(first.events + second.events)) == 1
    assert standing(first.events + second.events) == comparable(diagnosed(toys.farm(), [toys.Level]))
    assert not Path(f"{state}.journal").exists()


def test_a_full_disk_stops_it_and_keeps_the_last_good_state(state, start_watch):
    pytest.importorskip("resource")
    recording = flickering(4000)
    lines = csv_lines(recording)
    events = watch([b"".join(lines[:2000])], state=state).events
    good = state.read_bytes()
    # Writes past this size fail as they would on a full disk.
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, {(len(good) // 2,) * 2})"
    full = start_watch(*TOY_OPTIONS, "--state", state, command=[*COMMAND[:-1], f"{limit}; {COMMAND[-1]}"])
    assert full.end(b"".join(lines)) == 2
    assert "cannot write this file" in full.notes
    assert state.read_bytes() == good
    assert not list(state.parent.glob("*.partial"))
    events += watch([b"".join(lines)], state=state).events
    assert standing(events) == comparable(diagnosed(recording, [toys.Level]))


def test_a_damaged_state_is_left_alone_and_the_one_before_it_works(state):
    lines = csv_lines(toys.farm())
    watch([b"".join(lines[:100])], state=state)
    watch([b"".join(lines[:200])], state=state)
    damaged = state.read_bytes()[:-40]
    state.write_bytes(damaged)
    with pytest.raises(windfdi.WindfdiError, match=r"damaged.*farm\.state\.previous"):
        watch([b"".join(lines)], state=state)
    assert state.read_bytes() == damaged
    Path(f"{state}.previous").replace(state)
    assert len(standing(watch([b"".join(lines)], state=state).events)) == 1


def test_a_state_belongs_to_one_model_one_kind_of_data_and_one_process(state):
    rows = [b"".join(csv_lines(toys.farm()))]
    model = windfdi.fit(toys.farm(), methods=[toys.Level])
    watch(rows, state=state, model=model)
    for settings, message in [
        ({}, "made with a model"),
        ({"model": windfdi.fit(toys.farm(base=1.0), methods=[toys.Level])}, "made with another model"),
        ({"model": model, "methods": BOTH}, "made with --method level"),
    ]:
        with pytest.raises(windfdi.WindfdiError, match=message):
            watch(rows, state=state, **settings)
    with pytest.raises(windfdi.WindfdiError, match="a row every 1 s, the data every 10 min"):
        watch([b"".join(csv_lines(toys.farm(step=600.0)))], state=state, model=model)
    with StateFile(state, model, [toys.Level]), pytest.raises(windfdi.WindfdiError, match="another windfdi"):
        StateFile(state, model, [toys.Level])
    assert watch(rows, state=state, model=model).events == []


def test_a_state_from_a_newer_release_is_refused(state):
    save_archive(state, "state", 2, {})
    with pytest.raises(windfdi.WindfdiError, match="newer release"):
        StateFile(state)


def test_a_daily_job_carries_on_through_overlapping_exports(state, tmp_path, command):
    recording = flickering()
    for start, stop in [(0, 160), (100, 700), (650, 700), (700, 1200)]:
        write_recording(recording.between(start, stop), tmp_path / "export.csv")
        done = command("diagnose", tmp_path / "export.csv", *TOY_OPTIONS, "--state", state, "--json")
        assert done.status == 0, done.err
    found, expected = json.loads(done.out)["findings"], diagnosed(recording, [toys.Level])
    assert comparable(found) == comparable(expected)
    assert [finding["id"] for finding in found] == [finding["id"] for finding in expected]


def test_watch_carries_on_from_a_daily_job(state, tmp_path, command):
    write_recording(toys.farm().between(0, 150), tmp_path / "export.csv")
    command("diagnose", tmp_path / "export.csv", *TOY_OPTIONS, "--state", state)
    later = csv_lines(toys.farm().between(150))
    (finding,) = standing(watch([b"".join(later)], state=state).events)
    assert (finding["detected"], finding["end"]) == (100, 200)


@pytest.mark.parametrize("name", stored_state.STREAMS)
@pytest.mark.parametrize("made", ["now", "by the first release"])
def test_a_state_of_the_default_methods_carries_on(name, made, state):
    state.write_bytes(stored_state.make(name) if made == "now" else stored_state.stored(name))
    events = watch([stored_state.second_half(name)], None, state).events
    ended = [e for e in events if e["event"] == "ended" and e["kind"] == "stuck"]
    assert [(e["component"], e["onset"], e["end"]) for e in ended] == [stored_state.stuck(name)]
    assert ended[0]["id"] not in ids_opened(events)
