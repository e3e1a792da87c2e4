"""A historian's export, with one reading on each row: a time, a tag and a value."""

import polars as pl

from windfdi.core._signals import parse_signal
from windfdi.io._table import RawTable, as_text, check_width, frame_table
from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._words import split_words

_TAG_WORDS = {"tag", "tagname", "signal", "variable", "parameter", "channel", "sensor", "metric", "point", "field"}


def spread_tags(table: RawTable) -> RawTable:
    """The table with a column for each tag, if it is of this form. Such a table is held in memory whole."""
    words = [split_words(header) for header in table.headers]
    names = [understand(header).name for header in table.headers]
    value = next((n for n, found in enumerate(words) if found in (["value"], ["val"], ["reading"], ["wert"])), None)
    tag = next((n for n, found in enumerate(words) if found and found[0] in _TAG_WORDS and len(found) < 3), None)
    if (
        value is None
        or tag is None
        or "time" not in names
        or any(parse_signal(name or "") for name in names if name != "status")
    ):
        return table
    unit = next((n for n, found in enumerate(words) if found in (["unit"], ["units"])), None)
    keys = [n for n, name in enumerate(names) if name in ("time", "turbine") and n != unit]
    pieces = []
    for block in table.blocks(()):
        label = as_text(block.columns[tag]).str.strip_chars()
        if unit is not None:
            label = label + (" (" + as_text(block.columns[unit]) + ")").fill_null("")
        columns = {f"key {n}": block.columns[n] for n in keys} | {"tag": "tag " + label, "value": block.columns[value]}
        pieces.append(pl.DataFrame(columns).drop_nulls("tag"))
    if not any(map(len, pieces)):
        return table
    tall = pl.concat(pieces)
    check_width(table.name, tall["tag"].n_unique())
    wide = tall.pivot("tag", index=[f"key {n}" for n in keys], values="value", aggregate_function="first")
    table.report.note("It has one reading on each row. Each tag became a column, and row numbers count times.")
    headers = [table.headers[n] for n in keys] + [name.removeprefix("tag ") for name in wide.columns[len(keys) :]]
    spread = frame_table(table.report, headers, wide.get_columns())
    spread.path, spread.preamble, spread.separator = table.path, table.preamble, table.separator
    return spread
