"""Which columns hold the time, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array
from windfdi.io._numbers import any_numbers, decimal_evidence
from windfdi.io._options import ReadOptions
from windfdi.io._table import NotARecordingError, RawTable
from windfdi.io._text import as_text, listed, shown
from windfdi.io._time._calendar import CALENDAR, calendar_columns, fraction_column, names_part
from windfdi.io._time._clock import Clock
from windfdi.io._time._stamps import (
    DAY,
    likeliest_order,
    parse_elapsed,
    possible_orders,
    stamp_fields,
    stamp_text,
    time_of_day_text,
)
from windfdi.io._time._zones import offset_column, zone_in_header, zone_of_table
from windfdi.io._vocabulary._names import understand
from windfdi.io._vocabulary._units import Unit
from windfdi.io._vocabulary._words import ideas_of, split_words

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EXCEL_ORIGIN, _MATLAB_ORIGIN = -25_569 * DAY, -719_529 * DAY
_LOGGING_STEPS = np.array(
    [0.01, 0.02, 0.04, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600]
)
_DOTNET_ORIGIN = -719_162 * DAY
_STORING = ("creat", "insert", "updat", "modif", "receiv", "ingest", "export", "import", "upload")
_EPOCHS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


class AmbiguousDatesError(WindfdiError):
    """Dates that read as well day first as month first."""

    def __init__(self, message: str, orders: dict[str, list[int]] | None = None) -> None:
        super().__init__(message)
        self.orders = orders or {}  # the days that each order makes


def find_clock(table: RawTable, options: ReadOptions, chosen: dict[int, Unit | None], barred: set[int]) -> Clock:
    """The clock of the `chosen` columns, or else of the likeliest that are not `barred`."""
    candidates = chosen or _named_like_time(table, barred)
    fraction, offset = fraction_column(table, barred - set(chosen)), offset_column(table, barred - set(chosen))
    aids = {fraction and fraction[0], offset} - {None}
    clock = _clock_among(table, {n: unit for n, unit in candidates.items() if n not in aids}, bool(chosen), barred)
    if clock is None or (fraction and not _is_in_whole_seconds(table, clock)):
        clock, fraction = _clock_among(table, candidates, bool(chosen), barred) if aids else None, None
    if clock is None and options.rate:
        return Clock("rows", [], False, f"row number at {options.rate:g} a second", rate=options.rate)
    if clock is None:
        raise _no_clock(table, list(candidates))
    if clock.kind == "stamp":
        clock.order = options.date_order or _date_order(table, clock)
    if fraction:
        clock.fraction_column, clock.fraction_scale = fraction
    clock.zone = options.timezone or zone_in_header(table, clock.columns)
    if clock.zone is None:
        clock.zone, clock.offset_column = zone_of_table(table), offset
    return _with_habits(table, clock, options)


def _clock_among(table: RawTable, candidates: dict[int, Unit | None], chosen: bool, barred: set[int]) -> Clock | None:
    calendar = _calendar_clock(table)
    # 'Hora' and 'Heure' name a time, and also the hour beside a year, a month and a day.
    if calendar and (len(candidates) > 2 if chosen else candidates and set(candidates) <= set(calendar.columns)):
        return calendar
    clock = _best_clock(table, candidates)
    if clock and not chosen and clock.description == "dates":  # whole stamps may stand beside them, under any name
        finer = _unnamed_clock(table, barred | set(clock.columns))
        clock = finer if finer and _distinct_times(table, finer) > 2 * _distinct_times(table, clock) else clock
    return clock if clock or chosen else calendar or _unnamed_clock(table, barred)


def _first_times(table: RawTable, clock: Clock) -> Array:
    first = table.sample.columns[clock.columns[0]]
    wall = clock.wall_times(table.sample, "," if decimal_evidence(first) == "," else ".")[0]
    return wall[~np.isnan(wall)]


def _distinct_times(table: RawTable, clock: Clock) -> int:
    return max(table.sample.columns[column].n_unique() for column in clock.columns)


def _is_in_whole_seconds(table: RawTable, clock: Clock) -> bool:
    return bool((np.abs((_first_times(table, clock) + 0.5) % 1 - 0.5) < 1e-4).all())


def _named_like_time(table: RawTable, barred: set[int]) -> dict[int, Unit | None]:
    meanings = {n: understand(header, table.units[n]) for n, header in enumerate(table.headers) if n not in barred}
    units = {
        n: meanings[n].unit for n in sorted(meanings, key=lambda n: _preference(table, n)) if meanings[n].name == "time"
    }
    return {column: unit for column, unit in units.items() if unit is None or unit.base == "s"}


def _preference(table: RawTable, column: int) -> tuple[bool, bool, bool, int]:
    """When it was measured before when it was stored, UTC before local time, and an interval's start before its end."""
    words, rank = set(split_words(table.headers[column])), understand(table.headers[column]).rank
    stored = any(word.startswith(_STORING) for word in words)
    return stored, not words & {"utc", "gmt"}, bool(words & {"end", "off", "to", "local"}), rank


