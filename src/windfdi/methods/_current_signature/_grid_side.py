"""The grid-side converter. At grid frequency a lost half-wave is a direct current with a second harmonic."""

import numpy as np

from windfdi.core._types import Tree
from windfdi.methods._current_signature._evidence import History, Verdict, strongest
from windfdi.methods._current_signature._lines import direction, is_total
from windfdi.methods._current_signature._switches import CLAMP, half_waves, measure_legs, open_switch
from windfdi.residuals._currents._cycles import Cycles
from windfdi.residuals._currents._phases import AXES, Values

SECOND_HARMONIC = 0.04  # of the fundamental; a lost half-wave gives some 0.2
CYCLES = 7
CLAMPED = 4  # cycles in a row: a deep sag of one phase stills a leg too, and must be named first


def measure(cycles: Cycles) -> dict[str, Values]:
    return measure_legs(cycles, "grid_current")


def judge(history: History, cycles: Cycles, learned: Tree | None, budget: float) -> list[Verdict]:
    lines = {name: history[f"grid_current.{name}"] for name in ("positive", "steady", "second", "second_backward")}
    turned = direction(history["grid_voltage.positive"] if "grid_voltage.positive" in history else lines["positive"])
    if "stator_current.positive" in history:
        total = is_total(lines["positive"], history["stator_current.positive"])
        lines = {name: line - total * history[f"stator_current.{name}"] for name, line in lines.items()}
    steady = history.median(lines["steady"], CYCLES)
    second = np.hypot(
        np.abs(history.median(lines["second"] * turned.conj() ** 2, CYCLES)),
        np.abs(history.median(lines["second_backward"] * turned**2, CYCLES)),
    )
    noise = 3 * history.median(history["grid_current.noise"], CYCLES)
    limit = SECOND_HARMONIC * history.median(np.abs(lines["positive"]), CYCLES) + noise
    # The stator's decaying flux gives a direct current as well, but then no phase stands still.
    clamp = history.last(history["grid_current.stillness"], CLAMPED).min(axis=-1) * CLAMP
    lopsided = np.minimum(second, np.abs(steady) / 2) / limit
    level, lag = strongest([clamp.max(axis=1), lopsided], (CLAMPED, CYCLES / 2 + 1))
    by_lines = cycles.grid.sense * np.abs((steady[:, None] * AXES.conj()).real).argmax(axis=1) % 3
    phase = np.where(clamp.max(axis=1) > 1, clamp.argmax(axis=1), by_lines)
    return [open_switch("grid_current", level, lag, phase, half_waves(history, "grid_current", 3), CYCLES)]
