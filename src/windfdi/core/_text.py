"""Text as people save it: UTF-8, UTF-16 or a code page, with any line ends."""

import codecs
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from windfdi.core._errors import WindfdiError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LARGEST_BYTES = 2**28
_ASIAN_PAGES = ["gb18030", "cp932", "cp949", "cp950"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", *_ASIAN_PAGES]
# Western text has its accents one or two at a time, and these signs. Other scripts read as cp1252 do not.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\b[À-ÿ]{2}\b|[^\x00-\x7fÀ-ÿ°º²³·µ§€\xa0–—‘’“”…±]")
# Pairs of bytes are valid in most Asian code pages, so in a short file only a word of the trade tells them apart.
_TELLING_WORDS = {
    "gb18030": "时间|风速|功率|温度|风机|正常|健康|故障|短路|文件|标签",
    "cp950": "時間|風速|功率|溫度|風機|正常|故障|短路|檔案",
    "cp932": "時刻|日時|風速|出力|温度|正常|故障|短絡|ファイル",
    "cp949": "시간|풍속|출력|온도|정상|고장|단락|파일",
    "cp1251": "(?i)время|ветр|мощн|температ|норм|исправ|замык|файл",
}
_COMMENT = re.compile(r"(?m)(?:^|\s)[#!].*")
_STRAY_BYTES = "windfdi.stray_bytes"
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_OLD_DEGREE_SIGN = re.compile(rb"[\[(]([\xf8\xa1])C?[\])]")  # as Excel's CSV for MS-DOS and for Macintosh write it


def read_bytes(path: Path) -> bytes:
    """A small file that a person saved, such as a scenario, a map or a list of labels."""
    try:
        with path.open("rb") as stream:
            data = stream.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise WindfdiError(f"{path}: cannot open this file: {error.strerror}. Check its path.") from error
    if len(data) > _LARGEST_BYTES:
        raise WindfdiError(f"{path}: it is larger than the limit of {_LARGEST_BYTES:,} bytes. Check its path.")
    return data


def read_text(path: Path) -> str:
    """Such a file's text, without the hard spaces that come with pasting from a document."""
    data = read_bytes(path)
    pages = possible_encodings(data)
    text, *others = (decode_text(data, str(path), page) for page in pages)
    # In a comment, a wrong guess does no harm.
    if any(_COMMENT.sub("", other) != _COMMENT.sub("", text) for other in others):
        raise WindfdiError(f"{path}: it is not UTF-8, and could be {pages[0]} or {pages[1]}. Save it as UTF-8.")
    return text.replace("\xa0", " ")


def decode_text(data: bytes, name: str, encoding: str) -> str:
    text = b"".join(as_utf8([data], encoding, name, lambda guess: None))
    if is_binary(text) or (b"\0" in text and not text[:1].isascii()):
        raise WindfdiError(f"{name}: this is not text in UTF-8 or any other known encoding. Save it as plain text.")
    return line_feeds(text.replace(b"\0", b"").rstrip(b"\x1a")).decode()


def parse_toml(text: str) -> dict[str, Any]:
    """TOML, also with the curly quotes that come with pasting from a document."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(re.sub("[“”„]", '"', text))


def is_binary(start: bytes) -> bool:
    """Whether bytes that `as_utf8` gave hold more control characters than text does."""
    return len(_CONTROL.findall(start[:4096].rstrip(b"\0"))) > min(len(start), 4096) // 100 + 1


def line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def as_utf8(pieces: Iterable[bytes], encoding: str | None, name: str, note: Callable[[str], None]) -> Iterator[bytes]:
    """A file's pieces in UTF-8. Without an encoding its bytes decide, and `note` is told of a guess."""
    decoder = None
    for number, piece in enumerate(pieces):
        if number == 0:
            encoding = _marked_encoding(piece) or encoding or _wide_encoding(piece)
        if decoder is None or (encoding == "utf-8" and not decoder.getstate()[0]):
            if encoding in (None, "utf-8") and piece.isascii():
                yield piece
                continue
            encoding = encoding or _guess_encoding(piece, note)
            decoder = codecs.getincrementaldecoder(encoding)(_STRAY_BYTES if encoding == "utf-8" else "strict")
        try:
            text = decoder.decode(piece)
            yield (text.lstrip("\ufeff") if number == 0 else text).encode()
        except UnicodeError as error:
            raise WindfdiError(
                f"{name}: part of it is not {encoding} text. Name its encoding with --encoding, such as cp1252."
            ) from error


def _marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS if start.startswith(mark)), None)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero in every other byte."""
    even, odd = start[0:2000:2], start[1:2000:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd) else None


def _guess_encoding(data: bytes, note: Callable[[str], None]) -> str:
    encoding, *others = possible_encodings(data)
    if encoding != "utf-8":
        doubt = f", though {others[0]} fits too" if others else ""
        note(f"It is not UTF-8, and was read as {encoding}{doubt}. If names look wrong, give --encoding.")
    return encoding


def possible_encodings(data: bytes) -> list[str]:
    """The one encoding that the bytes show, or else every code page that fits them, the likeliest first."""
    if marked := _marked_encoding(data) or _wide_encoding(data):
        return [marked]
    evidence = b"".join(line + b"\n" for line in data.splitlines() if not line.isascii())[:20_000]
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(evidence)
    if 2 * len(re.findall("[\udc80-\udcff]", text)) <= sum(not letter.isascii() for letter in text):
        return ["utf-8"]
    if told := [page for page, words in _TELLING_WORDS.items() if re.search(words, _read_as(page, evidence))]:
        return told
    if degree := _OLD_DEGREE_SIGN.search(evidence):
        return ["cp850" if degree[1] == b"\xf8" else "mac-roman"]
    western = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    if not _NOT_WESTERN.search(evidence.decode("cp1252", "replace")) or _CONTROL.search(evidence):
        return [western]
    return [western if page == "cp1252" else page for page in _fitting_pages(evidence)]


def _fitting_pages(evidence: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    # Numbers and separators would drown the few words that tell code pages apart.
    words = b" ".join(word for word in dict.fromkeys(re.split(rb"[,;\t\n]", evidence)) if not word.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    first = best.encoding if best else "cp1252"
    pages = dict.fromkeys([first, *(_ASIAN_PAGES if first in _ASIAN_PAGES else ()), *_CODE_PAGES])
    return [page for page in pages if _read_as(page, evidence)] or ["cp1252"]


def _read_as(page: str, evidence: bytes) -> str:
    """Nothing if the bytes are not valid in this code page. They may end in mid-letter."""
    try:
        return codecs.getincrementaldecoder(page)().decode(evidence)
    except UnicodeError:
        return ""


def _as_windows_letter(error: UnicodeError) -> tuple[str, int]:
    """A byte that is not UTF-8, in a file that otherwise is, was typed in a Windows editor."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error(_STRAY_BYTES, _as_windows_letter)