def _form(cells: pl.Series) -> str | None:
    """What most cells are: stamp, date, time of day or number."""
    cells = cells.drop_nulls()
    if cells.dtype == pl.String:
        cells = cells.filter(cells.str.strip_chars() != "")
    if cells.is_empty() or cells.dtype == pl.Boolean:
        return None
    if cells.dtype in (pl.Duration, pl.Time):
        return "time of day"
    text, most = as_text(cells), len(cells) / 2
    if text.str.contains(":| sec$").any() and np.isfinite(parse_elapsed(time_of_day_text(text))).sum() >= most:
        return "time of day"
    fields = stamp_fields(text)
    if fields["third"].count() >= most:
        return (
            "stamp"
            if fields.select(pl.any_horizontal(pl.col("hour", "minute").str.contains("[1-9]")).any()).item()
            else "date"
        )
    return "number" if np.isfinite(any_numbers(cells)).sum() >= most else None


def _best_clock(table: RawTable, candidates: dict[int, Unit | None]) -> Clock | None:
    forms: dict[str | None, list[int]] = {}
    for column in candidates:
        cells = table.sample.columns[column]
        dotted = (
            len(candidates) > 1
            and "date" not in ideas_of(split_words(table.headers[column]))
            and _is_dotted_time(cells)
        )
        forms.setdefault("time of day" if dotted else _form(cells), []).append(column)
    if len(stamps := forms.get("stamp", [])) > 1:  # one that hardly moves is an export's or an event's
        most = max(table.sample.columns[column].n_unique() for column in stamps)
        forms["stamp"] = [column for column in stamps if 2 * table.sample.columns[column].n_unique() >= most]
    stamp, day, hours, number = (forms.get(form, [None])[0] for form in ("stamp", "date", "time of day", "number"))
    counter = None if number is None else _number_clock(table, number, candidates[number])
    if stamp is not None:
        # A logger's stamps may be coarser than the seconds that it counts beside them.
        finer = (
            number is not None and table.sample.columns[number].n_unique() > 2 * table.sample.columns[stamp].n_unique()
        )
        return counter if finer else Clock("stamp", [stamp], True, "timestamps")
    day = day if day is not None else next((n for n in forms.get("number", []) if _is_serial_date(table, n)), None)
    if day is not None:
        if hours is None and len(parts := calendar_columns(table, CALENDAR[3:])) > 1:
            return Clock("stamp", [day, *parts], True, "a date, hours and minutes")
        hours = hours if hours is not None else _time_of_day_column(table, day, forms.get("number", []))
        if hours is not None:
            digits = _digits_of_time(table.sample.columns[hours])
            return Clock("stamp", [day, hours], True, "a date and a time of day", digits=digits)
        if counter is None or not counter.timestamped:
            return (
                counter
                if counter and table.sample.columns[day].n_unique() == 1
                else Clock("stamp", [day], True, "dates")
            )
    if hours is not None and (counter is None or not counter.timestamped):
        return _calendar_clock(table, hours) or _day_count_clock(table, hours)
    return counter


def _day_count_clock(table: RawTable, hours: int) -> Clock:
    if len(day := calendar_columns(table, ("year", "day of year"))) == 2:
        return Clock("elapsed", [*day, hours], True, "a year, its day and a time of day")
    days = [n for n, header in enumerate(table.headers) if names_part(header, ["day", "day of year"])]
    return Clock("elapsed", [*days[:1], hours], False, "times without a date")


def _is_dotted_time(cells: pl.Series) -> bool:
    """13.50 and 13.50.00 are times of day in the Nordic countries and Italy."""
    return (
        cells.dtype == pl.String
        and cells.str.contains(r"^(?:[0-2]\d\.[0-5]\d|[0-2]?\d\.[0-5]\d\.[0-5]\d)$").mean() == 1
    )


