"""A second pass over the data that keeps, thinned, just what the report draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._finding import to_seconds
from windfdi.core._recording import Recording, Track
from windfdi.core._signals import parse_signal
from windfdi.core._types import Array
from windfdi.pipeline._job import Job
from windfdi.pipeline._merge import Case
from windfdi.pipeline._outcome import Outcome
from windfdi.pipeline._run import run_session
from windfdi.report._envelope import Envelope

_MOST_SIGNALS = 6
_MOST_STATISTICS = 3
_MARGIN_STEPS = 150
_CURVE_SECONDS = 45 * 86400.0
_SHAPE_THE_POWER_CURVE = ("rotor", "wind_speed", "pitch", "vane_angle")
_OVERVIEW_QUANTITIES = ("wind_speed", "power", "generator_speed", "pitch", "stator_current", "ambient_temperature")


class CaseEvidence:
    """The signals, predictions and statistics around one finding."""

    def __init__(self, case: Case, outcome: Outcome, buckets: int) -> None:
        finding, layout = case.finding, outcome.layout
        self.turbine = finding.turbine
        self.onset, self.detected = to_seconds(finding.onset), to_seconds(finding.detected)
        self.end = outcome.span[1] if finding.end is None else to_seconds(finding.end)
        self.edges = self._edges(outcome, buckets)
        named = dict.fromkeys((finding.component, *finding.signals))
        shown = [name for name in named if name in layout.signals][:_MOST_SIGNALS]
        self.signals = {name: Envelope(self.edges) for name in shown}
        self.predictions: dict[str, Envelope] = {}
        wanted = [(claim.method, name) for claim in case.claims for name in claim.alarm.traces or [finding.component]]
        self.statistics = {
            key: (Envelope(self.edges), Envelope(self.edges, shows_gaps=False))
            for key in list(dict.fromkeys(wanted))[:_MOST_STATISTICS]
        }
        self._method = finding.method
        self._predicted_by: dict[str, str] = {}
        slow = layout.step >= 60 and {"wind_speed", "power"} <= set(layout.signals)
        self.power_curves: dict[str, list[Array]] = (
            {"before": [], "during": []} if slow and finding.component in _SHAPE_THE_POWER_CURVE else {}
        )

    def _edges(self, outcome: Outcome, buckets: int) -> Array:
        """Even buckets over the fault and its margins, and one for each row around its detection."""
        step = np.nan_to_num(outcome.layout.step, nan=1.0)
        last = max(self.end, self.detected)
        margin = max(0.4 * (last - self.onset), _MARGIN_STEPS * step)
        start, stop = max(self.onset - margin, outcome.span[0]), min(last + margin, outcome.span[1] + step)
        close_up = self.detected + step * (np.arange(-(buckets // 10), buckets // 10) + 0.5)
        return np.union1d(np.linspace(start, stop, buckets + 1), close_up[(close_up > start) & (close_up < stop)])

    def add_rows(self, track: Track) -> None:
        for name, envelope in self.signals.items():
            envelope.add(track.time, track[name])
        windows = {
            "before": (self.onset - _CURVE_SECONDS, self.onset),
            "during": (self.onset, min(self.end, self.onset + _CURVE_SECONDS)),
        }
        for period, points in self.power_curves.items():
            points.append(track.between(*windows[period]).stack(("wind_speed", "power")))

    def add_trace(
        self, method: str, name: str, time: Array, values: ArrayLike, threshold: Any, predicts: str | None
    ) -> None:
        if predicts in self.signals and method == self._method:
            if self._predicted_by.setdefault(predicts, name) == name:
                self.predictions.setdefault(predicts, Envelope(self.edges)).add(time, values)
        elif predicts is None and (method, name) in self.statistics:
            statistic, limit = self.statistics[method, name]
            statistic.add(time, values)
            if threshold is not None:
                limit.add(time, threshold)


class Evidence:
    """The evidence for some cases, and an overview: one turbine's main signals, or each turbine's first one."""

    def __init__(self, job: Job, outcome: Outcome, cases: Sequence[Case], buckets: int, overview_buckets: int) -> None:
        layout = outcome.layout
        self.cases = [CaseEvidence(case, outcome, buckets) for case in cases]
        self._by_turbine = {t: [case for case in self.cases if case.turbine == t] for t in layout.turbines}
        names = _main_signals(layout.signals)
        if len(layout.turbines) > 1:
            names = ["power"] if "power" in names else names[:1]
            rows_each = outcome.rows // len(layout.turbines)
            overview_buckets = max(min(overview_buckets // 2, 40_000 // len(layout.turbines), rows_each // 2), 1)
        edges = np.linspace(outcome.span[0], outcome.span[1], overview_buckets + 1)
        self.overview = {turbine: {name: Envelope(edges) for name in names} for turbine in layout.turbines}
        if self.cases:
            run_session(job.session(tracer=self._add_trace), job.source, on_chunk=self._add_rows)
        else:
            for chunk in job.source.chunks():
                self._add_rows(chunk)

    def _add_rows(self, chunk: Recording) -> None:
        for turbine, track in chunk.tracks.items():
            for name, envelope in self.overview.get(turbine, {}).items():
                envelope.add(track.time, track[name])
            for case in self._by_turbine.get(turbine, ()):
                case.add_rows(track)

    def _add_trace(
        self, method: str, name: str, time: Array, values: ArrayLike, *, turbine: str | None, **details: Any
    ) -> None:
        for case in self._by_turbine.get(turbine, ()):
            case.add_trace(method, name, np.asarray(time), values, details["threshold"], details["predicts"])


def _main_signals(names: Sequence[str]) -> list[str]:
    """One signal of each main quantity, and others to make up the number."""
    first: dict[str, str] = {}
    for name in names:
        signal = parse_signal(name)
        if signal and signal.is_sensor:
            first.setdefault(signal.quantity, name)
    main = [first[quantity] for quantity in _OVERVIEW_QUANTITIES if quantity in first]
    return main if len(main) >= 3 else list(dict.fromkeys([*main, *first.values(), *names]))[:4]
