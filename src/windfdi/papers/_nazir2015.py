"""Tables 4 to 8 of Nazir et al. (2015), with its three faults on the benchmark turbine."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._exhibits import Plot, Table
from windfdi.core._recording import Track
from windfdi.core._truth import Run, TrueFault
from windfdi.core._turbines import load_turbine, sensor_noise
from windfdi.core._wording import count_text
from windfdi.decisions._glr import GlrTest
from windfdi.evaluation._reproduction import Reproduction, Row
from windfdi.evaluation._workers import Workers
from windfdi.io._model import Model
from windfdi.methods._base import Method
from windfdi.methods._filter_bank._channels import Subsystem
from windfdi.methods._kalman_observer import KalmanObserver
from windfdi.methods._reference_model import ReferenceModel, solved_design
from windfdi.papers._traces import delay_until, trace_plot, traces_by_name, typical, window_of
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._run import Trace
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._scenario import Scenario

_RUNS = 15
_PAPER_STEP = 0.1  # s, the step of the paper's matrices
_PITCH_PROBABILITY, _SPEED_PROBABILITY = 0.00034, 0.005
_FAULTS: list[dict[str, Any]] = [
    {"target": "pitch_2_b", "kind": "gain", "size": 1.2, "start": 2300, "end": 2400},
    {"target": "rotor_speed_b", "kind": "gain", "size": 1.4, "start": 1500, "end": 1600},
    {"target": "pitch_actuator_3", "kind": "dynamics", "size": 3.42, "damping": 0.9, "start": 3500, "end": 3600},
]
_CHANNELS = ("pitch_2_b", "rotor_speed_b with generator_speed_b", "pitch_actuator_3")
_TESTS: dict[str, Any] = {
    "window": None,
    "pitch_probability": _PITCH_PROBABILITY,
    "speed_probability": _SPEED_PROBABILITY,
}
_PAPER, _UNFILTERED, _RIVAL = "reference model", "reference model, no post-filter", "observer and Kalman filter"
_WINDOWED, _ABRUPT = "reference model, windfdi's 5 s window", "reference model, fault 3 without its ramp"
_PUBLISHED = {_PAPER: (16, 11, 27), _RIVAL: (19.24, 17.67, 34)}
_RAMP = "The fault ramps in over 30 s, and shows only when the blades move."
_REBUILT = "The rival is rebuilt from the paper's outline of it, not from the original."
_REMARKS = {_PAPER: ("", "", _RAMP), _RIVAL: (_REBUILT,) * 3}

Fitted = dict[str, tuple[Method, Model]]


class _Timing(NamedTuple):
    delay: float
    false_alarm: bool  # whether the test had fired before the fault


def reproduce(workers: Workers, *, runs: int | None = None, seed: int = 0) -> Reproduction:
    seeds = range(seed + 1, seed + 1 + (runs or _RUNS))
    training = [_scenario().healthy().run(seed).recording]
    fitted = {name: (method, fit_model(training, [method])) for name, method in _methods().items()}
    results = workers.map(partial(_measure, fitted), seeds, "Benchmark runs")
    timings = {name: list(zip(*(result[name] for result in results), strict=True)) for name in results[0]}
    delays = {name: [typical(run.delay for run in fault) for fault in faults] for name, faults in timings.items()}
    rows = [
        Row(f"Table 8, fault {index + 1}: {name}, delay (s)", published, delay, True, _REMARKS[name][index])
        for name, figures in _PUBLISHED.items()
        for index, (published, delay) in enumerate(zip(figures, delays[name], strict=True))
    ]
    rows.append(Row("windfdi's variant, fault 3 without its ramp: delay (s)", None, delays[_ABRUPT][2], True))
    for title, published, probability in (
        ("Table 5: pitch threshold", 6.425, _PITCH_PROBABILITY),
        ("Table 7: drive-train threshold", 3.9395, _SPEED_PROBABILITY),
    ):
        threshold = round(GlrTest(probability=probability).threshold, 4)
        rows.append(Row(title, published, threshold, True, f"Half the chi-square quantile for {probability}."))
    variants = Table(
        "Every variant",
        ["method", "fault", "median delay (s)", "runs that found it", "runs with an earlier false alarm"],
        [
            [
                name,
                str(index + 1),
                delays[name][index],
                *np.sum([[np.isfinite(d), early] for d, early in fault], axis=0).tolist(),
            ]
            for name, faults in timings.items()
            for index, fault in enumerate(faults)
        ],
    )
    notes = [
        f"Median delays over {count_text(len(seeds), 'simulated run')} at 100 Hz, from seed {seeds[0]}.",
        f"Each residual's σ comes from a healthy run with seed {seed}.",
    ]
    title = "Nazir et al. 2015: a reference-model filter"
    return Reproduction(title, rows, notes, [variants, _gains()], _plots(fitted, _scenario().run(seeds[0])))


def _scenario(ramp: float = 30.0) -> Scenario:
    """The slow actuator comes in over `ramp` seconds, by default as the benchmark's does."""
    faults = [*_FAULTS[:-1], _FAULTS[-1] | {"ramp": ramp}]
    return build_scenario(load_scenario("benchmark").model_dump() | {"faults": faults})


