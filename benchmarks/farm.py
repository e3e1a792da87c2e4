"""The figures of docs/farm.md, and the La Haute Borne comparison in docs/papers/simani2017.md.

python benchmarks/farm.py [study] [other] [speed] [predictors] [--runs N] [--seed N] [--ramp SECONDS] [--jobs N]

`predictors` needs WINDFDI_DATA.
"""

import argparse
import os
import runpy
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scada import FAULTS, month, with_fault

import windfdi
from windfdi.core._finding import to_seconds
from windfdi.core._recording import Recording
from windfdi.evaluation._scoring import Score, score
from windfdi.evaluation._workers import Workers
from windfdi.io._model import Model
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._run import run, traces_of
from windfdi.plants._catalogue import build_scenario, load_scenario

FIRST_SEED = 2000  # the settings were chosen on lower seeds
DAY = 86_400.0


def one_run(ramp: float, seed: int) -> Score:
    """Even seeds have the wind from 0°, and odd ones from 45°. All the default methods run, with no model."""
    scenario = load_scenario("farm-45" if seed % 2 else "farm").shuffled(np.random.default_rng([seed, 1]))
    faults = tuple(fault.model_copy(update={"ramp": ramp}) for fault in scenario.faults)
    simulated = scenario.model_copy(update={"faults": faults}).run(seed, spread=True)
    return score(run(simulated.recording).findings, simulated.truth)


def print_study(seeds: range, ramp: float, workers: Workers) -> None:
    scores = workers.map(partial(one_run, ramp), seeds, "Runs")
    print("| fault | named | hidden | median delay | 90 % within | median size error |\n" + "| --- " * 6 + "|")
    for component in ("rotor", "pitch", "drive_train"):
        verdicts = [own for marks in scores for own in marks.verdicts if own.fault.component == component]
        delays = [np.inf if own.delay is None else own.delay for own in verdicts if own.fault.visible]
        median, most = np.quantile(delays, (0.5, 0.9), method="higher")
        error = np.median([own.size_error for own in verdicts if own.size_error is not None])
        named = f"{np.isfinite(delays).sum()} of {len(delays)}"
        print(
            f"| {component} | {named} | {len(verdicts) - len(delays)} | {median:.1f} s | {most:.1f} s | {error:.1%} |"
        )
    print(f"Runs with a false finding: {sum(bool(marks.false_findings) for marks in scores)} of {len(scores)}")
    print(f"Faults that gave a second finding: {sum(len(marks.repeats) for marks in scores)}")
    for seed, marks in zip(seeds, scores, strict=True):
        for fault in (own.fault for own in marks.verdicts if own.fault.visible and not own.isolated):
            print(f"  seed {seed}: missed {fault.component} of turbine {fault.turbine} at {fault.start:.0f} s")
        for own in marks.false_findings:
            print(f"  seed {seed}: false {own.component} of turbine {own.turbine} at {own.detected} s, by {own.method}")


def print_other(seeds: range) -> None:
    """Healthy runs of the tests' second simulator, whose wind goes from 15 to 23 m/s and back in five minutes."""
    simulate = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "farm" / "other_farm.py"))["simulate"]
    troubled = 0
    for seed in seeds:
        gust, delay = ("smooth", "rough", "waves")[seed % 3], ("fixed", "by mean")[seed // 2 % 2]
        recording = simulate(seed, diagonal=bool(seed % 2), gust=gust, delay=delay).recording
        findings = run(recording, None, ["fast-fleet"]).findings
        troubled += bool(findings)
        for own in findings:
            print(f"  seed {seed}: false {own.component} of turbine {own.turbine} from {own.detected} s to {own.end}")
    print(f"Runs with a false finding: {troubled} of {len(seeds)}")


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the least processor time of two tries."""
    costs = []
    for _ in range(2):
        result, started = None, time.process_time()
        result = work()
        costs.append(time.process_time() - started)
    return result, min(costs)


def print_speed() -> None:
    print("| turbines | simulation | `fast-fleet` | all default methods |\n" + "| --- " * 4 + "|")
    for side in (3, 9):
        scenario = build_scenario(load_scenario("farm-45").model_dump() | {"layout": {"rows": side, "columns": side}})
        simulated, cost = timed(partial(scenario.run, 0))
        costs = [cost, *(timed(partial(run, simulated.recording, None, own))[1] for own in (["fast-fleet"], None))]
        print(f"| {side**2} |", *(f"{own:.2f} s, {scenario.duration / own:,.0f} × real time |" for own in costs))
        marks = score(run(simulated.recording).findings, simulated.truth)
        print(f"  named {sum(own.isolated for own in marks.verdicts)} of 6; {len(marks.false_findings)} false findings")


def print_predictors(year: Recording) -> None:
    """Fitted on the first half of the year, and tried on the second."""
    fitted, tested = year.between(stop=month(7)), year.between(month(7))
    print("| predictor | fit | power | pitch | findings, untouched | −8 % named in 14 days |\n" + "| --- " * 6 + "|")
    for method in ("normal-behaviour", "fuzzy", "narx"):
        started = time.process_time()
        model = fit_model([fitted], [method])
        cost = time.process_time() - started
        traces = traces_of(tested, model, [method])
        errors = {signal: prediction_error(tested, traces, signal) for signal in ("power", "pitch")}
        untouched = len(run(tested, model, [method]).findings)
        print(
            f"| `{method}` | {cost:.0f} s | {errors['power'] / 1000:.1f} kW | {errors['pitch']:.3f}° | {untouched} "
            f"| {losses_named(tested, model, method)} |",
            flush=True,
        )


def prediction_error(tested: Recording, traces: Any, signal: str) -> float:
    """The mean absolute error over the rows that the method predicts."""
    errors = []
    for (turbine, name), trace in traces.items():
        if name == f"predicted {signal}":
            track = tested.tracks[turbine]
            errors.append(np.abs(np.interp(trace.time, track.time, track[signal]) - trace.values))
    return float(np.nanmean(np.concatenate(errors)))


def losses_named(tested: Recording, model: Model, method: str) -> str:
    fault = next(fault for fault in FAULTS if fault.label == "power −8 %")
    cases = [(turbine, month(number) + 10 * DAY) for turbine in tested.tracks for number in range(7, 13)]
    named = 0
    for turbine, onset in cases:
        alone = tested.with_tracks({turbine: tested.tracks[turbine].between(stop=onset + 14 * DAY)})
        findings = run(with_fault(alone, fault, turbine, onset, 1), model, [method]).findings
        named += any(own.component == "rotor" and to_seconds(own.detected) >= onset for own in findings)
    return f"{named} of {len(cases)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["study", "speed"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--ramp", type=float, default=0, help="seconds over which each fault comes and goes")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if "study" in options.parts:
        print_study(range(options.seed, options.seed + options.runs), options.ramp, Workers(jobs=options.jobs))
    if "other" in options.parts:
        print_other(range(options.seed, options.seed + options.runs))
    if "speed" in options.parts:
        print_speed()
    if "predictors" in options.parts:
        print_predictors(windfdi.read(Path(os.environ["WINDFDI_DATA"], "la_haute_borne", "scada-2014.csv.gz")))


if __name__ == "__main__":
    main()
