"""A user's column map: a TOML file that overrides what the reader makes of each column."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from windfdi.core._errors import WindfdiError, suggest
from windfdi.core._signals import UNITS, parse_signal
from windfdi.core._text import parse_toml, read_text
from windfdi.io._options import ReadOptions
from windfdi.io._table import RawTable
from windfdi.io._text import listed, loosely, shown
from windfdi.io._vocabulary._units import SCALED, Unit, find_unit, fitted, units_for

VERSION = 1
ROLES = ("time", "turbine", "ignore", "keep")
_NUMBER = re.compile(r" *[-+]?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)? *")


@dataclass(frozen=True)
class Entry:
    signal: str  # a signal's name, or one of ROLES
    unit: Unit | None = None
    turbine: str | None = None  # in a table with columns for each turbine


@dataclass(frozen=True)
class ColumnMap:
    name: str = "the map"
    entries: Mapping[str, Entry] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)  # defaults for ReadOptions
    missing_words: tuple[str, ...] = ()
    fill_values: tuple[float, ...] = ()

    def entries_for(self, headers: list[str]) -> dict[int, Entry]:
        """The entries by column. A header matches as written, or else whatever its case and spacing."""
        loose = {loosely(header): entry for header, entry in self.entries.items() if header not in headers}
        found: dict[int, Entry] = {}
        for column, header in enumerate(headers if self.entries else ()):
            entry = self.entries.get(header) or loose.get(loosely(header))
            if entry and (header not in headers[:column] or entry.signal in ("ignore", "keep")):
                found[column] = entry
        return found

    def completing(self, options: ReadOptions) -> ReadOptions:
        """The options, with the map's settings wherever they say nothing."""
        try:
            return replace(
                options, **{key: value for key, value in self.settings.items() if getattr(options, key) is None}
            )
        except WindfdiError as error:
            raise WindfdiError(f"{self.name}, [options]: {error}") from error


def load_map(options: ReadOptions) -> ColumnMap:
    if options.map is None:
        return ColumnMap()
    if isinstance(options.map, Mapping):
        name, content = "the map", dict(options.map) if "columns" in options.map else {"columns": dict(options.map)}
    else:
        name, content = str(options.map), _read_toml(Path(options.map))
    if not content:
        raise WindfdiError(f"{name}: this map is empty. `windfdi inspect` can write one to start from.")
    version = content.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise WindfdiError(f"{name}: this map is of version {version}, from a newer windfdi. Upgrade to read it.")
    from windfdi.io._map_schema import validate

    document = validate(content, name)
    entries = {
        header: _entry(f"{name}, column {shown(header)}", **dict(given)) for header, given in document.columns.items()
    }
    missing = document.options.missing
    return ColumnMap(
        name,
        entries,
        document.options.model_dump(exclude={"missing"}, exclude_none=True),
        tuple(word.strip().lower() for word in missing if isinstance(word, str)),
        tuple(float(str(value).replace(",", ".")) for value in missing if _NUMBER.fullmatch(str(value))),
    )


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return _tidied(parse_toml(read_text(path)))
    except (ValueError, RecursionError) as error:
        raise WindfdiError(
            f'{path}: this map is not valid TOML: {error}. Under [columns], write lines such as "P avg" = "power", '
            "with straight quotes."
        ) from error


def _tidied(content: dict[str, Any]) -> dict[str, Any]:
    """The map with its own keys in lower case. Columns' names stay as they are."""

    def lowered(table: Any) -> Any:
        return (
            {key.lower().replace("-", "_"): value for key, value in table.items()} if isinstance(table, dict) else table
        )

    content = {key: lowered(value) if key == "options" else value for key, value in lowered(content).items()}
    if isinstance(content.get("columns"), dict):
        content["columns"] = {header: lowered(entry) for header, entry in content["columns"].items()}
    return content


def _entry(place: str, signal: str, unit: str | None, turbine: str | int | None) -> Entry:
    name = re.sub(r"[\s-]+", "_", signal.strip().lower())
    known = parse_signal(name)
    if known is None and name not in ROLES:
        raise WindfdiError(f"{place}: {shown(signal)} is not a signal. {suggest(name, [*ROLES, *UNITS])}")
    base = known.unit if known else "s" if name == "time" else ""
    found = None if unit is None else find_unit(unit or SCALED)
    if base and unit is not None and (found := found and fitted(found, base)) is None:
        raise WindfdiError(
            f"{place}: {shown(unit)} is not a unit of {name}. Choose from: {', '.join(units_for(base))}."
        )
    if not base and unit:
        found = Unit(unit, "other")
    return Entry(name, found, None if turbine is None else str(turbine))


def check_map(column_map: ColumnMap, tables: Sequence[RawTable]) -> list[str]:
    """One map may serve many files, so a column that these lack is an error only if it looks mistyped."""
    headers = {loosely(header): header for table in tables for header in table.headers}
    mapped = {loosely(header) for header in column_map.entries}
    absent = [header for header in column_map.entries if loosely(header) not in headers]
    unmapped = [header for key, header in headers.items() if key not in mapped]
    for header in absent if tables else ():
        alike = [
            other
            for other in difflib.get_close_matches(header, unmapped, cutoff=0.8)
            if _digits(other) == _digits(header)
        ]
        if alike or len(absent) == len(mapped):
            hint = f"Did you mean {shown(alike[0])}?" if alike else f"The columns are {listed(unmapped, 12)}."
            raise WindfdiError(f"{column_map.name}: no file has a column {shown(header)}. {hint}")
    return [f"{column_map.name}: no file has the columns {listed(absent)}."] if absent else []


def _digits(header: str) -> str:
    return "".join(filter(str.isdigit, header))
