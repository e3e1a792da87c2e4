"""MSEOA against pymoo's particle swarm and genetic algorithm, at equal numbers of evaluations."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from windfdi.control._dfig import action_bounds, action_cost
from windfdi.core._errors import import_extra
from windfdi.core._exhibits import Line, Plot, Table
from windfdi.core._mseoa import minimise
from windfdi.core._types import Array
from windfdi.evaluation._reproduction import Row
from windfdi.evaluation._workers import Workers
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._dfig._scenario import DfigScenario

RIVALS = {"PSO": ("pymoo.algorithms.soo.nonconvex.pso", "PSO"), "GA": ("pymoo.algorithms.soo.nonconvex.ga", "GA")}
CONTROL = "control action"
BUDGETS = {CONTROL: 200, "Rastrigin": 1000, "Rosenbrock": 1000}
AXES = 10  # of the two test functions
_PURPOSE = "The comparison of optimisers"


class Problem(NamedTuple):
    cost: Callable[[Array], float]
    lower: Array
    upper: Array


def require_pymoo() -> None:
    import_extra("pymoo", "deep", _PURPOSE)


def _free_axes(cost: Callable[[Array], float], lower: Array, upper: Array) -> Problem:
    """The same problem without the axes whose bounds meet, on which the library divides by zero."""
    free = lower < upper

    def restored(position: Array) -> float:
        whole = lower.copy()
        whole[free] = position
        return cost(whole)

    return Problem(restored, lower[free], upper[free])


def _problem(name: str, seed: int) -> Problem:
    """Each run has a problem of its own: another fault and wind, or another shift and rotation."""
    random = np.random.default_rng(seed)
    if name == CONTROL:
        base = load_scenario("dfig-electrical").model_dump()
        fault = base["faults"][seed % len(base["faults"])] | {"start": 0, "end": None}
        scenario = build_scenario(base | {"faults": [fault], "wind": {"mean": random.uniform(8, 16), "turbulence": 0}})
        assert isinstance(scenario, DfigScenario)
        return _free_axes(action_cost(scenario, seed), *action_bounds(scenario))
    centre, rotation = random.uniform(-3, 3, AXES), stats.ortho_group.rvs(AXES, random_state=random)

    def cost(position: Array) -> float:
        moved = rotation @ (position - centre)
        if name == "Rosenbrock":
            return float(optimize.rosen(moved + 1))
        return float(np.sum(moved**2 + 10 - 10 * np.cos(2 * np.pi * moved)))

    return Problem(cost, np.full(AXES, -5.0), np.full(AXES, 5.0))


def rival_history(name: str, problem: Problem, budget: int, seed: int) -> Array:
    """The best value after each of the first `budget` evaluations."""
    require_pymoo()
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    values: list[float] = []

    def counted(position: Array) -> float:
        values.append(min(problem.cost(position), 1e30))
        return values[-1]

    module, algorithm = RIVALS[name]
    # The library's own populations, 25 and 100, would leave a few generations. These are near MSEOA's.
    search = getattr(import_extra(module, "deep", _PURPOSE), algorithm)(pop_size=max(round(math.sqrt(budget) / 2), 10))
    task = FunctionalProblem(len(problem.lower), counted, xl=problem.lower, xu=problem.upper)
    minimize(task, search, ("n_eval", budget), seed=seed)
    history = np.minimum.accumulate(values[:budget])
    return np.pad(history, (0, budget - len(history)), "edge")


def _race(name: str, seed: int) -> Array:
    problem, budget = _problem(name, seed), BUDGETS[name]
    own = minimise(*problem, budget=budget, seed=seed).history
    return np.array([own, *(rival_history(rival, problem, budget, seed) for rival in RIVALS)])


def signed_ranks(own: Array, rival: Array) -> tuple[int, int, int, float, float]:
    """Wins, losses, ties, Z and the two-sided p of Wilcoxon's test. Z is negative where `own` is lower."""
    gaps = own - rival
    counts = int(np.sum(gaps < 0)), int(np.sum(gaps > 0)), int(np.sum(gaps == 0))
    if not gaps.any():
        return *counts, 0.0, 1.0
    z = stats.wilcoxon(gaps, alternative="greater", method="asymptotic").zstatistic
    return *counts, float(z), float(stats.wilcoxon(gaps).pvalue)


def compare_optimisers(workers: Workers, runs: int, seed: int) -> tuple[list[Row], Table, list[Plot]]:
    rows, plots = [], []
    lines: list[list[str | float]] = []
    for name, budget in BUDGETS.items():
        histories = np.array(workers.map(partial(_race, name), range(seed, seed + runs), f"Optimisers: {name}"))
        own, *rivals = histories[:, :, -1].T
        for rival, values in zip(RIVALS, rivals, strict=True):
            wins, losses, ties, z, p = signed_ranks(own, values)
            lines.append(
                [name, budget, rival, float(np.median(own)), float(np.median(values)), wins, losses, ties, z, p]
            )
            remark = f"{wins} wins in {runs} runs, p = {p:.2g}. The paper's Z is against another hybrid."
            published = -5.0 if name == CONTROL else None
            rows.append(Row(f"Wilcoxon Z, MSEOA against {rival}: {name} (table 4)", published, z, True, remark))
        medians = zip(("MSEOA", *RIVALS), np.median(histories, axis=0), strict=True)
        curves = [Line(optimiser, np.arange(1, budget + 1), curve) for optimiser, curve in medians]
        plots.append(Plot(f"Optimisers: {name}", "evaluations", "median of the best cost", curves, log_y=True))
    columns = [
        "problem",
        "evaluations",
        "rival",
        "MSEOA's median",
        "rival's median",
        "wins",
        "losses",
        "ties",
        "Z",
        "p",
    ]
    return rows, Table("Wilcoxon signed-rank tests", columns, lines, "Lower cost wins; runs are paired."), plots
