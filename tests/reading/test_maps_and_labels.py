import csv
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from reading.samples import assert_same, farm, saved

from windfdi.core._errors import WindfdiError
from windfdi.io._inspect import inspect, write_map
from windfdi.io._labels import read_labels
from windfdi.io._read import read
from windfdi.io._write import write_rows


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_version_1_map(tmp_path, encoding):
    stored = (Path(__file__).parents[1] / "stored" / "map-v1.toml").read_text().replace("\n", "\r\n")
    text = "when,where,C1,Wind speed,c3,Pitch\n01/02/2024 01:00,A,1.5,1,36,7\n01/02/2024 01:10,A,ERR,1,-1,8\n"
    recording = read(saved(tmp_path, text), map=saved(tmp_path, stored.encode(encoding), "map.toml"))
    track = recording.tracks["A"]
    assert track.time[0] == datetime(2024, 2, 1, tzinfo=UTC).timestamp()
    assert recording.layout.signals == ("Pitch", "power", "wind_speed") and recording.layout.unit("Pitch") == "mm"
    np.testing.assert_array_equal(track.stack(["power", "wind_speed"]), [[1.5e6, 10], [np.nan, np.nan]])


def test_the_map_that_inspect_writes_reads_the_files_alike(tmp_path):
    long = farm().with_columns(
        pl.lit("Stopped").alias("State"), pl.lit(2.5).alias('Oil "p" (bar)'), id=pl.int_range(120)
    )
    wide = farm().select("time", "turbine", "power", "wind_speed").pivot("turbine", index="time")
    split = farm().with_columns(Date=pl.col("time").dt.date(), time=pl.col("time").dt.time())
    parts = {part: getattr(pl.col("time").dt, part)() for part in ("year", "month", "day", "hour", "minute")}
    milliseconds = pl.DataFrame({"Time (ms)": [0, 10, 20], "pitch": [1.0, 2.0, 4.0]})
    for frame in (long, wide, split, farm().select(pl.exclude("time"), **parts), milliseconds):
        path = saved(tmp_path, frame)
        write_map(inspect([path]), tmp_path / "map.toml")
        assert_same(read(path, map=tmp_path / "map.toml"), read(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[columns]\npower = "powr"', "Did you mean 'power'"),
        ('[columns]\npower = {signal = "power", unit = "rpm"}', "Choose from: W, kW, MW"),
        ('[columns]\npower = {signal = "power", units = "kW"}', "Did you mean 'unit'"),
        ('[columns]\npower = "power"\nwind_sped = "ignore"', "Did you mean 'wind_speed'"),
        ('[columns]\npower = "power"\nwind_speed = "power"', "makes both"),
        ('[colums]\npower = "power"', "Did you mean 'columns'"),
        ('[options]\ntimezone = "Mars"', "is not a time zone"),
        ("version = 2", "newer windfdi"),
        ("[columns\n", "not valid TOML"),
    ],
)
def test_mistyped_maps(tmp_path, text, message):
    with pytest.raises(WindfdiError, match=message):
        read(farm(), map=saved(tmp_path, text, "map.toml"))


def test_a_map_in_an_ambiguous_code_page_is_refused_unless_only_comments_differ(tmp_path):
    text = '[columns]\npower = "ignore"  # 磨损\n'
    assert "power" not in read(farm(), map=saved(tmp_path, text.encode("gbk"), "map.toml")).layout.signals
    with pytest.raises(WindfdiError, match="Save it as UTF-8"):
        read(farm(), map=saved(tmp_path, f'{text}"磨损" = "keep"'.encode("gbk"), "map.toml"))


def test_inspect_says_how_each_column_was_read():
    frame = farm().filter(~pl.int_range(120).is_in([40, 42])).with_columns(remark=pl.lit("fine"))
    (inspection,) = inspect([frame])
    found = json.loads(json.dumps(inspection.to_dict(), allow_nan=False))
    power = next(column for column in found["columns"] if column["signal"] == "power")
    assert (found["rows"], found["step"], found["gaps"], found["missing_seconds"]) == (118, 600, 1, 1200)
    assert (found["start"], found["ignored"]) == ("2024-01-12T20:00:00+00:00", ["remark"])
    assert (power["file_unit"], power["unit"], power["basis"]) == ("kW", "W", "inferred from the values")
    assert power["maximum"] == frame["power"].max() * 1e3
    assert "a row every 10 min" in inspection.summary[2] and inspection.tables[1].rows == [("remark", "not numbers")]


@pytest.mark.parametrize(
    "content",
    [
        "file,label\nrun 1.csv,healthy\nmore/b.csv,Short\n",
        "Labels for March\r\n\r\n Class ; File name \r\nHEALTHY;run 1.csv\r\nShort; more\\b.csv\r\n;\r\n".encode(
            "utf-16"
        ),
        "run 1.csv\thealthy\nmore/b.csv\tShort\nmore/b.csv\tshort",
    ],
)
def test_labels_as_people_save_them(tmp_path, content):
    folder = tmp_path.resolve()
    assert read_labels(saved(tmp_path, content)) == {folder / "run 1.csv": "healthy", folder / "more/b.csv": "Short"}


@pytest.mark.parametrize(
    ("content", "message"),
    [("file,label\na.csv,\n", "row 2: it lacks a label"), ("a.csv,x\na.csv,y\n", "another label"), ("", "no columns")],
)
def test_bad_labels(tmp_path, content, message):
    with pytest.raises(WindfdiError, match=message):
        read_labels(saved(tmp_path, content))


@pytest.mark.parametrize(("encoding", "label"), [("gbk", "匝间短路"), ("cp949", "고장"), ("cp1252", "Überhitzt")])
def test_labels_in_a_code_page_that_their_words_show(tmp_path, encoding, label):
    assert list(read_labels(saved(tmp_path, f"file,label\na.csv,{label}\n".encode(encoding))).values()) == [label]


def test_labels_in_an_ambiguous_code_page_need_a_file_or_the_option_to_settle_it(tmp_path):
    path = saved(tmp_path, "file,label\n一号.csv,磨损\n".encode("gbk"), "labels.csv")
    with pytest.raises(WindfdiError, match=r"Save it as UTF-8, or give --encoding .*gb18030"):
        read_labels(path)
    assert list(read_labels(path, "gbk").values()) == ["磨损"]
    file = saved(tmp_path, "", "一号.csv").resolve()
    assert read_labels(path) == {file: "磨损"}


def test_text_stays_text_in_a_table_of_findings(tmp_path):
    write_rows([{"a": "=1+1", "b": -2.5, "c": ["@x", "y"], "d": None}], "abcd", tmp_path / "out.csv")
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[1] == ["'=1+1", "-2.5", "'@x; y", ""]
