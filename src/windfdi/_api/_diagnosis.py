"""Diagnosing, and its result."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from windfdi._api._inputs import Data, Methods, ModelOrPath, as_methods, as_model, as_sources
from windfdi.core._errors import WindfdiError
from windfdi.core._finding import Finding
from windfdi.core._wording import list_text
from windfdi.pipeline._job import Job
from windfdi.pipeline._outcome import Outcome, ranked

if TYPE_CHECKING:
    import polars as pl


def diagnose(
    data: Data, model: ModelOrPath | None = None, *, methods: Methods = None, false_alarms: float | None = None
) -> Diagnosis:
    """Say which component is faulty, how, since when, by how much, and what to do.

    Args:
        data: a Recording, a path, a pandas or Polars frame, or a list of them.
        model: from `fit`, or its file. Without one, methods use nominal parameters or learn from the data's start.
        methods: names, classes or instances. By default the signals and their rate choose.
        false_alarms: the budget of false findings per turbine and year, for each method that has one.

    Raises:
        WindfdiError: for bad input, and when nothing in the data could be checked.
    """
    model = None if model is None else as_model(model)
    jobs = [Job(source, model, as_methods(methods), false_alarms) for source in as_sources(data)]
    return Diagnosis([(job, job.run()) for job in jobs])


class Diagnosis:
    """What `diagnose` found.

    Attributes:
        findings: the costliest first where energy was lost, and otherwise in order of detection.
        notes: how the data was read, stops, curtailment, and what the methods assumed.
        checked: the components that each method really tested.
        not_checked: what could not be tested, and why.
    """

    def __init__(self, results: Sequence[tuple[Job, Outcome]]) -> None:
        self._results = results
        outcomes = [outcome for _, outcome in results]
        for outcome in outcomes:
            if not outcome.checked:
                reasons = " ".join(outcome.not_checked) or "A method must call self.log.check() on what it tests."
                raise WindfdiError(f"{outcome.name}: nothing in it could be checked. {reasons}")
        self.findings: list[Finding] = [case.finding for outcome in outcomes for case in ranked(outcome.cases)]
        self.notes = _joined([(outcome.name, outcome.notes) for outcome in outcomes])
        self.not_checked = _joined([(outcome.name, outcome.not_checked) for outcome in outcomes])
        self.checked: dict[str, list[str]] = {}
        for outcome in outcomes:
            for method, components in outcome.checked.items():
                self.checked[method] = list(dict.fromkeys([*self.checked.get(method, ()), *components]))

    def __repr__(self) -> str:
        named = list_text([f"{finding.component} {finding.kind}" for finding in self.findings])
        return f"<Diagnosis by {', '.join(self.checked)}: {named or 'no finding'}>"

    def to_dict(self) -> dict[str, Any]:
        """What `windfdi diagnose --json` prints."""
        checked = [f"{method} checked {list_text(components, 30)}." for method, components in self.checked.items()]
        return {
            "findings": [finding.to_dict() for finding in self.findings],
            # A reader of the findings and notes alone must not take silence for health.
            "notes": [*self.notes, *checked, *self.not_checked],
            "checked": self.checked,
            "not_checked": self.not_checked,
        }

    def to_frame(self) -> pl.DataFrame:
        """The findings as a Polars frame, a row each."""
        import polars as pl

        moment = pl.Datetime("us", "UTC") if self._results[0][1].layout.timestamped else pl.Float64
        schema: dict[str, Any] = {field.name: pl.String for field in fields(Finding)}
        schema |= dict.fromkeys(("detected", "onset", "end"), moment)
        schema |= dict.fromkeys(("magnitude", "energy_lost"), pl.Float64)
        schema |= dict.fromkeys(("signals", "alternatives"), pl.List(pl.String))
        return pl.DataFrame({name: [getattr(finding, name) for finding in self.findings] for name in schema}, schema)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one offline HTML file with the verdict, a timeline and the evidence. It reads the data again."""
        from windfdi.report._diagnosis import write_diagnosis

        write_diagnosis(path, self._results)


def _joined(remarks: Sequence[tuple[str, list[str]]]) -> list[str]:
    """Each remark once, with the recordings that it concerns unless it concerns them all."""
    names: dict[str, list[str]] = {}
    for recording, texts in remarks:
        for text in dict.fromkeys(texts):
            names.setdefault(text, []).append(recording)
    return [text if len(own) == len(remarks) else f"{list_text(own, 3)}: {text}" for text, own in names.items()]
