"""Tables 2, 3, 5 and 6 and the incipient fault of Talebi et al. (2014), on the doubly-fed turbine."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from windfdi.core._exhibits import Line, Plot, Table
from windfdi.core._truth import Run
from windfdi.core._wording import count_text
from windfdi.decisions._episodes import Flags
from windfdi.evaluation._reproduction import Reproduction, Row
from windfdi.evaluation._workers import Workers
from windfdi.io._model import Model
from windfdi.methods._dynamic_network import DynamicNetwork
from windfdi.papers._talebi2014._structures import LEAD_IN, TEST_SAMPLES, lessons_from, structure_tables, trainer_race
from windfdi.papers._traces import delay_until, during, traces_by_name, typical, window_of
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._run import Trace
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._scenario import Scenario

_RUNS, _ROUNDS, _RACE_SECONDS = 20, 40, 1.0
_THRESHOLDS = ("constant", "adaptive")
_BLADES = ("pitch_1", "pitch_2", "pitch_3")
# Mean winds in m/s, 20 s each. The jumps between them show the speed network how fast the rotor can move.
_GUSTS = (12, 20, 10, 16, 24, 13, 18, 9, 15, 22, 11, 17)
_TRAINING_WINDS = (11, 13, 14, 15, 16, 16, 17, 18, 20, 22)  # m/s, for 100 samples each
_PITCH_FAULTS = [  # those of figures 7 and 10
    {"target": "pitch_1", "kind": "bias", "size": 0.75, "start": 30, "end": 40},
    {"target": "pitch_1", "kind": "bias", "size": -1.0, "start": 50, "end": 60},
    {"target": "pitch_actuator_1", "kind": "dynamics", "size": 3.42, "damping": 0.9, "start": 70, "end": 100},
]
_PUBLISHED: dict[str, tuple[float | None, float | None]] = {  # with the constant and with the adaptive threshold
    "Table 5: false alarms": (8, 5),
    "Table 5: missed alarms": (382, 57),
    "Table 6: false alarms": (29, 13),
    "Table 6: faults not found": (0, 0),
    **{
        f"Table 6, f{number}: delay (s)": pair
        for number, pair in enumerate(
            [(0.2, 0.05), (0.3, 0.4), (0.25, 0.1), (1.5, 0.6), (0.2, 0.2), (0.1, 0.1), (0.1, 0.3), (0.5, 0.35)], 1
        )
    },
    **{
        f"Table 6, f{number}: missed alarms": pair
        for number, pair in enumerate([(3, 2), (348, 74), (3, 3), (235, 41), (3, 1), (3, 2), (79, 11), (245, 39)], 1)
    },
    "Incipient fault: delay (s)": (10.7, None),
}
_SPEED_ONLY = ("f1:", "f3:", "f5:", "f6:", "Incipient")  # figures that comparing the blades cannot change
_RECOVERY = 15.0  # s after a speed fault
_LATE_ALARMS = f"Table 6: false alarms, leaving out {_RECOVERY:g} s after each speed fault"
_BY_CHANCE = "Table 6: pitch faults that are 'found' in a run without them"
_PUBLISHED |= {_LATE_ALARMS: (None, None), _BY_CHANCE: (None, None)}
_ADDED = "This is not the paper's method: each pitch residual is judged against the other blades'."
_UNPREDICTABLE = (
    "From wind and rotor speed, pitch can be predicted to 0.3° at best, and only to degrees after a speed fault. "
    "So the pitch alarms are mostly chance, and their delays and counts mean little."
)

Figures = dict[tuple[bool, str], dict[str, float]]  # by whether the blades are compared, and by threshold


def reproduce(workers: Workers, *, runs: int | None = None, seed: int = 0) -> Reproduction:
    """Fewer `runs` than the default shorten the training too."""
    runs = runs or _RUNS
    share = min(runs / _RUNS, 1)
    rounds = max(round(share * _ROUNDS), 1)
    taught = [
        _variant(wind, 30).run(seed + i).recording.track.rows(-100 - LEAD_IN) for i, wind in enumerate(_TRAINING_WINDS)
    ]
    lessons = lessons_from(taught, _variant(16, 120).run(seed + 10).recording.track.rows(-TEST_SAMPLES - LEAD_IN))
    rows, tables = structure_tables(workers, lessons, rounds, seed)
    race_table, race_plot = trainer_race(workers, lessons, share * _RACE_SECONDS, seed)

    gusts = [[20 * index + offset, wind] for index, wind in enumerate(_GUSTS) for offset in (0, 18)]
    training = [_variant(gusts, 240).run(seed + 11).recording, _variant(16, 360).run(seed + 12).recording]
    model = fit_model(training, [DynamicNetwork(rounds=rounds)], seed=seed)
    seeds = range(seed + 20, seed + 20 + runs)
    results = workers.map(partial(_measure, model), seeds, "Test runs")
    notes = [
        f"Medians over {count_text(runs, 'simulated run')} from seed {seeds[0]}, none of them trained on.",
        "False and missed alarms are counts of samples at 20 Hz.",
        f"Every network had {rounds} rounds of adaptive random search.",
        "Rows with a published figure are the paper's method. Those marked 'windfdi's addition' are the default here.",
    ]
    tables += [race_table, _every_run(results)]
    title = "Talebi et al. 2014: dynamic neural networks"
    return Reproduction(title, rows + _rows(results), notes, tables, [*_plots(model, seeds[0]), race_plot])


def _variant(wind: Any, duration: float, faults: Sequence[Any] = ()) -> Scenario:
    changes = {"wind": {"mean": wind}, "duration": duration, "faults": faults}
    return build_scenario(load_scenario("dfig").model_dump() | changes)


def _runs(seed: int) -> tuple[Run, Run, Run]:
    """Those of table 6, of table 5, and of the incipient fault."""
    pitch = _variant(14, 100, _PITCH_FAULTS)
    return load_scenario("dfig").run(seed), pitch.run(seed), load_scenario("dfig-incipient").run(seed)


def _traces(run: Run, model: Model, compare: bool, threshold: str) -> dict[str, Trace]:
    return traces_by_name(run.recording, DynamicNetwork(threshold, compare), model)


def _verdicts(run: Run, model: Model, compare: bool, threshold: str) -> tuple[list[Flags], Flags]:
    """By the paper's isolation rule, where each true fault is named; and where any alarm is false."""
    traces, time = _traces(run, model, compare, threshold), run.recording.track.time
    fired = {name: trace.values > trace.threshold for name, trace in traces.items()}
    speed = fired["generator_speed"]
    named = [speed if fault.component == "generator_speed" else fired["pitch_1"] & ~speed for fault in run.truth]
    # The paper watches blade 1 alone. Where the blades are compared, every residual counts.
    watched = ["generator_speed", *((*_BLADES, "pitch") if compare else _BLADES[:1])]
    faulty = np.any([during(time, *window_of(fault)) for fault in run.truth], axis=0)
    return named, np.any([fired[name] for name in watched], axis=0) & ~faulty


