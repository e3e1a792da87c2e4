"""JSON with one object for each row, on a line each or in one list; or a whole table as pandas writes it."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.io._formats._frames import text_column
from windfdi.io._formats._header import is_value
from windfdi.io._limits import MAX_SHEET_CELLS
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
    if records := _listed_rows(text, report) if listed else _rows_of_document(text):
        objects, rows = [_flattened(found) for found in records], list(range(1, len(records) + 1))
    else:
        objects, rows = json_rows(text.split(b"\n"), 1, report)
    keys = list(dict.fromkeys(key for found in objects for key in found))
    check_width(report.name, len(keys))
    if len(keys) * len(objects) > max(MAX_SHEET_CELLS, 10 * len(text)):
        raise WindfdiError(f"{report.name}: its objects have few keys in common. Give each row the same keys.")
    return frame_table(report, text_column(keys).to_list(), json_block(objects, rows, keys).columns)


def _listed_rows(text: bytes, report: Report) -> list[dict[str, Any]]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        found = None
    if not _are_all(found, dict):
        raise WindfdiError(f"{report.name}: this is not a whole JSON list of objects. Export it again.")
    return list(found)


def _are_all(items: Any, kind: type) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _rows_of_document(text: bytes) -> list[dict[str, Any]]:
    """The rows of a table that is written as one object. Any other text has none."""
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError):
        return []
    if not isinstance(whole, dict):
        return []
    parts = list(whole.values())
    if _are_all(whole.get("data"), list) and _are_all(whole.get("columns"), str):
        rows = [dict(zip(whole["columns"], row, strict=False)) for row in whole["data"]]
        index = whole.get("index")
        return _indexed(index, rows) if isinstance(index, list) and len(index) == len(rows) else rows
    lists = {key: part for key, part in whole.items() if _are_all(part, dict)}
    if lists and all(map(TURBINE_TAG.fullmatch, lists)):
        return [{"turbine": turbine} | row for turbine, rows in lists.items() for row in rows]
    if lists:  # the rows, beside what an answer says of itself
        owner = {key: value for key, value in whole.items() if understand(key).name == "turbine"}
        return [owner | row for rows in lists.values() for row in rows] if len(lists) == 1 else []
    if _are_all(parts, list) and len(set(map(len, parts))) == 1:
        return [dict(zip(whole, row, strict=True)) for row in zip(*parts, strict=True)]
    if _are_all(parts, dict) and all(map(is_value, whole)):
        return _indexed(whole, parts)
    if _are_all(parts, dict) and all(part.keys() == parts[0].keys() for part in parts) and all(map(is_value, parts[0])):
        return _indexed(parts[0], [{key: part[label] for key, part in whole.items()} for label in parts[0]])
    return []


def _indexed(labels: Iterable[Any], rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rows with their labels, which are the times if no key is and they do not just count the rows."""
    labels = list(labels)
    timed = any(understand(key).name == "time" for key in rows[0])
    key = "index" if timed or str(labels[-1]) == str(len(labels) - 1) else "time"
    return [{key: label} | row for label, row in zip(labels, rows, strict=True)]
