"""The 4.8 MW turbine against the benchmark's check values, closed forms and python-control."""

import runpy
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import signal

from windfdi.core._turbines import load_turbine, sensor_noise
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._mechanics import Shaft, second_order_step, shaft_step
from windfdi.plants._rotor import PITCHES, RATIOS, torque_surface
from windfdi.plants._wind import Wind, WindSource, shear, tower_shadow

TURBINE = load_turbine("benchmark")
PARTIAL_LOAD = [(5, 54.12, 0.189), (8, 93.66, 0.980), (10, 120.01, 2.061), (12, 146.41, 3.744)]
FULL_LOAD = [(14, 4.47), (16, 8.51), (18, 11.44), (20, 14.09), (25, 19.68)]


def steady(wind, duration=60, **settings):
    uniform = {"mean": wind, "turbulence": 0, "shear": False, "tower_shadow": False}
    quiet = {"plant": "benchmark", "duration": duration, "wind": uniform, "sensors": {"noise": 0}}
    return build_scenario(quiet | settings).run(0).recording.track


def test_power_coefficient_peaks_where_the_benchmark_has_it():
    power = RATIOS[:, None] * torque_surface(TURBINE)
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert power.max() == pytest.approx(0.4554, abs=2e-4)
    assert RATIOS[row] == pytest.approx(8, abs=0.06)
    assert PITCHES[column] == pytest.approx(0, abs=0.26)


@pytest.mark.parametrize(("wind", "speed", "megawatts"), PARTIAL_LOAD)
def test_partial_load_starts_and_stays_at_the_check_values(wind, speed, megawatts):
    track = steady(wind)
    assert track["generator_speed_a"] == pytest.approx(speed, rel=1e-3)
    assert track["power"] == pytest.approx(megawatts * 1e6, rel=4e-3)
    assert np.ptp(track["generator_speed_a"]) < 1e-4


@pytest.mark.parametrize(("wind", "pitch"), FULL_LOAD)
def test_full_load_starts_and_stays_at_the_check_values(wind, pitch):
    track = steady(wind)
    assert track["pitch_2_b"] == pytest.approx(pitch, abs=0.26)
    assert track["generator_torque"] == pytest.approx(30234, abs=1)
    assert track["power"] == pytest.approx(4.8e6, rel=1e-6)


def test_rated_wind():
    assert steady(12.95)["power"][-1] < 4.8e6 - 1000
    assert steady(12.99)["power"][-1] == pytest.approx(4.8e6)


def test_the_original_table_gives_the_check_values_to_their_last_digit(data):
    table = str(data / "benchmark" / "AeroDynamics.mat")
    for wind, speed, _ in PARTIAL_LOAD:
        assert steady(wind, 1, rotor_table=table)["generator_speed_a"][-1] == pytest.approx(speed, abs=0.03)
    for wind, pitch in FULL_LOAD:
        assert steady(wind, 1, rotor_table=table)["pitch_1_a"][-1] == pytest.approx(pitch, abs=0.02)


def test_a_real_rosco_table_has_its_published_peak(data):
    surface = torque_surface(TURBINE, str(data / "rotor_tables" / "Cp_Ct_Cq.NREL5MW.txt"))
    assert (RATIOS[:, None] * surface)[RATIOS < 12].max() == pytest.approx(0.466, abs=0.003)


def shaft_transition(efficiency, turbine=TURBINE):
    return np.array([shaft_step(turbine, Shaft(*unit), efficiency, 0, (0, 0, 0), 0.01) for unit in np.eye(3)]).T


def test_drive_train_poles():
    slow, _, mode = sorted(np.log(np.linalg.eigvals(shaft_transition(0.97))) / 0.01, key=lambda p: (abs(p), p.imag))
    assert slow.real == pytest.approx(-0.00724, abs=1e-5)
    assert (mode.real, abs(mode.imag)) == pytest.approx((-0.0550, 28.163), abs=2e-3)
    assert np.log(np.linalg.eigvals(shaft_transition(0.92))).imag.max() / 0.01 == pytest.approx(27.474, abs=2e-3)


def test_discretised_models_are_nazirs():
    pitch = np.array([second_order_step(*unit, 0, 11.11**2, 2 * 0.6 * 11.11, 0.01) for unit in np.eye(2)]).T
    rate_first = np.linalg.matrix_power(pitch, 10)[::-1, ::-1]
    assert rate_first == pytest.approx(np.array([[0.0247, -5.536], [0.04485, 0.6226]]), rel=2e-3)
    # Equation (15) takes the rotor's speed as an input, as an endless inertia would make it.
    shaft = np.linalg.matrix_power(shaft_transition(0.97, TURBINE._replace(rotor_inertia=np.inf)), 10)
    assert shaft[1:] == pytest.approx(np.array([[181.4, -0.9111, 1036], [0.01495, -0.0001543, -0.9094]]), rel=2e-3)


def test_shear_and_shadow():
    assert shear(TURBINE, np.array([0, np.pi])) == pytest.approx([0.012508, -0.019060], abs=1e-6)
    assert tower_shadow(TURBINE, np.array([np.pi, 3 * np.pi])) == pytest.approx(-0.072626, abs=1e-6)


