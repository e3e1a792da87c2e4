"""A recording saved in any ordinary form reads back as the same recording."""

import gzip
import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from reading.samples import START, assert_is, assert_same, farm, noted, saved
from scipy.io import savemat

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording, Track
from windfdi.io._formats import _columnar, _inputs
from windfdi.io._joining import _source, _spool
from windfdi.io._read import open_sources, read
from windfdi.io._write import write_recording

HEADERS = [
    ["time", "turbine", "wind_speed", "power", "rotor_speed", "generator_speed", "ambient_temperature"],
    ["Date and time", "WTG", "Wind speed (m/s)", "Power (kW)", "Rotor (rpm)", "Generator RPM", "Outdoor temp. (°C)"],
    ["Zeitstempel", "Anlage", "Windgeschwindigkeit", "Leistung [kW]", "Rotordrehzahl", "Generatordrehzahl",
     "Außentemperatur"],
    ["TimeStamp", "asset_id", "WMET_HorWdSpd", "WTUR_W", "WROT_RotSpd", "WGEN_Spd", "WMET_EnvTmp"],
    ["Date_time", "Wind_turbine_name", "Ws_avg", "P_avg", "Rs_avg", "Ds_avg", "Ot_avg"],
]  # fmt: skip
UNITS_ROW = ["", "", "m/s", "kW", "rpm", "rpm", "°C"]
TIMES = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.000", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
    *("%d.%m.%Y %H:%M:%S", "%d-%b-%Y %H:%M:%S", "%b %d, %Y %H:%M", "%d %m %Y %H:%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
    *("%a, %d %b %Y %H:%M:%S GMT", "%d.%m.%y %H:%M", "%s", "%s000", "serial", "datenum"),
]
GAPS = ["", "NaN", "#N/A", "-", "null", "-9999", "n/a", "-999"]


def time_text(moment, form):
    seconds = pd.Timestamp(moment).timestamp()
    if form in ("serial", "datenum"):
        return f"{seconds / 86400 + (25569 if form == 'serial' else 719529):.6f}"
    return moment.strftime(form.replace("%s", f"{seconds:.0f}"))


