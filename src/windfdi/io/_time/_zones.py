"""The time zone that a file states: in the time's header, in a line above it, or in a column."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from windfdi.io._options import fixed_offset, zone_names
from windfdi.io._table import RawTable
from windfdi.io._text import as_text, shown
from windfdi.io._vocabulary._words import split_words

# Hours east of UTC. CST and IST are left out, since each stands for several zones.
_ABBREVIATIONS = {
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
}
# Both of a zone's abbreviations, as in CET/CEST, say that its clocks change.
_PAIRS = {
    "Europe/Berlin": ("cet cest", "mez mesz"),
    "Europe/London": ("gmt bst",),
    "Europe/Lisbon": ("wet west",),
    "Europe/Athens": ("eet eest",),
    "America/New_York": ("est edt",),
    "America/Chicago": ("cst cdt",),
    "America/Denver": ("mst mdt",),
    "America/Los_Angeles": ("pst pdt",),
    "Australia/Sydney": ("aest aedt",),
}
_NAME = re.compile(r"(?i)\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/]+")
_OFFSET = re.compile(r"(?i)\b(?:UTC|GMT)\b(?: ?[-+] ?\d\d?(?::?\d\d)?(?=h?\b))?|(?<![\w:])[-+]\d\d:?\d\d\b")
_WINDOWS_CITY = re.compile(r"(?i)\((?:UTC|GMT)[-+\d:]*\) *([a-z ]+)")  # as in (UTC+01:00) Amsterdam, Berlin
_ZONE = r"time ?zone|tz|zeitzone|fuseau(?: horaire)?|(?:zona|huso) horari[ao]|(?:utc|gmt|tz|zone) offset"
_ZONE_LINE = re.compile(rf"(?i)\b(?:{_ZONE}|time(?: ?stamp)?s (?:are|in)|zeiten in)\b[\s:=;,\"]*(.*)")
_ZONE_HEADER = re.compile(rf"(?:time )?(?:{_ZONE})(?: offset)?(?: (?:h|hours?|min|minutes|s|seconds))?")


def zone_offset(zone: str) -> float:
    """Seconds east of UTC; NaN for no zone, and infinite for text that is not one."""
    zone = zone.strip().lower()
    if not zone:
        return np.nan
    offset = _ABBREVIATIONS[zone] * 3600 if zone in _ABBREVIATIONS else fixed_offset(zone)
    return np.inf if offset is None else float(offset)


def cell_offset(cell: str) -> float:
    """The same for a cell of its own, which may also count hours, minutes or seconds."""
    if not re.fullmatch(r" *[-+]?(?:0|[1-9]\d*)(?:[.,]\d+)? *", cell) or re.fullmatch(r" *[-+]1[0-4][03]0 *", cell):
        return zone_offset(re.sub(r"^ *(?=\d\d?:\d\d *$)", "+", cell))
    number = float(cell.replace(",", "."))
    seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1)
    return seconds if seconds % 900 == 0 and abs(seconds) <= 14 * 3600 else np.inf


def offset_column(table: RawTable, barred: Collection[int]) -> int | None:
    """The column that gives each row's offset from UTC, which may change at a clock change."""
    for column, header in enumerate(table.headers):
        words = " ".join(split_words(header))
        if column not in barred and (words == "offset" or _ZONE_HEADER.fullmatch(words)):
            cells = as_text(table.sample.columns[column]).drop_nulls().unique().to_list()
            # Under 'offset' alone, a plain number is as likely a sensor's.
            plain = words == "offset" and not all(":" in cell for cell in cells)
            if cells and not plain and np.isfinite([cell_offset(cell) for cell in cells]).all():
                return column
    return None


def zone_in_header(table: RawTable, columns: Sequence[int]) -> str | None:
    """The zone that the time's own header or unit gives."""
    return _first_zone([f"{table.headers[column]} {table.units[column]}" for column in columns], table)


def zone_of_table(table: RawTable) -> str | None:
    """The zone in a line such as '# Time zone: UTC', or the one name that fills a column of zones."""
    texts = [found[1] for line in table.preamble if (found := _ZONE_LINE.search(line[:500]))]
    texts = [re.sub(r"^(?=[-+]\d)", "UTC", text) for text in texts]
    for header, cells in zip(table.headers, table.sample.columns, strict=True):
        if _ZONE_HEADER.fullmatch(" ".join(split_words(header))) and cells.n_unique() == 1:
            texts += _NAME.findall(str(cells[0]))
    return _first_zone(texts, table)


def _first_zone(texts: Sequence[str], table: RawTable) -> str | None:
    for text in texts:
        if zone := _zone_with_rules(text) or _written_offset(text):
            return zone
        if word := next((word for word in split_words(text) if word in _ABBREVIATIONS), None):
            zone = f"UTC{_ABBREVIATIONS[word]:+d}"
            table.report.note(
                f"Times in {shown(word.upper())} were read as {zone} all year. If the clock changes, give --timezone."
            )
            return zone
    return None


def _zone_with_rules(text: str) -> str | None:
    if name := _NAME.search(text):
        return zone_names().get(name[0].lower())
    if city := _WINDOWS_CITY.search(text):
        ending = "/" + city[1].strip().lower().replace(" ", "_")
        return min((zone for key, zone in zone_names().items() if key.endswith(ending)), default=None)
    words = set(split_words(text))
    return next((zone for zone, pairs in _PAIRS.items() if any(set(pair.split()) <= words for pair in pairs)), None)


def _written_offset(text: str) -> str | None:
    found = _OFFSET.search(text.replace("_", " ").replace("−", "-"))
    zone = found[0].replace(" ", "") if found else ""
    return zone if fixed_offset(zone) is not None else None
