"""Writing recordings and tables, whole or not at all."""

import csv
import gzip
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.core._files import atomic_write
from windfdi.core._recording import CHUNK_ROWS, Recording
from windfdi.core._signals import parse_signal
from windfdi.io._columns._column import Column
from windfdi.io._decoding._decoder import settle_units
from windfdi.io._options import PathLike
from windfdi.io._text import guarded
from windfdi.io._vocabulary._units import SCALED

_STAMP = "%Y-%m-%dT%H:%M:%S%.f%:z"
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", "": ","}


def write_recording(recording: Recording, path: PathLike) -> None:
    """Write CSV, TSV or Parquet, by the path's suffix. Text is gzipped if the path ends in .gz."""
    name = Path(path).name.lower()
    packed, suffix = name.endswith(".gz"), Path(name.removesuffix(".gz")).suffix
    if suffix not in _SEPARATORS and (packed or suffix not in (".parquet", ".pq")):
        raise WindfdiError(f"{path}: cannot write a '{suffix}' file. End the name in .csv, .tsv, .csv.gz or .parquet.")
    frame = recording.to_frame().rename(_headers_with_units(recording))
    with atomic_write(path) as stream:
        try:
            if suffix not in _SEPARATORS:
                frame.write_parquet(stream, row_group_size=CHUNK_ROWS)
            else:
                _write_text(frame, stream, _SEPARATORS[suffix], packed)
        except pl.exceptions.PolarsError as error:  # Polars wraps a full disk in an error of its own
            raise OSError(str(error)) from error


def _write_text(frame: pl.DataFrame, stream: BinaryIO, separator: str, packed: bool) -> None:
    if "turbine" in frame.columns:
        frame = frame.with_columns(
            pl.col("turbine").replace({name: guarded(name) for name in frame["turbine"].unique()})
        )
    frame = frame.rename({name: guarded(name) for name in frame.columns})
    if not packed:
        frame.write_csv(stream, separator=separator, datetime_format=_STAMP)
        return
    # Without a name or a time in its header, the same rows give the same bytes.
    with gzip.GzipFile("", "wb", 1, stream, mtime=0) as packer:
        for start in range(0, max(1, frame.height), CHUNK_ROWS):
            rows = frame.slice(start, CHUNK_ROWS)
            packer.write(rows.write_csv(separator=separator, include_header=not start, datetime_format=_STAMP).encode())


def _headers_with_units(recording: Recording) -> dict[str, str]:
    """Headers that give the unit, for just those signals whose values would suggest another one."""
    layout, headers = recording.layout, {}
    for track in recording.tracks.values():
        columns = [Column(n, name, "signal", name, own=True) for n, name in enumerate(layout.signals)]
        settle_units(columns, {column.position: track[column.name] for column in columns})
        for column in columns:
            signal, unit = parse_signal(column.name), layout.unit(column.name) or SCALED
            if signal and signal.unit and column.unit not in (None, unit):
                headers[column.name] = f"{column.name} ({unit})"
    return headers


def write_rows(rows: Sequence[Mapping[str, object]], columns: Sequence[str], path: PathLike) -> None:
    """Write a CSV table. None is an empty cell, and a list is its items set apart by semicolons."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guarded, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode(errors="replace"))


def _cell(value: object) -> object:
    if isinstance(value, list | tuple):
        value = "; ".join(map(str, value))
    if isinstance(value, float) and math.isnan(value):
        return None
    return guarded(value) if isinstance(value, str) else value
