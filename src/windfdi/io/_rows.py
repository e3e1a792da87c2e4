"""CSV lines or JSON Lines that arrive a few at a time, read by the same rules as a file."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array, Tree
from windfdi.io._columns._column import Column, converted, unusual_units
from windfdi.io._columns._hindsight import Hindsight
from windfdi.io._columns._infer import infer_units, is_open
from windfdi.io._decoding._decoder import Decoder, Part
from windfdi.io._decoding._notes import reading_notes
from windfdi.io._decoding._plan import plan
from windfdi.io._formats._delimited import Dialect, delimited_table
from windfdi.io._formats._header import stated_turbine
from windfdi.io._formats._json import json_block, json_rows, json_table
from windfdi.io._formats._senders import Senders, is_header, may_hold_header
from windfdi.io._limits import MAX_LINE_BYTES
from windfdi.io._map import load_map
from windfdi.io._options import ReadOptions
from windfdi.io._table import Block, RawTable, Report
from windfdi.io._text import listed, shown
from windfdi.io._time._clock import Clock
from windfdi.io._time._find_clock import AmbiguousDatesError

# Lines are held back until they settle how to read them. Tries come at fixed counts, whatever the batches.
_FIRST_TRY = 12
_PATIENCE_TIMES = 144  # for units: a day of ten-minute rows
_PATIENCE_LINES = 256  # for a usable header
_MOST_HELD = 200_000  # for the order of dates
_RECENT_ROWS = 64


class Rows(NamedTuple):
    """Rows in the order of their arrival, in windfdi's names and units."""

    time: Array
    turbine: NDArray[np.intp]  # each row's position in `turbines`
    turbines: tuple[str | None, ...]
    signals: dict[str, Array]
    timestamped: bool
    units: dict[str, str]


class _Line(NamedTuple):
    text: bytes
    turbine: str  # for a row that names none; '' for none