@settings(max_examples=60)
@given(data=st.data())
def test_any_dialect_reads_as_its_clean_twin(tmp_path, data):
    def draw(*choices):
        return data.draw(st.sampled_from(choices))

    frame = farm(seed=draw(0, 1, 2), rows=30)
    frame = frame.with_columns(
        pl.when(pl.int_range(60) % 17 != 5).then(pl.col("power", "ambient_temperature")).name.keep()
    )
    gap = draw(*GAPS)
    separator, (point, group) = (
        draw(",", ";", "\t", "|"),
        draw((".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0")),
    )
    form, case = draw(*TIMES), draw(str, str.upper, str.lower, " {} ".format)

    def cell(value):
        if isinstance(value, float):
            return f"{value:,}".translate({ord(","): group, ord("."): point})
        return gap if value is None else value if isinstance(value, str) else time_text(value, form)

    rows = [[cell(value) for value in row] for row in frame.rows()]
    rows = draw(rows, rows[::-1], sorted(rows, key=lambda row: row[1]), rows + rows[3:6])
    table = [[case(name) for name in draw(*HEADERS)], *draw([], [UNITS_ROW]), *rows]
    table += draw([], [["Total", "", "", "12345", "", "", ""]], [[""] * 7])
    order = data.draw(st.permutations(range(7)))
    quote, tail = draw(True, False), draw("", separator)
    lines = [
        separator.join(f'"{row[n]}"' if quote or separator in row[n] else row[n] for n in order) + tail for row in table
    ]
    lines.insert(20, draw("", "# restarted", lines[0]))
    lines = draw([], ["SCADA export", ""], ["# Site: North, block 2", "#"], [f"Exported{separator}2024-02-01"]) + lines
    ending = draw("\n", "\r\n", "\r")
    content = (ending.join(lines) + draw("", ending)).encode(
        draw("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    )
    assert_is(read(saved(tmp_path, draw(bytes, gzip.compress)(content))), frame)


@given(seed=st.integers(0, 999), suffix=st.sampled_from([".csv", ".tsv", ".csv.gz", ".parquet"]), stamped=st.booleans())
def test_our_own_files_come_back_untouched_whatever_the_values(tmp_path, seed, suffix, stamped):
    rng = np.random.default_rng(seed)
    names = ["wind_speed", "power", "power_max", "rotor_speed_a", "rotor_speed_b", "generator_speed", "torque_ref"]
    names += ["generator_torque", "pitch_2_a", "stator_current_l1", "generator_bearing_temperature_2", "=1+1", "<b>"]
    signals = {name: 10.0 ** rng.integers(-1, 7) * rng.uniform(0.2, 0.4, 40) for name in names if rng.random() < 0.8}
    time = 1.7e9 * stamped + 0.25 * np.arange(40)
    original = Recording({"=A1": Track(time, signals), "007": Track(time, signals)}, timestamped=stamped)
    write_recording(original, tmp_path / f"own{suffix}")
    assert_same(read(tmp_path / f"own{suffix}"), original)


def test_ordinary_values_are_written_under_bare_names(tmp_path):
    write_recording(read(farm()), tmp_path / "own.csv")
    assert (tmp_path / "own.csv").read_text().splitlines()[0] == ",".join(farm().columns)


def test_long_files_stream_through_the_spool_in_any_order(tmp_path, monkeypatch):
    monkeypatch.setattr(_inputs, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(_spool, "MEMORY_BYTES", 30_000)
    monkeypatch.setattr(_source, "CHUNK_ROWS", 256)
    frame = farm(rows=2000)
    for rows in (frame, frame.sample(fraction=1, shuffle=True, seed=1), frame.sort("turbine")):
        (source,) = open_sources([saved(tmp_path, rows.write_csv().replace("\n", "\r\n"))])
        chunks = list(source.chunks())
        assert len(chunks) > 5 and max(map(len, chunks)) < 2000
        assert any(isinstance(piece.place, int) for piece in source.parts[0].pieces["T02"])
        assert_is(source.load(), frame)
    assert_is(pickle.loads(pickle.dumps(source)), frame)


def test_frames_and_parquet_with_keys_in_the_index(tmp_path):
    frame = farm()
    table = frame.to_pandas()
    local = table.assign(
        time=table.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"), turbine=table.turbine.astype("category")
    )
    for given_frame in (frame, frame.lazy(), table, local, table.set_index(["turbine", "time"]), table.astype(object)):
        assert_is(read(given_frame), frame)
    unnamed = table.set_index(["turbine", "time"]).rename_axis([None, None])
    wide = table.pivot(index="time", columns="turbine")
    for indexed in (local.set_index(["time", "turbine"]), unnamed, table.sample(frac=1, random_state=0), wide):
        indexed.to_parquet(tmp_path / "export.parquet")
        assert_is(read(tmp_path / "export.parquet"), frame)
        assert_is(read(indexed), frame)


def test_an_index_that_pandas_stores_as_a_range_or_as_periods(tmp_path):
    frame = farm(turbines=("T01",)).drop("turbine")
    table = frame.to_pandas().set_index("time")
    seconds = pd.RangeIndex(int(START), int(START) + 60 * 600, 600, name="time")
    for indexed in (table.set_axis(seconds), table.to_period("10min")):
        indexed.to_parquet(tmp_path / "export.parquet")
        assert_is(read(tmp_path / "export.parquet"), frame)


def test_a_large_row_group_is_read_a_few_columns_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(_columnar, "PASS_BYTES", 1000)
    farm().write_parquet(tmp_path / "export.parquet", compression="uncompressed")
    assert_is(read(tmp_path / "export.parquet"), farm())


def test_feather_files_and_arrow_streams(tmp_path):
    farm().to_pandas().set_index("time").to_feather(tmp_path / "export.feather")
    farm().write_ipc_stream(tmp_path / "export.arrows", compression="zstd")
    for name in ("export.feather", "export.arrows"):
        assert_is(read(tmp_path / name), farm())


def test_a_workbook_with_notes_and_a_sheet_for_each_turbine(tmp_path):
    frame = farm(turbines=("R80711", "R80721"))
    with xlsxwriter.Workbook(tmp_path / "farm.xlsx", {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        book.add_worksheet("Notes").write_column(0, 0, ["Exported for the owner", "Units as usual"])
        for (turbine,), part in frame.partition_by("turbine", as_dict=True, include_key=False).items():
            sheet = book.add_worksheet(turbine)
            rows = [["Monthly report"], [], part.columns, ["", *UNITS_ROW[2:]], *part.rows(), ["Total", None, 1e5]]
            for number, row in enumerate(rows):
                sheet.write_row(number + 1, 1, row)
    assert_is(read(tmp_path / "farm.xlsx"), frame)
    assert_is(read(tmp_path / "farm.xlsx", sheet="r80721"), frame.filter(turbine="R80721").drop("turbine"))


def test_matlab_vectors_structures_and_named_matrices(tmp_path):
    time, pitch = np.arange(50) / 100, np.linspace(0, 3, 50)
    simulink = {"time": time, "signals": {"values": pitch, "label": "", "dimensions": 1}}
    for variables in (
        {"tout": time, "beta1_m1": pitch[:, None], "Ts": 0.01},
        {"log": {"time": time, "pitch_1_a": pitch}},
        {"beta1_m1": simulink},
        {"data": np.column_stack([time, pitch]), "colheaders": np.array(["Time", "pitch 1 a"], object)},
    ):
        savemat(tmp_path / "run.mat", variables, do_compression=True)
        assert_same(read(tmp_path / "run.mat"), Recording(Track(time, {"pitch_1_a": pitch})))


def test_files_of_one_farm_become_one_recording(tmp_path):
    frame = farm(turbines=("R80711", "R80721"))
    early, late = frame.head(70), frame.tail(70)
    assert_is(read(saved(tmp_path, late, "b.csv"), saved(tmp_path, early, "a.csv")), frame)
    left, right = frame.drop("power"), frame.select("time", "turbine", "power").reverse()
    assert_is(read(saved(tmp_path, left, "b.csv"), saved(tmp_path, right, "a.csv")), frame)

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("__MACOSX/._x.csv", b"\0\5")
        archive.writestr("readme.txt", "These files are for the owner only.")
        for period, rows in (("jan", frame.head(60)), ("feb", frame.tail(60))):
            for (turbine,), part in rows.partition_by("turbine", as_dict=True, include_key=False).items():
                archive.writestr(f"scada {turbine} {period}.csv", part.write_csv())
                saved(tmp_path, part, f"folder/{turbine}/{period}.csv")
    assert_is(read(saved(tmp_path, packed.getvalue(), "farm.zip")), frame)
    assert_is(read(tmp_path / "folder"), frame)


def test_a_mast_serves_every_turbine(tmp_path):
    frame = farm().with_columns(pl.col("ambient_temperature").first().over("time"))
    mast = frame.filter(turbine="T01").select("time", "ambient_temperature", pl.col("wind_speed") + 1)
    assert_is(read(saved(tmp_path, frame.drop("ambient_temperature")), saved(tmp_path, mast, "mast.csv")), frame)


def test_runs_are_separate_unless_they_add_to_each_other(tmp_path):
    time = np.arange(100) / 100
    run = pl.DataFrame({"time": time, "pitch": np.sin(time), "wind_speed": 8 + time})

    def sizes(*frames):
        paths = [saved(tmp_path, frame, f"{number}.csv") for number, frame in enumerate(frames)]
        return [(len(source.load()), len(source.layout.signals)) for source in open_sources(paths)]

    assert sizes(run, run.with_columns(pl.col("pitch") + 1), run) == [(100, 2)] * 3
    assert sizes(run[:30], run[60:], run[30:60]) == [(100, 2)]
    assert sizes(run.drop("pitch"), run.drop("wind_speed")) == [(100, 2)]
    assert sizes(farm(seed=1), farm(seed=2)) == [(120, 5)] * 2


@pytest.mark.parametrize("header", ["{signal}_{turbine}", "{turbine} {signal}", "Site.{turbine}.{signal}"])
@pytest.mark.parametrize("turbines", [("000", "001"), ("WTG01", "WTG02"), ("R80711", "R80721"), ("Hill 1", "Hill 2")])
def test_wide_tables(header, turbines):
    frame = farm(turbines=turbines).select("time", "turbine", "power", "wind_speed")
    wide = {"time": frame["time"].unique().sort()}
    for turbine in turbines:
        for code, signal in (("pow", "power"), ("ws", "wind_speed")):
            wide[header.format(signal=code, turbine=turbine)] = frame.filter(turbine=turbine)[signal]
    assert_is(read(pl.DataFrame(wide)), frame)


def test_one_reading_on_each_row_and_json_lines(tmp_path):
    frame = farm()
    assert_is(read(saved(tmp_path, frame.unpivot(index=["time", "turbine"], variable_name="Tag"))), frame)
    assert_is(read(saved(tmp_path, frame.write_ndjson(), "feed.jsonl")), frame)


def test_readings_of_one_tag_and_time_are_never_dropped():
    frame = farm().select("time", "turbine", "wind_speed", "power")
    tall = frame.unpivot(index=["time", "turbine"], variable_name="Name", value_name="Valeur")
    with pytest.raises(WindfdiError, match="one of 'Where'"):
        read(tall.rename({"turbine": "Where"}))
    assert_is(read(tall.rename({"turbine": "Where"}), map={"Where": "turbine"}), frame)
    highest = tall.filter(Name="wind_speed").with_columns(pl.col("Valeur") + 2, Kind=pl.lit("Max"))
    both = pl.concat([highest, tall.with_columns(Kind=pl.lit("Average"))])
    assert_is(read(both), frame.with_columns(wind_speed_max=pl.col("wind_speed") + 2))


def test_json_in_a_list_or_nested(tmp_path):
    frame = farm().select("time", "turbine", "wind_speed", "power")
    assert_is(read(saved(tmp_path, frame.write_json().encode("utf-16"), "export.json")), frame)
    by_signal = frame.with_columns(pl.struct(value=name).alias(name) for name in ("wind_speed", "power"))
    by_turbine = frame.select("time", "turbine", all=pl.struct("wind_speed", "power")).pivot("turbine", index="time")
    for nested in (by_signal, by_turbine):
        assert_is(read(saved(tmp_path, nested.write_ndjson(), "feed.jsonl")), frame)


def test_greenbyte_with_its_status_files(tmp_path):
    frame = farm(turbines=("Hill 1", "Hill 2")).select("time", "turbine", "wind_speed", "power")
    frame = frame.with_columns(power=pl.when(pl.int_range(120).is_in([2, 4])).then(-3.0).otherwise("power"))
    for number in (1, 2):
        top = f"# This file was exported by Greenbyte.\n#\n# Turbine: Hill {number}\n# Time zone: UTC\n#\n"
        header = (
            '# Date and time,Wind speed (m/s),Power (kW),"Wind speed, Standard deviation (m/s)",Energy Export (kWh)\n'
        )
        part = frame.filter(turbine=f"Hill {number}").drop("turbine").with_columns(std=0.5, energy=float("nan"))
        saved(tmp_path, top + header + part.write_csv(include_header=False), f"Turbine_Data_Hill_{number}.csv")
        log = "Timestamp start,Timestamp end,Duration,Status,Code,Message\n"
        log += "2024-01-12 20:00:00,-,-,Informational,0,System OK\n"
        log += f"2024-01-12 20:05:00,2024-01-12 20:30:00,00:25:00,{'Stop' if number == 1 else 'Curtailment'},5,Fault\n"
        saved(tmp_path, top + log, f"Status_Hill_{number}.csv")
    recording = read(tmp_path)
    first, second = recording.tracks["Hill 1"], recording.tracks["Hill 2"]
    assert recording.layout.signals == ("power", "status_curtailed", "status_stopped", "wind_speed", "wind_speed_std")
    assert first["status_stopped"][:4].tolist() == second["status_curtailed"][:4].tolist() == [0.5, 1, 1, 0]
    assert first["power"][1] == -3000 and not second["status_stopped"].any()
    assert not noted(recording, "taken as UTC")


def test_care_with_and_without_its_description(tmp_path):
    frame = farm(turbines=("11",), rows=200)
    care = frame.select(
        time_stamp="time",
        asset_id="turbine",
        id=pl.int_range(200),
        train_test=pl.lit("train"),
        status_type_id=pl.int_range(200) % 6,
        sensor_0_avg="ambient_temperature",
        wind_speed_3_avg="wind_speed",
        power_29_avg=pl.col("power") / 2000,
        power_30_avg=pl.col("power") / 2050,
    )
    path = saved(tmp_path, care.write_csv(separator=";"))
    recording = read(path)
    assert set(recording.layout.signals) == {
        "sensor_0_avg",
        "wind_speed",
        "power",
        "power_30",
        "status",
        "status_stopped",
        "status_curtailed",
    }
    assert recording.layout.unit("power") == "" and noted(recording, "2 columns look like power")
    assert recording.tracks["11"]["status_stopped"][:6].tolist() == [0, 0, 0, 1, 1, 0]

    described = "sensor_name;statistics_type;description;unit\nsensor_0;average;Ambient temperature;°C\n"
    described += "power_29;average;Possible grid active power;kW\npower_30;average;Grid power;kW\n"
    answers = "event_label;event_start;event_end;event_description\nanomaly;2024-01-12;2024-01-14;Gearbox failure\n"
    saved(tmp_path, answers, "event_info.csv")
    saved(tmp_path, described.replace("°", "\ufffd"), "feature_description.csv")
    recording = read(tmp_path)
    track = recording.tracks["11"]
    assert noted(recording, "these are not stops") and not noted(recording, "is not known")
    assert track["power"].tolist() == care["power_30_avg"].to_list()
    assert track["ambient_temperature"].tolist() == care["sensor_0_avg"].to_list()


@pytest.mark.parametrize(
    ("encoding", "header", "name"),
    [("gbk", "时间,风机编号,风速", "一号"), ("cp1251", "time,turbine,ws", "Ветряк северный")],
)
def test_other_scripts(tmp_path, encoding, header, name):
    recording = read(saved(tmp_path, f"{header}\n0,{name},5\n1,{name},6\n".encode(encoding)))
    assert recording.tracks[name]["wind_speed"].tolist() == [5, 6]


def test_columns_set_apart_by_spaces(tmp_path):
    text = "A run\n\n  Time   GenPwr   GenTq\n  (s)    (kW)     (kN-m)\n  0.0  1.5D+03   12.0\n  0.5  1.6E+03  -13.0\n"
    track = read(saved(tmp_path, text, "run.out")).track
    assert (track["power"].tolist(), track["generator_torque"].tolist()) == ([1.5e6, 1.6e6], [12e3, -13e3])


@pytest.mark.parametrize(
    "options",
    [
        {"data_page_version": "2.0", "row_group_size": 50},
        {"use_dictionary": False, "data_page_size": 64, "write_batch_size": 8, "compression": "gzip"},
        {"use_deprecated_int96_timestamps": True, "write_page_index": True, "write_page_checksum": True},
    ],
)
def test_parquet_from_another_writer(tmp_path, options):
    table = farm().with_columns(nested=pl.concat_list("power", "wind_speed"), nothing=None).to_arrow()
    parquet.write_table(table, tmp_path / "export.parquet", **options)
    assert_is(read(tmp_path / "export.parquet"), farm())


def test_merged_cells_row_numbers_and_turbines_in_any_case(tmp_path):
    frame = farm()
    for keys in (["turbine", "time"], ["time", "turbine"]):
        frame.to_pandas().set_index(keys).sort_index().to_excel(tmp_path / "merged.xlsx")
        assert_is(read(tmp_path / "merged.xlsx"), frame)
    assert_is(read(saved(tmp_path, frame.with_row_index(offset=1).write_csv().removeprefix("index,"))), frame)
    assert_is(read(pl.concat([frame[:50], frame[50:].with_columns(pl.col("turbine").str.to_lowercase() + " ")])), frame)
