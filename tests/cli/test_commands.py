import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import toys

import windfdi
from windfdi.cli._options import chosen_methods
from windfdi.core._truth import Run
from windfdi.io._write import write_recording
from windfdi.methods._registry import BUILT_IN
from windfdi.papers._registry import PAPERS

LEVEL = ("--method", f"{toys.__file__}:Level")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_imports_nothing_heavy():
    probe = "import sys, windfdi.cli; print(*{'numpy', 'polars', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout == "\n"


def test_list_names_every_method_paper_and_plant(command):
    listed = {line.split()[0] for line in command("list").out.splitlines() if line.startswith("  ")}
    assert listed >= {*BUILT_IN, *PAPERS, "benchmark", "farm", "farm-45", "dfig", "scada"}


def test_demo_names_every_fault_of_both_jobs(command):
    finished = command("demo", "--out", "shown")
    tallies = [line.split() for line in finished.out.splitlines() if "named rightly" in line]
    assert finished.status == 0 and len(tallies) == 2
    assert all(words[0] == words[2] and words[6] == "0" for words in tallies)
    assert all(Path("shown", name).stat().st_size < 10e6 for name in ("benchmark.html", "scada.html"))


def test_simulate_then_diagnose_scores_against_the_truth(command):
    Path("stuck.toml").write_text(
        'plant = "benchmark"\nduration = 60\n[[faults]]\ntarget = "pitch_2_b"\nkind = "stuck"\nsize = 7\nstart = 30'
    )
    assert command("simulate", "stuck.toml", "-o", "run.csv").status == 0
    result = json.loads(command("diagnose", "run.csv", "--truth", "run.faults.json", "--json").out)
    assert [(f["component"], f["kind"], f["magnitude"], f["end"]) for f in result["findings"]] == [
        ("pitch_2_b", "stuck", 7, None)
    ]
    assert result["score"]["faults"][0]["delay"] <= 0.03
    command("simulate", "stuck.toml", "-o", "run.csv", "--healthy")
    assert command("diagnose", "run.csv").out.startswith("No fault found in what was checked")


def test_a_set_of_captures_has_its_labels(command):
    assert command("simulate", "dfig-electrical", "--set", 8, "-o", "set").status == 0
    rows = list(csv.DictReader(Path("set/labels.csv").read_text("utf-8-sig").splitlines()))
    assert len({row["label"] for row in rows}) == 8 and all(Path("set", row["file"]).exists() for row in rows)
    assert command("fit", "--labels", "set/labels.csv", "--method", "current-signature", "-o", "m").status == 0


@pytest.mark.parametrize("name", ["=1+1", "[bold red]x", "\x1b[2Jx"])
def test_a_turbines_name_stays_text(command, name):
    write_recording(toys.farm(("A", name, "C")), "farm.parquet")
    finished = command("diagnose", "farm.parquet", *LEVEL, "--csv", "out.csv")
    assert name.replace("\x1b", "\\x1b") in finished.out and "\x1b" not in finished.out + finished.err
    (row,) = csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines())
    assert row["turbine"].endswith(name[-2:]) and not row["turbine"].startswith("=")


def test_options_reach_the_method_and_stay_in_the_model(command):
    write_recording(toys.farm(), "farm.csv")
    command("fit", "farm.csv", *LEVEL, "--option", "limit=99", "-o", "dull.wfdi")
    found = [
        len(json.loads(command("diagnose", "farm.csv", *LEVEL, "--json", *more).out)["findings"])
        for more in ((), ("--option", "limit=99"), ("--model", "dull.wfdi"))
    ]
    assert found == [1, 0, 0]


def test_a_daily_job_carries_a_finding_over_overlapping_exports(command):
    recording = toys.farm()
    for name, rows in {"all": (0, 400), "first": (0, 150), "second": (120, 400)}.items():
        write_recording(recording.between(*rows), f"{name}.csv")
    whole = json.loads(command("diagnose", "all.csv", *LEVEL, "--json").out)["findings"]
    command("diagnose", "first.csv", *LEVEL, "--state", "day.state")
    finished = command("diagnose", "second.csv", *LEVEL, "--state", "day.state", "--json", "--report", "r.html")
    assert json.loads(finished.out)["findings"] == [whole[0] | {"recording": "second.csv"}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 20, "binary"),
        (b"power,wind_speed\n1,2\n3,4\n", "time"),
        (b"time,remark\n0,calm\n1,gusty\n2,calm\n", "signal"),
        (b"time,power\n" + b"".join(b"%d,%d\n" % (n, n) for n in range(50)) + b"50,lots\n", "lots"),
    ],
)
def test_a_bad_file_gets_one_message_and_no_output(command, content, cause):
    Path("bad.csv").write_bytes(content)
    finished = command("diagnose", "bad.csv", "--report", "r.html", "--csv", "f.csv")
    assert (finished.status, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert "bad.csv" in finished.err and cause in finished.err
    assert [path.name for path in Path().iterdir()] == ["bad.csv"]


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (("simulate", "benchmrak", "-o", "x.csv"), "'benchmark'"),
        (("reproduce", "cohal"), "'cohal2017'"),
        (("diagnose", "farm.csv", "--method", "observer_bank"), "'observer-bank'"),
        (("diagnose", "farm.csv", "--method", "missing.py:Mine"), "no such file"),
        (("diagnose", "farm.csv", *LEVEL, "--option", "limt=3"), "'limit'"),
        (("diagnose", "farm.csv", "--false-alarms", "0"), "above zero"),
        (("diagnose", "farm.csv", "--csv", "farm.csv"), "overwrite"),
        (("diagnose", "farm.csv", "--report", "nowhere/r.html"), "does not exist"),
        (("diagnose", "farm.csv", "--model", "farm.csv"), "not a windfdi model"),
        (("fit", "farm.csv", "-o", "m", "--turbine", "A"), "--model"),
        (("fit", "farm.csv", "-o", "m", "--since", "yesterday"), "number of seconds"),
    ],
)
def test_a_mistaken_command_names_the_mend(command, arguments, mend):
    write_recording(toys.farm(), "farm.csv")
    finished = command(*arguments)
    assert (finished.status, finished.out) == (2, "") and mend in finished.err


