"""Polars and pandas frames, whose columns have types."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._table import RawTable, Report, frame_table
from windfdi.io._time._clock import LATEST
from windfdi.io._time._stamps import DAY

_PERIOD_UNITS = {"ms": 1, "s": 1_000, "S": 1_000, "min": 60_000, "T": 60_000, "h": 3_600_000, "H": 3_600_000}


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
    if kind.is_float():
        return cells.fill_nan(None) if cells.is_nan().any() else cells  # NumPy warns of a damaged file's signalling NaN
    if kind.is_numeric() or kind.is_temporal() or kind in (pl.String, pl.Boolean):
        return cells
    if kind in (pl.Categorical, pl.Enum, pl.Null):
        return cells.cast(pl.String)
    if isinstance(kind, pl.Extension):
        return simplified(_period_starts(cells) if kind.ext_name() == "pandas.period" else cells.ext.storage())
    if kind in (pl.Binary, pl.Object):
        return text_column(item.decode(errors="replace") if isinstance(item, bytes) else item for item in cells)
    return pl.repeat(str(kind), len(cells), dtype=pl.String, eager=True)


def _period_starts(cells: pl.Series) -> pl.Series:
    """pandas counts periods from 1970 in the unit of their length: in minutes for 10min."""
    length = re.search(r'"\d*(\w+)"}', str(cells.dtype))
    milliseconds = _PERIOD_UNITS.get(length[1]) if length else None
    if milliseconds is None:
        return pl.repeat("a period", len(cells), eager=True)
    return (cells.ext.storage() * milliseconds).cast(pl.Datetime("ms"))


def text_column(items: Iterable[object]) -> pl.Series:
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
    return text_column(None if gap else item for item, gap in zip(column, column.isna(), strict=True))
