"""The DC link's capacitors: the ripple voltage for a given ripple of power.

The grid's unbalance and harmonics make the power ripple at two and six times its frequency. At each of these,

    −jω C V dv / (1 + jωτ) = grid-side power + slip × stator power + b × (rotor current)²,

where the last term is the rotor controller's answer to the ripple. Two complex equations give C and b.
"""

from typing import Any

import numpy as np

from windfdi.core._turbines import turbine_table
from windfdi.core._types import Array, Tree
from windfdi.methods._current_signature._evidence import History, Verdict, highest, strongest
from windfdi.methods._current_signature._lines import WINDOW, direction, is_total
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, phasors

ORDERS = (2, 6)
TIME_CONSTANT = 50e-6  # s, τ: series resistance times capacitance, usual for electrolytics; C hardly depends on it
LOSS = 0.13  # of the capacitance: above the tolerance of a new bank, below the fifth that ends its life
WORST_FIT = 0.2  # the share of the power ripple that the equation may leave unexplained
RIPPLE_GROWTH = 1.5
AVERAGES = (15, 45)
_BALANCE = ("stator_current", "grid_current", "grid_voltage")


def measure(cycles: Cycles) -> dict[str, Values]:
    windows = cycles.windows(cycles.span("dc_voltage", WINDOW), WINDOW)
    mean, last = windows.mean(axis=1), windows[:, -cycles.rows :]
    measured = {"dc_voltage.mean": mean, "dc_voltage.ripple": last.std(axis=1)}
    steps = np.abs(np.diff(last, axis=1))
    measured["dc_voltage.resolution"] = np.where(steps > 0, steps, np.inf).min(axis=1)
    if not all(map(cycles.has, _BALANCE)):
        return measured
    voltage, stator, grid = (
        cycles.windows(cycles.vector(name, WINDOW), WINDOW) for name in _BALANCE[2:] + _BALANCE[:2]
    )
    fundamental, stator_line, grid_line = (phasors(part, cycles.turn, (1,))[0] for part in (voltage, stator, grid))
    grid = grid - is_total(grid_line, stator_line)[:, None] * stator
    rotor = cycles.windows(cycles.vector("rotor_current", WINDOW), WINDOW) if cycles.has("rotor_current") else stator
    clean = fundamental[:, None] * np.exp(1j * cycles.turn * np.arange(windows.shape[1]))
    grid_power, stator_power = 1.5 * (voltage * grid.conj()).real, 1.5 * (clean * stator.conj()).real
    slip = -grid_power.mean(axis=1) / stator_power.mean(axis=1)  # the grid side passes on the rotor's power

    def ripple(values: Array) -> Values:
        lines = phasors(values - values.mean(axis=1, keepdims=True), cycles.turn, ORDERS).T
        return lines * direction(fundamental).conj()[:, None] ** np.array(ORDERS)

    omega = 2 * np.pi * cycles.grid.frequency * np.array(ORDERS)
    return measured | {
        "dc_link.power": ripple(grid_power + slip[:, None] * stator_power),
        "dc_link.per_farad": -1j * omega * mean[:, None] * ripple(windows) / (1 + 1j * omega * TIME_CONSTANT),
        "dc_link.rotor": ripple(np.abs(rotor) ** 2),
        "dc_link.voltage": np.abs(fundamental) * np.sqrt(1.5),
        "dc_link.frequency": np.full(len(mean), cycles.grid.frequency),
    }


def _capacitance(history: History, cycles: int) -> tuple[Array, Array]:
    """The capacitance in farads, NaN where the equation does not fit, and its relative error."""
    if "dc_link.power" not in history:
        return np.full(history.count, np.nan), np.full(history.count, np.nan)
    power, per_farad, rotor = (history.median(history[f"dc_link.{n}"], cycles) for n in ("power", "per_farad", "rotor"))
    scatter = history.last(history["dc_link.per_farad"], cycles).std(axis=-1)
    weight = 1 / scatter**2

    def dot(one: Values, two: Values) -> Array:
        return np.asarray(np.sum(weight * (one * two.conj()).real, axis=1))

    # Least squares, by taking the rotor's term out of both sides.
    left, right = (part - (dot(part, rotor) / dot(rotor, rotor))[:, None] * rotor for part in (per_farad, power))
    capacitance = dot(left, right) / dot(left, left)
    rest = right - capacitance[:, None] * left
    error = 1.25 / np.sqrt(dot(left, left) * cycles)
    fits = (dot(rest, rest) < WORST_FIT**2 * dot(power, power)) & (error < 0.1)
    return np.where(fits, np.abs(capacitance), np.nan), error  # its sign is that of the current sensors


