"""What particular loggers, historians and tools write, against the clean twin."""

import json
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from reading.samples import START, assert_is, farm, noted, saved

from windfdi.core._errors import WindfdiError
from windfdi.io._labels import read_labels
from windfdi.io._read import open_sources, read

FARM = farm(rows=30)
ONE = farm(rows=30, turbines=("T01",)).drop("turbine")
TIME = pl.col("time")
UNITS = {"wind_speed": "m/s", "power": "kW", "rotor_speed": "rpm", "generator_speed": "rpm"}
UNITS["ambient_temperature"] = "degC"


def rows_of(frame, separator=","):
    return frame.write_csv(include_header=False, separator=separator, datetime_format="%Y-%m-%d %H:%M")


def workbook(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.mark.parametrize(
    "form", ["AI_In_{name}", "{name}.PV", "Hill of Fare - {name} [{unit}]", "CH0{n} {name}", '"{name}\n({unit})"']
)
def test_what_every_header_shares_hides_no_signal(tmp_path, form):
    names = [form.format(name=name, unit=unit, n=n) for n, (name, unit) in enumerate(UNITS.items(), 1)]
    assert_is(read(saved(tmp_path, ",".join(["time", *names]) + "\n" + rows_of(ONE))), ONE)


@pytest.mark.parametrize("form", ["{turbine}_{name} Avg. ({n})", "\\\\PI01\\WF1.{turbine}.{name}.PV"])
def test_nor_in_a_wide_table(form):
    frame = FARM.with_columns(pitch=pl.col("wind_speed"), gearbox_oil_temperature=pl.col("wind_speed") + 40)
    own = frame.partition_by("turbine", as_dict=True)
    pairs = [(name, turbine) for name in frame.columns[:1:-1] for (turbine,) in own]
    wide = {form.format(turbine=t, name=name, n=n): own[t,][name] for n, (name, t) in enumerate(pairs, 1)}
    assert_is(read(pl.DataFrame({"time": ONE["time"], **wide})), frame)


@pytest.mark.parametrize("form", ["{name}, Average ({unit})", "{name} (avg,{unit})"])
def test_a_comma_in_a_name_without_quotes_shifts_no_column(tmp_path, form):
    names = [form.format(name=name, unit=unit) for name, unit in UNITS.items()]
    assert_is(read(saved(tmp_path, ",".join(["time", *names]) + "\n" + rows_of(ONE))), ONE)


def test_numbers_that_tell_like_columns_apart_are_kept():
    frame = ONE.select("time", **{f"Pitch ({n})": pl.col("wind_speed") + n for n in (1, 2, 3)})
    assert read(frame).layout.signals == ("pitch_1", "pitch_2", "pitch_3")


def test_a_unit_in_the_name_and_in_a_row_below(tmp_path):
    header = "time,wind_speed,Power_kW_Avg,rotor_speed,generator_speed,Ambient_temp_degC\n," + ",".join(UNITS.values())
    assert_is(read(saved(tmp_path, f"{header}\n{rows_of(ONE)}")), ONE)


@pytest.mark.parametrize("form", ["Current {} Avg", "Current {} Avg (A)", "Current {} RMS"])
def test_a_phase_before_a_statistic_is_no_unit(form):
    track = read({"time": [0, 1], **{form.format(phase): [n, n] for n, phase in enumerate("ABC", 1)}}).track
    assert [track[f"stator_current_l{n}"][0] for n in (1, 2, 3)] == [1, 2, 3]


def test_a_status_may_be_a_word_for_a_gap():
    assert read(ONE.with_columns(status=pl.lit("Shutdown"))).track["status_stopped"].min() == 1


def test_a_signalling_nan_is_a_gap():
    power = np.array([0x7FF0_0000_0000_0001, 0, 0], np.uint64).view(np.float64)
    with warnings.catch_warnings(action="error"):
        assert str(read({"time": [0, 1, 2], "Power (kW)": power}).track["power"]) == "[nan  0.  0.]"


def test_a_stray_cell_far_to_the_right_costs_one_column(tmp_path):
    rows = [["time", "pitch"], [0, 1], [1, 2, *[None] * 5000, "check this"]]
    (source,) = open_sources([workbook(tmp_path / "a.xlsx", {"a": rows})])
    assert len(source.parts[0].decoder.columns) == 3 and source.load().track["pitch"].tolist() == [1, 2]


def test_turbines_signals_and_statistics_in_three_rows(tmp_path):
    frame = FARM.select("time", "turbine", "power", "wind_speed")
    header = "Turbine,T01,T02,T01,T02\nSignal,Power,Power,Wind speed,Wind speed\nStatistic" + ",Average" * 4
    assert_is(read(saved(tmp_path, f"{header}\n{rows_of(frame.pivot('turbine', index='time'))}")), frame)


@pytest.mark.parametrize(
    "header",
    [
        "Date Time " + " ".join(UNITS),
        "time " + " ".join(f"{name} [{unit}]" for name, unit in UNITS.items()),
        "Time   " + "   ".join(name.replace("_", " ") for name in UNITS),
        f"time {' '.join(UNITS)}\n     {' '.join(UNITS.values())}",
    ],
)
def test_spaces_within_the_header_of_a_table_of_spaces(tmp_path, header):
    assert_is(read(saved(tmp_path, f"{header}\n" + rows_of(ONE).replace(",", " "))), ONE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time wind speed active power\n0 8.1 630\n1 8.2 650\n", "5 words and its rows have 3 cells"),
        ("time wind_speed power\n0 8.1 630\n1     650\n2 8.2 640\n", "row 3: .* spaces do not show which are empty"),
        ("Wind Time,Wind ValueY,Power Time,Power ValueY\n2024-01-13 10:00,8,2024-01-13 12:00,600\n", "side by side"),
    ],
)
def test_cells_that_could_land_in_the_wrong_place_are_refused(tmp_path, text, message):
    with pytest.raises(WindfdiError, match=message):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(
    "columns",
    [
        {"Exported": pl.lit("2024-04-01 12:00"), "Start": TIME},
        {"created_at": TIME + pl.duration(seconds=661), "measured_at": TIME},
        {"Date": TIME.dt.date(), "Start": TIME},
        {"Date": TIME.dt.to_string("%m/%d/%Y 00:00:00"), "Time": TIME.dt.to_string("12/30/1899 %H:%M:%S")},
        {"Date": TIME.dt.date(), "Time": TIME.dt.to_string("%H:%M - 23:59")},
        {"Year": TIME.dt.year(), "DOY": TIME.dt.ordinal_day(), "Time": TIME.dt.to_string("%H:%M")},
        {"Timestamp": (TIME.dt.epoch("s") + 62_135_596_800) * 10**7},
        {"Timestamp": TIME.dt.to_string("%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)")},
        {"Timestamp": TIME.dt.to_string("%b %d, %Y @ %H:%M:%S.000")},
    ],
)
def test_the_time_of_the_reading(tmp_path, columns):
    frame = farm(rows=30, start=START - 12 * 86400)  # through New Year's night
    assert_is(read(saved(tmp_path, frame.select(pl.exclude("time"), **columns)), date_order="mdy"), frame)


