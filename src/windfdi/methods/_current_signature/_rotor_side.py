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


def _lost_half_waves(history: History, cycles: int) -> Array:
    """Each phase's asymmetry; NaN where a sound current could be as lopsided."""
    size = history.mean(history["rotor_current.size"], cycles).max(axis=1)
    # A current that slows to a stop at synchronous speed is lopsided, but its Park vector stays on its circle.
    telling = history.last(history["rotor_current.shortest"], cycles).min(axis=1) < size
    if not telling.any():
        return np.full((history.count, 3), np.nan)
    means = history.last(history["rotor_current.mean"], cycles)
    for half in np.split(means - means.mean(axis=-1, keepdims=True), 2, axis=-1):  # it must turn all through the window
        telling &= _crossings(half, 0.3 * size[:, None, None]).max(axis=1) >= 2
    return np.where(telling[:, None], half_waves(history, "rotor_current", cycles), np.nan)


def measure(cycles: Cycles) -> dict[str, Values]:
    if not cycles.has("rotor_current"):
        return {}
    length = np.abs(cycles.windows(cycles.vector("rotor_current", 1), 1))
    return measure_legs(cycles, "rotor_current") | {
        "rotor_current.shortest": np.sort(length, axis=1)[:, cycles.rows // 10]
    }


def judge(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> list[Verdict]:
    if "rotor_current.mean" not in history:
        return [_from_stator(history)] if "stator_current.positive" in history else []
    clamp = history.now(history["rotor_current.stillness"]) * CLAMP
    asymmetry, levels = np.full((history.count, 3), np.nan), [clamp.max(axis=1)]
    for length in AVERAGES:
        waves = _lost_half_waves(history, length)
        asymmetry = np.where(np.isnan(asymmetry), waves, asymmetry)
        levels.append(np.abs(waves).max(axis=1) / ASYMMETRY)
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
    fields = {"kind": "open_switch", "detail": "The stator's current swings deeply, as it would at slip frequency."}
    return Verdict(
        "rotor_side_converter",
        level,
        lag,
        level * np.nan,
        lambda _: fields,
        phases_of("stator_current"),
        explains=("stator_winding", "dc_link", "generator_bearing"),
        doubts=(*phases_of("rotor_current"), "drive_train"),  # a ringing shaft swings the current too
        patience=AVERAGES[1],
    )