class _Lenient(Report):
    """Counts a bad row in place of stopping at it."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.problems: dict[int, str] = {}

    def bad_row(self, row: int, problem: str) -> None:
        self.problems.setdefault(row, problem.split(". ")[0])

    def incomplete_row(self, row: int) -> bool:
        self.bad_row(row, "it has too few cells")
        return False

    def rows_without(self, key: str, rows: Sequence[int]) -> None:
        for row in rows:
            self.bad_row(row, f"it has no {key}")


class RowParser:
    """Give it whole lines, header first. Only a start that no number of rows can make sense of is an error."""

    def __init__(self, options: ReadOptions | None = None, name: str = "standard input") -> None:
        self._map = load_map(options or ReadOptions())
        self._options = self._map.completing(options or ReadOptions())
        self._report = _Lenient(name)
        if self._options.events is not None:
            self._report.note("--events is for files. In a feed, give each row a status.")
        self.malformed = 0
        self.example = ""  # the first malformed line, and what is wrong with it
        self._held: list[_Line] = []
        self._next_try = _FIRST_TRY
        self._decoder: Decoder | None = None
        self._dialect: Dialect | None = None  # None for JSON Lines
        self._keys: list[str] = []  # as in the header or the objects
        self._head: set[bytes] = set()  # the header and the lines around it, which may come again
        self._turbine = ""  # as a line above the header gives it
        self._senders = Senders()
        self._recent: list[Part] = []
        self._hindsight = Hindsight()

    @property
    def notes(self) -> list[str]:
        notes = self._report.notes + (reading_notes(self._decoder) if self._decoder else [])
        return [f"{self._report.name}: {note}" for note in notes]

    def feed(self, lines: Sequence[bytes], turbines: Sequence[str] | None = None) -> list[Rows]:
        """The rows that are ready: none while the first are held back, and several sets if the header changes.

        `turbines` gives each line's turbine, for rows that name none.
        """
        return self._take(self._usable(lines, turbines or [""] * len(lines)))

    def _take(self, lines: list[_Line]) -> list[Rows]:
        rows = []
        while lines:
            if self._decoder is None or self._held:
                room = self._next_try - len(self._held)
                self._held, lines = self._held + lines[:room], lines[room:]
                if len(self._held) >= self._next_try:
                    lines = self._try_to_settle(last=False) + lines
                continue
            change = self._new_header_in(lines)
            rows += self._decode(lines[:change])
            self._held, lines = lines[change : change + 1], lines[change + 1 :]
        return rows

    def flush(self) -> list[Rows]:
        """At the end of input: the rows that are still held back."""
        rows = []
        while self._held:
            rows += self._take(self._try_to_settle(last=True))
        return rows

    def snapshot(self) -> Tree:
        """Every decision so far, and the lines held back."""
        return {
            "held": [[text.decode(), turbine] for text, turbine in self._held],
            "next_try": self._next_try,
            "decoder": self._decoder and asdict(self._decoder),
            "separator": self._dialect and self._dialect.separator,
            "keys": list(self._keys),
            "head": sorted(line.decode() for line in self._head),
            "turbine": self._turbine,
            "senders": asdict(self._senders),
            "malformed": self.malformed,
            "example": self.example,
        }

    def restore(self, state: Tree) -> None:
        self._held = [_Line(text.encode(), turbine) for text, turbine in state["held"]]
        self._next_try = max(int(state["next_try"]), len(self._held) + 1)
        self._keys, self._turbine = list(state["keys"]), state["turbine"]
        self._head = {line.encode() for line in state["head"]}
        self._dialect = Dialect(state["separator"], len(self._keys)) if state["separator"] else None
        self.malformed, self.example = int(state["malformed"]), state["example"]
        self._senders = Senders(**state.get("senders", {}))
        self._decoder = None
        if stored := state["decoder"]:
            parts = {"clock": Clock(**stored["clock"]), "columns": [Column(**column) for column in stored["columns"]]}
            self._decoder = Decoder(**(stored | parts))

    def _count(self, line: bytes, problem: str) -> None:
        self.malformed += 1
        self.example = self.example or f"{shown(line[:200].decode(errors='replace'), 80)}: {problem}"

    def _usable(self, lines: Sequence[bytes], turbines: Sequence[str]) -> list[_Line]:
        """The lines as UTF-8 without their ends, less those that could harm the reading of others."""
        usable = []
        for line, turbine in zip(lines, turbines, strict=True):
            line = line.rstrip(b"\r\n")
            line = line if line.isascii() else self._as_utf8(line)
            if len(line) > MAX_LINE_BYTES:
                self._count(line, f"it is longer than the limit of {MAX_LINE_BYTES:,} bytes")
            elif 10 in line or 13 in line:
                usable += self._usable(parts := line.splitlines(), [turbine] * len(parts))
            elif 0 in line or (34 in line and line.count(b'"') % 2 and not line.startswith((b"{", b"#"))):
                self._count(line, "it has binary data or an open quote")
            elif line.strip():
                if moved := self._senders.in_common_order(line, turbine, self._report) if turbine else line:
                    usable.append(_Line(moved, turbine))
                else:
                    self._count(line, "it does not have the cells of its turbine's header")
        return usable

    def _as_utf8(self, line: bytes) -> bytes:
        try:
            text = line.decode(self._options.encoding or "utf-8")
        except UnicodeError:
            text = line.decode("cp1252", "replace")
        return text.lstrip("\ufeff").encode(errors="replace")

    def _try_to_settle(self, last: bool) -> list[_Line]:
        """If the held lines settle how to read them, stop holding them and return those that are rows."""
        held, trial = self._held, _Lenient(self._report.name)
        self._next_try = len(held) + max(4, len(held) // 4)
        try:
            table = _table_of([line.text for line in held], trial)
            decoder = plan(table, self._options, self._map, {})
            if not (_proves_units(table, decoder) or last or len(held) >= _MOST_HELD):
                return []
        except WindfdiError as error:
            if not last and len(held) < (_MOST_HELD if isinstance(error, AmbiguousDatesError) else _PATIENCE_LINES):
                return []
            self._held, self._next_try = [], _FIRST_TRY
            if self._decoder is None:
                raise
            for line in held:  # a later header that leads nowhere must not stop the watch
                self._count(line.text, str(error))
            return []
        self._decoder, self._keys, self._recent = decoder, table.headers, []
        self._hindsight = Hindsight()
        self._dialect = None if table.separator is None else Dialect(table.separator, len(table.headers))
        self._head = {line.text for line in held[: table.first_row - 1]}
        self._turbine = stated_turbine(table.preamble) or self._turbine
        self._held, self._next_try = [], _FIRST_TRY
        return held[table.first_row - 1 :]

    def _new_header_in(self, lines: Sequence[_Line]) -> int:
        """Where another header is; the number of lines if there is none."""
        if self._dialect and may_hold_header(b"".join(line.text for line in lines)):
            for position, line in enumerate(lines):
                if line.text not in self._head and is_header(line.text.decode(), self._dialect.separator):
                    return position
        return len(lines)

    def _decode(self, given: list[_Line]) -> list[Rows]:
        assert self._decoder is not None
        lines, turbines = [], []
        for text, turbine in given:
            if text.startswith(b"#"):
                self._turbine = stated_turbine([text.decode()]) or self._turbine
            elif text not in self._head:
                lines.append(text)
                turbines.append(turbine or self._turbine)
        if not lines:
            return []
        block = self._block(lines)
        fallback = [turbines[row] or None for row in block.rows] if any(turbines) else None
        parts = list(self._decoder.decode(block, self._report, fallback))
        for row, problem in self._report.problems.items():
            self._count(lines[row], problem)
        self._report.problems.clear()
        if not parts:
            return []
        self._keep_judging(parts[0])
        return [self._rows(parts, self._decoder)]

    def _block(self, lines: list[bytes]) -> Block:
        assert self._decoder is not None
        if self._dialect:
            return self._dialect.parse(b"\n".join(lines) + b"\n", 0, self._decoder.numeric, self._report)
        objects, rows = json_rows(lines, 0, self._report)
        if new := set().union(*objects) - set(self._keys):
            self._report.note_once("late keys", f"Keys that the first rows lacked are not read: {listed(sorted(new))}.")
        return json_block(objects, rows, self._keys)

    def _keep_judging(self, part: Part) -> None:
        """A unit that is only a guess can be proven later, which takes more rows than one small batch has."""
        if any(map(is_open, part.columns)):
            self._recent = [earlier for earlier in self._recent if earlier.columns == part.columns] + [part]
            if sum(len(recent.time) for recent in self._recent) >= _RECENT_ROWS:
                values = map(np.concatenate, zip(*(recent.values for recent in self._recent), strict=True))
                infer_units(part.columns, {c.position: array for c, array in zip(part.columns, values, strict=True)})
                self._recent = []
        for doubt in self._hindsight.add(part.columns, part.values):
            self._report.note(doubt)

    def _rows(self, parts: list[Part], decoder: Decoder) -> Rows:
        signals = [{c.name: converted(c, v) for c, v in zip(part.columns, part.values, strict=True)} for part in parts]
        known = decoder.clock.timestamped, unusual_units(decoder.signals)
        if len(parts) == 1:
            return Rows(parts[0].time, parts[0].turbine, parts[0].turbines, signals[0], *known)
        time, sizes = np.concatenate([part.time for part in parts]), [len(part.time) for part in parts]
        order = np.argsort(time, kind="stable")  # the turbines of a wide table's row arrive together
        merged = {
            name: np.concatenate(
                [own.get(name, np.full(size, np.nan)) for own, size in zip(signals, sizes, strict=True)]
            )[order]
            for name in dict.fromkeys(column.name for column in decoder.signals)
        }
        turbines = tuple(part.turbines[0] for part in parts)
        return Rows(time[order], np.repeat(np.arange(len(parts)), sizes)[order], turbines, merged, *known)


def _table_of(lines: list[bytes], report: Report) -> RawTable:
    text = b"\n".join(lines) + b"\n"
    if sum(line.lstrip().startswith(b"{") for line in lines) > len(lines) / 2:
        return json_table([text], report)
    return delimited_table(lambda: iter([text]), report)


def _proves_units(table: RawTable, decoder: Decoder) -> bool:
    """Whether these rows prove every unit, or are so many that waiting longer would be worse than a guess."""
    times = [part.time for block in table.blocks(decoder.numeric) for part in decoder.decode(block, table.report)]
    decoder.clock.memory.clear()  # the rows will be read again
    waited = len(np.unique(np.concatenate([np.empty(0), *times]))) >= _PATIENCE_TIMES or len(table.sample) >= 1000
    return waited or (bool(times) and not any(is_open(column) and column.filled for column in decoder.signals))
