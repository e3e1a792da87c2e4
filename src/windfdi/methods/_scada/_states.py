"""What a turbine is doing in each row, judged from its signals, its status and its own power curve."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array, Tree

# Shares of rated power.
IDLE = 0.01  # at most this is no production
WORTHWHILE = 0.05  # with less on offer, standing still is no stop
FULL = 0.9  # a limit above this is no cap
LOWEST_CAP = 0.1  # below this, chance alone makes power look flat

IDLE_SPEED = 0.4  # of the highest speed; a generator on the grid turns faster
FLAT = 0.03  # rows within this share of a limit are held at it
PINNED = 0.003  # free power seldom comes this close to its own maximum twice
HEADROOM = 1.08  # the wind must offer this much more than a limit before the limit shows


# What `power_ref` turns out to be: a limit; the controller's demand, which follows the power in any wind; or a column
# that the power does not keep to, such as a limit in per cent.
Setpoint = Literal["limit", "demand", "unheeded"]


class State(IntEnum):
    UNKNOWN = 0
    CALM = 1
    STOPPED = 2
    STARTING = 3
    CURTAILED = 4  # by a setpoint, or by what the status says
    CAPPED = 5  # held at a limit that nothing explains
    PRODUCING = 6


class Operation(NamedTuple):
    """A turbine's rows. Power is a share of rated power."""

    state: NDArray[np.int8]
    load: Array  # power, or what speed or wind suggests where there is none
    offered: Array  # the power that the wind offers; NaN without a power curve
    running: Array  # 1, 0 or NaN
    flat: NDArray[np.bool_]  # it may be held at a limit, though that is not clear enough to call it capped


def normalised_wind(wind: Array, ambient: Array) -> Array:
    """The speed that would carry the same power in air at 15 °C (IEC 61400-12-1). Unknown air counts as that."""
    return wind * np.cbrt(288.15 / (273.15 + np.where(np.isnan(ambient), 15.0, ambient)))


