"""Energy that a turbine did not make: stops and curtailment, which are notes, and a lasting cap, which is a fault."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfdi.core._finding import moment_text, to_moment
from windfdi.core._recording import Layout
from windfdi.core._types import Array, Tree
from windfdi.core._wording import count_text, duration_text, energy_text
from windfdi.methods._scada._conditions import Conditions
from windfdi.methods._scada._grid import DAY, HOUR
from windfdi.methods._scada._states import FLAT, HEADROOM, PINNED, State

PAUSE = 3 * HOUR  # rows of a kind that lie closer than this are one spell
LISTED = 3
CAP_LASTS = DAY  # from the first time it holds the power down to the last, with the power never above it
CAP_HOLDS = HOUR  # in all
PINNED_ROWS = 6  # scattered rows at the very same highest power, which show a cap as clearly as a flat stretch
EXACT = 2e-4  # a single row this close to the level, with none above it, is no coincidence
LOOK_BACK = 32  # blocks
CAP_FORGOTTEN = 14 * DAY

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


class Cap(NamedTuple):
    """A limit on power, as known at the end of a block."""

    level: float  # a share of rated power
    first: float  # the first time that it held the power down
    last: float
    seconds: float = 0.0
    energy: float = 0.0  # in hours at rated power
    pinned: int = 0  # rows that it held at exactly its level
    rows: int = 0
    weakest: float = np.inf  # the least and the most that the wind offered in those rows
    strongest: float = 0.0
    saturated: int = 0  # rows in which it offered rated power
    clear: bool = False  # it has been more than a hint
    lasting: bool = False  # once it is, it stays so
    lifted: bool = False

    def _lasts(self) -> bool:
        # A steady wind and an anemometer that reads high can pass for a cap, but meet none of these.
        exact = self.pinned >= max(PINNED_ROWS, self.rows / 3)
        proven = exact or self.strongest > 1.45 * self.weakest or self.saturated >= 2 * PINNED_ROWS
        return self.clear and proven and self.last - self.first >= CAP_LASTS and self.seconds >= CAP_HOLDS

    def holding(self, time: Array, load: Array, offered: Array, step: float) -> "Cap":
        """With some more rows that it held down."""
        pinned = self.pinned + int(np.count_nonzero(np.abs(load / self.level - 1) < PINNED))
        cap = self._replace(
            last=float(time[-1]),
            seconds=self.seconds + len(time) * step,
            energy=self.energy + float(np.fmax(offered - load, 0).sum()) * step / HOUR,
            pinned=pinned,
            rows=self.rows + len(time),
            weakest=float(np.fmin.reduce(np.maximum(offered, HEADROOM * self.level), initial=self.weakest)),
            strongest=float(np.fmax.reduce(offered, initial=self.strongest)),
            saturated=self.saturated + int(np.count_nonzero(offered > 0.97)),
            clear=self.clear or pinned >= PINNED_ROWS,
        )
        return cap._replace(lasting=self.lasting or cap._lasts())


def follow_cap(memory: Tree, conditions: Conditions, lasted: Array) -> Iterator[tuple[int, Cap]]:
    """Each block in which a lasting cap held the power down, or was lifted. `lasted` gets its age at each block."""
    frame = conditions.frame
    state, load, offered, _, flat = (values.reshape(-1, frame.rows) for values in conditions.operation)
    time = frame.time.reshape(-1, frame.rows)
    stuck = np.isnan(load) & ~np.isnan(conditions.signal(conditions.plant["drive"]).reshape(load.shape))
    capped = state == State.CAPPED
    # A mere hint starts the clock, since the wind may not reach the cap again for days.
    top = np.fmax.reduce(load, axis=1, keepdims=True)
    hinted = flat & (state == State.PRODUCING)
    earlier = memory.get("peaks", np.empty((0, 2)))
    peaks = np.vstack([earlier, np.c_[top, time[np.arange(len(top)), np.argmax(load == top, axis=1)]]])
    memory["peaks"] = peaks[-LOOK_BACK:].copy()
    cap = Cap(**memory["cap"]) if memory.get("cap") else None
    for block, (any_capped, any_hint) in enumerate(np.c_[capped.any(axis=1), hinted.any(axis=1)].tolist()):
        if cap and _is_lifted(cap, time[block], load[block], stuck[block]):
            if cap.lasting:
                yield block, cap._replace(lifted=True)
            cap = None
        if any_capped or (any_hint and cap is None):
            level, first = float(top[block, 0]), float(time[block][capped[block] | hinted[block]][0])
            if cap is None or (not cap.lasting and level < (1 - 2 * FLAT) * cap.level):
                cap = Cap(level, _first_touch(peaks[: len(earlier) + block][-LOOK_BACK:], level, first), first)
            lowered = level < (1 - 2 * FLAT) * cap.level
            cap = cap._replace(level=level if lowered else cap.level, clear=any_capped)
        if cap is None:
            continue
        at_level = (load[block] > (1 - FLAT) * cap.level) & (offered[block] > HEADROOM * cap.level)
        pinned = np.abs(load[block] / cap.level - 1) < PINNED
        at_level |= np.abs(load[block] / cap.level - 1) < EXACT
        held = capped[block] | ((at_level | (pinned & (pinned.sum() >= 2))) & (state[block] == State.PRODUCING))
        if held.any():
            cap = cap.holding(time[block][held], load[block][held], offered[block][held], frame.step)
            if cap.lasting:
                yield block, cap
        lasted[block] = (cap.last - cap.first) * cap.clear
    memory["cap"] = cap and cap._asdict()


def _first_touch(peaks: Array, level: float, first: float) -> float:
    """When power first met `level` exactly, since it was last above it. `peaks` is each block's (power, time)."""
    for peak, time in peaks[::-1].tolist():
        if peak > (1 + EXACT) * level:
            break
        if peak > (1 - EXACT) * level:
            first = time
    return first


def _is_lifted(cap: Cap, time: Array, load: Array, stuck: Array) -> bool:
    above = np.count_nonzero(load > (1 + 2 * (FLAT if cap.clear else PINNED)) * cap.level)
    return bool(above > cap.lasting) or bool(stuck.any() or (not cap.lasting and time[0] - cap.last > CAP_FORGOTTEN))
