"""Fitting, refitting and streaming, on layouts other than the usual one."""

import numpy as np
import pytest

import windfdi
from windfdi.core._finding import moment_text, to_moment
from windfdi.core._recording import Recording, Track
from windfdi.io._trees import freeze
from windfdi.methods._normal_behaviour import NormalBehaviour
from windfdi.pipeline._fit import Refit, fit_model
from windfdi.pipeline._run import run
from windfdi.pipeline._session import Session
from windfdi.plants._scada import START

DAY = 86_400.0
FAULTS = [(1, "rotor", "underperformance", 12.0, 25, 40), (2, "pitch", "bias", 2.0, 28, None)]
NAMED = {("T1", "rotor"), ("T2", "pitch")}


def named(recording, model=None, methods=None):
    return {(finding.turbine, finding.component) for finding in run(recording, model, methods).findings}


def remade(recording, change, **settings):
    """A recording with `change(time, signals)` done to every track."""
    tracks = {name: Track(*change(track.time, dict(track.signals))) for name, track in recording.tracks.items()}
    return Recording(tracks, timestamped=True, **settings)


def only(recording, *turbines):
    return recording.with_tracks({turbine: recording.tracks[turbine] for turbine in turbines})


def without(recording, *names):
    return remade(recording, lambda time, own: (time, {name: own[name] for name in own if name not in names}))


@pytest.mark.parametrize("method", ["normal-behaviour", "fleet"])
@pytest.mark.parametrize("fitted", [True, False])
def test_the_contract(farm, method, fitted):
    recording = farm(*FAULTS, (3, "rotor", "cap", 50.0, 24, 36), days=46, turbines=3)
    assert len(windfdi.check_method(method, recording, farm(days=40, turbines=3, seed=1) if fitted else None)) == 6


def test_one_row_at_a_time_gives_the_same_findings(farm, model):
    recording = farm((1, "wind_speed", "gain", 1.1, 1, None), (2, "rotor", "cap", 70.0, 1, 4), days=6)
    whole, session = run(recording, model).findings, Session(recording.layout, model)
    for row in recording.chunks(1):
        session.update(row)
    session.finish()
    assert len(whole) == 2
    assert [(own.id, own.magnitude, own.energy_lost, own.end) for own in session.findings()] == [
        (own.id, own.magnitude, own.energy_lost, own.end) for own in whole
    ]


def test_with_no_model_it_learns_from_the_start_and_then_holds_no_more(farm):
    recording = farm((1, "pitch", "bias", 2.0, 30, None), days=400, turbines=1)
    session, sizes = Session(recording.layout, None, ["normal-behaviour"]), []
    for chunk in recording.chunks(100 * 144):
        session.update(chunk)
        sizes.append(len(freeze(session.snapshot()).blob))
    assert sizes[-1] <= 1.01 * sizes[1] < sizes[0]
    # Later lessons have not taken the fault for normal.
    assert [own.end for own in session.findings() if own.component == "pitch"] == [None]


def hourly(time, signals):
    return time[::6], {name: values[::6] for name, values in signals.items()}


def by_the_minute(time, signals):
    random = np.random.default_rng(0)
    fine = {name: np.repeat(values, 10) for name, values in signals.items()}
    for name in ("wind_speed", "wind_direction", "nacelle_direction"):
        fine[name] = np.abs(fine[name] + random.normal(0, 0.2, len(fine[name]))) % 360
    return (time[:, None] + 60 * np.arange(10)).ravel(), fine


def with_loose_clocks(time, signals):
    return time + np.random.default_rng(int(signals["power"][5:99].sum()) % 99).uniform(-20, 20, len(time)), signals


@pytest.mark.parametrize("change", [hourly, by_the_minute, with_loose_clocks])
def test_other_steps(farm, change):
    methods = ["fleet", "normal-behaviour"]
    model = fit_model([remade(farm(seed=1), change)], methods)
    assert named(remade(farm(*FAULTS, days=45, seed=3), change), model, methods) == NAMED


