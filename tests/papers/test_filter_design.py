"""The reference-model design, held to its own guarantees."""

import control
import numpy as np
import pytest
from scipy import signal

from windfdi.core._errors import WindfdiError
from windfdi.core._turbines import load_turbine
from windfdi.residuals import Uncertainty, design_filter, fault_sensitivity
from windfdi.residuals._reference._design import design_for, reference_filter
from windfdi.residuals._reference._generator import (
    generate,
    noise_deviation,
    observer,
    start_generator,
    with_longer_lag,
    with_post_filter,
)
from windfdi.residuals._reference._subsystems import drive_train_system, pitch_system
from windfdi.residuals._reference._system import uncertain_system

TURBINE = load_turbine()
A = np.array([[0.8, 0.2, 0], [-0.1, 0.7, 0.3], [0, 0, 0.5]])
B, C = np.array([[0], [1], [0.5]]), np.array([[1, 0, 0], [0, 0, 1]])
NOISE = (np.hstack([0.3 * np.eye(3), np.zeros((3, 2))]), np.hstack([np.zeros((2, 3)), 0.5 * np.eye(2)]))
FAULT = (0.2 * B, [[0.1], [0]])
UNCERTAINTY = [Uncertainty(0.2, a=A, c=C), Uncertainty(0.3, b=B, d=[[0.2], [0]], f=NOISE[1])]
SYSTEMS = {
    "two outputs": uncertain_system((A, B, C, 0), NOISE, FAULT, UNCERTAINTY),
    "pitch sensor": pitch_system(TURBINE, 0.1, 0.45, 2, actuator=False),
    "pitch actuator": pitch_system(TURBINE, 0.01, 0.45, 2, actuator=True),
    "drive train": drive_train_system(TURBINE, 0.1, (9.5, 0.16, 0.22)),
    "fast drive train": drive_train_system(TURBINE, 0.01, (9.5, 0.16, 0.22)),
}
CIRCLE = np.exp(2j * np.pi * (np.arange(8192) + 0.5) / 8192)[:, None, None]


@pytest.fixture(scope="module", params=SYSTEMS)
def solved(request):
    return SYSTEMS[request.param], design_for(SYSTEMS[request.param])


def residual_response(plant, gain, weight, e, f):
    """The part of the residual's frequency response that is due to past samples, and the direct part."""
    past = plant.c @ np.linalg.solve(CIRCLE * np.eye(len(plant.a)) - plant.a + gain @ plant.c, e - gain @ f)
    return weight @ past, weight @ f


def test_sampled_models_are_the_papers_matrices():
    pitch = SYSTEMS["pitch sensor"].nominal
    to_paper = np.eye(2)[::-1] / 11.11**2
    assert to_paper @ pitch.a @ np.linalg.inv(to_paper) == pytest.approx(
        np.array([[0.0247, -5.536], [0.04485, 0.6226]]), rel=2e-3
    )
    assert (to_paper @ pitch.b).ravel() == pytest.approx([0.04485, 0.003058], rel=1e-3)
    shaft = drive_train_system(TURBINE, 0.1, (1, 1, 1)).nominal
    assert shaft.a.ravel() == pytest.approx([-0.9111, 1036, -0.0001543, -0.9094], rel=1e-3)
    assert shaft.b.ravel() == pytest.approx([-3.758e-5, 181.4, 6.926e-8, 0.01495], rel=1e-3)


def test_a_sampled_uncertainty_is_the_change_that_the_parameter_makes():
    changed = pitch_system(TURBINE._replace(pitch_damping=0.6 * 1.0001), 0.01, 0.45, 2, actuator=True).nominal
    nominal, (_, damping) = SYSTEMS["pitch actuator"]
    assert damping.a / 0.02 == pytest.approx((changed.a - nominal.a) / 1e-4, rel=1e-3)


def test_the_reference_is_the_kalman_filter_of_python_control():
    design = design_filter(control.ss(A, B, C, 0, 0.1), disturbance=NOISE, fault=FAULT)
    gain, _, _ = control.dlqe(A, np.eye(3), C, 0.09 * np.eye(3), 0.25 * np.eye(2))
    assert design.reference_gain == pytest.approx(gain, abs=1e-9)