def _methods() -> dict[str, Method]:
    return {
        _PAPER: ReferenceModel(**_TESTS),
        _UNFILTERED: ReferenceModel(post_filter=False, **_TESTS),
        _WINDOWED: ReferenceModel(),
        _RIVAL: KalmanObserver(**_TESTS),
    }


def _traces(run: Run, method: Method, model: Model) -> dict[str, Trace]:
    """Only the signals that the three faults' residuals read, to save time and memory."""
    track = run.recording.track
    wanted = ("pitch_ref", "pitch_2", "pitch_3", "rotor_speed_b", "generator_speed_b", "generator_torque")
    kept = Track(track.time, {name: values for name, values in track.signals.items() if name.startswith(wanted)})
    return traces_by_name(run.recording.with_tracks(kept), method, model)


def _faults(run: Run) -> list[TrueFault]:
    return [next(fault for fault in run.truth if fault.component == entry["target"]) for entry in _FAULTS]


def _measure(fitted: Fitted, seed: int) -> dict[str, list[_Timing]]:
    ramped, timings = _scenario().run(seed), {}
    trials = {name: (ramped, *fit) for name, fit in fitted.items()}
    trials[_ABRUPT] = (_scenario(ramp=0).run(seed), *fitted[_PAPER])
    for name, (run, method, model) in trials.items():
        traces = _traces(run, method, model)
        timings[name] = [
            _timing(traces[channel], fault) for channel, fault in zip(_CHANNELS, _faults(run), strict=True)
        ]
    return timings


def _timing(trace: Trace, fault: TrueFault) -> _Timing:
    raised = trace.values > trace.threshold
    return _Timing(delay_until(trace.time, raised, *window_of(fault)), bool(raised[trace.time < fault.start].any()))


def _gains() -> Table:
    noise = sensor_noise()
    speed_noises = (noise["generator_torque"], noise["rotor_speed_b"], noise["generator_speed_b"])
    pitch = solved_design(Subsystem("pitch sensor", _PAPER_STEP, (noise["pitch_2_a"], noise["pitch_2_b"])))
    speed = solved_design(Subsystem("drive train", _PAPER_STEP, speed_noises, load_turbine().gear_ratio))
    # The paper's pitch states are the rate and the angle, each over ωn².
    to_paper = np.eye(2)[::-1] / load_turbine().pitch_frequency ** 2
    rows: list[list[str | float | None]] = []
    for system, design, basis, published in (
        ("pitch (table 4)", pitch, to_paper, (-0.0448, 0.0054, 0.1653)),
        ("drive train (table 6)", speed, np.eye(2), (-0.8076, -0.0002, 0.0189)),
    ):
        reference = np.append(basis @ design.reference_gain, design.reference_weight).tolist()
        robust = np.append(basis @ design.gain, design.weight).tolist()
        rows += [[system, *row] for row in zip(("L₁", "L₂", "V"), published, reference, robust, strict=True)]
    columns = ["system", "entry", "published optimum", "our Riccati optimum", "our LMI design"]
    caption = "The paper gives no disturbance, fault or uncertainty matrices, so these compare only roughly."
    return Table(f"Gains at a step of {_PAPER_STEP} s", columns, rows, caption)


def _plots(fitted: Fitted, run: Run) -> list[Plot]:
    paper, unfiltered = (_traces(run, *fitted[name]) for name in (_PAPER, _UNFILTERED))
    plots, faults = [], _faults(run)
    for figure, subject, traces, index in (
        (1, "pitch sensor gain", paper, 0),
        (3, "slow actuator, no post-filter", unfiltered, 2),
        (5, "slow actuator, post-filter", paper, 2),
        (7, "rotor speed sensor gain", paper, 1),
    ):
        channel, fault = _CHANNELS[index], faults[index]
        plots.append(trace_plot(f"Figure {figure}: {subject}", "residual", traces[f"{channel} residual"], fault, 150))
        plots.append(trace_plot(f"Figure {figure + 1}: {subject}", "GLR statistic", traces[channel], fault, 150))
    return plots
