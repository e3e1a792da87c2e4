"""current-signature on waveforms written from textbook formulas, which share nothing with the simulator."""

from itertools import product

import numpy as np
import pytest

import windfdi
from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording, Track

RATE = 5000
TIME = np.arange(2 * RATE) / RATE
LATE = TIME >= 1


def wave(amplitude, frequency, shift=0.0):
    """Three phases. A negative frequency is a negative sequence."""
    return amplitude * np.cos(2 * np.pi * frequency * TIME + shift - 2 * np.pi / 3 * np.arange(3)[:, None])


def recording(time=TIME, noise=0.2, **quantities):
    random, signals = np.random.default_rng(0), {}
    for quantity, values in quantities.items():
        named = {quantity: values} if values.ndim == 1 else {f"{quantity}_l{k + 1}": values[k] for k in range(3)}
        signals |= {name: own + noise * random.standard_normal(len(own)) for name, own in named.items()}
    return Recording(Track(time, signals))


def diagnose(data, model=None):
    return windfdi.diagnose(data, model, methods=["current-signature"])


def without_half_wave(phases, phase, sign):
    lost = sign * np.maximum(sign * phases[phase], 0) * LATE
    return phases + lost * np.where(np.arange(3) == phase, -1, 0.5)[:, None]


@pytest.mark.parametrize("frequency", [49.5, 50, -50, 60, 60.4, -60])
def test_it_finds_the_grid_and_no_fault(frequency):
    diagnosis = diagnose(recording(stator_current=wave(100 + 60 * LATE, frequency), grid_voltage=wave(325, frequency)))
    assert not diagnosis.findings
    order = "L1, L2, L3" if frequency > 0 else "L1, L3, L2"
    assert any(f"{round(abs(frequency), -1):.0f} Hz" in note and order in note for note in diagnosis.notes)


@pytest.mark.parametrize("phase", [0, 1, 2])
def test_a_short_is_sized_and_placed_on_a_balanced_grid(phase):
    loop = wave(24, 50)[phase] * LATE * np.where(np.arange(3) == phase, 1, -0.5)[:, None]
    (finding,) = diagnose(recording(stator_current=wave(100, 50) - loop, grid_voltage=wave(325, 50))).findings
    assert (finding.component, finding.kind, finding.alternatives) == ("stator_winding", "short_circuit", ())
    assert finding.magnitude == pytest.approx(12, rel=0.02)  # a pulsating vector is two of half its length
    assert f"L{phase + 1}" in finding.detail
    assert 1 < finding.detected <= 1.1


def test_voltages_tell_an_unbalanced_grid_from_a_short():
    currents = wave(100, 50) - wave(15, -50, np.radians(70))  # 3 % of voltage over a fifth of the rated impedance
    (finding,) = diagnose(recording(stator_current=currents, grid_voltage=wave(325, 50) + wave(9.75, -50))).findings
    assert (finding.component, finding.kind) == ("grid", "unbalance")
    assert finding.magnitude == pytest.approx(3, abs=0.05)
    (finding,) = diagnose(recording(stator_current=currents)).findings
    assert (finding.component, finding.alternatives) == ("stator_winding", ("grid",))


def test_an_unbalance_that_the_grid_may_have_is_no_finding():
    currents = wave(100, 50) - wave(5, -50, np.radians(70))
    assert not diagnose(recording(stator_current=currents, grid_voltage=wave(325, 50) + wave(3.25, -50))).findings


@pytest.mark.parametrize("depths", [(0.3, 0.3, 0.3), (0, 0.3, 0)])
def test_a_sag_has_its_depth_and_its_end(depths):
    voltage = wave(325, 50) * (1 - np.array(depths)[:, None] * (LATE & (TIME < 1.4)))
    (finding,) = diagnose(recording(stator_current=wave(100, 50), grid_voltage=voltage)).findings
    assert (finding.component, finding.kind) == ("grid", "voltage_sag")
    assert (finding.magnitude, finding.onset, finding.end) == pytest.approx((30, 1, 1.4), rel=0.03)


@pytest.mark.parametrize(("phase", "sign"), [(0, 1), (1, -1), (2, 1)])
@pytest.mark.parametrize(
    ("quantity", "frequency", "component"),
    [("grid_current", 50, "grid_side_converter"), ("rotor_current", -7, "rotor_side_converter")],
)
@pytest.mark.parametrize("noise", [0.01, 2])
def test_a_lost_half_wave_names_its_converter_and_leg(quantity, frequency, component, phase, sign, noise):
    faulty = {quantity: without_half_wave(wave(30, frequency), phase, sign)}
    (finding,) = diagnose(recording(noise=noise, stator_current=wave(100, 50), **faulty)).findings
    assert (finding.component, finding.kind) == (component, "open_switch")
    assert f"L{phase + 1}, whose {'positive' if sign > 0 else 'negative'}" in finding.detail
    assert finding.detected > 1


