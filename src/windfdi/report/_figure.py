"""Plotly figures as plain data: stacked panels on one x axis."""

import base64
from html import escape
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._exhibits import Plot
from windfdi.report._envelope import thin

Figure: TypeAlias = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a7a7a", "#000000")
ALARM = "#c0261b"
_PANEL_PIXELS = 170


def label(text: object) -> str:
    """Plotly reads tags in its labels, so users' text is escaped."""
    return escape(str(text), quote=False)


def packed(values: ArrayLike, kind: str = "f4") -> dict[str, str]:
    """An array in Plotly's binary form, which takes a third of the room of its digits."""
    with np.errstate(over="ignore"):
        array = np.asarray(values, dtype=f"<{kind}")
    shape = {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {}
    return {"dtype": kind, "bdata": base64.b64encode(array.tobytes()).decode(), **shape}


class Panels:
    """Builds a figure from the top panel down. With `dates`, x is in seconds since 1970."""

    def __init__(self, x_label: str = "time (s)", *, dates: bool = False, pixels: int = _PANEL_PIXELS) -> None:
        self._scale = 1000.0 if dates else 1.0
        self._x_axis = {"type": "date" if dates else "linear", "title": {"text": "UTC" if dates else label(x_label)}}
        self._pixels = pixels
        self._axes: list[dict[str, Any]] = []
        self._traces: list[dict[str, Any]] = []
        self._shapes: list[dict[str, Any]] = []

    def panel(self, y_label: str, **axis: Any) -> None:
        self._axes.append({"title": {"text": label(y_label)}, "automargin": True, "exponentformat": "SI", **axis})

    def add(self, x: ArrayLike, **trace: Any) -> None:
        """Any Plotly trace, on the current panel."""
        number = _suffix(len(self._axes))
        across = packed(np.asarray(x, dtype=float) * self._scale, "f8")
        self._traces.append({"x": across, "yaxis": f"y{number}", "legend": f"legend{number}", **trace})

    def line(self, name: str, x: ArrayLike, y: ArrayLike, colour: str, style: str = "line", **more: Any) -> None:
        few = np.size(x) <= 30 and style == "line"
        self.add(
            x,
            y=packed(y),
            name=label(name),
            mode="markers" if style == "points" else "lines+markers" if few else "lines",
            line={"color": colour, "width": 1.3, "dash": "dash" if style == "dashed" else "solid"},
            marker={"color": colour, "size": 6 if np.size(x) <= 100 else 3},
            **more,
        )

    def shade(self, start: float, stop: float) -> None:
        self._shape("rect", start, stop, fillcolor=ALARM, opacity=0.07, line={"width": 0}, layer="below")

    def mark(self, x: float) -> None:
        self._shape("line", x, x, line={"color": ALARM, "width": 1, "dash": "dot"})

    def _shape(self, kind: str, start: float, stop: float, **look: Any) -> None:
        place = {"x0": start * self._scale, "x1": stop * self._scale, "yref": "paper", "y0": 0, "y1": 1}
        self._shapes.append({"type": kind, **place, **look})

    def figure(self) -> Figure | None:
        if not self._traces:
            return None
        count = len(self._axes)
        layout: dict[str, Any] = {
            "height": 60 + self._pixels * count,
            "margin": {"l": 70, "r": 210, "t": 10, "b": 50},
            "xaxis": {**self._x_axis, "anchor": f"y{_suffix(count)}"},
            "shapes": self._shapes,
            "showlegend": True,
        }
        for index, axis in enumerate(self._axes):
            top = 1 - index / count
            layout[f"yaxis{_suffix(index + 1)}"] = {**axis, "domain": [max(top - 0.9 / count, 0), top]}
            layout[f"legend{_suffix(index + 1)}"] = {"x": 1.01, "y": top, "yanchor": "top"}
        return {"data": self._traces, "layout": layout}


def _suffix(number: int) -> str:
    return "" if number == 1 else str(number)


def plot_figure(plot: Plot, buckets: int) -> Figure | None:
    panels = Panels(plot.x_label, pixels=280)
    panels.panel(plot.y_label, type="log" if plot.log_y else "linear")
    for index, line in enumerate(plot.lines):
        panels.line(line.name, *thin(line.x, line.y, buckets), COLOURS[index % len(COLOURS)], line.style)
    for start, stop in plot.spans:
        panels.shade(float(start), float(stop))
    return panels.figure()
