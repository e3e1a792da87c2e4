"""Text tables: CSV, TSV and columns set apart by spaces."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._formats._header import HEAD_ROWS, Header, find_header, is_value, stated_turbine
from windfdi.io._formats._split_names import with_whole_names
from windfdi.io._table import SAMPLE_ROWS, Block, NotARecordingError, RawTable, Report, check_width
from windfdi.io._text import shown

SPACES = " "  # as a separator, any run of blanks
_SEPARATORS = ("\t", ";", "|", ",")
_WORD = re.compile(r'"[^"]*"|\S+')
_DATE_AND_TIME = re.compile(r"(\d[-/.]\d+) (\d\d?:\d\d)")
_REOPENS = re.compile(r'^[^"]*"[,;\t|].*"|^[^",;\t|]+$')
_ONE_CELL = re.compile(rb'^(?:"((?:[^"\n]|"")*+)";*|([^;\n]*+);+)$', re.MULTILINE)


@dataclass(frozen=True)
class Dialect:
    separator: str
    width: int

    def parse(self, text: bytes, first_row: int, numeric: Collection[int], report: Report) -> Block:
        """Whole lines as columns. Those in `numeric` come as floats where the text is plain enough."""
        if self.separator == SPACES:
            rows = enumerate(text.decode().split("\n"), first_row)
            lines = ("\t".join(self._spaced_cells(line, row, report)) for row, line in rows)
            return Dialect("\t", self.width).parse("\n".join(lines).encode(), first_row, numeric, report)
        block = self.parse_regular(text, first_row, numeric)
        return self._parse_irregular(text, first_row, report) if block is None else block

    def _spaced_cells(self, line: str, row: int, report: Report) -> list[str]:
        cells = split_line(line, SPACES)
        if 1 < len(cells) < self.width and is_value(cells[0]) and is_value(cells[-1]):
            report.bad_row(
                row,
                f"it has {len(cells)} cells and the header has {self.width}, and spaces do not show which are empty. "
                "Write NaN in each gap, or save the table with commas or tabs.",
            )
            return []
        return cells

    def parse_regular(self, text: bytes, first_row: int, numeric: Collection[int]) -> Block | None:
        """The fast way, for lines that each have every cell; None if these do not."""
        frame = self._read(text, numeric) if numeric else None
        frame = self._read(text, ()) if frame is None else frame
        if frame is None or text.endswith(b"\n\n") or (b'"' in text and frame.height != count_byte(text, "\n")):
            return None
        rows, columns = frame.height, frame.get_columns()
        if columns[-1].has_nulls():  # Polars pads a short row in silence
            bare = re.sub(rb'"[^"]*"', b"", text) if b'"' in text else text
            if count_byte(bare, self.separator) != rows * (self.width - 1):
                return None
        return Block(columns, range(first_row, first_row + rows))

    def _read(self, text: bytes, numeric: Collection[int]) -> pl.DataFrame | None:
        schema = {f"c{column}": pl.Float64 if column in numeric else pl.String for column in range(self.width)}
        skip = int(text.startswith(b"x"))  # Polars would take 'x^' for the mark of zlib
        try:
            text = b"\n" + text if skip else text
            return pl.read_csv(text, has_header=False, skip_lines=skip, separator=self.separator, schema=schema)
        except pl.exceptions.PolarsError:
            return None

    def _parse_irregular(self, text: bytes, first_row: int, report: Report) -> Block:
        reader = csv.reader(io.StringIO(text.decode()), delimiter=self.separator, skipinitialspace=True, strict=True)
        rows: list[list[str]] = []
        numbers: list[int] = []
        while True:
            number = first_row + reader.line_num
            try:
                cells = self.fit(next(reader), number, report)
            except StopIteration:
                return self.block(rows, numbers)
            except csv.Error:
                report.bad_row(number, 'a quote (") opens a cell and does not close it. Close or remove the quote.')
                continue
            if cells is not None:
                rows.append(cells)
                numbers.append(number)

    def fit(self, cells: list[str], row: int, report: Report) -> list[str] | None:
        """A row at the header's width, or None for one to leave out."""
        if not any(cell.strip() for cell in cells) or (len(cells) != self.width and _is_comment(cells[0])):
            return None
        if any(cell.strip() for cell in cells[self.width :]):
            report.bad_row(
                row,
                f"it has {len(cells)} cells and the header has {self.width}. "
                f"Put quotes around any cell that holds a {self.separator!r}, or mend the row.",
            )
            return None
        if len(cells) < self.width and not report.incomplete_row(row):
            return None
        return cells[: self.width] + [""] * (self.width - len(cells))

    def block(self, rows: Sequence[Sequence[str]], numbers: Sequence[int]) -> Block:
        columns = zip(*rows, strict=True) if rows else [()] * self.width
        return Block([pl.Series([cell or None for cell in column], dtype=pl.String) for column in columns], numbers)


