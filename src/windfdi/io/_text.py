"""Bytes in any encoding and with any line ends, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterable, Iterator

from windfdi.core._errors import WindfdiError
from windfdi.io._limits import MAX_LINE_BYTES
from windfdi.io._table import NotARecordingError, Report

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "gb18030", "cp932", "cp949", "cp950"]
# Western text has its accents one or two at a time, and these signs. Other scripts read as cp1252 do not.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÿ°º²³·µ§€\xa0–—‘’“”…±]")
_CHINESE_HEADER = re.compile("时间|风速|功率|温度")
_STRAY_BYTES = "windfdi.stray_bytes"
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def utf8_blocks(pieces: Iterable[bytes], encoding: str | None, report: Report) -> Iterator[bytes]:
    """Whole lines that end in a line feed. Only the file's last line can lack one."""
    rest, first = b"", True
    for piece in _recoded(pieces, encoding, report):
        if first and len(_CONTROL.findall(piece[:4096].rstrip(b"\0"))) > min(len(piece), 4096) // 100 + 1:
            raise NotARecordingError(
                f"{report.name}: this is a binary file of no known kind. "
                "Give CSV, TSV, Parquet, Excel, MATLAB or OpenFAST output; if it is text, name its --encoding."
            )
        first = False
        piece = piece.replace(b"\0", b"") if b"\0" in piece else piece  # padding, or what a crash left
        text = rest + piece if rest else piece
        held = b"\r" if text.endswith(b"\r") else b""  # its line feed may be in the next piece
        text = _line_feeds(text[:-1] if held else text)
        _check_lines(text, report)
        cut = _last_row_end(text)
        rest = text[cut:] + held
        if cut:
            yield text[:cut]
    if rest := _line_feeds(rest.rstrip(b"\x1a")):
        yield rest


def decode_text(data: bytes, name: str) -> str:
    """A small file that a person saved, such as a map or a list of labels."""
    return b"".join(utf8_blocks([data], None, Report(name))).decode()


def _line_feeds(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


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


def _recoded(pieces: Iterable[bytes], encoding: str | None, report: Report) -> Iterator[bytes]:
    decoder = None
    for number, piece in enumerate(pieces):
        if number == 0:
            encoding = _marked_encoding(piece) or encoding or _wide_encoding(piece)
        if decoder is None or (encoding == "utf-8" and not decoder.getstate()[0]):
            if encoding in (None, "utf-8") and piece.isascii():
                yield piece
                continue
            encoding = encoding or _guess_encoding(piece, report)
            decoder = codecs.getincrementaldecoder(encoding)(_STRAY_BYTES if encoding == "utf-8" else "strict")
        try:
            text = decoder.decode(piece)
            yield (text.lstrip("\ufeff") if number == 0 else text).encode()
        except UnicodeError as error:
            raise WindfdiError(
                f"{report.name}: part of it is not {encoding} text. Name its encoding with --encoding, such as cp1252."
            ) from error


def _marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS if start.startswith(mark)), None)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero in every other byte."""
    even, odd = start[0:2000:2], start[1:2000:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd) else None


def _guess_encoding(data: bytes, report: Report) -> str:
    """UTF-8 if the bytes are mostly valid as that, and else the likeliest code page, with a note."""
    evidence = b"\n".join(line for line in data.splitlines() if not line.isascii())[:20_000]
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(evidence)
    if 2 * text.count("\ufffd") <= sum(not letter.isascii() for letter in text):
        return "utf-8"
    encoding = "cp1252"
    if _CHINESE_HEADER.search(evidence.decode("gb18030", "replace")):
        encoding = "gb18030"
    elif _NOT_WESTERN.search(evidence.decode(encoding, "replace")) and not _CONTROL.search(evidence):
        from charset_normalizer import from_bytes

        # Numbers and separators would drown the few words that tell code pages apart.
        words = b" ".join(word for word in dict.fromkeys(re.split(rb"[,;\t\n]", evidence)) if not word.isascii())
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    if encoding == "cp1252" and re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        encoding = "latin-1"
    report.note(f"It is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding.")
    return encoding


def _as_windows_letter(error: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8, in a file that otherwise is, was typed in a Windows editor."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error(_STRAY_BYTES, _as_windows_letter)
