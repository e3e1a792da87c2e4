"""The grid: a voltage below its usual level, or out of balance."""

from typing import Any

import numpy as np

from windfdi.core._types import Tree
from windfdi.methods._current_signature._evidence import History, Verdict
from windfdi.methods._current_signature._lines import WINDOW, shows_grid
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import Values, phases_of, phasors

SAG = 0.1  # the depth from which power-quality standards count a dip
UNBALANCE = 0.02  # the negative sequence that they allow a public grid
CYCLES = 3
# V between lines: what a converter with a DC link of 1000 to 1300 V is built for, and the lowest level in use there.
NOMINAL_VOLTAGE, LOWEST_NOMINAL = 690.0, 575.0


def measure(cycles: Cycles) -> dict[str, Values]:
    windows = cycles.windows(cycles.span("grid_voltage", WINDOW), WINDOW)
    return {"grid_voltage.amplitudes": 2 * np.abs(phasors(windows, cycles.turn, (1,))[0]).T}


def learn(histories: list[History]) -> Tree:
    amplitudes = np.concatenate([h["grid_voltage.amplitudes"][shows_grid(h, "grid_voltage")] for h in histories])
    return {"amplitude": float(np.nanmedian(amplitudes))} if np.isfinite(amplitudes).any() else {}


def first_guess(history: History) -> Tree:
    """The usual voltage without a model: that of the first cycle's highest phase, unless no such turbine has it."""
    amplitudes = history["grid_voltage.amplitudes"].max(axis=1)
    if not (live := shows_grid(history, "grid_voltage")).any():
        return {}
    first = int(live.argmax())
    between_lines = amplitudes[first] * np.sqrt(1.5)
    large = "dc_voltage.mean" in history and 1000 < history["dc_voltage.mean"][first] < 1300
    if large and 0.1 * NOMINAL_VOLTAGE < between_lines < 0.95 * LOWEST_NOMINAL:
        between_lines = NOMINAL_VOLTAGE
    return {"amplitude": float(between_lines / np.sqrt(1.5)), "from": float(history["time"][first])}


def judge(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> list[Verdict]:
    usual, since = (learned["amplitude"], learned.get("from", -np.inf)) if learned else (np.nan, np.inf)
    connected = history.last(history["time"] >= since, CYCLES).all(axis=1)
    depths = 1 - history.median(history["grid_voltage.amplitudes"], CYCLES) / usual
    positive, negative = history["grid_voltage.positive"], history["grid_voltage.negative"]
    # A sudden change of all three phases looks like unbalance for two cycles, so take the least of three.
    unbalance = history.last(np.abs(negative / positive), CYCLES).min(axis=1)
    noise = history.median(history["grid_voltage.noise"] / np.abs(positive), CYCLES)
    sag_noise = history.median(history["grid_voltage.noise"], CYCLES) / usual
    depth = depths.max(axis=1)
    level, sagging = np.fmax(depth / (SAG + 2 * sag_noise), unbalance / (UNBALANCE + 2 * noise)), depth > SAG / 2
    unfelt = np.zeros(history.count, bool)
    if "stator_current.negative" in history:  # a machine on the grid answers unbalance several times over
        answer = np.abs(history["stator_current.negative"] / history["stator_current.positive"])
        unfelt = history.last(answer, CYCLES).max(axis=1) < unbalance / 5

    def describe(index: int) -> dict[str, Any]:
        if not sagging[index]:
            return {"kind": "unbalance", "unit": "%", "detail": "The size is the voltage's negative sequence."}
        if depths[index].min() > 0.8 * depth[index]:
            return {"kind": "voltage_sag", "unit": "%", "detail": "On all three phases. The size is the depth."}
        phase = int(depths[index].argmax()) + 1
        detail = f"Deepest on phase L{phase}. The size is the depth."
        fields = {"kind": "voltage_sag", "unit": "%", "detail": detail, "extra": {"phase": phase}, "alternatives": ()}
        if unfelt[index]:
            detail += " The currents stay balanced, which points to the voltage's sensor."
            return fields | {"detail": detail, "alternatives": (f"grid_voltage_l{phase}",)}
        return fields

    return [
        Verdict(
            "grid",
            np.where(connected, level, np.nan),
            CYCLES,
            100 * np.where(sagging, depth, unbalance),
            describe,
            phases_of("grid_voltage"),
            "the recording is too short, or the voltages show no grid",
            explains=("stator_winding", "rotor_side_converter", "grid_side_converter", "dc_link", "generator_bearing"),
            patience=3,
            spares=("unbalance", "stator_winding"),  # that check takes the grid's part out itself
        )
    ]