def _figures(runs: tuple[Run, Run, Run], control: Run, model: Model, compare: bool, threshold: str) -> dict[str, float]:
    """`control` has table 6's truth, and none of its pitch faults."""
    figures: dict[str, float] = {}
    delays, missed = [], []
    for title, run in zip(("Table 6", "Table 5", "Incipient fault", "Control"), (*runs, control), strict=True):
        named, false = _verdicts(run, model, compare, threshold)
        time, windows = run.recording.track.time, [window_of(fault) for fault in run.truth]
        delays.append([delay_until(time, flags, *window) for flags, window in zip(named, windows, strict=True)])
        missed.append(
            [int((during(time, *window) & ~flags).sum()) for flags, window in zip(named, windows, strict=True)]
        )
        figures[f"{title}: false alarms"] = int(false.sum())
        if run is runs[0]:
            ends = [window_of(fault)[1] for fault in run.truth if fault.component == "generator_speed"]
            recovering = np.any([during(time, end, end + _RECOVERY) for end in ends], axis=0)
            figures[_LATE_ALARMS] = int((false & ~recovering).sum())
    of_pitch = [fault.component != "generator_speed" for fault in control.truth]
    figures[_BY_CHANCE] = int(np.isfinite(delays[3])[of_pitch].sum())
    for fault, delay, count in zip(runs[0].truth, delays[0], missed[0], strict=True):
        figures |= {f"Table 6, {fault.label}: delay (s)": delay, f"Table 6, {fault.label}: missed alarms": count}
    figures["Table 6: faults not found"] = int(np.isinf(delays[0]).sum())
    return figures | {"Table 5: missed alarms": sum(missed[1]), "Incipient fault: delay (s)": delays[2][0]}


