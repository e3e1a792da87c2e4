"""A bank of learned fault estimators (Simani et al. 2017), and the same models as predictors for 10-minute data."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from windfdi.core._exhibits import Table
from windfdi.core._recording import Layout, Recording
from windfdi.core._types import Array, Tree
from windfdi.methods._base import Method
from windfdi.methods._farm._base import DEBRIS, FAULTS, MISALIGNMENT, SLOWEST_STEP, WEAR, FarmFault, positive, whole
from windfdi.methods._farm._gaps import (
    BENCHMARK_SIZES,
    CONDITIONS,
    Gaps,
    moving_mean,
    selected,
    sensitivities,
    with_fault,
)
from windfdi.methods._farm._paper import HISTORY, Judgement, PaperMethod, compared_blocks, healthy_band, outside_band
from windfdi.methods._normal_behaviour import NormalBehaviour
from windfdi.methods._scada._models import Regressor

# An estimator's samples are means that together span so many blocks. A few raw samples hold too little to see in.
_SPAN = {DEBRIS: 72, MISALIGNMENT: 24, WEAR: 12}
_MOST_DELAYS = 11
# Faults are written into the training data as long and as rare as in table 5. An estimator that was taught on common
# faults expects one, and reads every dip in turbulence as its onset.
_PULSE, _FAULTY_SHARE = 100, 200 / 4400  # blocks, and a share of the time
_FEWEST_EXAMPLES = 150_000  # blocks × turbines, for some 70 pulses. Short data is used again, with other pulses.
_FEWEST_ROWS, _MOST_ROWS = 100, 20_000


class _Bank(PaperMethod):
    """One estimator for each kind of fault, which all the turbines share."""

    def __init__(self, owner: Estimator) -> None:
        super().__init__(owner.delta)
        self._owner = owner

    def _inputs(self, gaps: Gaps, names: Sequence[str], fault: FarmFault) -> Array:
        """The regressor (11) or (24), with shape (blocks × turbines, inputs). The conditions come last."""
        sample, blocks = _SPAN[fault] // (self._owner.delays + 1), len(gaps.values["power"]) - HISTORY
        columns: list[Array] = []
        for name in (*names, *CONDITIONS):
            means, _ = moving_mean(gaps, name, sample)
            ends = [len(means) - delay * sample for delay in range(self._owner.delays + 1)]
            taps = [means[end - blocks : end].ravel() for end in ends]
            # Before the data begins, the conditions are taken to have been as they are now.
            columns += [np.where(tap == 0, taps[0], tap) for tap in taps] if name in CONDITIONS else taps
        return np.array(columns).T

    def _model(self) -> Regressor:
        return self._owner.model(exact=len(CONDITIONS) * (self._owner.delays + 1))

    def learn(self, runs: Sequence[Gaps]) -> Tree:
        random = np.random.default_rng(self.seed)
        lesson: Tree = {"sensitivity": sensitivities(max(runs, key=lambda run: run.values["power"].size))}
        size = sum(run.values["power"].size for run in runs)
        copies = math.ceil(_FEWEST_EXAMPLES / size)
        examples = [_with_faults(run, random) for run in runs for _ in range(copies)]
        stride = max(copies * size // _MOST_ROWS, 1)
        for fault in FAULTS:
            names = selected(lesson["sensitivity"], fault)
            inputs, targets = [], []
            for gaps, sizes in examples:
                target = sizes[fault][HISTORY:]
                rows = np.arange(target.size).reshape(target.shape).T.ravel()[::stride]  # turbine by turbine
                known = compared_blocks(gaps, fault).ravel()[rows]
                rows = rows[known] if known.sum() > _FEWEST_ROWS else rows  # with no twin, a fault leaves no trace
                inputs.append(self._inputs(gaps, names, fault)[rows])
                targets.append(target.ravel()[rows])
            lesson[fault.component] = {"model": self._model().fit(np.vstack(inputs), np.concatenate(targets))}
            estimates = [self._estimate(lesson, run, fault) for run in runs]
            lesson[fault.component]["band"] = healthy_band(estimates, runs, fault)
        return lesson

    def _estimate(self, lesson: Tree, gaps: Gaps, fault: FarmFault) -> Array:
        inputs = self._inputs(gaps, selected(lesson["sensitivity"], fault), fault)
        compared = inputs[:, : -len(CONDITIONS) * (self._owner.delays + 1)].any(axis=1)
        estimate = self._model().predict(lesson[fault.component]["model"], inputs)
        return np.where(compared, estimate, 0.0).reshape(-1, gaps.values["power"].shape[1])

    def judge(self, lesson: Tree, memory: Tree, gaps: Gaps, fault: FarmFault) -> Judgement:
        return outside_band(self._estimate(lesson, gaps, fault), lesson[fault.component]["band"], fault)


def _with_faults(gaps: Gaps, random: np.random.Generator) -> tuple[Gaps, dict[FarmFault, Array]]:
    """Healthy data with pulses of all three faults in it, of many sizes, and those pulses."""
    blocks, turbines = gaps.values["power"].shape
    sizes = {}
    for fault in FAULTS:
        shape = (blocks // _PULSE + 2, turbines)
        signs = random.choice([-1, 1], shape) if fault.two_sided else 1
        present = random.random(shape) < _FAULTY_SHARE
        pulses = BENCHMARK_SIZES[fault] * signs * random.uniform(0, 2.5, shape) * present
        sizes[fault] = np.repeat(pulses, _PULSE, axis=0)[random.integers(_PULSE) :][:blocks]
        gaps = with_fault(gaps, fault, sizes[fault])
    return gaps, sizes


class _Predictor(NormalBehaviour):
    def __init__(self, owner: Estimator) -> None:
        self._owner = owner

    def regressor(self) -> Regressor:
        return self._owner.model(exact=0)


class Estimator(Method):
    """Hands the work to a bank of fault estimators on a farm's fast logs, or to `normal-behaviour` on slow data."""

    def __init__(self, delays: int, delta: float | None) -> None:
        self.delays = whole("delays", delays, 0, _MOST_DELAYS)
        self.delta = None if delta is None else positive("delta", delta)

    def model(self, exact: int) -> Regressor:
        """The kind of model to learn. The last `exact` inputs have no noise."""
        raise NotImplementedError

    def _suited_to(self, layout: Layout) -> Estimator:
        suited = copy.copy(self)
        vars(suited)["sees_farm"] = layout.step <= SLOWEST_STEP
        return suited

    def cannot_run(self, layout: Layout) -> str | None:
        return self._suited_to(layout)._new_worker().cannot_run(layout)

    def _new_worker(self) -> Method:
        return _Bank(self) if self.sees_farm else _Predictor(self)

    def _worker(self) -> Method:
        """The worker, with all that the pipeline has set on this method."""
        if "_at_work" not in vars(self):
            self._at_work = self._new_worker()
        vars(self._at_work).update({name: value for name, value in vars(self).items() if name != "_at_work"})
        return self._at_work

    def fit(self, recordings: Sequence[Recording]) -> Tree | None:
        return self._worker().fit(recordings)

    def refit(self, recordings: Sequence[Recording], turbines: Sequence[str], signals: Sequence[str]) -> Tree | None:
        return self._worker().refit(recordings, turbines, signals)

    def start(self) -> Tree:
        return self._worker().start()

    def update(self, chunk: Any) -> None:
        self._worker().update(chunk)

    def finish(self) -> None:
        self._worker().finish()

    def tables(self) -> list[Table]:
        return self._worker().tables()
