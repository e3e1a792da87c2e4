"""JSON Lines: one object for each row."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from windfdi.io._formats._frames import text_column
from windfdi.io._table import Block, RawTable, Report, check_width, frame_table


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
            columns.append(text_column(cells))
    return Block(columns, rows)


def json_table(texts: Iterable[bytes], report: Report) -> RawTable:
    objects, rows = json_rows(b"".join(texts).split(b"\n"), 1, report)
    keys = list(dict.fromkeys(key for found in objects for key in found))
    check_width(report.name, len(keys))
    return frame_table(report, text_column(keys).to_list(), json_block(objects, rows, keys).columns)
