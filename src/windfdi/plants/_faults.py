"""The faults of a single turbine: what each kind needs, does to the plant, and is called in the truth."""

from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from math import inf, nan
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from windfdi.core._errors import suggest
from windfdi.core._signals import parse_signal
from windfdi.core._turbines import Turbine
from windfdi.plants._effects import Change, Effect
from windfdi.plants._scenario import Fault

FASTEST_ACTUATOR = 50.0  # rad/s; with a damping of 2 at most, steps of 0.01 s stay stable


class Part(IntEnum):
    """Slots in the vector of mechanical parameters that faults change. Each pitch entry is the first of three."""

    PITCH_STIFFNESS = 0  # ωn²
    PITCH_FRICTION = 3  # 2ζωn
    TORQUE_OFFSET = 6
    EFFICIENCY = 7


class TurbineFault(Fault):
    damping: float | None = Field(default=None, gt=0, le=2)  # of a pitch actuator; unchanged if left out

    @property
    def blade(self) -> int:
        """Counted from 0."""
        return int(self.target[-1]) - 1

    def effect(self, slot: int, change: Change, size: float | None) -> Effect:
        # An abrupt fault from time 0 was there before, while a plant settled.
        earlier = self.start == self.ramp == 0 and size is not None and change != Change.DRIFT
        start = -inf if earlier else self.start
        return Effect(slot, change, nan if size is None else size, start, self.end or inf, self.ramp)

    def changed(self, **fields: object) -> Self:
        return self.model_copy(update=fields)


class Kind(NamedTuple):
    """What a kind of fault takes as its size, and how it acts."""

    meaning: str
    unit: str  # in the truth; {} stands for the signal's unit, and % for a size that is a share
    effects: Callable[..., list[Effect]]  # of the fault and the turbine
    scaled: Callable[..., TurbineFault]  # of the fault, the turbine and a factor
    lowest: float = -inf
    highest: float = inf
    options: tuple[str, ...] = ()  # keys that only this kind takes
    needs_size: bool = True


Kinds = Mapping[str, Mapping[str, Kind]]  # by target, then by name


def in_proportion(fault: TurbineFault, _: Turbine, factor: float) -> TurbineFault:
    return fault.changed(size=factor * (fault.size or 0))


def _further(healthy: float, faulty: float | None, factor: float) -> float:
    """Scale on a log axis, so that a positive parameter stays positive."""
    return healthy * ((faulty or healthy) / healthy) ** factor


def sensor_kinds(slot: int) -> dict[str, Kind]:
    def acting(change: Change) -> Callable[..., list[Effect]]:
        return lambda fault, _: [fault.effect(slot, change, fault.size)]

    return {
        "stuck": Kind("the reading", "{}", acting(Change.SET), lambda fault, *_: fault, needs_size=False),
        "bias": Kind("what is added to the reading", "{}", acting(Change.ADD), in_proportion),
        "gain": Kind(
            "the factor, such as 1.2",
            "×",
            acting(Change.SCALE),
            lambda fault, _, factor: fault.changed(size=1 + factor * (fault.size - 1)),
        ),
        "drift": Kind("the change each second", "{} per s", acting(Change.DRIFT), in_proportion),
    }


def _slow_actuator(fault: TurbineFault, turbine: Turbine) -> list[Effect]:
    frequency, damping = fault.size or turbine.pitch_frequency, fault.damping or turbine.pitch_damping
    return [
        fault.effect(Part.PITCH_STIFFNESS + fault.blade, Change.SET, frequency**2),
        fault.effect(Part.PITCH_FRICTION + fault.blade, Change.SET, 2 * damping * frequency),
    ]


def _scaled_actuator(fault: TurbineFault, turbine: Turbine, factor: float) -> TurbineFault:
    return fault.changed(
        size=min(_further(turbine.pitch_frequency, fault.size, factor), FASTEST_ACTUATOR),
        damping=min(_further(turbine.pitch_damping, fault.damping, factor), 2.0),
    )


