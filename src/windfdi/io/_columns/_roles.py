"""What each column of a table is for, judged by all the headers together and by the first rows."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.core._signals import parse_signal
from windfdi.io._columns._affixes import Headers, plainest, without_affixes, without_channel_numbers
from windfdi.io._columns._column import Column
from windfdi.io._columns._glossary import Glossary
from windfdi.io._columns._rivals import settle_rivals
from windfdi.io._columns._turbine import turbine_column
from windfdi.io._columns._wide import split_by_title, split_by_turbine
from windfdi.io._map import Entry
from windfdi.io._numbers import any_numbers, count_numbers, parse_numbers
from windfdi.io._table import RawTable
from windfdi.io._text import as_name, as_text, loosely, shown
from windfdi.io._time._calendar import names_part
from windfdi.io._vocabulary._names import DOUBTFUL, STATISTICS, TURBINE_TAG, Meaning, understand
from windfdi.io._vocabulary._status import SHARES, state_of
from windfdi.io._vocabulary._units import find_unit, says_nothing
from windfdi.io._vocabulary._words import ideas_of, split_unit, split_words

WEATHER = ("wind_speed", "wind_direction", "ambient_temperature", "air_density")
MAPPED = "the map says so"
_COUNTER = re.compile(
    r"(?:.* )?(?:id|index|idx)|unnamed.*|index level \d+|(?:row|record|sample|line)?(?: ?(?:no|nr|num|number))?|n"
)


def plan_columns(
    table: RawTable, time: Collection[int], entries: Mapping[int, Entry], glossary: Glossary, missing: Collection[str]
) -> list[Column]:
    columns = [Column(n, header, "time" if n in time else "ignored") for n, header in enumerate(table.headers)]
    free = {column.position: column.header for column in columns if column.role != "time"}
    unmapped = {position: header for position, header in free.items() if position not in entries}
    turbine = turbine_column(table, unmapped, entries, time)
    if turbine is not None:
        columns[turbine].role = "turbine"
        del free[turbine]
        unmapped.pop(turbine, None)
    headers, owners = _signal_headers(table, without_channel_numbers(unmapped), may_be_wide=turbine is None)
    meanings = _meanings(table, headers, glossary)
    for position in free:
        column, entry = columns[position], entries.get(position)
        column.turbine = entry.turbine if entry else owners.get(position)
        if entry:
            meanings[position] = _mapped_meaning(column, entry, table.units[position])
        _assign_role(column, meanings[position], table.sample.columns[position], entry, missing)
    _name_signals(table, columns, meanings, headers, entries)
    return columns


def _signal_headers(table: RawTable, headers: Headers, may_be_wide: bool) -> tuple[Headers, dict[int, str]]:
    """The part of each header that names its signal, and in a wide table each column's turbine."""
    wide = {}
    if may_be_wide:
        wide = split_by_turbine(headers)
        if not wide and (short := without_affixes(headers)) != headers:
            wide = split_by_turbine(short)
        wide = wide or split_by_title(headers, _titles(table))
    rests = plainest({position: rest for position, (_, rest) in wide.items()})
    owners = {position: turbine for position, (turbine, _) in wide.items()}
    return _named_by_title(table, plainest(headers) | rests), owners


def _named_by_title(table: RawTable, headers: Headers) -> Headers:
    """Columns called only Value, or Avg and Max, hold the signal that their sheet, file or title names."""
    if any(understand(header).name not in (None, "status", "time") for header in headers.values()):
        return headers
    words = {position: split_words(split_unit(header)[0]) for position, header in headers.items()}
    bare = [position for position, own in words.items() if own and set(ideas_of(own)) <= set(STATISTICS)]
    titles = (re.sub(rf"(?i)(?<![^\W_]){TURBINE_TAG.pattern}(?![^\W_])", "", title) for title in _titles(table))
    title = next((title.strip(" _-") for title in titles if parse_signal(understand(title).name or "")), None)
    if not bare or title is None:
        return headers
    table.report.note(f"{shown(headers[bare[0]])} was taken as {understand(title).name}, as the table is called.")
    return headers | {position: f"{title} {headers[position]}" for position in bare}


def _titles(table: RawTable) -> list[str]:
    """What a table is called: the lines above its header, and its sheet's or file's name without a date."""
    sheet = re.search(r" \[(.*)\]$", table.name)
    name = sheet[1] if sheet else re.split(r"[\\/]", table.name)[-1].split(".")[0]
    return [*(line.strip(' \t;,#"') for line in table.preamble), re.sub(r"[\W_]*\d{4}[\d_-]*", "", name)]


def _meanings(table: RawTable, headers: Mapping[int, str], glossary: Glossary) -> dict[int, Meaning]:
    spellings = set(map(_spelling, headers.values()))
    meanings = {}
    for position, header in headers.items():
        spelt = _spelling(header)
        lettered = all(spelt[:-1] + letter in spellings for letter in ("abc" if spelt[-1:] in "abc" else "uvw"))
        unit = table.units[position]
        code = re.fullmatch(r"(?is)(.*?)(?:[ _](avg|min|max|std))?", header)
        if code and (described := glossary.get(loosely(code[1]))):
            # Publishers scale power to hide the turbine's size, and leave the unit as it was.
            header = f"{described[0]} {code[2] or ''}"
            unit = unit or ("" if "power" in header.lower() else described[1])
        meaning = understand(header, unit, lettered)
        if meaning.name is None and _is_outdoor_temperature(header, table.sample.columns[position]):
            meaning = replace(understand(f"ambient {header}", unit), rank=DOUBTFUL)
        if meaning.name in SHARES and (any_numbers(table.sample.columns[position]) > 1).any():
            meaning = Meaning(unit=meaning.unit)  # seconds or kilowatts of it, not a flag
        if parse_signal(meaning.name or "") and unit and find_unit(unit) is None and not says_nothing(unit):
            table.report.note(f"The unit {shown(unit)} of {shown(header)} is not known, and was passed over.")
        meanings[position] = meaning
    return meanings