def _is_comment(cell: str) -> bool:
    return cell.lstrip().startswith(("#", "//"))


def count_byte(text: bytes, letter: str) -> int:
    # Several times as fast as bytes.count.
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(letter)))


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        words = _WORD.findall(_DATE_AND_TIME.sub(r"\1T\2", re.sub(r"^\s*[#%]\s+", "#", line)))
        return [word.strip('"') for word in words]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def sniff(lines: Sequence[str], name: str) -> tuple[Dialect, Header] | None:
    """The separator under which the first lines have the best header."""
    lines = _whole_rows(lines)
    found: list[tuple[Dialect, Header]] = []
    for separator in (*_SEPARATORS, SPACES):
        if separator == SPACES and any(header.score[1] > 1 for _, header in found):
            break
        if separator not in (",", SPACES) and not any(separator in line for line in lines):
            continue
        rows = [split_line(line, separator) for line in lines]
        check_width(name, max(map(len, rows), default=0))
        rows = with_whole_names(rows, lines, separator)
        if header := find_header(rows):
            below = sorted(len(row) for row in rows[header.first_data_row :] if row)
            usual = below[len(below) // 2] if below else len(header.names)
            if separator == SPACES and len(header.names) > usual > 1 and header.score[0] > 1:
                raise WindfdiError(
                    f"{name}: its header has {len(header.names)} words and its rows have {usual} cells, so spaces do "
                    "not show which name is whose. Put quotes around each name, or save the table with commas or tabs."
                )
            if usual > 1 or len(header.names) == 1:
                found.append((_dialect(separator, header, rows, usual), header))
    return max(found, key=lambda choice: choice[1].score, default=None)


def _whole_rows(lines: Sequence[str]) -> list[str]:
    """Lines with each quoted line break, as in a header cell of two lines, mended. Positions are kept."""
    rows = list(lines)
    for start in range(len(rows) - 1):
        if rows[start].count('"') % 2:
            ends = (end for end in range(start + 1, len(rows)) if rows[end].count('"') % 2)
            # Each line between the first and the last closes one cell and opens the next.
            if (end := next(ends, start)) > start and all(_REOPENS.search(row) for row in rows[start + 1 : end]):
                rows[start : end + 1] = [""] * (end - start) + [" ".join(rows[start : end + 1])]
    return rows


def _dialect(separator: str, header: Header, rows: Sequence[Sequence[str]], usual: int) -> Dialect:
    """Give the header the data's width, where they differ only by row numbers or separators at the ends of lines."""
    names, below = header.names, [row for row in rows[header.first_data_row :] if row]
    if usual == len(names) + 1 and len(below) > 2 and all(row[0] == str(number) for number, row in enumerate(below, 1)):
        names.insert(0, "")  # R writes row numbers without a header for them
        header.units.insert(0, "")
    if not any(cell.strip() for row in below for cell in row[len(names) :]):
        names.extend([""] * (usual - len(names)))
    while len(names) > usual and not names[-1]:
        names.pop()
    header.units[:] = (header.units + [""] * len(names))[: len(names)]
    return Dialect(separator, len(names))


def delimited_table(texts: Callable[[], Iterator[bytes]], report: Report) -> RawTable:
    """A table from a function that gives the file's blocks of whole lines."""
    lines = _first_lines(texts())
    if is_in_one_cell(lines):
        texts = partial(_each_out_of_one_cell, texts)
        lines = _first_lines(texts())
    found = sniff([line.decode() for line in lines[:HEAD_ROWS]], report.name)
    if found is None:
        cause = "no row names its columns" if any(map(bytes.strip, lines)) else "the file is empty"
        raise NotARecordingError(
            f"{report.name}: {cause}. A recording has a header such as time,wind_speed,power and a row for each time."
        )
    dialect, header = found
    preamble = [line.decode() for line in lines[: header.row]]
    turbine = stated_turbine(preamble)

    def blocks(numeric: Collection[int]) -> Iterator[Block]:
        row, skip = header.first_data_row + 1, header.first_data_row
        for text in texts():
            if skip:
                *skipped, text = text.split(b"\n", skip)
                skip -= len(skipped)
            if text and not skip and (text := _completed(text, dialect, row, report)):
                if turbine:
                    _check_one_turbine(text, turbine, row, report)
                block = dialect.parse(text, row, numeric, report)
                row += len(block) if isinstance(block.rows, range) else count_byte(text, "\n")
                yield block

    start = header.first_data_row
    first = b"\n".join(lines[start : start + SAMPLE_ROWS]).rstrip(b"\n") + b"\n"
    sample = dialect.parse(first, start + 1, (), quiet := _Quiet(report.name))
    if not len(sample) and quiet.notes:
        raise (WindfdiError if header.score[0] > 1 else NotARecordingError)(f"{report.name}, {quiet.notes[0]}")
    return RawTable(report, header.names, blocks, sample, header.units, preamble, dialect.separator, start + 1)


def _check_one_turbine(text: bytes, turbine: str, first_row: int, report: Report) -> None:
    """Exports that were pasted one below another each bring their own line such as '# Turbine: Hill 2'."""
    for line in re.finditer(rb'\n("?[^\d"\n][^\n]{0,200})', b"\n" + text):
        if (other := stated_turbine([line[1].decode(errors="replace")])) not in (None, turbine):
            row = first_row + text.count(b"\n", 0, line.start())
            report.bad_row(row, f"the rows of another turbine, {shown(other)}, begin. Save each as its own file.")


def is_in_one_cell(lines: Sequence[bytes]) -> bool:
    """Whether Excel opened a file of commas as one column, and saved it again with quotes or semicolons."""
    filled = [line for line in lines[:HEAD_ROWS] if line.strip(b";")]
    return len(filled) > 1 and all(b"," in line and _ONE_CELL.fullmatch(line) for line in filled)


def out_of_one_cell(text: bytes) -> bytes:
    return _ONE_CELL.sub(lambda cell: (cell[1] or b"").replace(b'""', b'"') + (cell[2] or b""), text)


def _each_out_of_one_cell(texts: Callable[[], Iterator[bytes]]) -> Iterator[bytes]:
    return map(out_of_one_cell, texts())


class _Quiet(Report):
    """For a first look: the rows' problems are reported when they are read in earnest."""

    def bad_row(self, row: int, problem: str) -> None:
        self.note_once("first", f"row {row}: {problem}")


def _first_lines(texts: Iterator[bytes]) -> list[bytes]:
    wanted = HEAD_ROWS + SAMPLE_ROWS
    lines: list[bytes] = []
    for number, text in enumerate(texts):
        lines += text.removesuffix(b"\n").split(b"\n", wanted)[:wanted]
        if len(lines) >= wanted or number == 3:
            break
    return lines[:wanted]


def _completed(text: bytes, dialect: Dialect, row: int, report: Report) -> bytes:
    """The text with a line feed at its end, or nothing for a last line that was cut off in mid-row."""
    if text.endswith(b"\n"):
        return text
    if b"\n" not in text and len(split_line(text.decode(), dialect.separator)) < dialect.width:
        report.note(f"The last row, {row}, is cut short and was left out.")
        return b""
    return text + b"\n"
