"""`observer-bank` on simulated and on OpenFAST logs."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

import windfdi
from windfdi.core._recording import Layout, Recording, Track
from windfdi.evaluation._scoring import score
from windfdi.methods._observer_bank import ObserverBank
from windfdi.plants._catalogue import build_scenario, load_scenario

NAME = "observer-bank"


def simulate(*faults, seed=1, wind=17, duration=150, **settings):
    settings |= {"duration": duration, "wind": {"mean": wind}, "faults": list(faults)}
    return build_scenario(load_scenario("benchmark").model_dump() | settings).run(seed)


def fault(target, kind, size, start=60, end=120, **more):
    return {"target": target, "kind": kind, "size": size, "start": start, "end": end, **more}


def diagnose(recording, model=None, **options):
    return windfdi.diagnose(recording, model, methods=[NAME], **options)


def changed(recording, rows=slice(None), without=(), **signals):
    track = recording.track
    kept = {name: values[rows] for name, values in (track.signals | signals).items() if name not in without}
    return Recording(Track(track.time[rows], kept))


def named(diagnosis):
    return [(finding.component, finding.kind) for finding in diagnosis.findings]


@cache
def healthy():
    return simulate(duration=300).recording


def test_the_nine_faults_are_named_sized_and_ended():
    run = load_scenario("benchmark").shuffled(np.random.default_rng(3)).run(3)
    result = score(windfdi.diagnose(run.recording).findings, run.truth)
    assert not result.false_findings + result.repeats
    slowest = {"fault 2": 6, "fault 5, rotor": 5, "fault 6": 4, "fault 7": 20, "fault 9": 35}
    for verdict in result.verdicts:
        assert verdict.finding.kind == verdict.fault.kind
        assert verdict.delay <= slowest.get(verdict.fault.label, 0.04)
        assert (verdict.size_error or 0) < 0.2
        assert abs(verdict.end_error) < (20 if verdict.fault.kind in ("dynamics", "efficiency") else 5)


@pytest.mark.parametrize("wind", [6, 19])
@pytest.mark.parametrize(
    ("target", "kind", "size"),
    [
        ("pitch_3_b", "bias", -1.0),
        ("pitch_1_a", "drift", 0.05),
        ("pitch_2_a", "stuck", 7.0),
        ("rotor_speed_a", "drift", -0.005),
        ("generator_speed_a", "bias", 8.0),
        ("generator_speed_b", "drift", 0.05),
        ("generator_torque", "bias", 300.0),
        ("power", "gain", 0.95),
        ("converter", "bias", -150.0),
    ],
)
def test_one_fault_is_one_finding_of_the_right_kind_and_size(target, kind, size, wind):
    (finding,) = diagnose(simulate(fault(target, kind, size), wind=wind).recording).findings
    assert (finding.component, finding.kind, finding.alternatives) == (target, kind, ())
    assert finding.magnitude == pytest.approx(size, rel=0.01 if kind == "gain" else 0.1)
    assert finding.end == pytest.approx(120, abs=1)


def test_a_gain_at_zero_pitch_shows_in_the_noise():
    (finding,) = diagnose(simulate(fault("pitch_2_b", "gain", 1.3), wind=6).recording).findings
    assert (finding.component, finding.kind) == ("pitch_2_b", "gain")
    assert finding.magnitude == pytest.approx(1.3, abs=0.06)


def test_a_sensor_and_the_actuator_of_one_blade_may_fail_together():
    run = simulate(fault("pitch_1_a", "bias", 2.0, 40), fault("pitch_actuator_1", "dynamics", 5.0, 70, damping=0.5))
    diagnosis = diagnose(run.recording)
    assert named(diagnosis) == [("pitch_1_a", "bias"), ("pitch_actuator_1", "dynamics")]
    assert diagnosis.findings[1].magnitude == pytest.approx(5.0, rel=0.25)


def test_a_speed_sensor_that_is_wrong_from_the_first_row_is_not_taken_for_another_gear_ratio():
    diagnosis = diagnose(simulate(fault("rotor_speed_b", "gain", 1.15, 0, None)).recording)
    assert named(diagnosis) == [("rotor_speed_b", "gain")]


def test_without_power_the_converter_is_not_told_from_its_sensor():
    diagnosis = diagnose(changed(simulate(fault("converter", "bias", 200.0)).recording, without=["power"]))
    assert [(f.component, f.alternatives) for f in diagnosis.findings] == [("converter", ("generator_torque",))]
    assert any("cannot be told from a fault of the torque sensor" in note for note in diagnosis.notes)
    assert "drive_train" not in diagnosis.checked[NAME]


@pytest.mark.parametrize("rows", [10, 100])
def test_a_slow_log_still_shows_the_sensors(rows):
    run = simulate(
        fault("pitch_1_a", "stuck", 5.0, 200, 260), fault("generator_speed_a", "gain", 0.9, 300, 360), duration=400
    )
    diagnosis = diagnose(changed(run.recording, slice(None, None, rows)))
    assert [component for component, _ in named(diagnosis)] == ["pitch_1_a", "generator_speed_a"]
    assert any("held against the others" in note for note in diagnosis.notes)


@pytest.mark.parametrize("damage", ["missing", "codes", "gaps", "late commands", "rounded", "stalled"])
def test_a_loggers_habits_are_no_faults(damage):
    random, track = np.random.default_rng(0), healthy().track
    rows, signals = slice(None), track.signals
    if damage in ("missing", "codes"):
        value, share = (np.nan, 2e-3) if damage == "missing" else (-9999.0, 1e-4)
        signals = {name: np.where(random.random(len(v)) < share, value, v) for name, v in signals.items()}
    elif damage == "gaps":
        rows = (random.random(len(track)) > 2e-3) & (track.time % 70 < 66)
    elif damage == "late commands":
        signals = {name: np.r_[signals[name][0], signals[name][:-1]] for name in ("pitch_ref", "torque_ref")}
    elif damage == "rounded":
        signals = {name: values.round(2 if "rotor" in name else 1) for name, values in signals.items()}
    else:
        signals = {name: np.where(abs(track.time - 105) < 5, v[10_000], v) for name, v in signals.items()}
    diagnosis = diagnose(changed(healthy(), rows, **signals))
    assert named(diagnosis) == []
    assert {"pitch_1_a", "pitch_actuator_3", "converter", "rotor_speed_b"} <= {*diagnosis.checked[NAME]}


def test_a_smaller_budget_takes_longer():
    recording = simulate(fault("rotor_speed_a", "gain", 1.05)).recording
    quick, slow = (diagnose(recording, false_alarms=budget).findings[0].detected for budget in (1e3, 1e-6))
    assert 60 < quick < slow


def test_an_odd_turbine_gets_a_note_and_fit_finds_its_parameters():
    odd = {
        "parameters": {"gear_ratio": 90.0, "converter_rate": 44.0, "shaft_stiffness": 2.4e9},
        "actuators": [{"blade": 2, "frequency": 10.0, "damping": 0.66}],
        "sensors": {"noise": 1.5},
    }
    recording = simulate(duration=400, **odd).recording
    diagnosis = diagnose(recording)
    assert named(diagnosis) == []
    assert any("windfdi fit" in note and "gear ratio" in note for note in diagnosis.notes)

    model = windfdi.fit(recording, methods=[NAME])
    learned = model._parts[NAME].learned[None]
    blade = learned["blades"]["2"]
    assert (blade["reference"], blade["frequency"], blade["damping"]) == (
        "loop",
        pytest.approx(10.0, rel=0.03),
        pytest.approx(0.66, rel=0.04),
    )
    assert learned["converter_rate"] == pytest.approx(44.0, rel=0.02)
    assert learned["gear_ratio"] == pytest.approx(90.0, rel=0.002)
    assert learned["shaft_frequency"] == pytest.approx((2.4e9 * (0.97 / 90**2 / 390 + 1 / 55e6)) ** 0.5, rel=0.005)
    assert learned["noise"]["pitch_1_a against pitch_1_b"]["deviation"] == pytest.approx(1.5 * 0.4**0.5, rel=0.04)
    faulty = simulate(fault("pitch_actuator_2", "dynamics", 5.73, damping=0.45), seed=2, **odd)
    assert named(diagnose(faulty.recording, model)) == [("pitch_actuator_2", "dynamics")]


def lone_sensors_in_the_loop(seed, error):
    """Three blades that each feed one sensor back, stepped by SciPy. `error` is added to the first one's."""
    random, time = np.random.default_rng(seed), np.arange(len(error)) * 0.01
    numerator, denominator, _ = signal.cont2discrete(([11.11**2], [1, 1.2 * 11.11, 11.11**2]), 0.01)
    command = 3 * np.sin(0.3 * time) + random.normal(0, 0.9, len(time))
    signals = {"pitch_ref": command + 8}
    for blade in (1, 2, 3):
        misreading = random.normal(0, 0.45, len(time)) + error * (blade == 1)
        signals[f"pitch_{blade}"] = 8 + signal.lfilter(numerator[0], denominator, command - misreading) + misreading
    return Recording(Track(time, signals))


