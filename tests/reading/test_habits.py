"""Files as analysts' tools leave them: each reads as its clean twin, or is refused with the cause."""

import numpy as np
import polars as pl
import pytest
from reading.samples import assert_is, farm, noted, saved
from scipy.io import savemat

from windfdi import WindfdiError, read
from windfdi.io._labels import read_labels
from windfdi.plants._wind_file import read_wind

FARM = farm()
ONE = farm(turbines=("T01",)).select("time", "wind_speed", "power")
BODY = ONE.write_csv(include_header=False)
IN_KMH = ONE.with_columns(pl.col("wind_speed") * 3.6).write_csv(include_header=False)


def pivoted():
    pytest.importorskip("pandas")
    return FARM.to_pandas().pivot(index="time", columns="turbine")


@pytest.mark.parametrize("turbines_on_top", [False, True])
def test_a_pivot_table_with_a_header_of_two_rows(tmp_path, turbines_on_top):
    table = pivoted().swaplevel(axis=1).sort_index(axis=1) if turbines_on_top else pivoted()
    table.to_excel(tmp_path / "pivot.xlsx", engine="xlsxwriter")
    assert_is(read(tmp_path / "pivot.xlsx"), FARM)
    assert_is(read(saved(tmp_path, table.to_csv())), FARM)


def test_a_file_for_each_signal_with_a_column_for_each_turbine(tmp_path):
    for signal in ("wind_speed", "power", "ambient_temperature"):
        saved(tmp_path, FARM.pivot("turbine", index="time", values=signal), f"{signal}_2024.csv")
    assert_is(read(tmp_path), FARM.drop("rotor_speed", "generator_speed"))


@pytest.mark.parametrize(
    ("names", "turbines", "doubt"),
    [
        (("R80711", "R80721"), ("R80711", "R80721"), False),
        (("WP1_E07_2023", "WP1_E03_2024"), ("E03", "E07"), False),
        (("May", "June"), (None,), False),
        (("KW01", "KW03"), (None,), False),
        (("REC01", "REC02"), (None,), True),
        (("north", "south"), (None,), True),
    ],
)
def test_files_with_no_overlap_in_time(tmp_path, names, turbines, doubt):
    recording = read(saved(tmp_path, ONE[:30], f"{names[0]}.csv"), saved(tmp_path, ONE[30:], f"{names[1]}.csv"))
    assert (recording.layout.turbines, len(recording), noted(recording, "joined")) == (turbines, 60, doubt)


def test_a_turbine_in_another_letter_case_in_the_next_file():
    assert_is(read(FARM[:60], FARM[60:].with_columns(pl.col("turbine").str.to_lowercase())), FARM)


def test_a_row_of_turbines_below_numbered_repeats(tmp_path):
    power, wind = (FARM.pivot("turbine", index="time", values=name) for name in ("power", "wind_speed"))
    head = "Timestamp,Power,Power.1,Wind speed,Wind speed.1\nTurbine,T01,T02,T01,T02\n"
    path = saved(tmp_path, head + power.join(wind, on="time").write_csv(include_header=False))
    assert_is(read(path), FARM.select("time", "turbine", "power", "wind_speed"))


def test_a_blades_number_is_not_taken_for_the_turbines():
    stems = {"active_power": 900, "wind_speed": 8, "blade_1_pitch_angle": 0}
    columns = {f"{stem}_{n}_avg": np.full(60, base + n) for stem, base in stems.items() for n in (1, 2, 3)}
    tracks = read(ONE.select("time", **columns)).tracks
    assert {turbine: track["pitch_1"][0] for turbine, track in tracks.items()} == {"1": 1, "2": 2, "3": 3}


def test_an_intervals_mean_goes_before_its_last_value_and_its_energy():
    frame = ONE.select("time", wtc_ActPower_endvalue=1.0, wtc_ActPower_mean="power", Prod_LatestAvg_ActPwrGen1=5.0)
    recording = read(frame)
    np.testing.assert_allclose(recording.track["power"], ONE["power"] * 1e3)
    assert "power_1" not in recording.layout.signals


