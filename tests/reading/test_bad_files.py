"""Bad input gets one message that names the place, the cause and the mend."""

import gzip
import io
import os
import zipfile

import numpy as np
import pytest
import xlsxwriter
from reading.samples import farm, noted, saved
from scipy.io import savemat

from windfdi.core._errors import WindfdiError
from windfdi.io import _limits
from windfdi.io._formats._quiet import quiet_on_failure
from windfdi.io._read import read
from windfdi.io._write import write_recording

ROWS = "".join(f"{n},{5 + n % 7}.5\n" for n in range(3000))
BAD = {
    "empty": (b"", "the file is empty"),
    "blank": ("\n\n  \n", "the file is empty"),
    "binary": (np.random.default_rng(0).bytes(5000), "binary file"),
    "no header": (ROWS, "no row names its columns"),
    "no rows": ("time,power\n", "no rows below 'time', 'power'"),
    "no time": ("ws,power\n5,100\n6,200\n", "no time column.*--rate"),
    "not times": ("time,power\nnoon,100\nlater,200\n", "'noon', which is not a time"),
    "no signal": ("time,remark\n0,fine\n1,good\n", "no usable signal"),
    "only gaps": ("time,power\n0,NaN\n1,-9999\n", "no usable signal"),
    "text in numbers": (f"time,ws\n{ROWS}3000,calm\n", "row 3002: 'calm' in column 'ws' is not a number"),
    "text in other numbers": ("time,x\n0,1\n\n1,2\n2,oops\n", "row 5: 'oops' in column 'x'"),
    "a signal of text": ("time,power\n0,high\n1,low\n", "row 2: 'high' in column 'power'"),
    "a bad date": ("time,ws\n2024-02-28,5\n2024-02-29,5\n2024-02-30,6\n", "row 4: '2024-02-30'"),
    "too many cells": (f"time,ws\n{ROWS}3000,5,5\n", "row 3002: it has 3 cells and the header has 2"),
    "open quote": (f'time,ws\n{ROWS}3000,"5\n3001,6\n', "row 3002: a quote"),
    "thousands or decimals": ("time;power\n0;1,234\n1;987\n", "'1,234'.*--decimal comma or --decimal point"),
    "thousands or points": ("time;power\n0;1.234\n1;987\n", "'1.234'.*--decimal"),
    "another header": ("time,ws,power\n0,5,1\n1,5,1\ntime,power,ws\n2,1,5\n", "row 4: a second header"),
    "unnamed turbines": (farm().rename({"turbine": "where"}).write_csv(), "'where'.*'turbine'"),
    "merged cells": ("time,ws,turbine\n-1,5,A\n" + ROWS.replace("\n", ",\n"), "3,000 rows have no turbine"),
    "long line": ("time,ws\n" + "1" * (_limits.MAX_LINE_BYTES + 9), "a line is longer than the limit"),
    "many columns": ("time" + ",x" * _limits.MAX_COLUMNS + "\n", "the limit is 10,000"),
    "cut gzip": (gzip.compress(f"time,ws\n{ROWS}".encode())[:-40], "damaged, cut short"),
    "cut parquet": (b"PAR1" + bytes(50), "Parquet file is damaged"),
    "cut zip": (b"PK\x03\x04" + bytes(50), "zip or workbook is damaged"),
    "cut feather": (b"ARROW1" + bytes(50), "Feather file is damaged"),
    "web page": ("<html><table><tr><td>time</td>", "a web page or XML"),
    "new matlab": (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_files(tmp_path, case):
    content, message = BAD[case]
    with pytest.raises(WindfdiError, match=f"export.csv.*{message}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"timezone": "Europe/Pari"}, "Did you mean 'europe/paris'"),
        ({"date_order": "backwards"}, "dmy, mdy, ymd"),
        ({"decimal": ";"}, "point, comma"),
        ({"encoding": "base64"}, "is not an encoding"),
        ({"rate": 0}, "is not a rate"),
        ({"map": "absent.toml"}, "absent.toml: cannot open this file"),
        ({"events": "absent.csv"}, "no such file"),
    ],
)
def test_bad_options(option, message):
    with pytest.raises(WindfdiError, match=message):
        read(farm(), **option)


def test_the_decimal_option_settles_an_ambiguous_file(tmp_path):
    path = saved(tmp_path, "time;Power (W)\n0;1,234\n1;987\n")
    assert [read(path, decimal=mark).track["power"][0] for mark in ("comma", "point")] == [1.234, 1234]


def test_archives_may_not_unpack_without_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "FREE_UNPACKED_BYTES", 1000)
    text, packed = b"time,ws\n" + b"0,0\n" * 500_000, io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    for content in (gzip.compress(text), packed.getvalue()):
        with pytest.raises(WindfdiError, match="unpacks to more than the limit"):
            read(saved(tmp_path, content))


