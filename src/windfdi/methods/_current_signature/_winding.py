"""Shorted stator turns: negative-sequence current that the grid's unbalance does not explain."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.methods._current_signature import _slot_harmonic
from windfdi.methods._current_signature._evidence import History, Verdict, either, highest, noise_margin, strongest
from windfdi.methods._current_signature._lines import current_scale, direction, grid_harmonics, shows_grid
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import AXES, Values, phases_of

QUICK, SLOW = 3, 15  # cycles
# A machine's leakage reactance is at least an eighth of its rated impedance.
LARGEST_ADMITTANCE = 8.0
ADMITTANCE_TOLERANCE = 0.25  # it changes with the slip
OVERRULING = 2.5  # times its limit: from here the negative sequence counts even if the slot harmonic is symmetric
LOWEST_LOAD = 0.25  # of the rated current, assumed when no model knows better
REAL_UNBALANCE = 0.003  # of the voltage: more than its sensors' mismatch makes, so that its angle means something
NOISE_MARGIN = 6.0  # standard errors, at the usual budget
LOWEST_POWER_FACTOR = 0.7  # leads in another order give 0.5, and without load the way of the power is open


class Limit(NamedTuple):
    """A limit on the negative sequence: the larger of two shares."""

    of_load: float
    of_harmonics: float  # a grid that drives much harmonic current drives as much by its unbalance


NOMINAL = Limit(0.025, 0.75)
SHARP = Limit(0.01, 0.55)  # with a model, or with the grid's part taken out
SHARPEST = Limit(0.004, 0.0)  # with both


def measure(cycles: Cycles) -> dict[str, Values]:
    clock = np.exp(1j * cycles.turn * cycles.rows * (cycles.first + np.arange(len(cycles.ends))))
    same_order = np.full(len(clock), cycles.grid.sense == cycles.grid.voltage_sense)
    return _slot_harmonic.measure(cycles) | {"clock": clock, "same_order": same_order}


def _loaded(history: History) -> Values:
    """Whether enough current flows to show the grid's phase."""
    return np.abs(history["stator_current.positive"]) > 3 * grid_harmonics(history, "stator_current")


def _reference(history: History) -> Values:
    """The direction of the voltage, signed so that generated current lies along it; failing that, a nominal grid's."""
    current = history["stator_current.positive"]
    if "grid_voltage.positive" not in history:
        return np.where(_loaded(history), direction(current), history["clock"])
    voltage = history["grid_voltage.positive"]
    return direction(voltage * np.where((current * voltage.conj()).real < 0, -1, 1))


def _sequences(history: History, cycles: int) -> tuple[Values, Values]:
    """The negative sequences of current and voltage, as phasors that stand still."""
    voltage = history["grid_voltage.negative"] * direction(history["grid_voltage.positive"])
    return history.median(history["stator_current.negative"] * _reference(history), cycles), history.median(
        voltage, cycles
    )


def _aligned(history: History, cycles: int) -> Values:
    """Whether the angle between current and voltage can be trusted: the leads match, and power flows."""
    power_factor = np.abs(direction(history["stator_current.positive"] * history["grid_voltage.positive"].conj()).real)
    return (history.median(power_factor, cycles) > LOWEST_POWER_FACTOR) & (history.now(history["same_order"]) > 0)


def _unbalanced(history: History, cycles: int) -> Values:
    share = np.abs(history["grid_voltage.negative"]) - 2 * history["grid_voltage.noise"]
    return history.median(share / np.abs(history["grid_voltage.positive"]), cycles) > REAL_UNBALANCE


def _largest_admittance(history: History, cycles: int, learned: Tree | None, unrated: Values | bool = False) -> Array:
    """A bound from the fifth harmonic, which meets five times the reactance; else from the rating, unless `unrated`."""
    size = partial(history.size, cycles=cycles)
    rated = np.maximum(size("stator_current.positive") / LOWEST_LOAD, learned["largest_load"] if learned else 0)
    by_rating = LARGEST_ADMITTANCE * rated / size("grid_voltage.positive")
    voltage, current = size("grid_voltage.fifth"), size("stator_current.fifth")
    clear = (voltage > 10 * size("grid_voltage.noise")) & (current > 10 * size("stator_current.noise"))
    clear &= voltage > 0.005 * size("grid_voltage.positive")  # less may be the machine's own doing
    return np.where(clear, 1.2 * 5 * current / voltage, np.where(unrated, 1e9, by_rating))


