"""Reading block after block of a table in the way that was planned for it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windfdi.core._signals import parse_signal
from windfdi.core._types import Array
from windfdi.io._columns._column import Column, conversion
from windfdi.io._columns._infer import infer_units
from windfdi.io._columns._rare_units import find_rare_units
from windfdi.io._decoding._cell_units import without_units
from windfdi.io._decoding._timeless import SUMMARY, explain_timeless
from windfdi.io._limits import MAX_TURBINES
from windfdi.io._numbers import (
    blank_fills,
    decimal_evidence,
    mark_beside_thousands,
    mark_of_small_numbers,
    parse_numbers,
)
from windfdi.io._table import Block, Report
from windfdi.io._text import as_name, as_text, loosely, shown
from windfdi.io._time._clock import Clock
from windfdi.io._vocabulary._status import CARE_HEADER, shares_from_care_codes, shares_from_text


class Part(NamedTuple):
    """Rows with the same columns, in the file's order and units."""

    time: Array
    turbine: NDArray[np.intp]  # each row's position in `turbines`
    turbines: tuple[str | None, ...]
    columns: Sequence[Column]
    values: Sequence[Array]

    @property
    def by_position(self) -> dict[int, Array]:
        return {column.position: array for column, array in zip(self.columns, self.values, strict=True)}


@dataclass
class Decoder:
    """Every decision about one table. It holds plain values only, so that a checkpoint can store it."""

    clock: Clock
    columns: list[Column]
    decimal: str | None  # None until some cell proves it
    semicolons: bool = False  # or tabs: the separators that go with a decimal comma
    missing_words: list[str] = field(default_factory=list)
    fill_values: list[float] = field(default_factory=list)
    spellings: dict[str, str] = field(default_factory=dict)  # each turbine's name as first written, by its lower case
    cell_units: dict[str, str] = field(default_factory=dict)  # the unit in a column's cells, by its position as text

    @property
    def signals(self) -> list[Column]:
        return [column for column in self.columns if column.role == "signal"]

    @property
    def numeric(self) -> set[int]:
        """The columns that the fast parser, which knows only plain decimal points, may read."""
        if self.decimal == "," or (self.decimal is None and self.semicolons):
            return set()
        times = self.clock.columns if self.clock.kind == "number" else []
        plain = {column.position for column in self.signals if column.decimal != ","} | set(times)
        return plain - set(map(int, self.cell_units))

    def decode(self, block: Block, report: Report, fallback: list[str | None] | None = None) -> Iterator[Part]:
        """One part, or one for each turbine of a wide table. `fallback` has turbines for rows that name none."""
        if self.cell_units:
            block = without_units(block, {int(position): unit for position, unit in self.cell_units.items()})
        if self.decimal is None:
            self.settle_decimal(block, report)
        names = self._turbine_names(block, fallback)
        first = self.columns[self.clock.columns[0]] if self.clock.columns else None
        time, written = self.clock.read(block, names, (first and first.decimal) or self.decimal or ".", report)
        keep = ~np.isnan(time)
        explain_timeless(self.columns, self.clock, block, np.flatnonzero(np.isnan(written)), report)
        if names is not None:
            keep &= _named_rows(names, keep, block, report)
        values = self._values(block, keep, report)
        if not keep.all():
            time, values = time[keep], {position: array[keep] for position, array in values.items()}
            names = names and [name for name, kept in zip(names, keep, strict=True) if kept]
        if len(time):
            yield from self._parts(time, names, values, report)

    def settle_decimal(self, block: Block, report: Report) -> None:
        numeric = self.signals + [self.columns[n] for n in self.clock.columns if self.clock.kind == "number"]
        numeric = [column for column in numeric if column.position < len(block.columns)]
        evidence = [(column, decimal_evidence(block.columns[column.position])) for column in numeric]
        proofs = [mark for _, mark in evidence if mark in (".", ",")]
        for column, mark in evidence:
            column.decimal = mark if mark in (".", ",") else None
            if mark == "?" and not proofs and (implied := _implied_mark(column, block.columns[column.position])):
                proofs.append(implied)
        for column, mark in evidence:
            if mark == "?" and not proofs:
                self._check_unproven(column, block, report)
        if proofs:
            self.decimal = max(".,", key=proofs.count)

    def _check_unproven(self, column: Column, block: Block, report: Report) -> None:
        """1.234 is taken at face value, but for a file of semicolons in which smaller numbers have no point."""
        cells = block.columns[column.position]
        doubtful = cells.str.contains(",", literal=True)
        if not doubtful.any() and self.semicolons and cells.str.contains(r"^\s*-?[1-9]\d\d\s*$").any():
            doubtful = cells.str.contains(".", literal=True)
        if doubtful.any():
            row = doubtful.arg_true()[0]
            report.bad_row(
                block.rows[row],
                f"{shown(cells[row])} in column {shown(column.header)} may have a decimal mark or a thousands "
                "separator, and no other number settles it. Give --decimal comma or --decimal point.",
            )

    def _turbine_names(self, block: Block, fallback: list[str | None] | None) -> list[str | None] | None:
        column = next((column for column in self.columns if column.role == "turbine"), None)
        if column is None:
            return fallback
        names = turbine_names(block.columns[column.position], self.spellings)
        return [name or other for name, other in zip(names, fallback, strict=True)] if fallback else names

    def _values(self, block: Block, keep: NDArray[np.bool_], report: Report) -> dict[int, Array]:
        """Each signal by its column's position. Rows with a bad cell are taken out of `keep`."""
        values: dict[int, Array] = {}
        derived = len(block.columns)  # shares of a status follow the file's own columns
        for column in self.columns[: len(block.columns)]:
            cells = block.columns[column.position]
            if column.role == "signal":
                values[column.position] = self._numbers(column, block, keep, report)
            if has_shares(column):
                text = column.role == "status"
                shares = shares_from_text(as_text(cells)) if text else shares_from_care_codes(values[column.position])
                values |= dict(enumerate(shares.values(), derived))
                derived += len(shares)
        return values

    def _numbers(self, column: Column, block: Block, keep: NDArray[np.bool_], report: Report) -> Array:
        cells = block.columns[column.position]
        values, bad = parse_numbers(cells, column.decimal or self.decimal or ".", self.missing_words)
        bad = [row for row in bad if keep[row] and column.name != "status"]  # a word among codes is an unknown code
        values = np.where(keep, values, np.nan)
        if bad and not column.filled and np.isnan(values).all() and parse_signal(column.name) is None:
            column.role, column.basis, bad = "ignored", "not numbers", []
        for row in bad:
            marks = re.fullmatch(r"[-\d., ]+", cells[row])
            mend = "check --decimal" if marks else "list it under `missing` in a --map, or ignore the column there"
            report.bad_row(
                block.rows[row],
                f"{shown(cells[row])} in column {shown(column.header)} is not a number. "
                f"Mend or empty the cell, or {mend}.",
            )
            keep[row] = False
        if not column.name.startswith("status"):
            fills = blank_fills(values, column.reach, self.fill_values)
            if fills:
                report.tally("Fill values such as -9999 read as missing", len(fills), block.rows[fills[0]])
        return values

    def _parts(
        self, time: Array, names: list[str | None] | None, values: dict[int, Array], report: Report
    ) -> Iterator[Part]:
        signals = self.signals
        first = not any(column.filled for column in signals)
        for column in signals:
            column.filled = column.filled or not np.isnan(values[column.position]).all()
        owners = list(dict.fromkeys(column.turbine for column in signals if column.turbine is not None))
        if not owners:
            settle_units(signals, values, first)
            known = {name: code for code, name in enumerate(dict.fromkeys(names or [None]))}
            codes = np.array([known[name] for name in names], np.intp) if names else np.zeros(len(time), np.intp)
            yield Part(time, codes, tuple(known), signals, [values[column.position] for column in signals])
        for owner in owners:
            own = [column for column in signals if column.turbine == owner]
            present = ~np.isnan([values[column.position] for column in own]).all(axis=0)
            taken = {column.name for column in own}
            own += [column for column in signals if column.turbine is None and column.name not in taken]
            settle_units(own, values, first)
            if present.any():
                arrays = [values[column.position][present] for column in own]
                yield Part(time[present], np.zeros(present.sum(), np.intp), (owner,), own, arrays)


