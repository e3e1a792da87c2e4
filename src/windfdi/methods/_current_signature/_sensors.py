"""Current sensors: three wires carry no net current, so what three readings sum to is one sensor's error."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.methods._current_signature._evidence import History, Verdict, highest, noise_margin
from windfdi.methods._current_signature._lines import WINDOW, current_scale, direction, grid_harmonics
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import CURRENTS, Values, hann, phases_of, phasors

LIMIT = 0.025  # the sum's RMS over the current's amplitude: a gain 3.5 % off, well beyond any sensor's class
LEARNED_LIMIT = 0.015
NOISE_MARGIN = 6.5  # standard errors, at the usual budget
LEAST_ROTOR_SHARE = 0.02  # of the stator's current. The rotor carries the same load, so with less its leads are off.
# The rotor's currents turn at slip frequency, so telling its phases apart takes longer.
AVERAGES = {"stator_current": (2, 12), "grid_current": (2, 12), "rotor_current": (6, 16, 48)}
MAGNETISING = np.array([0.15, 0.4, 1.0, 2.5])  # tried, as shares of the stator's current
BIAS = 3  # the index of this explanation, after the three gains


def _measured(cycles: Cycles) -> list[str]:
    return [quantity for quantity in CURRENTS if all(name in cycles.signals for name in phases_of(quantity))]


def _product(one: Array, two: Array) -> Array:
    """The mean product of neighbouring rows, to which white noise adds nothing."""
    pairs = np.einsum("...i,...i", one[..., 1:], two[..., :-1]) + np.einsum("...i,...i", one[..., :-1], two[..., 1:])
    return np.asarray(pairs / (2 * (one.shape[-1] - 1)))


def measure(cycles: Cycles) -> dict[str, Values]:
    measured: dict[str, Values] = {}
    for quantity in _measured(cycles):
        span = cycles.span(quantity, WINDOW)
        phases = cycles.windows(span, 1)
        total = phases.sum(axis=0)
        implied = phases - total  # each phase's current according to the other two sensors
        power = _product(total, total)
        measured |= {
            f"{quantity}.means": phases.mean(axis=2).T,
            f"{quantity}.sum_power": power,
            f"{quantity}.sum_noise": np.maximum((total**2).mean(axis=1) - power, 0) / np.sqrt(cycles.rows),
            f"{quantity}.sum_by_implied": _product(implied, total).T,
            f"{quantity}.implied_power": _product(implied, implied).T,
        }
        if quantity == "stator_current":
            measured[f"{quantity}.zero"] = (
                np.abs(phasors(cycles.windows(span.mean(0), WINDOW), cycles.turn, (1,))[0]) * 2
            )
        if quantity == "rotor_current":
            mended = 2 / 3 * ((span**2).sum(axis=0) - span**2 + (span.sum(axis=0) - span) ** 2)  # |Park vector|²
            measured[f"{quantity}.mended_power"] = (cycles.windows(mended, WINDOW) @ hann(WINDOW * cycles.rows)).T
    return measured


def _flowing(history: History, quantity: str) -> Values:
    """Whether the machine is on the grid. Once it is off, offsets and noise are all that the sensors read."""
    if quantity == "rotor_current":
        if "stator_current.positive" not in history:
            return _flowing(history, "grid_current")
        unread = _scale(history, quantity) < LEAST_ROTOR_SHARE * np.abs(history["stator_current.positive"])
        return np.asarray(_flowing(history, "stator_current") & ~unread)
    lines = np.maximum(np.abs(history[f"{quantity}.positive"]), grid_harmonics(history, quantity))
    return np.asarray(~(lines < 4 * history[f"{quantity}.noise"]))


def _scale(history: History, quantity: str) -> Array:
    scale = np.sqrt(2 * np.abs(history[f"{quantity}.implied_power"]).mean(axis=1))
    if quantity != "rotor_current" and "stator_current.positive" in history:
        return np.fmax(scale, current_scale(history, "stator_current") / (1 if quantity == "stator_current" else 4))
    return np.asarray(scale)


def _error(history: History, quantity: str, cycles: int) -> Array:
    """The RMS of the sum, less what noise can explain."""
    power = history.mean(history[f"{quantity}.sum_power"], cycles)
    return np.sqrt(np.maximum(power - 4 * history.mean(history[f"{quantity}.sum_noise"], cycles) / np.sqrt(cycles), 0))


def _standard_errors(history: History, quantity: str, cycles: int, rows: int) -> Array:
    """How far the sum is from white noise: Fisher's z of its correlation with the row before."""
    power, noise = (history.mean(history[f"{quantity}.{name}"], cycles) for name in ("sum_power", "sum_noise"))
    correlation = np.nan_to_num(power / (np.abs(power) + noise * np.sqrt(rows)))
    return np.asarray(np.arctanh(np.maximum(correlation, 0)) * np.sqrt(rows * cycles))


def learn(histories: list[History]) -> Tree:
    return {
        quantity: max(highest(_error(h, quantity, AVERAGES[quantity][1])) for h in held)
        for quantity in CURRENTS
        if (held := [history for history in histories if f"{quantity}.means" in history])
    }


