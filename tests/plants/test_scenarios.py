"""Scenario files: what they can say, and what a mistake in one is told."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from windfdi.core._errors import WindfdiError
from windfdi.core._turbines import load_turbine
from windfdi.plants._catalogue import build_scenario, built_in_scenarios, load_scenario
from windfdi.plants._mechanics import look_up
from windfdi.plants._rotor import torque_surface

STORED = Path(__file__).parents[1] / "stored"
HEAD = 'plant = "benchmark"\nduration = 10\n'
FAULT = HEAD + '[[faults]]\ntarget = "pitch_1_a"\nkind = "bias"\nsize = 1\nstart = 2\n'


def written(tmp_path, content):
    path = tmp_path / "mine.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def track_of(seed=0, **settings):
    return build_scenario({"plant": "benchmark", "duration": 10} | settings).run(seed).recording.track


def test_every_built_in_scenario_loads_and_has_a_summary():
    summaries = built_in_scenarios()
    assert {"benchmark", "dfig", "dfig-healthy", "dfig-incipient", "dfig-electrical"} <= summaries.keys()
    for name, summary in summaries.items():
        assert summary and load_scenario(name).name == name


def test_stored_benchmark_scenario():
    run = load_scenario(STORED / "v1.benchmark.toml").run(0)
    track = run.recording.track
    assert (len(track), run.recording.layout.step, len(track.signals)) == (200, 0.1, 4)
    assert np.median(track["power"]) == pytest.approx(4e6, abs=2000)
    assert np.mean((track["pitch_1_b"] - track["pitch_1_a"])[60:140]) == pytest.approx(2, abs=0.05)
    assert [(f.label, f.end, f.magnitude, f.unit) for f in run.truth] == [
        ("offset", 15, 2, "deg"),
        ("fault 2", None, 5, "rad/s"),
    ]


def test_stored_dfig_scenario():
    track = load_scenario(STORED / "v1.dfig.toml").run(0).recording.track
    assert np.abs(np.fft.rfft(track["grid_voltage_l1"])).argmax() == 50
    assert track.between(0.6)["grid_current_l2"].mean() > 50 > abs(track.between(0, 0.5)["grid_current_l2"].mean())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "'plant' is missing"),
        ('plant = "benchmrk"', "Did you mean 'benchmark'"),
        ("plant = [1]", "there is no plant"),
        ('plant = "benchmark"', "'duration' is missing"),
        ('plant = "benchmark"\nduraton = 5', "no key 'duraton'. Did you mean 'duration'"),
        ('plant = "benchmark"\nduration = "long"', "'duration': should be a valid number"),
        ('plant = "benchmark"\nduration = 1e12', "Change 'duration'"),
        ('plant = "benchmark"\nduration = inf', "finite"),
        ('base = "nothing"', "'base' must name a built-in scenario"),
        (HEAD + "version = 2", "version 1 only"),
        (HEAD + "wind = 12", "'wind': should be a table"),
        (HEAD + "[wind\n", "not valid TOML.*line 3"),
        (HEAD + "[wind]\nturbulance = 0", "'wind': there is no key 'turbulance'. Did you mean 'turbulence'"),
        (HEAD + "[wind]\nmean = [[5, 1], [2, 3]]", "rising times"),
        (HEAD + "[wind]\nmean = [5, 6]", "square brackets"),
        (HEAD + '[wind]\nfile = "gone.csv"', "there is no file .*gone.csv"),
        (HEAD + "[parameters]\nradious = 3", "Did you mean 'radius'"),
        (HEAD + "[parameters]\nradius = 0", "must be positive"),
        (HEAD + "[parameters]\npitch_min = 95", "pitch_min"),
        (HEAD + "[recording]\nstep = 0.015", "multiple of 0.01"),
        (HEAD + "[recording]\nstep = 1e7", "60,000 s at most"),
        (HEAD + "Duration = 20", "'duration' and 'Duration' are the same key"),
        (HEAD + '[wind]\nfile = "~nobody-here/wind.csv"', "there is no file"),
        (HEAD + '[recording]\ncolumns = ["powr"]', "Did you mean 'power'"),
        ('plant = "dfig"\nduration = 1\n[recording]\nstep = 0.001', "waveforms = true"),
        (FAULT.replace("[[faults]]", "[faults]"), "double brackets"),
        (FAULT.replace("pitch_1_a", "pitch_4_a"), "no. 1: this plant has no target 'pitch_4_a'"),
        (FAULT.replace('"bias"', '"bais"'), "Did you mean 'bias'"),
        (FAULT.replace("pitch_1_a", "drive_train"), "Choose from: efficiency"),
        (FAULT.replace("size = 1\n", ""), "'size' is missing"),
        (FAULT.replace("size", "sise"), "'faults' no. 1: there is no key 'sise'. Did you mean 'size'"),
        (FAULT.replace("start = 2", "start = 12"), "the run ends at 10 s"),
        (FAULT.replace("size = 1", "size = true"), "'size': true or false means nothing here"),
        (HEAD + "[parameters]\nradius = true", "'parameters': true or false"),
        (FAULT + "end = 1", "Put 'end' after 'start'"),
        (FAULT + "damping = 1", "'damping' does not apply"),
        (FAULT + "turbine = 1", "'turbine' does not apply"),
        (b"\x89PNG\x00\xff", "not text in UTF-8"),
    ],
)
def test_a_mistake_gets_one_clear_message(tmp_path, content, message):
    with pytest.raises(WindfdiError, match=f"mine.toml: .*{message}") as error:
        load_scenario(written(tmp_path, content))
    assert "\n" not in str(error.value)


def test_curly_quotes_and_unmarked_utf16_are_read(tmp_path):
    pasted = "plant = “benchmark”\nduration = 10\n".encode("utf-16-le")
    assert load_scenario(written(tmp_path, pasted)).duration == 10


@pytest.mark.parametrize(("typed", "name"), [("Benchmark", "benchmark"), ("DFIG_Healthy", "dfig-healthy")])
def test_a_built_in_name_may_have_any_case(typed, name):
    assert load_scenario(typed) == load_scenario(name)


def test_a_file_comes_before_a_name_that_differs_in_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Farm").write_text(HEAD)
    assert (load_scenario("Farm").plant, load_scenario("farm").plant) == ("benchmark", "farm")


def test_keys_and_names_may_have_any_case_and_labels_keep_theirs(tmp_path):
    def loaded(base, key, target, turbine):
        fault = f'target = "{target}"\nkind = "stuck"\nstart = 0\nturbine = "{turbine}"\nlabel = "Iced Up"'
        return load_scenario(written(tmp_path, f'base = "{base}"\n[[{key}]]\n{fault}'))

    typed = loaded("SCADA", "Faults", "Wind Speed", "t2")
    assert typed == loaded("scada", "faults", "wind_speed", "T2")
    assert [fault.label for fault in typed.faults] == ["Iced Up"]


def test_an_unknown_name_or_file():
    with pytest.raises(WindfdiError, match="Did you mean 'benchmark'"):
        load_scenario("benchmak")
    with pytest.raises(WindfdiError, match="cannot open"):
        load_scenario("nowhere.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_what_windows_editors_write_is_read(tmp_path, encoding):
    assert load_scenario(written(tmp_path, FAULT.replace("\n", "\r\n").encode(encoding))).faults[0].size == 1


@pytest.mark.parametrize("plant", ["benchmark", "dfig"])
def test_a_run_that_diverges_says_so(plant):
    with pytest.raises(WindfdiError, match="diverged"):
        track_of(plant=plant, parameters={"generator_inertia": 1e-6})


def test_a_scenario_can_build_on_another(tmp_path):
    scenario = load_scenario(written(tmp_path, 'base = "benchmark"\n[wind]\nturbulence = 0.05'))
    assert (scenario.name, len(scenario.faults), len(scenario.wind.mean), scenario.wind.intensity) == (
        "mine",
        10,
        10,
        0.05,
    )


def test_faults_overlap_ramp_and_drift():
    faults = [
        {"target": "wind_speed", "kind": "stuck", "start": 7, "end": 8},
        {"target": "wind_speed", "kind": "drift", "size": 0.5, "start": 6},
        {"target": "wind_speed", "kind": "bias", "size": 1, "start": 3, "end": 5},
        {"target": "wind_speed", "kind": "gain", "size": 2, "start": 1, "end": 5, "ramp": 1},
    ]
    reading = track_of(faults=faults, wind={"mean": 8.5, "turbulence": 0}, sensors={"noise": 0})["wind_speed"]
    assert reading[[50, 150, 250, 350, 450, 550, 650, 790, 900]] == pytest.approx(
        [10, 15, 20, 21, 16, 10, 10.25, 10.5, 11.5]
    )


def test_the_logger_samples_averages_and_rounds():
    full = track_of()
    assert np.array_equal(track_of(recording={"step": 1})["power"], full["power"][::100])
    means = track_of(recording={"step": 0.1, "average": True})
    assert means["power"] == pytest.approx(full["power"].reshape(-1, 10).mean(axis=1))
    assert np.array_equal(means.time, full.time[9::10])
    rounded = track_of(recording={"rounding": {"pitch_1_a": 0.1}, "columns": ["pitch_1_a"]})
    assert list(rounded.signals) == ["pitch_1_a"]
    assert np.array_equal(rounded["pitch_1_a"], full["pitch_1_a"].round(1))


def test_seeds_repeat_and_a_fault_leaves_the_wind_and_the_past_alone():
    faulty = track_of(faults=[{"target": "generator_speed_a", "kind": "gain", "size": 0.9, "start": 5}])
    assert np.array_equal(faulty["wind_speed"], track_of()["wind_speed"])
    assert np.array_equal(faulty["power"][:500], track_of()["power"][:500])
    assert not np.array_equal(faulty["wind_speed"], track_of(seed=1)["wind_speed"])


def test_spread_draws_parameters_within_its_size():
    scenario = load_scenario("benchmark")
    ratios = [scenario.simulator(seed, spread=True).turbine.shaft_stiffness / 2.7e9 for seed in range(12)]
    assert 0.95 <= min(ratios) < 0.99 < 1.01 < max(ratios) <= 1.05
    assert scenario.simulator(0).turbine == load_turbine()


def test_shuffling_moves_faults_but_keeps_their_lengths_and_order():
    scenario = load_scenario("benchmark")
    targets, shifts = set(), []
    for seed in range(30):
        faults = scenario.shuffled(np.random.default_rng(seed)).faults
        targets.add(faults[0].target)
        shifts += [new.start - old.start for new, old in zip(faults, scenario.faults, strict=True)]
        assert [f.end - f.start for f in faults] == pytest.approx([f.end - f.start for f in scenario.faults])
        assert faults[4].start == faults[5].start
        assert faults[8].end < faults[9].start
        assert len({faults[n].target[:7] for n in range(3)}) == 3
    assert len(targets) == 6
    assert 80 < np.abs(shifts).max() <= 100


def test_shuffling_turns_the_phases():
    scenario = load_scenario("dfig-electrical")
    shuffles = [scenario.shuffled(np.random.default_rng(seed)).faults for seed in range(12)]
    assert {faults[0].phase for faults in shuffles} == {1, 2, 3}
    assert {faults[2].target[-1] for faults in shuffles} == set("123")
    assert {faults[6].switch for faults in shuffles} == {"upper", "lower"}


def test_scaling_moves_each_fault_toward_health():
    scenario = load_scenario("benchmark")
    assert [f.size for f in scenario.scaled(0).faults] == pytest.approx([5, 1, 10, 1.4, 1, 1, 11.11, 11.11, 0, 0.97])
    assert [f.size for f in scenario.scaled(1).faults] == pytest.approx([f.size for f in scenario.faults])
    assert scenario.scaled(2).faults[1].size == pytest.approx(1.4)


@pytest.mark.parametrize(
    "content",
    [
        "0,8\n10,9\n",
        "! uniform wind\n 0.0 8.0 0 0\n 10.0 9.0 0 0\n",
        "Power;Time;Wind speed (m/s)\n1;100;8,0\n1;105;\n1;110;9,0\n",
        "Time stamp\tWind speed\r\n2024-01-01 00:00:10\t9\r\n2024-01-01 00:00:00\t8\r\n",
        "time,wind\n1700000000000,8\n1700000010000,9\n",
        "time,wind speed\nmin,km/h\n0,28.8\n1,50.4\n",
        "time,wind speed (ft/s)\n0,26.246719\n10,29.527559\n",
        "Time [h],Wind speed 10 min mean,Wind speed min\n2024-01-01 00:00:00,8,1\n2024-01-01 00:00:10,9,1\n",
    ],
)
def test_measured_wind(tmp_path, content):
    (tmp_path / "wind.csv").write_text(content)
    scenario = load_scenario(written(tmp_path, HEAD + '[wind]\nfile = "wind.csv"\n[sensors]\nnoise = 0'))
    track = scenario.run(0).recording.track
    assert track["wind_speed"] - 1.5 == pytest.approx(8 + track.time / 10)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,8\n1,calm\n", "line 2"),
        ("", "two rows or more"),
        ('0,8\n600,9\n"1,200",9\n', "line 3: the time 1,200 follows 600"),
        ("0;8\n600;9\n1.200;9\n", "thousands separator"),
        ("0,8\n4,9\n", "covers 4 s"),
        ("time,wind\n0,8,5\n10,9,5\n", "decimal marks"),
        ("time,wind_direction\n0,30\n10,31\n", "Call it wind_speed"),
        ("date,wind\n20240101000000,8\n20240101001000,9\n", "no time in seconds"),
    ],
)
def test_a_bad_wind_file(tmp_path, content, message):
    (tmp_path / "wind.csv").write_text(content)
    with pytest.raises(WindfdiError, match=message):
        load_scenario(written(tmp_path, HEAD + '[wind]\nfile = "wind.csv"')).run(0)


def test_rotor_tables_in_both_formats(tmp_path):
    savemat(tmp_path / "cq.mat", {"Lambda": [2, 4, 8], "Angle": [0, 10], "Cq": [[0.02, 0.01], [0.04, 0.02], [0.06, 0]]})
    (tmp_path / "cq.txt").write_text(
        "# Pitch angle vector\n0 10\n# TSR vector\n2 4 8\n# Power coefficient\n\n1 1\n1 1\n1 1\n"
        "# Torque coefficient\n\n0.02 0.01\n0.04 0.02\n0.06 0\n"
    )
    for name in ("cq.mat", "cq.txt"):
        assert look_up(torque_surface(load_turbine(), str(tmp_path / name)), 6, 5) == pytest.approx(0.03)
        (tmp_path / name).write_text("nothing")
        with pytest.raises(WindfdiError, match="rotor table"):
            torque_surface(load_turbine(), str(tmp_path / name))
