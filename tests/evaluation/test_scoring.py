import numpy as np
import pytest

from windfdi import Finding, WindfdiError
from windfdi.core._truth import TrueFault
from windfdi.evaluation._intervals import proportion, quantile, rate
from windfdi.evaluation._scoring import score
from windfdi.evaluation._truth_file import read_truth

GAIN = TrueFault("pitch_2_b", "gain", 100, 200, 1.2, "×")


def found(component, detected, **fields):
    return Finding(**{"turbine": None, "kind": "gain"} | fields, component=component, detected=detected, onset=detected)


def test_delay_end_and_size_of_a_right_name():
    (verdict,) = score([found("pitch_2_b", 103, end=201, magnitude=1.22, unit="×")], [GAIN]).verdicts
    assert (verdict.delay, verdict.end_error, verdict.size_error) == pytest.approx((3, 1, 0.1))


@pytest.mark.parametrize("wrong", [found("pitch_2_a", 103), found("pitch_2_b", 103, turbine="7")])
def test_a_wrong_name_detects_but_is_false(wrong):
    result = score([wrong], [GAIN])
    assert (result.verdicts[0].detected, result.verdicts[0].isolated, result.false_findings) == (True, False, (wrong,))


@pytest.mark.parametrize("detected", [99.99, 211])
def test_a_finding_outside_the_fault_is_false(detected):
    result = score([found("pitch_2_b", detected)], [GAIN])
    assert not result.verdicts[0].detected and len(result.false_findings) == 1


def test_a_second_finding_on_one_fault_is_a_repeat():
    result = score([found("pitch_2_b", 150), found("pitch_2_b", 101)], [GAIN])
    assert (result.verdicts[0].delay, len(result.repeats), result.false_findings) == (1, 1, ())


def test_intervals_match_their_closed_forms():
    assert proportion(20, 20) == pytest.approx((1, 20 / (20 + 1.959964**2), 1))
    assert rate(0, 10) == pytest.approx((0, 0, -np.log(0.025) / 10))
    assert quantile(list(range(1, 101)), 0.5) == (50.5, 40, 61)  # the textbook ranks for a median of 100
    assert quantile([1.0, 2.0], 0.5) == (1.5, None, None)


def test_a_version_1_list_of_faults_opens(request, tmp_path):
    assert read_truth(request.config.rootpath / "tests/stored/v1.faults.json") == [GAIN]
    (tmp_path / "other.json").write_text("[1, 2]")
    with pytest.raises(WindfdiError, match="not a list of true faults"):
        read_truth(tmp_path / "other.json")
