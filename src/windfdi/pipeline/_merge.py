"""One fault is one finding, however many methods saw it."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from windfdi.core._alarms import Alarm
from windfdi.core._finding import Finding, to_moment
from windfdi.core._recording import Layout
from windfdi.methods._registry import BUILT_IN
from windfdi.pipeline._advice import advise

# A dead sensor upsets every residual that uses it, so its own description beats theirs.
_DEAD = ("stuck", "out_of_range")
# How long a slow statistic may take to settle after its cause has gone: a week of 10-minute rows.
_SETTLING_STEPS = 1000
# How far two methods' estimates of one moment may differ.
SLACK_STEPS = 5
_RANK = {name: rank for rank, name in enumerate(BUILT_IN)}


class Claim(NamedTuple):
    method: str
    alarm: Alarm


@dataclass(frozen=True)
class Case:
    """A finding, and the alarms behind it. The first of them describes it."""

    finding: Finding
    claims: tuple[Claim, ...]


def merge(claims: Sequence[Claim], layout: Layout, now: float, recording: str = "") -> list[Case]:
    """The findings in order of detection. `now` is the time of the last row."""
    step = layout.step if math.isfinite(layout.step) else 0.0
    groups: dict[tuple[str | None, str], list[list[Claim]]] = {}
    # Definite alarms first, so that each is there to explain the ambiguous ones.
    for claim in sorted(claims, key=lambda c: (bool(c.alarm.alternatives), c.alarm.detected, c.method)):
        alarm = claim.alarm
        candidates = (
            group
            for component in (alarm.component, *alarm.alternatives)
            for group in reversed(groups.get((alarm.turbine, component), ()))
            if any(_same_fault(claim, other, step, now) for other in group)
        )
        group = next(candidates, None)
        if group is None:
            groups.setdefault((alarm.turbine, alarm.component), []).append([claim])
        else:
            group.append(claim)
    cases = [_case(group, layout, recording) for alike in groups.values() for group in alike]
    cases = _with_common_causes(cases)
    return sorted(cases, key=lambda case: (case.finding.detected, case.finding.turbine or "", case.finding.component))


def _with_common_causes(cases: list[Case]) -> list[Case]:
    """Say so where several of a turbine's sensors died in the same row: one repair will mend them all."""
    moments = [(c.finding.turbine, c.finding.onset) if c.finding.kind in _DEAD else None for c in cases]
    together = Counter(moments)
    for index, (case, moment) in enumerate(zip(cases, moments, strict=True)):
        if moment and together[moment] > 1:
            hint = (
                f"{together[moment]} sensors failed at that moment, so look first at a shared module, supply or cable."
            )
            cases[index] = replace(case, finding=replace(case.finding, detail=f"{case.finding.detail} {hint}".strip()))
    return cases


def _same_fault(claim: Claim, earlier: Claim, step: float, now: float) -> bool:
    new, old = claim.alarm, earlier.alarm
    slack = SLACK_STEPS * step
    if new.component != old.component:
        # `new` lists the other as an alternative. That one explains it only if it was there when `new` was raised.
        raised_during = old.onset - slack <= new.detected <= _end(old) + slack
        return raised_during and not _outlasts(new, old, step, now)
    if claim.method == earlier.method or max(new.onset, old.onset) > min(_end(new), _end(old)) + slack:
        return False
    if new.kind == old.kind == "underperformance" and new.magnitude and old.magnitude:
        # A cap that begins during an old, small loss is a fault of its own.
        smaller, larger = sorted((new.magnitude, old.magnitude))
        return larger <= 3 * smaller or abs(new.onset - old.onset) <= _SETTLING_STEPS * step / 2
    if (new.kind in _DEAD) == (old.kind in _DEAD):
        return True
    dead, other = (new, old) if new.kind in _DEAD else (old, new)
    if other.detected < dead.onset - slack:
        return dead.kind != "stuck"  # a scaled sensor may leave its range, but sticking is a new fault
    return not _outlasts(other, dead, step, now)


def _end(alarm: Alarm) -> float:
    return math.inf if alarm.end is None else alarm.end


def _outlasts(alarm: Alarm, cause: Alarm, step: float, now: float) -> bool:
    """Whether `alarm` went on so long after `cause` that it must be a fault of its own."""
    if cause.end is None:
        return False
    return min(_end(alarm), now) - cause.end > max(cause.end - cause.onset, _SETTLING_STEPS * step)


def _case(group: list[Claim], layout: Layout, recording: str) -> Case:
    naming = [claim for claim in group if claim.alarm.component == group[0].alarm.component]
    detected = min(claim.alarm.detected for claim in naming)

    def died_first(alarm: Alarm) -> bool:
        return alarm.kind in _DEAD and alarm.onset <= detected

    lead = min(
        naming,
        key=lambda c: (not died_first(c.alarm), bool(c.alarm.alternatives), _RANK.get(c.method, 99), c.alarm.detected),
    )
    alarm = lead.alarm
    end = max(_end(c.alarm) for c in naming if (c.alarm.kind in _DEAD) == (alarm.kind in _DEAD))
    severity, action = advise(alarm.component, alarm.kind, alarm.alternatives)
    magnitude = _finite(alarm.magnitude)
    finding = Finding(
        turbine=alarm.turbine,
        component=alarm.component,
        kind=alarm.kind,
        detected=to_moment(detected, layout.timestamped),
        onset=to_moment(min(alarm.onset, detected), layout.timestamped),
        end=None if end == math.inf else to_moment(end, layout.timestamped),
        magnitude=magnitude,
        unit=None if magnitude is None else alarm.unit,
        severity=severity,
        action=action,
        signals=tuple(dict.fromkeys(signal for claim in (lead, *naming) for signal in claim.alarm.signals)),
        method=lead.method,
        alternatives=tuple(alarm.alternatives),
        energy_lost=_finite(alarm.energy_lost),
        detail=alarm.detail,
        id=hashlib.sha256(repr((alarm.turbine, alarm.component, round(detected, 6))).encode()).hexdigest()[:12],
        recording=recording,
    )
    return Case(finding, (lead, *(claim for claim in group if claim is not lead)))


def _finite(value: float | None) -> float | None:
    """Six figures: more than any estimate deserves, and few enough to hide the rounding of sums."""
    return float(f"{value:.6g}") if value is not None and math.isfinite(value) else None
