import pytest

from windfdi.core._alarms import Alarm, Log
from windfdi.core._recording import Layout
from windfdi.pipeline._merge import Claim, merge


def claim(method, component, kind, onset, detected, end=None, turbine="A", **fields):
    return Claim(method, Alarm(turbine, component, kind, detected, onset, end, **fields))


def merged(*claims, now=100_000.0):
    findings = [case.finding for case in merge(claims, Layout((), 1.0), now)]
    return [(f.component, f.kind, f.detected, f.end) for f in findings]


def test_two_methods_on_one_fault_give_one_finding_with_the_earlier_detection():
    assert merged(
        claim("fleet", "pitch", "bias", 100, 150, 300), claim("normal-behaviour", "pitch", "bias", 90, 140, 310)
    ) == [("pitch", "bias", 140, 310)]


@pytest.mark.parametrize("other", [{"turbine": "B"}, {"onset": 400, "detected": 410, "end": None}])
def test_other_turbines_and_other_times_stay_apart(other):
    same = {"component": "pitch", "kind": "bias", "onset": 100, "detected": 150, "end": 300}
    assert len(merged(claim("fleet", **same), claim("normal-behaviour", **same | other))) == 2


def test_a_dead_sensor_describes_the_residuals_that_it_upsets():
    assert merged(
        claim("fleet", "wind_speed", "gain", 95, 160, 700),
        claim("normal-behaviour", "rotor", "underperformance", 100, 170, 800, alternatives=["wind_speed"]),
        claim("sensor-checks", "wind_speed", "stuck", 100, 110, 300),
    ) == [("wind_speed", "stuck", 110, 300)]


def test_a_short_sensor_failure_does_not_swallow_a_long_fault():
    hot = claim("normal-behaviour", "generator", "overheating", 100, 120, alternatives=["generator_temperature"])
    broken = claim("sensor-checks", "generator_temperature", "out_of_range", 110, 111, 130)
    assert len(merged(hot, broken, now=200)) == 1
    assert [component for component, *_ in merged(hot, broken)] == ["generator_temperature", "generator"]


def test_sticking_after_a_gain_was_found_is_a_second_fault():
    gain = claim("fleet", "wind_speed", "gain", 0, 50)
    assert [kind for _, kind, *_ in merged(gain, claim("sensor-checks", "wind_speed", "stuck", 500, 510))] == [
        "gain",
        "stuck",
    ]


def test_an_ambiguous_finding_says_so_and_keeps_its_id_as_it_grows():
    young = claim("normal-behaviour", "rotor", "underperformance", 10, 20, alternatives=["wind_speed"])
    old = claim("normal-behaviour", "rotor", "underperformance", 8, 20, 90, magnitude=7.0)
    first, later = (merge([one], Layout((), 1.0), 100)[0].finding for one in (young, old))
    assert "cannot tell this from a fault of wind_speed" in first.action
    assert first.id == later.id


def test_a_dip_in_a_statistic_does_not_open_a_second_alarm():
    log = Log("A")
    log.open("pitch", "bias", 10)
    log.close("pitch", 20)
    log.open("pitch", "gain", 24, onset=23, rejoin=5)
    log.close("pitch", 30)
    log.open("pitch", "gain", 40, rejoin=5)
    assert [(a.kind, a.detected, a.end) for a in log.alarms] == [("gain", 10, 30), ("gain", 40, None)]


def test_sensors_that_die_together_point_to_a_common_cause():
    onsets = {"gearbox_temperature": 10, "generator_temperature": 10, "nacelle_temperature": 50}
    dead = [claim("sensor-checks", name, "out_of_range", onset, onset + 2) for name, onset in onsets.items()]
    assert ["2 sensors failed" in case.finding.detail for case in merge(dead, Layout((), 1.0), 99)] == [1, 1, 0]


def test_a_cap_is_not_hidden_in_an_older_small_loss():
    loss = claim("fleet", "rotor", "underperformance", 0, 500, magnitude=4.0)
    cap = claim("normal-behaviour", "rotor", "underperformance", 3000, 3200, magnitude=50.0)
    same_loss = claim("normal-behaviour", "rotor", "underperformance", 3000, 3200, magnitude=5.0)
    assert (len(merged(loss, cap)), len(merged(loss, same_loss))) == (2, 1)
