"""The timeline by component, as bars placed in per cent."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windfdi.core._finding import Finding, moment_text, to_moment, to_seconds
from windfdi.pipeline._outcome import Outcome


def timeline(outcome: Outcome, numbered: Sequence[tuple[int, Finding]]) -> dict[str, Any]:
    first, last = outcome.span

    def place(seconds: float) -> float:
        return round(float(np.clip(100 * (seconds - first) / ((last - first) or 1), 0, 100)), 3)

    rows: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for number, finding in sorted(numbered, key=lambda pair: (pair[1].turbine or "", pair[1].component)):
        left = place(to_seconds(finding.onset))
        right = 100 if finding.end is None else place(to_seconds(finding.end))
        bar = {"number": number, "finding": finding, "left": left, "width": round(right - left, 3)}
        rows.setdefault((finding.turbine or "", finding.component), []).append(bar)
    ticks = [moment_text(to_moment(tick, outcome.layout.timestamped)) for tick in _ticks(first, last)]
    return {"rows": rows, "ticks": [tick[:10] for tick in ticks] if last - first > 20 * 86400 else ticks}


def _ticks(first: float, last: float) -> list[float]:
    ticks = np.linspace(first, last, 5)
    return (ticks.round() if last - first > 100 else ticks.round(2)).tolist()