def _measure(model: Model, seed: int) -> Figures:
    runs, scenario = _runs(seed), load_scenario("dfig")
    speed_faults = tuple(fault for fault in scenario.faults if fault.target == "generator_speed")
    control = Run(scenario.model_copy(update={"faults": speed_faults}).run(seed).recording, runs[0].truth)
    return {
        (compare, rule): _figures(runs, control, model, compare, rule)
        for compare in (False, True)
        for rule in _THRESHOLDS
    }


def _rows(results: Sequence[Figures]) -> list[Row]:
    papers, added = [], []
    for figure, pair in _PUBLISHED.items():
        speed_only = any(word in figure for word in _SPEED_ONLY)
        for threshold, published in zip(_THRESHOLDS, pair, strict=True):
            alone, compared = (typical(run[compare, threshold][figure] for run in results) for compare in (False, True))
            worse = published is not None and (alone is None or alone > published)
            remark = (_speed_remark(figure) if worse else "") if speed_only else _UNPREDICTABLE
            papers.append(Row(f"{figure}, {threshold}", published, alone, True, remark))
            if not speed_only:
                added.append(
                    Row(f"windfdi's addition, blades compared. {figure}, {threshold}", None, compared, True, _ADDED)
                )
    return papers + added


def _speed_remark(figure: str) -> str:
    if figure.startswith("Incipient"):
        return "This is the time that the error takes to come within the noise of 4 rad/s."
    return "A 2 % gain is 3.9 rad/s, just inside the constant threshold of 4."


def _every_run(results: Sequence[Figures]) -> Table:
    rows: list[list[str | float | None]] = []
    for compare, threshold in results[0]:
        false, unfound = (
            np.array([result[compare, threshold][f"Table 6: {figure}"] for result in results])
            for figure in ("false alarms", "faults not found")
        )
        counts = [float(false.mean()), float(false.max()), float((unfound == 0).sum())]
        rows.append(["compared" if compare else "each alone", threshold, *counts])
    columns = ["blades", "threshold", "mean false alarms", "most false alarms", "runs with all eight found"]
    return Table("Table 6 over all runs", columns, rows)


def _plots(model: Model, seed: int) -> list[Plot]:
    eight, pitch, incipient = _runs(seed)
    plots = []
    for title, run, name, compare, threshold in (
        ("Figure 5: the incipient fault", incipient, "generator_speed", False, "constant"),
        ("Figure 7: three pitch faults", pitch, "pitch_1", False, "constant"),
        ("Figure 9a: the eight faults", eight, "generator_speed", False, "constant"),
        ("Figure 9b: the eight faults", eight, "pitch_1", False, "constant"),
        ("Figure 10: three pitch faults", pitch, "pitch_1", False, "adaptive"),
        ("windfdi's addition: the eight faults, blades compared", eight, "pitch_1", True, "adaptive"),
    ):
        traces = _traces(run, model, compare, threshold)
        time, residual, _ = traces[f"{name} residual"]
        centre, width = traces[f"{name} centre"].values, traces[name].threshold
        lines = [Line("residual", time, residual)]
        lines += [
            Line(f"{side} threshold", time, centre + sign * width, "dashed")
            for side, sign in (("upper", 1), ("lower", -1))
        ]
        spans = [(fault.start, fault.end or float(time[-1])) for fault in run.truth]
        unit = run.recording.layout.unit(name)
        plots.append(Plot(f"{title}, {threshold} threshold", "time (s)", f"{name} residual ({unit})", lines, spans))
    return plots
