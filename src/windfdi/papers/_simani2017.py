"""Simani, Castaldi and Farsoni (2017): five methods on the nine-turbine farm, by the paper's own indices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._exhibits import Line, Plot, Table
from windfdi.core._recording import Recording
from windfdi.core._truth import Run, TrueFault
from windfdi.core._types import Array
from windfdi.core._wording import count_text
from windfdi.evaluation._reproduction import Reproduction, Row
from windfdi.evaluation._scoring import score
from windfdi.evaluation._workers import Workers
from windfdi.io._model import Model
from windfdi.methods._farm._base import FAULTS, REJOIN, FarmFault
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._run import run
from windfdi.plants._catalogue import load_scenario
from windfdi.residuals._sensitivity import fault_sensitivity

RUNS, TRAINING_RUNS = 30, 4
DEFAULT = "fast-fleet"
DELTAS = (2, 2.5, 3, 4, 6, 8, 12, 16, 24, 32)
_FIRST_TRAINING_SEED = 2**31
_FAULT_NAMES = ("debris", "misalignment", "wear")
_INDICES = ("false alarm rate", "missed fault rate", "true fault rate", "mean delay (s)")
# Table 11: for each fault, the four indices.
_TABLE_11: dict[str, tuple[tuple[float | None, ...], ...]] = {
    "fuzzy": ((0.001, 0.001, 0.999, 0.02), (0.001, 0.003, 0.997, 0.08), (0.003, 0.008, 0.992, 0.02)),
    "narx": ((0.001, 0.001, 0.999, 0.01), (0.228, 0.001, 0.999, 0.08), (0.001, 0.001, 0.999, 0.01)),
    "nlga": ((0.0006, 0.0007, 0.9994, 0.007), (0.0004, 0.0005, 0.9996, 0.008), (0.0005, 0.0006, 0.9995, 0.006)),
    "cusum": ((0.0013, 0.0, 0.9999, 4.7), (0.0111, 0.0015, 0.9985, None), (0.0055, 0.0, 0.9999, 13.1)),
    "interval-parity": ((0.0024, 0.0005, 0.9995, 1.1), (0.0015, 0.0005, 0.9995, 12.4), (0.0007, 0.001, 0.999, 15.2)),
}
_RMSE = {  # on test data, with the table's number
    "fuzzy": (6, (0.0108, 0.0103, 0.0109)),
    "narx": (7, (0.0106, 0.0104, 0.0123)),
    "nlga": (9, (0.0007, 0.0008, 0.0009)),
}
_TABLE_4 = ("pitch and power", "pitch and generator speed", "pitch, power and generator speed")
_TABLE_8 = {"fuzzy": (2.15, 2.23, 2.34), "narx": (2.34, 2.45, 2.89)}
_REMARKS = (
    "Turbulence is as large as the fault in light wind, and one threshold serves every wind and every turbine.",
    "The fault falls at any time, also in winds where it is far below the noise for as long as it lasts.",
    "The fault falls at any time, also in winds where it is far below the noise for as long as it lasts.",
    "One sample holds less than one standard deviation of evidence, and a decision is made once a second.",
)
_SPEED_RIPPLE = 0.4 / 158 / 2**0.5  # its root mean square, as a share of the speed


class Tally(NamedTuple):
    """One kind of fault in one run."""

    faults: int
    wrong: int
    delays: list[float]  # of the faults that were named


class Trial(NamedTuple):
    """One method in one run. Each list has an entry for each kind of fault."""

    tallies: list[Tally]
    sweep: list[list[Tally]]  # and then for each of DELTAS
    rmse: list[float]


def reproduce(workers: Workers, *, runs: int | None = None, seed: int = 0) -> Reproduction:
    runs = runs or RUNS
    methods = [*_TABLE_11, DEFAULT]
    fit = partial(_fit, min(TRAINING_RUNS, runs), seed)
    models = dict(zip(methods, workers.map(fit, methods, "Fitting"), strict=True))
    results = workers.map(partial(_try_all, models), range(seed, seed + runs), "Runs")
    trials = {method: [result[method] for result in results] for method in methods}
    notes = [
        f"{count_text(runs, 'run')} from seed {seed}, against the paper's 10,000, with the spread of its table 10 and "
        f"both wind directions. That is {2 * runs} faults of each kind, so a rate is known to 1/{2 * runs} at best.",
        f"Faults fall on random turbines at random times. Each method was fitted on {min(TRAINING_RUNS, runs)} other, "
        "healthy runs. The farm is a reconstruction, since the paper's is not public.",
    ]
    tables = [_comparison(trials), _deltas(models), _sweep_table(trials), _table_4(seed)]
    plots = [_sweep_plot(trials, number) for number in range(len(FAULTS))]
    return Reproduction(
        "Simani et al. 2017: five methods on the nine-turbine farm", _rows(trials), notes, tables, plots
    )


def _scenario(seed: int) -> Any:
    return load_scenario("farm-45" if seed % 2 else "farm")


def _fit(count: int, seed: int, method: str) -> Model:
    seeds = range(_FIRST_TRAINING_SEED, _FIRST_TRAINING_SEED + count)
    return fit_model([_scenario(own).healthy().run(own, spread=True).recording for own in seeds], [method], seed=seed)


def _try_all(models: dict[str, Model], seed: int) -> dict[str, Trial]:
    simulated = _scenario(seed).shuffled(np.random.default_rng([seed, 1])).run(seed, spread=True)
    return {method: _try(method, model, simulated) for method, model in models.items()}


def _try(method: str, model: Model, simulated: Run) -> Trial:
    pieces: dict[tuple[str, str], list[Array]] = {}

    def keep(_: str, name: str, time: Array, values: Array, *, turbine: str, **details: Any) -> None:
        pieces.setdefault((name, turbine), []).append(np.array([time, values]))

    marks = score(run(simulated.recording, model, [method], tracer=keep).findings, simulated.truth)
    trial = Trial([], [], [])
    for fault in FAULTS:
        truth = [true for true in simulated.truth if true.component == fault.component and true.visible]
        delays = [own.delay for own in marks.verdicts if own.fault in truth and own.delay is not None]
        wrong = sum(finding.component == fault.component for finding in marks.false_findings)
        trial.tallies.append(Tally(len(truth), wrong, delays))
        statistics, estimates = (
            {turbine: np.hstack(parts) for (own, turbine), parts in pieces.items() if own == name}
            for name in (fault.component, f"{fault.component} estimate")
        )
        trial.sweep.append([tally_at(delta, statistics, truth) for delta in DELTAS])
        trial.rmse.append(_rmse(fault, estimates, simulated) if estimates else np.nan)
    return trial


def tally_at(delta: float, statistics: dict[str, Array], truth: Sequence[TrueFault]) -> Tally:
    """What another δ would have found, given each turbine's times and statistic."""
    wrong = 0
    named: dict[TrueFault, float] = {}
    for turbine, (time, statistic) in statistics.items():
        above = time[statistic > delta]
        for detected in above[np.diff(above, prepend=-np.inf) > REJOIN + 2]:  # where a new finding begins
            lasting = (true for true in truth if true.turbine == turbine)
            true = next((true for true in lasting if true.start <= detected <= (true.end or np.inf) + 10), None)
            if true:
                named.setdefault(true, float(detected - true.start))
            wrong += true is None
    return Tally(len(truth), wrong, list(named.values()))


