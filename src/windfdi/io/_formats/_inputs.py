"""Paths, folders, zips and frames, opened as tables. A file's first bytes say what it is, not its name."""

import bz2
import difflib
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from windfdi.core._errors import WindfdiError
from windfdi.io._formats._columnar import ARROW_FILE, ARROW_STREAM, feather_table, parquet_table
from windfdi.io._formats._delimited import delimited_table
from windfdi.io._formats._frames import is_frame, table_of_frame
from windfdi.io._formats._json import json_table
from windfdi.io._formats._lines import utf8_blocks
from windfdi.io._limits import MAX_FILES, MAX_WHOLE_BYTES, unpack_allowance
from windfdi.io._options import ReadOptions
from windfdi.io._table import NotARecordingError, RawTable, Report
from windfdi.io._text import shown

BLOCK_BYTES = 2**22
_TABLE_NAME = re.compile(
    r"(?i)\.(?:csv|tsv|txt|dat|parquet|pq|feather|arrows?|xls[xmb]?|ods|outb?|mat|jsonl|ndjson|zip)"
    r"(?:\.(?:gz|bz2|xz))?$"
)
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_JSON_START = re.compile(rb'(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(\[\s*)?\{\s*"')
_UNREAD = {
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)\b": "a web page or XML",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or netCDF file",
    rb"TDSm": "a TDMS file",
    rb"FEA1": "a Feather file of version 1",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7-Zip, RAR or Zstandard archive",
    rb"SQLite format|.{4}Standard (?:Jet|ACE) DB": "a database",
}
_SMALL_BYTES = 2**17  # a larger file that cannot be read may well be a recording, and is not set aside
_DEEPEST = 3  # a gzip in a zip in a zip

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Opened = RawTable | NotARecordingError


