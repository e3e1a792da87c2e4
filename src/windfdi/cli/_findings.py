"""A diagnosis in the terminal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from windfdi.cli._output import say
from windfdi.cli._tables import print_table
from windfdi.core._exhibits import Table
from windfdi.core._finding import Finding, moment_text
from windfdi.core._wording import component_text, count_text, energy_text, list_text, size_text

if TYPE_CHECKING:
    from windfdi._api._diagnosis import Diagnosis

_LASTING = "still present"
_COLUMNS: dict[str, Callable[[Finding], str]] = {
    "turbine": lambda finding: finding.turbine or "",
    "component": component_text,
    "fault": lambda finding: finding.kind.replace("_", " "),
    "size": size_text,
    "since": lambda finding: moment_text(finding.onset),
    "detected": lambda finding: moment_text(finding.detected),
    "until": lambda finding: _LASTING if finding.end is None else moment_text(finding.end),
    "lost": lambda finding: energy_text(finding.energy_lost) if finding.energy_lost else "",
    "severity": lambda finding: finding.severity,
}


def print_findings(findings: Sequence[Finding], several_recordings: bool = False) -> None:
    if not findings:
        print_table(Table("No fault found in what was checked.", [], []))
        return
    cells = {"recording": [finding.recording for finding in findings]} if several_recordings else {}
    cells |= {name: [text(finding) for finding in findings] for name, text in _COLUMNS.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    rows = [[str(number), *row] for number, row in enumerate(zip(*cells.values(), strict=True), 1)]
    zone = " (times in UTC)" if isinstance(findings[0].onset, datetime) else ""
    table = Table(f"{count_text(len(findings), 'fault')} found{zone}", ["", *cells], rows)
    print_table(table, if_too_wide=[_two_lines(number, dict(zip(cells, row, strict=True))) for number, *row in rows])


def _two_lines(number: str, cells: dict[str, str]) -> str:
    def joined(*names: str) -> str:
        return " ".join(cells[name] for name in names if cells.get(name))

    lost = f", {cells['lost']} lost" if cells.get("lost") else ""
    until = cells["until"] if cells["until"] == _LASTING else f"until {cells['until']}"
    return (
        f"{number:<3} {joined('recording', 'turbine', 'component')}: {joined('fault', 'size')}{lost} "
        f"({cells['severity']})\n    since {cells['since']}, detected {cells['detected']}, {until}"
    )


def print_diagnosis(diagnosis: Diagnosis) -> None:
    print_findings(diagnosis.findings, len(diagnosis._results) > 1)
    advice: dict[str, list[str]] = {}
    for number, finding in enumerate(diagnosis.findings, 1):
        advice.setdefault(f"{finding.detail} {finding.action}".strip(), []).append(str(number))
    _print_section("What to do", [f"{', '.join(numbers)}: {text}" for text, numbers in advice.items()])
    _print_section("Checked", [f"{method}: {list_text(parts, 20)}" for method, parts in diagnosis.checked.items()])
    _print_section("Not checked", diagnosis.not_checked)


def _print_section(title: str, lines: Sequence[str]) -> None:
    if lines:
        say(title)
        for line in lines:
            say(f"  {line}", indent="    ")
        say()