@pytest.mark.parametrize("pole", [1.0, 1.3])
def test_without_uncertainty_the_system_need_not_be_stable(pole):
    design = design_filter(control.ss(pole, 1, 1, 0, 0.1), disturbance=([[1, 0]], [[0, 1]]), fault=(None, 1))
    variance = (pole**2 + np.sqrt(pole**4 + 4)) / 2  # the scalar Riccati equation's root
    assert design.reference_gain.item() == pytest.approx(pole * variance / (variance + 1))
    assert abs(pole - design.gain.item()) < 1


def test_the_reference_whitens_the_disturbance(solved):
    (plant, _), design = solved
    response = np.add(*residual_response(plant, design.reference_gain, design.reference_weight, plant.ed, plant.fd))
    assert np.linalg.svd(response, compute_uv=False) == pytest.approx(1, abs=1e-5)


def test_the_filter_is_stable_and_keeps_its_bounds_over_a_frequency_sweep(solved):
    (plant, _), design = solved
    assert np.abs(np.linalg.eigvals(plant.a - design.gain @ plant.c)).max() < 1
    e, f = np.hstack([plant.ed, plant.ef]), np.hstack([plant.fd, plant.ff])
    ours = residual_response(plant, design.gain, design.weight, e, f)
    reference = residual_response(plant, design.reference_gain, design.reference_weight, e, f)
    past = ours[0] - reference[0]
    energy_to_peak = np.linalg.eigvalsh((past @ past.conj().mT).mean(axis=0)).max() ** 0.5
    assert 0 < energy_to_peak <= design.alpha[0]
    assert np.linalg.norm(ours[1] - reference[1], 2) == pytest.approx(design.alpha[1], abs=2e-3 * design.alpha[0])


def test_monte_carlo_over_the_uncertainty_keeps_the_variance_bound(solved):
    """A unit impulse on each input, disturbance and fault in turn. The bound covers the mean's echo too."""
    (plant, terms), design = solved
    random, trials, inputs = np.random.default_rng(0), 500, plant.b.shape[1]
    w = np.repeat(np.eye(plant.to_state.shape[1]), trials, axis=1)
    x = estimate = np.zeros((len(plant.a), w.shape[1]))
    largest = 0.0
    for _ in range(30):
        weights = [1, *random.normal(size=(len(terms), w.shape[1]))]
        y = sum(p * (m.c @ x + m.to_output @ w) for p, m in zip(weights, (plant, *terms), strict=True))
        x = sum(p * (m.a @ x + m.to_state @ w) for p, m in zip(weights, (plant, *terms), strict=True))
        innovation = y - design.c @ estimate - design.d @ w[:inputs]
        estimate = design.a @ estimate + design.b @ w[:inputs] + design.gain @ innovation
        squared = np.sum((design.weight @ (innovation - np.hstack([plant.fd, plant.ff]) @ w[inputs:])) ** 2, axis=0)
        largest, w = max(largest, squared.reshape(-1, trials).mean(axis=1).max()), 0 * w
    share = largest / np.sum(np.square(design.gamma))
    slowest = np.abs(np.linalg.eigvals([plant.a, plant.a - design.gain @ plant.c])).max()
    # The bound is loose where the plant or the filter has a slow mode.
    assert (1e-4 if slowest > 0.99 else 0.1) < share < 1


def test_more_uncertainty_on_a_sensor_makes_the_filter_trust_it_less():
    gains = [
        design_filter(
            (0.9, 1, 1, 0), disturbance=([[1, 0]], [[0, 1]]), fault=(0.1, 0), uncertainty=Uncertainty(spread, c=1)
        ).gain.item()
        for spread in (0.01, 0.5)
    ]
    assert gains[1] < 0.7 * gains[0]


