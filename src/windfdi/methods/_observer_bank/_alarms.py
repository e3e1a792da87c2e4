"""The kernel's verdicts as alarms, and an account of what was and was not checked."""

from windfdi.core._alarms import Log
from windfdi.core._compiled import Record
from windfdi.core._recording import Layout
from windfdi.core._types import Tree
from windfdi.core._wording import list_text
from windfdi.methods._observer_bank._blades import LOOP, PEERS
from windfdi.methods._observer_bank._columns import (
    ACTUATOR,
    CONVERTER,
    GENERATOR,
    NOBODY,
    PITCH_REF,
    POWER,
    ROTOR,
    SENSORS,
    TORQUE,
    TORQUE_REF,
    Columns,
)
from windfdi.methods._observer_bank._parameters import SLOW_STEP
from windfdi.methods._observer_bank._verdicts import DRIFT, DYNAMICS, GAIN, KINDS, NONE, REJOIN, REJOIN_ACTUATOR, STUCK


def _evidence(columns: Columns, component: int) -> list[str]:
    if component >= ACTUATOR:
        blade = component - ACTUATOR
        return [*columns.blade_sensors(blade), *columns.named(PITCH_REF + blade)]
    if component < ROTOR:
        return columns.named(component, component ^ 1, PITCH_REF + component // 2)
    if component < POWER:
        return columns.named(component, component ^ 1, GENERATOR, ROTOR)
    return columns.named(TORQUE if component == CONVERTER else component, TORQUE_REF, TORQUE, POWER)


def _alternatives(columns: Columns, component: int, rival: int) -> list[str]:
    if rival == NOBODY:
        return []
    name = columns.components[component]
    # A twin that is not in the log still moves the blade.
    unlogged = [name[:-1] + {"a": "b", "b": "a"}[name[-1]]] if rival >= ACTUATOR and name[-2:] in ("_a", "_b") else []
    return [*unlogged, columns.components[rival]]


def _unit(layout: Layout, name: str, component: int, kind: int) -> str:
    if kind == GAIN:
        return "×"
    if kind == DYNAMICS:
        return "rad/s"
    unit = layout.unit("generator_torque" if component == CONVERTER else name)
    return f"{unit} per s" if kind == DRIFT else unit


def publish(log: Log, layout: Layout, columns: Columns, component: int, verdict: Record) -> None:
    """Open, update or close a component's alarm."""
    name, kind, rival = columns.components[component], int(verdict["kind"]), int(verdict["rival"])
    ended, kind = kind == NONE, kind or int(verdict["last_kind"])
    # A pause no longer than it took to see the fault is no evidence that it had gone.
    unseen = max(2 * (verdict["detected"] - verdict["onset"]), 5 * layout.step)
    rejoin = REJOIN_ACTUATOR if kind == DYNAMICS else REJOIN
    if component < ROTOR and layout.step > SLOW_STEP:  # so few rows lose sight of a gain whenever the pitch is small
        rejoin = 90.0
    log.open(
        name,
        KINDS[kind],
        verdict["detected"],
        onset=verdict["onset"],
        rejoin=0.0 if kind == STUCK or (verdict["last_kind"] == STUCK and not ended) else max(rejoin, unseen),
        magnitude=float(verdict["size"]),
        unit=_unit(layout, name, component, kind),
        signals=_evidence(columns, component),
        alternatives=_alternatives(columns, component, rival),
        extra={"damping": float(verdict["offset"])} if kind == DYNAMICS else {},
    )
    if ended:
        log.close(name, verdict["end"])


def account(log: Log, state: Tree, columns: Columns, step: float) -> None:
    """Record each component as checked, or say why it was not."""
    verdicts = state["verdicts"]
    for component, name in enumerate(columns.components):
        if not name or (component >= ACTUATOR and component - ACTUATOR not in columns.blades):
            continue
        if verdicts["tested"][component] or verdicts["detected"][component] > -float("inf"):
            log.check(name)
        else:
            log.skip(name, _why_not(columns, component))
    if limits := _limits(state, columns, step):
        log.note("limits", f"With these signals at this rate: {'; '.join(limits)}.")


def _why_not(columns: Columns, component: int) -> str:
    if component in (CONVERTER, TORQUE) and not columns.has(TORQUE_REF):
        return "needs torque_ref" + ("" if component == CONVERTER else ", or power and generator speed under load")
    if component == CONVERTER and not (columns.has(TORQUE) or columns.has_implied_speed):
        return "needs generator_torque, or power and generator_speed"
    if component == POWER:
        return "needs generator speed and torque while the turbine produces"
    if ROTOR <= component < SENSORS:
        return "needs a second measure of the speed, while the rotor turns"
    return "needs pitch_ref or another blade's angle, while the blades move"


def _limits(state: Tree, columns: Columns, step: float) -> list[str]:
    limits, references = [], state["blades"]["reference"][columns.blades]
    lone = [names[0] for names in map(columns.blade_sensors, columns.blades) if len(names) == 1]
    if (references == PEERS).any():
        limits.append("each blade is held against the others, so a change that all of them share cannot be seen")
        if step > 0.5:
            limits.append("a slower pitch actuator takes minutes to show, and a shorter spell of it cannot be seen")
        if len(lone) < len(references):
            limits.append("which of two pitch sensors is biased often cannot be told, and the finding then names both")
    if step > 0.5:
        limits.append("an error smaller than its sensor's noise takes minutes to show")
    if lone:
        hidden = "a drift" if (references == LOOP).all() else "a drift or a small step"
        limits.append(f"with no twin for {list_text(lone)}, {hidden} that the pitch loop follows cannot be seen")
    if len(columns.named(*range(ROTOR, POWER))) + columns.has_implied_speed == 2:
        limits.append("with two measures of the speed, which one is wrong can be told only if it jumps or sticks")
    if columns.has(TORQUE_REF) and columns.has(TORQUE) != columns.has_implied_speed:
        sensor = "torque" if columns.has(TORQUE) else "power"
        limits.append(f"a converter offset cannot be told from a fault of the {sensor} sensor")
    elif columns.has_implied_speed and not columns.has(TORQUE_REF):
        limits.append("a fault of the power sensor cannot be told from one of the torque sensor")
    return limits
