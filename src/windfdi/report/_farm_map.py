"""The farm from above, with each turbine's state."""

import math
import re

import numpy as np

from windfdi.pipeline._outcome import Outcome
from windfdi.report._figure import ALARM, Figure, label

LAYOUT_TITLE = "Farm layout"  # a method's table of turbine, x and y

_IN_A_ROW = 5  # with no positions; more leave no room for their labels
_STATES = {"has a fault": ALARM, "had a fault": "#e69f00", "no finding": "#009e73", "not checked": "#9a9a9a"}


def farm_map(outcome: Outcome) -> tuple[Figure, str]:
    """The map and its caption."""
    places, caption = _places(outcome)
    by_state: dict[str, list[tuple[float, float, str]]] = {state: [] for state in _STATES}
    checked = {account.turbine for account in outcome.accounts if account.log.checked}
    for turbine, (x, y) in places.items():
        own = [finding for finding in outcome.findings if finding.turbine == turbine]
        if own:
            state = "has a fault" if any(finding.end is None for finding in own) else "had a fault"
        else:
            state = "no finding" if turbine in checked else "not checked"
        components = list(dict.fromkeys(finding.component for finding in own))[:3]
        by_state[state].append((x, y, "<br>".join([f"<b>{label(turbine)}</b>", *map(label, components)])))
    data = [
        {
            **dict(zip(("x", "y", "text"), zip(*points, strict=True), strict=True)),
            "name": state,
            "mode": "markers+text",
            "textposition": "bottom center",
            "hoverinfo": "text",
            "cliponaxis": False,
            "marker": {"color": _STATES[state], "size": 24 if len(places) <= 25 else 14},
        }
        for state, points in by_state.items()
        if points
    ]
    rows = len({round(y, 1) for _, y in places.values()})
    layout = {
        "height": min(90 + 90 * rows, 900),
        "margin": {"l": 70, "r": 210, "t": 20, "b": 70},
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "showlegend": True,
        "legend": {"x": 1.08},
    }
    return {"data": data, "layout": layout}, caption


def _places(outcome: Outcome) -> tuple[dict[str | None, tuple[float, float]], str]:
    turbines = outcome.layout.turbines
    for table in (table for account in outcome.accounts for table in account.tables if table.title == LAYOUT_TITLE):
        points = np.array([row[1:3] for row in table.rows], dtype=float).tolist()
        places: dict[str | None, tuple[float, float]] = {
            str(row[0]): (x, y) for row, (x, y) in zip(table.rows, points, strict=True) if math.isfinite(x + y)
        }
        if set(places) == set(turbines):
            return places, table.caption or "Positions are estimated from the data."
    columns = max(_IN_A_ROW, math.ceil(math.sqrt(len(turbines))))
    ordered = sorted(turbines, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name or ""))
    grid = {turbine: (float(index % columns), float(-(index // columns))) for index, turbine in enumerate(ordered)}
    return grid, "The data gives no positions, so the turbines stand row by row in the order of their names."