def test_a_rotor_that_passes_through_synchronous_speed_is_healthy():
    for shift in np.linspace(0, np.pi, 7):
        rotor = wave(80 + 10 * TIME, 0, shift + 2 * np.pi * 2.5 * np.minimum(TIME - 1.2, 0) ** 2)
        assert not diagnose(recording(stator_current=wave(100, 50), rotor_current=rotor)).findings


def test_a_bearing_modulates_the_current_but_so_does_a_sound_shaft():
    def found(order):
        modulated = wave(100 * (1 + 0.004 * np.sin(2 * np.pi * 22 * order * TIME)), 50)
        return diagnose(
            recording(stator_current=modulated, generator_speed=np.full(len(TIME), 2 * np.pi * 22))
        ).findings

    (finding,) = found(3.57)
    assert (finding.component, finding.kind) == ("generator_bearing", "vibration")
    assert "3.57 times" in finding.detail
    assert finding.magnitude == pytest.approx(0.4, rel=0.25)
    assert not found(2)


def test_without_a_power_balance_the_ripple_shows_an_aged_capacitor():
    def link(ripple):
        return recording(grid_current=wave(100, 50), dc_voltage=700 + ripple * np.sin(2 * np.pi * 300 * TIME))

    model = windfdi.fit(link(3), methods=["current-signature"])
    assert not diagnose(link(3.3), model).findings
    for (finding,) in (diagnose(link(6), model).findings, diagnose(link(3 + 3 * LATE)).findings):
        assert (finding.component, finding.kind) == ("dc_link", "capacitance_loss")
        assert finding.magnitude == pytest.approx(50, abs=1)


def test_holes_gaps_and_a_stop_are_no_faults_and_hide_none():
    random = np.random.default_rng(1)
    kept = (random.random(len(TIME)) > 0.02) & ~((TIME > 0.5) & (TIME < 0.537))
    kept[:20] = True
    for negative, expected in ((0, []), (10, ["stator_winding"])):
        currents = (wave(100, 50) + wave(negative, -50) * LATE) * (TIME > 0.25)
        currents[(random.random(currents.shape) < 0.01) | ((TIME > 0.8) & (TIME < 0.85))] = np.nan
        found = diagnose(recording(TIME[kept], stator_current=currents[:, kept])).findings
        assert [finding.component for finding in found] == expected


@pytest.mark.parametrize("currents", [wave(0, 50), wave(100, 17), wave(100, 50) * np.nan])
def test_currents_that_show_no_grid_are_not_called_healthy(currents):
    with pytest.raises(WindfdiError, match="50 or 60 Hz"):
        diagnose(recording(stator_current=currents))
    with pytest.raises(WindfdiError, match="50 or 60 Hz"):
        windfdi.fit(recording(stator_current=currents), methods=["current-signature"])


def test_slow_data_is_refused():
    with pytest.raises(WindfdiError, match="1 kHz"):
        diagnose(recording(TIME * 50, stator_current=wave(100, 50)))


@pytest.mark.parametrize(
    ("load", "leads"), [(2, [0, 1, 2]), *product([10, 100], [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0]])]
)
def test_a_usual_unbalance_is_never_a_definite_short(load, leads):
    currents = (wave(load, 50) - wave(5, -50, np.radians(80)))[leads]
    data = recording(noise=0.05, stator_current=currents, grid_voltage=wave(325, 50) + wave(3.25, -50))
    findings = diagnose(data).findings
    assert all("grid" in finding.alternatives for finding in findings)
    assert not findings or (load < 100 and leads != [0, 1, 2])


def test_an_unbalanced_grid_does_not_hide_a_short():
    currents = wave(100, 50) - wave(15, -50, np.radians(70)) + wave(40, -50, np.radians(70)) * LATE
    grid, short = diagnose(recording(stator_current=currents, grid_voltage=wave(325, 50) + wave(9.75, -50))).findings
    assert (grid.kind, short.component) == ("unbalance", "stator_winding")
    assert short.onset == pytest.approx(1, abs=0.05)


def test_it_says_which_checks_a_fault_silences():
    notes = diagnose(recording(stator_current=wave(100, 50), grid_voltage=wave(325 - 100 * LATE, 50))).notes
    assert any("grid would hide" in note and "stator_winding" in note and "dc_link" not in note for note in notes)


def test_small_offsets_are_no_fault_once_the_machine_is_off():
    assert not diagnose(recording(stator_current=wave(100, 50) * ~LATE + [[0.4], [-0.2], [0.3]])).findings


