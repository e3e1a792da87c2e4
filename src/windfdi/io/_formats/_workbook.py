"""Excel workbooks: a table for each sheet."""

import io
import logging
import re
import zipfile
from typing import IO, Any

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._formats._delimited import delimited_table
from windfdi.io._formats._frames import simplified
from windfdi.io._formats._header import HEAD_ROWS, find_header
from windfdi.io._formats._quiet import quiet_on_failure
from windfdi.io._limits import MAX_SHEET_CELLS, MAX_WHOLE_BYTES, unpack_allowance
from windfdi.io._numbers import decimal_evidence
from windfdi.io._table import NotARecordingError, RawTable, Report, check_width, frame_table
from windfdi.io._text import listed, shown
from windfdi.io._time._stamps import parse_stamps
from windfdi.io._vocabulary._names import KEYS, understand

# Places other than those in the first 26 columns and 999 rows.
_FAR_PLACE = re.compile(rb"""\sr\s*=\s*["'](?![A-Z]?\d{1,3}["'])([^"']{0,60})["']""")
_TAKEN_DATE, _LEFT_DATE = r"^([0-9]{4})-([0-9]{2})-([0-9]{2})", r"^([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4})"


def workbook_tables(data: bytes, name: str, sheet: str | None) -> list[RawTable | NotARecordingError]:
    import fastexcel

    logging.getLogger("fastexcel").setLevel(logging.CRITICAL)  # it warns of each empty column
    try:
        _check_size(data, name)
        with quiet_on_failure():
            book = fastexcel.read_excel(data)
            titles = _chosen(book.sheet_names, sheet, name)
            reports = [Report(name if len(book.sheet_names) == 1 else f"{name} [{title}]") for title in titles]
            return [_sheet_table(book, *chosen, len(titles) == 1) for chosen in zip(titles, reports, strict=True)]
    except (WindfdiError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the workbook reader is no Exception
        raise WindfdiError(
            f"{name}: this workbook is damaged or locked by a password. Open it and save it again as .xlsx or CSV."
        ) from error


def _check_size(data: bytes, name: str) -> None:
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        sheets = (member for member in archive.namelist() if "worksheets/" in member and member.endswith(".xml"))
        if unpacked > min(unpack_allowance(len(data)), MAX_WHOLE_BYTES) or any(
            _span(archive.open(sheet), name) > MAX_SHEET_CELLS for sheet in sheets
        ):
            raise WindfdiError(f"{name}: this workbook is past the limit of {MAX_SHEET_CELLS:,} cells. Save it as CSV.")


def _span(sheet: IO[bytes], name: str) -> int:
    """About how many cells lie between a sheet's corners. They are all given memory, whether empty or not."""
    columns, rows, tail = 26, 999, b""
    while piece := sheet.read(2**22):
        places = b" ".join(_FAR_PLACE.findall(tail + piece)).upper()
        for letters in set(re.findall(rb"[A-Z]+", places)):
            columns = max(columns, sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))))
        rows = max([rows, *map(int, set(re.findall(rb"\d+", places)))])
        tail = piece[-64:]
    check_width(name, columns)
    return columns * rows


def _chosen(titles: list[str], sheet: str | None, name: str) -> list[str]:
    if not titles:
        raise ValueError("a workbook has at least one sheet")
    if sheet is None:
        return titles
    wanted = str(sheet).strip().casefold()
    found = [title for title in titles if title.strip().casefold() == wanted]
    found = found or [title for number, title in enumerate(titles, 1) if str(number) == wanted]
    if not found:
        raise WindfdiError(f"{name}: it has no sheet {shown(sheet)}. Give --sheet one of {listed(titles, 12)}.")
    return found


