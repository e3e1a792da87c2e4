"""A Monte Carlo contest: every contestant on the same seeded runs."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Layout, Recording
from windfdi.core._truth import Run
from windfdi.evaluation._scoring import Score, score
from windfdi.evaluation._workers import Workers
from windfdi.io._model import Model
from windfdi.methods._registry import BUILT_IN
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._plan import make_plan
from windfdi.pipeline._resolve import MethodSpec, resolve
from windfdi.pipeline._run import run
from windfdi.plants._scenario import Scenario

if TYPE_CHECKING:
    from windfdi.plants._dfig._scenario import DfigScenario

TRAINING_RUNS = 3
_TRAINING_CAPTURES = 160
# Test runs take their seeds from below this, and training runs from above, so the two never meet.
_FIRST_TRAINING_SEED = 2**31
_SIZE_FACTORS = (0.25, 0.5, 2.0)


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    methods: Sequence[MethodSpec] = ()  # may hold "default", the default methods together, and "all"
    runs: int = 20
    seed: int = 0
    spread: bool = True
    shuffle: bool = True
    sizes: bool = False  # add a few runs with smaller and larger faults
    false_alarms: float | None = None

    def drawn(self, seed: int) -> Scenario:
        return self.scenario.shuffled(np.random.default_rng([seed, 1])) if self.shuffle else self.scenario

    def simulate(self, seed: int, factor: float = 1.0) -> Run:
        scenario = self.drawn(seed)
        return (scenario if factor == 1 else scenario.scaled(factor)).run(seed, spread=self.spread)


class Contestant(NamedTuple):
    name: str
    methods: tuple[MethodSpec, ...]  # none means the defaults
    model: Model | None = None


class Trial(NamedTuple):
    """One run, and how each contestant did on it."""

    factor: float  # the faults' size, relative to the scenario's
    turbine_hours: float
    scores: dict[str, Score]


def conduct(study: Study, workers: Workers) -> list[Trial]:
    if study.runs < 1 or not 0 <= study.seed <= _FIRST_TRAINING_SEED - study.runs:
        raise WindfdiError(f"A study needs at least one run, and a seed from 0 to {_FIRST_TRAINING_SEED - study.runs}.")
    layout = study.scenario.healthy().run(_FIRST_TRAINING_SEED).recording.layout
    contestants = workers.map(partial(_train, study), _contestants(study.methods, layout), "Fitting")
    seeds = range(study.seed, study.seed + study.runs)
    draws = [(seed, 1.0) for seed in seeds]
    if study.sizes and study.scenario.faults:
        draws += [(seed, factor) for factor in _SIZE_FACTORS for seed in seeds[: min(max(study.runs // 20, 2), 50)]]
    return workers.map(partial(_try, study, contestants), draws, "Runs")


def _contestants(specs: Sequence[MethodSpec], layout: Layout) -> list[Contestant]:
    entered: dict[str, Contestant] = {}
    for spec in specs or ["default"]:
        if spec == "all":
            teams: list[tuple[MethodSpec, ...]] = [(n,) for n in BUILT_IN if resolve(n).cannot_run(layout) is None]
        else:
            teams = [()] if spec == "default" else [(spec,)]
        for team in teams:
            name = " + ".join(make_plan(layout, None, team).methods)
            while name in entered and entered[name].methods != team:  # one method with other settings
                name += "'"
            entered[name] = Contestant(name, team)
    return list(entered.values())


def _train(study: Study, contestant: Contestant) -> Contestant:
    recordings, labels = training_data(study, any(resolve(spec).wants_labels for spec in contestant.methods))
    return contestant._replace(model=fit_model(recordings, contestant.methods, labels=labels, seed=study.seed))


def has_waveforms(scenario: Scenario) -> TypeGuard["DfigScenario"]:
    """Whether labelled captures of the electrical conditions can be drawn from this scenario."""
    return getattr(scenario, "waveforms", False)


def label_of(capture: Run) -> str:
    """A classifier reports its label as the component, so a capture is labelled with its faulty component."""
    return capture.truth[0].component if capture.truth else "healthy"


def training_data(study: Study, labelled: bool) -> tuple[list[Recording], list[str] | None]:
    if labelled and has_waveforms(study.scenario):
        from windfdi.plants._captures import labelled_captures

        seed, base = _FIRST_TRAINING_SEED, study.scenario
        captures = list(labelled_captures(_TRAINING_CAPTURES, seed, spread=study.spread, base=base))
        return [capture.run.recording for capture in captures], [label_of(capture.run) for capture in captures]
    healthy = replace(study, scenario=study.scenario.healthy(), shuffle=False)
    return [healthy.simulate(_FIRST_TRAINING_SEED + index).recording for index in range(TRAINING_RUNS)], None


def _try(study: Study, contestants: Sequence[Contestant], draw: tuple[int, float]) -> Trial:
    simulated = study.simulate(*draw)
    recording = simulated.recording
    scores = {}
    for name, methods, model in contestants:
        # Each gets its own copy, so that a method which writes into its chunks cannot spoil another's data.
        findings = run(deepcopy(recording), model, methods, false_alarms=study.false_alarms).findings
        scores[name] = score(findings, simulated.truth)
    return Trial(draw[1], len(recording) * recording.layout.step / 3600, scores)
