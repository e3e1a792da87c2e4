"""Turns the methods' alarms, which keep changing, into events: a finding opened, changed or ended."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from windfdi.core._types import Tree
from windfdi.live._docket import Docket
from windfdi.pipeline._merge import Case, Claim
from windfdi.pipeline._session import Session

Event: TypeAlias = dict[str, Any]

_TOLD_AT_ONCE = ("component", "kind", "end", "severity", "alternatives", "unit")
_ESTIMATES = ("magnitude", "energy_lost")
_WORTH_TELLING = 0.2  # an estimate's change, as a share of the last one told
_ORPHAN_STEPS = 1000  # for which a finding that has lost its alarms waits for them to be raised again


class Herald:
    """Remembers what has been told of each finding.

    An id follows the alarms behind a finding. So it stays when a second method joins in with an earlier time, or
    settles which of two components it is.

    A finding is an orphan if the session no longer has its alarms: they were raised from the last, incomplete moments
    before a stop, or before a new turbine made it begin again. The next finding on its component takes its id.
    """

    def __init__(self) -> None:
        self._told: dict[str, Event] = {}  # by id
        self._ids: dict[str, str] = {}  # by alarm
        self._plan: object = None  # under which the rest was gathered
        self._dockets: dict[str | None, Docket] = {}
        self._filed: dict[tuple[str, str | None], int] = {}  # how many of each log's alarms are in the dockets
        self._orphans: list[str] = []
        self._orphans_due = 0.0

    def news(self, session: Session, *, final: bool = False) -> list[Event]:
        """The events since the last call. If `final`, every field of every finding is brought up to date."""
        now = max(session.latest.values(), default=0.0)
        if final or session.plan is not self._plan:
            self._take_stock(session, now)
        self._file_new_alarms(session)
        events: list[Event] = []
        for docket in self._dockets.values():
            if cases := docket.changed_cases(session.plan.layout, now):
                events += self._news_of(cases, final)
        if self._orphans and (final or now > self._orphans_due):
            events += self._withdraw_orphans()
        return events

    def snapshot(self) -> Tree:
        return {"told": self._told, "ids": self._ids}

    def restore(self, saved: Tree) -> None:
        self._told = {name: {key: told[key] for key in told} for name, told in saved["told"].items()}
        self._ids = {alarm: str(name) for alarm, name in saved["ids"].items()}
        for told in self._told.values():
            _differs(told, told)  # a missing field must show now, not in a week

    def _take_stock(self, session: Session, now: float) -> None:
        self._plan, self._dockets, self._filed = session.plan, {}, {}
        backed = {self._ids.get(_key(claim)) for claim in session.claims()}
        self._orphans = [name for name in self._told if name not in backed]
        self._orphans_due = now + _ORPHAN_STEPS * session.plan.layout.step

    def _file_new_alarms(self, session: Session) -> None:
        for name, turbine, method in session.running():
            if (alarms := method.log.alarms) and len(alarms) > (filed := self._filed.get((name, turbine), 0)):
                self._filed[name, turbine] = len(alarms)
                for alarm in alarms[filed:]:
                    if alarm.turbine not in self._dockets:
                        self._dockets[alarm.turbine] = Docket()
                    self._dockets[alarm.turbine].add(Claim(name, alarm))

    def _orphans_like(self, case: Case) -> list[str]:
        place = (case.finding.turbine, case.finding.component)
        return [name for name in self._orphans if (self._told[name]["turbine"], self._told[name]["component"]) == place]

    def _withdraw_orphans(self) -> list[Event]:
        withdrawn = {name: self._told.pop(name) for name in self._orphans}
        self._orphans, self._ids = [], {key: name for key, name in self._ids.items() if name not in withdrawn}
        return [
            {
                "event": "ended",
                **told,
                "end": told["detected"] if told["end"] is None else told["end"],
                "withdrawn": True,
            }
            for told in withdrawn.values()
        ]

    def _news_of(self, cases: Sequence[Case], final: bool) -> Iterable[Event]:
        inherited = [[self._ids[key] for key in map(_key, case.claims) if key in self._ids] for case in cases]
        # Where a finding has split in two, the part that gave it its id keeps it.
        taken = {case.finding.id for case, ids in zip(cases, inherited, strict=True) if case.finding.id in ids}
        successors: dict[str, tuple[str, Case]] = {}
        for case, ids in zip(cases, inherited, strict=True):
            name = case.finding.id
            if name not in ids:
                name = next((old for old in ids or self._orphans_like(case) if old not in taken), name)
            taken.add(name)
            if self._orphans:
                self._orphans = [orphan for orphan in self._orphans if orphan != name and orphan not in ids]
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


def _differs(told: Event, finding: Event) -> bool:
    return any(told[field] != finding[field] for field in _TOLD_AT_ONCE) or any(
        _moved(told[field], finding[field]) for field in _ESTIMATES
    )


def _moved(old: float | None, new: float | None) -> bool:
    if old is None or new is None:
        return old is not new
    return abs(new - old) > _WORTH_TELLING * abs(old)
