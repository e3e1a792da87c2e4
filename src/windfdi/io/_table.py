"""What every file format becomes before its columns mean anything: headers, and blocks of cells."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._limits import MAX_COLUMNS

SAMPLE_ROWS = 1_000
BLOCK_CELLS = 2**20


class NotARecordingError(WindfdiError):
    """A file that holds no signals over time. Among recordings it is set aside, and alone it is an error."""


@dataclass(frozen=True)
class Block:
    """Consecutive rows: a series for each column, and each row's number in the file."""

    columns: Sequence[pl.Series]
    rows: Sequence[int]

    def __len__(self) -> int:
        return len(self.rows)

    def split(self, size: int) -> Iterator["Block"]:
        for start in range(0, len(self), size):
            yield Block([column.slice(start, size) for column in self.columns], self.rows[start : start + size])


class Report:
    """Collects what happened while a table was read. A bad row is an error."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.keyless: Counter[str] = Counter()  # rows left out for want of a time or a turbine
        self._notes: dict[str, str] = {}
        self._tallies: dict[str, tuple[int, int]] = {}

    def note(self, text: str) -> None:
        self.note_once(text, text)

    def note_once(self, topic: str, text: str) -> None:
        self._notes.setdefault(topic, text)

    def tally(self, what: str, count: int, first_row: int) -> None:
        """Count rows or cells of one kind, for a single note at the end."""
        before, first = self._tallies.get(what, (0, first_row))
        self._tallies[what] = (before + count, min(first, first_row))

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For a look ahead at rows that will be read, and counted, again."""
        tallies = dict(self._tallies)
        yield
        self._tallies = tallies

    def bad_row(self, row: int, problem: str) -> None:
        raise WindfdiError(f"{self.name}, row {row}: {problem}")

    def incomplete_row(self, row: int) -> bool:
        """Whether to keep a row that has too few cells."""
        self.tally("Rows with too few cells, read as if their last cells were empty", 1, row)
        return True

    def rows_without(self, key: str, rows: Sequence[int]) -> None:
        self.keyless[key] += len(rows)
        self.tally(f"Rows left out because they have no {key}, such as totals or comments", len(rows), rows[0])

    @property
    def notes(self) -> list[str]:
        counted = [f"{what}: {count:,}, the first in row {row}." for what, (count, row) in self._tallies.items()]
        return [*self._notes.values(), *counted]


@dataclass(eq=False)
class RawTable:
    """A file, a sheet or a frame."""

    report: Report
    headers: list[str]
    # Starts again at each call. Columns whose positions are given may come parsed as numbers.
    blocks: Callable[[Collection[int]], Iterator[Block]]
    sample: Block  # the first rows
    units: list[str] = field(default_factory=list)  # from a row of units; '' where it has none
    preamble: Sequence[str] = ()  # the lines above the header
    separator: str | None = None
    first_row: int = 1  # the number of the first row below the header
    path: Path | None = None
    whole_seconds: bool = False  # a workbook's times are fractions of a day, and a little off

    def __post_init__(self) -> None:
        check_width(self.name, len(self.headers))
        self.units = self.units or [""] * len(self.headers)

    @property
    def name(self) -> str:
        return self.report.name

    def forget_cells(self) -> None:
        """Free the memory of a table that has been read."""
        self.blocks, self.sample = lambda numeric: iter(()), Block([], ())


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise WindfdiError(
            f"{name}: it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer signals or turbines."
        )


def frame_table(report: Report, headers: Sequence[str], columns: Sequence[pl.Series], first_row: int = 1) -> RawTable:
    """A table of columns that are already in memory."""
    whole = Block(columns, range(first_row, first_row + (len(columns[0]) if columns else 0)))
    size = max(SAMPLE_ROWS, BLOCK_CELLS // max(1, len(columns)))
    return RawTable(report, list(headers), lambda numeric: whole.split(size), next(whole.split(SAMPLE_ROWS), whole))
