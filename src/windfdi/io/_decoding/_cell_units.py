"""Units that stand in each cell, as in '12.3 kW'. A spreadsheet saves its number formats so."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from windfdi.io._table import Block, RawTable
from windfdi.io._vocabulary._units import find_unit

_NUMBER_AND_UNIT = r"^\s*([-+−]?[\d.,'\s]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,:/+-].{0,11}?|1/min)\s*$"
_LOOK_ROWS = 50


def lift_units(table: RawTable) -> tuple[RawTable, dict[int, str]]:
    """The table's first rows as if such units stood in a row of their own, and each such column's unit."""
    units = {n: unit for n, cells in enumerate(table.sample.columns) if (unit := _unit_of(cells))}
    if not units:
        return table, units
    stated = [units.get(position, unit) for position, unit in enumerate(table.units)]
    return replace(table, sample=without_units(table.sample, units), units=stated), units


def _unit_of(cells: pl.Series) -> str | None:
    if cells.dtype != pl.String:
        return None
    first = cells.drop_nulls().head(_LOOK_ROWS)
    written = first.str.extract(_NUMBER_AND_UNIT, 2).drop_nulls()
    if 2 * len(written) <= first.str.contains(r"\d").sum():
        return None
    # Turbines are called 1A, 1B and 2A, and these letters are no units.
    units = [find_unit(text) for text in written.unique()]
    lettered = first.str.contains(r"^\s*\d{1,3}[A-Za-z]\s*$").all()
    return written.mode().sort()[0] if all(units) and not lettered else None


def without_units(block: Block, units: Mapping[int, str]) -> Block:
    """Cells without their column's unit. One in another unit keeps it, and is then refused as no number."""
    columns = list(block.columns)
    for position, unit in units.items():
        if (cells := columns[position]).dtype == pl.String:
            number, written = cells.str.extract_groups(_NUMBER_AND_UNIT).struct.unnest()
            same = [text for text in written.drop_nulls().unique() if find_unit(text) == find_unit(unit)]
            columns[position] = number.zip_with(written.is_in(same).fill_null(False), cells)
    return Block(columns, block.rows)
