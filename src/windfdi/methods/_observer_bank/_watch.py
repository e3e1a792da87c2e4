"""The bank at work on one turbine: the kernel, and the slower reviews between its runs."""

import math
import zlib
from operator import itemgetter
from typing import Any

import numpy as np

from windfdi.core._recording import Track
from windfdi.core._turbines import load_turbine
from windfdi.core._types import Array, Tree
from windfdi.methods._base import Method
from windfdi.methods._observer_bank import _shaft
from windfdi.methods._observer_bank._alarms import account, publish
from windfdi.methods._observer_bank._columns import (
    COMPONENTS,
    GENERATOR,
    PITCH_REF,
    POWER,
    ROTOR,
    SENSORS,
    TORQUE_REF,
    Columns,
)
from windfdi.methods._observer_bank._kernel import advance
from windfdi.methods._observer_bank._parameters import SHAFT_SHARE, YEAR, start_state, unknown_scales
from windfdi.methods._observer_bank._review import calibrate, review_noise, review_pitch

_NO_TRACES = np.empty((0, COMPONENTS + SENSORS))
_KERNEL_STATE = itemgetter("clock", "verdicts", "blades", "pitch_sensors", "speeds", "drive", "block")


class Watch:
    """Runs the bank for a method. Everything that changes is in the method's `state` and `log`."""

    def __init__(self, method: Method) -> None:
        self.method, self.known = method, method.learned or {}
        self.step = method.layout.step
        self.turbine, self.columns = load_turbine(), Columns(method.layout)
        self.unknown = unknown_scales(self.columns, self.known)
        self.pitch_may_misfit = len(self.columns.blades) > 1 and self.columns.has(PITCH_REF)
        self.shaft_near = self.known.get("shaft_frequency") or _shaft.nominal_frequency(self.turbine)
        self.shaft_level = _shaft.alarm_level(method.false_alarms * SHAFT_SHARE * _shaft.BLOCK_SECONDS / YEAR)
        self.shaft_obstacle = self._shaft_obstacle()

    def start(self) -> Tree:
        state = start_state(self.turbine, self.columns, self.step, self.method.false_alarms, self.method.learned)
        self.block = len(state["block"])
        self.turn = zlib.crc32(repr(self.method.layout.turbines).encode()) % self.block  # rows into a block
        return state

    def _shaft_obstacle(self) -> str:
        if not (self.columns.has_implied_speed and self.columns.has(TORQUE_REF)):
            return "needs generator_speed, power and torque_ref, which give the speed far more sharply than its sensors"
        if not _shaft.shows_mode(self.step, self.shaft_near):
            return f"needs a log at {self.shaft_near / 0.7:.0f} to {_shaft.MOST_ROWS / _shaft.BLOCK_SECONDS:.0f} Hz"
        if self.known and not self.known.get("shaft_frequency"):
            return "the fit found no clear torsional mode"
        return ""

    def update(self, chunk: Track) -> None:
        for piece in chunk._pieces():
            self._update(piece)
        if "postponed" in self.method.state and self.method.state["clock"]["rows"][0] % self.block >= self.turn:
            self._review_shaft()

    def finish(self) -> None:
        self._review_shaft()
        self._account()

    def _update(self, chunk: Track) -> None:
        state, time = self.method.state, chunk.time
        rows = chunk.stack(self.columns.signals)
        traces = np.empty((len(time), COMPONENTS + SENSORS)) if self.method.tracing else _NO_TRACES
        done, clock = 0, state["clock"][0]
        arrays: tuple[Any, Any, Any, Any, Any, Any, Any] = _KERNEL_STATE(state)
        while done < len(time):
            done = advance(*arrays, time, rows, done, traces)
            if clock["news"] or done == len(time):
                self._publish()
            if clock["rows"] >= clock["next_review"]:
                self._review(float(time[done - 1]))
        if self.method.tracing:
            self._trace(time, traces)

    def _publish(self) -> None:
        state = self.method.state
        verdicts = state["verdicts"]
        for component in (verdicts["kind"] | verdicts["changed"]).nonzero()[0]:
            publish(self.method.log, self.method.layout, self.columns, int(component), verdicts[component])
            verdicts["changed"][component] = state["clock"]["news"] = 0

    def _review(self, now: float) -> None:
        """Reviews come at the end of each block, and before the first at rows that double."""
        state = self.method.state
        rows, block = int(state["clock"]["rows"][0]), self.block
        state["clock"]["next_review"] = min(2 * rows, block * (rows // block + 1))
        if state["drive"]["calibrating"][0]:
            calibrate(state, self.turbine, self.unknown, self.known.get("tolerances"))
        if self.pitch_may_misfit:
            review_pitch(state, self.turbine, self.columns, self.step)
        if rows % block == 0 and not self.shaft_obstacle:
            self._close_block(now)

    def _close_block(self, now: float) -> None:
        """A live farm's blocks all end together, and their reviews would hold up every event.

        So a review that cannot raise or end an alarm waits for this turbine's turn, which changes no result.
        """
        state = self.method.state
        self._review_shaft()
        if "gear_ratio" in state["oddities"] and not self.known:
            return
        ratio = float(state["speeds"]["scale"][0])
        ratio = ratio if math.isfinite(ratio) else self.turbine.gear_ratio
        state["postponed"] = {"block": state["block"].copy(), "gear_ratio": ratio, "time": now}
        if _shaft.may_decide(state["shaft"], self.method.log, self.shaft_level):
            self._review_shaft()

    def _review_shaft(self) -> None:
        method, state = self.method, self.method.state
        if (closed := state.pop("postponed", None)) is None:
            return
        block = closed["block"].reshape(state["block"].shape)  # a damaged checkpoint must not reach the kernels
        near, now = state["shaft"]["frequency"] or self.shaft_near, closed["time"]
        estimate = _shaft.measure(block, self.step, near, closed["gear_ratio"], state["shaft"]["memory"])
        if estimate[1] > 0:
            _shaft.judge(state["shaft"], method.log, self.turbine, estimate, now, self.shaft_level)
            method.trace(_shaft.COMPONENT, np.array([now]), [state["shaft"]["statistic"]], threshold=self.shaft_level)
            method.trace("shaft frequency", np.array([now]), [estimate[0]])
            if alarm := method.log.active(_shaft.COMPONENT):
                alarm.signals = self.columns.named(GENERATOR + 1, GENERATOR, PITCH_REF, POWER, ROTOR)
                alarm.traces = [_shaft.COMPONENT, "shaft frequency"]

    def _account(self) -> None:
        """Write the notes, and the lists of what was checked."""
        state, log = self.method.state, self.method.log
        account(log, state, self.columns, self.step)
        unknown_mode = "needs its torsional mode: a minute or so under load, and `windfdi fit` if it is not nominal"
        log.skip(_shaft.COMPONENT, self.shaft_obstacle or unknown_mode)
        if not self.known:
            review_noise(state, self.columns)
            if _shaft.is_known(state["shaft"]) and abs(state["shaft"]["frequency"] / self.shaft_near - 1) > 0.02:
                state["oddities"]["shaft"] = f"its shaft rings at {state['shaft']['frequency']:.3g} rad/s"
        oddities = "; ".join(state["oddities"][topic] for topic in sorted(state["oddities"]))
        if oddities:
            which = "the turbine that the model was fitted on" if self.known else "the nominal 4.8 MW turbine"
            advice = "Run `windfdi fit` on a healthy log of it to see smaller faults."
            log.note("model", f"This is not {which}: {oddities}. {advice}")
        elif not self.known:
            log.note("model", "No model: it used the nominal 4.8 MW turbine, and learned noise levels from the data.")

    def _trace(self, time: Array, traces: Array) -> None:
        clock = self.method.state["clock"][0]
        for component, name in enumerate(self.columns.components):
            if name:
                level = clock["rotor_level" if ROTOR <= component < GENERATOR else "level"]
                self.method.trace(name, time, traces[:, component], threshold=level)
            if name and component < SENSORS:
                self.method.trace(f"expected {name}", time, traces[:, COMPONENTS + component], predicts=name)
