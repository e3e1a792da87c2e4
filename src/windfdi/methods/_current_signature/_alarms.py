"""From verdicts to alarms: one fault is one alarm, and its side effects raise none."""

from collections.abc import Sequence

import numpy as np

from windfdi.core._alarms import Log
from windfdi.core._types import Tree
from windfdi.methods._current_signature._evidence import Verdict
from windfdi.residuals._currents._cycles import Cycles

CLEAR_LEVEL = 0.7  # of the threshold, below which a cycle counts as quiet
SETTLING = 0.6  # s for which a fault's side effects outlast it: the stator's flux decays slowly
REJOIN = 2.0  # s
SIZE_CYCLES = 100  # the size is a mean over about so many


def decide(verdicts: Sequence[Verdict], cycles: Cycles, state: Tree, log: Log) -> None:
    """Go through the new cycles in order. Within a cycle, an earlier verdict comes first."""
    for verdict in verdicts:
        if np.isnan(verdict.level).all():
            log.skip(verdict.component, verdict.untested)
        else:
            log.check(verdict.component)
    live = [verdict for verdict in verdicts if (verdict.level > 1).any() or log.active(verdict.component)]
    for index in range(len(cycles.ends) if live else 0):
        for verdict in live:
            _step(verdict, index, cycles, state, log)


def _step(verdict: Verdict, index: int, cycles: Cycles, state: Tree, log: Log) -> None:
    component, level, time = verdict.component, verdict.level[index], float(cycles.ends[index])
    alarm = log.active(component)
    if alarm is None and not (level > 1 and time > state["explained"].get(component, -np.inf)):
        return
    lag = float(verdict.lag[index] if isinstance(verdict.lag, np.ndarray) else verdict.lag)
    if alarm is None:
        # A fault that the very first windows show was there from the start.
        before = cycles.first + index + 1
        onset = time - (before if before <= 2 * lag + 1 else lag) * cycles.period + cycles.step
        alarm = log.open(component, "", cycles.known[index], onset=onset, rejoin=REJOIN, signals=verdict.signals)
        if alarm.magnitude is None:
            alarm.alternatives = verdict.doubts
        state["alarms"][component] = {"cycles": 0, "quiet": 0, "last": time}
    tally = state["alarms"][component]
    if level > 1:
        fields = verdict.describe(index)
        if fields["kind"] != alarm.kind:
            tally["cycles"] = 0
        tally["cycles"] += 1
        for name, value in fields.items():
            setattr(alarm, name, value)
        if np.isfinite(size := float(verdict.size[index])):
            # Later cycles weigh more, since the first ones straddle the onset.
            weight = max(2 / (tally["cycles"] + 1), 1 / SIZE_CYCLES)
            alarm.magnitude = size if alarm.magnitude is None else alarm.magnitude + weight * (size - alarm.magnitude)
    if level > CLEAR_LEVEL:
        tally.update(quiet=0, last=time - min(lag, verdict.patience) * cycles.period / 2)
        state["explained"].update(dict.fromkeys(verdict.explains, time + SETTLING))
    elif not np.isnan(level):
        tally["quiet"] += 1
        if tally["quiet"] >= verdict.patience:
            log.close(component, tally["last"])
