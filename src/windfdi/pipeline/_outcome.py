"""All that a set of methods had to say about one recording."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from windfdi.core._alarms import Alarm, Log
from windfdi.core._exhibits import Table
from windfdi.core._finding import Finding
from windfdi.core._recording import Layout
from windfdi.core._wording import list_text
from windfdi.pipeline._merge import Case, Claim, merge


class Account(NamedTuple):
    """One method's work on one turbine, or on the farm."""

    method: str
    turbine: str | None
    log: Log
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Outcome:
    name: str
    layout: Layout
    span: tuple[float, float]  # the first and the last time, in seconds
    rows: int
    accounts: Sequence[Account]
    left_out: dict[str, str]  # a method that could not run, and why
    data_notes: Sequence[str]

    @cached_property
    def cases(self) -> list[Case]:
        claims = [Claim(account.method, alarm) for account in self.accounts for alarm in account.log.alarms]
        return merge(claims, self.layout, self.span[1], self.name)

    @property
    def findings(self) -> list[Finding]:
        return [case.finding for case in self.cases]

    @property
    def alarms(self) -> dict[str, list[Alarm]]:
        """Each method's own alarms, before merging."""
        return {m: [a for own in self.accounts if own.method == m for a in own.log.alarms] for m in self.methods}

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(account.method for account in self.accounts))

    @property
    def notes(self) -> list[str]:
        return [*self.data_notes, *method_notes(self.accounts)]

    @property
    def checked(self) -> dict[str, list[str]]:
        """The components that each method really tested."""
        checked: dict[str, dict[str, None]] = {}
        for account in self.accounts:
            # Whatever has an alarm was tested, also by a method that does not say what it tests.
            components = account.log.checked | dict.fromkeys(alarm.component for alarm in account.log.alarms)
            if components:
                checked.setdefault(account.method, {}).update(components)
        return {method: sorted(components) for method, components in checked.items()}

    @property
    def not_checked(self) -> list[str]:
        """A sentence for each thing that a method had to skip, and for each method that could not run."""
        skipped = []
        for account in self.accounts:
            by_reason: dict[str, list[str]] = {}
            for component, reason in account.log.unchecked.items():
                by_reason.setdefault(reason.rstrip("."), []).append(component)
            skipped += [(account, f"{list_text(components)}: {why}.") for why, components in by_reason.items()]
        left_out = [f"{method} did not run: {reason.rstrip('.')}." for method, reason in self.left_out.items()]
        return [*_grouped(skipped, self.accounts, " skipped "), *left_out]


def method_notes(accounts: Sequence[Account]) -> list[str]:
    return _grouped(((account, text) for account in accounts for text in account.log.notes.values()), accounts, ": ")


def _grouped(remarks: Iterable[tuple[Account, str]], accounts: Sequence[Account], joint: str) -> list[str]:
    """Each remark once, with the turbines that it concerns unless it concerns them all."""
    turbines: dict[tuple[str, str], list[str]] = {}
    for account, text in remarks:
        turbines.setdefault((account.method, text), []).append(account.turbine or "")
    lines = []
    for (method, text), named in turbines.items():
        for_all = len(named) >= sum(account.method == method for account in accounts)
        lines.append(f"{method}{'' if for_all else f' on {list_text(named)}'}{joint}{text}")
    return lines


def ranked(cases: Sequence[Case]) -> list[Case]:
    """By energy lost and then severity, if any finding has a cost; otherwise as they are."""
    if not any(case.finding.energy_lost for case in cases):
        return list(cases)
    urgency = ("high", "medium", "low")
    return sorted(cases, key=lambda case: (-(case.finding.energy_lost or 0), urgency.index(case.finding.severity)))