def test_turbulence_has_the_spectrum_of_the_published_filters():
    mean, step = 12.0, 0.1
    _, hub = WindSource(Wind(mean=mean), 57.5, step, np.random.default_rng(0)).draw(np.arange(2_000_000) * step)
    assert hub.std() / mean == pytest.approx(0.077, abs=0.002)
    c, d = 600 / (2 * np.pi * mean), 57.5 / mean
    kaimal = (
        0.12 * np.sqrt(300 * mean) * control.tf([0.0182 * c**2, 1.3653 * c, 0.9846], [1.3463 * c**2, 3.7593 * c, 1])
    )
    first = control.tf([4.7869 * d, 0.9904], [7.6823 * d**2, 7.3518 * d, 1])
    third = control.tf([0.2766 * d, 0.0307], [0.3691 * d**2, 1.7722 * d, 1])
    frequency, density = (values[[5, 20, 100, 400]] for values in signal.welch(hub, 1 / step, nperseg=8192))
    expected = 2 * sum(abs((kaimal * rotor)(2j * np.pi * frequency)) ** 2 for rotor in (first, third))
    assert density == pytest.approx(expected, rel=0.15)


def test_first_order_wind_has_the_intensity_asked_for():
    wind = Wind(mean=10, model="first_order", turbulence=0.1, length_scale=50)
    _, hub = WindSource(wind, 57.5, 0.1, np.random.default_rng(0)).draw(np.arange(200_000) * 0.1)
    assert hub.std() == pytest.approx(1.0, rel=0.05)


def test_closed_loop_agrees_with_python_control():
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "simulation_speed.py"))
    ours, theirs = script["same_run_in_both"](duration=4)
    assert np.ptp(ours["true_pitch_1"]) > 0.5
    assert ours["true_pitch_1"] == pytest.approx(theirs["pitch_1"], abs=2e-3)
    assert ours["true_generator_speed"] == pytest.approx(theirs["generator_speed"], abs=1e-3)


@pytest.fixture(scope="module")
def benchmark():
    scenario = load_scenario("benchmark")
    simulator = scenario.simulator(3)
    return simulator.record(scenario.duration, simulator.outputs).track


def test_sensor_noise_has_the_stated_variances(benchmark):
    track = benchmark.between(0, 1000)
    assert np.var(track["pitch_3_b"] - track["true_pitch_3"]) == pytest.approx(0.2, rel=0.02)
    assert np.var(track["generator_speed_a"] - track["true_generator_speed"]) == pytest.approx(0.05, rel=0.02)
    assert np.var(track["rotor_speed_a"] - track["rotor_speed_b"]) == pytest.approx(2 * 0.025133, rel=0.02)
    assert np.var(track["power"] - track["true_power"]) == pytest.approx(1000, rel=0.02)
    assert sensor_noise()["generator_torque"] ** 2 == pytest.approx(90)
    assert steady(9)["wind_speed"] == pytest.approx(10.5)


def test_sensor_faults_fill_their_windows_exactly(benchmark):
    for name, reading, start in [("pitch_1_a", 5, 2000), ("pitch_3_a", 10, 2600), ("rotor_speed_a", 1.4, 1500)]:
        assert np.array_equal(np.flatnonzero(benchmark[name] == reading), 100 * start + np.arange(10_000))
    both = benchmark.between(1000, 1100)
    assert np.mean(both["generator_speed_a"] / both["true_generator_speed"]) == pytest.approx(0.9, abs=1e-3)
    assert both["rotor_speed_b"].mean() / both["rotor_speed_a"].mean() == pytest.approx(1.1, abs=0.015)
    scaled = benchmark.between(2300, 2400)
    assert np.var(scaled["pitch_2_b"] - 1.2 * scaled["true_pitch_2"]) == pytest.approx(0.2 * 1.44, rel=0.05)


def test_a_bad_pitch_sensor_moves_the_real_blade():
    track = steady(8, 5, faults=[{"target": "pitch_2_a", "kind": "bias", "size": 2, "start": 1}])
    assert (track["pitch_2_b"][-1], track["pitch_1_a"][-1]) == pytest.approx((-1, 0), abs=1e-3)


def test_the_converter_offset_comes_after_the_lag():
    track = steady(18, 2, faults=[{"target": "converter", "kind": "bias", "size": 100, "start": 1}])
    assert (track["generator_torque"] - track["torque_ref"])[99:101] == pytest.approx([0, 100], abs=0.01)


@pytest.mark.parametrize(
    ("blade", "start", "stop", "frequency", "damping"),
    [(2, 2900, 3000, 5.73, 0.45), (3, 3430, 3470, 3.42, 0.9), (1, 2900, 3000, 11.11, 0.6)],
)
def test_each_actuator_has_its_dynamics(benchmark, blade, start, stop, frequency, damping):
    track = benchmark.between(start, stop)
    pitch = track[f"true_pitch_{blade}"]
    command = track["pitch_ref"] + pitch - (track[f"pitch_{blade}_a"] + track[f"pitch_{blade}_b"]) / 2
    actuator = control.c2d(control.tf([frequency**2], [1, 2 * damping * frequency, frequency**2]), 0.01)
    expected = control.forced_response(actuator, inputs=command).outputs
    assert pitch[1000:] == pytest.approx(expected[1000:], abs=1e-4)


def test_the_shaft_mode_is_slightly_unstable_just_above_rated_wind():
    kick = [{"target": "converter", "kind": "bias", "size": 10, "start": 1, "end": 1.1}]

    def growth(wind):
        ringing = np.abs(np.diff(steady(wind, 100, faults=kick)["generator_speed_a"], 2))
        return np.log(ringing[9000:9500].max() / ringing[1000:1500].max()) / 80

    assert 0 < growth(13.1) < 0.2
    assert growth(8) < -0.055


def test_blocks_of_any_length_give_the_same_run(benchmark):
    simulator = load_scenario("benchmark").simulator(3)
    power = np.concatenate([simulator.advance(rows)["power"] for rows in (1, 7, 5000, 992)])
    assert np.array_equal(power, benchmark["power"][:6000])