def _rotor_misfit(history: History, cycles: int) -> Array:
    """For each rotor phase, how badly the stator's current fits the rotor's once the sum is taken off that phase.

    The grid fixes the flux, so the rotor's current is in proportion to the stator's plus a magnetising current.
    """
    if "stator_current.power" not in history:
        return np.ones((history.count, 3))
    current, lagging = history["stator_current.positive"], np.zeros(1)
    if "grid_voltage.positive" in history:
        relative = current * direction(history["grid_voltage.positive"]).conj()
        lagging = history.last(-relative.imag * np.sign(relative.real), cycles)
    power = history.last(history["stator_current.power"], cycles)
    magnetising = MAGNETISING[:, None, None] * np.sqrt(power.mean(axis=1, keepdims=True))
    stator = np.log(power + 2 * magnetising * lagging + magnetising**2)
    rotor = np.log(history.last(history["rotor_current.mended_power"], cycles))
    return np.asarray((stator[:, :, None] - rotor).var(axis=-1).min(axis=0))


class _Explanation(NamedTuple):
    """For each new cycle, the one sensor fault that best explains the sum."""

    level: Array
    phase: Values
    is_bias: Values
    size: Array
    fits: Values  # it explains nearly all of the sum
    clear: Values  # and no other phase or kind does


def _explain(
    history: History, quantity: str, cycles: int, healthy: float | None, rows: int, margin: float
) -> _Explanation:
    def mean(name: str) -> Array:
        return history.mean(history[f"{quantity}.{name}"], cycles)

    scale, each = history.mean(_scale(history, quantity), cycles), np.arange(history.count)
    limit = LIMIT * scale if healthy is None else np.maximum(LEARNED_LIMIT * scale, 2 * healthy)
    flowing = history.last(_flowing(history, quantity), cycles).all(axis=1)
    level = np.minimum(
        _error(history, quantity, cycles) / limit, _standard_errors(history, quantity, cycles, rows) / margin
    )
    level = np.where(flowing, level, np.nan)
    if not (level > 1).any():
        never = np.zeros(history.count, bool)
        return _Explanation(level, never.astype(int), never, level * np.nan, never, never)
    means, power, cross = mean("means"), mean("sum_power"), mean("sum_by_implied")
    bias, gains = means.sum(axis=1), cross / mean("implied_power")
    left = np.maximum(power[:, None] - np.column_stack([gains * cross, bias**2]), 0)
    noise = mean("sum_noise") / np.sqrt(cycles) + 0.002 * power
    best, ordered = left.argmin(axis=1), np.sort(left, axis=1)
    fits = ordered[:, 0] < 0.1 * power + 3 * noise
    if quantity == "rotor_current":  # a bias that begins within the window can pass for a gain
        fits &= ~(history.last(history[f"{quantity}.sum_power"], cycles + 1)[:, 0] < 0.01 * power)
    clear, is_bias = ordered[:, 1] > 3 * (ordered[:, 0] + noise), best == BIAS
    if quantity != "rotor_current":
        phase = np.where(is_bias, (means * np.sign(bias)[:, None]).argmax(axis=1), best)
    else:  # the controller hides a bias from the rotor's own readings
        misfit = _rotor_misfit(history, cycles)
        ordered = np.sort(misfit, axis=1)
        phase = np.where(is_bias, misfit.argmin(axis=1), best)
        clear &= ~is_bias | (ordered[:, 1] > (2 + 24 / cycles) * ordered[:, 0])
    return _Explanation(level, phase, is_bias, np.where(is_bias, bias, 1 + gains[each, phase]), fits, fits & clear)


def _describe(found: _Explanation, phase: int, index: int) -> dict[str, Any]:
    kind, unit = ("bias", "A") if found.is_bias[index] else ("gain", "×")
    reversed_ = kind == "gain" and abs(found.size[index] + 1) < 0.1
    fields = {
        "kind": kind,
        "unit": unit,
        "extra": {"phase": phase + 1},
        "detail": "The sensor is connected backward." if reversed_ else "The three currents do not sum to 0.",
    }
    return fields | ({"alternatives": ()} if found.clear[index] else {})


def judge(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> list[Verdict]:
    verdicts, margin = [], noise_margin(NOISE_MARGIN, budget)
    for quantity in _measured(cycles):
        averages, names = AVERAGES[quantity], phases_of(quantity)
        healthy = (learned or {}).get(quantity)
        each = [_explain(history, quantity, length, healthy, cycles.rows, margin) for length in averages]
        scales = _Explanation(*map(np.array, zip(*each, strict=True)))  # each field has a row for each average
        # The longest average that is clear decides. Failing that, the longest of all names its best guess.
        named = scales.clear & (scales.level > 1)
        named[-1] |= ~named.any(axis=0) & scales.fits[-1] & (scales.level[-1] > 1)
        chosen = len(averages) - 1 - named[::-1].argmax(axis=0)
        found = _Explanation(*(values[chosen, np.arange(history.count)] for values in scales))
        undecided = np.minimum(np.fmax.reduce(scales.level, axis=0), 1)
        upset = ("stator_winding", "rotor_side_converter", "grid_side_converter", "dc_link", "generator_bearing")
        for phase, name in enumerate(names):
            others = tuple(other for other in names if other != name)
            verdicts.append(
                Verdict(
                    name,
                    np.where(named.any(axis=0), found.level * (found.phase == phase), undecided),
                    np.array(averages)[chosen],
                    found.size,
                    partial(_describe, found, phase),
                    (name, *others),
                    "the recording is too short, or no current flows",
                    explains=(*others, *upset),
                    doubts=others,
                    patience=averages[-1],
                )
            )
    return verdicts
