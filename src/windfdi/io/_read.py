"""Files and frames in, recordings out."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording
from windfdi.core._signals import parse_signal
from windfdi.io._columns._glossary import Glossary, read_glossary
from windfdi.io._decoding._decoder import Decoder
from windfdi.io._decoding._plan import plan
from windfdi.io._formats._inputs import open_tables
from windfdi.io._formats._tall import spread_tags
from windfdi.io._joining._events import EventLog, is_event_log, lay_over, read_events
from windfdi.io._joining._grouping import group
from windfdi.io._joining._parsed import Parsed, parse
from windfdi.io._joining._source import FileSource
from windfdi.io._joining._spool import Spool
from windfdi.io._map import ColumnMap, check_map, load_map
from windfdi.io._options import PathLike, ReadOptions
from windfdi.io._table import SAMPLE_ROWS, NotARecordingError, RawTable
from windfdi.io._text import listed
from windfdi.io._time._find_clock import AmbiguousDatesError
from windfdi.io._time._stamps import likeliest_order
from windfdi.io._vocabulary._names import understand

__all__ = ["ReadOptions", "open_sources", "read"]


def read(
    *inputs: Any,
    map: PathLike | Mapping[str, Any] | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    rate: float | None = None,
    events: PathLike | Sequence[PathLike] | None = None,
) -> Recording:
    """Read files, folders, zips or pandas and Polars frames as one recording, in windfdi's names and units.

    The options are needed only where a file is ambiguous, and then the error names the one to give.

    Args:
        map: A TOML column map, or a dict such as ``{"P": {"signal": "power", "unit": "kW"}}``.
        timezone: The zone of times that give no offset, such as "Europe/Paris". UTC by default.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "point" or "comma".
        encoding: A text file's encoding, such as "cp1250".
        sheet: The one sheet of a workbook to read. By default, all that hold a recording.
        rate: Rows a second, for files whose times are absent or too coarse.
        events: One or more logs of stops and curtailment.
    """
    given = [item for entry in inputs for item in (entry if isinstance(entry, list | tuple) else [entry])]
    sources = open_sources(given, ReadOptions(map, timezone, date_order, decimal, encoding, sheet, rate, events))
    if len(sources) > 1:
        raise WindfdiError(
            f"These are {len(sources)} separate recordings: {listed([source.name for source in sources], 4)}. "
            "Read each on its own, or choose a workbook's --sheet; `fit` takes a list of recordings."
        )
    return sources[0].load()


def open_sources(inputs: Sequence[Any], options: ReadOptions | None = None) -> list[FileSource]:
    """A source for each recording: one for all the files of a farm, and one for each independent run."""
    if not inputs:
        raise WindfdiError("There is nothing to read. Give at least one file, folder or frame.")
    options = options or ReadOptions()
    column_map = load_map(options)
    options = column_map.completing(options)
    opened = list(open_tables(inputs, options))
    aside = [reason for reason in opened if isinstance(reason, NotARecordingError)]
    tables = [spread_tags(table) for table in opened if isinstance(table, RawTable)]
    notes = check_map(column_map, tables)
    glossary, tables = read_glossary(tables)
    logs = [table for table in tables if is_event_log(table)]
    parsed = _parse_all([table for table in tables if table not in logs], options, column_map, glossary, aside)
    if not parsed:
        raise aside[0] if aside else _only_descriptions(opened[0].name if isinstance(opened[0], RawTable) else "")
    sources = [FileSource(_name(members), members) for members in group(parsed)]
    for log in _event_logs(logs, parsed, options, aside):
        if not [source for source in sources if lay_over(log, source)]:
            notes.append(f"{log.table.name}: no event is of these turbines and times, so the log was not used.")
    sources[0].remarks += notes + [f"Set aside as no recording: {str(reason).split('. ')[0]}." for reason in aside]
    names = [source.name for source in sources]
    for source in sources:
        source.name = source.parts[0].table.name if names.count(source.name) > 1 else source.name
    return sources


def _only_descriptions(name: str) -> WindfdiError:
    return WindfdiError(f"{name}: this is a list of events or of columns, with no signals. Give it with its recording.")


def _name(members: Sequence[Parsed]) -> str:
    first = PurePath(members[0].table.name).name
    return first if len(members) == 1 else f"{first} and {len(members) - 1} more"


def _parse_all(
    tables: Sequence[RawTable],
    options: ReadOptions,
    column_map: ColumnMap,
    glossary: Glossary,
    aside: list[NotARecordingError],
) -> list[Parsed]:
    spool = Spool()
    parsed: dict[int, Parsed] = {}
    undated: dict[int, dict[str, list[int]]] = {}
    spellings: dict[str, str] = {}  # shared, so that T01 in one file and t01 in the next are one turbine
    for position, table in enumerate(tables):
        try:
            decoder = plan(table, options, column_map, glossary)
            if len(tables) > 1 and _is_list(table, decoder):
                raise NotARecordingError(f"{table.name}: it is a list with no known signal, not a recording. ")
            parsed[position] = parse(table, replace(decoder, spellings=spellings), spool)
        except AmbiguousDatesError as doubt:
            undated[position] = doubt.orders
        except NotARecordingError as reason:
            # Leaving out a file that does hold signals would pass unchecked data off as checked.
            if len(table.sample) > 1 and _has_readings(table):
                raise
            aside.append(reason)
    options = _with_order_of(list(parsed.values()), options)
    note = "Its dates were read in the same order as the other files'."
    if undated and options.date_order is None and (order := _order_of_consecutive(list(undated.values()))):
        options = replace(options, date_order=order)
        note = f"Its dates were read as {order}, so that the files' days follow one another; --date-order changes that."
    for position in undated:
        decoder = plan(tables[position], options, column_map, glossary)
        tables[position].report.note(note)
        parsed[position] = parse(tables[position], replace(decoder, spellings=spellings), spool)
    return [parsed[position] for position in sorted(parsed)]


def _is_list(table: RawTable, decoder: Decoder) -> bool:
    """A short table with no known signal: of assets, with a row for each, or of failures, with mostly text."""
    if len(table.sample) >= SAMPLE_ROWS or any(parse_signal(column.name) for column in decoder.signals):
        return False
    names = [table.sample.columns[column.position] for column in decoder.columns if column.role == "turbine"]
    return 2 * len(decoder.signals) < len(table.headers) - 1 or any(cells.is_unique().all() for cells in names)


def _has_readings(table: RawTable) -> bool:
    named = (
        cells
        for header, cells in zip(table.headers, table.sample.columns, strict=True)
        if parse_signal(understand(header).name or "")
    )
    return any(cells.drop_nulls().n_unique() > 20 for cells in named)


def _with_order_of(parsed: Sequence[Parsed], options: ReadOptions) -> ReadOptions:
    """The options, with the date order that these files proved."""
    orders = {table.decoder.clock.order for table in parsed} - {"ymd"}
    return replace(options, date_order=orders.pop()) if len(orders) == 1 else options


def _order_of_consecutive(files: Sequence[Mapping[str, list[int]]]) -> str | None:
    """The date order under which files of a day each follow one another."""
    shared = [order for order in ("dmy", "mdy", "ymd") if all(order in file for file in files)]
    return likeliest_order({order: sorted({day for file in files for day in file[order]}) for order in shared})


def _event_logs(
    found: Sequence[RawTable], parsed: Sequence[Parsed], options: ReadOptions, aside: list[NotARecordingError]
) -> list[EventLog]:
    zones = {table.decoder.clock.zone for table in parsed}
    options, zone = _with_order_of(parsed, options), zones.pop() if len(zones) == 1 else None
    paths = (
        [options.events]
        if isinstance(options.events, str | os.PathLike) or hasattr(options.events, "columns")
        else options.events
    )
    logs = []
    for table in open_tables(list(paths or ()), replace(options, sheet=None)):
        if isinstance(table, NotARecordingError):
            raise table
        logs.append(read_events(table, options, zone, declared=True))
    for table in found:
        try:
            if table.path is None or table.path not in [log.table.path for log in logs]:
                logs.append(read_events(table, options, zone, declared=False))
        except NotARecordingError as reason:
            aside.append(reason)
    return logs
