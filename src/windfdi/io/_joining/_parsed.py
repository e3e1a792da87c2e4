"""One table read to its end, and how it compares with another."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import STEP_ROWS, Track, usual_step
from windfdi.core._types import Array
from windfdi.io._columns._column import converted
from windfdi.io._columns._doubts import doubts
from windfdi.io._decoding._decoder import Decoder, Part
from windfdi.io._decoding._plan import no_signal
from windfdi.io._joining._spool import Piece, Spool
from windfdi.io._limits import MAX_TURBINES
from windfdi.io._table import RawTable


@dataclass(eq=False)
class Parsed:
    table: RawTable
    decoder: Decoder
    spool: Spool
    pieces: dict[str | None, list[Piece]] = field(default_factory=dict)  # by turbine
    first_times: dict[str | None, Array] = field(default_factory=dict)
    start: float = np.inf
    end: float = -np.inf

    @property
    def signals(self) -> set[str]:
        return {column.name for column in self.decoder.signals}

    @property
    def turbines(self) -> set[str | None]:
        return set(self.pieces)

    @cached_property
    def step(self) -> float:
        return usual_step(self.first_times.values())

    def give_to(self, turbines: list[str]) -> None:
        """Make rows that name no turbine those of one turbine, or of each of several."""
        self.first_times = dict.fromkeys(turbines, self.first_times[None])
        self.pieces = dict.fromkeys(turbines, self.pieces[None])

    def add(self, part: Part) -> None:
        _check_turbines(self.table.name, len({*self.pieces, *part.turbines}))
        order = np.argsort(part.turbine, kind="stable") if len(part.turbines) > 1 else None
        groups = [None] if order is None else np.split(order, np.cumsum(np.bincount(part.turbine))[:-1])
        for turbine, rows in zip(part.turbines, groups, strict=True):
            time = part.time if rows is None else part.time[rows]
            shuffled = bool((time[1:] < time[:-1]).any())
            pieces = self.pieces.setdefault(turbine, [])
            if shuffled or (pieces and time[0] < pieces[-1].end):
                self.table.report.note("Rows were not in time order, and were sorted.")
            if shuffled:
                by_time = np.argsort(time, kind="stable")
                time, rows = time[by_time], by_time if rows is None else rows[by_time]
            values = part.values if rows is None else [array[rows] for array in part.values]
            pieces.append(self.spool.add(part.columns, time, values))
            self.start, self.end = min(self.start, float(time[0])), max(self.end, float(time[-1]))
            self.first_times[turbine] = np.union1d(self.first_times.get(turbine, ()), time[: 8 * STEP_ROWS])[:STEP_ROWS]

    def some_rows(self, turbine: str | None, start: float, stop: float) -> Track:
        """One piece's rows between two times, to compare with another file's."""
        for piece in self.pieces[turbine]:
            if piece.end >= start and piece.start <= stop:
                time, *values = np.array(self.spool.between(piece, start, np.nextafter(stop, np.inf)))
                if len(time):
                    return Track(time, {c.name: converted(c, v) for c, v in zip(piece.columns, values, strict=True)})
        return Track([], {})


def parse(table: RawTable, decoder: Decoder, spool: Spool) -> Parsed:
    parsed = Parsed(table, decoder, spool)
    for block in table.blocks(decoder.numeric):
        for part in decoder.decode(block, table.report):
            for doubt in () if parsed.pieces else doubts(part.columns, part.by_position):
                table.report.note(doubt)
            parsed.add(part)
    _check_few_left_out(parsed)
    for column in decoder.signals:
        if not column.filled:
            column.role, column.basis = "ignored", "empty"
    if not parsed.pieces or not decoder.signals:
        raise no_signal(table)
    table.forget_cells()
    return parsed


def _check_few_left_out(parsed: Parsed) -> None:
    kept = sum(piece.rows for pieces in parsed.pieces.values() for piece in pieces)
    for key, rows in parsed.table.report.keyless.items():
        if kept and rows > max(20, kept / 2):
            raise WindfdiError(
                f"{parsed.table.name}: {rows:,} rows have no {key}, too many to be totals or comments. "
                f"Fill in the {key} on every row."
            )


def overlap(one: Parsed, other: Parsed) -> bool:
    return one.start <= other.end and other.start <= one.end


def disagree(one: Parsed, other: Parsed) -> bool:
    """Whether the signals that two tables share have other values at the same times."""
    if not overlap(one, other) or not (shared := one.signals & other.signals):
        return False
    start, stop = max(one.start, other.start), min(one.end, other.end)
    common = one.turbines & other.turbines
    first, second = (table.some_rows(min(common or table.turbines, key=str), start, stop) for table in (one, other))
    _, left, right = np.intersect1d(np.round(first.time, 6), np.round(second.time, 6), return_indices=True)
    if not len(left):
        return len(first) > 2 and len(second) > 2
    shares = []
    for name in shared:
        a, b = first[name][left], second[name][right]
        both = np.isfinite(a + b) & ((a != 0) | (b != 0))
        if both.any():
            shares.append(np.mean(~np.isclose(a[both], b[both], rtol=2e-3, atol=0.006)))
    # Consecutive exports often share one stamp, whose interval was not yet complete in the earlier one.
    return len(left) > 2 and max(shares, default=0) > 0.5


def _check_turbines(name: str, count: int) -> None:
    if count > MAX_TURBINES:
        raise WindfdiError(
            f"{name}: it names over {MAX_TURBINES:,} turbines, which is the limit. "
            "If the wrong column was taken as the turbine, name the right one in a --map."
        )
