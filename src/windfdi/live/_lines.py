"""From messages to the lines that the row parser reads."""

import json
from functools import lru_cache

from windfdi.core._types import Tree
from windfdi.io._delimited import split_line
from windfdi.io._limits import MAX_LINE_BYTES, MAX_TURBINES
from windfdi.io._map import ColumnMap
from windfdi.io._names import understand
from windfdi.live._feed import Message


class Splitter:
    """Cuts messages into lines, and writes the topic's turbine into rows that name none."""

    def __init__(self, columns: ColumnMap) -> None:
        self.oversized = 0
        self._columns = columns
        self._separator = ""  # of the last CSV header, if that lacks a turbine
        self._unnamed: dict[str, bool] = {}  # whether the JSON rows of a topic's turbine lack its name

    def lines(self, message: Message) -> list[bytes]:
        turbine, rows = message
        if rows is None:
            self.oversized += 1
            return []
        lines = _split(rows)
        if len(rows) > MAX_LINE_BYTES:
            self.oversized += sum(len(line) > MAX_LINE_BYTES for line in lines)
            lines = [line for line in lines if len(line) <= MAX_LINE_BYTES]
        if not (turbine and lines):
            return lines
        return self._name_json(lines, turbine) if lines[0].lstrip()[:1] == b"{" else self._name_csv(lines, turbine)

    def snapshot(self) -> Tree:
        return {"oversized": self.oversized, "separator": self._separator}

    def restore(self, saved: Tree) -> None:
        self.oversized, self._separator = int(saved["oversized"]), str(saved["separator"])

    def _name_json(self, lines: list[bytes], turbine: str) -> list[bytes]:
        unnamed = self._unnamed.get(turbine)
        if unnamed is None:
            try:
                unnamed = "turbine" not in self._meanings(list(json.loads(lines[0])))
            except (ValueError, RecursionError):
                return lines  # the parser counts them
            if len(self._unnamed) < MAX_TURBINES:
                self._unnamed[turbine] = unnamed
        return [line.replace(b"{", _json_opening(turbine), 1) for line in lines] if unnamed else lines

    def _name_csv(self, lines: list[bytes], turbine: str) -> list[bytes]:
        header = None
        if not lines[0][:1].isdigit():
            text = lines[0].decode(errors="replace")
            separator = max(",;\t", key=text.count)
            cells = split_line(text, separator)
            meanings = self._meanings(cells)
            if "time" in meanings and not any(cell[:1].isdigit() for cell in cells):
                header, self._separator = lines[0], "" if "turbine" in meanings else separator
        if not self._separator:
            return lines
        cell = '{}"{}"'.format(self._separator, turbine.replace('"', '""')).encode()
        return [line + (f"{self._separator}turbine".encode() if line == header else cell) for line in lines if line]

    def _meanings(self, names: list[str]) -> set[str | None]:
        mapped = self._columns.entries_for(names[:1000])
        return {mapped[n].signal if n in mapped else _meaning(name[:200]) for n, name in enumerate(names[:1000])}


@lru_cache(maxsize=4096)
def _meaning(name: str) -> str | None:
    return understand(name).name


@lru_cache(maxsize=MAX_TURBINES)
def _json_opening(turbine: str) -> bytes:
    return f'{{"turbine": {json.dumps(turbine)}, '.encode()


def _split(rows: bytes) -> list[bytes]:
    """A JSON array, or an object spread over lines, becomes a line a row."""
    lines = rows.splitlines()
    if lines and (lines[0].lstrip()[:1] == b"[" or lines[0].strip() == b"{"):
        try:
            parsed = json.loads(rows)
            return [json.dumps(row).encode() for row in (parsed if isinstance(parsed, list) else [parsed])]
        except (ValueError, RecursionError):
            pass  # the parser counts it
    return lines
