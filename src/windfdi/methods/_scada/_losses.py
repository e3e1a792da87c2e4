"""Energy that a turbine did not make in stops and curtailment. These are notes, not faults."""

import numpy as np

from windfdi.core._finding import moment_text, to_moment
from windfdi.core._recording import Layout
from windfdi.core._types import Tree
from windfdi.core._wording import count_text, duration_text, energy_text
from windfdi.methods._scada._conditions import Conditions
from windfdi.methods._scada._grid import HOUR
from windfdi.methods._scada._states import State

PAUSE = 3 * HOUR  # rows of a kind that lie closer than this are one spell
LISTED = 3

_KINDS = {
    "stops": (State.STOPPED, "Stopped"),
    "curtailment": (State.CURTAILED, "Curtailed by order"),
    "limits": (State.CAPPED, "Curtailed with no setpoint in the data"),
}


def rated_kilowatts(plant: Tree, layout: Layout) -> float:
    """NaN unless power is measured, in a known unit."""
    return plant["rated"] / 1000 if plant["drive"] and layout.unit(plant["drive"]) == "W" else np.nan


def new_ledger() -> Tree:
    """For each kind of loss its totals, and its costliest spells and the latest as [first, last, kWh, seconds]."""
    return {kind: {"count": 0, "seconds": 0.0, "energy": 0.0, "spells": []} for kind in _KINDS}


def enter_losses(ledger: Tree, conditions: Conditions) -> None:
    state, load, offered, *_ = conditions.operation
    step, kilowatts = conditions.frame.step, rated_kilowatts(conditions.plant, conditions.layout)
    for kind, (code, _) in _KINDS.items():
        rows = np.flatnonzero(state == code)
        if not len(rows):
            continue
        account, time = ledger[kind], conditions.frame.time[rows]
        lost = np.nan_to_num(np.maximum(offered[rows] - np.maximum(load[rows], 0), 0) * kilowatts * step / HOUR)
        account["seconds"] += len(rows) * step
        account["energy"] += float(lost.sum())
        spells = account["spells"]
        for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(time) > PAUSE) + 1):
            if not spells or time[own[0]] - spells[-1][1] > PAUSE:
                spells[:] = [*_costliest(spells), [float(time[own[0]]), 0.0, 0.0, 0.0]]
                account["count"] += 1
            first, _, energy, seconds = spells[-1]
            spells[-1] = [first, float(time[own[-1]]), energy + float(lost[own].sum()), seconds + len(own) * step]


def _costliest(spells: list[list[float]]) -> list[list[float]]:
    return sorted(spells, key=lambda spell: spell[2:], reverse=True)[:LISTED]


def loss_notes(ledger: Tree, timestamped: bool) -> dict[str, str]:
    notes = {}
    for kind, (_, words) in _KINDS.items():
        account = ledger[kind]
        longest = max((seconds for *_, seconds in account["spells"]), default=0.0)
        if longest > (HOUR if kind == "limits" else 0):  # power may look flat by chance, but not for long
            cost = f", losing about {energy_text(account['energy'])}" if account["energy"] else ""
            spells = "; ".join(
                f"{duration_text(seconds)} from {moment_text(to_moment(first, timestamped))}"
                + (f" ({energy_text(energy)})" if energy else "")
                for first, _, energy, seconds in _costliest(account["spells"])
            )
            notes[kind] = (
                f"{words} for {duration_text(account['seconds'])} in {count_text(account['count'], 'spell')}{cost}. "
                f"The worst: {spells}."
            )
    return notes