def _unexplained(history: History, cycles: int, learned: Tree | None) -> Values:
    """The negative sequence, less the nearest current that the measured voltage could drive through a sound machine."""
    if "grid_voltage.positive" not in history:
        return history.median(history["stator_current.negative"] * _reference(history), cycles)
    current, voltage = _sequences(history, cycles)
    if learned and np.isfinite(learned["admittance"]).all():
        expected = complex(*learned["admittance"]) * voltage
        rest = current - expected
        return direction(rest) * np.maximum(np.abs(rest) - ADMITTANCE_TOLERANCE * np.abs(expected), 0)
    # A sound machine absorbs the negative sequence, as a resistance and an inductance: the current that it sends out
    # lies 180° to 270° ahead of this backward phasor. A short sends it out through the grid's impedance instead.
    angle = np.angle(current * voltage.conj() * np.exp(-1j * np.radians(225)))
    aligned = _aligned(history, cycles)
    outside = aligned * (angle - np.clip(angle, -np.radians(60), np.radians(60)))
    # A light load says nothing of the rating, so where the angle can decide, it does.
    admittance = _largest_admittance(history, cycles, learned, aligned & _unbalanced(history, cycles))
    reach = np.clip(np.abs(current) * np.cos(outside), 0, admittance * np.abs(voltage))
    return current - reach * direction(current) * np.exp(-1j * outside)


def _learn_admittance(histories: list[History]) -> list[float]:
    """The machine's answer to an unbalanced grid; NaN unless the grid was unbalanced enough to show it."""
    pairs = [_sequences(history, SLOW) for history in histories if "grid_voltage.positive" in history]
    current, voltage = np.concatenate([np.empty((2, 0)), *pairs], axis=1)
    admittance = np.nansum(current * voltage.conj()) / np.nansum(np.abs(voltage) ** 2)
    fits = np.nansum(np.abs(current - admittance * voltage) ** 2) < ADMITTANCE_TOLERANCE**2 * np.nansum(
        np.abs(current) ** 2
    )
    # An uneven machine unbalances the grid in proportion too, but as a source.
    return (
        [admittance.real, admittance.imag]
        if fits and (admittance * (1 + 1j).conjugate()).real < 0
        else [np.nan, np.nan]
    )


def _level(history: History, negative: Values, cycles: int, limit: Limit, healthy: float, budget: float) -> Array:
    allowed = limit.of_load * current_scale(history, "stator_current")
    noise = history.size("stator_current.noise", cycles)
    if "grid_voltage.noise" in history:  # the voltage's noise comes in through the current that it seems to drive
        admittance = _largest_admittance(history, cycles, None)
        noise = np.hypot(noise, admittance * history.size("grid_voltage.noise", cycles) / 3)
    else:
        allowed = np.maximum(allowed, limit.of_harmonics * grid_harmonics(history, "stator_current"))
    noise = noise_margin(NOISE_MARGIN, budget) * noise / np.sqrt(cycles)
    return np.asarray(np.abs(negative) / np.maximum(history.median(allowed, cycles), np.maximum(noise, 1.4 * healthy)))


def learn(histories: list[History]) -> Tree:
    histories = [
        h if "grid_voltage.positive" in h and shows_grid(h, "grid_voltage").any() else h.without("grid_voltage")
        for h in histories
    ]
    loads = [highest(h.median(np.abs(h["stator_current.positive"]), SLOW)) for h in histories]
    learned: Tree = {"largest_load": max(loads), "admittance": _learn_admittance(histories)}
    learned["had_voltage"] = all("grid_voltage.positive" in history for history in histories)
    learned["negative_sequence"] = max(highest(np.abs(_unexplained(h, SLOW, learned))) for h in histories)
    return learned | {"slot_harmonic": _slot_harmonic.learn(histories)}


