"""JSON with one object for each row: on a line each, or in one list."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._formats._frames import text_column
from windfdi.io._table import Block, RawTable, Report, check_width, frame_table
from windfdi.io._vocabulary._names import DOUBTFUL, TURBINE_TAG, understand

_DEEPEST = 4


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


def _flattened(found: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """An inner key takes its parent's name too, where it would else say too little or clash with another."""
    parents = {key: value for key, value in found.items() if isinstance(value, dict) and depth < _DEEPEST}
    inner = [(parent, *pair) for parent, value in parents.items() for pair in _flattened(value, depth + 1).items()]
    uses = Counter(key for _, key, _ in inner)
    flat = {f"{parent} {key}" if uses[key] > 1 or _says_more(parent, key) else key: item for parent, key, item in inner}
    return flat | {key: value for key, value in found.items() if key not in parents}


def _says_more(parent: str, key: str) -> bool:
    if TURBINE_TAG.fullmatch(parent):
        return understand(key).name != "time"
    joined = understand(f"{parent} {key}")
    return joined.rank < DOUBTFUL and joined.name not in (None, understand(key).name)


def json_block(objects: Sequence[Mapping[str, Any]], rows: Sequence[int], keys: Sequence[str]) -> Block:
    columns = []
    for key in keys:
        cells = [found.get(key) for found in objects]
        try:
            columns.append(pl.Series(cells, dtype=pl.Float64))
        except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
            columns.append(text_column(cells))
    return Block(columns, rows)


def json_table(texts: Iterable[bytes], report: Report, listed: bool = False) -> RawTable:
    """`listed` says that the objects are in one list."""
    text = b"".join(texts)
    objects, rows = _listed_rows(text, report) if listed else json_rows(text.split(b"\n"), 1, report)
    keys = list(dict.fromkeys(key for found in objects for key in found))
    check_width(report.name, len(keys))
    return frame_table(report, text_column(keys).to_list(), json_block(objects, rows, keys).columns)


def _listed_rows(text: bytes, report: Report) -> tuple[list[dict[str, Any]], list[int]]:
    try:
        objects = [_flattened(found) for found in json.loads(text)]
    except (ValueError, RecursionError, AttributeError) as error:
        raise WindfdiError(f"{report.name}: this is not a whole JSON list of objects. Export it again.") from error
    return objects, list(range(1, len(objects) + 1))
