import itertools

import numpy as np
import pytest
from scipy.optimize import rosen

from windfdi.core._errors import WindfdiError
from windfdi.core._mseoa import minimise, orthogonal_array, parabola_vertex


@pytest.mark.parametrize("budget", [1, 2, 7, 20, 333])
def test_it_spends_exactly_its_budget_inside_the_bounds(budget):
    tried = []
    best = minimise(lambda x: tried.append(x) or x.sum(), [1, -3, 2], [2, 5, 2], budget=budget)
    assert len(tried) == len(best.history) == budget
    assert np.all((np.array(tried) >= [1, -3, 2]) & (np.array(tried) <= [2, 5, 2]))
    assert best.value == min(x.sum() for x in tried) == best.position.sum()


@pytest.mark.parametrize("centre", [[0, 0, 0, 0], [3.7, -4.1, 2.2, 0.9], [5, -5, 5, 1]])
def test_it_finds_a_minimum_anywhere_in_the_box(centre):
    best = minimise(lambda x: np.sum((x - centre) ** 2), [-5] * 4, [5] * 4, budget=1000)
    assert best.position == pytest.approx(centre, abs=0.01)


def test_it_follows_rosenbrocks_valley():
    assert minimise(rosen, [-2, -2], [2, 2], budget=2000).position == pytest.approx([1, 1], abs=0.05)


def test_it_leaves_the_local_minima_of_rastrigins_function():
    def rastrigin(x):
        return np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3)))

    assert np.median([minimise(rastrigin, [-5] * 2, [5] * 2, budget=1500, seed=seed).value for seed in range(5)]) < 0.1


def test_a_seed_repeats_and_the_start_is_tried_first():
    one, two = (minimise(rosen, [-2, -2], [2, 2], budget=30, seed=4, start=[1, 1]) for _ in range(2))
    assert one.history[0] == 0
    assert np.array_equal(one.position, two.position)


def test_a_nan_counts_as_the_worst_value():
    best = minimise(lambda x: np.nan if x[0] < 0 else (x[0] - 0.5) ** 2 + x[1] ** 2, [-1, -1], [1, 1], budget=300)
    assert best.position == pytest.approx([0.5, 0], abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({"lower": lower}, "finite lower bound") for lower in ([2, 0], [0], [0, -np.inf])),
        ({"lower": [], "upper": []}, "finite lower bound"),
        *(({"budget": budget}, "`budget` must be a whole number") for budget in (0, 10.5, np.inf, "9")),
        ({"population": 2}, "`population`"),
        ({"seed": -1}, "`seed`"),
        *(({"start": start}, "`start`") for start in ([0, 0, 0], [0, np.nan])),
        ({"objective": np.square}, "must return one number"),
        ({"objective": 3}, "must be a function"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(WindfdiError, match=message):
        minimise(**{"objective": np.sum, "lower": [0, 0], "upper": [1, 1], "budget": 20} | changes)


def test_on_one_axis_the_objective_may_return_an_array():
    assert minimise(lambda x: (x - 0.3) ** 2, -1, 1, budget=100).position == pytest.approx([0.3], abs=1e-3)


@pytest.mark.parametrize("factors", [2, 3, 4, 7])
def test_the_array_is_orthogonal(factors):
    design = orthogonal_array(factors)
    for one, two in itertools.combinations(design.T, 2):
        assert np.bincount((2 * one + two).astype(int)).tolist() == [len(design) // 4] * 4


def test_the_vertex_of_a_parabola_is_exact():
    points = np.array([[0.1], [0.5], [0.9]])
    assert parabola_vertex(points, 3 * (points[:, 0] - 0.37) ** 2 + 1) == pytest.approx([0.37])
