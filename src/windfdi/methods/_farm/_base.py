"""The three faults that show against a healthy twin, and how a method reports them."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from windfdi.core._panel import Panel
from windfdi.core._recording import Layout
from windfdi.core._types import Array, Tree
from windfdi.core._wording import list_text
from windfdi.methods._base import Method
from windfdi.residuals._farm._blocks import block_length, shows_ripple
from windfdi.residuals._farm._twins import Seconds, follow_twins, start_twins


class FarmFault(NamedTuple):
    """Inside the methods a size is 0 in health: a share of power, degrees, or a share of the usual oscillation."""

    component: str
    kind: str
    unit: str
    healthy: float  # the reported magnitude at size 0
    scale: float  # and its change with the size
    signals: tuple[str, ...]
    two_sided: bool = False


DEBRIS = FarmFault("rotor", "underperformance", "%", 0.0, 100.0, ("power", "power_ref", "wind_speed"))
MISALIGNMENT = FarmFault("pitch", "bias", "deg", 0.0, 1.0, ("pitch", "wind_speed"), two_sided=True)
WEAR = FarmFault("drive_train", "vibration", "×", 1.0, 1.0, ("generator_speed", "power"))
FAULTS = (DEBRIS, MISALIGNMENT, WEAR)
SLOWEST_STEP = 2.0  # s
REJOIN = 30.0  # s; an alarm that returns this soon is the same fault


def positive(name: str, value: float) -> float:
    """A setting that must be a number above zero."""
    if not (isinstance(value, Real) and 0 < value < math.inf):
        raise ValueError(f"`{name}` must be a number above zero, not {value!r}")
    return value


def whole(name: str, value: int, least: int, most: int) -> int:
    """A setting that must be a count."""
    if not (isinstance(value, Integral) and least <= value <= most):
        raise ValueError(f"`{name}` must be a whole number from {least} to {most}, not {value!r}")
    return value


class FarmMethod(Method):
    sees_farm = True
    needs = ("power",)
    frequency: float = 10.0  # Hz, of the drive train's oscillation
    rated_power: float = 4.8e6  # W; it matters only if the reference can exceed it

    def cannot_run(self, layout: Layout) -> str | None:
        if len(layout.turbines) < 2:
            return "needs several turbines"
        if not layout.step <= SLOWEST_STEP:
            return f"needs a row every {SLOWEST_STEP:g} s or faster"
        if "power" not in layout.signals or layout.unit("power") != "W":
            return "needs power"
        return None

    def start(self) -> Tree:
        rest = self.learned.get("rest_pitch") if self.learned else None
        shape = (len(FAULTS), len(self.layout.turbines))
        return {
            "twins": start_twins(self.layout, self.rated_power, rest),
            "blocks": 0,
            "tested": np.zeros(shape, np.int64),
            "alarmed": np.zeros(shape, bool),
        }

    def observe(self, chunk: Panel, threshold: float) -> Seconds | None:
        seconds = follow_twins(self.state["twins"], chunk, self.layout.step, self.frequency, threshold)
        self.state["blocks"] += len(seconds.known) if seconds else 0
        return seconds

    def report(self, fault: FarmFault, seconds: Seconds, tested: Any, alarmed: Any, since: Array, size: Array) -> None:
        """Turn arrays of shape (blocks, turbines) into alarms. `since` is when each state of alarm began, in seconds.

        `size` is NaN for a method that does not estimate it.
        """
        index = FAULTS.index(fault)
        self.state["tested"][index] += tested.sum(axis=0)
        if tested.any():
            self.log.check(fault.component)
        was = self.state["alarmed"][index]
        for number in np.flatnonzero(was | alarmed.any(axis=0)).tolist():
            column, turbine = alarmed[:, number], self.layout.turbines[number]
            changes = np.flatnonzero(np.diff(column, prepend=was[number]))
            for first, stop in zip([0, *changes], [*changes, len(column)], strict=True):
                if first == stop:
                    continue
                if not column[first]:
                    self.log.close(fault.component, since[first, number], turbine)
                    continue
                if not self.log.active(fault.component, turbine):
                    self._open(fault, number, seconds.known[first], since[first, number])
                self._measure(fault, number, seconds.blocks["power"][first:stop, number], size[first:stop, number])
            was[number] = column[-1] if len(column) else was[number]

    def _open(self, fault: FarmFault, number: int, detected: float, onset: float) -> None:
        signals = [name for name in fault.signals if name in self.layout.signals]
        turbine = self.layout.turbines[number]
        self.log.open(
            fault.component, fault.kind, detected, onset=onset, turbine=turbine, rejoin=REJOIN, signals=signals
        )

    def _measure(self, fault: FarmFault, number: int, power: Array, size: Array) -> None:
        alarm = self.log.active(fault.component, self.layout.turbines[number])
        if alarm is None or np.isnan(size[-1]):
            return
        alarm.magnitude, alarm.unit = float(fault.healthy + fault.scale * size[-1]), fault.unit
        if fault is DEBRIS:
            loss = size.clip(0, 0.9)
            joules = np.nansum(power * loss / (1 - loss)) * block_length(self.layout.step)
            alarm.energy_lost = (alarm.energy_lost or 0.0) + float(joules) / 3.6e6

    def trace_each(
        self, fault: FarmFault, seconds: Seconds, values: Array, threshold: float | None, suffix: str = ""
    ) -> None:
        if self.tracing:
            for number, turbine in enumerate(self.layout.turbines):
                self.trace(
                    fault.component + suffix, seconds.known, values[:, number], threshold=threshold, turbine=turbine
                )

    def finish(self) -> None:
        for fault, tested in zip(FAULTS, self.state["tested"], strict=True):
            if not tested.any():
                self.log.skip(fault.component, self._why_untested(fault))
            elif rarely := self._names(tested < 0.2 * self.state["blocks"]):
                why = self._why_untested(fault)
                self.log.note(
                    f"untested {fault.component}", f"Little or no test of {fault.component} on {rarely}: {why}."
                )

    def _names(self, chosen: Any) -> str:
        return list_text([f"turbine {self.layout.turbines[number]}" for number in np.flatnonzero(chosen)])

    def _why_untested(self, fault: FarmFault) -> str:
        if fault.signals[0] not in self.layout.signals:
            return f"needs {fault.signals[0]}"
        if fault is WEAR and not shows_ripple(self.layout.step, self.frequency):
            return f"an oscillation at {self.frequency:g} Hz needs faster sampling"
        if fault is WEAR:
            return f"needs 10 s of running, and an oscillation at {self.frequency:g} Hz on most turbines"
        return "needs a few minutes of running, with gusts that wind_speed shows first"
