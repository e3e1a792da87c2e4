"""A method's traces, with delays and excerpts from them, for the reproductions that time single residuals."""

from collections.abc import Iterable

import numpy as np

from windfdi.core._exhibits import Line, Plot
from windfdi.core._recording import Recording
from windfdi.core._truth import TrueFault
from windfdi.core._types import Array
from windfdi.decisions._episodes import Flags
from windfdi.io._model import Model
from windfdi.methods._base import Method
from windfdi.pipeline._run import Trace, traces_of


def traces_by_name(recording: Recording, method: Method, model: Model | None = None) -> dict[str, Trace]:
    """For a recording of one turbine."""
    return {name: trace for (_, name), trace in traces_of(recording, model, [method]).items()}


def window_of(fault: TrueFault) -> tuple[float, float]:
    return fault.start, np.inf if fault.end is None else fault.end


def during(time: Array, start: float, end: float) -> Flags:
    """A microsecond early, since a row's time may be rounded down."""
    return (time >= start - 1e-6) & (time < end - 1e-6)


def delay_until(time: Array, flags: Flags, start: float, end: float = np.inf) -> float:
    """Seconds from `start` to the first raised flag before `end`; infinite if there is none."""
    raised = time[flags & during(time, start, end)]
    return max(round(float(raised[0] - start), 6), 0.0) if len(raised) else np.inf


def typical(values: Iterable[float]) -> float | None:
    """The median over runs, in which a miss is an infinite delay. None if half of them or more missed."""
    median = float(np.median(list(values)))
    return round(median, 6) if np.isfinite(median) else None


def trace_plot(title: str, y_label: str, trace: Trace, fault: TrueFault, margin: float, *, log_y: bool = False) -> Plot:
    """A trace and its threshold, from `margin` seconds before a fault to as long after it."""
    start, end = window_of(fault)
    shown = during(trace.time, start - margin, end + margin)
    lines = [Line(y_label, trace.time[shown], trace.values[shown])]
    if np.isfinite(trace.threshold).any():
        lines.append(Line("threshold", trace.time[shown], trace.threshold[shown], "dashed"))
    return Plot(title, "time (s)", y_label, lines, [(start, min(end, trace.time[-1]))], log_y)
