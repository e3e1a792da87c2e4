"""What `normal-behaviour` and `fleet` name on a simulated farm, and what they leave alone."""

import re

import numpy as np
import pytest

import windfdi
from windfdi.core._recording import Track
from windfdi.evaluation._scoring import score
from windfdi.pipeline._run import run, traces_of
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._scada import START

DAY = 86_400.0
ALONE = ["normal-behaviour"]


def names(findings):
    return [(finding.turbine, finding.component, finding.kind) for finding in findings]


def rewritten(recording, turbines, name, first, last, change):
    tracks = dict(recording.tracks)
    for turbine in turbines:
        track = tracks[turbine]
        during = (track.time >= START + first * DAY) & (track.time < START + last * DAY)
        tracks[turbine] = Track(track.time, track.signals | {name: np.where(during, change(track[name]), track[name])})
    return recording.with_tracks(tracks)


def kilowatt_hours_between(healthy, faulty, turbine):
    return (healthy.tracks[turbine]["power"] - faulty.tracks[turbine]["power"]).sum() / 6000


def test_the_built_in_year_gives_one_finding_a_fault():
    scenario = load_scenario("scada")
    year = scenario.run(0)
    result = score(run(year.recording, windfdi.fit(scenario.healthy().run(1).recording)).findings, year.truth)
    assert all(verdict.isolated and verdict.finding.kind == verdict.fault.kind for verdict in result.verdicts)
    assert not result.false_findings
    assert not result.repeats


def test_a_healthy_farm_gives_nothing(farm, model):
    outcome = run(farm(days=120), model)
    assert outcome.findings == []
    assert {"rotor", "wind_speed", "pitch", "gearbox", "nacelle_direction"} <= set(outcome.checked["fleet"])


@pytest.mark.parametrize(
    ("target", "kind", "size", "tolerance"),
    [
        ("rotor", "underperformance", 8.0, 1.0),
        ("wind_speed", "gain", 1.08, 0.015),
        ("wind_speed", "gain", 0.9, 0.015),
        ("generator_speed", "gain", 1.1, 0.01),
        ("pitch", "bias", -1.5, 0.05),
        ("nacelle_direction", "bias", 20.0, 1.5),
        ("nacelle_direction", "bias", -120.0, 2.0),
        ("ambient_temperature", "bias", 3.0, 0.2),
        ("gearbox_oil_temperature", "bias", -4.0, 0.5),
        ("generator_winding_temperature", "bias", 6.0, 0.6),
    ],
)
def test_a_fault_is_named_once_with_its_size_and_dates(farm, model, target, kind, size, tolerance):
    (finding,) = run(farm((2, target, kind, size, 15, 45)), model).findings
    assert (finding.turbine, finding.component, finding.kind, finding.alternatives) == ("T2", target, kind, ())
    assert finding.magnitude == pytest.approx(size, abs=tolerance)
    assert finding.onset.timestamp() == pytest.approx(START + 15 * DAY, abs=2 * DAY)
    assert finding.end.timestamp() == pytest.approx(START + 45 * DAY, abs=3 * DAY)


@pytest.mark.parametrize("methods", [None, ALONE])
@pytest.mark.parametrize("part", ["generator", "generator_bearing", "gearbox"])
def test_heat_that_grows_with_load_is_the_part_and_not_its_thermometer(farm, model, part, methods):
    findings = run(farm((3, part, "overheating", 12.0, 15, None)), model, methods).findings
    assert names(findings) == [("T3", part, "overheating")]
    assert 6 < findings[0].magnitude < 13


@pytest.mark.parametrize(("kind", "size"), [("underperformance", 10.0), ("cap", 50.0)])
def test_the_energy_lost_is_what_the_healthy_twin_made_more(farm, model, kind, size):
    faulty = farm((1, "rotor", kind, size, 15, 45))
    (finding,) = run(faulty, model).findings
    assert finding.magnitude == pytest.approx(size, abs=1.0)
    assert finding.energy_lost == pytest.approx(kilowatt_hours_between(farm(), faulty, "T1"), rel=0.12)


def test_a_loss_that_deepens_late_is_not_charged_to_the_earlier_months(farm, model):
    healthy = farm(days=250)
    faulty = rewritten(healthy, ["T1"], "power", 10, 130, lambda power: 0.9 * power)
    faulty = rewritten(faulty, ["T1"], "power", 130, 250, lambda power: 0.8 * power)
    (finding,) = run(faulty, model, ["fleet"]).findings
    assert finding.energy_lost == pytest.approx(kilowatt_hours_between(healthy, faulty, "T1"), rel=0.12)


def test_one_turbine_says_that_it_cannot_tell_its_anemometer_from_lost_power(farm, model):
    recording = farm((2, "wind_speed", "gain", 1.08, 15, None))
    (finding,) = run(recording.with_tracks({"T2": recording.tracks["T2"]}), model).findings
    assert (finding.component, finding.alternatives) == ("rotor", ("wind_speed",))


def test_one_turbine_blames_the_outdoor_thermometer_when_every_part_moves(farm, model):
    (finding,) = run(farm((2, "ambient_temperature", "bias", 5.0, 15, None)), model, ALONE).findings
    assert (finding.component, finding.magnitude) == ("ambient_temperature", pytest.approx(5, abs=0.6))


