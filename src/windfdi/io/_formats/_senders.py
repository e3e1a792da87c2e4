"""A feed in which each turbine sends its own CSV header, as on MQTT topics."""

import csv
import io
import re
from dataclasses import dataclass, field

from windfdi.io._formats._delimited import split_line
from windfdi.io._formats._header import is_value
from windfdi.io._limits import MAX_TURBINES
from windfdi.io._table import Report
from windfdi.io._text import listed, shown
from windfdi.io._vocabulary._names import understand


def may_hold_header(text: bytes) -> bool:
    text = text.lower()
    return b"time" in text or b"date" in text or b"zeit" in text


def is_header(line: str, separator: str) -> bool:
    cells = split_line(line, separator) if separator in line else re.split(r"[,;\t]", line)
    if any(map(is_value, cells)):
        return False
    names = {understand(cell.lstrip("# ")).name for cell in cells[:100]} - {None}
    return "time" in names and len(names) > 1


@dataclass
class Senders:
    """Writes every turbine's lines with the columns of the first turbine that sent a header."""

    headers: dict[str, str] = field(default_factory=dict)  # the latest, by turbine
    first: str = ""

    def in_common_order(self, line: bytes, turbine: str, report: Report) -> bytes | None:
        """None for a row that does not fit its own turbine's header."""
        if line.startswith((b"{", b"#")):
            return line
        if may_hold_header(line) and is_header(text := line.decode(), _separator(text)):
            if turbine in self.headers or len(self.headers) < MAX_TURBINES:
                self.headers[turbine], self.first = text, self.first or turbine
            if unread := sorted(set(_cells(text)) - set(_cells(self.headers[self.first]))):
                lacks = f"Columns that the header of {shown(self.first)} lacks are not read: {listed(unread)}."
                report.note_once("other columns", lacks)
            return self.headers[self.first].encode()
        own = self.headers.get(turbine)
        return line if own is None or own == self.headers[self.first] else _moved(line, own, self.headers[self.first])


def _separator(header: str) -> str:
    return next((mark for mark in "\t;|" if mark in header), ",")


def _cells(header: str) -> list[str]:
    return [name.strip() for name in split_line(header, _separator(header))]


def _moved(line: bytes, own: str, common: str) -> bytes | None:
    names, cells = _cells(own), split_line(line.decode(), _separator(own))
    if len(cells) != len(names):
        return None
    by_name, written = dict(zip(names, cells, strict=True)), io.StringIO()
    writer = csv.writer(written, delimiter=_separator(common), lineterminator="")
    writer.writerow(by_name.get(name, "") for name in _cells(common))
    return written.getvalue().encode()