def judge(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> list[Verdict]:
    verdict = _verdict(history, cycles, learned, budget)
    if "grid_voltage.positive" in history:
        # Current that flows with no voltage to be seen means that the voltage's leads are off.
        unseen = shows_grid(history, "stator_current") & ~shows_grid(history, "grid_voltage")
        alone = np.asarray(history.last(unseen, QUICK).all(axis=1))
        if alone.any():
            verdict = either(alone, _verdict(history.without("grid_voltage"), cycles, learned, budget), verdict)
    return [verdict]


def _verdict(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> Verdict:
    has_voltage = "grid_voltage.positive" in history
    if learned and learned["had_voltage"] != has_voltage:  # its figures are for other signals
        learned = learned | {"negative_sequence": 0.0}
    sharper = has_voltage + (learned is not None and learned["had_voltage"] == has_voltage)
    healthy = learned["negative_sequence"] if learned else 0.0
    quick, slow = (_unexplained(history, length, learned) for length in (QUICK, SLOW))
    # Three cycles are few, so each of them must show twice the limit, in one direction.
    each = history.last(history["stator_current.negative"] * _reference(history), QUICK)
    steady = np.abs(each - each.mean(axis=1, keepdims=True)).max(axis=1) < 0.4 * np.abs(quick)
    level_of = partial(_level, history, healthy=healthy, budget=budget)
    quick_level = level_of(quick, QUICK, NOMINAL) / 2 * steady
    sharp_level = level_of(slow, SLOW, SHARPEST if sharper == 2 else SHARP)
    slow_level = sharp_level if sharper else level_of(slow, SLOW, NOMINAL)

    mirror, mirror_lag, mirror_known = _slot_harmonic.asymmetry(history, learned and learned["slot_harmonic"])
    slow_level = np.fmin(slow_level, np.maximum(mirror, slow_level / OVERRULING))
    # How symmetric a sound machine is depends on its build, so without a model the negative sequence must agree.
    mirror_level = np.where(mirror_known, mirror, np.minimum(mirror, sharp_level))
    level, lag = strongest([quick_level, slow_level], [QUICK + 1, SLOW / 2 + 1])
    lag = np.where(level > 1, lag, np.maximum(mirror_lag, SLOW / 2 + 1))
    negative = np.where(np.isnan(slow) | (np.abs(quick - slow) > 0.5 * np.abs(quick)) & (quick_level > 1), quick, slow)
    loaded = history.now(_loaded(history))
    share = history.median(np.abs(history["stator_current.negative"] / history["stator_current.positive"]), QUICK)
    not_grid = mirror > 1
    if has_voltage:
        # A current that turns mostly against the voltage may come from swapped leads.
        not_grid |= _aligned(history, QUICK) & (share < 1.05) | ~_unbalanced(history, QUICK)
    # With one lead open the other two carry one current, which is as much negative sequence as positive.
    one_phase = loaded & (np.abs(share - 1) < 0.05)

    # The fault loop draws current in phase with its own winding's voltage.
    phases = cycles.grid.sense * np.argmax((-negative[:, None] * AXES).real, axis=1) % 3 + 1

    def describe(index: int) -> dict[str, Any]:
        fields: dict[str, Any] = {"kind": "short_circuit", "unit": "A"}
        if not_grid[index]:
            fields["alternatives"] = ()
        detail, phase = "The size is the negative-sequence current.", int(phases[index])
        if one_phase[index]:
            return fields | {"detail": f"The current is that of a single phase, as with an open lead. {detail}"}
        if (has_voltage or loaded[index]) and not sharp_level[index] < 1:
            return fields | {"extra": {"phase": phase}, "detail": f"Most likely on phase L{phase}. {detail}"}
        return fields | {"detail": detail, "tentative": True}

    signals = phases_of("stator_current") + (phases_of("grid_voltage") if has_voltage else ())
    return Verdict(
        "stator_winding",
        np.fmax(level, mirror_level),
        lag,
        np.abs(negative),
        describe,
        signals,
        explains=("rotor_side_converter", "grid_side_converter", "dc_link", "generator_bearing"),
        doubts=("grid",),
    )
