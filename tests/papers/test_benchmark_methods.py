"""signal-analysis, reference-model and kalman-observer, on other blades and sensors than their papers'."""

import numpy as np
import pytest

import windfdi
from windfdi.core._recording import Recording, Track
from windfdi.evaluation._scoring import score
from windfdi.methods._dynamic_network import DynamicNetwork
from windfdi.methods._reference_model import ReferenceModel
from windfdi.methods._signal_analysis import SignalAnalysis
from windfdi.pipeline._run import run, traces_of
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.residuals._signal_tests import amplitude_beyond_lobe, autocorrelation_gap

STUCK = {"target": "pitch_2_b", "kind": "stuck", "size": 3.0, "start": 30, "end": 50}
SPEED = {"target": "generator_speed_b", "kind": "gain", "size": 1.1, "start": 60, "end": 80}
CONVERTER = {"target": "converter", "kind": "bias", "size": -100.0, "start": 90, "end": 110}
ACTUATOR = {"target": "pitch_actuator_1", "kind": "dynamics", "size": 3.42, "damping": 0.9, "start": 120}
GAIN = {"target": "pitch_3_a", "kind": "gain", "size": 0.8, "start": 100, "end": 115}
FAULTS = {
    "signal-analysis": [STUCK, SPEED, CONVERTER],
    "reference-model": [STUCK, SPEED, GAIN, ACTUATOR],
    "kalman-observer": [STUCK, SPEED, CONVERTER, ACTUATOR],
}


def simulate(faults, seed=0, **changes):
    settings = {"duration": 180, "wind": {"mean": 17}, "faults": faults} | changes
    return build_scenario(load_scenario("benchmark").model_dump() | settings).run(seed)


@pytest.mark.parametrize("method", FAULTS)
def test_each_fault_is_named_once_without_a_model(method):
    recording, truth = (simulated := simulate(FAULTS[method])).recording, simulated.truth
    result = score(windfdi.diagnose(recording, methods=[method]).findings, truth)
    assert [verdict.isolated for verdict in result.verdicts] == [True] * len(truth)
    assert result.false_findings == result.repeats == ()


@pytest.mark.parametrize("method", FAULTS)
def test_the_contract(method):
    assert windfdi.check_method(method, simulate(FAULTS[method]).recording, simulate([], seed=1).recording)


@pytest.mark.parametrize("method", ["reference-model", "kalman-observer"])
def test_a_blade_within_its_tolerance_is_no_fault_and_a_sensor_does_not_blame_its_actuator(method):
    gusts = {"mean": [[0, 14], [40, 22], [55, 14], [70, 22], [85, 14], [180, 20]]}
    slow, quick = (
        {"blade": blade, "frequency": 11.11 / factor, "damping": 0.6 * factor}
        for blade, factor in ((2, 1.048), (3, 0.95))
    )
    model = windfdi.fit(simulate([], 1, wind=gusts).recording, methods=[method])
    faults = [STUCK | {"size": 30.0}, ACTUATOR | {"size": 5.73, "damping": 0.45}]
    findings = windfdi.diagnose(simulate(faults, 2, wind=gusts, actuators=[slow, quick]).recording, model).findings
    assert [finding.component for finding in findings] == ["pitch_2_b", "pitch_actuator_1"]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (ReferenceModel(window="5 s"), "`window` must be seconds"),
        (ReferenceModel(pitch_probability=0), "`pitch_probability` must be between 0 and 1"),
        (ReferenceModel(post_filter="no"), "`post_filter` must be true or false"),
        (SignalAnalysis(spectrum_samples=300.5), "`spectrum_samples` must be a whole number"),
        (DynamicNetwork(rounds="many"), "`rounds` must be a whole number"),
    ],
)
def test_a_bad_setting_is_named(method, message):
    with pytest.raises(windfdi.WindfdiError, match=message):
        windfdi.diagnose(simulate([], duration=1).recording, methods=[method])


def test_fit_copes_with_a_slow_noisy_log_of_another_gearbox():
    def log(faults, seed):
        recording = simulate(faults, seed, duration=400, sensors={"noise": 2}, recording={"step": 0.1}).recording
        track = recording.track
        signals = {name: values * (0.8 if name.startswith("rotor") else 1) for name, values in track.signals.items()}
        return recording.with_tracks(Track(track.time, signals))

    model = windfdi.fit(log([], 1), methods=["reference-model"])
    findings = windfdi.diagnose(log([STUCK, SPEED | {"size": 1.3}], 2), model).findings
    assert [
        {finding.component, *finding.alternatives} & {"pitch_2_b", "generator_speed_b"} for finding in findings
    ] == [
        {"pitch_2_b"},
        {"generator_speed_b"},
    ]


def test_lone_speed_sensors_cannot_be_told_apart():
    recording = simulate([SPEED]).recording
    lone = {
        name.removesuffix("_b"): recording.track[name]
        for name in ("rotor_speed_b", "generator_speed_b", "generator_torque")
    }
    (finding,) = windfdi.diagnose(
        recording.with_tracks(Track(recording.track.time, lone)), methods=["reference-model"]
    ).findings
    assert {finding.component, *finding.alternatives} == {"rotor_speed", "generator_speed"}


def test_signal_analysis_sizes_and_verdicts():
    recording = simulate([STUCK, SPEED]).recording
    stuck, gain = windfdi.diagnose(recording, methods=["signal-analysis"]).findings
    assert (stuck.kind, stuck.magnitude, gain.kind) == ("stuck", 3.0, "gain")
    assert (stuck.onset, gain.magnitude) == pytest.approx((30, 1.1), abs=0.01)
    time, verdict, _ = traces_of(recording, methods=[SignalAnalysis()])[None, "pitch_2_b verdict"]
    assert time[verdict == 1][0] == pytest.approx(30.14)
    assert time[verdict == 2][0] == pytest.approx(35.83)  # the first window that starts after 30 s


def test_a_noise_free_signal_at_rest_is_not_called_stuck_or_checked():
    time = np.arange(3000) / 100
    outcome = run(Recording(Track(time, {"pitch": np.maximum(np.sin(time / 3), 0)})), methods=["signal-analysis"])
    log = outcome.accounts[0].log
    assert not log.alarms
    assert "noisy" in log.unchecked["pitch"]


def test_the_statistics_agree_with_their_definitions():
    a, b = np.random.default_rng(0).normal(2, 1, (2, 100))
    gap = np.abs(np.correlate(a, a, "full") - np.correlate(b, b, "full")).max()
    assert autocorrelation_gap(np.array([[a, b]])) == pytest.approx([gap])
    wave = 0.3 * np.sin(2 * np.pi * 20 * np.arange(512) / 512)
    assert amplitude_beyond_lobe(np.array([7 + wave, 7 + 0 * wave])) == pytest.approx([0.3, 0], abs=1e-12)
