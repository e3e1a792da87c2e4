"""MATLAB files: vectors of one length, in structures or not, and Simulink's 'structure with time'."""

import io
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.core._signals import parse_signal
from windfdi.io._formats._header import is_value
from windfdi.io._formats._matlab_check import check_structure
from windfdi.io._limits import MAX_WHOLE_BYTES, unpack_allowance
from windfdi.io._table import NotARecordingError, RawTable, Report, check_width, frame_table
from windfdi.io._text import listed, shown
from windfdi.io._time._calendar import CALENDAR
from windfdi.io._vocabulary._names import DOUBTFUL, understand

_SAVE_AGAIN = "In MATLAB, save plain vectors with save('name.mat', '-v7'), or write a CSV file with writetable."
_OBJECTS = "tables, timeseries, datetime and Dataset objects cannot be read"

Vector = tuple[str, np.ndarray]


def matlab_tables(data: bytes, name: str) -> list[RawTable]:
    """One table, or one for each turbine or run if each has a structure of its own with the same fields."""
    loaded = _load(data, name)
    variables = {key: value for key, value in loaded.items() if not key.startswith("__")}
    tables = _tables(variables, name)
    if "__function_workspace__" in loaded:  # where MATLAB keeps what its objects hold
        if len(tables[0].headers) < 2:
            raise WindfdiError(f"{name}: its signals are in objects, and {_OBJECTS}. {_SAVE_AGAIN}")
        tables[0].report.note(f"It also holds objects, which were left out: {_OBJECTS}.")
    return tables


def _tables(variables: Mapping[str, Any], name: str) -> list[RawTable]:
    while len(variables) == 1 and _is_container(inner := next(iter(variables.values()))):
        variables = inner
    structures = {key: value for key, value in variables.items() if isinstance(value, dict)}
    for key, items in variables.items():  # an array of structures, as in turbine(2).power
        if isinstance(items, list) and all(isinstance(item, dict) for item in items) and not _are_rows(items):
            structures |= {f"{key} {number}": item for number, item in enumerate(items, 1)}
    known = [frozenset(filter(_is_signal, fields)) for fields in structures.values()]
    if len(known) > 1 and all(known) and len(set(known)) < len(known):
        shared = {key: value for key, value in variables.items() if _is_time(key)}
        return [_table(shared | fields, Report(f"{name} [{key}]")) for key, fields in structures.items()]
    return [_table(variables, Report(name))]


def _is_container(value: Any) -> bool:
    """Whether a structure's fields have names of their own. Simulink's take the structure's."""
    return isinstance(value, dict) and not {"values", "signals", "data"} & {key.lower() for key in value}


def _is_signal(name: str) -> bool:
    return parse_signal(understand(name).name or "") is not None


def _is_surely_signal(name: str) -> bool:
    return _is_signal(name) and understand(name).rank < DOUBTFUL


def _is_time(name: str) -> bool:
    return understand(name).name == "time"


def _table(variables: Mapping[str, Any], report: Report) -> RawTable:
    vectors = list(_vectors("", variables))
    if not vectors:
        raise NotARecordingError(f"{report.name}: it holds no vectors, and {_OBJECTS}. {_SAVE_AGAIN}")
    # A workspace also holds parameters, such as a Cq table, which may have more columns than there are signals.
    known = [vector for vector in vectors if _is_signal(vector[0]) or _is_time(vector[0])]
    ((rows, _),) = Counter(len(values) for _, values in known or vectors).most_common(1)
    if others := [name for name, values in vectors if len(values) != rows]:
        report.note(f"Variables without {rows:,} values were left out: {listed(others)}.")
    vectors = [vector for vector in vectors if len(vector[1]) == rows]
    times = [values for name, values in vectors if name == "time"]
    if any(not np.array_equal(times[0], other) for other in times[1:]):
        raise WindfdiError(f"{report.name}: its signals have different times. Save each run or rate as its own file.")
    if not any(_is_time(name) for name, _ in vectors):
        vectors = _with_time(vectors, variables, report)
    check_width(report.name, len(vectors))
    return frame_table(report, [name for name, _ in vectors], [_series(values) for _, values in vectors])


def _with_time(vectors: list[Vector], variables: Mapping[str, Any], report: Report) -> list[Vector]:
    """Simulink's To File block writes one matrix, which starts with the time."""
    first = vectors[0][1]
    if len(variables) == 1 and getattr(next(iter(variables.values())), "ndim", 0) == 2 and _rises_evenly(first):
        report.note(f"{shown(vectors[0][0])} rises evenly, and was taken as the time in seconds.")
        return [("time", first), *vectors[1:]]
    return vectors + _time_from_step(variables, len(first), report)


