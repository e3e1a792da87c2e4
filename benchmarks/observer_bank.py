"""The studies of `observer-bank`. Run: python benchmarks/observer_bank.py STUDY [RUNS]

STUDY is nominal, other, spread, logs, dfig, openfast or speed. `other` and `openfast` need WINDFDI_DATA.
"""

import os
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import windfdi
from windfdi.core._recording import Recording, Track
from windfdi.core._truth import Run
from windfdi.core._turbines import load_turbine
from windfdi.evaluation._scoring import Verdict, score
from windfdi.io._model import Model
from windfdi.pipeline._session import Session
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._scenario import Scenario

FIRST_SEED = 9000  # nothing was tuned on these
TRAINING_SEED = 8999
DFIG_FEWEST = ("wind_speed", "rotor_speed", "generator_speed", "pitch_1", "pitch_2", "pitch_3")


class Tally:
    """Scores runs with all the default methods on, and prints a line for each fault."""

    def __init__(self, title: str) -> None:
        self.title, self.runs = title, 0
        self.verdicts: dict[str, list[Verdict]] = {}
        self.wrong: list[str] = []

    def add(self, run: Run, model: Model | None = None) -> None:
        result = score(windfdi.diagnose(run.recording, model).findings, run.truth)
        self.runs += 1
        for verdict in result.verdicts:
            if verdict.fault.visible:
                self.verdicts.setdefault(verdict.fault.label, []).append(verdict)
        for what, findings in (("false", result.false_findings), ("repeat", result.repeats)):
            self.wrong += [f"{what}: {' or '.join((f.component, *f.alternatives))} at {f.detected}" for f in findings]

    def show(self) -> None:
        print(
            f"\n{self.title}: {self.runs} runs, {len(self.wrong)} false or repeated findings", *self.wrong, sep="\n  "
        )
        print("  fault                 named  kind  median s  longest s  size error  end error s")
        for label, verdicts in sorted(self.verdicts.items()):
            named = [verdict for verdict in verdicts if verdict.finding]
            kinds = sum(v.finding is not None and v.finding.kind == v.fault.kind for v in named)
            delays = [np.inf if v.delay is None else v.delay for v in verdicts]
            size = max((v.size_error or 0.0 for v in named), default=np.nan)
            end = max((np.inf if v.end_error is None else abs(v.end_error) for v in named), default=np.nan)
            figures = f"{np.median(delays):10.2f}{max(delays):11.2f}{size:12.1%}{end:13.2f}"
            print(f"  {label:20}{len(named):4}/{len(verdicts):<2}{kinds:6}{figures}", flush=True)


def variant(**settings: Any) -> Scenario:
    return build_scenario(load_scenario("benchmark").model_dump() | settings)


def shuffled(scenario: Scenario, seed: int) -> Run:
    return scenario.shuffled(np.random.default_rng(seed)).run(seed)


def report(title: str, runs: Iterable[Run], model: Model | None = None) -> None:
    tally = Tally(title)
    for run in runs:
        tally.add(run, model)
    tally.show()


def nominal(seeds: range) -> None:
    scenario = load_scenario("benchmark")
    report("No model", (shuffled(scenario, seed) for seed in seeds))
    report("No model, healthy", (scenario.healthy().run(seed + len(seeds)) for seed in seeds))


def other(seeds: range) -> None:
    wind = load_scenario("benchmark").model_dump()["wind"] | {"model": "first_order"}
    scenario = variant(wind=wind, rotor_table=str(Path(os.environ["WINDFDI_DATA"], "benchmark", "AeroDynamics.mat")))
    report("The original torque table, and first-order turbulence", (shuffled(scenario, seed) for seed in seeds))