def test_daily_files_settle_the_order_of_dates_together(tmp_path):
    frame = farm(rows=60, start=START - 9 * 86400, step=3600)
    for (day,), rows in frame.group_by(TIME.dt.day()):
        saved(tmp_path, rows.write_csv(datetime_format="%m/%d/%Y %H:%M"), f"day {day}.csv")
    recording = read(tmp_path)
    assert_is(recording, frame)
    assert noted(recording, "read as mdy")


def test_a_file_for_each_turbine_and_signal(tmp_path):
    for (turbine,), rows in FARM.group_by("turbine"):
        for name in ("power", "wind_speed"):
            saved(tmp_path, rows.select("time", Value=name), f"{turbine}_{name}.csv")
    assert_is(read(tmp_path), FARM.select("time", "turbine", "power", "wind_speed"))


def test_a_list_of_assets_with_a_date_adds_no_row(tmp_path):
    saved(tmp_path, FARM)
    assets = "Title,Rated power (kW),Hub height (m),Operations date\nT01,2050,78,15/04/2016\nT02,2050,78,15/04/2016\n"
    saved(tmp_path, assets, "static.csv")
    assert_is(read(tmp_path), FARM)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
@pytest.mark.parametrize("indexed", [False, True])
def test_json_as_pandas_writes_it(tmp_path, orient, indexed):
    table = pd.DataFrame(ONE.to_dict(as_series=False))
    table = table.set_index("time") if indexed else table
    assert_is(read(saved(tmp_path, table.to_json(orient=orient, date_format="iso", indent=indexed))), ONE)


def test_json_with_a_list_for_each_column_or_turbine(tmp_path):
    by_turbine = {name: rows.drop("turbine").to_dicts() for (name,), rows in FARM.group_by("turbine")}
    for document in (FARM.to_dict(as_series=False), by_turbine):
        assert_is(read(saved(tmp_path, json.dumps(document, default=str))), FARM)


def test_a_text_table_in_one_column_of_a_workbook(tmp_path):
    assert_is(read(workbook(tmp_path / "a.xlsx", {"a": [[line] for line in FARM.write_csv().splitlines()]})), FARM)


@pytest.mark.parametrize(("cell", "missing"), [("-1", ["-1"]), ("ERR", "ERR"), ("Shutdown", []), ("-1.#IND00", [])])
def test_more_ways_to_write_a_gap(tmp_path, cell, missing):
    path = saved(tmp_path, f"time,pitch\n0,2\n1,{cell}\n2,3\n")
    assert str(read(path, map={"columns": {}, "options": {"missing": missing}}).track["pitch"]) == "[ 2. nan  3.]"


def test_only_a_like_name_is_offered_for_a_missing_file(tmp_path):
    saved(tmp_path, FARM, "Scada_2024.csv")
    saved(tmp_path, FARM, "b.csv")
    for name, hint in (("scada_2042.csv", "Did you mean 'Scada_2024.csv'"), ("a.csv", "Check the path")):
        with pytest.raises(WindfdiError, match=hint):
            read(tmp_path / name)


def test_labels_on_several_sheets_in_one_cell_or_among_units_and_totals(tmp_path):
    sheets = {"Notes": [["Rig", "A"], ["Grid", 50]], "May": [["File", "Label"], ["a.csv", "healthy"]]}
    tables = [
        workbook(tmp_path / "labels.xlsx", sheets | {"June": [["File", "Label"], ["b.csv", "short"]]}),
        saved(tmp_path, '"file,label"\n"a.csv,healthy"\n"b.csv,short"\n', "quoted.csv"),
        saved(tmp_path, "file;label\n(name);(text)\na.csv;healthy\nb.csv;short\nTotal: 2;2\n", "totals.csv"),
    ]
    for path in tables:
        assert {file.name: label for file, label in read_labels(path).items()} == {"a.csv": "healthy", "b.csv": "short"}
    with pytest.raises(WindfdiError, match="row 2: a comma cuts its label"):
        read_labels(saved(tmp_path, "file,label\na.csv,0,5 ohm\n"))
