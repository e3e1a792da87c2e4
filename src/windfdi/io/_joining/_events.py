"""Logs of stops and curtailment, laid over a recording as the share of each interval that they cover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Track
from windfdi.core._types import Array
from windfdi.io._columns._column import Column
from windfdi.io._decoding._decoder import Decoder, Part, turbine_names
from windfdi.io._formats._header import stated_turbine
from windfdi.io._joining._owners import turbine_in_name
from windfdi.io._joining._parsed import Parsed
from windfdi.io._joining._source import FileSource
from windfdi.io._options import ReadOptions
from windfdi.io._table import NotARecordingError, RawTable
from windfdi.io._text import as_text, listed
from windfdi.io._time._clock import Clock
from windfdi.io._time._find_clock import find_clock
from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._status import DERIVED, SHARES, state_of
from windfdi.io._vocabulary._words import ideas_of, split_words

_TIME_IDEAS = {"time", "date", "utc", "local", "clock", "event", "alarm", "status", "stop", "error", "fault"}
# Where a log says what kind of event each is, best first.
_CATEGORY_WORDS = ("status", "cat", "category", "type", "class", "severity", "kind", "event", "message", "description")
_PRODUCING = 0.05  # of the highest power


@dataclass
class EventLog:
    table: RawTable
    clock: Clock
    start: Array
    end: Array  # NaN where the log gives none
    turbines: list[str | None]
    states: list[str | None]


def _time_column(table: RawTable, edge: str) -> int | None:
    for position, header in enumerate(table.headers):
        ideas = set(ideas_of(split_words(header)))
        if "stop" in ideas and edge == "end" and "start" not in ideas and ideas & {"time", "date"}:
            ideas.add("end")
        if edge in ideas and ideas - {edge} <= _TIME_IDEAS:
            return position
    return None


def is_event_log(table: RawTable) -> bool:
    """A log has a start and an end, and no signal but perhaps a status."""
    names = {understand(header).name for header in table.headers}
    spans = _time_column(table, "start") is not None and _time_column(table, "end") is not None
    return spans and names <= {None, "time", "turbine", "status"} and not _evenly_spaced(table)


def _evenly_spaced(table: RawTable) -> bool:
    """Whether rows end where others start, as intervals of a recording do, and no column sorts them into kinds."""
    start, end = (set(as_text(table.sample.columns[_time_column(table, edge) or 0])) for edge in ("start", "end"))
    return len(start & end) > 0.9 * len(start) and _category_column(table) is None


def read_events(table: RawTable, options: ReadOptions, zone: str | None, declared: bool) -> EventLog:
    """`zone` is the recording's, for a log that states none.

    `declared` says that the user gave it with --events, so that each row is a stop unless it says otherwise.
    """
    if not declared and _lists_anomalies(table):
        raise NotARecordingError(f"{table.name}: it labels periods as anomalies, and these are not stops. ")
    start, end = _time_column(table, "start"), _time_column(table, "end")
    clock = find_clock(table, replace(options, rate=None), {} if start is None else {start: None}, set())
    clock.zone = clock.zone or zone
    end_clock = None if end is None else replace(clock, columns=[end], memory={})
    turbine = next((n for n, header in enumerate(table.headers) if understand(header).name == "turbine"), None)
    category = _category_column(table)
    if category is None and not (declared and end_clock):
        raise NotARecordingError(
            f"{table.name}: none of {listed(table.headers)} says which events are stops. An event log has a start, "
            "an end and a category such as 'stop' or 'curtailed'; or give --events a list of stops alone."
        )
    starts, ends = [np.empty(0)], [np.empty(0)]
    turbines: list[str | None] = []
    states: list[str | None] = []
    for block in table.blocks(()):
        names = [None] * len(block) if turbine is None else turbine_names(block.columns[turbine], {})
        starts.append(clock.read(block, names, ".", table.report)[0])
        ends.append(end_clock.read(block, names, ".", table.report)[0] if end_clock else np.full(len(block), np.nan))
        turbines += names
        texts = ["stop"] * len(block) if category is None else as_text(block.columns[category]).to_list()
        states += [state_of(text or "") for text in texts]
    log = EventLog(table, clock, np.concatenate(starts), np.concatenate(ends), turbines, states)
    if end_clock is None:
        _end_at_next_event(log)
    return log


def _lists_anomalies(table: RawTable) -> bool:
    """Whether it is a data set's answers, as CARE's event_info.csv is. Taken as stops, they would hide the faults."""
    texts = (set(cells.drop_nulls().str.to_lowercase()) for cells in table.sample.columns if cells.dtype == pl.String)
    return any("anomaly" in found and found <= {"anomaly", "normal"} for found in texts)


def _category_column(table: RawTable) -> int | None:
    for word in _CATEGORY_WORDS:
        for position, header in enumerate(table.headers):
            if word in {*split_words(header), *ideas_of(split_words(header))}:
                texts = as_text(table.sample.columns[position]).drop_nulls().unique()
                if any(state_of(text) in ("stopped", "curtailed") for text in texts):
                    return position
    return None


def _end_at_next_event(log: EventLog) -> None:
    """In a log of changes of state, each lasts until the turbine's next."""
    following: dict[str | None, float] = {}
    for row in np.argsort(log.start)[::-1]:
        if not np.isnan(log.start[row]):
            log.end[row] = following.get(log.turbines[row], np.inf)
            following[log.turbines[row]] = log.start[row]


