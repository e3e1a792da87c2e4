"""Parquet files, read in blocks."""

import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._formats._frames import simplified
from windfdi.io._formats._parquet_check import check_counts
from windfdi.io._formats._quiet import quiet_on_failure
from windfdi.io._table import BLOCK_CELLS, SAMPLE_ROWS, Block, RawTable, Report, check_width


@contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        with quiet_on_failure():
            yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise WindfdiError(f"{name}: this Parquet file is damaged or cut short. Copy or export it again.") from error


def parquet_table(source: Path | bytes, report: Report) -> RawTable:
    with _damage_explained(report.name):
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as stream:
            check_counts(stream)
        scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        headers = scan.collect_schema().names()
    check_width(report.name, len(headers))

    def block(start: int, rows: int) -> Block:
        with _damage_explained(report.name):
            frame = scan.slice(start, rows).collect()
            return Block([simplified(column) for column in frame], range(start + 1, start + 1 + frame.height))

    def blocks(numeric: Collection[int]) -> Iterator[Block]:
        # Polars decodes a row group again for each slice of it, so slices are large, and are passed on in parts.
        size, start = max(SAMPLE_ROWS, BLOCK_CELLS // max(1, len(headers))), 0
        while len(rows := block(start, size)):
            yield from rows.split(size // 4)
            start += size

    return RawTable(report, [_pandas_label(header) for header in headers], blocks, block(0, SAMPLE_ROWS))


def _pandas_label(header: str) -> str:
    """pandas stores a header of two levels as the text of a tuple."""
    if header.startswith("('") and header.endswith("')"):
        return " ".join(header[2:-2].split("', '")).strip()
    return header
