"""Parquet and Feather files, read in blocks."""

import io
import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._formats._frames import simplified
from windfdi.io._formats._parquet_check import check_counts
from windfdi.io._formats._quiet import quiet_on_failure
from windfdi.io._table import BLOCK_CELLS, SAMPLE_ROWS, Block, RawTable, Report, check_width

ARROW_FILE, ARROW_STREAM = b"ARROW1", b"\xff\xff\xff\xff"
# Polars loads each wanted column of a row group whole, so those of a large group are read a few at a time.
PASS_BYTES = 2**25


@contextmanager
def _damage_explained(name: str, kind: str) -> Iterator[None]:
    try:
        with quiet_on_failure():
            yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise WindfdiError(f"{name}: this {kind} file is damaged or cut short. Copy or export it again.") from error


def parquet_table(source: Path | bytes, report: Report) -> RawTable:
    with _damage_explained(report.name, "Parquet"):
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as stream:
            largest_group = check_counts(stream)
            stream.seek(0)
            about = pl.read_parquet_metadata(stream).get("pandas", "")
        scan = _with_range_index(pl.scan_parquet(source, glob=False, hive_partitioning=False), about)
    return _table(scan, report, "Parquet", math.ceil(largest_group / PASS_BYTES))


def feather_table(source: Path | bytes, start: bytes, report: Report) -> RawTable:
    with _damage_explained(report.name, "Feather"):
        if start.startswith(ARROW_FILE):
            scan = pl.scan_ipc(source, glob=False, hive_partitioning=False)
        else:
            scan = pl.read_ipc_stream(source).lazy()
    return _table(scan, report, "Feather")


def _table(scan: pl.LazyFrame, report: Report, kind: str, passes: int = 1) -> RawTable:
    with _damage_explained(report.name, kind):
        headers = scan.collect_schema().names()
    check_width(report.name, len(headers))
    shares = [share.tolist() for share in np.array_split(np.arange(len(headers)), max(1, min(passes, len(headers))))]

    def block(start: int, rows: int) -> Block:
        with _damage_explained(report.name, kind):
            frames = [scan.select(pl.nth(share)).slice(start, rows).collect() for share in shares]
            columns = [simplified(column) for frame in frames for column in frame]
        return Block(columns, range(start + 1, start + 1 + frames[0].height))

    def blocks(numeric: Collection[int]) -> Iterator[Block]:
        # Polars decodes a row group again for each slice of it, so slices are large, and are passed on in parts.
        size, start = max(SAMPLE_ROWS, BLOCK_CELLS // max(1, len(headers))), 0
        while len(rows := block(start, size)):
            yield from rows.split(size // 4)
            start += size

    return RawTable(report, [_pandas_label(header) for header in headers], blocks, block(0, SAMPLE_ROWS))


def _with_range_index(scan: pl.LazyFrame, about: str) -> pl.LazyFrame:
    """pandas stores an index of evenly spaced whole numbers, such as seconds, as a start and a step only."""
    try:
        (index,) = json.loads(about)["index_columns"]
        name, start, step = index["name"], float(index["start"]), float(index["step"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return scan
    if not isinstance(name, str) or name in scan.collect_schema():
        return scan
    return scan.with_row_index(name).with_columns((start + step * pl.first()).alias(name))


def _pandas_label(header: str) -> str:
    """pandas stores a header of two levels as the text of a tuple."""
    if header.startswith("('") and header.endswith("')"):
        return " ".join(header[2:-2].split("', '")).strip()
    return header