def learn_rating(values: Array) -> float:
    """The highest value that is no spike or error code: those stand apart from the rest."""
    upper = np.sort(values[values > 0])
    upper = upper[len(upper) * 9 // 10 :]
    apart = np.flatnonzero(upper[1:] > 1.1 * upper[:-1])
    sound = upper[: apart[0] + 1] if len(apart) else upper
    return float(sound[-1 - len(sound) // 300])


def learn_resolution(load: Array) -> float:
    """The usual distance between two neighbouring readings, which is the step of any rounding."""
    readings = np.unique(load[(load > 0) & (load < FULL)])
    return float(np.median(np.diff(readings))) if len(readings) > 1 else 0.0


def learn_curve(wind: Array, load: Array, free: NDArray[np.bool_]) -> Tree | None:
    """The median power in bins of wind, from the `free` rows, with stops left out. None with too few rows."""
    usable = free & np.isfinite(wind + load)
    wind, load = wind[usable], load[usable]
    if np.count_nonzero(load > WORTHWHILE) < 50:
        return None
    cut_in = np.quantile(wind[load > IDLE], 0.05)
    working = (load > IDLE) | (wind < cut_in)
    order = np.argsort(wind[working])
    wind, load = wind[working][order], load[working][order]
    edges = np.searchsorted(wind, np.linspace(wind[0], wind[-5], 41)[1:-1])
    bins = [(w, p) for w, p in zip(np.split(wind, edges), np.split(load, edges), strict=True) if len(w) >= 5]
    if len(bins) < 4:
        return None
    speeds, powers = np.array([(w[len(w) // 2], np.median(p)) for w, p in bins]).T
    # It rises throughout, since a dip is curtailment, and it reaches rated power even if the wind seldom did.
    powers = np.maximum.accumulate(np.maximum(np.append(powers, 0.99), 0.0))
    return {"wind": np.append(speeds, 1.15 * speeds[-1]), "power": powers}


def learn_load(share: Array) -> Tree:
    """A stand-in for power, from a speed as a share of its highest.

    Speed barely changes near rated power, so the load goes by rank: the square gives the usual mean of a third.
    """
    ranks = np.linspace(0, 1, 41)
    speeds, first = np.unique(np.quantile(share[share > IDLE_SPEED], ranks), return_index=True)
    return {"speed": np.append(IDLE_SPEED, speeds), "load": np.append(0.0, 2 * IDLE + ranks[first] ** 2)}


def learn_setpoint(load: Array, setpoint: Array) -> Setpoint:
    part_load = (load > WORTHWHILE) & (load < FULL) & (setpoint > 0)
    load, setpoint = load[part_load], setpoint[part_load]
    if len(load) < 50:
        return "limit"
    if np.mean(load > _well_above(setpoint)) > 0.2:
        return "unheeded"
    # Even hard curtailment leaves the lightest winds free, so those tell.
    light = load <= np.quantile(load, 0.25)
    return "demand" if np.mean(setpoint[light] < load[light] + 0.1) > 0.8 else "limit"


def limit_of(setpoint: Array, kind: Setpoint, load: Array, offered: Array) -> Array:
    """The setpoint in the rows in which it may be an order, and NaN in the others."""
    if kind == "unheeded":
        return np.full(len(load), np.nan)
    if kind == "demand":
        return np.where(offered > _well_above(setpoint), setpoint, np.nan)
    # Many controllers write 0 or -1 for no limit.
    return np.where((load > IDLE) & ((setpoint <= 0) | (load > _well_above(setpoint))), np.nan, setpoint)


def _well_above(share: Array) -> Array:
    """Further above a share of rated power than the scatter of ten-minute means explains."""
    return 1.25 * share + WORTHWHILE


def classify(load: Array, offered: Array, status: Mapping[str, Array], rows: int, was_running: bool) -> Operation:
    """`status` has `status_stopped`, `status_curtailed` and `limit`, NaN where unknown. A block has `rows` rows."""
    running = load > IDLE
    state = np.where(running, State.PRODUCING, State.CALM).astype(np.int8)
    capped, flat = _held_flat(load, offered, rows)
    state[capped] = State.CAPPED
    limit = status["limit"]
    at_limit = (limit < 0.98) & (load > 0.9 * limit - IDLE) & ~(offered < limit)
    ordered = at_limit | (status["status_curtailed"] > 0)
    state[running & ordered] = State.CURTAILED
    after_rest = ~np.concatenate([[was_running], running[:-1]])
    state[running & ~ordered & (after_rest | (status["status_stopped"] > 0))] = State.STARTING
    said_stopped = status["status_stopped"] > 0.5
    wasted = (offered > WORTHWHILE) | (said_stopped & np.isnan(offered))
    state[wasted & (~running | (said_stopped & (load < 0.5 * offered)))] = State.STOPPED
    state[wasted & ~running & ordered & ~said_stopped & ~(limit <= IDLE)] = State.CURTAILED
    state[np.isnan(load)] = State.UNKNOWN
    return Operation(state, load, offered, np.where(np.isnan(load), np.nan, running), flat)


def _held_flat(load: Array, offered: Array, rows: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Rows that share their block's highest power although the wind offered more: clearly so, and possibly so."""
    load, offered = load.reshape(-1, rows), offered.reshape(-1, rows)
    top = np.fmax.reduce(load, axis=1, keepdims=True)
    pressed = offered > HEADROOM * top
    held = pressed & (load >= (1 - FLAT) * top) & (top > LOWEST_CAP) & (top < FULL)
    count = held.sum(axis=1)
    # One row alone is always flat, so hours-long rows show no cap.
    blocks = np.flatnonzero((count >= min(4, max(rows - 1, 2))) & (2 * count >= pressed.sum(axis=1)))
    most = np.where(held[blocks], offered[blocks], -np.inf).max(axis=1)
    # A gust that the power ignored, or a wind so strong that only a limit explains the power.
    clear = np.zeros(len(load), bool)
    clear[blocks] = most > np.minimum(1.25 * top[blocks, 0], 0.97)
    level = held & (load > (1 - 2 * PINNED) * top)
    return (held & clear[:, None]).ravel(), (level & (level.sum(axis=1, keepdims=True) >= 2)).ravel()
