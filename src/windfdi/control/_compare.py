"""What acting on the diagnosis is worth: the same run without it and with it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windfdi.control._benchmark import BenchmarkSupervisor
from windfdi.control._dfig import DfigSupervisor
from windfdi.control._loop import ClosedLoop, Supervisor
from windfdi.control._swings import SWINGS, swings
from windfdi.core._errors import WindfdiError
from windfdi.core._progress import progress
from windfdi.core._recording import Track
from windfdi.core._truth import TrueFault
from windfdi.io._model import Model
from windfdi.pipeline._resolve import MethodSpec
from windfdi.plants._benchmark import BenchmarkScenario
from windfdi.plants._dfig._scenario import DfigScenario
from windfdi.plants._scenario import Scenario
from windfdi.plants._simulator import Simulator

_PITCHES = ("true_pitch_1", "true_pitch_2", "true_pitch_3")


class Comparison(NamedTuple):
    figure: str
    unit: str
    without: float
    with_action: float


class _Episode(NamedTuple):
    """Faults that overlap, and the rows that they fill."""

    first: int
    last: int
    faults: tuple[TrueFault, ...]

    @property
    def label(self) -> str:
        labels = [fault.label for fault in self.faults]
        heads = {label.partition(", ")[0] for label in labels}  # "fault 5, rotor" and "fault 5, generator"
        return heads.pop() if len(heads) == 1 < len(labels) else " and ".join(labels)


def compare_accommodation(
    scenario: Scenario, seed: int, model: Model | None = None, methods: Sequence[MethodSpec] | None = None
) -> list[Comparison]:
    """Figures for each fault over its whole window, the time to detect it included, and the run's mean power.

    The truth only says where to measure. An error is against the same turbine, wind and noise without that fault.
    """
    if not isinstance(scenario, BenchmarkScenario | DfigScenario):
        raise WindfdiError(
            f"Nothing acts on findings of the plant '{scenario.plant}'. Use a scenario of 'benchmark' or 'dfig'."
        )
    plain = scenario.simulator(seed)
    acting = ClosedLoop(scenario.simulator(seed), supervisor_for(scenario, seed), model, methods)
    signals = [name for name in plain.outputs if name.startswith("true_")]
    waveforms = isinstance(scenario, DfigScenario) and scenario.waveforms
    total, done = int(scenario.duration / plain.layout.step + 1e-6), 0
    episodes = [*_episodes(scenario.truth(), plain.layout.step, total), _Episode(total, total, ())]
    rows, energy = [], np.zeros(2)
    for episode in progress(episodes, "Acting on findings"):
        figures = []
        runs: list[tuple[Simulator | ClosedLoop, Simulator]] = [(plain, plain), (acting, acting.simulator)]
        for index, (run, simulator) in enumerate(runs):
            energy[index] += run.advance(episode.first - done, ["true_power"])["true_power"].sum()
            healthy = simulator.fork(healthy=True).advance(episode.last - episode.first, signals)
            faulty = run.advance(episode.last - episode.first, signals)
            energy[index] += faulty["true_power"].sum()
            figures.append(list(_figures(episode.faults, faulty, healthy, waveforms)) if len(faulty) > 2 else [])
        for (name, unit, without), (_, _, with_action) in zip(*figures, strict=True):
            if without or with_action:
                rows.append(Comparison(f"{episode.label}: {name}", unit, without, with_action))
        done = episode.last
    return [*rows, Comparison("whole run: mean power", "W", float(energy[0] / total), float(energy[1] / total))]


def supervisor_for(scenario: BenchmarkScenario | DfigScenario, seed: int = 0) -> Supervisor:
    if isinstance(scenario, BenchmarkScenario):
        return BenchmarkSupervisor(scenario.healthy())
    return DfigSupervisor(scenario.healthy(), seed + 1)  # its model must not know the plant's own noise


def _episodes(truth: Sequence[TrueFault], step: float, total: int) -> list[_Episode]:
    episodes: list[_Episode] = []
    for fault in sorted(truth, key=lambda fault: fault.start):
        first = min(int(fault.start / step + 1e-6), total)
        last = total if fault.end is None else min(math.ceil(fault.end / step - 1e-6), total)
        if episodes and first < episodes[-1].last:
            earlier = episodes.pop()
            episodes.append(_Episode(earlier.first, max(earlier.last, last), (*earlier.faults, fault)))
        else:
            episodes.append(_Episode(first, last, (fault,)))
    return episodes


def _figures(
    faults: Sequence[TrueFault], faulty: Track, healthy: Track, waveforms: bool
) -> Iterator[tuple[str, str, float]]:
    def error(*names: str) -> float:
        return float(np.sqrt(np.mean((faulty.stack(names) - healthy.stack(names)) ** 2)))

    if waveforms:
        for (name, unit, _), swing in zip(SWINGS, swings(faulty), strict=True):
            yield name, unit, float(swing)
    elif any(fault.component.startswith("pitch_actuator") for fault in faults):
        yield "mean generator speed", "rad/s", float(faulty["true_generator_speed"].mean())
        yield "highest generator speed", "rad/s", float(faulty["true_generator_speed"].max())
    else:
        yield "RMS power error", "W", error("true_power")
        yield "RMS pitch error", "deg", error(*_PITCHES)
        return
    yield "mean power", "W", float(faulty["true_power"].mean())