def _rises_evenly(values: np.ndarray) -> bool:
    if values.dtype.kind not in "fiu" or len(values) < 2 or not np.isfinite(values).all():
        return False
    steps = np.diff(values.astype(float))
    return bool(steps.min() > 0 and steps.max() < 1.01 * steps.min())


def _time_from_step(variables: Mapping[str, Any], rows: int, report: Report) -> list[Vector]:
    for name, power in (("Ts", -1), ("dt", -1), ("Fs", 1), ("fs", 1)):
        value = variables.get(name)
        # Below 100, fs is as likely the stator's frequency as the sampling rate.
        if isinstance(value, int | float) and (100 <= value < 1e9 if power == 1 else 1e-9 < value <= 3600):
            report.note(f"It has no time vector, so rows were timed by {name} = {value:g}.")
            return [("time", np.arange(rows) / float(value) ** power)]
    return []


def _load(data: bytes, name: str) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise WindfdiError(f"{name}: this is a MATLAB -v7.3 file, which is HDF5 and cannot be read. {_SAVE_AGAIN}")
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
            yield from _records(name, value)
    elif isinstance(value, np.ndarray) and value.size > 1:
        if value.ndim == 1 and (value.dtype.kind in "fiubU" or all(isinstance(item, str) for item in value)):
            yield name, value
        elif value.ndim == 2 and value.dtype.kind in "fiub":
            yield from _columns(name, value.T if value.shape[0] >= value.shape[1] else value)
        elif value.ndim == 2 and value.dtype == object and all(isinstance(cell, str) for cell in value[0]):
            yield from ((column[0], _cells(column[1:])) for column in value.T)  # cells under a header, as from readcell


def _records(name: str, items: Sequence[Mapping[str, Any]]) -> Iterator[Vector]:
    """An array of structures: one for each row, as from table2struct, or one for each signal."""
    if _are_rows(items):
        yield from ((key, _cells(item.get(key) for item in items)) for key in items[0])
        return
    for number, item in enumerate(items, 1):
        yield from _fields(f"{name}_{number}", item)


def _are_rows(items: Sequence[Mapping[str, Any]]) -> bool:
    return all(np.size(value) <= 1 for item in items for value in item.values())


def _cells(cells: Iterable[Any]) -> np.ndarray:
    return np.array([str(cell) if np.isscalar(cell) else "" for cell in cells], object)


def _columns(name: str, columns: np.ndarray) -> list[Vector]:
    if len(columns) == len(CALENDAR) and _is_time(name):  # as from datevec
        return list(zip(CALENDAR, columns, strict=True))
    if len(columns) > 1 and _is_signal(name) and _rises_evenly(columns[0]):
        rest = [(name, columns[1])] if len(columns) == 2 else _numbered(name, columns[1:])
        return [("time", columns[0]), *rest]  # as Simulink's From Workspace takes and its scopes give
    return _numbered(name, columns)


def _numbered(name: str, columns: np.ndarray) -> list[Vector]:
    return [(f"{name}_{number}", column) for number, column in enumerate(columns, 1)]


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
            qualified = not _is_signal(key) and not _is_time(key) and _is_surely_signal(f"{name} {key}")  # rotor.speed
            yield from _vectors(name if unnamed else f"{name} {key}" if qualified else key, value)


def _matrix_with_names(fields: Mapping[str, Any]) -> list[Vector]:
    """A matrix beside a list of its columns' names, as importdata gives, with any time vector."""
    arrays = {key: value for key, value in fields.items() if isinstance(value, np.ndarray)}
    for matrix in (array for array in arrays.values() if array.ndim == 2 and array.dtype.kind in "fiu"):
        for names, rows in product(arrays.values(), (matrix, matrix.T)):
            if names.shape == rows.shape[1:] and all(isinstance(item, str) for item in names):
                if sum(is_value(item.strip()) for item in names) > len(names) / 2:  # stamps, one for each row
                    continue
                others = [(key, array) for key, array in arrays.items() if array.shape == rows.shape[:1]]
                return [*others, *zip((item.strip() for item in names), rows.T, strict=True)]
    return []


def _series(values: np.ndarray) -> pl.Series:
    if values.dtype.kind in "fiub":
        return pl.Series(values.astype(np.float64), nan_to_null=True)
    return pl.Series([str(item) for item in values])
