"""Tables whose columns have types: Polars and pandas frames, Parquet, and JSON Lines."""

import io
import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._clock import LATEST
from windfdi.io._parquet_check import check_counts
from windfdi.io._quiet import quiet_on_failure
from windfdi.io._stamps import DAY
from windfdi.io._table import BLOCK_CELLS, SAMPLE_ROWS, Block, RawTable, Report, check_width, frame_table


def simplified(cells: pl.Series) -> pl.Series:
    """A column as numbers, times or text."""
    kind = cells.dtype
    if kind in (pl.Datetime, pl.Date, pl.Time) and getattr(kind, "time_unit", None) != "ns":
        # Polars stores times that it cannot print, and then fails on them.
        most = {"us": LATEST * 1e6, "ms": LATEST * 1e3}.get(getattr(kind, "time_unit", ""), LATEST / DAY)
        low, high = (0, DAY * 1e9 - 1) if kind == pl.Time else (-most, most)
        return (
            cells.to_frame()
            .select(pl.when(pl.first().to_physical().is_between(low, high)).then(pl.first()))
            .to_series()
        )
    if kind.is_numeric() or kind.is_temporal() or kind in (pl.String, pl.Boolean):
        return cells
    if kind in (pl.Categorical, pl.Enum, pl.Null):
        return cells.cast(pl.String)
    if kind in (pl.Binary, pl.Object):
        return _texts(item.decode(errors="replace") if isinstance(item, bytes) else item for item in cells)
    return pl.repeat(str(kind), len(cells), dtype=pl.String, eager=True)


def _texts(items: Iterable[object]) -> pl.Series:
    texts = [None if item is None else str(item).encode(errors="replace").decode() for item in items]
    return pl.Series(texts, dtype=pl.String)


def is_frame(value: object) -> bool:
    return isinstance(value, pl.DataFrame | pl.LazyFrame | Mapping) or hasattr(value, "iloc")


def table_of_frame(frame: Any, report: Report) -> RawTable:
    if hasattr(frame, "iloc"):
        return _pandas_table(frame if hasattr(frame, "columns") else frame.to_frame(), report)
    try:
        frame = frame.collect() if isinstance(frame, pl.LazyFrame) else pl.DataFrame(frame, strict=False)
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        raise WindfdiError(f"{report.name}: it is not a table: {error}. Give columns of one length.") from error
    return frame_table(report, frame.columns, [simplified(column) for column in frame])


def _pandas_table(frame: Any, report: Report) -> RawTable:
    """Column by column, which needs no pyarrow and takes mixed objects and repeated names."""
    levels = [frame.index.get_level_values(level).to_series() for level in range(frame.index.nlevels)]
    names = [*frame.index.names, *frame.columns]
    headers = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else "" if name is None else str(name)
        for name in names
    ]
    columns = [*levels, *(frame.iloc[:, position] for position in range(frame.shape[1]))]
    return frame_table(report, headers, [simplified(_from_pandas(column)) for column in columns])


def _from_pandas(column: Any) -> pl.Series:
    kind = column.dtype.kind
    if kind in "fiub":
        return pl.Series(column.to_numpy(np.float64, na_value=np.nan), nan_to_null=True)
    if kind == "m":
        return pl.Series(column.to_numpy("timedelta64[ns]"))
    if kind == "M" and getattr(column.dt, "tz", None) is not None:
        return _from_pandas(column.dt.tz_convert("UTC").dt.tz_localize(None)).dt.replace_time_zone("UTC")
    if kind == "M":
        return pl.Series(column.to_numpy("datetime64[us]"))
    return _texts(None if gap else item for item, gap in zip(column, column.isna(), strict=True))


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


def json_rows(lines: Sequence[bytes], first_row: int, report: Report) -> tuple[list[dict[str, Any]], list[int]]:
    """The objects on these lines, with nested ones flattened, and their row numbers."""
    objects, rows = [], []
    for row, line in enumerate(lines, first_row):
        try:
            found = json.loads(line) if line.strip() else {}
        except (ValueError, RecursionError):
            found = None
        if not isinstance(found, dict):
            report.bad_row(row, 'it is not a JSON object. Write one on each line, such as {"time": 0, "power": 1}.')
        elif found:
            objects.append(_flattened(found) if line.count(b"{") > 1 else found)
            rows.append(row)
    return objects, rows


def _flattened(found: dict[str, Any]) -> dict[str, Any]:
    inner = {key: item for value in found.values() if isinstance(value, dict) for key, item in value.items()}
    return inner | {key: value for key, value in found.items() if not isinstance(value, dict)}


def json_block(objects: Sequence[Mapping[str, Any]], rows: Sequence[int], keys: Sequence[str]) -> Block:
    columns = []
    for key in keys:
        cells = [found.get(key) for found in objects]
        try:
            columns.append(pl.Series(cells, dtype=pl.Float64))
        except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
            columns.append(_texts(cells))
    return Block(columns, rows)


def json_table(texts: Iterable[bytes], report: Report) -> RawTable:
    objects, rows = json_rows(b"".join(texts).split(b"\n"), 1, report)
    keys = list(dict.fromkeys(key for found in objects for key in found))
    check_width(report.name, len(keys))
    return frame_table(report, _texts(keys).to_list(), json_block(objects, rows, keys).columns)
