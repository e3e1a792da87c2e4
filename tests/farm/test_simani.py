import numpy as np
import pytest
from farm.other_farm import simulate

import windfdi
from windfdi.core._errors import NotEnoughDataError, WindfdiError
from windfdi.core._recording import Layout
from windfdi.core._truth import TrueFault
from windfdi.evaluation._scoring import score
from windfdi.evaluation._workers import Workers
from windfdi.methods._farm._base import MISALIGNMENT
from windfdi.methods._farm._gaps import blank
from windfdi.methods._farm._paper import healthy_band
from windfdi.papers import _simani2017 as paper
from windfdi.pipeline._plan import make_plan
from windfdi.pipeline._resolve import resolve
from windfdi.pipeline._run import run, traces_of
from windfdi.plants._catalogue import load_scenario
from windfdi.residuals._adaptive_filter import estimate_fault, start_filters
from windfdi.residuals._perceptron import Perceptron, jacobian, output
from windfdi.residuals._sensitivity import fault_sensitivity
from windfdi.residuals._takagi_sugeno import TakagiSugeno, frisch, fuzzy_c_means

METHODS = ["fuzzy", "narx", "nlga", "cusum", "interval-parity"]
FARM = {"wind": ((0, 9), (700, 10)), "shape": (1, 3)}


@pytest.fixture(scope="module")
def healthy():
    return simulate(10, wind=((0, 8), (1500, 11)), shape=(1, 4)).recording


@pytest.fixture(scope="module")
def faulty():
    return simulate(11, [("drive_train", "1", 100, 200), ("pitch", "3", 250, 350), ("rotor", "2", 450, 600)], **FARM)


@pytest.fixture(scope="module", params=METHODS)
def model(request, healthy):
    return windfdi.fit(healthy, methods=[request.param])


def test_each_method_names_each_fault_and_the_estimators_size_it(model, faulty):
    marks = score(run(faulty.recording, model).findings, faulty.truth)
    assert all(verdict.isolated for verdict in marks.verdicts) and not marks.false_findings
    if model.methods[0] in METHODS[:3]:
        assert max(verdict.size_error for verdict in marks.verdicts) < 0.35


def test_contract(model, faulty):
    windfdi.check_method(model.methods[0], faulty.recording.between(stop=300), model)


def test_without_a_model_it_says_so(faulty):
    outcome = run(faulty.recording, None, ["fuzzy"])
    assert "no model" in outcome.accounts[0].log.notes["model"]
    assert [finding.component for finding in outcome.findings] == ["drive_train", "pitch", "rotor"]
    table = outcome.accounts[0].tables[0]
    assert dict(zip(table.columns, table.rows[0], strict=True))["generator_speed"] == pytest.approx(1 / 3, abs=0.02)


def test_narx_expects_no_debris_where_turbulence_hides_it():
    light = simulate(13, wind=((0, 5), (1500, 7)), shape=(1, 4)).recording
    mean, deviation = windfdi.fit(light, methods=["narx"])._parts["narx"].learned[None]["lesson"]["rotor"]["band"]
    assert abs(mean) < 0.03 / 50 and deviation < 0.03 / 12


def test_one_instance_serves_fast_and_slow_data_at_once():
    method, layouts = resolve("fuzzy"), [Layout(("power", "wind_speed"), step, ("1", "2")) for step in (0.01, 600)]
    plans = [make_plan(layout, None, [method]) for layout in layouts]
    assert [plan.methods["fuzzy"].sees_farm for plan in plans] == [True, False]


def test_a_loss_that_ended_before_there_was_a_twin_is_not_found_later():
    recording = simulate(15, **FARM).recording
    track = recording.tracks["2"]  # it begins with a step, which the tracker sees, and fades, which it does not
    track["power"][:] *= np.where(track.time < 30, 1, np.interp(track.time, (40, 80), (0.97, 1)))
    assert run(recording, None, ["cusum"]).findings == []


def test_the_band_is_of_the_blocks_that_had_a_twin():
    gaps, estimates = blank(72 + 400, 1), np.r_[np.tile([1.0, 3.0], 100), np.zeros(200)][:, None]
    gaps.values["pitch"][:272] = 0
    assert healthy_band([estimates], [gaps], MISALIGNMENT) == [2, 1]


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [("fuzzy", "clusters", 2.5), ("narx", "delays", 12), ("nlga", "delta", "high"), ("fast-fleet", "frequency", 0)],
)
def test_a_bad_option_is_named(method, option, value):
    with pytest.raises(WindfdiError, match=f"`{option}` must be"):
        resolve(method, {option: value})


def test_too_little_data(healthy):
    with pytest.raises(NotEnoughDataError, match="600 s"):
        windfdi.fit(healthy.between(stop=100), methods=["cusum"])


def test_frisch_recovers_a_system_on_which_least_squares_is_biased():
    random, rows = np.random.default_rng(0), 60_000
    slopes, rule = np.array([[2.0, -1.0], [0.5, 0.3], [-1.0, 1.0]]), np.arange(rows) % 3
    true = random.normal(size=(rows, 2))
    inputs = true + random.normal(0, 0.5, true.shape)
    target = (true * slopes[rule]).sum(axis=1) + rule + random.normal(0, 0.3, rows)
    found = frisch(inputs, target, np.eye(3)[rule])
    assert found.slopes == pytest.approx(slopes, abs=0.04)
    assert found.offsets == pytest.approx([0, 1, 2], abs=0.03)
    assert (found.input_noise, found.target_noise) == pytest.approx((0.25, 0.09), abs=0.015)
    least_squares = np.linalg.lstsq(inputs[rule == 0], target[rule == 0])[0]
    assert least_squares == pytest.approx(0.8 * slopes[0], abs=0.04)


