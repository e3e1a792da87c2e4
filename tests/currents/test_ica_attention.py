import sys

import numpy as np
import pytest
from scipy import stats

import windfdi
from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording, Track
from windfdi.methods._ica_attention import IcaAttention
from windfdi.methods._ica_attention._ica import fit_ica
from windfdi.methods._ica_attention._labels import verdict
from windfdi.methods._ica_attention._variables import denoise
from windfdi.papers._stallon2024._captures import BANDS, answer, draws, with_noise
from windfdi.papers._stallon2024._optimisers import Problem, rival_history, signed_ranks
from windfdi.pipeline._run import traces_of
from windfdi.plants._captures import WINDS, capture, labelled_captures

METHODS = ["ica-attention"]
WORDS = {"healthy": "healthy", "stator_winding": "stator_winding", "grid_side_converter": "IGBT <b>3</b> dead"}


@pytest.fixture(scope="module")
def labelled():
    captures = list(labelled_captures(24, 7, conditions=list(WORDS), severities=(0.3, 1)))
    return [c.run.recording for c in captures], [WORDS[c.label] for c in captures]


@pytest.fixture(scope="module")
def healthy(labelled):
    return labelled[0][::3]


@pytest.fixture(scope="module")
def unsaved(labelled, quick_compiling):
    pytest.importorskip("equinox")
    return windfdi.fit(labelled[0], labels=labelled[1], methods=[IcaAttention(layers=1, steps=60, tuning=2)])


