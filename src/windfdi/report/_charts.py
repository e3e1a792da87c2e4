"""The charts of a diagnosis."""

from typing import Any

import numpy as np

from windfdi.core._finding import to_seconds
from windfdi.core._recording import Layout
from windfdi.core._signals import parse_signal
from windfdi.core._types import Array
from windfdi.pipeline._outcome import Outcome
from windfdi.report._envelope import Envelope
from windfdi.report._evidence import CaseEvidence, Evidence
from windfdi.report._figure import ALARM, COLOURS, Figure, Panels, label, packed

_MOST_BARS = 300
_CURVE_POINTS = 700
_CURVE_BIN = 0.5  # m/s, as in IEC 61400-12
_CURVE_BIN_ROWS = 5
# A likelihood ratio can pass its threshold a millionfold, which would flatten the crossing on a linear axis.
_LOG_AXIS_ABOVE = 30


def evidence_chart(evidence: CaseEvidence, layout: Layout) -> Figure | None:
    """Signals with their predictions, then each statistic with its threshold."""
    panels = Panels(dates=layout.timestamped)
    groups: dict[tuple[str, str], list[str]] = {}
    for name, envelope in evidence.signals.items():
        if not envelope.empty:
            groups.setdefault((_family(name), layout.unit(name)), []).append(name)
    for (_, unit), names in groups.items():
        panels.panel(unit)
        for index, name in reversed(list(enumerate(names))):  # the most telling signal is drawn last, on top
            _signal(panels, name, evidence.signals[name], COLOURS[index], legendrank=index)
        if predicted := next((name for name in names if name in evidence.predictions), None):
            panels.line(f"{predicted}, predicted", *evidence.predictions[predicted].mean_line(), "#222222", opacity=0.7)
    for (method, name), (statistic, threshold) in evidence.statistics.items():
        if not statistic.empty:
            _statistic_panel(panels, method, name, statistic.line(), threshold.line())
    panels.shade(evidence.onset, evidence.end)
    panels.mark(evidence.detected)
    return panels.figure()


def _signal(panels: Panels, name: str, envelope: Envelope, colour: str, **more: Any) -> None:
    """Every extreme; where rows are dense, pale and under their mean, which shows a small shift in much noise."""
    if envelope.dense:
        panels.line(name, *envelope.line(), colour, opacity=0.25, showlegend=False)
    panels.line(name, *(envelope.mean_line() if envelope.dense else envelope.line()), colour, **more)


def _family(name: str) -> str:
    """Signals of one family share a panel."""
    signal = parse_signal(name)
    if signal is None:
        return name
    quantity = "generator_torque" if signal.quantity == "torque_ref" else signal.quantity.removesuffix("_ref")
    return "temperature" if signal.is_temperature else quantity


def _statistic_panel(
    panels: Panels, method: str, name: str, statistic: tuple[Array, Array], limit: tuple[Array, Array]
) -> None:
    time, values = statistic
    level = np.nanmedian(limit[1]) if np.isfinite(limit[1]).any() else np.nan
    if level > 0 and np.nanmin(values) > -level and np.nanmax(values) > _LOG_AXIS_ABOVE * level:
        panels.panel(method, type="log")
        values = np.maximum(values, level / 100)
    else:
        panels.panel(method)
    panels.line(name if " " in name else f"statistic of {name}", time, values, "#5b3a94")
    if np.isfinite(level):
        changes = np.flatnonzero(np.diff(limit[1], prepend=np.nan, append=np.nan))
        corners = np.unique(np.clip(np.concatenate([changes - 1, changes]), 0, len(limit[1]) - 1))
        panels.add(
            limit[0][corners],
            y=packed(limit[1][corners]),
            name="threshold",
            mode="lines",
            line={"color": ALARM, "width": 1.3, "dash": "dash"},
        )


def power_curve_chart(evidence: CaseEvidence, layout: Layout) -> Figure | None:
    panels = Panels(f"wind speed ({layout.unit('wind_speed') or 'no unit'})", pixels=300)
    panels.panel(f"power ({layout.unit('power') or 'no unit'})")
    for (period, pieces), colour in zip(evidence.power_curves.items(), (COLOURS[0], COLOURS[5]), strict=False):
        points = np.concatenate([np.empty((0, 2)), *pieces])
        wind, power = points[np.isfinite(points).all(axis=1)].T
        if not len(wind):
            continue
        stride = -(-len(wind) // _CURVE_POINTS)
        panels.line(period, wind[::stride], power[::stride], colour, "points", opacity=0.35)
        bins = np.round(wind / (_CURVE_BIN if layout.unit("wind_speed") else max(np.ptp(wind), 1e-9) / 30))
        filled = [bins == number for number in np.unique(bins) if np.sum(bins == number) >= _CURVE_BIN_ROWS]
        medians = np.array([[np.median(wind[rows]), np.median(power[rows])] for rows in filled]).reshape(-1, 2)
        panels.line(f"{period}, median", medians[:, 0], medians[:, 1], colour)
    return panels.figure()


def signals_chart(evidence: Evidence, outcome: Outcome) -> Figure | None:
    """One turbine's main signals from start to end."""
    panels = Panels(dates=outcome.layout.timestamped, pixels=110)
    for name, envelope in next(iter(evidence.overview.values())).items():
        if not envelope.empty:
            panels.panel(outcome.layout.unit(name))
            _signal(panels, name, envelope, COLOURS[0])
    for case in evidence.cases:
        panels.shade(case.onset, case.end)
    return panels.figure()


def farm_chart(evidence: Evidence, outcome: Outcome) -> Figure | None:
    """Turbines by time, coloured by their power, with the findings drawn over them."""
    turbines = outcome.layout.turbines
    name, first = next(iter(evidence.overview[turbines[0]].items()))
    panels = Panels(dates=outcome.layout.timestamped, pixels=min(60 + 28 * len(turbines), 1200))
    ticks = {"tickvals": list(range(len(turbines))), "ticktext": [label(turbine) for turbine in turbines]}
    panels.panel("", autorange="reversed", showgrid=False, zeroline=False, **ticks)
    panels.add(
        (first.edges[1:] + first.edges[:-1]) / 2,
        type="heatmap",
        z=packed([evidence.overview[turbine][name].means() for turbine in turbines]),
        colorscale=[[0, "#d3e2f0"], [1, "#0b4f8a"]],
        colorbar={"title": {"text": label(f"{name} ({outcome.layout.unit(name) or 'no unit'})")}, "thickness": 12},
        hovertemplate="%{x}: %{z:.3s}<extra></extra>",
        hoverongaps=False,
    )
    for finding in outcome.findings[:_MOST_BARS]:
        panels.add(
            [to_seconds(finding.onset), outcome.span[1] if finding.end is None else to_seconds(finding.end)],
            y=[turbines.index(finding.turbine)] * 2 if finding.turbine in turbines else [],
            mode="lines+markers",
            line={"color": ALARM, "width": 5},
            marker={"color": ALARM, "size": 8},
            text=label(f"{finding.component}: {finding.kind}"),
            hoverinfo="text",
            showlegend=False,
        )
    return panels.figure()
