"""Bytes in any encoding and with any line ends, as blocks of whole UTF-8 lines."""

from collections.abc import Iterable, Iterator

from windfdi.core._errors import WindfdiError
from windfdi.core._text import as_utf8, is_binary, line_feeds
from windfdi.io._limits import MAX_LINE_BYTES
from windfdi.io._table import NotARecordingError, Report


def utf8_blocks(pieces: Iterable[bytes], encoding: str | None, report: Report) -> Iterator[bytes]:
    """Whole lines that end in a line feed. Only the file's last line can lack one."""
    rest, first = b"", True
    for piece in as_utf8(pieces, encoding, report.name, report.note):
        if first and is_binary(piece):
            raise NotARecordingError(
                f"{report.name}: this is a binary file of no known kind. "
                "Give CSV, TSV, Parquet, Feather, Excel, MATLAB or OpenFAST output; if it is text, name its --encoding."
            )
        first = False
        piece = piece.replace(b"\0", b"") if b"\0" in piece else piece  # padding, or what a crash left
        text = rest + piece if rest else piece
        held = b"\r" if text.endswith(b"\r") else b""  # its line feed may be in the next piece
        text = line_feeds(text[:-1] if held else text)
        _check_lines(text, report)
        cut = _last_row_end(text)
        rest = text[cut:] + held
        if cut:
            yield text[:cut]
    if rest := line_feeds(rest.rstrip(b"\x1a")):
        yield rest


def _check_lines(text: bytes, report: Report) -> None:
    start = 0
    while len(text) - start > MAX_LINE_BYTES:
        start = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
        if not start:
            raise WindfdiError(
                f"{report.name}: a line is longer than the limit of {MAX_LINE_BYTES:,} bytes. "
                "Check that this is a table with one row on each line."
            )


def _last_row_end(text: bytes) -> int:
    """Just past the last line feed that is not inside a quoted cell."""
    end = text.rfind(b"\n") + 1
    if b'"' not in text:
        return end
    cut, quotes = end, text.count(b'"', 0, end)
    for _ in range(100):  # a cell of more lines than this is a stray quote
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        cut, quotes = earlier, quotes - text.count(b'"', earlier, cut)
    return end