def test_a_row_cut_off_at_the_end_is_left_out(tmp_path):
    recording = read(saved(tmp_path, "time,Power (W),ws\n0,1500,5\n1,15"))
    assert recording.track["power"].tolist() == [1500] and noted(recording, "cut short")


def test_a_small_table_is_set_aside_but_readings_never_are(tmp_path):
    path = saved(tmp_path, farm())
    assert noted(read(path, saved(tmp_path, "turbine,hub height\nT01,80\nT02,80\n", "assets.csv")), "Set aside")
    with pytest.raises(WindfdiError, match=r"more\.csv: no time column"):
        read(path, saved(tmp_path, farm().drop("time"), "more.csv"))


def test_a_failed_write_leaves_nothing(tmp_path):
    for name, message in (("out.docx", "End the name in"), ("absent/out.csv", "folder does not exist")):
        with pytest.raises(WindfdiError, match=message):
            write_recording(read(farm()), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_damage_that_would_crash_a_library_is_refused(tmp_path):
    table, matrix = io.BytesIO(), io.BytesIO()
    farm(rows=14).write_parquet(table, compression="uncompressed")
    savemat(matrix, {"time": np.arange(9.0)})
    negative_count = table.getvalue().replace(b"\x2c\x15\x38", b"\x2c\x15\x6d")
    unknown_type = matrix.getvalue().replace(b"time\x09", b"time\x7f")
    for content in (negative_count, unknown_type):
        with pytest.raises(WindfdiError, match="damaged"):
            read(saved(tmp_path, content))


def test_mangled_text_gives_a_recording_or_our_own_error(tmp_path):
    rng = np.random.default_rng(0)
    forms = [
        farm(rows=8).write_csv(),
        farm(rows=8).write_ndjson(),
        farm(rows=8).pivot("turbine", index="time").write_csv(),
    ]
    scraps = [b"", b'"', b",", b"\n", b"\0", b"\xff", b"e999", b"time", b"{", b"+01:00", b"\xc2\xb2", b"9" * 25]
    outcomes = set()
    for _ in range(90):
        content = bytearray(forms[rng.integers(3)].encode())
        place = rng.integers(rng.choice([80, len(content)]))
        content[place : place + rng.integers(6)] = scraps[rng.integers(len(scraps))]
        try:
            tracks = read(saved(tmp_path, bytes(content))).tracks.values()
            outcomes.add(all((np.diff(track.time) > 0).all() for track in tracks))
        except WindfdiError as error:
            outcomes.add(str(error)[: len(str(tmp_path))])
    assert outcomes == {True, str(tmp_path)}


def test_a_stray_cell_far_out_in_a_sheet_is_refused_before_it_takes_the_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "export.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "ws"])
        sheet.write(1_000_000, 9_000, 1)
    with pytest.raises(WindfdiError, match="past the limit"):
        read(tmp_path / "export.xlsx")


def test_a_damaged_parquet_file_leaves_nothing_on_standard_error(tmp_path, capfd):
    path = tmp_path / "farm.parquet"
    farm().select("wind_speed", "time").write_parquet(path, compression="uncompressed")
    whole, refused = path.read_bytes(), 0
    for position in range(4, 30):  # the first page's header, where some damage makes Polars panic
        damaged = whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :]
        try:
            read(saved(tmp_path, damaged, f"{position}.parquet"))
        except WindfdiError:
            refused += 1
    assert refused
    assert capfd.readouterr().err == ""


def test_standard_error_is_dropped_only_on_failure(capfd):
    def speak(words, fail):
        with quiet_on_failure():
            os.write(2, words)
            if fail:
                raise ValueError("damaged")

    with pytest.raises(ValueError, match="damaged"):
        speak(b"panic", fail=True)
    speak(b"warning", fail=False)
    assert capfd.readouterr().err == "warning"


def test_a_workbook_that_lists_no_sheet_is_damaged(tmp_path):
    farm().write_excel(tmp_path / "whole.xlsx")
    with zipfile.ZipFile(tmp_path / "whole.xlsx") as whole, zipfile.ZipFile(tmp_path / "bare.xlsx", "w") as bare:
        for name in whole.namelist():
            bare.writestr(name, whole.read(name).replace(b"<sheet ", b"<shoot "))
    with pytest.raises(WindfdiError, match="damaged"):
        read(tmp_path / "bare.xlsx")