def _sheet_table(book: Any, title: str, report: Report, alone: bool) -> RawTable | NotARecordingError:
    top = book.load_sheet(title, header_row=None, skip_rows=0, n_rows=HEAD_ROWS, dtypes="string")
    check_width(report.name, top.width)
    rows = [[cell or "" for cell in row] for row in top.to_polars().rows()]
    if top.width == 1 and (top.visible == "visible" or alone) and _holds_lines(rows):
        (cells,) = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
        text = "\n".join(cells.fill_null("")).encode() + b"\n"
        try:
            return delimited_table(lambda: iter([text]), report)
        except NotARecordingError as reason:
            return reason
    header = find_header(rows)
    if header is None or header.first_data_row >= top.total_height:
        return NotARecordingError(f"{report.name}: the sheet holds no table of readings. Give a header and rows.")
    if top.visible != "visible" and not alone:
        return NotARecordingError(f"{report.name}: the sheet is hidden, and is read only if --sheet names it. ")
    body = book.load_sheet(title, header_row=None, skip_rows=header.first_data_row, schema_sample_rows=None)
    # A stray cell far to the right brings thousands of empty columns.
    used = [
        (name, unit, simplified(cells))
        for name, unit, cells in zip(header.names, header.units, body.to_polars(), strict=True)
        if name or cells.null_count() < len(cells)
    ]
    names, units, columns = map(list, zip(*used, strict=True))
    for position, cells in enumerate(columns):
        if cells.dtype == pl.String:
            columns[position] = cells = _with_one_kind_of_date(_with_one_mark(cells), report)
        # Merged cells hold their value in the first row only. Empty rows at the end are no such thing.
        merged = cells.head(HEAD_ROWS).is_null() & columns[-1].head(HEAD_ROWS).is_not_null()
        if understand(names[position]).name in KEYS and merged.sum() > 0.4 * len(merged):
            columns[position] = cells.forward_fill()
    table = frame_table(report, names, columns, header.first_data_row + 1)
    table.units, table.preamble = units, [";".join(row) for row in rows[: header.row]]
    table.whole_seconds = True
    return table


def _holds_lines(rows: list[list[str]]) -> bool:
    """Whether Excel opened a text table as one column, for want of its separator."""
    return sum(bool(re.search(r"\d\W?[,;\t]\W{0,2}\d", cell)) for (cell,) in rows) > max(2, len(rows) / 2)


def _with_one_mark(cells: pl.Series) -> pl.Series:
    """True numbers come with a decimal point, also in a column where others were typed as text with a comma."""
    plain = cells.str.contains(r"^-?\d+\.(?:\d\d?|\d{4,})$|^-?0\.\d+$")
    if not plain.any() or decimal_evidence(cells.filter(~plain)) != ",":
        return cells
    return cells.str.replace(".", ",", literal=True).zip_with(plain.fill_null(False), cells)


def _with_one_kind_of_date(cells: pl.Series, report: Report) -> pl.Series:
    """Excel in another locale takes 02/01/2024 with day and month swapped, and leaves 13/01/2024 as text."""
    taken, left = cells.str.contains(_TAKEN_DATE).fill_null(False), cells.str.contains(_LEFT_DATE).fill_null(False)
    if not (taken.any() and left.any()):
        return cells
    first, second = (cells.str.extract(_LEFT_DATE, group).cast(pl.Int32).drop_nulls() > 12 for group in (1, 2))
    if first.any() == second.any():
        return cells
    plain = cells.str.replace(_LEFT_DATE, "${3}-${2}-${1}" if first.any() else "${3}-${1}-${2}")
    swapped = cells.str.replace(_TAKEN_DATE, "${1}-${3}-${2}").zip_with(taken, plain)
    # Of the two readings, the right one has days that follow one another.
    days = [parse_stamps(dates.filter(taken | left), "ymd")[0] for dates in (swapped, plain)]
    if not np.abs(np.diff(days[0])).sum() < np.abs(np.diff(days[1])).sum():
        return plain
    report.note("Excel had swapped day and month in the dates up to the 12th. They were swapped back.")
    return swapped
