"""How files were read, for a person to check; and the same as a map that they can edit."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from windfdi.core._exhibits import Table
from windfdi.core._files import atomic_write
from windfdi.core._signals import parse_signal
from windfdi.core._wording import duration_text
from windfdi.io._columns._column import Column
from windfdi.io._columns._infer import GUESSED
from windfdi.io._joining._parsed import Parsed
from windfdi.io._joining._source import FileSource
from windfdi.io._joining._survey import Survey, time_text
from windfdi.io._map import VERSION, load_map
from windfdi.io._options import PathLike, ReadOptions
from windfdi.io._read import open_sources
from windfdi.io._text import listed
from windfdi.io._vocabulary._status import DERIVED

_MAP_PREFACE = """\
# A column map for windfdi. Edit it, and pass it with --map.
# signal: one of windfdi's names, "time", "turbine", "keep" (monitor it under its own name) or "ignore".
# unit: the unit in the file, or "scaled" for none. Leave it out to have it inferred.
"""


@dataclass(frozen=True)
class ColumnReading:
    file: str
    column: str  # the header
    role: str  # time, turbine, signal, status or ignored
    signal: str | None
    turbine: str | None  # in a table with columns for each turbine
    file_unit: str | None
    unit: str | None  # after conversion
    basis: str  # how the unit or the time's form is known, or why the column is ignored
    missing: float | None  # the share of rows without a value
    minimum: float | None
    maximum: float | None


@dataclass(frozen=True)
class Inspection:
    name: str
    turbines: tuple[str | None, ...]
    signals: tuple[str, ...]
    survey: Survey
    columns: Sequence[ColumnReading]
    notes: tuple[str, ...]
    settings: dict[str, Any]  # the options that it was read with, as a map gives them

    @property
    def summary(self) -> list[str]:
        survey, names = self.survey, [turbine for turbine in self.turbines if turbine]
        start, end = (time_text(time, survey.timestamped) for time in (survey.start, survey.end))
        rate = (
            f"a row every {duration_text(survey.step)}" if survey.step >= 1 else f"{1 / survey.step:,.5g} rows a second"
        )
        return [
            f"{self.name}: {survey.rows:,} rows of {len(self.signals)} signals",
            f"Turbines: {listed(names, 12) if names else 'one, not named'}",
            f"From {start} to {end}" + ("" if math.isnan(survey.step) else f", {rate}"),
            f"Gaps: {survey.gaps:,}, {duration_text(survey.missing)} in all" if survey.gaps else "No gaps",
        ]

    @property
    def tables(self) -> list[Table]:
        tables = []
        for file in dict.fromkeys(reading.file for reading in self.columns):
            readings = [reading for reading in self.columns if reading.file == file]
            used = [_row(reading) for reading in readings if reading.role != "ignored"]
            tables.append(Table(file, ("Column", "Read as", "Unit", "Known by", "Missing", "Lowest", "Highest"), used))
            if ignored := [(reading.column, reading.basis) for reading in readings if reading.role == "ignored"]:
                tables.append(Table(f"Ignored in {file}", ("Column", "Why"), ignored))
        return tables

    def to_dict(self) -> dict[str, Any]:
        survey = self.survey
        step = None if math.isnan(survey.step) else survey.step
        return {
            "name": self.name,
            "rows": survey.rows,
            "turbines": [turbine for turbine in self.turbines if turbine is not None],
            "start": self._time(survey.start),
            "end": self._time(survey.end),
            "step": step,
            "rate": step and 1 / step,
            "gaps": survey.gaps,
            "missing_seconds": survey.missing,
            "repeated_rows": survey.repeats,
            "signals": list(self.signals),
            "columns": [asdict(reading) for reading in self.columns],
            "ignored": [reading.column for reading in self.columns if reading.role == "ignored"],
            "notes": list(self.notes),
        }

    def _time(self, time: float) -> str | float:
        if self.survey.timestamped:
            return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time)).isoformat()
        return time


def _row(reading: ColumnReading) -> tuple[str | float | None, ...]:
    name = (reading.signal or reading.role) + (f" of {reading.turbine}" if reading.turbine else "")
    converts = reading.unit and reading.file_unit != reading.unit
    unit = f"{reading.file_unit} → {reading.unit}" if converts else reading.file_unit
    missing = None if reading.missing is None else f"{reading.missing:.1%}"
    return reading.column, name, unit, reading.basis, missing, reading.minimum, reading.maximum


def inspect(inputs: Sequence[Any], options: ReadOptions | None = None) -> list[Inspection]:
    """Read the inputs to their ends, and say for each recording what was made of it."""
    options = options or ReadOptions()
    column_map = load_map(options)
    given = asdict(column_map.completing(ReadOptions(**(vars(options) | {"map": None, "events": None}))))
    settings = {key: value for key, value in given.items() if value is not None}
    if missing := [*column_map.missing_words, *column_map.fill_values]:
        settings["missing"] = missing
    return [_inspection(source, settings) for source in open_sources(inputs, options)]


def _inspection(source: FileSource, settings: dict[str, Any]) -> Inspection:
    # Rows, values, lowest and highest, by turbine and signal.
    extents: dict[tuple[str | None, str], list[tuple[int, int, float, float]]] = {}
    for chunk in source.chunks():
        for turbine, track in chunk.tracks.items():
            for name, values in track.signals.items():
                found = values[~np.isnan(values)]
                extent = len(values), len(found), found.min(initial=np.inf), found.max(initial=-np.inf)
                extents.setdefault((turbine, name), []).append(extent)
    readings = []
    for part in source.parts:
        turbines = part.turbines
        for column in part.decoder.columns:
            owners = [column.turbine] if column.turbine else turbines
            own = [extent for turbine in owners for extent in extents.get((turbine, column.name), [])]
            readings.append(_reading(source, part, column, own))
    assert source.survey is not None
    layout = source.layout
    return Inspection(source.name, layout.turbines, layout.signals, source.survey, readings, source.notes, settings)


def _reading(
    source: FileSource, part: Parsed, column: Column, extents: list[tuple[int, int, float, float]]
) -> ColumnReading:
    file = part.table.name
    if column.role != "signal" or not any(extent[1] for extent in extents):
        basis = part.decoder.clock.description if column.role == "time" else column.basis
        unit = column.unit if column.role == "time" else None
        return ColumnReading(
            file, column.header, column.role, None, column.turbine, unit, None, basis, None, None, None
        )
    rows, values, lows, highs = zip(*extents, strict=True)
    return ColumnReading(
        file,
        column.header,
        column.role,
        column.name,
        column.turbine,
        column.unit,
        source.layout.unit(column.name) or None,
        column.basis or (GUESSED if column.unit else ""),
        1 - sum(values) / sum(rows),
        float(min(lows)),
        float(max(highs)),
    )


def write_map(inspections: Sequence[Inspection], path: PathLike) -> None:
    """Write the map that reads these files as they were read."""
    entries: dict[str, dict[str, str]] = {}
    for reading in (reading for inspection in inspections for reading in inspection.columns):
        entry = _entry(reading)
        if entry and entries.setdefault(reading.column, entry).get("unit") != entry.get("unit"):
            entries[reading.column].pop("unit", None)  # it differs between the files
    lines = [_MAP_PREFACE + f"version = {VERSION}"]
    if inspections and inspections[0].settings:
        lines += ["", "[options]", *(f"{key} = {_toml(value)}" for key, value in inspections[0].settings.items())]
    lines += ["", "[columns]"]
    for header, entry in entries.items():
        lines.append(f"{_toml(header)} = {{ {', '.join(f'{key} = {_toml(text)}' for key, text in entry.items())} }}")
    with atomic_write(path) as stream:
        stream.write("\n".join([*lines, ""]).encode(errors="replace"))


def _entry(reading: ColumnReading) -> dict[str, str] | None:
    """None for a column that other exports may fill, and for shares that were worked out from a status."""
    if reading.basis in ("empty", DERIVED):
        return None
    signal = reading.signal if reading.signal and parse_signal(reading.signal) else "keep"
    role = {"ignored": "ignore", "signal": signal}.get(reading.role, reading.role)
    entry = {
        "signal": role,
        "unit": None if reading.basis == GUESSED else reading.file_unit,
        "turbine": reading.turbine,
    }
    return {key: text for key, text in entry.items() if text}


def _toml(value: object) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    import tomli_w

    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
