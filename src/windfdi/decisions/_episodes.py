"""From a verdict at every row to the alarms in a method's log, however the rows are cut into chunks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from windfdi.core._alarms import Log
from windfdi.core._types import Array, Tree

Flags: TypeAlias = NDArray[np.bool_]


class Watch(NamedTuple):
    key: str  # the same in every chunk
    raised: Flags
    describe: Callable[[int], Tree]  # the keywords of `Log.open` for an episode that starts at this row
    rejoin: float | None = None  # s, where this watch has its own


def log_episodes(log: Log, memory: Tree, time: Array, watches: Sequence[Watch], rejoin: float) -> None:
    """Open and close alarms as the flags rise and fall. A rise within `rejoin` seconds carries on the last episode."""
    changes = []
    for index, watch in enumerate(watches):
        episode = memory.setdefault(watch.key, {"raised": False, "ended": -np.inf, "alarm": None})
        rows = np.flatnonzero(np.diff(watch.raised, prepend=episode["raised"]))
        changes += [(row, bool(watch.raised[row]), index) for row in rows.tolist()]
    for row, raised, index in sorted(changes):
        watch, now = watches[index], float(time[row])
        episode, longest_pause = memory[watch.key], watch.rejoin or rejoin
        episode["raised"] = raised
        if raised:
            if now - episode["ended"] > longest_pause:
                episode["alarm"] = watch.describe(row)
            log.open(detected=now, **{"rejoin": longest_pause} | episode["alarm"])
        else:
            episode["ended"] = now
            log.close(episode["alarm"]["component"], now)


def last_raised(memory: Tree, key: str, time: Array, flags: Flags) -> Array:
    """At each row, the latest time at which the flag was up; minus infinity if it never was."""
    before = memory.get(key, -np.inf)
    if not flags.any():
        return np.broadcast_to(before, time.shape)
    latest = np.maximum.accumulate(np.where(flags, time, before))
    memory[key] = float(latest[-1])
    return latest


def hold(memory: Tree, key: str, rows: NDArray[np.intp], values: Array | Flags, length: int) -> Array:
    """Values that arrive at some rows of a chunk, each held until the next; NaN before the first."""
    held = np.append(memory.get(key, np.nan), values)
    memory[key] = float(held[-1])
    return np.repeat(held, np.diff(rows, prepend=0, append=length))