def test_a_lone_sensors_bias_is_seen_though_the_loop_hides_it():
    model = windfdi.fit(lone_sensors_in_the_loop(0, np.zeros(30_000)), methods=[NAME])
    (finding,) = diagnose(lone_sensors_in_the_loop(1, np.repeat([0, 1.5, 0], 5000)), model).findings
    assert (finding.component, finding.kind) == ("pitch_1", "bias")
    assert (finding.onset, finding.end, finding.magnitude) == pytest.approx((50, 100, 1.5), abs=0.3)


@pytest.mark.parametrize("without", [(), ("pitch_ref", "torque_ref", "generator_torque", "power")])
def test_the_doubly_fed_turbines_eight_faults(without):
    scenario = load_scenario("dfig")
    model, run = windfdi.fit(changed(scenario.healthy().run(0).recording, without=without)), scenario.run(5)
    result = score(windfdi.diagnose(changed(run.recording, without=without), model).findings, run.truth)
    assert not result.false_findings + result.repeats
    # A pitch fault waits for the blade to move, or to stop moving; a speed sensor's does not.
    assert all(verdict.delay <= (4 if "pitch" in verdict.fault.component else 0.1) for verdict in result.verdicts)


def test_openfast_runs_are_healthy_and_checked(data):
    for path in sorted((data / "openfast").glob("*.out*")):
        diagnosis = diagnose(windfdi.read(path))
        assert named(diagnosis) == []
        assert "generator_speed" in diagnosis.checked[NAME]
        assert any("not the nominal" in note for note in diagnosis.notes)