@pytest.mark.parametrize(
    "head",
    [
        ",km/h,kW\ntime,wind_speed,power\n",
        "time,wind_speed,power\nDescription,On the roof,At the terminals\nUnit,km/h,kW\n",
        "Time,Wind,Active\n,speed,power\n,km/hour,kW\n",
    ],
)
def test_units_and_names_in_the_rows_around_the_header(tmp_path, head):
    assert_is(read(saved(tmp_path, head + IN_KMH)), ONE)


@pytest.mark.parametrize(
    ("header", "signal", "factor"),
    [
        ("Wind speed [0.1 m/s]", "wind_speed", 10),
        ("Wind speed (cm/s)", "wind_speed", 100),
        ("Wind speed [kn]", "wind_speed", 3600 / 1852),
        ("Wind speed (10 min)", "wind_speed", 1),
        ("Power_15min_avg", "power", 1),
        ("Power (x10 kW)", "power", 0.1),
    ],
)
def test_units_in_steps(header, signal, factor):
    assert_is(read(ONE.with_columns(pl.col(signal) * factor).rename({signal: header})), ONE)


def test_power_that_counts_production_as_negative():
    frame = ONE.with_columns(-pl.col("power"))
    assert noted(read(frame), "-kW")
    assert_is(read(frame, map={"power": {"signal": "power", "unit": "-kW"}}), ONE)


@pytest.mark.parametrize("gap", ["-", "n/a", "n.v.", "#¡DIV/0!", "#####", "-7999", "9999.99"])
def test_a_first_row_of_gaps_is_a_row(tmp_path, gap):
    track = read(saved(tmp_path, f"time,wind_speed,power\n2024-01-12T19:50:00,{gap},{gap}\n{BODY}")).track
    np.testing.assert_array_equal(track["wind_speed"], [np.nan, *ONE["wind_speed"]])


@pytest.mark.parametrize(("separator", "mark"), [("\t", "."), (";", "."), ("\t", ",")])
def test_whole_numbers_with_a_separator_from_a_thousand_on(tmp_path, separator, mark):
    power = np.arange(500, 1700, 20)
    rows = [f"{n * 600}{separator}{f'{value:,}'.replace(',', mark)}" for n, value in enumerate(power)]
    path = saved(tmp_path, "\n".join([f"time{separator}Power (kW)", *rows]))
    np.testing.assert_array_equal(read(path).track["power"], power * 1e3)


def test_a_wind_speed_never_has_a_thousands_separator(tmp_path):
    track = read(saved(tmp_path, "time;wind_speed;Power (MW)\n0;7,250;1,234\n1;10,125;2,050\n")).track
    assert track.stack(["wind_speed", "power"]).tolist() == [[7.25, 1.234e6], [10.125, 2.05 * 1e6]]


@pytest.mark.parametrize("line", ['"{}"\n', "{};;\n"])
def test_rows_that_excel_kept_in_one_cell(tmp_path, line):
    assert_is(read(saved(tmp_path, "".join(map(line.format, ONE.write_csv().splitlines())))), ONE)


@pytest.mark.parametrize("encoding", ["cp850", "mac-roman"])
def test_excels_older_code_pages(tmp_path, encoding):
    frame = FARM.select("time", "turbine", "ambient_temperature")
    text = frame.rename({"ambient_temperature": "Außentemperatur [°C]"}).write_csv()
    assert_is(read(saved(tmp_path, text.encode(encoding))), frame)


@pytest.mark.parametrize(
    "form",
    [
        "%a %b %d %H:%M:%S %Y",
        "%H:%M %d/%m/%Y",
        "%d.%m.%Y %H:%M Uhr",
        "%d%b%Y:%H:%M:%S",
        '="%Y-%m-%d %H:%M"',
        "%d.%m.%Y %H:%M - 23:59",
        "sábado, %d de enero de %Y %H:%M",
        "%d-janv.-%y à %H:%M",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y年%m月%d日 %H时%M分",
    ],
)
def test_rarer_stamps(form):
    assert_is(read(ONE.with_columns(pl.col("time").dt.strftime(form))), ONE)