def learn(histories: list[History]) -> Tree:
    estimates = np.concatenate([_capacitance(history, AVERAGES[0])[0] for history in histories])
    known = estimates[np.isfinite(estimates)]
    return {
        "capacitance": float(np.median(known)) if len(known) > len(estimates) / 4 else np.nan,
        "ripple": max(highest(history.median(history["dc_voltage.ripple"], AVERAGES[0])) for history in histories),
    }


def first_guess(history: History) -> Tree:
    """Without a model, the first cycles count as healthy; but the 2 MW turbine is known by its voltages."""
    ripple = history.median(history["dc_voltage.ripple"], AVERAGES[0])
    complete = np.isfinite(history.mean(history["dc_voltage.ripple"], AVERAGES[0] + 1))
    if not complete.any():
        return {}
    first, nominal = int(complete.argmax()), turbine_table("dfig", "machine")
    guess = {"capacitance": float(_capacitance(history, AVERAGES[0])[0][first]), "ripple": float(ripple[first])}
    guess["from"] = float(history.now(history["time"])[first])
    ratings = {"dc_voltage.mean": "dc_voltage", "dc_link.voltage": "voltage", "dc_link.frequency": "frequency"}
    if all(
        name in history and abs(history.now(history[name])[first] / nominal[key] - 1) < 0.04
        for name, key in ratings.items()
    ):
        millifarads = nominal["capacitance"] * 1e3
        note = f"The voltages are those of the 2 MW turbine, so its DC link of {millifarads:g} mF is assumed."
        return guess | {"capacitance": nominal["capacitance"], "note": note}
    return guess | {"note": "The DC link is compared with its first cycles, so only a change can show."}


def judge(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> list[Verdict]:
    usual = learned or {"capacitance": np.nan, "ripple": np.nan}
    estimates = [_capacitance(history, length) for length in AVERAGES]
    losses = [1 - capacitance / usual["capacitance"] for capacitance, _ in estimates]
    levels = [loss / (LOSS + 3 * error * (1 - loss)) for loss, (_, error) in zip(losses, estimates, strict=True)]
    level, lag = strongest(levels, [length / 2 + 1 for length in AVERAGES])
    # A rounded reading that stood still may flicker by a step. One that stands still now has no ripple to judge.
    resolution = history.last(history["dc_voltage.resolution"], AVERAGES[0]).min(axis=1)
    ripple = np.where(np.isinf(resolution), np.nan, np.maximum(usual["ripple"], np.nan_to_num(resolution) / 2))
    growth = history.median(history["dc_voltage.ripple"], AVERAGES[0]) / ripple
    by_ripple = np.isnan(usual["capacitance"])
    if by_ripple:  # the cruder test: a faulty converter or grid raises the ripple too, so it must last
        steady = history.last(history["dc_voltage.ripple"], 2 * AVERAGES[0]).min(axis=1) / ripple
        level = np.where(np.isnan(steady), np.nan, np.fmin(growth, steady)) / RIPPLE_GROWTH
        lag = np.full(history.count, 2 * AVERAGES[0])
    level = np.where(cycles.ends < usual.get("from", -np.inf), np.nan, level)

    def describe(_: int) -> dict[str, Any]:
        how = "by the growth of the ripple alone" if by_ripple else "by the ripple of voltage and power"
        return {"kind": "capacitance_loss", "unit": "%", "detail": f"The size is the capacitance lost, {how}."}

    size = 100 * (1 - 1 / growth if by_ripple else losses[0])
    untested = "there is too little ripple, or too few cycles, to measure the capacitors"
    doubts = ("rotor_side_converter", "grid") if by_ripple else ()
    return [Verdict("dc_link", level, lag, size, describe, ("dc_voltage",), untested, (), doubts, AVERAGES[0])]
