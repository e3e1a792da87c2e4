"""The doubly-fed turbine against its equivalent circuit, and each electrical fault against theory."""

import numpy as np
import pytest

from windfdi.plants._captures import CONDITIONS, labelled_captures
from windfdi.plants._catalogue import build_scenario, load_scenario

OHMS, OMEGA = 690**2 / 2e6, 120 * np.pi
STATOR, ROTOR = OHMS * (0.0069314 + 0.08083j), OHMS * (0.00906 + 0.09934j)
MAGNETISING = OHMS * 3.29j
CLEAN_GRID = {"grid_unbalance": 0, "grid_fifth_harmonic": 0, "grid_seventh_harmonic": 0}


def steady(wind, duration=1, *, fault=None, skip=0, **settings):
    uniform = {"mean": wind, "turbulence": 0, "shear": False, "tower_shadow": False}
    quiet = {"plant": "dfig", "duration": duration + skip, "wind": uniform, "sensors": {"noise": 0}, "waveforms": True}
    faults = [{"start": 0} | fault] if fault else []
    simulator = build_scenario(quiet | {"parameters": CLEAN_GRID, "faults": faults} | settings).simulator(0)
    return simulator.record(duration + skip, simulator.outputs).track.between(skip)


def vector(track, name):
    return 2 / 3 * sum(track[f"{name}_l{n + 1}"] * np.exp(2j * np.pi / 3 * n) for n in range(3))


def phasor(track, values, hertz):
    window = np.hanning(len(track))
    return np.sum(window * values * np.exp(-2j * np.pi * hertz * track.time)) / window.sum()


def slip_of(track):
    return 1 - 2 * track["true_generator_speed"].mean() / OMEGA


def strongest(track, values):
    """The frequency of the largest line of a complex signal."""
    spectrum = np.abs(np.fft.fft(np.hanning(len(track)) * values, 8 * len(track)))
    return np.fft.fftfreq(len(spectrum), track.time[1] - track.time[0])[spectrum.argmax()]


@pytest.mark.parametrize("wind", [6, 10, 18])
def test_steady_state_agrees_with_the_equivalent_circuit(wind):
    track = steady(wind)
    slip = slip_of(track)
    voltage, stator, grid = (
        phasor(track, vector(track, n), 60) for n in ("grid_voltage", "stator_current", "grid_current")
    )
    air_gap = voltage + STATOR * stator
    rotor = air_gap / MAGNETISING + stator
    assert np.abs(vector(track, "rotor_current")) == pytest.approx(abs(rotor), rel=1e-3)
    assert strongest(track, vector(track, "rotor_current")) == pytest.approx(60 * slip, abs=0.1)
    air_gap_power = 1.5 * (air_gap * stator.conjugate()).real
    assert track["generator_torque"] == pytest.approx(air_gap_power / (OMEGA / 2), rel=1e-3)

    stator_power, converter_power = (1.5 * (voltage * current.conjugate()).real for current in (stator, grid))
    stator_loss, rotor_loss, filter_loss = (
        1.5 * resistance * abs(current) ** 2
        for resistance, current in ((STATOR.real, stator), (ROTOR.real, rotor), (0.0015 * OHMS, grid))
    )
    delivered = track["power"].mean() + stator_loss + rotor_loss + filter_loss
    assert track["true_rotor_power"].mean() == pytest.approx(delivered, rel=1e-3)
    assert converter_power == pytest.approx(-slip * stator_power, abs=0.02 * stator_power)
    assert converter_power + rotor_loss + filter_loss == pytest.approx(-slip * air_gap_power, abs=100)
    assert track["dc_voltage"] == pytest.approx(1200, abs=0.05)
    assert abs(track["reactive_power"].mean()) < 3e3


@pytest.mark.parametrize("wind", [13.5, 14, 17, 21, 25])
def test_rated_power_and_speed_are_held(wind):
    track = steady(wind, 60, waveforms=False, electrical_rate=2000, sensors={})
    assert track["true_power"].mean() == pytest.approx(2e6, rel=0.003)
    assert track["true_power"] == pytest.approx(2e6, rel=0.01)
    assert track["true_generator_speed"] == pytest.approx(195.8, rel=0.005)


def test_13_metres_a_second_needs_a_better_rotor_than_ours():
    assert 0.5 * 1.225 * np.pi * 30.56**2 * 13**3 * 0.47 < 2e6
    track = steady(13, parameters=CLEAN_GRID | {"peak_power_coefficient": 0.52})
    assert track["power"] == pytest.approx(2e6, rel=0.005)
    assert track["generator_speed"] == pytest.approx(195.8, rel=0.005)


