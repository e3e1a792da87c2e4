"""The method itself: it measures each grid cycle, runs the checks that the signals allow, and raises alarms."""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from windfdi.core._errors import NotEnoughDataError
from windfdi.core._recording import Layout, Recording, Track
from windfdi.core._types import Tree
from windfdi.methods._base import Method
from windfdi.methods._current_signature import (
    _bearing,
    _dc_link,
    _grid,
    _grid_side,
    _lines,
    _rotor_side,
    _sensors,
    _winding,
)
from windfdi.methods._current_signature._alarms import decide
from windfdi.methods._current_signature._evidence import History
from windfdi.residuals._currents._cycles import Cycles, cut, new_cutter
from windfdi.residuals._currents._phases import CURRENTS, Values, has_phases, phases_of, unsuitable

MEMORY = 4  # cycles of raw rows that the longest window needs
FEWEST_CYCLES = 20  # in a recording to learn from
SIGNALS = (
    *(name for quantity in (*CURRENTS, "grid_voltage") for name in phases_of(quantity)),
    "dc_voltage",
    "generator_speed",
)
_BUDGET_NOTE = (
    "The false-alarm budget moves the limits that noise sets for the current sensors, the winding and the bearing. "
    "The rest are a sound machine's tolerances, and stay."
)


class Check(NamedTuple):
    module: (
        ModuleType  # with measure(cycles) and judge(history, cycles, learned, budget); perhaps learn and first_guess
    )
    needs: str | None
    otherwise: str | None = None  # a quantity that will do instead

    def suits(self, signals: tuple[str, ...]) -> bool:
        quantities = [quantity for quantity in (self.needs, self.otherwise) if quantity]
        return not quantities or any(quantity in signals or has_phases(signals, quantity) for quantity in quantities)


# In order of precedence: a cause comes before the faults that it can be mistaken for.
CHECKS = {
    "sensors": Check(_sensors, None),
    "grid": Check(_grid, "grid_voltage"),
    "rotor_side_converter": Check(_rotor_side, "rotor_current", "stator_current"),
    "grid_side_converter": Check(_grid_side, "grid_current"),
    "stator_winding": Check(_winding, "stator_current"),
    "dc_link": Check(_dc_link, "dc_voltage"),
    "generator_bearing": Check(_bearing, "stator_current"),
}


def _checks(signals: tuple[str, ...]) -> dict[str, ModuleType]:
    return {name: check.module for name, check in CHECKS.items() if check.suits(signals)}


def _measure(cycles: Cycles) -> dict[str, Values]:
    measured = {"time": cycles.ends} | _lines.measure(cycles)
    for module in _checks(tuple(cycles.signals)).values():
        measured |= module.measure(cycles)
    return measured


def _histories(recording: Recording) -> list[History]:
    """A recording's measurements, in pieces of a few seconds."""
    names = [name for name in SIGNALS if name in recording.layout.signals]
    pieces = cut(new_cutter(), recording.track, names, recording.layout.step, MEMORY)
    return [History({}, _measure(c), len(c.ends)) for c in pieces if len(c.ends) >= FEWEST_CYCLES]


class CurrentSignature(Method):
    """Names faults by the lines and shapes that physics gives them in three-phase currents. It needs no labels."""

    name = "current-signature"

    def cannot_run(self, layout: Layout) -> str | None:
        return unsuitable(layout)

    @np.errstate(all="ignore")  # NaN stands for what cannot be measured
    def fit(self, recordings: Sequence[Recording]) -> Tree:
        pieces = [(r.layout.signals, h) for r in recordings if not unsuitable(r.layout) for h in _histories(r)]
        if not pieces:
            raise NotEnoughDataError(f"it needs {FEWEST_CYCLES} unbroken cycles of a 50 or 60 Hz grid.")
        return {
            name: check.module.learn(histories)
            for name, check in CHECKS.items()
            if (histories := [history for signals, history in pieces if check.suits(signals)])
            and hasattr(check.module, "learn")
        }

    def start(self) -> Tree:
        self._names = [name for name in SIGNALS if name in self.layout.signals]
        self._checks = _checks(self.layout.signals)
        for name, check in CHECKS.items():
            if name not in self._checks:
                self.log.skip(name, f"needs {check.needs}")
            elif check.needs:
                self.log.skip(name, "the signals show no 50 or 60 Hz grid for a tenth of a second")
        if self.learned is None:
            self.log.note("model", "With no model it uses nominal limits. `fit` on healthy captures sharpens them.")
        if self.false_alarms != Method.false_alarms:
            self.log.note("budget", _BUDGET_NOTE)
        return {"cutter": new_cutter(), "history": {}, "guessed": {}, "explained": {}, "alarms": {}}

    @np.errstate(all="ignore")
    def update(self, chunk: Track) -> None:
        state, budget = self.state, self.false_alarms / Method.false_alarms
        for cycles in cut(state["cutter"], chunk, self._names, self.layout.step, MEMORY):
            if not cycles.first:
                state["history"] = {}
                self._note_grid(cycles)
            history = History(state["history"], _measure(cycles), len(cycles.ends))
            state["history"] = history.kept()
            verdicts = [
                verdict
                for name, module in self._checks.items()
                for verdict in module.judge(history, cycles, self._baseline(name, history), budget)
            ]
            decide(verdicts, cycles, state, self.log)
            for verdict in verdicts:
                self.trace(verdict.component, cycles.ends, verdict.level, threshold=1.0)

    def _baseline(self, name: str, history: History) -> Tree | None:
        """What the model knows for a check, or else what the start of the data suggests."""
        if self.learned and self.learned.get(name):
            return dict(self.learned[name])
        guessed, guess = self.state["guessed"], getattr(self._checks[name], "first_guess", None)
        if guess and not guessed.get(name):
            guessed[name] = guess(history)
            if "note" in guessed[name]:
                self.log.note(name, guessed[name]["note"])
        return guessed.get(name) or None

    def _note_grid(self, cycles: Cycles) -> None:
        grid = cycles.grid
        order = "L1, L2, L3" if grid.sense > 0 else "L1, L3, L2"
        self.log.note("grid", f"The grid runs at {grid.frequency:.0f} Hz, with its phases in the order {order}.")
        if grid.sense != grid.voltage_sense:
            self.log.note("wiring", "The voltages turn against the currents: check which lead is which.")
