from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from reading.samples import assert_is, farm, noted, saved

from windfdi.core._errors import WindfdiError
from windfdi.io._read import read


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def written(frame, form):
    return frame.with_columns(pl.col("time").dt.to_string(form))


@pytest.mark.parametrize("start", [utc(2024, 3, 30, 22), utc(2024, 10, 26, 22)])
@pytest.mark.parametrize(
    "arrange", [pl.DataFrame.clone, pl.DataFrame.reverse, lambda f: f.sort("time", maintain_order=True)]
)
def test_local_time_through_both_clock_changes(tmp_path, start, arrange):
    frame = farm(start=start)
    local = [moment.replace(tzinfo=UTC).astimezone(ZoneInfo("Europe/Paris")) for moment in frame["time"]]
    path = saved(
        tmp_path, arrange(frame.with_columns(time=pl.Series([f"{moment:%Y-%m-%d %H:%M}" for moment in local])))
    )
    assert_is(read(path, timezone="europe/paris"), frame)
    assert noted(read(path), "as at a clock change. Give --timezone")


def test_an_offset_in_the_stamp_or_the_header_counts(tmp_path):
    nine = utc(2024, 1, 1, 9)
    for header, stamp in (
        ("time", "2024-01-01T10:00:00+01:00"),
        ("time", "1 Jan 2024 03:30 -0530"),
        ("Time (UTC+2)", "2024-01-01 11:00"),
    ):
        assert read(saved(tmp_path, f"{header},ws\n{stamp},5\n")).track.time[0] == nine
    assert read(saved(tmp_path, "time,ws\n2024-01-01T09:00Z,5\n"), timezone="Asia/Tokyo").track.time[0] == nine


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M"])
def test_the_order_of_dates_comes_from_the_whole_column(tmp_path, form):
    proven_late = farm(start=utc(2024, 2, 1), rows=2000)
    assert_is(read(saved(tmp_path, written(proven_late, form))), proven_late)
    only_consecutive = farm(start=utc(2024, 2, 1), rows=400)
    recording = read(saved(tmp_path, written(only_consecutive, form)))
    assert_is(recording, only_consecutive)
    assert noted(recording, "--date-order")


def test_one_ambiguous_day_needs_the_option_or_another_file(tmp_path):
    frame = farm(start=utc(2024, 2, 1))
    path = saved(tmp_path, written(frame, "%d/%m/%Y %H:%M"))
    with pytest.raises(WindfdiError, match=r"'01/02/2024 00:00'.*--date-order dmy"):
        read(path)
    assert_is(read(path, date_order="day-first"), frame)
    later = farm(start=utc(2024, 2, 20))
    assert_is(read(path, saved(tmp_path, written(later, "%d/%m/%Y %H:%M"), "later.csv")), pl.concat([frame, later]))


TIME = pl.col("time")


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": TIME.dt.to_string("%d.%m.%Y"), "Time": TIME.dt.to_string("%H:%M")},
        {"Time": TIME.dt.to_string("%I:%M:%S %p"), "Date": TIME.dt.to_string("%m/%d/%Y")},
        {"Date": TIME.dt.date(), "Time": TIME.dt.time()},
        {"Date": TIME.dt.to_string("%d.%m.%Y"), "Time": TIME.dt.to_string("%H.%M.%S")},
        {"Date": TIME.dt.to_string("%d.%m.%Y"), "Time": TIME.dt.to_string("%H.%M")},
        {"Date": TIME.dt.to_string("%Y%m%d"), "Time": TIME.dt.to_string("%H%M%S")},
        {"Date": TIME.dt.epoch("d") + 25569, "Time": TIME.dt.epoch("s") % 86400 / 86400},
        {"Date": TIME.dt.date(), "Time": TIME.dt.to_string("%I:%M")},
        {"Date": TIME.dt.date(), "Hour": TIME.dt.hour(), "Minute": TIME.dt.minute()},
        {part: getattr(TIME.dt, part)() for part in ("year", "month", "day", "hour", "minute")},
        {"Local time": TIME + pl.duration(hours=1), "UTC time": TIME},
        {"Period end": TIME + pl.duration(minutes=10), "Period start": TIME},
        {"when": TIME},
        {"timestamp": TIME.dt.epoch("ns")},
    ],
    ids=" ".join,
)
def test_time_in_other_columns(tmp_path, columns):
    frame = farm(rows=150)
    table = frame.select(pl.exclude("time"), **columns)
    assert_is(read(table), frame)
    assert_is(read(saved(tmp_path, table)), frame)


@pytest.mark.parametrize(
    ("header", "cells", "seconds"),
    [
        ("Time (ms)", "0 10 20", [0, 0.01, 0.02]),
        ("time_min", "0 1 2", [0, 60, 120]),
        ("time", "20000000 20000600 20001200", [20000000, 20000600, 20001200]),
        ("t", "45000.00 45000.01 45000.02", [45000, 45000.01, 45000.02]),
        ("time", "23:59:59.5 00:00:00.0 00:00:00.5", [86399.5, 86400, 86400.5]),
    ],
)
def test_elapsed_time(tmp_path, header, cells, seconds):
    recording = read(saved(tmp_path, f"{header},pitch\n" + "".join(f"{cell},1\n" for cell in cells.split())))
    assert recording.track.time.tolist() == seconds and not recording.layout.timestamped


def test_rows_without_fine_enough_times_need_the_rate(tmp_path):
    frame = farm(turbines=("T01",), rows=240, step=1)
    path = saved(tmp_path, written(frame, "%Y-%m-%d %H:%M"))
    with pytest.raises(WindfdiError, match="--rate"):
        read(path)
    assert_is(read(path, rate=1), frame)
    assert read(frame.drop("time"), rate=50).layout.step == 0.02


def test_repeats_gaps_and_a_new_rate_are_noted():
    time = np.concatenate([np.arange(30), [29], np.arange(40, 60), np.arange(60, 300, 10)])
    recording = read(pl.DataFrame({"time": time, "pitch": np.arange(len(time)) / 2}))
    assert recording.layout.step == 1 and recording.track["pitch"][29:31].tolist() == [14.5, 15.5]
    assert noted(recording, "repeat a time: 1, 1 of them with other values")
    assert noted(recording, "Gaps with no rows: 1, 10 s in all")
    assert noted(recording, "1 s apart at first, and 10 s from 60 s")
