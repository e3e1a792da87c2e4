"""Writing recordings and tables, whole or not at all."""

import csv
import gzip
import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from windfdi.core._files import atomic_write
from windfdi.core._recording import Recording


def write_recording(recording: Recording, path: str | os.PathLike[str]) -> None:
    frame = recording.to_frame()
    name = Path(path).name.lower()
    with atomic_write(path) as stream:
        if name.endswith(".parquet"):
            frame.write_parquet(stream)
        elif name.endswith(".gz"):
            stream.write(gzip.compress(frame.write_csv().encode(), 1))
        else:
            frame.write_csv(stream, separator="\t" if name.endswith(".tsv") else ",")


def write_rows(rows: Sequence[Mapping[str, object]], columns: Sequence[str], path: str | os.PathLike[str]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([row.get(column) for column in columns] for row in rows)])
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode())