def test_fast_rows_as_day_numbers_or_a_timetables_seconds():
    seconds, pitch = np.arange(200) / 100, np.linspace(0, 3, 200)
    time = read({"time": 45_000 + seconds / 86_400, "pitch": pitch}).track.time
    np.testing.assert_allclose(time - (45_000 - 25_569) * 86_400, seconds, atol=1e-6)
    time = read({"Time": [f"{100 + second:g} sec" for second in seconds], "pitch": pitch}).track.time
    np.testing.assert_allclose(time, 100 + seconds)


def test_a_vaguely_named_column_that_parts_the_rows_is_the_turbine():
    frame = FARM.with_columns(pl.col("turbine").str.slice(2))
    assert_is(read(frame.rename({"turbine": "ID"})), frame)


@pytest.mark.parametrize("label", ["2024-01-13 Total", "Gesamtergebnis", "Promedio", "Totaux"])
def test_totals_are_left_out(tmp_path, label):
    assert_is(read(saved(tmp_path, f"time,wind_speed,power\n{BODY}{label},9,70000\n")), ONE)


def test_a_workbook_with_some_numbers_typed_as_text(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "mixed.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([("time", "Power (kW)"), (0, 712.5), (1, "1.004,25"), (2, "980,5"), (3, 1200.75)]):
            sheet.write_row(row, 0, cells)
    assert read(tmp_path / "mixed.xlsx").track["power"].tolist() == [712_500, 1_004_250, 980_500, 1_200_750]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,power\ns,kW\n0,900\n1,910\ntime,power\ns,W\n2,920000\n", "changes from kW to W"),
        ("# Turbine: A\ntime,power\n0,900\n# Turbine: B\ntime,power\n9,910\n", "row 4: the rows of another turbine"),
        ("time,wind_speed,time,power\n0,7,5,900\n1,8,6,910\n", "side by side"),
        ("time,turbine,power,turbine,power\n0,A1,900,A2,800\n1,A1,910,A2,810\n", "side by side"),
    ],
)
def test_tables_pasted_together_are_not_read_as_the_first(tmp_path, text, cause):
    with pytest.raises(WindfdiError, match=cause):
        read(saved(tmp_path, text))


TIME, PITCH = np.arange(50) / 100, np.linspace(0, 3, 50) ** 2


@pytest.mark.parametrize(
    "variables",
    [
        {"t": TIME, "pitch": PITCH, "Cq": np.ones((20, 30))},
        {"pitch": PITCH, "Ts": 0.01},
        {"pitch": PITCH, "fs": 100},
        {"pitch": np.column_stack([TIME, PITCH])},
        {"data": np.array([TIME, PITCH]), "names": ["time", "pitch"]},
        {"raw": np.array([("time", "pitch"), *zip(TIME, PITCH, strict=True)], object)},
        {"log": np.rec.fromarrays([TIME, PITCH], names="time,pitch")},
    ],
)
def test_more_shapes_of_matlab_files(tmp_path, variables):
    savemat(tmp_path / "run.mat", variables)
    track = read(tmp_path / "run.mat").track
    np.testing.assert_allclose(track.time, TIME)
    np.testing.assert_allclose(track["pitch"], PITCH)


def test_matlab_version_4_and_the_matrix_of_a_to_file_block(tmp_path):
    savemat(tmp_path / "run.mat", {"ans": np.array([TIME, PITCH])}, format="4")
    track = read(tmp_path / "run.mat", map={"ans_2": "pitch"}).track
    np.testing.assert_array_equal([track.time, track["pitch"]], [TIME, PITCH])
    with pytest.raises(WindfdiError, match="damaged"):
        read(saved(tmp_path, (tmp_path / "run.mat").read_bytes()[:-8], "cut.mat"))


