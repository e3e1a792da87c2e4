"""Zones that a file states, and times whose parts stand in several columns."""

from datetime import UTC, datetime

import polars as pl
import pytest
import xlsxwriter
from reading.samples import assert_is, assert_same, farm, noted, saved

from windfdi import WindfdiError, read
from windfdi.io._inspect import inspect, write_map

TIME = pl.col("time")
SIGNALS = ("wind_speed", "power")
AUTUMN = farm(turbines=("T01",), start=datetime(2024, 10, 26, 21, tzinfo=UTC).timestamp()).select("time", *SIGNALS)
BERLIN = TIME.dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Berlin")
LOCAL = AUTUMN.with_columns(BERLIN.dt.replace_time_zone(None))
FAST = farm(turbines=("T01",), step=0.125).select("time", *SIGNALS)


@pytest.mark.parametrize(
    ("line", "header", "hours"),
    [
        ("", "Zeit (MEZ)", 1),
        ("", "time_cest", 2),
        ("", "Time (UTC + 1)", 1),
        ("", "Time (-03:30)", -3.5),
        ("# Time zone: -05:00", "time", -5),
        ("Zeitzone,MEZ,", "time", 1),
        ("All times are UTC+8", "time", 8),
    ],
)
def test_a_fixed_offset_in_or_above_the_header(tmp_path, line, header, hours):
    table = AUTUMN.with_columns(TIME + pl.duration(minutes=int(60 * hours))).rename({"time": header})
    assert_is(read(saved(tmp_path, f"{line}\n{table.write_csv()}")), AUTUMN)


@pytest.mark.parametrize(
    ("line", "header"),
    [
        ("", "Zeit [MEZ/MESZ]"),
        ("", "Time (Europe/Paris)"),
        ("Fuseau horaire : Europe/Paris", "time"),
        ("Time zone: (UTC+01:00) Amsterdam, Berlin, Bern", "time"),
    ],
)
def test_a_zone_whose_clocks_change(tmp_path, line, header):
    assert_is(read(saved(tmp_path, f"{line}\n{LOCAL.rename({'time': header}).write_csv()}")), AUTUMN)


def test_a_clock_change_under_a_fixed_offset_asks_for_the_zone():
    assert noted(read(LOCAL.rename({"time": "Time (CET)"})), "as at a clock change. Give --timezone")


OFFSET = BERLIN.dt.base_utc_offset() + BERLIN.dt.dst_offset()
ZONE_COLUMNS = {
    "Offset": BERLIN.dt.to_string("%:z"),
    "UTC offset": BERLIN.dt.to_string("%z"),
    "utc_offset": OFFSET.dt.total_hours(),
    "TZ offset (min)": OFFSET.dt.total_minutes(),
    "tz": BERLIN.dt.to_string("%Z"),
    "Timezone": pl.lit("Europe/Paris"),
}


@pytest.mark.parametrize("header", ZONE_COLUMNS)
def test_a_column_of_offsets_through_the_clock_change(tmp_path, header):
    table = AUTUMN.with_columns(BERLIN.dt.replace_time_zone(None), ZONE_COLUMNS[header].alias(header))
    assert_is(read(saved(tmp_path, table)), AUTUMN)


def test_a_column_of_offsets_does_not_move_times_that_are_in_utc():
    recording = read(AUTUMN.with_columns(tz=pl.lit("+01:00")).rename({"time": "Time (UTC)"}))
    assert_is(recording, AUTUMN)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": TIME.dt.truncate("1s"), "ms": TIME.dt.millisecond()},
        {"Date": TIME.dt.date(), "Time": TIME.dt.to_string("%H:%M:%S"), "Time (ms)": TIME.dt.millisecond()},
        {"time": TIME.dt.epoch("s"), "nanosec": TIME.dt.nanosecond(), "tz": pl.lit("+01:00")},
    ],
    ids=" ".join,
)
def test_a_column_that_counts_within_each_second(tmp_path, columns):
    path = saved(tmp_path, FAST.select(*SIGNALS, **columns))
    assert_is(read(path), FAST)
    write_map(inspect([path]), tmp_path / "map.toml")
    assert_same(read(path, map=tmp_path / "map.toml"), read(path))


@pytest.mark.parametrize("names", ["Jahr Monat Tag Stunde Minute", "Año Mes Día Hora Minuto", "YYYY MM DD hh mm"])
def test_parts_of_a_date_in_other_languages(names):
    parts = (TIME.dt.year(), TIME.dt.month(), TIME.dt.day(), TIME.dt.hour(), TIME.dt.minute())
    assert_is(read(AUTUMN.select(*SIGNALS, **dict(zip(names.split(), parts, strict=True)))), AUTUMN)


def test_a_time_of_day_that_lost_its_leading_zeros():
    assert_is(read(AUTUMN.select(*SIGNALS, Date=TIME.dt.date(), Time=TIME.dt.to_string("%H%M").cast(int))), AUTUMN)


@pytest.mark.parametrize(("days", "swaps"), [((12, 13), True), ((31, 1), True), ((31, 1), False)])
def test_dates_that_excel_took_in_the_wrong_order(tmp_path, days, swaps):
    frame = farm(turbines=("T01",), start=datetime(2024, 1, days[0], 20, tzinfo=UTC).timestamp()).drop("turbine")
    with xlsxwriter.Workbook(tmp_path / "export.xlsx", {"default_date_format": "m/d/yy h:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, frame.columns)
        for row, (time, *values) in enumerate(frame.rows(), 1):
            taken = time.replace(month=time.day, day=time.month) if swaps and time.day <= 12 else time
            sheet.write_row(row, 0, [taken if time.day <= 12 else f"{time:%d/%m/%Y %H:%M}", *values])
    assert_is(read(tmp_path / "export.xlsx"), frame)


def test_a_count_past_its_second_is_an_error(tmp_path):
    rows = "".join(f"2024-01-13 10:00:{n // 100:02},{n % 100 * 10},1\n" for n in range(1100))
    with pytest.raises(WindfdiError, match="row 1102: '2024-01-13 10:00:11 1000'"):
        read(saved(tmp_path, f"time,ms,pitch\n{rows}2024-01-13 10:00:11,1000,1\n"))