def _spelling(header: str) -> str:
    """A header's letters without its unit and its statistic, so that a phase's letter comes last."""
    words = split_words(split_unit(header)[0])
    return "".join(word for word in words if word != "rms" and " ".join(ideas_of([word])) not in STATISTICS)


def _is_outdoor_temperature(header: str, cells: pl.Series) -> bool:
    if set(ideas_of(split_words(split_unit(header)[0]))) - {"avg", "min", "max"} != {"temperature"}:
        return False
    values = any_numbers(cells)
    return bool(np.count_nonzero(values < 35) > 0.8 * np.count_nonzero(~np.isnan(values)))


def _mapped_meaning(column: Column, entry: Entry, unit_text: str) -> Meaning:
    stated = understand(column.header, unit_text)
    signal = parse_signal(entry.signal)
    if signal is None:
        return Meaning(unit=entry.unit or stated.unit)
    fits = stated.unit is not None and stated.unit.base in (signal.unit, "scaled")
    name = entry.signal.removesuffix(f"_{signal.statistic}")
    unit = entry.unit or (stated.unit if fits else None)
    return Meaning(name, signal.statistic, unit, rank=-10, own=stated.own, stem=f"map {name}")


def _assign_role(
    column: Column, meaning: Meaning, cells: pl.Series, entry: Entry | None, missing: Collection[str]
) -> None:
    numbers, texts = count_numbers(cells, missing)
    words = " ".join(split_words(column.header))
    if entry and entry.signal in ("ignore", "time", "turbine"):
        column.basis = MAPPED
    elif meaning.name == "status":
        # 'Shutdown' is a gap among readings, and a state here.
        worded = texts > numbers or (not numbers and any(map(state_of, as_text(cells).drop_nulls().unique())))
        column.role = "status" if worded else "signal"
    elif parse_signal(meaning.name or "") and (numbers >= texts or _is_surely_a_reading(meaning)):
        column.role = "signal"
    elif texts > numbers:
        column.basis = "not numbers"
    elif entry:
        column.role = "signal"
    elif meaning.name == "time" or (names_part(column.header) and words not in ("mm", "min")):
        column.basis = "another time column"
    elif (
        meaning.name == "turbine"
        or (_COUNTER.fullmatch(words) and (words or len(column.header) < 2))
        or _counts_rows(cells)
    ):
        column.basis = "a row counter or an id"
    else:
        column.role = "signal"


def _is_surely_a_reading(meaning: Meaning) -> bool:
    """Then text in the column is an error, and no reason to pass it over."""
    return meaning.rank < DOUBTFUL and meaning.name not in SHARES


def _counts_rows(cells: pl.Series) -> bool:
    values = parse_numbers(cells, ".")[0]
    return len(values) >= 10 and bool((np.diff(values) == 1).all())


def _name_signals(
    table: RawTable,
    columns: list[Column],
    meanings: dict[int, Meaning],
    headers: Mapping[int, str],
    entries: Mapping[int, Entry],
) -> None:
    live = [column for column in columns if column.role in ("signal", "status")]
    groups: dict[str | None, list[Column]] = {}
    for column in live:
        groups.setdefault(column.turbine, []).append(column)
    for group in groups.values():
        _check_map(table, group, entries)
        rivals = {column.position: meanings[column.position] for column in group}
        empty = {n for n in rivals if n not in entries and count_numbers(table.sample.columns[n]) == (0, 0)}
        names = settle_rivals(rivals, table, empty)
        taken = Counter(names.values())
        for column in group:
            meaning, entry = meanings[column.position], entries.get(column.position)
            column.name = names.get(column.position) or _own_name(headers.get(column.position, column.header), taken)
            column.own = meaning.own
            if column.name.startswith("vane_angle"):
                column.reach = [-180.0, 180.0]  # so that a reading of -99 is never a fill value
            if meaning.unit:
                column.unit, column.basis = meaning.unit.name, "map" if entry and entry.unit else "header"
            elif column.position not in names and not says_nothing(table.units[column.position]):
                column.unit, column.basis = table.units[column.position].strip("()[] "), "header"
            if column.role == "status" and column.name != "status":
                column.role, column.basis = "ignored", "not numbers"
    if len(groups) > 1:
        for column in groups.get(None, []):
            if column.name not in WEATHER:
                column.role, column.basis = "ignored", "belongs to no turbine"


def _check_map(table: RawTable, group: list[Column], entries: Mapping[int, Entry]) -> None:
    seen: dict[str, str] = {}
    for column in group:
        entry = entries.get(column.position)
        if (
            entry
            and entry.signal != "keep"
            and (first := seen.setdefault(entry.signal, column.header)) != column.header
        ):
            raise WindfdiError(
                f"{table.name}: the map makes both {shown(first)} and {shown(column.header)} '{entry.signal}'. "
                "Ignore one, or call two sensors on one point _a and _b."
            )


def _own_name(header: str, taken: Counter[str]) -> str:
    """The header itself, changed only if it would pass for a signal, a key or another column."""
    name = as_name(header) or "unnamed"
    taken[name] += 1
    reserved = parse_signal(name) is not None or name in ("time", "turbine")
    if taken[name] == 1 and not reserved:
        return name
    return _own_name(f"{name} ({max(2, taken[name])})", taken)
