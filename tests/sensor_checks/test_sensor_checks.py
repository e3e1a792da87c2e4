from datetime import UTC, datetime

import numpy as np
import pytest

import windfdi
from windfdi.core._recording import Recording, Track
from windfdi.io._read import read
from windfdi.methods._base import Method
from windfdi.pipeline._fit import fit_model
from windfdi.pipeline._run import run, traces_of
from windfdi.plants._catalogue import load_scenario

ONLY = ["sensor-checks"]


def findings(recording, model=None, **settings):
    return run(recording, model, ONLY, **settings).findings


def named(recording, model=None):
    return [(finding.component, finding.kind) for finding in findings(recording, model)]


def made(step, **signals):
    return Recording(Track(step * np.arange(len(next(iter(signals.values())))), signals))


def with_values(recording, signal, start, stop, value=None):
    track = recording.track
    values = track[signal].copy()
    values[start:stop] = values[start] if value is None else value
    return recording.with_tracks(Track(track.time, track.signals | {signal: values}))


@pytest.fixture(scope="module")
def fast():
    return load_scenario("benchmark").healthy().run(3).recording.between(1700, 2500)


@pytest.fixture(scope="module")
def scada():
    """Two months of 10-minute rows, with calms in which the cups stop and the pitch rests."""
    rng, rows = np.random.default_rng(0), 9000
    weather = 7 + 4 * np.sin(np.arange(rows) / 50) + 3 * np.sin(np.arange(rows) / 410) + rng.normal(0, 0.5, rows)
    wind = np.where(weather < 1.5, 0, weather).round(2)
    power = np.where(wind < 3, 0, np.minimum(1500 * wind**3 * rng.normal(1, 0.05, rows), 2e6)).round(-1)
    return made(
        600.0,
        wind_speed=wind,
        power=power,
        pitch=np.where(wind < 3, 90, np.maximum(2 * (wind - 11), -1)),
        ambient_temperature=(10 + 5 * np.sin(np.arange(rows) / 23) + rng.normal(0, 0.1, rows)).round(2),
        oil_pressure=rng.normal(300, 5, rows).round(1),
    )


def test_calms_rated_power_and_resting_pitch_are_healthy(scada):
    outcome = run(scada, None, ONLY)
    assert outcome.findings == []
    assert set(outcome.checked["sensor-checks"]) == {"wind_speed", "power", "ambient_temperature", "oil_pressure"}
    assert "pitch: it may rightly stand still" in outcome.not_checked[0]


@pytest.mark.parametrize(
    ("signal", "value", "within_rows"),
    [
        ("wind_speed", None, 18),
        ("wind_speed", 0.0, 30),  # no calm, since the turbine produces
        ("ambient_temperature", None, 36),
        ("oil_pressure", 301.0, 72),
        ("power", 9e5, 300),
    ],
)
def test_a_stuck_signal_in_scada_is_named_with_its_onset_and_end(scada, signal, value, within_rows):
    faulty = with_values(scada, signal, 5400, 5800, value)
    (finding,) = findings(faulty)
    assert (finding.component, finding.kind) == (signal, "stuck")
    assert finding.magnitude == pytest.approx(faulty.track[signal][5400])
    assert (finding.onset, finding.end) == (5400 * 600, 5800 * 600)
    assert finding.detected - finding.onset <= within_rows * 600


def test_a_power_cap_is_not_a_stuck_sensor(scada):
    capped = np.minimum(scada.track["power"][5400:7000], 612_345.6)
    assert named(with_values(scada, "power", 5400, 7000, capped)) == []


def test_a_frozen_logger_is_a_note(scada):
    for signal in scada.layout.signals:
        scada = with_values(scada, signal, 5400, 5800)
    outcome = run(scada, None, ONLY)
    assert outcome.findings == []
    assert any("logger" in note for note in outcome.notes)


def test_a_model_lets_it_judge_from_the_first_row(scada):
    model = fit_model([scada.between(stop=5400 * 600)], ONLY)
    later = with_values(scada, "wind_speed", 5400, 5420).between(5400 * 600, 5420 * 600)
    assert named(later, model) == [("wind_speed", "stuck")]
    assert named(later) == []


def test_a_spike_is_a_note_and_a_lasting_impossible_value_a_finding(scada):
    outcome = run(with_values(scada, "wind_speed", 100, 101, 9999), None, ONLY)
    assert outcome.findings == []
    assert any("wind_speed (1)" in note for note in outcome.notes)
    (finding,) = findings(with_values(scada, "wind_speed", 100, 110, -999))
    assert (finding.kind, finding.magnitude, finding.onset, finding.end) == ("out_of_range", -999, 60_000, 66_000)


def test_a_temperature_in_kelvin_is_skipped_and_not_blamed(scada):
    outcome = run(made(600.0, ambient_temperature=scada.track["ambient_temperature"] + 273), None, ONLY)
    assert outcome.findings == []
    assert "unit" in outcome.not_checked[0]


@pytest.mark.parametrize(("signal", "value"), [("pitch_1_a", 5.0), ("rotor_speed_b", 1.4), ("generator_torque", None)])
def test_a_noisy_sensor_is_named_within_a_few_samples(fast, signal, value):
    (finding,) = findings(with_values(fast, signal, 30_000, 40_000, value))
    assert (finding.component, finding.kind) == (signal, "stuck")
    assert (finding.onset, finding.end) == pytest.approx((2000, 2100))
    assert finding.detected <= 2000.06


