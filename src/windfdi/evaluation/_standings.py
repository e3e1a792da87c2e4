"""A study's trials, summed up as rates, delays and their intervals."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from windfdi.core._exhibits import Line, Plot, Table
from windfdi.core._wording import count_text, number_text
from windfdi.evaluation._intervals import Estimate, proportion, quantile, rate
from windfdi.evaluation._scoring import Verdict
from windfdi.evaluation._study import Study, Trial


class Standings:
    def __init__(self, study: Study, trials: Sequence[Trial]) -> None:
        self._study, self._all_trials = study, trials
        self._trials = [trial for trial in trials if trial.factor == 1]
        self._labels = sorted({_label(v) for trial in trials for s in trial.scores.values() for v in s.verdicts})
        self._methods = [self._summary(name) for name in trials[0].scores]
        self._methods.sort(key=_rank)

    def to_dict(self) -> dict[str, Any]:
        """What `windfdi evaluate --json` prints. Methods come best first; each figure has its 95 % interval."""
        study = self._study
        settings = {"runs": study.runs, "seed": study.seed, "spread": study.spread, "shuffle": study.shuffle}
        return {"scenario": study.scenario.name, **settings, "methods": _plain(self._methods), "notes": self.notes()}

    def _verdicts(self, method: str, label: str | None = None, factor: float = 1.0) -> list[Verdict]:
        trials = (trial for trial in self._all_trials if trial.factor == factor)
        return [v for trial in trials for v in trial.scores[method].verdicts if label in (None, _label(v))]

    def _summary(self, method: str) -> dict[str, Any]:
        scores = [trial.scores[method] for trial in self._trials]
        false = sum(len(score.false_findings) for score in scores)
        return {
            "method": method,
            **_figures(self._verdicts(method)),
            "false_findings": false,
            "false_alarms_per_hour": rate(false, sum(trial.turbine_hours for trial in self._trials)),
            "runs_with_false_finding": proportion(sum(bool(score.false_findings) for score in scores), len(scores)),
            "repeated_findings": sum(len(score.repeats) for score in scores),
            "faults": [{"fault": label, **_figures(self._verdicts(method, label))} for label in self._labels],
        }

    def title(self) -> str:
        return f"Monte Carlo study of {self._study.scenario.name}"

    def notes(self) -> list[str]:
        study, hours = self._study, sum(trial.turbine_hours for trial in self._trials)
        return [
            f"{count_text(study.runs, 'simulated run')} from seed {study.seed}, {number_text(hours)} turbine-hours, "
            f"{'with' if study.spread else 'without'} parameter spread; the faults' times and places "
            f"{'are drawn for each run' if study.shuffle else 'are the same in each run'}.",
            "All methods saw the same runs, and those that learn were fitted on other runs.",
            "Detected: some finding was raised during the fault. Named: it has the right turbine and component; "
            "delays are to that moment. A wrong name is also a false finding. Brackets hold 95 % intervals.",
        ]

    def tables(self) -> list[Table]:
        leaders = [
            [
                m["method"],
                *_cells(m, "isolation_rate", "detection_rate", "delay_median", "false_alarms_per_hour"),
                m["false_findings"],
                m["repeated_findings"],
            ]
            for m in self._methods
        ]
        columns = ["method", "named, %", "detected, %", "median delay, s", "false per turbine-hour", "false", "repeats"]
        keys = ("isolation_rate", "detection_rate", "delay_median", "delay_p95", "size_error")
        by_fault = [
            [label, m["method"], *_cells(m["faults"][index], *keys), m["faults"][index]["hidden"]]
            for index, label in enumerate(self._labels)
            for m in self._methods
        ]
        headings = ["fault", "method", "named, %", "detected, %", "median delay, s", "95th pct, s", "size error, %"]
        if any(row[-1] for row in by_fault):
            caption = "Hidden: cases that the operating state provably hides. They are left out of the rates."
            return [Table("Leaderboard", columns, leaders), Table("By fault", [*headings, "hidden"], by_fault, caption)]
        return [Table("Leaderboard", columns, leaders), Table("By fault", headings, [row[:-1] for row in by_fault])]

    def confusion_matrices(self) -> list[Table]:
        return [self._confusion(summary["method"]) for summary in self._methods]

    def _confusion(self, method: str) -> Table:
        counts = Counter((_label(v), _named_as(v)) for v in self._verdicts(method) if v.fault.visible)
        for score in (trial.scores[method] for trial in self._trials):
            blamed = {verdict.mistaken_for for verdict in score.verdicts}
            counts.update(("other false findings", _family(f.component)) for f in set(score.false_findings) - blamed)
        named = [*sorted({column for _, column in counts} - {"missed"}), "missed"]
        causes = (*self._labels, "other false findings")
        rows: list[list[str | float]] = [[cause, *(counts[cause, name] for name in named)] for cause in causes]
        return Table(f"Confusion matrix of {method}", ["true fault", *named], rows, "Columns: what was named.", True)

    def delay_plots(self) -> list[Plot]:
        factors = sorted({trial.factor for trial in self._all_trials})
        plots = []
        for label in self._labels if len(factors) > 1 else ():
            lines = []
            for method in self._trials[0].scores:
                delays = [_typical_delay(self._verdicts(method, label, factor)) for factor in factors]
                if np.isfinite(delays).any():
                    lines.append(Line(method, factors, delays))
            sized = {v.fault.magnitude for f in factors for v in self._verdicts(method, label, f)}
            if lines and len(sized) > 1:
                caption = "A point is missing where the method named the fault in fewer than half of the runs."
                x_label = "size, relative to the scenario's"
                plots.append(Plot(f"Delay against size: {label}", x_label, "median delay (s)", lines, caption=caption))
        return plots


def _label(verdict: Verdict) -> str:
    return verdict.fault.label or f"{_family(verdict.fault.component)} {verdict.fault.kind}"


def _family(component: str) -> str:
    """A component without its blade, phase or twin, which change from run to run."""
    return re.sub(r"(_l?\d+)?(_[ab])?$", "", component)


def _named_as(verdict: Verdict) -> str:
    if verdict.finding:
        return _family(verdict.finding.component)
    if verdict.mistaken_for is None:
        return "missed"
    family = _family(verdict.mistaken_for.component)
    return f"another {family}" if family == _family(verdict.fault.component) else family


def _typical_delay(verdicts: Sequence[Verdict]) -> float:
    delays = [np.inf if v.delay is None else v.delay for v in verdicts if v.fault.visible]
    median = float(np.quantile(delays, 0.5, method="lower")) if delays else np.inf
    return median if median < np.inf else np.nan


def _figures(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    visible = [verdict for verdict in verdicts if verdict.fault.visible]
    delays = [verdict.delay for verdict in visible if verdict.delay is not None]
    return {
        "cases": len(visible),
        "hidden": len(verdicts) - len(visible),
        "detection_rate": proportion(sum(verdict.detected for verdict in visible), len(visible)),
        "isolation_rate": proportion(len(delays), len(visible)),
        "delay_median": quantile(delays, 0.5),
        "delay_p95": quantile(delays, 0.95),
        "size_error": quantile([verdict.size_error for verdict in visible if verdict.size_error is not None], 0.5),
    }


def _rank(summary: dict[str, Any]) -> tuple[float, ...]:
    """A false finding costs as much as a missed fault; delay breaks ties."""
    named = (summary["isolation_rate"].value or 0) * summary["cases"]
    return round(summary["false_findings"] - named), summary["delay_median"].value or 0


def _cells(figures: dict[str, Any], *keys: str) -> list[str]:
    cells = []
    for key in keys:
        text = _percent_text if key.endswith(("_rate", "_error")) else number_text
        value, low, high = ("?" if number is None else text(number) for number in figures[key])
        cells.append("–" if value == "?" else value if low == high else f"{value} [{low}, {high}]")
    return cells


def _percent_text(share: float) -> str:
    """One miss in ten thousand must not read as 100."""
    missed = round(100 - 100 * share, 9)
    return f"{100 * share:.{-math.floor(math.log10(missed))}f}" if 0 < missed < 0.1 else number_text(100 * share)


def _plain(node: Any) -> Any:
    if isinstance(node, Estimate):
        return node._asdict()
    if isinstance(node, dict):
        return {key: _plain(value) for key, value in node.items()}
    return [_plain(item) for item in node] if isinstance(node, list) else node
