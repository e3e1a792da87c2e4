"""Numbers, sizes and lists in words, the same in the terminal and in the report."""

import math
import unicodedata
from collections.abc import Sequence

from windfdi.core._finding import Finding


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c)[0] == "C" and c != "\n" else c for c in text)


def number_text(value: str | float | None) -> str:
    """Three significant figures, or all the digits before the point."""
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def list_text(names: Sequence[str], most: int = 8) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def duration_text(seconds: float) -> str:
    for unit, length, above in (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 5)):
        if seconds >= above * length:
            return f"{number_text(seconds / length)} {unit}"
    return f"{number_text(seconds)} s"


def energy_text(kilowatt_hours: float) -> str:
    large = abs(kilowatt_hours) >= 1000
    return f"{number_text(kilowatt_hours / 1000)} MWh" if large else f"{number_text(kilowatt_hours)} kWh"


def size_text(finding: Finding) -> str:
    """A finding's size: '× 1.2', '+3 °C', 'at 5 deg', or '' if it has none."""
    if finding.magnitude is None:
        return ""
    number, unit = number_text(finding.magnitude), finding.unit or ""
    if unit == "×":
        return f"× {number}"
    if finding.kind in ("bias", "drift", "overheating") and finding.magnitude > 0:
        number = f"+{number}"
    return f"{'at ' if finding.kind in ('stuck', 'out_of_range') else ''}{number} {unit}".strip()


def component_text(finding: Finding) -> str:
    return " or ".join((finding.component, *finding.alternatives))
