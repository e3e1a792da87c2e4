"""The rotor-side converter. Its currents turn at slip frequency, so a half-wave may take seconds to come round."""

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.methods._current_signature._evidence import History, Verdict, strongest
from windfdi.methods._current_signature._switches import CLAMP, half_waves, measure_legs, open_switch
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, phases_of

ASYMMETRY = 0.5  # a phase's mean over its mean size, in whole periods; 1 when a half-wave is gone
AVERAGES = (12, 36, 108)  # cycles; the longest holds two periods at a slip of 0.02
SWING = 0.2  # of the stator current's amplitude


def _crossings(values: Array, band: Array) -> Values:
    """How often each row passes from above `band` to below minus it, or back."""
    side = np.sign(values) * (np.abs(values) > band)
    last = np.maximum.accumulate(np.where(side != 0, np.arange(side.shape[-1]), 0), axis=-1)
    held = np.take_along_axis(side, last, axis=-1)
    return np.asarray((held[..., 1:] * held[..., :-1] < 0).sum(axis=-1))


def measure(cycles: Cycles) -> dict[str, Values]:
    if not cycles.has("rotor_current"):
        return {}
    length = np.abs(cycles.windows(cycles.vector("rotor_current", 1), 1))
    return measure_legs(cycles, "rotor_current") | {
        "rotor_current.shortest": np.sort(length, axis=1)[:, cycles.rows // 10]
    }


def judge(history: History, cycles: Cycles, learned: Tree | None) -> list[Verdict]:
    if "rotor_current.mean" not in history:
        return [_from_stator(history)] if "stator_current.positive" in history else []
    clamp = history.now(history["rotor_current.stillness"]) * CLAMP
    asymmetry, levels = np.full((history.count, 3), np.nan), [clamp.max(axis=1)]
    for length in AVERAGES:
        means = history.last(history["rotor_current.mean"], length)
        swing = means - means.mean(axis=-1, keepdims=True)
        size = history.mean(history["rotor_current.size"], length).max(axis=1)
        # Unless it keeps turning all through the window, a sound current is lopsided too.
        halves = [_crossings(half, 0.3 * size[:, None, None]).max(axis=1) for half in np.split(swing, 2, axis=-1)]
        whole = np.minimum(*halves) >= 2
        waves = np.where(whole[:, None], half_waves(history, "rotor_current", length), np.nan)
        asymmetry = np.where(np.isnan(asymmetry), waves, asymmetry)
        # So is one that slows to a stop at synchronous speed, but its Park vector stays on its circle.
        off_circle = history.last(history["rotor_current.shortest"], length).min(axis=1) < size
        levels.append(np.abs(waves).max(axis=1) / ASYMMETRY * off_circle)
    level, lag = strongest(levels, (1, *(0.6 * length for length in AVERAGES)))
    phase = np.where(levels[0] > 1, clamp.argmax(axis=1), np.nan_to_num(np.abs(asymmetry)).argmax(axis=1))
    return [open_switch("rotor_current", level, lag, phase, asymmetry, AVERAGES[1])]


def _from_stator(history: History) -> Verdict:
    """Without the rotor's currents: sidebands at slip frequency, so deep that the stator's current swings."""
    amplitude, levels = np.abs(history["stator_current.positive"]), []
    for length in AVERAGES[1:]:
        recent = history.last(amplitude, length)
        low, middle, high = np.quantile(recent, (0.1, 0.5, 0.9), axis=1)
        periodic = _crossings(recent - ((low + high) / 2)[:, None], (high - low)[:, None] / 4) >= 6
        rest = history.mean(np.sqrt(history["stator_current.power"]), length)
        levels.append((high - low) / (SWING * middle) * (periodic & (middle > 0.7 * rest)))
    level, lag = strongest(levels, [0.6 * length for length in AVERAGES[1:]])
    fields = {"kind": "open_switch", "detail": "The stator's current swings deeply at slip frequency."}
    return Verdict(
        "rotor_side_converter",
        level,
        lag,
        level * np.nan,
        lambda _: fields,
        phases_of("stator_current"),
        explains=("stator_winding", "dc_link", "generator_bearing"),
        doubts=phases_of("rotor_current"),
        patience=AVERAGES[1],
    )
