"""current-signature on the simulated doubly-fed turbine."""

import pytest

import windfdi
from windfdi.evaluation._scoring import score
from windfdi.plants._captures import CONDITIONS, capture, labelled_captures
from windfdi.plants._catalogue import load_scenario

METHODS = ["current-signature"]


@pytest.fixture(scope="module")
def model():
    return windfdi.fit([c.run.recording for c in labelled_captures(4, 50, conditions=["healthy"])], methods=METHODS)


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize(("seed", "wind", "start"), [(1, 9, 0), (2, 17, 0), (3, 10, 0.3), (4, 15, 0.3)])
def test_each_condition_is_one_finding(model, condition, seed, wind, start):
    run = capture(condition, seed, wind=wind, severity=0.6, start=start).run
    for known in (model, None):
        findings = windfdi.diagnose(run.recording, known, methods=METHODS).findings
        assert [(found.component, found.kind) for found in findings] == [(f.component, f.kind) for f in run.truth]
        assert all(found.detected > start for found in findings)


@pytest.mark.parametrize("condition", ["dc_link", "current_sensor"])
@pytest.mark.parametrize("seed", range(4))
def test_sizes_agree_with_the_truth(model, condition, seed):
    run = capture(condition, seed, wind=8 + 3 * seed).run
    (verdict,) = score(windfdi.diagnose(run.recording, model, methods=METHODS).findings, run.truth).verdicts
    assert verdict.size_error < 0.12


def test_seven_faults_in_turn_are_seven_findings_that_end():
    run = load_scenario("dfig-electrical").run(3)
    result = score(windfdi.diagnose(run.recording).findings, run.truth)
    assert not result.false_findings and not result.repeats
    assert all(verdict.delay < 0.6 and abs(verdict.end_error) < 1 for verdict in result.verdicts)


@pytest.mark.parametrize("condition", ["current_sensor", "generator_bearing", "dc_link"])
def test_it_keeps_the_contract(condition):
    recording = capture(condition, 5, wind=10, severity=1, start=0.3).run.recording
    training = capture("healthy", 6, wind=11).run.recording if condition != "dc_link" else None
    windfdi.check_method("current-signature", recording, training)
