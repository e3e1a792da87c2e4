"""The course that Simani's five methods share: compare with the twin, judge each fault, and report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._errors import NotEnoughDataError
from windfdi.core._exhibits import Table
from windfdi.core._panel import Panel
from windfdi.core._recording import Recording
from windfdi.core._types import Array, Tree
from windfdi.decisions._spells import follow_spells, start_spells
from windfdi.methods._base import Method
from windfdi.methods._farm._base import FAULTS, REJOIN, FarmFault, FarmMethod, positive
from windfdi.methods._farm._gaps import (
    BENCHMARK_SIZES,
    MAIN_SIGNAL,
    Gaps,
    blank,
    gaps_of,
    join,
    nominal_gaps,
    sensitivity_table,
)
from windfdi.residuals._farm._ripple import start_ripple
from windfdi.residuals._farm._survey import rest_pitch
from windfdi.residuals._farm._twins import follow_twins, start_twins

HISTORY = 72  # blocks before each chunk's first, for moving means and delays
_TWIN_THRESHOLD = 5.9  # a twin stops learning from a turbine whose step scores this much, or it would learn the fault
_FEWEST_BLOCKS = 600
_MARGIN = 1.3  # a tuned threshold is this much over the healthy peaks


class Judgement(NamedTuple):
    """Arrays of shape (blocks, turbines)."""

    statistic: Array  # an alarm is where it exceeds δ
    size: Array | None = None


class PaperMethod(FarmMethod):
    """A subclass writes `learn` and `judge`. `delta` is δ of equation (3); by default it is tuned on healthy data."""

    def __init__(self, delta: float | None = None) -> None:
        self.delta = None if delta is None else positive("delta", delta)

    def learn(self, runs: Sequence[Gaps]) -> Tree:
        """Learn from healthy data."""
        return {}

    def new_memory(self, turbines: int) -> Tree:
        """What `judge` carries from chunk to chunk."""
        return {}

    def judge(self, lesson: Tree, memory: Tree, gaps: Gaps, fault: FarmFault) -> Judgement:
        """Judge all but the first `HISTORY` blocks."""
        raise NotImplementedError

    def fit(self, recordings: Sequence[Recording]) -> Tree:
        runs = [self._gaps_in(recording) for recording in recordings if len(recording)]
        blocks = sum(len(run.values["power"]) for run in runs)
        if blocks < _FEWEST_BLOCKS:
            raise NotEnoughDataError(f"it needs {_FEWEST_BLOCKS} s of the farm in health, and has {blocks} s.")
        return {"lesson": self._study(runs), "rest_pitch": rest_pitch(recordings, self.rated_power)}

    def _gaps_in(self, recording: Recording) -> Gaps:
        layout = recording.layout
        twins, ripple, parts = start_twins(layout, self.rated_power), start_ripple(len(layout.turbines)), []
        for chunk in recording.chunks():
            panel = Panel(chunk.tracks, layout.turbines)
            if seconds := follow_twins(twins, panel, layout.step, self.frequency, _TWIN_THRESHOLD):
                parts.append(gaps_of(seconds, ripple))
        return join([blank(0, len(layout.turbines)), *parts])

    def _study(self, runs: Sequence[Gaps]) -> Tree:
        runs = [join([blank(HISTORY, run.values["power"].shape[1]), run]) for run in runs if len(run.values["power"])]
        lesson = self.learn(runs)
        lesson["delta"] = {}
        for fault in FAULTS:
            memories = [self.new_memory(run.values["power"].shape[1]) for run in runs]
            judged = (self.judge(lesson, memory, run, fault) for memory, run in zip(memories, runs, strict=True))
            # The third highest of the turbines' peaks, so that a fault or a glitch in the data does not blind it.
            peaks = np.sort(np.concatenate([judgement.statistic.max(axis=0) for judgement in judged]))
            highest = float(peaks[-3:][0])
            delta = _MARGIN * max(highest, 3.0)
            if fault.component in lesson:  # an estimator's threshold is of no use above the fault itself
                delta = min(delta, max(BENCHMARK_SIZES[fault] / lesson[fault.component]["band"][1], 3.0))
            lesson["delta"][fault.component] = delta
        return lesson

    def start(self) -> Tree:
        self._lesson: Tree = (self.learned or {}).get("lesson", {})
        if not self._lesson:
            self._lesson = self._study([nominal_gaps(np.random.default_rng(self.seed))])
            self.log.note("model", "With no model, it was tuned on the benchmark farm's nominal noise.")
        if self.false_alarms != Method.false_alarms:
            self.log.note("budget", "The false-alarm budget does not move its thresholds. Set its option `delta`.")
        turbines = len(self.layout.turbines)
        return super().start() | {
            "power_ripple": start_ripple(turbines),
            "history": blank(HISTORY, turbines)._asdict(),
            "memory": self.new_memory(turbines),
            "spells": start_spells((len(FAULTS), turbines)),
        }

    def update(self, chunk: Panel) -> None:
        seconds = self.observe(chunk, _TWIN_THRESHOLD)
        if seconds is None:
            return
        gaps = join([Gaps(**self.state["history"]), gaps_of(seconds, self.state["power_ripple"])])
        self.state["history"] = gaps.last(HISTORY)._asdict()
        for fault, spells in zip(FAULTS, self.state["spells"], strict=True):
            delta = self.delta or self._lesson["delta"][fault.component]
            statistic, size = self.judge(self._lesson, self.state["memory"], gaps, fault)
            alarmed: Any = statistic > delta
            sizes = np.full(statistic.shape, np.nan) if size is None else np.ascontiguousarray(size)
            mean_size = follow_spells(spells, seconds.start, alarmed, sizes, REJOIN)
            tested = compared_blocks(gaps, fault)
            since = np.broadcast_to(seconds.start[:, None], alarmed.shape)
            self.report(fault, seconds, tested, alarmed, since, mean_size)
            self.trace_each(fault, seconds, statistic, delta)
            if size is not None:
                estimate = np.where(tested, fault.healthy + fault.scale * size, np.nan)
                self.trace_each(fault, seconds, estimate, None, " estimate")

    def tables(self) -> list[Table]:
        return [sensitivity_table(self._lesson["sensitivity"])] if "sensitivity" in self._lesson else []


def compared_blocks(gaps: Gaps, fault: FarmFault) -> Any:
    """Of the blocks that are judged, those in which the fault's signal had a twin."""
    return np.isfinite(gaps.values[MAIN_SIGNAL[fault]][HISTORY:])


def healthy_band(estimates: Sequence[Array], runs: Sequence[Gaps], fault: FarmFault) -> list[float]:
    """The mean and standard deviation of equation (4). Blocks with no twin have no noise, and would narrow it."""
    values = np.concatenate([own[compared_blocks(run, fault)] for own, run in zip(estimates, runs, strict=True)])
    if len(values) < HISTORY:
        values = np.concatenate([own.ravel() for own in estimates])
    return [float(values.mean()), max(float(values.std()), 1e-6)]


def outside_band(estimate: Array, band: Sequence[float], fault: FarmFault) -> Judgement:
    """Equation (3). Power that is gained, or an oscillation that shrinks, is no fault."""
    mean, deviation = band
    score = (estimate - mean) / deviation
    return Judgement(np.abs(score) if fault.two_sided else score, estimate - mean)
