"""Tables 1 to 3 of Cohal and Mirea (2017), on the benchmark scenario."""

from typing import NamedTuple

import numpy as np

from windfdi.core._exhibits import Line, Plot
from windfdi.core._truth import Run, TrueFault
from windfdi.core._wording import count_text
from windfdi.evaluation._reproduction import Reproduction, Row
from windfdi.evaluation._scoring import score
from windfdi.evaluation._workers import Workers
from windfdi.methods._signal_analysis import UNCERTAIN, SignalAnalysis
from windfdi.papers._traces import delay_until, during, trace_plot, traces_by_name, typical, window_of
from windfdi.pipeline._run import Trace
from windfdi.pipeline._session import Session
from windfdi.plants._catalogue import load_scenario
from windfdi.residuals._signal_tests import MEAN_SAMPLES, amplitude_spectrum, windows

_RUNS = 10


class _Case(NamedTuple):
    label: str
    trace: str
    published: dict[str, float]


def _stuck(certain: float, uncertain_ends: float, coverage: float) -> dict[str, float]:
    found = {"uncertain": 0.21, "certain": certain}
    return found | {"uncertain ends": uncertain_ends, "certain ends": 0.05, "coverage": coverage}


_CASES = {
    1: _Case("fault 1", "pitch_1_a verdict", _stuck(3.21, 0.48, 96.79)),
    3: _Case("fault 3", "pitch_3_a verdict", _stuck(3.53, 0.8, 96.47)),
    4: _Case("fault 4", "rotor_speed_a verdict", _stuck(2.73, 1.28, 97.27)),
    5: _Case(
        "fault 5, generator", "generator_speed autocorrelation", {"certain": 1.1, "certain ends": 1, "coverage": 98.9}
    ),
    8: _Case("fault 8", "converter", {"certain": 3.56, "certain ends": 3.07, "coverage": 96.44}),
}
_FIGURES = {
    "uncertain": "Table 1, fault {}: uncertain after (s)",
    "certain": "Table 1, fault {}: certain after (s)",
    "uncertain ends": "Table 2, fault {}: uncertain clears after (s)",
    "certain ends": "Table 2, fault {}: certain clears after (s)",
    "coverage": "Table 3, fault {}: coverage (%)",
}
_LONG_WINDOW = (
    "A 512-sample window is flat only once the fault fills it. The published delays are those of 256 samples."
)
_NOISE = "At rated speed the limit of 3000 is only 3.4 standard deviations of the sensors' noise."


class _Result(NamedTuple):
    figures: dict[tuple[int, str], float]
    short_window: dict[int, float]  # the delays with 256 samples
    false_alarms: int
    confirmed_false_alarms: int


def reproduce(workers: Workers, *, runs: int | None = None, seed: int = 0) -> Reproduction:
    seeds = range(seed, seed + (runs or _RUNS))
    results = workers.map(_measure, seeds, "Benchmark runs")
    rows = [
        Row(
            title.format(number),
            case.published[figure],
            typical(result.figures[number, figure] for result in results),
            figure != "coverage",
            _LONG_WINDOW if "uncertain" in case.published and figure in ("certain", "coverage") else "",
        )
        for figure, title in _FIGURES.items()
        for number, case in _CASES.items()
        if figure in case.published
    ]
    rows.append(Row("False alarms in a run", 0, float(np.mean([r.false_alarms for r in results])), True, _NOISE))
    confirmed = float(np.mean([result.confirmed_false_alarms for result in results]))
    rows.append(Row("windfdi's variant, weak windows confirmed: false alarms in a run", None, confirmed, True))
    for number in results[0].short_window:
        delay = typical(result.short_window[number] for result in results)
        title = f"windfdi's variant, 256-sample spectrum, fault {number}: certain after (s)"
        rows.append(Row(title, None, delay, True, _LONG_WINDOW))
    note = f"Medians, and mean false alarms, over {count_text(len(seeds), 'simulated run')} from seed {seed}."
    return Reproduction("Cohal and Mirea 2017: signal analysis", rows, [note], plots=_plots(seed))


def _fault(run: Run, case: _Case) -> TrueFault:
    return next(fault for fault in run.truth if fault.label == case.label)


def _measure(seed: int) -> _Result:
    run = load_scenario("benchmark").run(seed)
    paper, short = (traces_by_name(run.recording, SignalAnalysis(samples, confirm=False)) for samples in (512, 256))
    figures: dict[tuple[int, str], float] = {}
    short_window = {}
    for number, case in _CASES.items():
        figures |= {(number, name): value for name, value in _timing(paper[case.trace], _fault(run, case)).items()}
        if "uncertain" in case.published:
            short_window[number] = _timing(short[case.trace], _fault(run, case))["certain"]
    return _Result(figures, short_window, _false_alarms(run, confirm=False), _false_alarms(run, confirm=True))


def _timing(trace: Trace, fault: TrueFault) -> dict[str, float]:
    """The times of the paper's figure 16. A verdict holds until the next one."""
    time, (start, end) = trace.time, window_of(fault)
    certain, uncertain = trace.values > trace.threshold, trace.values >= UNCERTAIN
    held = np.diff(np.clip(time, start, end), append=end)
    return {
        "uncertain": delay_until(time, uncertain, start, end),
        "certain": delay_until(time, certain, start, end),
        "uncertain ends": delay_until(time, ~uncertain, end),
        "certain ends": delay_until(time, ~certain, end),
        "coverage": float(100 * held[certain].sum() / (end - start)),
    }


def _false_alarms(run: Run, *, confirm: bool) -> int:
    session = Session(run.recording.layout, methods=[SignalAnalysis(confirm=confirm)])
    for chunk in run.recording.chunks():
        session.update(chunk)
    return len(score(session.findings(), run.truth).false_findings)


def _plots(seed: int) -> list[Plot]:
    run = load_scenario("benchmark").run(seed)
    traces, track = traces_by_name(run.recording, SignalAnalysis(confirm=False)), run.recording.track
    stuck, gain, offset = (_fault(run, _CASES[number]) for number in (1, 5, 8))
    pitch = track[stuck.component]
    rows, spans = windows({}, "means", pitch, MEAN_SAMPLES, MEAN_SAMPLES)
    means = Trace(track.time[rows], spans.mean(axis=1), np.empty(0))
    frequency, spectra = np.fft.rfftfreq(512, run.recording.layout.step), []
    for name, start in (("healthy", 1505.29), ("stuck", 2021.13)):
        amplitude = amplitude_spectrum(pitch[during(track.time, start, np.inf)][:512])
        spectra.append(Line(name, frequency, np.maximum(amplitude, 1e-6)))  # a floor, for the logarithmic axis
    gap = "largest difference of autocorrelations"
    return [
        trace_plot("Figure 5: five-sample means of pitch_1_a", "deg", means, stuck, 30),
        Plot("Figure 6: spectra of pitch_1_a", "frequency (Hz)", "amplitude (deg)", spectra, log_y=True),
        trace_plot(
            "Figure 10: rotor speed sensors", gap, traces["rotor_speed autocorrelation"], gain, 4400, log_y=True
        ),
        trace_plot("Figure 11: generator speed sensors", gap, traces[_CASES[5].trace], gain, 4400, log_y=True),
        trace_plot("Figure 14: the converter's filtered residual", "N m", traces["converter"], offset, 100),
        trace_plot("Figure 16: fault 1", "verdict (1 uncertain, 2 certain)", traces[_CASES[1].trace], stuck, 10),
    ]
