"""Units that the header does not give, inferred from the values.

Each rule looks at a window of rows and gives a unit, and whether the window proves it. The first proof stands. So
later rows, faulty or not, never change a unit, and a live feed reaches the same answer as a file.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from windfdi.core._signals import Signal, parse_signal
from windfdi.core._types import Array
from windfdi.io._columns._column import Column
from windfdi.io._columns._unit_rules import RULES, WINDOW_ROWS, Verdict, Window, level_of, temperature
from windfdi.io._vocabulary._units import SCALED, find_unit

PROVEN, GUESSED, ASSUMED = "inferred from the values", "guessed from the values", "assumed"


def is_open(column: Column) -> bool:
    """Whether more rows could still change a column's unit."""
    signal = parse_signal(column.name) if column.role == "signal" else None
    return bool(signal and signal.unit and column.basis in ("", GUESSED))


def infer_units(columns: Sequence[Column], values: Mapping[int, Array]) -> None:
    """Give each of one turbine's columns a unit, by successive windows of their values, until all are proven."""
    rows = max(map(len, values.values()), default=0)
    for start in range(0, rows, WINDOW_ROWS):
        if not any(map(is_open, columns)):
            return
        _judge(columns, {position: array[start : start + WINDOW_ROWS] for position, array in values.items()})


def _judge(columns: Sequence[Column], values: Mapping[int, Array]) -> None:
    groups: dict[str, list[tuple[Column, Signal]]] = {quantity: [] for quantity in RULES}
    for column in columns:
        if column.role == "signal" and (signal := parse_signal(column.name)) and signal.unit:
            groups.setdefault(signal.point if signal.is_temperature else signal.quantity, []).append((column, signal))
    known = {"written power": _typical(groups["power"], values)} if groups["power"] else {}
    units: dict[str, Verdict] = {}
    for quantity, group in groups.items():
        if not group:
            continue
        if units.get("wind_speed") == (SCALED, True):
            for column, _ in group:  # scaling a file leaves its headers as they were
                column.basis = (
                    ""
                    if column.basis == "header" and level_of(np.abs(values[column.position]), 0.9) <= 4
                    else column.basis
                )
        signal, pending = group[0][1], [member for member in group if is_open(member[0])]
        stated = next((column for column, _ in group if not is_open(column)), None)
        if pending:
            window = Window(_typical(pending, values), all(column.own for column, _ in pending), known, units)
            _decide([column for column, _ in pending], *_verdict(signal, window, stated, pending))
        column = (stated or group[0][0]) if pending else min(group, key=lambda member: member[1].name)[0]
        unit = find_unit(column.unit or "")
        if unit:
            units[quantity] = Verdict(SCALED if unit.base == SCALED else unit.name, not is_open(column))
            if unit.base != SCALED:
                same = [member for member in group if member[0].unit == column.unit]
                known[quantity] = _typical(same, values) * unit.factor + unit.offset
            if signal.is_temperature and not is_open(column):
                units["any temperature"] = units[quantity]


def _verdict(
    signal: Signal, window: Window, stated: Column | None, pending: Sequence[tuple[Column, Signal]]
) -> tuple[str, str]:
    """A unit and its basis; no basis if the window holds too little even for a guess."""
    if stated and stated.unit and all(member.statistic for _, member in pending):
        return stated.unit, PROVEN
    wind = window.units.get("wind_speed")
    if wind and wind.unit == SCALED and not level_of(np.abs(window.values), 0.9) > 4:
        return SCALED, PROVEN if wind.proven else GUESSED
    rule = temperature if signal.is_temperature else RULES.get(signal.quantity)
    if rule is None:
        return signal.unit, ASSUMED if wind is None or wind.proven else GUESSED
    verdict = rule(window)
    if verdict.proven and not (signal.quantity == "power" and wind and not wind.proven and verdict.unit != "W"):
        return verdict.unit, PROVEN
    return verdict.unit, GUESSED if level_of(np.abs(window.values), 0.9) > 0 else ""


def _decide(columns: Sequence[Column], unit: str, basis: str) -> None:
    for column in columns:
        if column.basis == "" or basis in (PROVEN, ASSUMED):  # only a proof replaces a guess
            column.unit, column.basis = unit, basis


def _typical(group: Sequence[tuple[Column, Signal]], values: Mapping[int, Array]) -> Array:
    """A quantity's mean. Of twins it takes the smaller, so that one that reads far too high cannot change the unit."""

    def remoteness(signal: Signal) -> tuple[int, bool]:
        return (None, "max", "min", "std").index(signal.statistic), signal.number is not None

    nearest = min(remoteness(signal) for _, signal in group)
    arrays = [values[column.position] for column, signal in group if remoteness(signal) == nearest]
    moving = [array for array in arrays if level_of(array, 0.05) < level_of(array, 0.95)] if len(arrays) > 1 else []
    return np.fmin.reduce(moving or arrays)