def _rmse(fault: FarmFault, estimates: dict[str, Array], simulated: Run) -> float:
    """The estimate on healthy turbines while they had a twin, in per cent of the signal that the fault acts on."""
    healthy = [turbine for turbine in estimates if all(true.turbine != turbine for true in simulated.truth)]
    error = np.sqrt(np.nanmean([(estimates[name][1] - fault.healthy) ** 2 for name in healthy])) / fault.scale
    if fault.component == "pitch":
        error /= np.sqrt(np.mean([simulated.recording.tracks[turbine]["pitch"][::100] ** 2 for turbine in healthy]))
    return float(100 * error * (_SPEED_RIPPLE if fault.component == "drive_train" else 1))


def indices(tallies: Sequence[Tally]) -> tuple[float, float, float, float | None]:
    """Section 5.4's indices. Each rate is a count over the number of simulated faults."""
    faults, delays = sum(own.faults for own in tallies), [delay for own in tallies for delay in own.delays]
    true_rate, delay = len(delays) / faults, round(float(np.mean(delays)), 2) if delays else None
    return round(sum(own.wrong for own in tallies) / faults, 4), round(1 - true_rate, 4), round(true_rate, 4), delay


def _rows(trials: dict[str, list[Trial]]) -> list[Row]:
    rows = []
    for method, published in _TABLE_11.items():
        for number, fault in enumerate(_FAULT_NAMES):
            measured = indices([trial.tallies[number] for trial in trials[method]])
            for index, theirs, ours, remark in zip(_INDICES, published[number], measured, _REMARKS, strict=True):
                lower = index != "true fault rate"
                worse = theirs is not None and (ours is None or (ours > theirs if lower else ours < theirs))
                rows.append(Row(f"{method}, {fault}: {index}, table 11", theirs, ours, lower, remark if worse else ""))
    for method, (table, errors) in _RMSE.items():
        for number, fault in enumerate(_FAULT_NAMES):
            error = float(np.sqrt(np.mean([trial.rmse[number] ** 2 for trial in trials[method]])))
            remark = "The paper does not say what it is a percentage of. Ours is of the signal that the fault acts on."
            rows.append(
                Row(f"{method}, {fault}: RMSE in health (%), table {table}", errors[number], error, True, remark)
            )
    return rows


