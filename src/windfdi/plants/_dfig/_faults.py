"""The doubly-fed turbine's electrical faults, as changes to its parameters."""

from collections.abc import Callable
from enum import IntEnum
from typing import Literal

import numpy as np
from pydantic import Field

from windfdi.core._turbines import Turbine
from windfdi.plants._effects import Change, Effect
from windfdi.plants._faults import Kind, Kinds, Part, TurbineFault, in_proportion

FAULT_RESISTANCE = 0.005  # Ω, some three times a phase's resistance: a short of 2 % then carries rated current
OUTER_RACE = 3.57  # defect frequency over shaft frequency, for nine balls of a fifth of the pitch diameter


class Slot(IntEnum):
    """Carries on from `Part`. A healthy value is zero."""

    SAG = max(Part) + 1  # one for each phase
    OPEN_SWITCH = SAG + 3  # by converter (rotor side first), then phase, then upper and lower
    SHORTED_SHARE = OPEN_SWITCH + 12  # one for each phase
    SHORT_RESISTANCE = SHORTED_SHARE + 3  # likewise
    CAPACITANCE_LOST = SHORT_RESISTANCE + 3
    RIPPLE = CAPACITANCE_LOST + 1
    RIPPLE_ORDER = RIPPLE + 1
    COUNT = RIPPLE_ORDER + 1


class DfigFault(TurbineFault):
    phase: int | None = Field(default=None, ge=1, le=3)  # 1 if left out, but a sag is then balanced
    switch: Literal["upper", "lower"] | None = None  # the upper one drives current out of the converter
    resistance: float | None = Field(default=None, ge=0)  # Ω, of a short
    order: float | None = Field(default=None, gt=0, le=20)  # a bearing's defect frequency over the shaft's

    def setting(self, slot: int, value: float) -> Effect:
        """A property of the fault, which takes no part in its ramp."""
        return self.effect(slot, Change.SET, value)._replace(ramp=0.0)


def _share(meaning: str, effects: Callable[..., list[Effect]], highest: float, *options: str) -> Kind:
    def scaled(fault: DfigFault, _: Turbine, factor: float) -> DfigFault:
        return fault if fault.size is None else fault.changed(size=float(np.clip(factor * fault.size, 0, highest)))

    return Kind(meaning, "%", effects, scaled, 0.0, highest, options)


def _open_switch(fault: DfigFault, _: Turbine) -> list[Effect]:
    leg = 3 * (fault.target == "grid_side_converter") + (fault.phase or 1) - 1
    return [fault.effect(Slot.OPEN_SWITCH + 2 * leg + (fault.switch == "lower"), Change.SET, fault.size)]


def _shorted_turns(fault: DfigFault, _: Turbine) -> list[Effect]:
    phase = (fault.phase or 1) - 1
    resistance = FAULT_RESISTANCE if fault.resistance is None else fault.resistance
    return [
        fault.effect(Slot.SHORTED_SHARE + phase, Change.SET, fault.size),
        fault.setting(Slot.SHORT_RESISTANCE + phase, resistance),
    ]


def _sag(fault: DfigFault, _: Turbine) -> list[Effect]:
    phases = [fault.phase - 1] if fault.phase else range(3)
    return [fault.effect(Slot.SAG + phase, Change.SET, fault.size) for phase in phases]


def _aged_capacitor(fault: DfigFault, _: Turbine) -> list[Effect]:
    return [fault.effect(Slot.CAPACITANCE_LOST, Change.SET, fault.size)]


def _bearing_damage(fault: DfigFault, _: Turbine) -> list[Effect]:
    return [
        fault.effect(Slot.RIPPLE, Change.SET, fault.size),
        fault.setting(Slot.RIPPLE_ORDER, fault.order or OUTER_RACE),
    ]


_OPEN = _share("the share of the switch's pulses that are lost", _open_switch, 1.0, "phase", "switch")
ELECTRICAL_KINDS: Kinds = {
    "rotor_side_converter": {"open_switch": _OPEN},
    "grid_side_converter": {"open_switch": _OPEN},
    "stator_winding": {
        "short_circuit": _share("the share of a phase's turns", _shorted_turns, 0.3, "phase", "resistance")
    },
    "dc_link": {"capacitance_loss": _share("the share of the capacitance that is lost", _aged_capacitor, 0.8)},
    "grid": {"voltage_sag": _share("the share of the voltage that is lost", _sag, 0.9, "phase")},
    "generator_bearing": {
        "vibration": Kind("the torque ripple in N m", "N m", _bearing_damage, in_proportion, 0.0, options=("order",))
    },
}
