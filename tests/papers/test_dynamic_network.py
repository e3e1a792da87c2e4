import numpy as np
import pytest

import windfdi
from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording, Track
from windfdi.evaluation._scoring import score
from windfdi.methods._dynamic_network import DynamicNetwork
from windfdi.methods._dynamic_network._isolation import probability_for, watch_blade
from windfdi.methods._dynamic_network._networks import averaged
from windfdi.plants._catalogue import build_scenario, load_scenario

QUICK = DynamicNetwork(trainer="gradient", rounds=10)


def simulate(seed, **changes):
    return build_scenario(load_scenario("dfig").model_dump() | changes).run(seed)


def with_signals(recording, **signals):
    track = recording.track
    return recording.with_tracks(
        Track(track.time, {k: v for k, v in (track.signals | signals).items() if v is not None})
    )


@pytest.fixture(scope="module")
def healthy():
    return simulate(50, faults=[], duration=420).recording


@pytest.fixture(scope="module")
def model(healthy):
    return windfdi.fit(healthy, methods=[QUICK])


@pytest.fixture(scope="module")
def faulty():
    return simulate(0)


def test_it_names_the_eight_faults(model, faulty):
    result = score(windfdi.diagnose(faulty.recording, model).findings, faulty.truth)
    assert [verdict.isolated for verdict in result.verdicts] == [True] * 8
    assert result.false_findings == ()
    assert result.verdicts[3].finding.magnitude == pytest.approx(1, abs=0.1)


def test_the_contract(healthy, faulty):
    assert windfdi.check_method(QUICK, faulty.recording, healthy)


def test_on_the_benchmark_one_fault_is_one_finding_whatever_its_twin_does():
    scenario = load_scenario("benchmark")
    run = scenario.run(1)
    model = windfdi.fit(scenario.healthy().run(50).recording, methods=[QUICK])
    result = score(windfdi.diagnose(run.recording, model).findings, run.truth)
    named = {verdict.fault.component for verdict in result.verdicts if verdict.isolated}
    assert named >= {"pitch_1_a", "pitch_3_a", "rotor_speed_a", "generator_speed_a", "pitch_actuator_3"}
    assert result.false_findings == ()


def test_the_contract_on_a_fast_log_with_twins():
    faults = [
        {"target": "pitch_2_a", "kind": "bias", "size": 3, "start": 20, "end": 30},
        {"target": "rotor_speed_b", "kind": "gain", "size": 0.8, "start": 40},
    ]
    short = load_scenario("benchmark").model_dump() | {"wind": {"mean": 18}, "duration": 70}
    healthy, faulty = (build_scenario(short | {"faults": own}).run(len(own)).recording for own in ([], faults))
    assert windfdi.check_method(DynamicNetwork(trainer="gradient", rounds=1), faulty, healthy)


def test_a_fast_log_is_averaged_to_20_hz_but_not_across_a_gap():
    time = np.r_[np.arange(12), 100 + np.arange(9)] / 100
    track = Track(time, {"pitch": np.r_[np.nan, np.arange(1.0, 21)]})
    means = averaged({}, Recording(track).layout, track)
    assert means.time == pytest.approx([0.04, 0.09, 1.07])
    assert means["pitch"] == pytest.approx([2.5, 7, 17])


def test_white_residuals_spend_the_false_alarm_budget():
    rows, step, wanted = 4_000_000, 0.05, 100
    probability = probability_for(wanted * 365.25 * 86_400 / (rows * step), 1, step)
    alarm, zeros = np.random.default_rng(0).random(rows) < probability, np.zeros(rows)
    raised = watch_blade({}, "pitch_1", alarm, {"pitch_1": zeros}, 1.0, zeros, step).raised
    assert (raised[1:] & ~raised[:-1]).sum() == pytest.approx(wanted, rel=0.35)


def test_without_a_model_it_learns_from_the_start(healthy):
    track = healthy.track
    recording = with_signals(healthy, pitch_3=track["pitch_3"] - 1.0 * (track.time >= 360))
    diagnosis = windfdi.diagnose(recording, methods=[QUICK])
    assert [finding.component for finding in diagnosis.findings] == ["pitch_3"]
    assert any("learned from 300 s" in note for note in diagnosis.notes)
    assert windfdi.check_method(DynamicNetwork(trainer="gradient", rounds=1), recording)


@pytest.mark.parametrize("lone", [False, True])
def test_the_networks_see_an_error_that_all_blades_share(healthy, lone):
    def pitched(offset):
        blades = {f"pitch_{blade}": healthy.track[f"pitch_{blade}"] + offset for blade in (1, 2, 3)}
        return with_signals(healthy, **(dict.fromkeys(blades) | {"pitch": blades["pitch_1"]} if lone else blades))

    model = windfdi.fit(pitched(0), methods=[QUICK])
    findings = windfdi.diagnose(pitched(8.0 * (healthy.track.time >= 200)), model).findings
    assert [finding.component for finding in findings if finding.detected >= 200] == ["pitch"]


def test_it_can_choose_its_structure(healthy):
    method = DynamicNetwork(trainer="gradient", rounds=1, choose_structure=True)
    speed_only = with_signals(healthy.between(stop=120), pitch_1=None, pitch_2=None, pitch_3=None)
    network = (
        windfdi.fit(speed_only, methods=[method])._parts["dynamic-network"].learned[None]["networks"]["generator_speed"]
    )
    assert len(network["parameters"]) in (25, 31, 33, 41, 49, 50, 51, 57, 61, 71, 73)


@pytest.mark.parametrize(
    ("method", "seconds", "message"),
    [(QUICK, 30, "needs 60 s"), (DynamicNetwork(trainer="gradiant"), 100, "Did you mean 'gradient'")],
)
def test_bad_training_gets_a_clear_error(healthy, method, seconds, message):
    with pytest.raises(WindfdiError, match=message):
        windfdi.fit(healthy.between(stop=seconds), methods=[method])