def spread(seeds: range) -> None:
    """A new turbine for each five runs, fitted on one healthy run."""
    tally, turbine = Tally("Parameters off by up to 10 %, noise × 1.5, two decimals; fitted"), load_turbine()
    rounding = dict.fromkeys(variant(duration=1, faults=[]).run(0).recording.layout.signals, 0.01)
    for first in seeds[::5]:
        factors = iter(np.random.default_rng(first).uniform(0.9, 1.1, 10).tolist())
        names = ("rotor_inertia", "generator_inertia", "shaft_stiffness", "converter_rate")
        frequency, damping = turbine.pitch_frequency, turbine.pitch_damping
        scenario = variant(
            parameters={name: getattr(turbine, name) * next(factors) for name in names},
            actuators=[
                {"blade": blade, "frequency": frequency * next(factors), "damping": damping * next(factors)}
                for blade in (1, 2, 3)
            ],
            sensors={"noise": 1.5},
            recording={"rounding": rounding},
        )
        model = windfdi.fit(scenario.healthy().run(first - 1000).recording)
        for seed in range(first, min(first + 5, seeds.stop)):
            tally.add(shuffled(scenario, seed), model)
    tally.show()


def every(run: Run, rows: int) -> Run:
    track = run.recording.track
    thinned = Track(track.time[::rows], {name: values[::rows] for name, values in track.signals.items()})
    return Run(Recording(thinned), run.truth)


def only(run: Run, wanted: Callable[[str], bool]) -> Run:
    track = run.recording.track
    kept = Track(track.time, {name: values for name, values in track.signals.items() if wanted(name)})
    return Run(run.recording.with_tracks(kept), run.truth)


def logs(seeds: range) -> None:
    """Poorer logs of the nominal turbine, each fitted on a healthy one like it."""
    scenario = load_scenario("benchmark")
    healthy = scenario.healthy().run(TRAINING_SEED)
    rates = {rows: (Tally(f"{100 // rows} Hz"), windfdi.fit(every(healthy, rows).recording)) for rows in (10, 100)}
    for seed in seeds:
        run = shuffled(scenario, seed)
        for rows, (tally, model) in rates.items():
            tally.add(every(run, rows), model)
    for tally, _ in rates.values():
        tally.show()
    single = build_scenario(
        scenario.model_dump()
        | {"faults": [f.model_dump() | {"target": f.target.replace("_b", "_a")} for f in scenario.faults]}
        | {"recording": {"columns": [name for name in healthy.recording.layout.signals if not name.endswith("_b")]}}
    )
    model = windfdi.fit(single.healthy().run(TRAINING_SEED).recording)
    report("One sensor of each kind", (shuffled(single, seed) for seed in seeds), model)


def dfig(seeds: range) -> None:
    scenario = load_scenario("dfig")
    healthy, runs = scenario.healthy().run(TRAINING_SEED), [scenario.run(seed) for seed in seeds]
    report("Doubly-fed turbine", runs, windfdi.fit(healthy.recording))
    model = windfdi.fit(only(healthy, DFIG_FEWEST.__contains__).recording)
    report("The same with wind, two speeds and three angles", (only(r, DFIG_FEWEST.__contains__) for r in runs), model)


def openfast(_: range) -> None:
    recording = windfdi.read(Path(os.environ["WINDFDI_DATA"], "openfast", "Test1.outb"))
    model, rest = windfdi.fit(recording.between(stop=360)), recording.between(360)
    print("The half left out:", windfdi.diagnose(rest, model).findings)
    track = rest.track
    during = (track.time >= 450) & (track.time < 550)
    for name in ("rotor_speed", "generator_speed"):
        for kind, faulty in (("stuck", track[name][during][0]), ("× 0.98", 0.98 * track[name])):
            changed = rest.with_tracks(Track(track.time, track.signals | {name: np.where(during, faulty, track[name])}))
            found = [(f.component, f.kind, f.detected, f.magnitude) for f in windfdi.diagnose(changed, model).findings]
            print(f"{name} {kind} from 450 s:", found)


def speed(_: range) -> None:
    recording = load_scenario("benchmark").run(FIRST_SEED).recording

    def seconds(chunks: list[Recording]) -> float:
        session, start = Session(recording.layout, None, ["observer-bank"]), time.process_time()
        for chunk in chunks:
            session.update(chunk)
        return time.process_time() - start

    whole, small = list(recording.chunks()), list(recording.between(1950, 2050).chunks(5))
    print(f"{4400 / min(seconds(whole) for _ in range(4)):,.0f} times real time")
    print(f"{1e6 * min(seconds(small) for _ in range(3)) / len(small):.0f} µs for five rows")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (nominal, other, spread, logs, dfig, openfast, speed)}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]](range(FIRST_SEED, FIRST_SEED + (int(sys.argv[2]) if sys.argv[2:] else 20)))
