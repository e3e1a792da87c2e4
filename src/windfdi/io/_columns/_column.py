"""One column of a table, and what was decided about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from windfdi.core._signals import parse_signal
from windfdi.core._types import Array
from windfdi.io._vocabulary._units import SCALED, find_unit


@dataclass
class Column:
    position: int
    header: str
    role: str  # time, turbine, signal, status (as text) or ignored
    name: str = ""  # in the recording
    turbine: str | None = None  # in a wide table
    unit: str | None = None  # as in the file; None until it is known
    basis: str = ""  # how the unit is known, or why the column is ignored
    own: bool = False  # SI is its likelier unit
    decimal: str | None = None  # where its own cells prove the mark
    reach: list[float] = field(default_factory=lambda: [0.0, 0.0])  # the range of its readings so far
    filled: bool = False  # it has had a value


def conversion(column: Column) -> tuple[float, float]:
    """The factor and offset that take a column to the vocabulary's unit."""
    signal, unit = parse_signal(column.name), find_unit(column.unit or "")
    if signal is None or unit is None or unit.base != signal.unit:
        return 1.0, 0.0
    return (abs(unit.factor), 0.0) if signal.statistic == "std" else (unit.factor, unit.offset)


def converted(column: Column, values: Array) -> Array:
    factor, offset = conversion(column)
    return values if (factor, offset) == (1, 0) else values * factor + offset


def unusual_units(columns: Sequence[Column]) -> dict[str, str]:
    """The units that are not the vocabulary's: '' for scaled values, and what the header gives for other columns."""
    units = {}
    for column in columns:
        unit = find_unit(column.unit or "")
        if column.unit and parse_signal(column.name) is None:
            units[column.name] = column.unit
        elif unit and unit.base == SCALED:
            units[column.name] = ""
    return units
