"""The residual generators and tests, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from numba import njit
from scipy import signal

from windfdi.core._compiled import editable, record
from windfdi.core._lanes import largest
from windfdi.decisions._shift_bank import SHIFT_BANK, clear_shifts, likeliest_shift, shift_level, watch_shift
from windfdi.decisions._standstill import STANDSTILL, is_stuck, watch_standstill
from windfdi.residuals._actuator_bank import discretise
from windfdi.residuals._noise_level import NOISE_LEVEL, learn_noise, variance_of
from windfdi.residuals._shaft_mode import mode_frequency, new_memory
from windfdi.residuals._trim import TERMS, TRIM, correction, learn_trim, start_trim


def fresh(dtype):
    return editable(np.zeros(1, dtype))[0]


@njit
def count_alarms(banks, noise, level):
    alarms = 0
    for value in noise:
        if watch_shift(banks[0], value, 0.0) > level:
            alarms += 1
            clear_shifts(banks[0])
    return alarms


def test_white_noise_raises_no_more_alarms_than_the_budget_and_not_far_fewer():
    noise = np.random.default_rng(0).normal(size=4_000_000)
    assert 0.3 * 400 < count_alarms(np.zeros(1, SHIFT_BANK), noise, shift_level(1e-4)) < 400


@pytest.mark.parametrize("shift", [0.3, -1.0, 2.5])
def test_the_bank_is_nearly_as_quick_as_a_test_that_knows_the_shift(shift):
    bank = fresh(SHIFT_BANK)
    for _ in range(50):
        statistic = watch_shift(bank, shift, 0.0)
    assert 0.96 <= statistic / (50 * shift**2 / 2) <= 1
    assert likeliest_shift(bank, 0.0) == pytest.approx((shift, 50))


def test_one_outlier_and_a_shift_within_tolerance_raise_nothing():
    assert watch_shift(fresh(SHIFT_BANK), 1e6, 0.0) < 13
    bank = fresh(SHIFT_BANK)
    assert max(watch_shift(bank, 0.5, 0.5) for _ in range(100)) == 0


@pytest.mark.parametrize(("decimals", "repeats"), [(12, 3), (2, 5), (0, 35)])
def test_a_rounded_sensor_needs_more_repeats_to_be_stuck(decimals, repeats):
    test = fresh(STANDSTILL)
    for reading in np.random.default_rng(1).normal(0, 0.6, 3000).round(decimals):
        watch_standstill(test, reading, True, True)
        assert not is_stuck(test, 22.0)
    needed = next(n for n in range(99) if watch_standstill(test, 7.0, True, True) or is_stuck(test, 22.0))
    assert needed == pytest.approx(repeats, rel=0.35)


def test_a_smooth_signal_may_rest():
    test = fresh(STANDSTILL)
    for reading in np.maximum(np.sin(np.arange(600) / 100), 0):
        watch_standstill(test, reading, True, True)
        assert not is_stuck(test, 22.0)


@pytest.mark.parametrize(("correlation", "least", "most"), [(0.0, 3.8, 4.4), (0.8, 30, 150)])
def test_the_noise_level_allows_for_colour(correlation, least, most):
    level = fresh(NOISE_LEVEL)
    for value in signal.lfilter([2.0], [1, -correlation], np.random.default_rng(2).normal(size=3000)):
        learn_noise(level, value, 0.0, True)
    assert least < variance_of(level) < most


def test_the_trim_is_ridge_regression():
    random, trim = np.random.default_rng(3), fresh(TRIM)
    terms = random.normal(size=(60, TERMS))
    errors = terms @ np.linspace(-0.1, 0.1, TERMS) + random.uniform(-0.1, 0.1, 60)
    start_trim(trim, 0.5, 1.0)
    for row, error in zip(terms, errors, strict=True):
        trim.terms[:] = row
        left = error - correction(trim)
        learn_trim(trim, left, 0.01 + trim.doubt)
    assert trim.weights == pytest.approx(np.linalg.solve(terms.T @ terms + 0.04 * np.eye(TERMS), terms.T @ errors))


@pytest.mark.parametrize("damping", [0.45, 1.0, 1.35])
@pytest.mark.parametrize("held", [True, False])
def test_an_actuator_steps_as_scipy_simulates_it(damping, held):
    time, command = np.arange(40) * 0.05, np.random.default_rng(4).normal(size=40)
    _, expected, _ = signal.lsim(([49.0], [1, 14 * damping, 49.0]), command, time, interp=not held)
    transition, old, new = (part[0] for part in discretise(np.array([7.0]), np.array([damping]), 0.05, held))
    states = [np.zeros(2)]
    for row in range(39):
        states.append(transition @ states[-1] + old * command[row] + new * command[row + 1])
    assert np.array(states)[:, 0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("frequency", [27.474, 28.163])
def test_a_strong_harmonic_beside_the_mode_does_not_pull_it(frequency):
    random, time = np.random.default_rng(5), np.arange(768 * 6) * 0.01
    torque = random.normal(0, 30, len(time))
    pushed = np.diff(torque, 2, prepend=[0, 0]) / 39000 + 0.003 * np.sin(15 * 162 / 95 * time)
    change = signal.lfilter([1.0], [1, -2 * 0.9995 * math.cos(frequency * 0.01), 0.9995**2], pushed)
    speed = 162 + signal.detrend(np.cumsum(change)) + random.normal(0, 0.001, len(time))
    memory, blocks = new_memory(), np.column_stack([speed, torque, 0 * time, 0 * time]).reshape(6, 768, 4)
    estimates = [mode_frequency(block, 0.01, 28.0, 95.0, memory)[0] for block in blocks]
    assert estimates[1:] == pytest.approx([frequency] * 5, abs=0.1)


def test_the_compiled_maximum_is_numpys_over_just_its_lanes():
    both = njit(lambda rows, row: (largest(rows[row].long, 0), largest(rows[row].short, 2)))
    rows, rng = np.zeros(200, record(flag=int, short=20, long=24)), np.random.default_rng(0)
    rows["short"], rows["long"] = rng.normal(size=(200, 20)) - 2, rng.normal(size=(200, 24))
    expected = zip(rows["long"].max(axis=1), rows["short"][:, 2:].max(axis=1), strict=True)
    assert [both(rows, row) for row in range(200)] == list(expected)