def _comparison(trials: dict[str, list[Trial]]) -> Table:
    rows = [
        (fault, method, *indices([trial.tallies[number] for trial in own]))
        for number, fault in enumerate(_FAULT_NAMES)
        for method, own in trials.items()
    ]
    return Table("The five methods and the default, on the same runs", ("fault", "method", *_INDICES), rows)


def _deltas(models: dict[str, Model]) -> Table:
    rows = []
    for method in _TABLE_11:
        tuned = models[method]._parts[method].learned[None]["lesson"]["delta"]
        for number, fault in enumerate(FAULTS):
            published = _TABLE_8[method][number] if method in _TABLE_8 else None
            rows.append((method, _FAULT_NAMES[number], published, round(tuned[fault.component], 1)))
    return Table("δ (table 8)", ("method", "fault", "published", "tuned on healthy runs"), rows)


def _swept(trials: Sequence[Trial], number: int) -> list[tuple[float, float, float, float | None]]:
    return [indices([trial.sweep[number][place] for trial in trials]) for place in range(len(DELTAS))]


def _sweep_table(trials: dict[str, list[Trial]]) -> Table:
    rows = [
        (method, fault, *(f"{false:.2f} / {true:.2f}" for false, _, true, _ in _swept(trials[method], number)))
        for method in _TABLE_11
        for number, fault in enumerate(_FAULT_NAMES)
    ]
    caption = "False alarm rate / true fault rate. At a low δ a false alarm that is already up hides a true one."
    return Table("The sweep over δ", ("method", "fault", *(f"{delta:g}" for delta in DELTAS)), rows, caption)


def _sweep_plot(trials: dict[str, list[Trial]], number: int) -> Plot:
    lines = []
    for method in _TABLE_11:
        false, missed, _, _ = zip(*_swept(trials[method], number), strict=True)
        lines.append(Line(f"{method}, missed", DELTAS, missed))
        lines.append(Line(f"{method}, false", DELTAS, np.minimum(false, 1.0), "dashed"))
    caption = "False alarm rates above 1 are drawn at 1."
    return Plot(f"The sweep over δ: {_FAULT_NAMES[number]}", "δ", "rate", lines, caption=caption)


def _table_4(seed: int) -> Table:
    """The sensitivity analysis on the simulator itself: one run with and without each kind of fault."""
    scenario = load_scenario("farm")
    healthy, rows = _measurements(scenario.healthy().run(seed).recording), []
    for fault, name, published in zip(FAULTS, _FAULT_NAMES, _TABLE_4, strict=True):
        faults = tuple(own for own in scenario.faults if own.target == fault.component)
        faulty = _measurements(scenario.model_copy(update={"faults": faults}).run(seed).recording)
        ranked = sorted(fault_sensitivity(healthy, faulty).items(), key=lambda entry: -entry[1])[:4]
        turbines = " and ".join(sorted(str(own.turbine) for own in faults))
        ours = ", ".join(f"{signal} ({share:.2f})" for signal, share in ranked if share >= 0.005)
        rows.append((name, f"{published} of turbines {turbines}; the mast", ours))
    return Table("The most sensitive measurements (table 4)", ("fault", "published", "measured"), rows)


def _measurements(recording: Recording) -> dict[str, Array]:
    signals = ("power", "pitch", "generator_speed")
    return {f"{name} {turbine}": track[name] for turbine, track in recording.tracks.items() for name in signals}