def _implied_mark(column: Column, cells: pl.Series) -> str | None:
    signal = parse_signal(column.name)
    small = signal is not None and signal.unit in ("m/s", "deg", "°C") and conversion(column)[0] > 0.2
    return mark_beside_thousands(cells) or (mark_of_small_numbers(cells) if small else None)


def settle_units(columns: Sequence[Column], values: dict[int, Array], first_rows: bool = True) -> None:
    if first_rows:
        find_rare_units(columns, values)
    infer_units(columns, values)


def has_shares(column: Column) -> bool:
    return column.role == "status" or (column.name == "status" and loosely(column.header) == loosely(CARE_HEADER))


def turbine_names(cells: pl.Series, spellings: dict[str, str]) -> list[str | None]:
    written = as_text(cells).to_list()
    names: dict[str | None, str | None] = {}
    for text in dict.fromkeys(written):
        name = as_name(text or "")
        known = spellings.setdefault if len(spellings) <= MAX_TURBINES else spellings.get
        names[text] = known(name.casefold(), name) or None
    return [names[text] for text in written]


def _named_rows(names: list[str | None], keep: NDArray[np.bool_], block: Block, report: Report) -> NDArray[np.bool_]:
    nobody = {name for name in set(names) if name is None or (SUMMARY.fullmatch(name) and not re.search(r"\d", name))}
    if not nobody:
        return keep
    named = np.array([name not in nobody for name in names])
    if len(rows := np.flatnonzero(keep & ~named)):
        report.rows_without("turbine", [block.rows[row] for row in rows.tolist()])
    return named