@pytest.mark.parametrize("arguments", [("diagnose", "--csv"), ("diagnose", "--report"), ("fit", "-o")])
def test_a_recording_that_a_glob_makes_the_output_is_kept(command, arguments):
    for name in ("2014.csv", "2015.csv"):
        write_recording(toys.farm(), name)
    finished = command(*arguments, "2014.csv", "2015.csv", *LEVEL)
    assert finished.status == 2 and "holds data" in finished.err
    assert Path("2014.csv").read_bytes() == Path("2015.csv").read_bytes()


def test_its_own_outputs_are_replaced_and_a_model_is_no_recording(command):
    write_recording(toys.farm(), "farm.csv")
    Path("found.csv").write_text("turbine,component,kind,detected\n" + "A,level,bias,1\n" * 200)
    assert command("diagnose", "farm.csv", *LEVEL, "--csv", "found.csv").status == 0
    assert len(Path("found.csv").read_text().splitlines()) == 2
    assert [command("fit", "farm.csv", "--method", "sensor-checks", "-o", "m.zip").status for _ in range(2)] == [0, 0]
    assert "diagnose FILE --model MODEL" in command("diagnose", "m.zip", "--model", "farm.csv").err


def test_files_are_written_although_the_reader_of_the_pipe_has_gone():
    write_recording(toys.farm(), "farm.parquet")
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "windfdi", "diagnose", "farm.parquet", *LEVEL, "--csv", "found.csv"]
    status = subprocess.run(arguments, stdout=writer, stderr=writer, check=False).returncode
    os.close(writer)
    assert status == 0 and len(Path("found.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize("width", [40, 60, 80, 200])
@pytest.mark.parametrize("job", [("inspect",), ("diagnose", *LEVEL)])
def test_a_narrow_terminal_cuts_no_word_in_two(command, monkeypatch, width, job):
    write_recording(toys.farm(("A", "the_second_turbine_of_the_row", "C"), start=1.7e9, step=600.0), "farm.csv")
    words = set(re.findall(r"[\w.-]*\w", command(*job, "farm.csv").out))
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    shown = re.sub(r"\x1b\[\d+m", "", command(*job, "farm.csv").out)
    assert max(map(len, shown.splitlines())) <= width
    headings = {"Column", "Unit", "turbine", "component", "size", "severity"}
    assert words - headings <= set(re.findall(r"[\w.-]*\w", shown))


@pytest.mark.parametrize(
    ("call", "mend"),
    [
        (lambda data: windfdi.diagnose("farm.wfdi", data), r"diagnose\(data, model\)"),
        (lambda data: windfdi.refit(None, data), r"refit\(model, data\)"),
        (lambda data: windfdi.diagnose(Run(data, ())), r"\.recording"),
        (lambda data: windfdi.simulate("scada", seed=1.5), "whole number"),
    ],
)
def test_a_mistaken_call_names_the_mend(call, mend):
    with pytest.raises(windfdi.WindfdiError, match=mend):
        call(toys.farm())


@pytest.mark.parametrize(("text", "value"), [("False", False), ("true", True), ("None", None), ("2", 2), ("x", "x")])
def test_a_setting_is_read_as_python_or_json_writes_it(text, value):
    (method,) = chosen_methods([LEVEL[1]], [f"limit={text}"])
    assert (method.limit, type(method.limit)) == (value, type(value))


def test_a_method_file_is_named_so_that_any_folder_finds_it(tmp_path, monkeypatch):
    from windfdi.cli._options import chosen_methods

    monkeypatch.chdir(tmp_path)
    assert chosen_methods(["mine.py:Mine", "fleet"]) == [f"{tmp_path.resolve() / 'mine.py'}:Mine", "fleet"]


def test_a_study_does_not_resume_once_its_wind_file_has_changed(command, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    wind, scenario = tmp_path / "wind.csv", tmp_path / "measured.toml"
    wind.write_text("0,8\n20,9\n")
    scenario.write_text('plant = "benchmark"\nduration = 20\n[wind]\nfile = "wind.csv"')
    study = ("evaluate", scenario, "--method", "sensor-checks", "--runs", 1, "--jobs", 1)
    for edited in (False, True):
        with monkeypatch.context() as patched:
            patched.setattr("windfdi.evaluation._study._try", interrupt)
            assert "Interrupted" in command(*study).err
        if edited:
            wind.write_text("0,18\n20,19\n")
        assert ("Resumed" in command(*study).err) != edited
