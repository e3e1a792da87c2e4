"""A laboratory doubly-fed generator with shorted stator turns (Alipoor et al. 2022)."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

import windfdi
from windfdi.core._recording import Recording, Track

METHODS = ["current-signature"]
NAMES = [f"stator_current_l{phase}" for phase in (1, 2, 3)]
POINTS = [f"{speed}rpm_{load}W" for speed in (1350, 1650) for load in (0, 1000, 2000)]
LOADED = [point for point in POINTS if not point.endswith("_0W")]


@pytest.fixture(scope="module")
def currents(data):
    folder = data / "dfig_stator_currents"

    @cache
    def load(turns, point):
        path = folder / f"{f'shorted{turns:02}' if turns else 'healthy'}_{point}.parquet"
        return windfdi.read(path).track.stack(NAMES) if path.exists() else None

    return load


@pytest.fixture(scope="module")
def model_without(currents):
    @cache
    def fit(point):
        healthy = [currents(0, other) for other in POINTS if other != point]
        return windfdi.fit([capture(values) for values in healthy if values is not None], methods=METHODS)

    return fit


def capture(values, rate=18_000):
    return Recording(Track(np.arange(len(values)) / rate, dict(zip(NAMES, values.T, strict=True))))


def findings(values, model=None, rate=18_000):
    return windfdi.diagnose(capture(values, rate), model, methods=METHODS).findings


@pytest.mark.parametrize("point", POINTS)
def test_a_held_out_operating_point_is_diagnosed_and_ranked(currents, model_without, point):
    model = model_without(point)
    if (healthy := currents(0, point)) is not None:
        assert not findings(healthy, model)
        assert not findings(healthy)
    found = {turns: findings(currents(turns, point), model) for turns in (2, 4, 7, 15)}
    for (finding,) in found.values():
        assert (finding.component, finding.kind, finding.end) == ("stator_winding", "short_circuit", None)
        assert not finding.alternatives
    assert found[4][0].magnitude < found[7][0].magnitude < found[15][0].magnitude


@pytest.mark.parametrize("point", POINTS)
def test_seven_and_fifteen_turns_need_no_model(currents, point):
    for turns in (7, 15):
        assert [finding.component for finding in findings(currents(turns, point))] == ["stator_winding"]


@pytest.mark.parametrize("point", LOADED[:3])
@pytest.mark.parametrize("row", [18_000, 27_123, 30_290])
def test_a_short_in_mid_capture_is_named_within_five_cycles(currents, point, row):
    (finding,) = findings(np.concatenate([currents(0, point)[:row], currents(15, point)[row:]]))
    assert finding.component == "stator_winding"
    assert 0 < finding.detected - row / 18_000 <= 5 / 50
    assert finding.onset == pytest.approx(row / 18_000, abs=0.04)


def test_healthy_captures_spliced_together_are_healthy(currents, model_without):
    pieces = [currents(0, POINTS[index])[:13_111] for index in (1, 2, 0, 4, 3, 2, 1)]
    assert not findings(np.concatenate(pieces))
    assert not findings(np.concatenate(pieces), model_without(POINTS[5]))


@pytest.mark.parametrize(
    ("order", "phase"), [([0, 1, 2], "L1"), ([0, 2, 1], "L1"), ([1, 0, 2], "L2"), ([1, 2, 0], "L3")]
)
def test_the_order_of_the_leads_changes_only_the_name_of_the_phase(currents, model_without, order, phase):
    model = model_without(POINTS[1])
    (finding,) = findings(currents(7, POINTS[1])[:, order], model)
    assert phase in finding.detail
    assert finding.magnitude == pytest.approx(0.142, abs=0.005)  # from one transform of the whole capture
    assert not findings(currents(0, POINTS[1])[:, order], model)
    assert not findings(currents(0, POINTS[0])[:, order], model)


@pytest.mark.parametrize(("down", "speed"), [(1, 1.2), (3, 1), (9, 1), (18, 1), (7, 1.2), (2, 1.008)])
def test_other_rates_and_grid_frequencies(currents, model_without, down, speed):
    for turns, expected in ((0, []), (7, ["stator_winding"])):
        for model in (None, model_without(POINTS[4])):
            found = findings(resample_poly(currents(turns, POINTS[4]), 1, down), model, 18_000 / down * speed)
            assert [finding.component for finding in found] == expected


@pytest.mark.parametrize(("gain", "bias", "kind", "size"), [(1.1, 0, "gain", 1.1), (1, -0.3, "bias", -0.3)])
def test_a_wrong_sensor_is_not_taken_for_a_short(currents, gain, bias, kind, size):
    (finding,) = findings(currents(0, POINTS[2]) * [1, gain, 1] + [0, bias, 0])
    assert (finding.component, finding.kind) == ("stator_current_l2", kind)
    assert finding.magnitude == pytest.approx(size, abs=0.01)


def test_it_keeps_the_contract_on_real_currents(currents):
    spliced = np.concatenate([currents(0, POINTS[1])[:6000], currents(7, POINTS[1])[:9000]])
    windfdi.check_method("current-signature", capture(spliced[::3], 6000), capture(currents(0, POINTS[2])[::3], 6000))


@pytest.mark.parametrize("taught", POINTS[:5])
def test_one_healthy_capture_is_enough_to_fit(currents, taught):
    model = windfdi.fit(capture(currents(0, taught)), methods=METHODS)
    assert not any(findings(currents(0, point), model) for point in POINTS[:5])
    assert all(findings(currents(4, point), model) for point in LOADED)


@pytest.mark.parametrize("point", POINTS[:5])
def test_a_sound_machine_is_not_perfectly_even_on_a_perfect_grid(currents, point):
    def found(turns):
        track = capture(currents(turns, point)).track
        volts = {f"grid_voltage_l{k + 1}": 325 * np.cos(2 * np.pi * (50 * track.time - k / 3)) for k in range(3)}
        return windfdi.diagnose(Recording(Track(track.time, track.signals | volts)), methods=METHODS).findings

    assert not found(0)
    assert [finding.component for finding in found(7)] == ["stator_winding"]