@pytest.fixture(scope="module")
def trained(unsaved, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "labelled.model"
    unsaved.save(path)
    return windfdi.Model.load(path)


def test_denoising_takes_out_the_noise_above_the_kept_band():
    clean = np.sin(np.arange(1024) / 20)
    noisy = clean + np.random.default_rng(0).normal(0, 0.2, 1024)
    assert np.std(denoise(noisy, 2) - clean) == pytest.approx(0.2 / 2, rel=0.15)  # a quarter of the band is left


def test_ica_recovers_the_sources_that_drive_the_variables():
    random = np.random.default_rng(0)
    sources = random.laplace(size=(3000, 5))
    frames = sources @ random.normal(size=(5, 30)) + random.normal(0, 0.05, (3000, 30))
    model = fit_ica(np.split(frames[:2000], 10), seed=0)
    correlations = np.corrcoef(model.separate(frames)[0].T, sources.T)[:5, 5:]
    assert np.abs(correlations).max(axis=0).min() > 0.98
    assert np.mean(model.statistics(frames[2000:]) > model.limits, axis=0) == pytest.approx([0.01, 0.01], abs=0.008)
    assert np.all(model.statistics(frames[2000:] + 10 * np.eye(30)[4])[:, 1] > model.limits[1])


def test_phases_of_one_sensor_share_their_votes():
    labels = ["healthy", "rotor_current_l1", "rotor_current_l2", "rotor_current_l3"]
    assert verdict(labels, np.tile([0.4, 0.25, 0.34, 0.01], (5, 1))) == ["rotor_current_l2", "rotor_current_l1"]
    assert verdict(labels, np.array([[0.9, 0.1, 0, 0], [0.1, 0.9, 0, 0]])) == []


def test_without_labels_it_detects_and_says_that_it_cannot_name(healthy):
    model = windfdi.fit(healthy, methods=METHODS)
    assert not windfdi.diagnose(capture("healthy", 1, wind=16).run.recording, model).findings
    diagnosis = windfdi.diagnose(capture("grid", 2, wind=16, start=0.6).run.recording, model)
    (finding,) = diagnosis.findings
    assert finding.kind == "anomaly"
    assert 0.6 < finding.detected < 0.85
    assert any("cannot name" in note for note in diagnosis.notes)


def test_it_says_when_the_rate_or_a_budget_does_not_suit(healthy):
    model, track = windfdi.fit(healthy[:3], methods=METHODS), healthy[3].track
    slower = Recording(Track(track.time[::2], {name: own[::2] for name, own in track.signals.items()}))
    usual, other = windfdi.diagnose(healthy[3], model), windfdi.diagnose(slower, model, false_alarms=0.1)
    for words in ("fitted at 6000 Hz", "false-alarm budget"):
        assert [any(words in note for note in d.notes) for d in (usual, other)] == [False, True]


def test_without_a_model_it_learns_from_the_start():
    recording = capture("stator_winding", 3, wind=16, start=3.5, duration=4).run.recording
    (finding,) = windfdi.diagnose(recording, methods=METHODS).findings
    assert finding.onset == pytest.approx(3.5, abs=0.1)


@pytest.mark.parametrize("condition", WORDS)
def test_a_saved_classifier_names_new_captures_in_the_users_words(trained, condition):
    for seed, wind in ((1, 9.5), (2, 15)):
        findings = windfdi.diagnose(capture(condition, seed, wind=wind, severity=0.7).run.recording, trained).findings
        assert [finding.component for finding in findings] == [WORDS[condition]] * (condition != "healthy")


def test_the_attention_network_answers_alike_before_and_after_it_is_saved(unsaved, trained):
    recording = capture("stator_winding", 5, wind=12, severity=1, start=1, duration=2).run.recording
    before, after = (traces_of(recording, model)[None, "probability of a fault"].values for model in (unsaved, trained))
    assert np.array_equal(before, after, equal_nan=True)
    assert np.nanmin(after) < 0.5 < np.nanmax(after)


def test_it_keeps_the_contract(healthy):
    windfdi.check_method("ica-attention", capture("grid", 2, wind=16, start=0.5).run.recording, healthy)


def test_the_classifier_does_not_depend_on_the_chunks(trained):
    from windfdi.pipeline._session import Session

    recording = capture("stator_winding", 4, wind=15, severity=1).run.recording
    session = Session(recording.layout, trained)
    for chunk in recording.chunks(317):
        saved, session = session.snapshot(), Session(recording.layout, trained)
        session.restore(saved)
        session.update(chunk)
    (finding,), (whole,) = session.findings(), windfdi.diagnose(recording, trained).findings
    assert (finding.component, finding.detected, finding.onset) == (whole.component, whole.detected, whole.onset)


def test_bad_requests_say_what_to_mend(labelled, trained, monkeypatch):
    recordings, labels = labelled
    with pytest.raises(WindfdiError, match="label at least one recording 'healthy'"):
        windfdi.fit(recordings[1:3], labels=labels[1:3], methods=METHODS)
    with pytest.raises(WindfdiError, match="stator_winding' has no recording"):
        windfdi.fit([recordings[0], recordings[1].between(0, 0.2)], labels=labels[:2], methods=METHODS)
    with pytest.raises(WindfdiError, match="Did you mean 'cnn'"):
        windfdi.fit(recordings, labels=labels, methods=[IcaAttention("cnm")])
    track = recordings[0].track
    fewer = Track(track.time, {name: values for name, values in track.signals.items() if name != "dc_voltage"})
    with pytest.raises(WindfdiError, match="dc_voltage"):
        windfdi.diagnose(recordings[0].with_tracks(fewer), trained)
    monkeypatch.setitem(sys.modules, "equinox", None)
    with pytest.raises(WindfdiError, match=r"pip install '\.\[deep\]'"):
        windfdi.fit(recordings, labels=labels, methods=METHODS)


def test_no_run_wind_or_severity_is_on_both_sides_of_the_split():
    def bands(side):
        winds = {int(BANDS * np.log(d.wind / WINDS[0]) / np.log(WINDS[1] / WINDS[0])) for d in side}
        return {d.seed for d in side}, winds, {int(BANDS * d.severity) for d in side}

    for taught, held in zip(bands(draws(40, 0, test=False)), bands(draws(30, 0, test=True)), strict=True):
        assert len(taught) >= 5 and len(held) >= 5 and not taught & held


def test_noise_has_its_ratio(healthy):
    clean = healthy[0].track["stator_current_l1"]
    noise = with_noise(healthy[0], 10, 0).track["stator_current_l1"] - clean
    assert np.mean(clean**2) / np.mean(noise**2) == pytest.approx(10, rel=0.06)


def test_a_wrong_finding_spoils_a_capture():
    assert answer("grid", ["grid", "dc_link"]) == "dc_link"
    assert answer("grid", []) == "healthy"
    assert answer("current_sensor", ["rotor_current_l2"]) == "current_sensor"


def test_thirty_wins_give_the_z_of_the_papers_table_4():
    own = stats.uniform.rvs(size=30, random_state=0)
    assert signed_ranks(own, 2 * own)[:4] == pytest.approx((30, 0, 0, -4.782), abs=1e-3)


@pytest.mark.parametrize("rival", ["PSO", "GA"])
def test_a_rival_gets_exactly_the_budget(rival):
    pytest.importorskip("pymoo")
    history = rival_history(rival, Problem(lambda x: np.sum((x - 1) ** 2), np.full(2, -5.0), np.full(2, 5.0)), 205, 0)
    assert len(history) == 205
    assert history[-1] < 0.1 < history[0]
