"""Models of format 1, which every later release must open and use. Never make these files again."""

import gzip
from pathlib import Path

import pytest

import windfdi
from windfdi.methods._registry import BUILT_IN
from windfdi.plants._catalogue import build_scenario, load_scenario

DAY = 86_400


def healthy(name, **changes):
    return load_scenario(name).model_dump(exclude_unset=True) | {"faults": []} | changes


TURBINE = healthy("benchmark", duration=200, wind={"mean": 16})
CURRENTS = healthy("dfig-electrical", duration=1)
SHORT = {"target": "stator_winding", "kind": "short_circuit", "size": 0.08, "phase": 1, "start": 0}
# The plant that each was fitted on, a fault that each of its methods finds, and the methods.
CASES = {
    "turbine": (
        TURBINE,
        {"target": "pitch_1_a", "kind": "stuck", "size": 25, "start": 100},
        ["observer-bank", "sensor-checks", "signal-analysis", "reference-model", "kalman-observer", "dynamic-network"],
    ),
    "scada": (
        healthy("scada", duration=60 * DAY),
        {"target": "pitch", "kind": "bias", "size": 3, "start": 20 * DAY, "turbine": "T2"},
        ["fleet", "normal-behaviour"],
    ),
    "farm": (
        healthy("farm", duration=1200),
        {"target": "drive_train", "kind": "vibration", "size": 2.3, "start": 1000, "turbine": 2},
        ["fast-fleet", "fuzzy", "narx", "nlga", "cusum", "interval-parity"],
    ),
    "currents": (CURRENTS, SHORT, ["current-signature"]),
    "classifier": (CURRENTS, SHORT, ["ica-attention"]),  # fitted on labelled captures, healthy and shorted
}


def stored(name):
    return Path(__file__).parents[1] / "stored" / f"v1.{name}.wfdi.gz"


def test_every_method_has_a_stored_model():
    assert {method for *_, methods in CASES.values() for method in methods} == set(BUILT_IN)


@pytest.mark.parametrize("name", CASES)
def test_a_stored_model_still_finds_a_fault(name, tmp_path):
    settings, fault, methods = CASES[name]
    if "ica-attention" in methods:
        pytest.importorskip("equinox")
    (tmp_path / "model").write_bytes(gzip.decompress(stored(name).read_bytes()))
    model = windfdi.Model.load(tmp_path / "model")
    recording = build_scenario(settings | {"faults": [fault]}).run(78).recording
    for method in methods:
        diagnosis = windfdi.diagnose(recording, model, methods=method)
        assert fault["target"] in [finding.component for finding in diagnosis.findings], method
        assert not [note for note in diagnosis.notes if "no model" in note or "Not in the model" in note]