_DYNAMICS = Kind(
    "the natural frequency in rad/s", "rad/s", _slow_actuator, _scaled_actuator, 0.01, FASTEST_ACTUATOR, ("damping",)
)
_OFFSET = Kind(
    "the extra torque in N m",
    "N m",
    lambda fault, _: [fault.effect(Part.TORQUE_OFFSET, Change.ADD, fault.size)],
    in_proportion,
)
_WEAR = Kind(
    "the efficiency, such as 0.92",
    "",
    lambda fault, _: [fault.effect(Part.EFFICIENCY, Change.SET, fault.size)],
    lambda fault, turbine, factor: fault.changed(size=_further(turbine.drive_train_efficiency, fault.size, factor)),
    0.01,
    1.0,
)
MECHANICAL_KINDS: Kinds = {
    **{f"pitch_actuator_{blade}": {"dynamics": _DYNAMICS} for blade in (1, 2, 3)},
    "converter": {"bias": _OFFSET},
    "drive_train": {"efficiency": _WEAR},
}


def mistake_in(fault: TurbineFault, kinds: Kinds, duration: float) -> str | None:
    """What is wrong with a fault as the user wrote it, if anything."""
    if fault.target not in kinds:
        return f"this plant has no target '{fault.target}'. {suggest(fault.target, kinds)}"
    if fault.kind not in kinds[fault.target]:
        return f"{fault.target} has no fault of kind '{fault.kind}'. {suggest(fault.kind, kinds[fault.target])}"
    kind = kinds[fault.target][fault.kind]
    if fault.size is None and kind.needs_size:
        return f"'size' is missing. For kind '{fault.kind}' it is {kind.meaning}."
    if fault.size is not None and not kind.lowest <= fault.size <= kind.highest:
        return f"'size' is {kind.meaning}, and must be from {kind.lowest:g} to {kind.highest:g}, not {fault.size:g}."
    for key in sorted(type(fault).model_fields.keys() - Fault.model_fields.keys() | {"turbine"}):
        if getattr(fault, key) is not None and key not in kind.options:
            return f"'{key}' does not apply to kind '{fault.kind}' on this plant. Remove it."
    if fault.start >= duration:
        return f"it starts at {fault.start:g} s, but the run ends at {duration:g} s. Start it sooner or run for longer."
    return None


def magnitude_of(fault: TurbineFault, kind: Kind) -> float | None:
    return round(100 * fault.size, 9) if fault.size and kind.unit == "%" else fault.size


def unit_of(fault: TurbineFault, kind: Kind) -> str | None:
    signal = parse_signal(fault.target)
    return kind.unit.format(signal.unit if signal else "") or None


def shifted(
    faults: Sequence[TurbineFault], reach: float, duration: float, step: float, random: np.random.Generator
) -> list[TurbineFault]:
    """Move the faults by whole steps, up to `reach` seconds. Those that overlap move together, and no others meet."""
    groups: list[list[int]] = []
    spans: list[list[float]] = []
    for index in sorted(range(len(faults)), key=lambda index: faults[index].start):
        start, end = faults[index].start, min(faults[index].end or inf, duration)
        if not spans or start >= spans[-1][1]:
            groups.append([])
            spans.append([start, end])
        groups[-1].append(index)
        spans[-1][1] = max(spans[-1][1], end)
    moved = list(faults)
    for number, (group, (start, end)) in enumerate(zip(groups, spans, strict=True)):
        before = start - (spans[number - 1][1] if number else 0)
        if number + 1 < len(spans):
            after = spans[number + 1][0] - end
        else:
            after = duration - (end if end < duration else faults[group[-1]].start)
        # Two neighbours close at most four fifths of the gap between them.
        shift = int(random.uniform(-min(reach, 0.4 * before), min(reach, 0.4 * after)) / step) * step
        for index in group:
            fault = faults[index]
            moved[index] = fault.changed(
                start=round(fault.start + shift, 9), end=fault.end and round(fault.end + shift, 9)
            )
    return moved
