"""MATLAB files: vectors of one length, in structures or not, and Simulink's 'structure with time'."""

import io
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._limits import MAX_WHOLE_BYTES, unpack_allowance
from windfdi.io._matlab_check import check_structure
from windfdi.io._names import understand
from windfdi.io._table import NotARecordingError, RawTable, Report, check_width, frame_table, listed

_SAVE_AGAIN = "In MATLAB, save plain vectors with save('name.mat', '-v7'), or write a CSV file with writetable."

Vector = tuple[str, np.ndarray]


def matlab_table(data: bytes, report: Report) -> RawTable:
    variables = _load(data, report.name)
    vectors = list(_vectors("", variables))
    if not vectors:
        raise NotARecordingError(
            f"{report.name}: it holds no vectors, and tables or timeseries objects cannot be read. {_SAVE_AGAIN}"
        )
    ((rows, _),) = Counter(len(values) for _, values in vectors).most_common(1)
    if others := [name for name, values in vectors if len(values) != rows]:
        report.note(f"Variables without {rows:,} values were left out: {listed(others)}.")
    vectors = [vector for vector in vectors if len(vector[1]) == rows]
    check_width(report.name, len(vectors))
    return frame_table(report, [name for name, _ in vectors], [_series(values) for _, values in vectors])


def _load(data: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise WindfdiError(f"{name}: this is a MATLAB 7.3 file, which cannot be read. {_SAVE_AGAIN}")
    try:
        check_structure(data, min(unpack_allowance(len(data)), MAX_WHOLE_BYTES))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise WindfdiError(f"{name}: this MATLAB file is damaged, or unpacks past the limit. {_SAVE_AGAIN}") from error


def _vectors(name: str, value: Any) -> Iterator[Vector]:
    if isinstance(value, Mapping):
        yield from _fields(name, value)
    elif isinstance(value, list):
        if value and all(isinstance(item, Mapping) for item in value):
            for number, item in enumerate(value, 1):
                yield from _fields(f"{name}_{number}", item)
    elif isinstance(value, np.ndarray) and value.size > 1:
        if value.ndim == 1 and (value.dtype.kind in "fiubU" or all(isinstance(item, str) for item in value)):
            yield name, value
        elif value.ndim == 2 and value.dtype.kind in "fiub":
            columns = value.T if value.shape[0] >= value.shape[1] else value
            yield from ((f"{name}_{number}", column) for number, column in enumerate(columns, 1))


def _fields(name: str, fields: Mapping[str, Any]) -> Iterator[Vector]:
    if "values" in fields:  # one of a Simulink structure's signals
        label = fields.get("label")
        yield from _vectors(label if isinstance(label, str) and label else name, fields["values"])
        return
    headed = _matrix_with_names(fields)
    yield from headed
    for key, value in fields.items():
        if not key.startswith("__") and not headed:
            unnamed = key.lower() in ("signals", "data") and name and understand(key).name is None
            yield from _vectors(name if unnamed else key, value)


def _matrix_with_names(fields: Mapping[str, Any]) -> list[Vector]:
    """A matrix beside a list of its columns' names, as importdata gives, with any time vector."""
    arrays = {key: value for key, value in fields.items() if isinstance(value, np.ndarray)}
    for matrix in (array for array in arrays.values() if array.ndim == 2 and array.dtype.kind in "fiu"):
        for names in arrays.values():
            if names.shape == matrix.shape[1:] and all(isinstance(item, str) for item in names):
                others = [(key, array) for key, array in arrays.items() if array.shape == matrix.shape[:1]]
                return [*others, *zip((item.strip() for item in names), matrix.T, strict=True)]
    return []


def _series(values: np.ndarray) -> pl.Series:
    if values.dtype.kind in "fiub":
        return pl.Series(values.astype(np.float64))
    return pl.Series([str(item) for item in values])