@pytest.mark.parametrize("name", ["rotor_speed", "generator_speed"])
def test_faults_written_into_the_part_of_an_openfast_run_left_out(data, name):
    recording = windfdi.read(data / "openfast" / "Test1.outb")
    model, rest = windfdi.fit(recording.between(stop=360), methods=[NAME]), recording.between(360)
    values, late = rest.track[name], rest.track.time > 450
    assert named(diagnose(rest, model)) == []
    for kind, faulty in (("stuck", values[late][0]), ("gain", 1.02 * values)):
        assert named(diagnose(changed(rest, **{name: np.where(late, faulty, values)}), model)) == [(name, kind)]


def test_it_says_why_it_cannot_run():
    assert "every 2 s" in ObserverBank().cannot_run(Layout(("pitch_1", "pitch_2"), 600.0))
    assert "related signals" in ObserverBank().cannot_run(Layout(("pitch", "generator_speed", "power"), 0.1))
    with pytest.raises(windfdi.WindfdiError, match="200 rows"):
        windfdi.fit(healthy().between(0, 1), methods=[NAME])


@pytest.mark.parametrize("fitted", [False, True])
def test_the_contract(fitted):
    run = simulate(
        fault("pitch_2_a", "gain", 1.2, 10, 30),
        fault("converter", "bias", 100.0, 20, 35),
        fault("drive_train", "efficiency", 0.85, 60, None),
        duration=90,
    )
    assert len(diagnose(run.recording).findings) == 3
    windfdi.check_method(ObserverBank(), run.recording, healthy().between(0, 100) if fitted else None)


@pytest.mark.parametrize(("rows", "expected"), [(9, []), (14, ["rotor_speed_b"])])
def test_a_burst_on_a_rotor_sensor_must_last(rows, expected):
    speed = healthy().track["rotor_speed_b"].copy()
    speed[20_000 : 20_000 + rows] = speed[19_900:20_000].mean() + 0.39  # 2.5 deviations
    found = named(diagnose(changed(healthy(), rotor_speed_b=speed + np.arange(len(speed)) % 2 * 1e-3)))
    assert [component for component, _ in found] == expected