def test_data_scaled_to_no_unit(farm, training):
    top = {name: values.max() for name, values in training.tracks["T1"].signals.items()} | {"power_ref": 2e6}
    top["power"] = top["power_ref"]

    def scaled(recording):
        units = dict.fromkeys(top, "")
        return remade(recording, lambda time, own: (time, {name: own[name] / top[name] for name in own}), units=units)

    findings = run(scaled(farm(*FAULTS)), fit_model([scaled(training)])).findings
    assert {(own.turbine, own.component, own.unit, own.energy_lost) for own in findings} == {
        ("T1", "rotor", "%", None),
        ("T2", "pitch", None, None),
    }


def test_a_column_of_unknown_meaning_is_watched_and_a_counter_is_not(farm):
    def anonymous(time, signals):
        signals["sensor_12"] = signals.pop("gearbox_oil_temperature")
        return time, signals | {"meter": np.cumsum(np.abs(signals["power"]))}

    model = fit_model([remade(farm(seed=1), anonymous)])
    outcome = run(remade(farm((3, "gearbox_oil_temperature", "bias", 12.0, 20, None)), anonymous), model)
    assert [(own.turbine, own.component) for own in outcome.findings] == [("T3", "sensor_12")]
    assert any("meter" in line and "counter" in line for line in outcome.not_checked)


@pytest.mark.parametrize("missing", ["ambient_temperature", "wind_direction", "generator_speed", "power_ref"])
def test_the_rest_runs_without_a_column(farm, model, missing):
    assert named(without(farm(*FAULTS), missing), model) == NAMED


def test_without_wind_the_rotor_is_said_to_be_unchecked(farm, model):
    outcome = run(without(farm(*FAULTS), "wind_speed"), model)
    assert [(own.turbine, own.component) for own in outcome.findings] == [("T2", "pitch")]
    assert not any("rotor" in components for components in outcome.checked.values())
    assert any("rotor" in line and "wind speed" in line for line in outcome.not_checked)


def test_a_turbine_new_to_the_model_is_learned_as_it_comes(farm, training):
    outcome = run(farm(*FAULTS), fit_model([only(training, "T2", "T3", "T4")]))
    assert {(own.turbine, own.component) for own in outcome.findings} == NAMED
    assert any("With no model of T1" in note for note in outcome.notes)


def test_a_refitted_turbine_is_watched_as_closely_as_before(farm, model):
    refitted = fit_model([farm(days=40, seed=4)], refit=Refit(model, ["T1"]))
    assert named(farm((1, "rotor", "underperformance", 7.0, 10, None), days=25), refitted) == {("T1", "rotor")}


@pytest.mark.parametrize("late", [["T1"], ["T1", "T2", "T3"]])
def test_a_turbine_whose_readings_begin_late_is_learned_then(farm, late):
    recording = farm((1, "pitch", "bias", 2.0, 205, None), days=215, turbines=3)
    tracks = dict(recording.tracks)
    for name in late:
        time, signals = tracks[name].time, tracks[name].signals
        tracks[name] = Track(time, {n: np.where(time < START + 175 * DAY, np.nan, own) for n, own in signals.items()})
    recording = recording.with_tracks(tracks)
    outcome, session = run(recording, None, ["fleet"]), Session(recording.layout, None, ["fleet"])
    assert [(own.turbine, own.component) for own in outcome.findings] == [("T1", "pitch")]
    began = to_moment(START + (175 + 21) * DAY, True)
    assert any(moment_text(began) in note for note in outcome.notes)
    for chunk in recording.chunks(5001):
        session.restore(session.snapshot())
        session.update(chunk)
    assert [own.id for own in session.findings()] == [outcome.findings[0].id]


SETPOINTS = {
    "zero for no limit": lambda own: np.where(own["power_ref"] < 1.9e6, own["power_ref"], 0.0),
    "per cent, read as kW": lambda own: own["power_ref"] / 20,
    "the controller's demand": lambda own: np.maximum(own["power"], 0) + 1e4,
}


