"""Deciding, from its headers and first rows, how to read a table."""

import re
from collections.abc import Sequence

from windfdi.core._errors import WindfdiError
from windfdi.io._columns._column import Column
from windfdi.io._columns._glossary import Glossary
from windfdi.io._columns._roles import MAPPED, plan_columns
from windfdi.io._decoding._cell_units import lift_units
from windfdi.io._decoding._decoder import Decoder, has_shares
from windfdi.io._map import ColumnMap
from windfdi.io._options import ReadOptions
from windfdi.io._table import NotARecordingError, RawTable, Report
from windfdi.io._text import as_text, listed, loosely, shown
from windfdi.io._time._find_clock import find_clock
from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._status import DERIVED, SHARES
from windfdi.io._vocabulary._units import Unit


def plan(table: RawTable, options: ReadOptions, column_map: ColumnMap, glossary: Glossary) -> Decoder:
    """Decide from the headers and the first rows how to read a table."""
    if not len(table.sample):
        raise NotARecordingError(
            f"{table.name}: it has no rows below {listed(table.headers)}. Export a period that holds data."
        )
    table, cell_units = lift_units(table)
    entries = column_map.entries_for(table.headers)
    chosen = {n: entry.unit or _time_unit(table, n) for n, entry in entries.items() if entry.signal == "time"}
    clock = find_clock(table, options, chosen, set(entries))
    columns = plan_columns(table, clock.all_columns, entries, glossary, column_map.missing_words)
    _check_one_table(table, columns)
    for column in list(filter(has_shares, columns)):
        for name in SHARES:
            taken = any(other.name == name and other.turbine == column.turbine for other in columns)
            role = "ignored" if taken else "signal"
            columns.append(Column(len(columns), column.header, role, name, column.turbine, basis=DERIVED))
    words, fills = list(column_map.missing_words), list(column_map.fill_values)
    decoder = Decoder(clock, columns, options.decimal, table.separator in (";", "\t"), words, fills)
    decoder.cell_units = {str(n): unit for n, unit in cell_units.items() if columns[n].role in ("signal", "time")}
    if not decoder.signals:
        raise no_signal(table)
    if decoder.decimal is None:
        decoder.settle_decimal(table.sample, Report(table.name))
    return decoder


def _check_one_table(table: RawTable, columns: Sequence[Column]) -> None:
    """Refuse tables that stand side by side, each with its own times or turbine, rather than use the first one's."""
    cells = table.sample.columns
    for key in (column for column in columns if column.role in ("time", "turbine") and column.header.strip()):
        for other in columns:
            twin = re.sub(r"\.\d+$", "", loosely(other.header)) == loosely(key.header)  # pandas numbers repeats so
            twin |= key.role == "time" and _times_its_neighbour(key, columns) and _times_its_neighbour(other, columns)
            unused = other.role == "ignored" and other.basis != MAPPED
            if twin and unused and (as_text(cells[key.position]) != as_text(cells[other.position])).any():
                raise WindfdiError(
                    f"{table.name}: columns {key.position + 1} and {other.position + 1}, {shown(key.header)} and "
                    f"{shown(other.header)}, differ, as if tables stood side by side. Save each as its own file."
                )


def _times_its_neighbour(column: Column, columns: Sequence[Column]) -> bool:
    """A trend's export gives each signal its own times, as in 'Power Time' beside 'Power Value'."""
    subject = re.fullmatch(r"(.+?)\W*(?:timestamp|time|zeit)", loosely(column.header[:200]))
    beside = columns[column.position + 1 : column.position + 2]
    return bool(subject and beside and beside[0].role == "signal" and loosely(beside[0].header).startswith(subject[1]))


def _time_unit(table: RawTable, column: int) -> Unit | None:
    unit = understand(table.headers[column], table.units[column]).unit
    return unit if unit and unit.base == "s" else None


def no_signal(table: RawTable) -> NotARecordingError:
    return NotARecordingError(
        f"{table.name}: no usable signal. None of {listed(table.headers)} holds readings. "
        "Export numeric signals such as wind speed and power."
    )