@pytest.mark.parametrize("wind", [5, 8, 11, 13])
def test_peak_power_is_tracked_below_rated(wind):
    track = steady(wind, 30, waveforms=False, electrical_rate=2000)
    assert track["true_rotor_power"][-1] == pytest.approx(0.5 * 1.225 * np.pi * 30.56**2 * wind**3 * 0.47, rel=2e-3)


def test_the_loops_ride_through_turbulence():
    track = (
        build_scenario({"plant": "dfig", "duration": 100, "wind": {"mean": 22}, "electrical_rate": 2000})
        .run(1)
        .recording.track
    )
    assert track["power"] == pytest.approx(2e6, rel=0.02)
    assert track["generator_speed"] == pytest.approx(195.8, rel=0.04)


def test_pitch_keeps_to_its_limits_and_the_tower_sways_at_its_own_frequency():
    shock = {"target": "generator_speed", "kind": "gain", "size": 1.2, "start": 1, "end": 1.5}
    track = steady(14, 40, fault=shock, waveforms=False, electrical_rate=2000)
    assert np.abs(np.diff(track["pitch_1"])).max() == pytest.approx(10 * 0.05)
    assert track["pitch_1"].min() == 0
    late = track.between(5)
    assert abs(strongest(late, np.gradient(np.gradient(late["true_tower_position"])))) == pytest.approx(
        np.sqrt(5.55e6 / 250e3) / (2 * np.pi), abs=0.05
    )


def test_the_anemometer_lags_by_half_a_second():
    track = steady([[0, 8], [10, 13]], 10, waveforms=False, electrical_rate=2000).between(5)
    assert track["wind_speed"] == pytest.approx(8 + 0.5 * (track.time - 0.5), abs=0.005)


FAULTS = {
    "rotor switch": {"target": "rotor_side_converter", "kind": "open_switch", "size": 1.0, "phase": 2},
    "grid switch": {"target": "grid_side_converter", "kind": "open_switch", "size": 1.0, "phase": 3, "switch": "lower"},
    "short": {"target": "stator_winding", "kind": "short_circuit", "size": 0.05, "phase": 2},
    "capacitor": {"target": "dc_link", "kind": "capacitance_loss", "size": 0.5},
    "sag": {"target": "grid", "kind": "voltage_sag", "size": 0.3, "phase": 1},
    "bias": {"target": "rotor_current_l1", "kind": "bias", "size": 100.0},
    "gain": {"target": "rotor_current_l3", "kind": "gain", "size": 1.2},
    "bearing": {"target": "generator_bearing", "kind": "vibration", "size": 2000.0},
}
# Where each fault puts its strongest new line in a space vector, in Hz, at slip s.
SIGNATURES = {
    "rotor switch": ("stator_current", lambda s: 60 * (1 - s)),  # direct current in the rotor
    "grid switch": ("grid_current", lambda s: 0),
    "short": ("stator_current", lambda s: -60),
    "sag": ("stator_current", lambda s: -60),
    "bias": ("stator_current", lambda s: 60 * (1 - s)),
    "gain": ("stator_current", lambda s: 60 * (1 - 2 * s)),  # a negative sequence in the rotor
    "bearing": ("stator_current", lambda s: 60 + 3.57 * 30 * (1 - s)),
}


def resized(fault, factor):
    healthy = 1 if fault["kind"] == "gain" else 0
    return fault | {"size": healthy + factor * (fault["size"] - healthy)}


@pytest.mark.parametrize("wind", [8, 11])
@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_stands_where_theory_puts_it_and_fades_with_the_fault(name, wind):
    signal, theory = SIGNATURES[name]
    lines = []
    for factor in (1, 0.1, 1e-3, 0):
        # The ripple's first kick rings the shaft for some seconds.
        track = steady(wind, fault=resized(FAULTS[name], factor), skip=6 * (name == "bearing"))
        values, expected = vector(track, signal), theory(slip_of(track))
        values -= phasor(track, values, 60) * np.exp(1j * OMEGA * track.time)
        lines.append(abs(phasor(track, values, expected)))
        if factor == 1:
            found = strongest(track, values)
            # A torque ripple puts a line on each side of the grid's frequency.
            assert (60 + abs(found - 60) if name == "bearing" else found) == pytest.approx(expected, abs=0.5)
    assert lines[0] > 0.2  # A; sensor noise leaves 0.02 A in a second's spectrum
    assert lines[0] > lines[1] > lines[2] > lines[3]
    assert lines[2] < 0.02 * lines[0]
    assert lines[3] < 1e-3 * lines[0]