@pytest.mark.parametrize("turbines", [2, 3])
@pytest.mark.parametrize("fault", [("wind_speed", "gain", 1.1), ("rotor", "underperformance", 10.0)])
def test_a_small_farm_blames_the_right_turbine_and_component(farm, model, turbines, fault):
    recording = farm((1, *fault, 15, None))
    few = recording.with_tracks(dict(list(recording.tracks.items())[:turbines]))
    assert names(run(few, model).findings) == [("T1", *fault[:2])]


def test_a_stopped_and_a_faulty_neighbour_put_no_blame_on_the_rest(farm, model):
    faults = [(1, "wind_speed", "gain", 1.2, 15, None), (1, "nacelle_direction", "bias", 60.0, 15, None)]
    recording = rewritten(farm(*faults), ["T2"], "power", 10, 50, lambda _: -5e3)
    findings = run(recording, model).findings
    assert sorted(names(own for own in findings if own.turbine != "T2")) == [
        ("T1", "nacelle_direction", "bias"),
        ("T1", "wind_speed", "gain"),
    ]
    assert "rotor" not in {finding.component for finding in findings}


@pytest.mark.parametrize("methods", [["fleet", *ALONE], ALONE])
@pytest.mark.parametrize(
    ("name", "reading"),
    [
        ("wind_speed", 12.0),
        ("wind_speed", -999.0),
        ("ambient_temperature", -273.2),
        ("ambient_temperature", 34.5),
        ("generator_bearing_temperature", 850.0),
        ("power", 1.1e6),
    ],
)
def test_a_dead_sensor_is_left_to_sensor_checks(farm, model, methods, name, reading):
    assert run(rewritten(farm(), ["T3"], name, 20, 35, lambda _: reading), model, methods).findings == []


def test_a_stop_is_a_note_with_its_energy(farm, model):
    healthy = farm(days=20)
    stopped = rewritten(healthy, ["T4"], "power", 5, 9, lambda _: -5e3)

    def megawatt_hours(recording):
        notes = [note for note in run(recording, model, ALONE).notes if "T4: Stopped" in note and "MWh. " in note]
        return float(re.search(r"about (\S+) MWh", notes[0])[1]) if notes else 0.0

    lost = 1000 * (megawatt_hours(stopped) - megawatt_hours(healthy))
    assert lost == pytest.approx(kilowatt_hours_between(healthy, stopped, "T4"), rel=0.1)


def test_a_cap_that_is_short_or_ordered_is_a_note(farm, model):
    windy = np.argmax(np.convolve(farm().tracks["T1"]["power"], np.ones(72), "valid")) / 144
    short = run(farm((1, "rotor", "cap", 50.0, windy, windy + 0.5)), model)
    assert short.findings == []
    assert any("T1: Curtailed with no setpoint" in note for note in short.notes)
    long = farm((1, "rotor", "cap", 50.0, 15, 45))
    ordered = run(rewritten(long, ["T1"], "power_ref", 15, 45, lambda ref: np.minimum(ref, 1e6)), model)
    assert ordered.findings == []
    assert any(re.search(r"T1: Curtailed by order for \S+ days", note) for note in ordered.notes)


def test_a_cap_on_top_of_an_older_loss_is_a_finding_of_its_own(farm, model):
    recording = farm((1, "rotor", "underperformance", 8.0, 2, None), (1, "rotor", "cap", 50.0, 30, None))
    findings = [own for own in run(recording, model, ALONE).findings if own.turbine == "T1"]
    assert [own.magnitude for own in findings] == pytest.approx([8, 50], abs=2)


def test_a_loss_that_the_whole_farm_shares_is_a_note(farm, model):
    outcome = run(farm(*[(turbine, "rotor", "underperformance", 15.0, 10, None) for turbine in (1, 2, 3, 4)]), model)
    assert any(re.search(r"most turbines at once, power was up to -1\d\.\d %", note) for note in outcome.notes)


def test_the_report_gets_predictions_and_a_statistic_that_crosses_at_detection(farm, model):
    recording = farm((2, "pitch", "bias", 2.0, 15, None), days=20)
    traces, (finding,) = traces_of(recording, model), run(recording, model).findings
    statistic, predicted = traces["T2", "pitch"], traces["T2", "predicted power"]
    assert statistic.time[np.argmax(statistic.values > statistic.threshold)] == finding.detected.timestamp()
    measured = recording.tracks["T2"]["power"][: len(predicted.time)]
    assert np.nanmedian(np.abs(predicted.values - measured)) < 0.02 * 2e6


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"target": "roter"}, "Did you mean 'rotor'"),
        ({"kind": "bias"}, "no fault of kind 'bias'"),
        ({"size": 150}, "'size' in %"),
        ({"turbine": 9}, "'turbine' from 1 to 4"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(fault, message):
    sound = {"turbine": 1, "target": "rotor", "kind": "cap", "size": 50, "start": 0}
    with pytest.raises(windfdi.WindfdiError, match=message):
        build_scenario({"plant": "scada", "duration": 10 * DAY, "faults": [sound | fault]})
