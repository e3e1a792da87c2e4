"""Dates and times written as text."""

import re
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import polars as pl

from windfdi.core._types import Array
from windfdi.io._text import as_text
from windfdi.io._time._zones import zone_offset

DAY = 86_400.0

_MONTHS = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz mrt",
    "apr avr abr",
    "may mai mei maj mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)

_PART = r"\d{1,4}|\p{L}{3,10}"
_DATE = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    rf"(?<first>{_PART})(?:st|nd|rd|th)?[-/. 年]+(?<second>{_PART})(?:st|nd|rd|th)?[-/., 月]+(?<third>\d{{1,4}})[日.]?"
)
_TIME = (
    r"(?<hour>\d{1,2})[:.h-](?<minute>\d\d?)(?:[:.-](?<seconds>\d\d?)(?:[.,:](?<fraction>\d+))?)?"
    r" *(?<half>[ap])?(?:\.? ?m\.?)?"
)
_ZONE = r" *\(?(?<zone>[a-z]{0,4} ?(?:[-+]\d\d?(?::?\d\d)?)?)\)?(?:\[.*\])?$"
_STAMP = rf"{_DATE}(?:[t ,_:-]+{_TIME})?{_ZONE}"
_COMPACT = (
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    r"(?:[t _-]?([01]\d|2[0-4]):?(\d\d)?:?(\d\d)?)?(\.\d+)?(z|[-+]\d\d:?\d\d)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?P<gap>[T ])\d\d:\d\d(?P<seconds>:\d\d(?:\.\d+)?)?(?P<zone>Z|[-+]\d\d:\d\d)?")
_ELAPSED = (
    r"^(?:(?<days>\d+) days?,? )?(?<hour>\d+):(?<minute>\d\d)(?::(?<seconds>\d+(?:[.,]\d+)?))? *(?<half>[ap])?m?$"
)
# The day zero that a spreadsheet or a database puts before a time of day, or the end of an interval after it.
_BESIDE_A_TIME = (
    r"^(?:1899-12-3[01]|19(?:00|04|70)-01-01|(?:12.3[01]|3[01].12).1899|0?[01][-/.]0?[01][-/.]1900)[T ]"
    r"|(?: - | ?– ?)[0-9:]{4,8}$"
)
_OTHER_FORMS = {
    r" uhr$": "",
    r"(gmt[-+][0-9]{4}) \(.*\)$": "${1}",  # JavaScript adds the zone's full name
    r"([-+]\d{4}) [a-z]{3,4}$": "${1}",  # +0100 CET, as Go writes it
    r"(\d) (?:à|um|at|@|a las) (\d)": "${1} ${2}",
    r"(\d) de (\p{L}+\.?) del? (\d)": "${1} ${2} ${3}",
    r"^\p{L}{2,10}\.?,? (\d\d?(?:[./]\d\d?[./]|\.? \p{L}{3,}\.? )\d\d)": "${1}",  # a weekday in any language
    r"[时時](\d\d?)分(\d\d?)秒": ":${1}:${2}",
    r"[时時](\d\d?)分$": ":${1}",
    r"^(.*\d:\d\d) (?:-|–|to|bis) .*\d:\d\d$": "${1}",  # an interval counts by its start
    r"^\p{L}{3} (\p{L}{3} \d\d?) ([\d:.]{5,})( \p{L}+)? (\d{4})$": "${1} ${4} ${2}${3}",  # Tue Feb 11 13:50:00 2014
    r"^(\d\d?)(\p{L}{3})(\d{4}|\d\d)[: ]": "${1} ${2} ${3} ",  # 11FEB2014:13:50:00
    r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (\d+[-/.]\d+[-/.]\d+)$": "${2} ${1}",  # the time first
    r"^(\d+(?:\.\d+)?) sec$": "0:00:${1}",  # a MATLAB timetable
}


def _plain(cells: pl.Series) -> pl.Series:
    text = cells.str.strip_chars(" \t'#=\"").str.to_lowercase().str.replace_all(r"\s+", " ")
    if text.drop_nulls().head(20).str.contains("|".join(_OTHER_FORMS)).any():
        for form, usual in _OTHER_FORMS.items():
            if text.drop_nulls().head(20).str.contains(form).any():
                text = text.str.replace(form, usual)
    if text.str.contains(r"^\d{8}").any():
        text = text.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}${7}${8}")
        text = text.str.replace(" ::", " 00::").str.replace("::", ":00:").str.replace(r":([-+z]|$)", ":00${1}")
    return text