def _is_serial_date(table: RawTable, column: int) -> bool:
    text = as_text(table.sample.columns[column].drop_nulls())
    return "date" in ideas_of(split_words(table.headers[column])) and text.str.contains(r"^[2-6]\d{4}(?:\.0+)?$").all()


def _time_of_day_column(table: RawTable, day: int, numbers: Sequence[int]) -> int | None:
    for column, cells in enumerate(table.sample.columns):
        if column != day and (column in numbers or names_part(table.headers[column], ["hour"])):
            values = any_numbers(cells)
            values = values[~np.isnan(values)]
            if len(values) and ((values < 1).all() or np.isin(values, range(25)).all() or _digits_of_time(cells)):
                return column
    others = (n for n, cells in enumerate(table.sample.columns) if n != day and not cells.dtype.is_numeric())
    return next(
        (n for n in others if _has_colon(table.sample.columns[n]) and _form(table.sample.columns[n]) == "time of day"),
        None,
    )


def _digits_of_time(cells: pl.Series) -> int:
    """4 for times of day such as 0950, 6 for 095000, also without their leading zeros; 0 for anything else."""
    text = as_text(cells).drop_nulls().str.strip_chars()
    if text.is_empty() or not text.str.contains(r"^[0-9]{1,6}$").all():
        return 0
    longest, numbers = int(text.str.len_chars().to_numpy().max()), text.cast(pl.Int64).to_numpy()
    digits = longest + longest % 2
    valid = (numbers % 100 < 60) & (numbers // 100 % 100 < 60) & (numbers <= 24 * 10 ** (digits - 2))
    return digits if digits > 2 and valid.all() else 0


def _has_colon(cells: pl.Series) -> bool:
    return bool(as_text(cells.head(20)).str.contains(":", literal=True).any())


def _number_clock(table: RawTable, column: int, unit: Unit | None) -> Clock:
    values = any_numbers(table.sample.columns[column])
    values = np.unique(values[np.isfinite(values)])
    middle, step = float(np.median(values)), float(np.median(np.diff(values))) if len(values) > 1 else np.nan
    if unit is None and 9e8 < middle / 1e7 + _DOTNET_ORIGIN < 3e9:  # as nanoseconds, these would all lie in 1990
        return Clock("number", [column], True, ".NET ticks", 1e-7, _DOTNET_ORIGIN, rounding=1e-3)
    for word, scale in _EPOCHS.items():
        if 3e8 < middle * scale < 4.2e9 and (unit is None or unit.factor == scale):  # 1979 to 2103
            return Clock("number", [column], True, f"{word} since 1970", scale=scale)
    # Days, unlike seconds, rise in awkward fractions that are a round number of seconds.
    logged = np.isclose(step * DAY, _LOGGING_STEPS, rtol=0.015).any()
    dated = logged or bool({"date", "datetime", "excel", "serial"} & set(split_words(table.headers[column])))
    for name, origin in (("Excel", _EXCEL_ORIGIN), ("MATLAB", _MATLAB_ORIGIN)):
        if 3e8 < middle * DAY + origin < 4.2e9 and (dated if unit is None else unit.name == "d"):
            rounding = 1e-3 if step * DAY < 0.9 else 60.0 if step * DAY > 290 and _on_minutes(values) else 1.0
            return Clock("number", [column], True, f"{name} day numbers", DAY, origin, rounding=rounding)
    return Clock("number", [column], False, f"time in {unit.name}" if unit else "seconds", unit.factor if unit else 1.0)


def _on_minutes(days: Array) -> bool:
    """Whether day numbers are whole minutes, but for being written with as few as four decimals."""
    return bool((np.abs((days * DAY + 30) % 60 - 30) < 5).all())


def _calendar_clock(table: RawTable, time_of_day: int | None = None) -> Clock | None:
    columns = calendar_columns(table, CALENDAR)
    if len(columns) < 3:
        return None
    if time_of_day is None and len(columns) == 3:
        time_of_day = _time_of_day_column(table, columns[0], ())
    columns = columns if time_of_day is None else [*columns[:3], time_of_day]
    digits = _digits_of_time(table.sample.columns[columns[3]]) if len(columns) == 4 else 0
    return Clock("stamp", columns, True, "year, month, day and time in columns of their own", digits=digits)


def _unnamed_clock(table: RawTable, barred: set[int]) -> Clock | None:
    """Stamps under any header, or seconds in a frame's index."""
    dated = []
    for column, cells in enumerate(table.sample.columns):
        looks_dated = as_text(cells.head(20)).str.contains(r"\d[-/. ]\w+[-/. ]\d|\d:\d\d").any()
        if column not in barred and (cells.dtype == pl.Duration or (looks_dated and not cells.dtype.is_numeric())):
            dated.append(column)
        elif column not in barred and re.fullmatch(r"|__index_level_0__|Unnamed: 0", table.headers[column]):
            values = any_numbers(cells)
            if (np.diff(values) > 0).all() and (values[np.isfinite(values)] % 1).any():
                dated.append(column)
    return _best_clock(table, dict.fromkeys(sorted(dated, key=lambda column: _preference(table, column))))


def _no_clock(table: RawTable, named: list[int]) -> WindfdiError:
    if not named:
        return NotARecordingError(
            f"{table.name}: no time column among {listed(table.headers)}. "
            "Call it 'time' or name it in a --map; if rows are evenly spaced and have no times, give --rate."
        )
    cells = table.sample.columns[named[0]].drop_nulls()
    holds = f"holds the likes of {shown(cells[0])}, which is not a time" if len(cells) else "is empty"
    return NotARecordingError(
        f"{table.name}: the time column {shown(table.headers[named[0]])} {holds}. "
        "Write times as 2024-01-31 13:50 or as seconds, or name another column in a --map."
    )


def _date_order(table: RawTable, clock: Clock) -> str:
    first = stamp_text([table.sample.columns[column] for column in clock.columns])
    if first.drop_nulls().head(20).str.contains(r"^\s*(?:\d{4}|\p{L}+[ .-]+\d)").all():
        return "ymd"
    orders, example = possible_orders([first])
    if len(orders) > 1:
        with table.report.uncounted():
            pieces = (stamp_text([block.columns[column] for column in clock.columns]) for block in table.blocks(()))
            orders, example = possible_orders(pieces)
    order = likeliest_order(orders)
    if order is None and "dmy" in orders and re.match(r"\s*\d+(?:\.\d+\.|[- ]\w{3,}\.?[- ])", example):
        order = "dmy"  # nobody writes the month first with dots, or a year of two digits before a month's name
    if order is None:
        choices = " or ".join(f"--date-order {order} ({_ORDER_WORDS[order]})" for order in orders)
        raise AmbiguousDatesError(
            f"{table.name}, column {shown(table.headers[clock.columns[0]])}: dates such as {shown(example)} "
            f"can be read in more than one order, and no row settles it. Give {choices}.",
            orders,
        )
    if len({tuple(days) for days in orders.values()}) > 1:
        table.report.note(f"No date proves its order. They were read {_ORDER_WORDS[order]}; --date-order changes that.")
    clock.description += f", {_ORDER_WORDS[order]}"
    return order


def _with_habits(table: RawTable, clock: Clock, options: ReadOptions) -> Clock:
    """Add what the first rows show: their direction, a 12-hour clock, stamps too coarse for the rate."""
    wall = _first_times(table, clock)
    steps = np.diff(wall)
    clock.newest_first = bool(np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0))
    if table.whole_seconds and clock.timestamped and np.abs(steps[steps != 0]).min(initial=np.inf) > 5:
        clock.rounding = max(clock.rounding, 1.0)
    if options.rate and np.count_nonzero(steps == 0) > len(steps) / 4:
        return replace(clock, rate=options.rate, description=f"first time, then {options.rate:g} rows a second")
    if options.rate:
        table.report.note("Each row has a time of its own, so --rate was not used.")
    if clock.kind == "stamp" and len(steps):
        _look_for_twelve_hours(table, clock, wall)
    return clock


def _look_for_twelve_hours(table: RawTable, clock: Clock, wall: Array) -> None:
    day, hour = wall // DAY, wall % DAY // 3600
    wraps = (hour[:-1] == 12) & (hour[1:] == 1) & (np.diff(day) == 0)
    late_midnight = (hour[:-1] == 11) & (hour[1:] == 12) & (np.diff(day) == 1)
    if hour.min() >= 1 and hour.max() <= 12 and wraps.any():
        clock.twelve_hour, clock.newest_first = True, False
        first_day = (wall % (DAY / 2))[: np.argmax(late_midnight) + 1]
        clock.starts_after_noon = bool(late_midnight.any() and not (np.diff(first_day) < -DAY / 4).any())
        table.report.note("Times are on a 12-hour clock without AM or PM. The order of rows told the halves apart.")