def test_a_smaller_budget_asks_for_more_evidence(fast):
    faulty = with_values(fast, "pitch_1_a", 30_000, 40_000)
    assert findings(faulty, false_alarms=1e-9)[0].detected > findings(faulty)[0].detected


@pytest.mark.parametrize("every", [1, 10, 100])
@pytest.mark.parametrize("form", ["plain", "rounded", "held"])
def test_coarser_logs_of_a_healthy_turbine_are_quiet(fast, every, form):
    change = {"plain": np.copy, "rounded": lambda v: v.round(2), "held": lambda v: np.repeat(v[::10], 10)}[form]
    assert named(made(0.01 * every, **{name: change(v[::every]) for name, v in fast.track.signals.items()})) == []


@pytest.mark.parametrize("digits", [3, 4, 8, 16])
def test_a_noiseless_run_that_settles_or_saturates_is_healthy(digits):
    time = np.arange(20_000) * 0.02
    speed = 1.2 - 0.5 * np.exp(-time / 4) * np.cos(time)
    signals = {
        "rotor_speed": speed,
        "generator_speed": 97 * speed,
        "wind_speed": np.clip(time / 3, 8, 14),
        "generator_torque": np.minimum(3e4 + 100 * time + 2e3 * np.sin(time), 43_000),
        "pitch_1": np.maximum(5 * np.sin(time / 20), 0),
        "tower_moment": 5e3 + 1e3 * np.exp(-time / 5) * np.sin(9 * time),
    }
    assert named(made(0.02, **{k: [float(f"{x:.{digits}g}") for x in v] for k, v in signals.items()})) == []


def test_a_blade_that_stays_behind_may_be_its_sensor_or_its_actuator():
    pitch = np.maximum(10 * np.sin(np.arange(3000) / 100), 0)
    recording = with_values(made(1.0, pitch_1=pitch, pitch_2=pitch, pitch_3=pitch), "pitch_2", 1300, 2000)
    (finding,) = findings(recording)
    assert (finding.component, finding.alternatives) == ("pitch_2", ("pitch_actuator_2",))


def test_twins_that_disagree_are_reported_together_unless_the_observer_can_tell(fast):
    faulty = with_values(fast, "pitch_2_b", 30_000, 40_000, fast.track["pitch_2_b"][30_000:40_000] + 2)
    (finding,) = findings(faulty)
    assert (finding.component, finding.alternatives) == ("pitch_2_a", ("pitch_2_b",))
    assert finding.magnitude == pytest.approx(-2, rel=0.2)
    assert 2000 < finding.detected < 2005
    assert finding.end == pytest.approx(2100, abs=10)

    class Observer(Method):
        name = "observer-bank"

        def update(self, chunk):
            pass

    assert run(faulty, None, [*ONLY, Observer()]).findings == []


def test_the_evidence_crosses_its_threshold_as_the_finding_opens(scada):
    faulty = with_values(scada, "wind_speed", 5400, 5800)
    trace = traces_of(faulty, None, ONLY)[None, "wind_speed: evidence of sticking"]
    assert trace.time[np.argmax(trace.values > trace.threshold)] == findings(faulty)[0].detected


def test_it_keeps_the_contract(scada, fast):
    faulty = with_values(with_values(scada, "wind_speed", 5400, 5800), "ambient_temperature", 100, 140, -273.2)
    windfdi.check_method("sensor-checks", faulty, scada)
    twins = with_values(fast, "pitch_2_b", 3000, 5000, fast.track["pitch_2_b"][3000:5000] + 2)
    windfdi.check_method("sensor-checks", twins.between(stop=1780))


def test_la_haute_borne_has_one_finding(data):
    (finding,) = findings(read(data / "la_haute_borne/scada-2014.csv.gz"))
    assert (finding.turbine, finding.component) == ("R80721", "ambient_temperature")
    assert datetime(2014, 6, 8, tzinfo=UTC) < finding.detected < datetime(2014, 6, 8, 21, 10, tzinfo=UTC)
    assert datetime(2014, 6, 9, 23, tzinfo=UTC) < finding.end < datetime(2014, 6, 10, 1, tzinfo=UTC)


def test_edp_has_only_its_failed_generator_thermometers(data):
    found = findings(read(*sorted(data.glob("edp/T06*"))))
    assert {(f.kind, f.magnitude, f.onset.month, f.onset.day) for f in found} == {
        ("out_of_range", 205, 7, 20),
        ("out_of_range", 205, 11, 2),
    }
    assert all(f.component.startswith("generator") and "temperature" in f.component for f in found)


@pytest.mark.parametrize("pattern", ["openfast/*", "kelmarsh/*", "wtphm/scada*", "dfig_stator_currents/*_1350rpm_0W*"])
def test_other_peoples_healthy_sensors_are_checked_and_quiet(data, pattern):
    outcomes = [run(read(path), None, ONLY) for path in data.glob(pattern)]
    assert outcomes
    assert all(outcome.checked and not outcome.findings for outcome in outcomes)


@pytest.mark.parametrize(("name", "start"), [("Test1.outb", 3000), ("DLC1.1_0_NREL5MW_OC3_spar_0.outb", 300)])
@pytest.mark.parametrize("signal", ["rotor_speed", "generator_speed"])
def test_a_speed_sensor_stuck_in_a_noiseless_simulation_is_named(data, name, start, signal):
    assert named(with_values(read(data / "openfast" / name), signal, start, None)) == [(signal, "stuck")]