def stamp_fields(cells: pl.Series) -> pl.DataFrame:
    """Each cell's parts as text, all null where it is no stamp."""
    return _plain(cells).str.extract_groups(_STAMP).struct.unnest()


def parse_stamps(cells: pl.Series, order: str) -> tuple[Array, Array]:
    """What the clock on the wall showed, in seconds since 1970, and its offset from UTC; NaN where not given."""
    if (quick := _parse_iso(cells)) is not None:
        return quick
    fields = stamp_fields(cells)
    days = _lookup(fields.select(pl.concat_str("first", "second", "third", separator=" ")).to_series(), order)
    numbers = fields.select(
        pl.col("hour", "minute", "seconds").cast(pl.Float64, strict=False).fill_null(0),
        ("0." + pl.col("fraction")).cast(pl.Float64, strict=False).fill_null(0),
    )
    hour, minute, seconds, fraction = (column.to_numpy() for column in numbers)
    hour = _full_hour(hour, fields["half"])
    zones = {zone: zone_offset(zone) for zone in fields["zone"].drop_nulls().unique()}
    offsets = looked_up(fields["zone"], zones)
    valid = (hour * 60 + minute <= 1440) & (minute < 60) & (seconds <= 60) & ~np.isinf(offsets)
    return np.where(valid, days * DAY + hour * 3600 + minute * 60 + seconds + fraction, np.nan), offsets


def _parse_iso(cells: pl.Series) -> tuple[Array, Array] | None:
    """The fast way, for a column that is all in one ISO 8601 form."""
    form = _ISO.fullmatch(cells[0] or "") if len(cells) else None
    if form is None:
        return None
    offsets = np.full(len(cells), np.nan)
    if zone := form["zone"]:
        tails, cells = cells.str.tail(len(zone)), cells.str.head(-len(zone))
        offsets = looked_up(tails, {tail: zone_offset(tail) for tail in tails.drop_nulls().unique()})
        if not np.isfinite(offsets).all():
            return None
    layout = f"%Y-%m-%d{form['gap']}%H:%M{':%S%.f' if form['seconds'] else ''}"
    stamps = cells.str.to_datetime(layout, time_unit="us", strict=False)
    return None if stamps.has_nulls() else (stamps.to_physical().to_numpy() / 1e6, offsets)


def looked_up(cells: pl.Series, values: dict[str, float]) -> Array:
    if not values:
        return np.full(len(cells), np.nan)
    return cells.replace_strict(values, default=None, return_dtype=pl.Float64).to_numpy()


def _lookup(dates: pl.Series, order: str) -> Array:
    days = {text: day_number(text.split(" "), order) for text in dates.drop_nulls().unique()}
    return looked_up(dates, {text: np.nan if day is None else float(day) for text, day in days.items()})


def _full_hour(hour: Array, half: pl.Series) -> Array:
    if half.null_count() == len(half):
        return hour
    return np.where(
        half.is_null().to_numpy() | (hour > 12), hour, hour % 12 + 12 * (half == "p").fill_null(False).to_numpy()
    )


def day_number(parts: list[str], order: str) -> int | None:
    """Days since 1970. The order settles only what a four-digit year or a month's name leaves open."""
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month.isalpha():
        month = next((str(n) for n, names in enumerate(_MONTHS, 1) if month.startswith(tuple(names.split()))), "")
    try:
        century = {2: 2000 if int(year) < 70 else 1900, 4: 0}[len(year)]
        return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except (ValueError, KeyError):
        return None


def parse_elapsed(cells: pl.Series) -> Array:
    """Seconds from the likes of 13:05, 1:05:00 PM or 2 days 00:00:01.5."""
    fields = _plain(cells).str.extract_groups(_ELAPSED).struct.unnest()
    numbers = fields.drop("half").select(pl.all().str.replace(",", ".").cast(pl.Float64, strict=False))
    days, hour, minute, seconds = (column.to_numpy() for column in numbers)
    return np.nan_to_num(days) * DAY + _full_hour(hour, fields["half"]) * 3600 + minute * 60 + np.nan_to_num(seconds)


