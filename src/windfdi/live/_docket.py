"""One turbine's alarms, of which only those that can still change are looked at and merged.

Merging all of them takes time with the square of their number, and a watch runs for months.
"""

import math
from bisect import insort
from itertools import zip_longest
from operator import itemgetter

from windfdi.core._recording import Layout
from windfdi.pipeline._merge import SLACK_STEPS, Case, Claim, merge

_ESTIMATE_PERIOD = 1.0  # seconds of data between two looks at a lasting finding's estimates


class Docket:
    """A case is shelved once each of its alarms has ended and has a successor, since a log reopens only its last.

    It comes back when an alarm that could merge with it reaches back to its time.
    """

    def __init__(self) -> None:
        self._claims: list[Claim] = []
        self._outline: list[tuple[object, ...]] = []  # of each of them, at the last merge
        self._groups: set[frozenset[int]] = set()  # which alarms made up each case then
        self._period, self._lasting = -1, False
        self._last: dict[tuple[str, str], Claim] = {}  # by method and component
        # By the components that a case names, and in the order of their ends.
        self._shelves: dict[frozenset[str], list[tuple[float, tuple[Claim, ...]]]] = {}

    def add(self, claim: Claim) -> None:
        self._claims.append(claim)
        self._last[claim.method, claim.alarm.component] = claim

    def changed_cases(self, layout: Layout, now: float) -> list[Case]:
        """At least the cases that have changed since the last call. Mostly there are none."""
        outline, period = self._outlined(), math.floor(now / _ESTIMATE_PERIOD)
        if outline == self._outline and (period == self._period or not self._lasting):
            return []
        stirred = {
            id(alarm)
            for (_, alarm), new, old in zip_longest(self._claims, outline, self._outline)
            if alarm.end is None or new != old
        }
        cases = self._merge(stirred, layout, now)
        self._shelve(cases)
        self._outline, self._period = self._outlined(), period
        self._lasting = any(alarm.end is None for _, alarm in self._claims)
        return cases

    def _merge(self, stirred: set[int], layout: Layout, now: float) -> list[Case]:
        """Merge again as long as a case that has changed reaches shelved ones, which may change in turn."""
        slack = SLACK_STEPS * layout.step if math.isfinite(layout.step) else 0.0
        while True:
            cases, count = merge(self._claims, layout, now), len(self._claims)
            groups = [_group(case.claims) for case in cases]
            for case, group in zip(cases, groups, strict=True):
                if group not in self._groups or not group.isdisjoint(stirred):
                    for claim in case.claims:
                        self._fetch_neighbours(claim, slack)
            if len(self._claims) == count:
                self._groups = set(groups)
                return cases

    def _outlined(self) -> list[tuple[object, ...]]:
        return [(alarm.end, alarm.kind, *alarm.alternatives) for _, alarm in self._claims]

    def _fetch_neighbours(self, claim: Claim, slack: float) -> None:
        alarm = claim.alarm
        for components, shelf in self._shelves.items():
            if not components.isdisjoint((alarm.component, *alarm.alternatives)):
                while shelf and shelf[-1][0] + slack >= alarm.onset:
                    _, claims = shelf.pop()
                    self._claims += claims
                    self._groups.add(_group(claims))

    def _shelve(self, cases: list[Case]) -> None:
        closed = [case for case in cases if all(map(self._is_past, case.claims))]
        if not closed:
            return
        # A finding tells how many sensors died in the same row, so those stay together.
        leaving = set(map(id, closed))
        onsets = {case.finding.onset for case in cases if id(case) not in leaving}
        shelved: set[int] = set()
        for case in closed:
            if case.finding.onset not in onsets:
                alarms = [claim.alarm for claim in case.claims]
                components = frozenset(name for alarm in alarms for name in (alarm.component, *alarm.alternatives))
                end = max(alarm.end or 0.0 for alarm in alarms)
                insort(self._shelves.setdefault(components, []), (end, case.claims), key=itemgetter(0))
                shelved.update(map(id, alarms))
        self._claims = [claim for claim in self._claims if id(claim.alarm) not in shelved]

    def _is_past(self, claim: Claim) -> bool:
        return claim.alarm.end is not None and self._last[claim.method, claim.alarm.component] is not claim


def _group(claims: tuple[Claim, ...]) -> frozenset[int]:
    return frozenset(id(claim.alarm) for claim in claims)