def test_matlab_fields_that_need_their_structures_name(tmp_path):
    savemat(tmp_path / "run.mat", {"t": TIME, "rotor": {"speed": 1 + TIME}, "generator": {"speed": 95 + TIME}})
    speeds = read(tmp_path / "run.mat").track.stack(["rotor_speed", "generator_speed"])
    assert speeds[0].tolist() == [1, 95]


def test_an_array_of_matlab_structures_is_a_farm(tmp_path):
    savemat(tmp_path / "farm.mat", {"t": TIME, "wt": np.array([(PITCH,), (PITCH + 1,)], [("pitch", object)])})
    tracks = read(tmp_path / "farm.mat").tracks
    assert {turbine: track["pitch"][0] for turbine, track in tracks.items()} == {"wt 1": 0, "wt 2": 1}


def test_a_matlab_structure_for_each_turbine_with_date_vectors(tmp_path):
    def fields(part):
        dates = np.array([moment.timetuple()[:6] for moment in part["time"]], float)
        return {"time": dates} | {name: part[name].to_numpy() for name in part.columns[2:]}

    savemat(tmp_path / "farm.mat", {part["turbine"][0]: fields(part) for part in FARM.partition_by("turbine")})
    assert_is(read(tmp_path / "farm.mat"), FARM)


def test_a_map_in_any_case_with_curly_quotes(tmp_path):
    path = saved(tmp_path, '[Columns]\nc1 = “Wind speed”\nc2 = { Signal = "power", Unit = "kW" }\n', "map.toml")
    assert_is(read(ONE.rename({"wind_speed": "c1", "power": "c2"}), map=path), ONE)


@pytest.mark.parametrize(
    "text",
    [
        "Labels, June\n\nFile name,Label\na.csv,Healthy\nb.csv,short\nTotal,2\n",
        "Datei;Klasse;Bemerkung\na.csv;healthy;gut\nb.csv;short;\n",
        "file,fault size,fault type\na.csv,0,healthy\nb.csv,2,short\n",
        "file id,file name,class id,class name\n1,a.csv,0,healthy\n2,b.csv,2,short\n",
        'file,label,remark\na.csv,healthy,"first run,\nsee log.txt"\nb.csv,short,5" pipe\n',
        "file,label\na,healthy\nb,short\n",
    ],
)
def test_labels_among_other_rows_and_columns(tmp_path, text):
    files = [saved(tmp_path, "", name).resolve() for name in ("a.csv", "b.csv")]
    assert read_labels(saved(tmp_path, text, "labels.csv")) == dict(zip(files, ["healthy", "short"], strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "Mast Süd\nDatum;Zeit;Böe;Windgeschwindigkeit\n13.01.2024;10:00;9;5,0\n13.01.2024;10:10;9;10,0\n",
        "time (min),wind speed std,wind speed (km/h)\n0,1,18\n5,1,-9999\n7,1,#N/A\n10,1,36\n",
        'time,"Wind speed, Maximum",Wind speed\ns,m/s,km/h\n0,9,18\n600,12,36\n',
    ],
)
def test_a_scenarios_wind_file_as_a_spreadsheet_saves_it(tmp_path, text):
    np.testing.assert_allclose(read_wind(saved(tmp_path, text.encode("cp1252"))), [[0, 600], [5, 10]])


def test_a_wind_file_with_no_column_named_as_speed_is_refused(tmp_path):
    with pytest.raises(WindfdiError, match="Call it wind_speed"):
        read_wind(saved(tmp_path, "time,pitch,x\n0,1,7\n1,2,8\n"))


def test_a_power_analysers_names_are_phases(tmp_path):
    header = "Time [s],I_L1 [A],I_L2 [A],I_L3 [A],U_L1 [V],U_L2 [V],U_L3 [V]\n"
    (tmp_path / "capture.csv").write_text(header + "".join(f"{n / 5000},1,2,3,4,5,6\n" for n in range(20)))
    track = read(tmp_path / "capture.csv").track
    names = [f"{quantity}_l{phase}" for quantity in ("stator_current", "grid_voltage") for phase in "123"]
    assert track.stack(names)[0].tolist() == [1, 2, 3, 4, 5, 6]
