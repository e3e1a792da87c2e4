"""The additive model, the lags and the shift test, each against a closed form or another library."""

import numpy as np
import pytest
from scipy.signal import lfilter

from windfdi.decisions import _budget
from windfdi.decisions._shift import STATE, TEST, Rules, compare, follow
from windfdi.methods._scada._conditions import median_across
from windfdi.residuals._additive import Shape, check_additive, fit_additive, predict_additive
from windfdi.residuals._memory import lagged, new_lag, new_run, repeats

SHAPES = [Shape(15), Shape(), Shape(24, circular=True)]


def truth(x):
    return np.sin(x[:, 0]) + 0.5 * x[:, 1] + np.cos(np.radians(x[:, 2]))


def sample(rows=6000):
    random = np.random.default_rng(0)
    x = random.uniform([0, -1, 0], [4, 1, 360], (rows, 3))
    return x, truth(x) + 0.1 * random.standard_normal(rows)


def test_the_additive_model_recovers_its_functions_through_a_tenth_of_rubbish():
    x, y = sample()
    y[::10] = -20.0
    model, _ = fit_additive(x, y, SHAPES)
    assert np.abs(predict_additive(model, x) - truth(x)).max() < 0.06


def test_a_line_extrapolates_an_angle_wraps_and_a_missing_input_gives_nothing():
    model, _ = fit_additive(*sample(), SHAPES)
    x = np.array([[2.0, 5.0, -1.0], [2.0, 5.0, 719.0], [2.0, np.nan, 0.0]])
    assert predict_additive(model, x) == pytest.approx(truth(x), abs=0.05, nan_ok=True)


def test_left_out_predictions_have_not_seen_their_own_quarter():
    x, y = sample()
    y[:1500] += 0.2
    _, left_out = fit_additive(x, y, SHAPES)
    assert np.mean((y - left_out)[:1500]) == pytest.approx(0.2, abs=0.015)


def test_a_malformed_model_is_refused_before_it_reaches_compiled_code():
    model, _ = fit_additive(*sample(), SHAPES)
    check_additive(model, 3)
    with pytest.raises(ValueError, match="knots"):
        check_additive(model | {"coefficients": model["coefficients"][:-1]}, 3)


def test_a_lag_matches_scipy_and_starts_again_after_a_gap():
    values, time, keep = np.random.default_rng(0).normal(size=400), 600.0 * np.arange(400), np.exp(-600 / 3600)
    time[300:] += 86_400
    result = lagged(time, values, 600.0, 3600.0, new_lag())
    assert result[150:300] == pytest.approx(lfilter([1 - keep], [1, -keep], values)[150:300])
    assert np.isnan(result[300:305]).all()
    assert np.isfinite(result[310:]).all()


def test_repeats_are_counted_across_missing_values():
    assert repeats(np.array([1.0, 1.0, np.nan, 1.0, 2.0]), new_run()).tolist() == [0, 1, 1, 2, 0]


def test_the_farm_median_is_numpys():
    values = np.random.default_rng(0).normal(size=(5, 200))
    values[1:][values[1:] > 0.3] = np.nan
    assert median_across(values) == pytest.approx(np.nanmedian(values, axis=0))


def wander(seed, turbines, blocks):
    """Rows that stay correlated for half a day, six to a block."""
    white = np.random.default_rng(seed).standard_normal((turbines, 6 * blocks))
    return lfilter([np.sqrt(1 - 0.96**2)], [1, -0.96], white)


def others(turbines):
    return np.array([[j for j in range(turbines) if j != i] for i in range(turbines)])


def sides(residual, neighbours, tests, rules):
    seen = compare(residual, np.ones_like(residual), neighbours, 6, rules.period)
    blocks = np.arange(residual.shape[1] / 6)
    return follow(blocks, seen, neighbours, tests, rules, np.zeros(len(tests), STATE))["side"]


@pytest.mark.parametrize("budget", [0.5, 2.0])
def test_autocorrelated_residuals_keep_to_the_budget(budget):
    rules, alone, year = Rules(True, 2, 0.0, 0.8), np.empty((20, 0), np.int64), 2922
    past = wander(0, 20, year)
    seen = compare(past, np.ones_like(past), alone, 6, 0.0)
    calibrations = _budget.calibrate(np.arange(float(year)), seen, alone, [(1.0, 1.0)] * 20, rules, year)
    tests = np.array([_budget.test_for(own, budget) for own in calibrations], TEST)
    alarms = np.count_nonzero(np.diff(np.abs(sides(wander(1, 20, 5 * year), alone, tests, rules))) > 0)
    assert budget / 4 < alarms / 100 < 1.3 * budget


@pytest.mark.parametrize("turbines", [3, 4, 6])
@pytest.mark.parametrize("turned", [25.0, -90.0, 180.0])
def test_only_the_turned_turbine_is_blamed_even_with_a_neighbour_stopped(turbines, turned):
    residual = 3 * wander(0, turbines, 400)
    residual[0, 600:1800] += turned
    residual[1, 900:1500] = np.nan
    tests = np.array([(19.0, 19.0, 0.05, 7.0)] * turbines, TEST)
    side = sides((residual + 180) % 360 - 180, others(turbines), tests, Rules(False, 2, 360.0, 1.5))
    assert side[0, 110:300].all()
    assert not side[0, 310:].any()
    assert not side[1:].any()
