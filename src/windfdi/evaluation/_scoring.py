"""Findings against the true faults."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from windfdi.core._exhibits import Table
from windfdi.core._finding import Finding, moment_text, to_moment, to_seconds
from windfdi.core._truth import TrueFault
from windfdi.core._wording import count_text, duration_text

# A finding raised just after a fault has ended still counts for it, up to this share of the fault's length.
_GRACE = 0.1


@dataclass(frozen=True)
class Verdict:
    """What became of one true fault."""

    fault: TrueFault
    finding: Finding | None  # the first that names its turbine and component while it lasts
    mistaken_for: Finding | None = None  # failing that, the first raised in that time that no fault accounts for

    @property
    def isolated(self) -> bool:
        return self.finding is not None

    @property
    def detected(self) -> bool:
        return self.finding is not None or self.mistaken_for is not None

    @property
    def delay(self) -> float | None:
        """Seconds until the component was rightly named."""
        return None if self.finding is None else round(to_seconds(self.finding.detected) - self.fault.start, 9)

    @property
    def end_error(self) -> float | None:
        if self.finding is None or self.finding.end is None or self.fault.end is None:
            return None
        return to_seconds(self.finding.end) - self.fault.end

    @property
    def size_error(self) -> float | None:
        """The size's relative error. A gain's size is its distance from 1, so 1.22 for 1.2 is 10 % off."""
        fault, finding = self.fault, self.finding
        if finding is None or finding.magnitude is None or fault.magnitude is None:
            return None
        size = abs(fault.magnitude - 1 if fault.kind == "gain" else fault.magnitude)
        if (finding.kind, finding.unit or "") != (fault.kind, fault.unit or "") or size == 0:
            return None
        return abs(finding.magnitude - fault.magnitude) / size


@dataclass(frozen=True)
class Score:
    verdicts: tuple[Verdict, ...]  # one for each true fault, in their order
    false_findings: tuple[Finding, ...]  # those that name nothing faulty at the time, wrong names included
    repeats: tuple[Finding, ...]  # further findings on a fault that was already named

    def to_dict(self) -> dict[str, Any]:
        figures = ("detected", "isolated", "delay", "end_error", "size_error")
        return {
            "faults": [asdict(v.fault) | {name: getattr(v, name) for name in figures} for v in self.verdicts],
            "false_findings": len(self.false_findings),
            "repeated_findings": len(self.repeats),
        }


def score(findings: Sequence[Finding], truth: Sequence[TrueFault]) -> Score:
    """Match each finding to the fault that it names. An ambiguous finding counts for its first component only."""
    named: dict[int, Finding] = {}
    false, repeats = [], []
    for finding in sorted(findings, key=lambda finding: to_seconds(finding.detected)):
        matches = [
            index
            for index, fault in enumerate(truth)
            if (fault.turbine, fault.component) == (finding.turbine, finding.component) and _during(finding, fault)
        ]
        unnamed = [index for index in matches if index not in named]
        if unnamed:
            named[max(unnamed, key=lambda index: truth[index].start)] = finding
        elif matches:
            repeats.append(finding)
        else:
            false.append(finding)
    verdicts = tuple(
        Verdict(fault, named[index])
        if index in named
        else Verdict(fault, None, next((finding for finding in false if _during(finding, fault)), None))
        for index, fault in enumerate(truth)
    )
    return Score(verdicts, tuple(false), tuple(repeats))


def _during(finding: Finding, fault: TrueFault) -> bool:
    last = math.inf if fault.end is None else fault.end + _GRACE * (fault.end - fault.start)
    return fault.start - 1e-6 <= to_seconds(finding.detected) <= last


def score_table(result: Score, timestamped: bool = False) -> Table:
    rows: list[list[str | float | None]] = []
    for verdict in sorted(result.verdicts, key=lambda verdict: verdict.fault.start):
        fault, error = verdict.fault, verdict.size_error
        missed = "missed" if fault.visible else "cannot show"
        rows.append(
            [
                " ".join(filter(None, (fault.turbine, fault.component))),
                fault.kind.replace("_", " "),
                moment_text(to_moment(fault.start, timestamped)),
                missed if verdict.delay is None else duration_text(verdict.delay),
                None if error is None else f"{100 * error:.0f} %",
            ]
        )
    named = sum(verdict.isolated for verdict in result.verdicts)
    false = count_text(len(result.false_findings), "false finding")
    repeats = f" and {count_text(len(result.repeats), 'repeat')}" if result.repeats else ""
    caption = f"{named} of {len(rows)} named rightly, with {false}{repeats}."
    return Table("Against the true faults", ["component", "fault", "began", "named after", "size error"], rows, caption)