@pytest.mark.parametrize("make", [control.ss, signal.StateSpace, lambda *matrices: matrices])
def test_a_continuous_system_is_sampled_as_python_control_does(make):
    matrices = ([[0, 1], [-4, -2]], [[0], [4]], [[1, 0]], [[0]])
    design = design_filter(make(*matrices), disturbance=([[0, 0], [1, 0]], [0, 0.1]), fault=(0, 1), step=0.1)
    assert design.b == pytest.approx(control.c2d(control.ss(*matrices), 0.1).B)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system": (1.5 * A, B, C, 0), "uncertainty": UNCERTAINTY}, "infeasible: the system is not stable"),
        ({"system": (np.diag([0.5, 1.2, 0.5]), B, C, 0)}, "infeasible: .* must show every unstable mode"),
        ({"uncertainty": [(0.1, A)]}, "as Uncertainty"),
        ({"uncertainty": Uncertainty("5 %", a=A)}, "deviation must be zero or more"),
        ({"bound": "tight"}, "`bound` must be zero or more"),
        ({"system": (A + 1j, B, C, 0)}, "A must be an array of real numbers"),
        ({"system": (A[:2], B, C, 0)}, "A must be 2 × 2"),
        ({"step": "0.1"}, "sampling time in seconds"),
        ({"uncertainty": [Uncertainty(2, a=A)]}, "infeasible: under this uncertainty"),
        ({"disturbance": (B, 0)}, "infeasible: the Riccati equation"),
        ({"bound": 1e-3}, "infeasible for a bound of 0.001"),
        ({"fault": (np.ones((2, 1)), 0)}, "Ef must be 3 × any, but it is 2 × 1"),
        ({"system": (A * np.nan, B, C, 0)}, "A holds a value"),
        ({"system": control.tf(1, [1, 1])}, "control.ss"),
        ({"system": control.ss(-A, B, C, 0)}, "Give `step`"),
        ({"system": control.ss(A, B, C, 0, 0.1), "step": 0.2}, "already sampled"),
    ],
)
def test_a_bad_problem_gets_a_clear_error(changes, message):
    with pytest.raises(WindfdiError, match=message):
        design_filter(**{"system": (A, B, C, 0), "disturbance": NOISE, "fault": FAULT} | changes)


def test_the_running_filter_and_its_noise_level_agree_with_scipy():
    plant = SYSTEMS["pitch sensor"].nominal
    design = design_for(SYSTEMS["pitch sensor"])
    noise = np.random.default_rng(0).normal(size=(20_000, 3))
    noise[0] = 0
    time, output, _ = signal.dlsim((plant.a, plant.ed, plant.c, plant.fd, 0.1), noise)
    plain = observer(plant, design.gain, design.weight.item())
    residuals = [
        generate(generator, start_generator(generator), time, np.hstack([0 * output, output]), 0.1, 0)
        for generator in (plain, with_post_filter(plain, 2, 0.5, 0.1))
    ]
    assert residuals[1] == pytest.approx(signal.lfilter(*signal.bilinear([2, 0], [1, 1], 10), residuals[0]), abs=1e-9)
    assert residuals[0].reshape(-1, 10).sum(axis=1).std() / 10**0.5 == pytest.approx(
        noise_deviation(plain, plant, 10), rel=0.05
    )


def test_the_allowance_is_the_residual_of_a_blade_that_lags():
    plant, time = SYSTEMS["pitch actuator"].nominal, np.arange(3000) / 100
    command = 5 - 5 * np.cos(time)
    _, angle, _ = signal.dlsim((plant.a, plant.b, plant.c, plant.d, 0.01), 5 - 5 * np.cos(time - 0.005))
    generator, signals = observer(plant, reference_filter(plant)[0], 1.0), np.column_stack([command, angle])
    found, allowed = (
        generate(own, start_generator(own), time, signals, 0.01, 0)
        for own in (generator, with_longer_lag(generator, 0.005, 0.01))
    )
    assert allowed == pytest.approx(found, abs=0.02 * np.abs(found).max())


@pytest.mark.parametrize(
    ("faulty", "message"),
    [({"speed": [1, 2]}, "no signal 'power'"), ({"power": [1]}, "same rows"), ([1, 2], "dict of signals")],
)
def test_runs_that_do_not_match_have_no_sensitivity(faulty, message):
    with pytest.raises(WindfdiError, match=message):
        fault_sensitivity({"power": [1, 2]}, faulty)
