"""Tables and plots as plain data. Computation makes them; the terminal and the report draw them."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    caption: str = ""
    shaded: bool = False  # shade number cells by their value, as for a confusion matrix


@dataclass(frozen=True)
class Line:
    name: str
    x: ArrayLike
    y: ArrayLike  # any length: the report thins it without hiding a spike
    style: str = "line"  # line, dashed or points


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    spans: Sequence[tuple[float, float]] = ()  # shaded stretches of x, such as a fault's window
    log_y: bool = False
    caption: str = ""