@pytest.mark.parametrize("setpoint", SETPOINTS)
def test_a_setpoint_that_is_no_plain_limit_hides_no_loss(farm, setpoint):
    def rewritten(recording):
        return remade(recording, lambda time, own: (time, own | {"power_ref": SETPOINTS[setpoint](own)}))

    model = fit_model([rewritten(farm(seed=1, turbines=3))])
    assert named(rewritten(farm(*FAULTS, days=45, turbines=3)), model) == NAMED


def test_silent_neighbours_are_noted(farm, model):
    tracks = farm(days=30).tracks
    recording = farm(days=1).with_tracks(
        {name: own if name == "T1" else own.rows(0, 144) for name, own in tracks.items()}
    )
    assert [note[:22] for note in run(recording, model).notes if "no neighbour" in note] == ["fleet: T1 produced for"]


def test_training_data_may_be_dirty(farm):
    dirt = [
        (1, "rotor", "cap", 50.0, 10, 25),
        (1, "wind_speed", "stuck", None, 40, 50),
        (2, "pitch", "bias", 5.0, 5, 15),
    ]
    assert named(farm(*FAULTS), fit_model([farm(*dirt, days=150, seed=1)])) == NAMED


def test_runs_on_the_same_dates_are_all_learned_from(farm):
    assert named(farm(*FAULTS), fit_model([farm(days=10, seed=seed) for seed in (3, 4, 5, 6)])) == NAMED


@pytest.mark.parametrize(
    ("target", "kind", "size"),
    [("wind_speed", "gain", 1.1), ("nacelle_direction", "bias", 40.0), ("ambient_temperature", "bias", 4.0)],
)
@pytest.mark.parametrize("whole", [True, False])
def test_a_refit_accepts_one_change_and_keeps_the_rest(farm, model, target, kind, size, whole):
    faults = (1, target, kind, size, 0, None), (2, "pitch", "bias", 2.0, 0, None), (1, "pitch", "bias", 2.0, 0, None)
    recording = farm(*faults, days=55)
    since, later = recording.between(stop=START + 35 * DAY), recording.between(START + 35 * DAY)
    assert named(later, model) == {("T1", target), ("T1", "pitch"), ("T2", "pitch")}
    refitted = fit_model([since], refit=Refit(model, ["T1"], [] if whole else [target]))
    kept = {("T2", "pitch")} if whole else {("T1", "pitch"), ("T2", "pitch")}
    assert named(later, refitted) == kept


def test_too_little_data_and_an_empty_column_are_explained(farm):
    with pytest.raises(windfdi.WindfdiError, match="at least 14 days of readings, and has 5 days"):
        fit_model([farm(days=5)])
    hollow = remade(farm(days=30), lambda time, own: (time, own | {"pitch": np.full(len(time), np.nan)}))
    assert any("No model of pitch: the column is empty" in note for note in fit_model([hollow]).notes)
    outcome = run(farm(days=5))
    assert "fleet" not in outcome.checked
    assert any("needs 21 days" in line for line in outcome.not_checked)


class Cubic:
    def fit(self, inputs, target):
        return {"weights": np.linalg.lstsq(self.powers(inputs), target)[0]}

    def predict(self, learned, inputs):
        return (self.powers(inputs) * learned["weights"]).sum(axis=1)

    def powers(self, inputs):
        return np.hstack([inputs**exponent for exponent in range(4)])


class CubicBehaviour(NormalBehaviour):
    name = "cubic"

    def regressor(self):
        return Cubic()


def test_another_regressor_can_predict(farm, training):
    model = fit_model([only(training, "T1", "T2")], [CubicBehaviour])
    assert "weights" in model._parts["cubic"].learned["T1"]["turbines"][0]["signals"]["power"]["predictor"]
    assert named(only(farm(*FAULTS), "T1", "T2"), model, [CubicBehaviour]) >= NAMED
