from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from windfdi.residuals._recurrent import _training as training
from windfdi.residuals._recurrent._coordinates import parameters_at, random_point
from windfdi.residuals._recurrent._network import Structure
from windfdi.residuals._recurrent._search import adaptive_random_search

RESONANCE = signal.iirfilter(2, 0.15, rp=6, btype="low", ftype="cheby1")


def first_only(samples):
    return np.arange(samples) == 0


def resonance_examples(seed, noise=0.0):
    random = np.random.default_rng(seed)
    drive = np.r_[0, random.normal(size=599)]
    target = signal.lfilter(*RESONANCE, drive) + noise * random.normal(size=600)
    return training.Examples(drive[None], target, first_only(600))


def test_parameter_counts_are_those_of_tables_2_and_3():
    assert [s.size for s in training.PAPER_STRUCTURES] == [25, 33, 41, 49, 57, 31, 41, 51, 61, 71, 50, 61, 73]


def test_the_criteria_give_the_papers_first_rows():
    assert training.criteria(0.0126, 25, 2000)[1:] == pytest.approx((0.0129, -4.3491), abs=1e-4)
    assert training.criteria(0.0379, 33, 1000)[1:] == pytest.approx((0.0405, -3.2068), abs=1e-4)


def test_a_deep_network_is_equations_17_to_19_from_a_steady_start():
    structure, random = Structure(2, (3, 2), (3, 1)), np.random.default_rng(0)
    point = random_point(structure, random)
    parameters = parameters_at(structure, point + random.normal(0, 0.3, len(point)))
    parameters[-3:] = 0.5, -2, 0.1
    signals = inputs = random.normal(size=(2, 200))
    neurons = structure.neurons(parameters)
    for count in structure.hidden:
        outputs = []
        for w, a, b, (bias, slope) in islice(neurons, count):
            phi, a = w @ signals, np.r_[1, a]
            outputs.append(np.tanh(slope * (signal.lfilter(b, a, phi, zi=signal.lfilter_zi(b, a) * phi[0])[0] - bias)))
        signals = np.array(outputs)
    assert structure.respond(parameters, inputs, first_only(200)) == pytest.approx([0.5, -2] @ signals + 0.1)


@given(st.lists(st.floats(-4, 4), min_size=10, max_size=10))
def test_every_point_of_the_search_is_a_stable_filter(point):
    structure = Structure(1, (1,), (3,))
    (neuron,) = structure.neurons(parameters_at(structure, np.array(point)))
    assert np.abs(np.roots([1, *neuron.feedback])).max(initial=0) < 1


@pytest.mark.parametrize(("trainer", "tolerance"), [("gradient", 0.002), ("random-search", 0.02)])
def test_a_network_recovers_a_second_order_system(trainer, tolerance):
    structure = Structure(1, (1,), (2,))
    parameters = training.train(structure, resonance_examples(0), trainer, 40, seed=0)
    assert next(structure.neurons(parameters)).feedback == pytest.approx(RESONANCE[1][1:], abs=tolerance)
    unseen = resonance_examples(1)
    assert training.squared_error(structure, parameters, unseen) < tolerance * np.sum(unseen.target**2)


def test_aic_and_fpe_choose_the_true_order():
    examples, scores = resonance_examples(0, noise=0.05), []
    for order in (0, 1, 2, 6):
        structure = Structure(1, (1,), (order,))
        parameters = training.train(structure, examples, "gradient", 40, seed=0)
        scores.append(training.criteria(training.squared_error(structure, parameters, examples), structure.size, 600))
    assert scores[3].squared_error < scores[2].squared_error
    assert training.best_structure(scores) == 2


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_global_minimum_of_rastrigins_function(seed):
    def rastrigin(x):
        return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))

    rounds = adaptive_random_search(rastrigin, np.array([4.0, -5.0]), 10, np.random.default_rng(seed))
    best = list(islice(rounds, 40))[-1]
    assert best.cost < 0.05  # the next minimum is at 0.995
    assert np.abs(best.point).max() < 0.02
