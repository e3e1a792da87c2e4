from pathlib import Path

import numpy as np
import pytest

from windfdi.core._errors import WindfdiError
from windfdi.plants._catalogue import build_scenario, load_scenario

STILL = {"gusts": 0, "turbulence": 0}


def farm(seed=0, spread=False, **settings):
    return build_scenario({"plant": "farm", "duration": 20, "noise": 0, "reference": 1} | settings).run(
        seed, spread=spread
    )


def ripple(track, signal, start=0, stop=np.inf):
    part = track.between(start, stop)
    return 2 * np.mean((part[signal] - part[signal].mean()) * np.sin(2 * np.pi * 10 * part.time))


def fault(target, kind, size, **fields):
    return {"target": target, "kind": kind, "size": size, "turbine": 1, "start": 10} | fields


@pytest.mark.parametrize(
    ("wind", "power", "pitch"), [(5, 0.189, 0), (8, 0.98, 0), (12, 3.744, 0), (16, 4.8, 8.51), (20, 4.8, 14.09)]
)
def test_steady_state_is_the_benchmark_turbines(wind, power, pitch):
    track = farm(wind=STILL | {"mean": wind}).recording.tracks["1"]
    assert track["power"].mean() == pytest.approx(power * 1e6, rel=0.01)
    assert track["pitch"].mean() == pytest.approx(pitch, abs=0.1)
    assert track["generator_speed"].mean() == pytest.approx(158 * (power / 4.8) ** (1 / 3), rel=0.005)
    assert ripple(track, "power") == pytest.approx(1000)
    assert ripple(track, "generator_speed") == pytest.approx(0.4 * track["generator_speed"].mean() / 158)


@pytest.mark.parametrize(
    ("direction", "upstream"), [(0, [0, 0, 0, 1, 1, 1, 2, 2, 2]), (45, [0, 0, 0, 0, 1, 1, 0, 1, 2])]
)
def test_each_turbine_upstream_takes_a_tenth_of_the_wind(direction, upstream):
    tracks = farm(wind=STILL | {"mean": 10, "direction": direction}).recording.tracks
    alone = [farm(wind=STILL | {"mean": 10 * 0.9**count}).recording.tracks["1"]["power"].mean() for count in range(3)]
    assert [track["power"].mean() for track in tracks.values()] == pytest.approx([alone[count] for count in upstream])


@pytest.mark.parametrize(("direction", "turbine", "metres"), [(0, "7", 2 * 805), (45, "9", 2 * 805 * 2**0.5)])
def test_gusts_arrive_after_their_travel_time(direction, turbine, metres):
    tracks = farm(duration=700, wind={"mean": 10, "turbulence": 0, "direction": direction}).recording.tracks
    front, back = (np.diff(np.cbrt(tracks[name]["power"][::100])) for name in ("1", turbine))
    lag = np.correlate(back, front, "full").argmax() - len(front) + 1
    assert lag == pytest.approx(metres / 10, abs=1)


def test_the_controller_makes_up_for_turbines_in_a_wake():
    tracks = farm(duration=400, reference=0.7, wind=STILL | {"mean": 13.5}).recording.tracks
    powers = [track["power"][-100:].mean() for track in tracks.values()]
    assert sum(powers) == pytest.approx(0.7 * 9 * 4.8e6, rel=0.002)
    assert powers[-1] < 0.7 * 4.8e6 < powers[0] == pytest.approx(tracks["1"]["power_ref"][-1], rel=1e-3)


def test_faults_act_as_the_paper_says():
    faults = [fault("rotor", "underperformance", 3), fault("pitch", "bias", 0.3, turbine=2)]
    tracks = farm(wind=STILL | {"mean": 18}, faults=[*faults, fault("drive_train", "vibration", 2.3, turbine=3)])
    one, two, three = (tracks.recording.tracks[name] for name in "123")
    assert one["power"][1000:].mean() / one["power"][:1000].mean() == pytest.approx(0.97)
    assert two["pitch"][1000] - two["pitch"][999] == pytest.approx(0.3)
    assert ripple(three, "power", 10) == pytest.approx(1260)
    assert ripple(three, "generator_speed", 10) == pytest.approx(0.92)


def test_a_fault_marked_hidden_changes_no_value():
    faults = [fault("rotor", "underperformance", 3), fault("drive_train", "vibration", 2.3)]
    healthy, faulty = (farm(reference=0, noise=1, faults=own) for own in ([], faults))
    assert [true.visible for true in faulty.truth] == [False, False]
    assert faulty.recording.to_frame().equals(healthy.recording.to_frame())
    assert all(true.visible for true in farm(noise=1, faults=faults).truth)


def test_spread_has_the_width_of_table_10():
    settings = {"duration": 1, "layout": {"rows": 1, "columns": 1}, "wind": STILL | {"mean": 10}}
    powers = np.array([farm(seed, True, **settings).recording.track["power"].mean() for seed in range(150)])
    assert powers.std() / powers.mean() == pytest.approx(np.hypot(0.2, 0.5) / 3, rel=0.25)
    assert farm(7, True, **settings).recording.track["power"].mean() == powers[7]


def test_shuffling_reaches_every_turbine_and_keeps_the_faults():
    scenario, random = load_scenario("farm"), np.random.default_rng(0)
    faults = [fault for _ in range(30) for fault in scenario.shuffled(random).faults]
    assert {fault.turbine for fault in faults} == set("123456789")
    assert all(fault.end - fault.start == pytest.approx(100) and fault.end <= 4400 for fault in faults)
    assert [fault.size for fault in scenario.scaled(0.5).faults[::2]] == pytest.approx([1.5, 0.15, 1.65])


def test_stored_scenario():
    run = load_scenario(Path(__file__).parents[1] / "stored" / "v1.farm.toml").run(0)
    tracks = run.recording.tracks
    assert (list(tracks), len(run.recording)) == (list("123456"), 6 * 3000)
    assert tracks["5"].between(12, 18)["power"].mean() == pytest.approx(0.9 * 2.4e6, rel=0.02)
    assert [(true.turbine, true.component, true.magnitude, true.end) for true in run.truth] == [
        ("5", "rotor", 10, 20),
        ("2", "pitch", -1, None),
        ("6", "drive_train", 3, 10),
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"faults": [fault("roter", "underperformance", 3)]}, "Did you mean 'rotor'"),
        ({"faults": [fault("pitch", "gain", 1)]}, 'Write kind = "bias"'),
        ({"faults": [fault("pitch", "bias", 1, turbine=10)]}, "from 1 to 9"),
        ({"faults": [fault("drive_train", "vibration", 0.5)]}, "from 1 to 100"),
        ({"faults": [fault("pitch", "bias", 1, start=25)]}, "before the run ends"),
        ({"reference": 40e6}, "from 0 to 1"),
        ({"duration": 1e7}, "Change 'duration'"),
    ],
)
def test_mistakes_are_explained(settings, message):
    with pytest.raises(WindfdiError, match=message):
        farm(**settings)