def possible_orders(columns: Iterable[pl.Series]) -> tuple[dict[str, list[int]], str]:
    """The date orders that fit a column given in pieces, each with the days that it makes; and a date to quote.

    Reading stops as soon as only one order is left.
    """
    days: dict[str, dict[str, int]] = {"dmy": {}, "mdy": {}, "ymd": {}}
    example = ""
    for cells in columns:
        fields = stamp_fields(cells.drop_nulls().unique(maintain_order=True))
        for parts in fields.select("first", "second", "third").drop_nulls().unique(maintain_order=True).rows():
            found = {order: day_number(list(parts), order) for order in days}
            if all(day is None for day in found.values()):
                continue  # reported with its row when the file is read
            days = {order: days[order] | {" ".join(parts): day} for order, day in found.items() if day is not None}
        example = example or next(iter(cells.drop_nulls()), "")
        if len(days) == 1 or any(len(text.split()[0]) == 4 or not text[0].isdigit() for text in days.get("ymd", ())):
            break
    return {order: sorted(set(found.values())) for order, found in days.items()}, example


def likeliest_order(orders: dict[str, list[int]]) -> str | None:
    """The one order under which the days follow one another, if there is just one."""
    if len({tuple(days) for days in orders.values()}) == 1:
        return next(iter(orders))
    unbroken = [order for order, days in orders.items() if len(days) > 1 and np.mean(np.diff(days) == 1) >= 0.5]
    return unbroken[0] if len(unbroken) == 1 else None


def time_of_day_text(cells: pl.Series) -> pl.Series:
    """Hours, minutes and seconds as text, from text, a spreadsheet's fraction of a day, or a time with a dummy date."""
    if cells.dtype == pl.Duration:
        cells = cells.dt.total_milliseconds() / (DAY * 1000)
    text = as_text(cells).str.strip_chars().str.replace(_BESIDE_A_TIME, "")
    text = text.str.replace(r"^(\d\d)\.(\d\d)$", "${1}:${2}").str.replace(
        r"^(\d\d?)\.(\d\d)\.(\d\d)$", "${1}:${2}:${3}"
    )
    fractions = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if not fractions.is_between(0, 1, "left").any():
        return text
    milliseconds = (fractions * DAY * 1000).round().cast(pl.Int64, strict=False)
    times = milliseconds.clip(0, 86_399_999).cast(pl.Datetime("ms")).dt.to_string("%H:%M:%S%.3f")
    return times.zip_with(fractions.is_between(0, 1, "left").fill_null(False), text)


def stamp_text(cells: Sequence[pl.Series], digits: int = 0) -> pl.Series:
    """One column of stamps from one, from a date and a time, or from year, month, day, hour and so on.

    `digits` is the length of a time of day such as 0050, whose leading zeros may be lost.
    """
    if len(cells) == 1:
        return as_text(cells[0])
    parts = [as_text(column).str.strip_chars() for column in cells]
    if len(parts) > 2 and parts[0].str.contains(r"^\d{4}$").any():
        dates, hours = parts[0] + "-" + parts[1] + "-" + parts[2], cells[3:]
    else:
        dates, hours = parts[0].str.replace(r"[T ]0?0:00(?::00(?:\.0+)?)?$", ""), cells[1:]
        serials = dates.str.extract(r"^(\d{5})(?:\.0+)?$").cast(pl.Int32, strict=False) - 25_569
        dates = serials.cast(pl.Date).cast(pl.String).zip_with(serials.is_not_null(), dates)
    if len(hours) == 1:
        times = parts[-1].str.zfill(digits) if digits else time_of_day_text(hours[0])
        times = times.str.replace(r"^(\d\d?)$", "${1}:00")
        return (
            dates
            + " "
            + times.str.replace(r"^(\d\d)(\d\d)$", "${1}:${2}").str.replace(r"^(\d\d)(\d\d)(\d\d)$", "${1}:${2}:${3}")
        )
    for position, part in enumerate(parts[len(parts) - len(hours) :]):
        dates = dates + (":" if position else " ") + part
    return dates