def lay_over(log: EventLog, source: FileSource) -> bool:
    """Add `status_stopped` and `status_curtailed` to a recording. False if the log is about none of its rows."""
    if log.clock.timestamped != source.layout.timestamped or np.isnan(source.layout.step):
        return False
    columns = [Column(n, "events", "signal", name, basis=DERIVED, filled=True) for n, name in enumerate(SHARES)]
    overlay = Parsed(log.table, Decoder(log.clock, columns, "."), source.parts[0].spool)
    states, owners = np.array(log.states, object), np.array(_owners(log, source.layout.turbines), object)
    for turbine in source.layout.turbines:
        mine = ((owners == turbine) | (owners == None)) & (log.end > log.start)  # noqa: E711
        track = source.track(turbine, signals=["power"]) if mine.any() else Track([], {})
        if len(track) and (track.time[0] <= log.end[mine].max()) and (log.start[mine].min() <= track.time[-1]):
            spans = [np.stack([log.start, log.end])[:, mine & (states == state)] for state in ("stopped", "curtailed")]
            shares = _shares(track, source.layout.step, *spans)
            overlay.add(Part(track.time, np.zeros(len(track), np.intp), (turbine,), columns, shares))
    if overlay.pieces:
        counts = [np.count_nonzero(states == state) for state in ("stopped", "curtailed")]
        log.table.report.note(f"Read as an event log, with {counts[0]:,} stops and {counts[1]:,} curtailments.")
        source.add(overlay)
    return bool(overlay.pieces)


def _owners(log: EventLog, turbines: Sequence[str | None]) -> list[str | None]:
    """Each event's turbine; None for all of them."""
    named = {turbine for turbine in log.turbines if turbine}
    if list(turbines) == [None] and len(named) > 1:
        raise WindfdiError(
            f"{log.table.name}: the log is of several turbines, and the recording does not say which it is of. "
            "Add a turbine column to the recording, or keep only its turbine's events."
        )
    if list(turbines) == [None]:
        return [None] * len(log.turbines)
    stated = stated_turbine(log.table.preamble) or turbine_in_name(log.table.name, [t for t in turbines if t])
    spelt = {turbine.casefold(): turbine for turbine in turbines if turbine}
    return [spelt.get(turbine.casefold(), turbine) if turbine else stated for turbine in log.turbines]


def _shares(track: Track, step: float, stops: Array, curtailments: Array) -> list[Array]:
    power = track["power"]
    producing = power > _PRODUCING * np.fmax.reduce(power, initial=0.0)
    # A stop is over once the turbine produces again, whatever the log says: some events are never closed.
    running = np.append(track.time[producing], np.inf)
    resumed = running[np.minimum(np.searchsorted(running, stops[0] + step), len(running) - 1)]
    stops = np.stack([stops[0], np.where(stops[1] > resumed + step, resumed, stops[1])])
    # A stamp marks the start of its interval or the end. The right reading has fewer stops during production.
    clashes = [np.sum(_covered(track.time - shift, step, stops)[producing]) for shift in (0, step)]
    starts = track.time - (step if clashes[1] < clashes[0] else 0)
    return [_covered(starts, step, stops), _covered(starts, step, curtailments)]


def _covered(starts: Array, step: float, spans: Array) -> Array:
    """The share of each interval that lies in at least one span."""
    if not spans.size:
        return np.zeros(len(starts))
    begin, end = spans[:, np.argsort(spans[0])]
    end = np.maximum.accumulate(np.minimum(end, max(starts[-1] + step, begin[-1])))
    begin = np.minimum(np.maximum(begin, np.concatenate([[-np.inf], end[:-1]])), end)
    elapsed = np.cumsum(end - begin)
    times, totals = np.column_stack([begin, end]).ravel(), np.column_stack([elapsed - (end - begin), elapsed]).ravel()
    return np.clip((np.interp(starts + step, times, totals) - np.interp(starts, times, totals)) / step, 0, 1).round(6)