def test_c_means_finds_the_clusters():
    random, centres = np.random.default_rng(0), np.array([[0.0, 0], [5, 0], [9, 7]])
    found, memberships = fuzzy_c_means(np.repeat(centres, 300, axis=0) + random.normal(0, 0.5, (900, 2)), 3, random)
    assert found[np.argsort(found[:, 0])] == pytest.approx(centres, abs=0.1)
    assert memberships.sum(axis=1) == pytest.approx(1)


def test_jacobian_against_finite_differences():
    random = np.random.default_rng(0)
    weights, x = random.normal(size=(3 + 2) * 4 + 1), random.normal(size=(7, 3))
    differences = [
        (output(weights + step, x) - output(weights - step, x)) / 2e-6 for step in 1e-6 * np.eye(len(weights))
    ]
    assert jacobian(weights, x) == pytest.approx(np.transpose(differences), abs=1e-7)


@pytest.mark.parametrize(("regressor", "error"), [(TakagiSugeno(), 0.08), (Perceptron(), 0.03)])
def test_both_models_learn_a_curve_beside_a_constant_input(regressor, error):
    x = np.column_stack([np.random.default_rng(0).uniform(-3, 3, 1500), np.full(1500, 7.0)])
    learned = regressor.fit(x[:1000], np.sin(x[:1000, 0]))
    assert np.std(regressor.predict(learned, x[1000:]) - np.sin(x[1000:, 0])) < error
    assert regressor.predict(learned, x[-1:]) == pytest.approx(regressor.predict(learned, x)[-1:])


def test_adaptive_filter_converges_whatever_the_operating_point_does():
    reach = -(0.5 + 0.4 * np.sin(np.arange(300) / 5))[:, None]
    assert estimate_fault(start_filters(1), 0.03 * reach, reach, 0.1, 1.0)[-1] == pytest.approx(0.03, rel=1e-4)


def test_a_change_of_wind_alone_moves_no_nlga_estimate():
    wind = ((0, 9), (600, 9), (660, 17), (800, 17), (860, 9), (1000, 9))
    traces = traces_of(simulate(12, wind=wind, shape=(1, 3), mast=0).recording, None, ["nlga"])
    for name, health, fault in (("rotor", 0, 3), ("pitch", 0, 0.3), ("drive_train", 1, 1.3)):
        for turbine in "123":
            estimate = traces[turbine, f"{name} estimate"]
            errors = np.abs(estimate.values[estimate.time > 600] - health)
            assert np.isfinite(errors).mean() > 0.9 and np.nanmax(errors) < fault / 3


def test_sensitivity_does_not_depend_on_units():
    healthy = {"power": np.full(4, 1e6), "speed": np.full(4, 100.0), "wind": np.full(4, 9.0)}
    faulty = healthy | {"power": 0.97 * healthy["power"], "speed": 0.99 * healthy["speed"]}
    assert fault_sensitivity(healthy, faulty) == pytest.approx({"power": 1, "speed": 1 / 3, "wind": 0})


@pytest.mark.parametrize("method", METHODS[:2])
def test_they_predict_ten_minute_data_too(method):
    recording = load_scenario("scada").healthy().run(0).recording
    name, track = next(iter(recording.tracks.items()))
    start, day = track.time[0], 86_400
    signals = {signal: track[signal] for signal in ("power", "wind_speed", "ambient_temperature")}
    signals["power"] = signals["power"] * np.where(track.time > start + 70 * day, 0.8, 1)
    alone = recording.with_tracks({name: type(track)(track.time, signals)})
    model = windfdi.fit(alone.between(stop=start + 60 * day), methods=[method])
    (finding,) = run(alone.between(start + 60 * day, start + 80 * day), model).findings
    assert (finding.component, finding.method) == ("rotor", method)
    assert finding.magnitude == pytest.approx(20, abs=8)


def test_the_papers_indices():
    time = np.arange(1000.0)
    high = ((time >= 104) & (time < 200)) | (time == 500)
    truth = [TrueFault("rotor", "underperformance", 100, 200, turbine=turbine) for turbine in "12"]
    tally = paper.tally_at(3, {"1": np.array([time, 5.0 * high]), "2": np.array([time, 0 * time])}, truth)
    assert paper.indices([tally]) == (0.5, 0.5, 0.5, 4.0)


def test_reproduction():
    found = paper.reproduce(Workers(jobs=1), runs=1)
    rows = {row.figure: row for row in found.rows}
    assert len(rows) == 5 * 3 * 4 + 9 and found.notes[0].startswith("1 run")
    assert rows["cusum, wear: mean delay (s), table 11"].measured < 13.1
    assert found.tables[-1].rows[1][2].startswith(("pitch 1 (1.00), pitch 5", "pitch 5 (1.00), pitch 1"))
