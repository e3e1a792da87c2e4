import numpy as np
import pytest
from farm.other_farm import simulate

import windfdi
from windfdi.core._recording import Recording, Track, join_tracks
from windfdi.evaluation._scoring import score
from windfdi.pipeline._run import run
from windfdi.plants._catalogue import build_scenario, load_scenario

THREE = [("rotor", "1", 200, 260), ("pitch", "2", 300, 360), ("drive_train", "4", 400, 460)]


@pytest.fixture(scope="module")
def small():
    return simulate(0, THREE, wind=((0, 8), (500, 9)), shape=(2, 2))


def named(recording, model=None):
    return [(finding.turbine, finding.component) for finding in run(recording, model, ["fast-fleet"]).findings]


def changed(recording, change):
    tracks = recording.tracks.items()
    return Recording(
        {name: change(name, Track(own.time, {k: v.copy() for k, v in own.signals.items()})) for name, own in tracks}
    )


def assert_exactly_the_faults(simulated, methods=("fast-fleet",)):
    outcome = run(simulated.recording, None, methods)
    marks = score(outcome.findings, simulated.truth)
    assert [verdict.isolated for verdict in marks.verdicts] == [True] * len(simulated.truth)
    assert marks.false_findings + marks.repeats == ()
    return outcome, marks


@pytest.mark.parametrize(
    ("name", "rows"), [("farm", ["123", "456", "789"]), ("farm-45", ["1", "24", "357", "68", "9"])]
)
def test_the_default_methods_give_one_finding_a_fault_and_the_layout(name, rows):
    outcome, marks = assert_exactly_the_faults(load_scenario(name).run(0), None)
    assert max(verdict.size_error for verdict in marks.verdicts) < 0.2
    assert max(abs(verdict.end_error) for verdict in marks.verdicts) < 15
    layout = next(table for account in outcome.accounts for table in account.tables if table.title == "Farm layout")
    assert ["".join(name for name, _, y in layout.rows if y == -depth) for depth in range(len(rows))] == rows


@pytest.mark.parametrize(
    "variant",
    [
        {"gust": "rough", "delay": "by mean", "mast": 0, "debris": "after speed"},
        {"gust": "waves", "diagonal": True, "ripple_in_speed": True, "efficiency": 1.3},
        {"reference": 3e6, "offset": -0.3, "shape": (2, 4)},
    ],
)
def test_another_simulator(variant):
    faults = [("rotor", "5", 150, 250), ("pitch", "6", 300, 400), ("drive_train", "1", 500, 600)]
    faults += [("rotor", "2", 1250, 1350), ("pitch", "3", 1400, 1500), ("drive_train", "6", 1450, 1550)]
    assert_exactly_the_faults(simulate(1, faults, wind=((0, 6), (1100, 16), (1600, 16)), **variant))


def test_delays_and_wakes_are_learned():
    recording = simulate(2, wind=((0, 10), (1000, 10)), shape=(3, 1), mast=500).recording
    table = run(recording, None, ["fast-fleet"]).accounts[0].tables[0]
    assert [row[1] for row in table.rows] == pytest.approx([50, 130.5, 211], abs=2)
    assert [row[2] for row in table.rows] == pytest.approx([1, 0.9, 0.81], abs=0.05)


def test_a_loss_with_no_step_in_it_shows_against_the_neighbours():
    assert_exactly_the_faults(
        simulate(3, [("rotor", "2", 600, 750)], wind=((0, 10), (800, 10)), shape=(1, 3), debris="before lag")
    )


def test_a_turbine_with_no_peer_is_checked_against_the_mast():
    assert_exactly_the_faults(simulate(4, [("pitch", "2", 900, 1000)], wind=((0, 20), (1100, 20)), shape=(2, 1)))


def test_faults_that_are_there_from_the_start():
    early = simulate(5, [("pitch", "1", 0, 99), ("drive_train", "3", 0, 99)], wind=((0, 8), (90, 8)), shape=(1, 4))
    assert named(early.recording) == [("1", "pitch"), ("3", "drive_train")]
    assert named(simulate(5, [("rotor", "2", 0, 99)], wind=((0, 18), (90, 18)), shape=(1, 4)).recording) == [
        ("2", "rotor")
    ]


def test_curtailment_and_a_stop_are_no_faults():
    reference = [[0, 1], [700, 1], [700.5, 0.5], [850, 0.5], [851, 0], [950, 0], [951, 0.8], [1100, 1]]
    settings = {"plant": "farm", "duration": 1300, "reference": reference, "layout": {"rows": 2}, "wind": {"mean": 14}}
    assert named(build_scenario(settings).run(0).recording) == []


def test_a_turn_of_the_wind_is_no_fault():
    before, after = (
        simulate(6, wind=((0, 10), (1300, 10)), shape=(2, 2), diagonal=own).recording for own in (True, False)
    )
    tracks = {
        name: join_tracks([own.between(0, 900), after.tracks[name].between(900)]) for name, own in before.tracks.items()
    }
    for name, track in tracks.items():  # power follows a new wake through its lag
        fading = np.exp(-1.2 * (track.time - 900).clip(0)) * (track.time >= 900)
        track.signals["power"] = track["power"] + fading * (before.tracks[name]["power"] - track["power"])
    assert named(Recording(tracks)) == []


def test_wild_samples_and_a_gap_are_no_faults(small):
    def spoil(name, track):
        for row, (signal, value) in enumerate([("power", 0), ("power", 9e9), ("pitch", 90), ("wind_speed", -999)]):
            track[signal][9000 + 1999 * row] = value
        track["generator_speed"][28_000] = 0
        return join_tracks([track.between(0, 20), track.between(60)])

    assert named(changed(small.recording, spoil)) == [(turbine, part) for part, turbine, *_ in THREE]


def test_what_cannot_be_tested_is_said(small):
    slow = changed(
        small.recording, lambda _, own: Track(own.time[::100], {k: v[::100] for k, v in own.signals.items()})
    )
    outcome = run(slow, None, ["fast-fleet"])
    assert "faster sampling" in outcome.accounts[0].log.unchecked["drive_train"]
    assert set(outcome.accounts[0].log.checked) == {"pitch", "rotor"}
    bare = changed(small.recording, lambda _, own: Track(own.time, {k: own[k] for k in ("power", "generator_speed")}))
    outcome = run(bare, None, ["fast-fleet"])
    assert outcome.accounts[0].log.unchecked == {"pitch": "needs pitch"}
    assert [finding.component for finding in outcome.findings] == ["rotor", "drive_train"]


def test_lost_energy(small):
    finding = run(small.recording, None, ["fast-fleet"]).findings[0]
    delivered = small.recording.tracks["1"].between(200, 260)["power"].sum() * 0.01 / 3.6e6
    assert finding.energy_lost == pytest.approx(delivered * 3 / 97, rel=0.15)


def test_a_model_of_another_farm_does_no_harm(small):
    model = windfdi.fit(
        simulate(7, wind=((0, 7), (100, 7)), shape=(1, 3), diagonal=True).recording, methods=["fast-fleet"]
    )
    assert named(small.recording, model) == named(small.recording) != []


def test_contract(small):
    windfdi.check_method("fast-fleet", small.recording)