@dataclass(frozen=True)
class _File:
    name: str
    path: Path  # of the file, or of the archive with the member's name added
    open: _Opener
    allowance: int  # the most bytes that it may give
    depth: int = 0  # how many layers of packing it came out of

    def pieces(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        total = 0
        try:
            with self.open() as stream:
                while piece := stream.read(size):
                    piece += stream.readline(size // 64)  # whole lines spare later copies
                    if (total := total + len(piece)) > self.allowance:
                        raise _too_large(self.name, self.allowance)
                    yield piece
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "it is damaged, cut short or locked by a password"
            raise WindfdiError(f"{self.name}: cannot read this file: {cause}. Check it, or copy it again.") from error

    def path_or_whole(self) -> Path | bytes:
        """For a format that is not read from start to end."""
        return self.path if self.depth == 0 and self.path.is_file() else self.whole()

    def whole(self) -> bytes:
        return b"".join(replace(self, allowance=min(self.allowance, MAX_WHOLE_BYTES)).pieces())


def _too_large(name: str, allowance: int) -> WindfdiError:
    return WindfdiError(
        f"{name}: it unpacks to more than the limit of {allowance:,} bytes. If it is a recording, unpack or split it."
    )


def open_tables(inputs: Sequence[Any], options: ReadOptions) -> Iterator[Opened]:
    """Each table in the inputs, or the reason why a file holds none."""
    seen: set[Path] = set()
    frames = sum(map(is_frame, inputs))
    for number, given in enumerate(inputs, 1):
        if is_frame(given):
            yield table_of_frame(given, Report(f"frame {number}" if frames > 1 else "frame"))
        elif isinstance(given, str | os.PathLike):
            for file in _files_at(Path(given)):
                if file.path not in seen:
                    seen.add(file.path)
                    yield from _tables_in(file, options)
        else:
            raise WindfdiError(f"Cannot read a {type(given).__name__}. Give a path, or a pandas or Polars frame.")


def _files_at(path: Path) -> list[_File]:
    try:
        path = path.expanduser()
        if path.is_dir():
            paths = [
                file for file in path.rglob("*") if _is_table_name(file.relative_to(path).parts) and file.is_file()
            ]
            _check_count(str(path), len(paths))
            return [_on_disk(file) for file in sorted(paths)]
        if path.is_file():
            return [_on_disk(path)]
        if path.exists():  # a pipe can be read only once
            data = _File(str(path), path, lambda: path.open("rb"), MAX_WHOLE_BYTES).whole()
            return [_File(str(path), path, partial(io.BytesIO, data), unpack_allowance(len(data)))]
        if "*" in path.name and (matches := sorted(path.parent.glob(path.name))):  # Windows' shells leave this to us
            return [file for match in matches for file in _files_at(match)]
        siblings = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, ValueError, RuntimeError) as error:
        raise WindfdiError(f"{path}: cannot read this path: {getattr(error, 'strerror', error)}. Check it.") from error
    raise WindfdiError(f"{path}: there is no such file. {_hint(path.name, siblings)}")


def _hint(name: str, siblings: Sequence[str]) -> str:
    """Names are compared without their suffixes, which unrelated files share."""
    stems = {sibling.split(".")[0].casefold(): sibling for sibling in sorted(siblings, reverse=True)}
    close = difflib.get_close_matches(name.split(".")[0].casefold(), stems, n=1, cutoff=0.75)
    return f"Did you mean {shown(stems[close[0]], 200)}?" if close else "Check the path."


def _on_disk(path: Path) -> _File:
    return _File(str(path), path.resolve(), lambda: path.open("rb"), unpack_allowance(path.stat().st_size))


def _is_table_name(parts: Sequence[str]) -> bool:
    return bool(parts and _TABLE_NAME.search(parts[-1])) and not any(
        part.startswith((".", "~$", "__MACOSX")) for part in parts
    )


def _check_count(name: str, files: int) -> None:
    if not files:
        raise WindfdiError(
            f"{name}: it holds no CSV, Parquet, Feather, Excel, MATLAB or OpenFAST file. Check the path."
        )
    if files > MAX_FILES:
        raise WindfdiError(f"{name}: it holds {files:,} files, and the limit is {MAX_FILES:,}. Give fewer at a time.")


def _tables_in(file: _File, options: ReadOptions) -> Iterator[Opened]:
    start = next(file.pieces(512), b"")
    unpack = next((unpack for mark, unpack in _UNPACKERS.items() if start.startswith(mark)), None)
    if (unpack or start.startswith(b"PK\x03\x04")) and file.depth >= _DEEPEST:
        raise WindfdiError(f"{file.name}: it is packed more than {_DEEPEST} times over. Unpack it first.")
    if unpack:
        yield from _tables_in(replace(file, open=partial(_unpacked, unpack, file.open), depth=file.depth + 1), options)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")) and (members := _members(file)) is not None:
        yield from chain.from_iterable(_tables_in(member, options) for member in members)
    else:
        for table in _plain_tables(file, start, options):
            if isinstance(table, RawTable):
                table.path = file.path
            yield table


@contextmanager
def _unpacked(unpack: Callable[[IO[bytes]], Any], open_packed: _Opener) -> Iterator[IO[bytes]]:
    with open_packed() as packed, unpack(packed) as stream:
        yield stream


def _members(file: _File) -> list[_File] | None:
    """The tables in a zip; None for a workbook, which is a zip too."""
    source = file.path_or_whole()
    try:
        archive = zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise WindfdiError(f"{file.name}: this zip or workbook is damaged or cut short. Copy it again.") from error
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return None
    members = [member for member in archive.infolist() if _is_table_name(member.filename.split("/"))]
    _check_count(file.name, len(members))
    total = sum(member.file_size for member in members)
    if total > file.allowance:
        raise _too_large(file.name, file.allowance)
    return [
        _File(
            f"{file.name}/{member.filename}",
            file.path / member.filename.lstrip("/"),
            partial(archive.open, member),
            file.allowance * member.file_size // max(total, 1),  # the members share the archive's allowance
            file.depth + 1,
        )
        for member in sorted(members, key=lambda member: member.filename)
    ]


def _plain_tables(file: _File, start: bytes, options: ReadOptions) -> Iterator[Opened]:
    """The rarer formats' modules load only when they are met, to keep start-up short."""
    report, name = Report(file.name), file.name.lower()

    def texts() -> Iterator[bytes]:
        return utf8_blocks(file.pieces(), options.encoding, report)

    try:
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from windfdi.io._formats._workbook import workbook_tables

            yield from workbook_tables(file.whole(), file.name, options.sheet)
        elif start.startswith(b"PAR1"):
            yield parquet_table(file.path_or_whole(), report)
        elif start.startswith((ARROW_FILE, ARROW_STREAM)):
            yield feather_table(file.path_or_whole(), start, report)
        elif re.match(rb"MATLAB \d\.\d MAT-file", start) or (".mat" in name[-8:] and b"\0" in start[:4]):  # or -v4
            from windfdi.io._formats._matlab import matlab_tables

            yield from matlab_tables(file.whole(), file.name)
        elif ".outb" in name[-9:] and b"\0" in start[:2]:
            from windfdi.io._formats._openfast import openfast_table

            yield openfast_table(file.whole(), report)
        elif json_start := _JSON_START.match(start.replace(b"\0", b"")):  # the zeros of UTF-16
            yield json_table(texts(), report, listed=bool(json_start[1]))
        elif kind := next((kind for mark, kind in _UNREAD.items() if re.match(mark, start)), None):
            raise NotARecordingError(f"{file.name}: this is {kind}, which cannot be read. Save it as CSV or Parquet.")
        else:
            yield delimited_table(texts, report)
    except NotARecordingError as reason:
        if len(next(file.pieces(_SMALL_BYTES), b"")) >= _SMALL_BYTES:
            raise
        yield reason
