"""From verdicts to alarms: one fault is one alarm, and its side effects raise none."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from windfdi.core._alarms import Alarm, Log
from windfdi.core._types import Tree
from windfdi.methods._current_signature._evidence import Verdict
from windfdi.residuals._currents._cycles import Cycles

CLEAR_LEVEL = 0.7  # of the threshold, below which a cycle counts as quiet
SETTLING = 1.0  # s for which a fault's side effects outlast it: the stator's flux decays slowly
REJOIN = 2.0  # s
SIZE_CYCLES = 100  # the size is the median of at most so many


def decide(verdicts: Sequence[Verdict], cycles: Cycles, state: Tree, log: Log) -> None:
    """Go through the new cycles in order. Within a cycle, an earlier verdict comes first."""
    for verdict in verdicts:
        if np.isnan(verdict.level).all():
            log.skip(verdict.component, verdict.untested)
        else:
            log.check(verdict.component)
    live = [verdict for verdict in verdicts if (verdict.level > 1).any() or log.active(verdict.component)]
    tested = [verdict.component for verdict in verdicts]
    for index in range(len(cycles.ends) if live else 0):
        for verdict in live:
            _step(verdict, index, cycles, state, log, tested)
    for verdict in live:
        if alarm := log.active(verdict.component):
            _set_size(alarm, state["alarms"][verdict.component])


def _set_size(alarm: Alarm, tally: Tree) -> None:
    alarm.magnitude = median(tally["sizes"]) if tally["sizes"] else None


def _open(verdict: Verdict, index: int, lag: float, cycles: Cycles, log: Log) -> Alarm:
    # A fault that the very first windows show was there from the start.
    onset = cycles.began if cycles.first + index <= 2 * lag else cycles.ends[index] - lag * cycles.period
    alarm = log.open(verdict.component, "", cycles.known[index], onset=onset, rejoin=REJOIN, signals=verdict.signals)
    if not alarm.detail:
        alarm.alternatives = verdict.doubts
    return alarm


def _describe(alarm: Alarm, fields: Tree, size: float, tally: Tree) -> None:
    if fields.pop("tentative", False) and alarm.detail:
        fields = {name: value for name, value in fields.items() if name not in ("detail", "extra")}
    if fields["kind"] != alarm.kind:
        tally["sizes"] = []
    for name, value in fields.items():
        setattr(alarm, name, value)
    if math.isfinite(size):
        tally["sizes"] = [*tally["sizes"][1 - SIZE_CYCLES :], size]


def _step(verdict: Verdict, index: int, cycles: Cycles, state: Tree, log: Log, tested: Sequence[str]) -> None:
    component, level, time = verdict.component, float(verdict.level[index]), float(cycles.ends[index])
    alarm = log.active(component)
    if alarm is None and not (level > 1 and time > state["explained"].get(component, -math.inf)):
        return
    lag = float(verdict.lag[index] if isinstance(verdict.lag, np.ndarray) else verdict.lag)
    if alarm is None:
        alarm = _open(verdict, index, lag, cycles, log)
        state["alarms"][component] = {"sizes": [], "quiet": 0, "last": time}
    tally = state["alarms"][component]
    if level > 1:
        _describe(alarm, verdict.describe(index), float(verdict.size[index]), tally)
    if level > CLEAR_LEVEL:
        tally.update(quiet=0, last=time - min(lag, verdict.patience) * cycles.period / 2)
        if upset := [other for other in tested if other in verdict.explains and (alarm.kind, other) != verdict.spares]:
            state["explained"].update(dict.fromkeys(upset, time + SETTLING))
            log.note(f"upset by {component}", f"The fault of {component} would hide a new one of {', '.join(upset)}.")
    elif not math.isnan(level):
        tally["quiet"] += 1
        if tally["quiet"] >= verdict.patience:
            _set_size(alarm, tally)
            log.close(component, tally["last"])