def test_an_aged_capacitor_ripples_at_six_times_the_grid_frequency_by_its_impedance():
    def ripple(lost):
        track = steady(10, fault=FAULTS["capacitor"] | {"size": lost}, parameters={})
        assert abs(strongest(track, track["dc_voltage"] - 1200)) == pytest.approx(360, abs=0.5)
        return abs(phasor(track, track["dc_voltage"], 360))

    def impedance(lost):
        return abs(0.004 * (1 + 5 * lost) + 1 / (6j * OMEGA * 0.01 * (1 - lost)))

    for lost in (0.5, 0.2, 1e-3):
        assert ripple(lost) / ripple(0) == pytest.approx(impedance(lost) / impedance(0), rel=0.03)


def test_an_open_switch_takes_away_one_half_wave():
    rotor = steady(10, fault=FAULTS["rotor switch"])["rotor_current_l2"]
    assert rotor.max() < 0.1 and rotor.min() < -1000
    grid = steady(18, fault=FAULTS["grid switch"])["grid_current_l3"]
    assert grid.min() > -0.2 * grid.max()


def test_shorted_turns_draw_the_negative_sequence_of_their_loop():
    stiff = CLEAN_GRID | {"transformer_inductance": 1e-6, "transformer_resistance": 1e-6}
    track = steady(10, fault=FAULTS["short"], parameters=stiff | {"line_inductance": 0, "line_resistance": 0})
    share = 0.05
    loop = share * 690 * (2 / 3) ** 0.5 / (share * (1 - 2 * share / 3) * STATOR + 0.005)
    assert abs(phasor(track, vector(track, "stator_current"), -60)) == pytest.approx(share * abs(loop) / 3, rel=0.01)


@pytest.mark.parametrize(("phase", "positive", "negative"), [(None, 0.7, 0), (2, 0.9, 0.1)])
def test_a_sag_has_its_sequence_voltages(phase, positive, negative):
    stiff = {"transformer_inductance": 1e-6, "transformer_resistance": 1e-6, "line_inductance": 0, "line_resistance": 0}
    track = steady(10, fault=FAULTS["sag"] | {"phase": phase}, parameters=CLEAN_GRID | stiff)
    sequences = [abs(phasor(track, vector(track, "grid_voltage"), f)) / (690 * (2 / 3) ** 0.5) for f in (60, -60)]
    assert sequences == pytest.approx([positive, negative], abs=1e-3)


@pytest.mark.parametrize("name", [None, *FAULTS])
def test_halving_the_step_changes_nothing_that_matters(name):
    coarse, fine = (steady(10, fault=FAULTS.get(name), parameters={}, electrical_rate=rate) for rate in (6000, 12000))
    for signal in ("power", "dc_voltage", "generator_speed"):
        assert coarse[signal].mean() == pytest.approx(fine[signal].mean(), rel=2e-3)
    for signal in ("stator_current_l1", "grid_current_l1", "power", "dc_voltage"):
        assert coarse[signal].std() == pytest.approx(fine[signal].std(), rel=0.08)


def test_blocks_of_any_length_give_the_same_run():
    scenario = load_scenario("dfig-electrical")
    whole, simulator = scenario.simulator(2).advance(15_000), scenario.simulator(2)
    parts = [simulator.advance(rows)["stator_current_l1"] for rows in (1, 59, 61, 5000, 9879)]
    assert np.array_equal(np.concatenate(parts), whole["stator_current_l1"])


def test_a_labelled_set_covers_the_conditions_and_repeats():
    captures = list(labelled_captures(16, 5, duration=0.2, late_share=0.5, spread=True))
    assert [capture.label for capture in captures] == 2 * list(CONDITIONS)
    assert len({capture.metadata["wind"] for capture in captures}) == 16
    for capture in captures:
        assert [fault.label for fault in capture.run.truth] == [capture.label] * (capture.label != "healthy")
        assert not [name for name in capture.run.recording.layout.signals if name.startswith("true_")]
        measured = 1 - 2 * capture.run.recording.track["generator_speed"].mean() / OMEGA
        assert capture.metadata["slip"] == pytest.approx(measured, abs=1e-3)
    again = next(labelled_captures(1, 5, duration=0.2, late_share=0.5, spread=True))
    assert np.array_equal(again.run.recording.track["power"], captures[0].run.recording.track["power"])
