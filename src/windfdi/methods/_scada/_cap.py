"""A limit on power that nothing explains. Once it has lasted a day it is a fault, and no longer curtailment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array, Tree
from windfdi.methods._scada._conditions import Conditions
from windfdi.methods._scada._grid import DAY, HOUR
from windfdi.methods._scada._states import FLAT, HEADROOM, PINNED, State

CAP_LASTS = DAY  # from the first time it holds the power down to the last, with the power never above it
CAP_HOLDS = HOUR  # in all
PINNED_ROWS = 6  # scattered rows at the very same highest power, which show a cap as clearly as a flat stretch
EXACT = 2e-4  # a single row this close to the level, with none above it, is no coincidence
LOOK_BACK = 32  # blocks
CAP_FORGOTTEN = 14 * DAY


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
    coarse: bool = False  # power is rounded so coarsely that equal readings at this level prove nothing

    def _lasts(self) -> bool:
        # A steady wind and an anemometer that reads high can pass for a cap, but meet none of these.
        exact = self.pinned >= max(PINNED_ROWS, self.rows / 3)
        proven = exact or self.strongest > 1.45 * self.weakest or self.saturated >= 2 * PINNED_ROWS
        return self.clear and proven and self.last - self.first >= CAP_LASTS and self.seconds >= CAP_HOLDS

    def holding(self, time: Array, load: Array, offered: Array, step: float) -> "Cap":
        """With some more rows that it held down."""
        pinned = 0 if self.coarse else self.pinned + int(np.count_nonzero(np.abs(load / self.level - 1) < PINNED))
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
    earlier, reach = memory.get("peaks", np.empty((0, 2))), LOOK_BACK * frame.rows
    peaks = np.vstack([earlier, np.c_[np.where(state == State.CURTAILED, np.inf, load).ravel(), frame.time]])
    memory["peaks"] = peaks[-reach:].copy()
    cap = Cap(**memory["cap"]) if memory.get("cap") else None
    for block, (any_capped, any_hint) in enumerate(np.c_[capped.any(axis=1), hinted.any(axis=1)].tolist()):
        if cap and _is_lifted(cap, time[block], load[block], stuck[block]):
            if cap.lasting:
                yield block, cap._replace(lifted=True)
            cap = None
        if any_capped or (any_hint and cap is None):
            level, first = float(top[block, 0]), float(time[block][capped[block] | hinted[block]][0])
            if cap is None or (not cap.lasting and level < (1 - 2 * FLAT) * cap.level):
                cap = Cap(level, first, first, coarse=conditions.plant.get("resolution", 0.0) > FLAT * level)
                cap = _with_past(cap, peaks[: len(earlier) + block * frame.rows][-reach:], frame.step)
            lowered = level < (1 - 2 * FLAT) * cap.level
            cap = cap._replace(level=level if lowered else cap.level, clear=any_capped or cap.pinned >= PINNED_ROWS)
        if cap is None:
            continue
        held = capped[block] | (_at_level(cap, load[block], offered[block]) & (state[block] == State.PRODUCING))
        if held.any():
            cap = cap.holding(time[block][held], load[block][held], offered[block][held], frame.step)
            if cap.lasting:
                yield block, cap
        lasted[block] = (cap.last - cap.first) * cap.clear
    memory["cap"] = cap and cap._asdict()


def _at_level(cap: Cap, load: Array, offered: Array) -> NDArray[np.bool_]:
    """A block's rows that are near the level in a wind that offers more, or too near it for chance."""
    pressed = (load > (1 - FLAT) * cap.level) & (offered > HEADROOM * cap.level)
    distance = np.abs(load / cap.level - 1)
    near = PINNED if np.count_nonzero(distance < PINNED) >= 2 else EXACT
    return pressed if cap.coarse else pressed | (distance < near)


def _with_past(cap: Cap, past: Array, step: float) -> Cap:
    """A new cap, with the rows that met its level exactly since power was last above it or curtailed by order.

    `past` is each earlier row's (power, time), with infinite power under an order.
    """
    above = np.flatnonzero(past[:, 0] > (1 + EXACT) * cap.level)
    past = past[above[-1] + 1 :] if len(above) else past
    load, time = past[past[:, 0] > (1 - EXACT) * cap.level].T
    if cap.coarse or not len(time):
        return cap
    return cap._replace(first=float(time[0])).holding(time, load, np.full(len(time), np.nan), step)


def _is_lifted(cap: Cap, time: Array, load: Array, stuck: Array) -> bool:
    above = np.count_nonzero(load > (1 + 2 * (FLAT if cap.clear else PINNED)) * cap.level)
    return bool(above > cap.lasting) or bool(stuck.any() or (not cap.lasting and time[0] - cap.last > CAP_FORGOTTEN))
