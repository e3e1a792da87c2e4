"""Acting on findings, with the real diagnosis in the loop."""

import numpy as np
import pytest

from windfdi.control._benchmark import BenchmarkSupervisor
from windfdi.control._compare import compare_accommodation, supervisor_for
from windfdi.control._loop import ClosedLoop
from windfdi.control._swings import SWING_SIGNALS, SWINGS, swings
from windfdi.core._alarms import Alarm
from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Track
from windfdi.methods._base import Method
from windfdi.plants._benchmark_loop import SENSORS, usual_inputs
from windfdi.plants._catalogue import build_scenario, load_scenario


def turbine(wind, *faults, duration=130):
    timed = [{"start": 30, "label": "f"} | fault for fault in faults]
    return build_scenario({"plant": "benchmark", "duration": duration, "wind": {"mean": wind}, "faults": timed})


def ratios(scenario, **options):
    rows = compare_accommodation(scenario, 1, **options)
    return {row.figure.partition(": ")[2]: row.with_action / row.without for row in rows[:-1]}


@pytest.mark.parametrize(
    ("wind", "target", "kind", "size", "figures"),
    [
        (11, "pitch_1_a", "stuck", 5, ["RMS power error", "RMS pitch error"]),
        (17, "pitch_2_b", "gain", 1.2, ["RMS pitch error"]),
        (17, "pitch_3_a", "stuck", 10, ["RMS pitch error"]),
        (6, "generator_speed_a", "gain", 0.9, ["RMS power error"]),
        (20, "converter", "bias", 100, ["RMS power error"]),
    ],
)
def test_a_fault_loses_four_fifths_of_its_effect(wind, target, kind, size, figures):
    measured = ratios(turbine(wind, {"target": target, "kind": kind, "size": size}))
    assert all(measured[figure] < 0.2 for figure in figures)


def test_a_slow_actuator_derates_the_turbine():
    measured = ratios(turbine(18, {"target": "pitch_actuator_2", "kind": "dynamics", "size": 5.73, "damping": 0.45}))
    assert 0.9 < measured["mean generator speed"] < 0.98
    assert measured["mean power"] == pytest.approx(measured["mean generator speed"], abs=0.005)


@pytest.mark.parametrize(
    "settings", [{"plant": "benchmark", "duration": 100}, {"plant": "dfig", "duration": 2, "waveforms": True}]
)
def test_a_healthy_run_is_unchanged(settings):
    scenario = build_scenario(settings)
    plain = scenario.run(4).recording.track
    acting = ClosedLoop(scenario.simulator(4), supervisor_for(scenario)).advance(len(plain), scenario.columns)
    assert all(np.array_equal(acting[name], plain[name]) for name in scenario.columns)


class Blind(Method):
    """Finds nothing."""

    name = "blind"

    def update(self, chunk):
        self.log.check("power")


def test_nothing_is_done_about_a_fault_that_is_not_found():
    scenario = turbine(11, {"target": "pitch_1_a", "kind": "stuck", "size": 5}, duration=40)
    assert set(ratios(scenario, methods=[Blind()]).values()) == {1.0}


def test_a_corrected_sensor_gives_one_finding_that_ends_with_the_fault():
    scenario = turbine(17, {"target": "pitch_1_a", "kind": "stuck", "size": 2, "end": 50}, duration=70)
    loop = ClosedLoop(scenario.simulator(2), supervisor_for(scenario))
    for rows in (3, 3333, 3664):
        loop.advance(rows, [])
    [finding] = loop.session.findings()
    assert (finding.component, finding.end) == ("pitch_1_a", pytest.approx(50, abs=1))
    assert np.array_equal(loop.simulator.inputs.weights, usual_inputs().weights)


def weights_for(*alarms):
    inputs = BenchmarkSupervisor(turbine(8)).decide(alarms, Track([100.0], {}))
    return [inputs.weights[SENSORS.index(name)] for name in ("pitch_1_a", "pitch_1_b")]


def test_a_sensor_is_dropped_only_if_its_twin_can_be_trusted():
    first, second = (Alarm(None, name, "stuck", 10, 10) for name in ("pitch_1_a", "pitch_1_b"))
    assert weights_for(first) == [0, 1]
    assert weights_for(first, second) == [0.5, 0.5]
    assert weights_for(Alarm(None, "pitch_1_a", "bias", 10, 10, magnitude=1, alternatives=["pitch_1_b"])) == [0.5, 0.5]
    assert weights_for(Alarm(None, "pitch_1_a", "gain", 10, 10, magnitude=1.25)) == [0.4, 0.5]


@pytest.mark.parametrize(
    ("kind", "size", "trim"), [("bias", 300, -300), ("gain", 1.01, -300), ("drift", 5, -450), ("bias", None, 0)]
)
def test_a_converter_is_trimmed_whichever_way_its_error_is_described(kind, size, trim):
    alarm, latest = Alarm(None, "converter", kind, 10, 10, magnitude=size), Track([100.0], {"torque_ref": [30_000]})
    assert BenchmarkSupervisor(turbine(18)).decide([alarm], latest).torque_trim == pytest.approx(trim)


def test_a_swing_is_the_rms_about_a_line():
    time = np.arange(6000) / 6000
    track = Track(time, dict.fromkeys(SWING_SIGNALS, 5 + 40 * time + np.sqrt(2) * np.cos(240 * np.pi * time)))
    assert swings(track) == pytest.approx([1, 1, np.sqrt(2), 1], rel=1e-3)


@pytest.mark.parametrize(
    "fault",
    [
        {"target": "grid", "kind": "voltage_sag", "size": 0.3, "phase": 2},
        {"target": "rotor_current_l3", "kind": "bias", "size": 200},
    ],
)
def test_all_four_swings_shrink(fault):
    settings = {"plant": "dfig", "duration": 3, "waveforms": True, "wind": {"mean": 10}}
    measured = ratios(build_scenario(settings | {"faults": [fault | {"start": 1}]}))
    assert all(measured[name] < 0.9 for name, _, _ in SWINGS)


def test_the_rotor_speed_stands_in_for_a_bad_generator_speed():
    fault = {"target": "generator_speed", "kind": "gain", "size": 0.9, "start": 30}
    settings = {"plant": "dfig", "duration": 60, "electrical_rate": 2000, "wind": {"mean": 17}, "faults": [fault]}
    assert ratios(build_scenario(settings))["RMS power error"] < 0.2


def test_a_farm_is_refused():
    with pytest.raises(WindfdiError, match="Nothing acts on findings of the plant 'farm'"):
        compare_accommodation(load_scenario("farm"), 0)
