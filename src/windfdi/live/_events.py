"""Turns the methods' alarms, which keep changing, into events: a finding opened, changed or ended."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from windfdi.core._types import Tree
from windfdi.pipeline._merge import Case, Claim, merge
from windfdi.pipeline._session import Session

Event: TypeAlias = dict[str, Any]

_TOLD_AT_ONCE = ("component", "kind", "end", "severity", "alternatives", "unit")
_ESTIMATES = ("magnitude", "energy_lost")
_WORTH_TELLING = 0.2  # an estimate's change, as a share of the last one told
_ESTIMATE_PERIOD = 1.0  # seconds of data between two looks at a lasting finding's estimates


class Herald:
    """Remembers what has been told of each finding.

    An id follows the alarms behind a finding. So it stays when a second method joins in with an earlier time, or
    settles which of two components it is.
    """

    def __init__(self) -> None:
        self._told: dict[str, Event] = {}  # by id
        self._ids: dict[str, str] = {}  # by alarm
        self._outlines: dict[str | None, list[object]] = {}

    def news(self, session: Session, *, final: bool = False) -> list[Event]:
        """The events since the last call. If `final`, every field of every finding is brought up to date."""
        now = max(session.latest.values(), default=0.0)
        by_turbine: dict[str | None, list[Claim]] = {}
        for claim in session.claims():
            by_turbine.setdefault(claim.alarm.turbine, []).append(claim)
        events: list[Event] = []
        for turbine, claims in by_turbine.items():
            # Merging is dear, and most batches change nothing.
            outline = _outline(claims, now)
            if final or outline != self._outlines.get(turbine):
                self._outlines[turbine] = outline
                events += self._news_of(merge(claims, session.plan.layout, now), final)
        return events

    def snapshot(self) -> Tree:
        return {"told": self._told, "ids": self._ids}

    def restore(self, saved: Tree) -> None:
        self._told = {name: {key: told[key] for key in told} for name, told in saved["told"].items()}
        self._ids = {alarm: str(name) for alarm, name in saved["ids"].items()}
        for told in self._told.values():
            _differs(told, told)  # a missing field must show now, not in a week

    def _news_of(self, cases: Sequence[Case], final: bool) -> Iterable[Event]:
        inherited = [[self._ids[key] for key in map(_key, case.claims) if key in self._ids] for case in cases]
        # Where a finding has split in two, the part that gave it its id keeps it.
        taken = {case.finding.id for case, ids in zip(cases, inherited, strict=True) if case.finding.id in ids}
        successors: dict[str, tuple[str, Case]] = {}
        for case, ids in zip(cases, inherited, strict=True):
            name = case.finding.id
            if name not in ids:
                name = next((old for old in ids if old not in taken), name)
            taken.add(name)
            successors |= dict.fromkeys(ids, (name, case))
            self._ids |= dict.fromkeys(map(_key, case.claims), name)
            yield from self._tell(case.finding.to_dict() | {"id": name}, final)
        for old, (name, case) in successors.items():
            if old not in taken and (told := self._told.pop(old, None)):
                end = told["end"] or max(told["detected"], case.finding.to_dict()["detected"])
                yield {"event": "ended", **told, "end": end, "merged_into": name}

    def _tell(self, finding: Event, final: bool) -> Iterable[Event]:
        told = self._told.get(finding["id"])
        if told is None:
            # A fault that came and went within one batch is told as it would have been row by row.
            told = self._told[finding["id"]] = finding | {"end": None}
            yield {"event": "opened", **told}
        if _differs(told, finding) or (final and told != finding):
            self._told[finding["id"]] = finding
            yield {"event": "ended" if told["end"] is None and finding["end"] is not None else "changed", **finding}


def _key(claim: Claim) -> str:
    alarm = claim.alarm
    return repr((claim.method, alarm.turbine, alarm.component, alarm.detected))


def _outline(claims: Sequence[Claim], now: float) -> list[object]:
    outline: list[object] = [(alarm.kind, alarm.end, *alarm.alternatives) for _, alarm in claims]
    if any(alarm.end is None for _, alarm in claims):
        outline.append(math.floor(now / _ESTIMATE_PERIOD))
    return outline


def _differs(told: Event, finding: Event) -> bool:
    return any(told[field] != finding[field] for field in _TOLD_AT_ONCE) or any(
        _moved(told[field], finding[field]) for field in _ESTIMATES
    )


def _moved(old: float | None, new: float | None) -> bool:
    if old is None or new is None:
        return old is not new
    return abs(new - old) > _WORTH_TELLING * abs(old)