def test_a_blackout_is_a_full_sag_that_lasts():
    data = recording(stator_current=wave(100, 50) * ~LATE, grid_voltage=wave(325, 50) * ~LATE)
    (finding,) = diagnose(data).findings
    assert (finding.kind, finding.magnitude, finding.end) == ("voltage_sag", pytest.approx(100, abs=0.1), None)


@pytest.mark.parametrize(("answer", "alternatives"), [(0, ("grid_voltage_l2",)), (50, ())])
def test_a_sag_that_the_currents_do_not_feel_may_be_the_sensor(answer, alternatives):
    voltage = wave(325, 50) * (1 - np.array([[0], [0.5], [0]]) * LATE)
    (finding,) = diagnose(
        recording(stator_current=wave(100, 50) + wave(answer, -50) * LATE, grid_voltage=voltage)
    ).findings
    assert (finding.component, finding.alternatives) == ("grid", alternatives)


def test_faults_of_wiring_are_described_as_such():
    (finding,) = diagnose(recording(stator_current=wave(100, 50) * [[1], [-1], [1]])).findings
    assert finding.component == "stator_current_l2" and "backward" in finding.detail
    one_phase = np.where(LATE, wave(87, 50)[0] * [[0], [1], [-1]], wave(100, 50))
    (finding,) = diagnose(recording(stator_current=one_phase)).findings
    assert "open lead" in finding.detail


def test_a_swinging_current_may_be_the_shaft():
    (finding,) = diagnose(recording(stator_current=wave(100 + 15 * np.sin(10 * np.pi * TIME), 50))).findings
    assert "drive_train" in finding.alternatives


@pytest.mark.parametrize(
    ("currents", "component"),
    [
        (wave(100, 50) + wave(3, -50), "stator_winding"),
        (wave(100 + 4 * np.sin(2 * np.pi * 78.5 * TIME), 50), "generator_bearing"),
        (wave(100, 50) * [[1], [0.75], [1]], "stator_current_l2"),
    ],
)
def test_the_budget_decides_a_fault_that_is_near_the_noise(currents, component):
    data = recording(noise=20, stator_current=currents, generator_speed=np.full(len(TIME), 2 * np.pi * 22))
    strict, lax = (windfdi.diagnose(data, methods=["current-signature"], false_alarms=n) for n in (1e-30, 1000))
    assert [component in [finding.component for finding in d.findings] for d in (strict, lax)] == [False, True]


def test_no_budget_moves_a_tolerance():
    for negative, budget, expected in ((2, 1e6, 0), (3, 1e-30, 1)):
        data = recording(stator_current=wave(100, 50) + wave(negative, -50))
        diagnosis = windfdi.diagnose(data, methods=["current-signature"], false_alarms=budget)
        assert len(diagnosis.findings) == expected
        assert any("tolerances" in note for note in diagnosis.notes)


def test_noise_alone_is_no_sensor_fault():
    time = np.arange(100_000) / 1000
    currents = 100 * np.cos(2 * np.pi * (60 * time - np.arange(3)[:, None] / 3))
    findings = diagnose(recording(time, noise=35, stator_current=currents)).findings
    assert not [finding for finding in findings if finding.component.startswith("stator_current")]


@pytest.mark.parametrize(
    ("quantity", "reading", "noise"),
    [("grid_voltage", 0, 0), ("grid_voltage", 0, 0.2), ("grid_voltage", 230, 0.2), ("rotor_current", 0.3, 0.2)],
)
def test_leads_that_are_not_connected_are_no_fault_and_hide_none(quantity, reading, noise):
    def logged(currents):
        return recording(noise=noise, stator_current=currents, **{quantity: np.full((3, len(TIME)), reading)})

    for model in (None, windfdi.fit(logged(wave(100, 50)), methods=["current-signature"])):
        diagnosis = diagnose(logged(wave(100, 50) + wave(10, -50) * LATE), model)
        assert [(finding.component, finding.alternatives) for finding in diagnosis.findings] == [
            ("stator_winding", ("grid",))
        ]
        assert any("show no grid" in text or "no current flows" in text for text in diagnosis.not_checked)


def test_voltages_that_are_connected_late_are_no_sag():
    currents = wave(100, 50) + wave(10, -50) * (TIME > 0.2)
    data = recording(stator_current=currents, grid_voltage=wave(325, 50) * (TIME > 0.507))
    assert [finding.component for finding in diagnose(data).findings] == ["stator_winding"]
    windfdi.check_method("current-signature", data)


def test_a_rounded_voltage_that_begins_to_flicker_is_no_aged_capacitor():
    link = np.round(700.1 + 0.4 * LATE + 0.2 * np.sin(2 * np.pi * 300 * TIME))
    assert not diagnose(recording(noise=0, stator_current=wave(100, 50), dc_voltage=link)).findings
