import numpy as np
import polars as pl
import pytest
from reading.samples import RPM, assert_is, farm, noted, saved

from windfdi.io._read import read
from windfdi.io._vocabulary._names import understand

NAMES = {
    "wind_speed": "WindSpeed|WINDSPEED|Amb_WindSpeed_Avg|wtc_AcWindSp_mean|WEC: ava. windspeed|Wind (m/s)|风速",
    "wind_speed_std": "Wind speed, Standard deviation (m/s)|wind_speed_sd|"
    "Desviación velocidad viento|wtc_AcWindSp_stddev",
    "wind_direction": "Amb_WindDir_Abs_Avg|WMET_HorWdDir|Wa_avg|Wind (°)|Windrichtung",
    "vane_angle": "Amb_WindDir_Relative_Avg|Yaw error|WMET_HorWdDirRel|NacYawErr",
    "nacelle_direction": "Nacelle position (°)|wtc_NacelPos_mean|WNAC_Dir|Gondelposition",
    "power": "LV ActivePower (kW)|Grd_Prod_Pwr_Avg|WTUR_W|Patv|kw|GenPwr|P_g_m|Puissance active|Leistung Ø [kW]",
    "power_min": "MinimumPowerOutput|WEC: min. Power|Power (min)",
    "power_ref": "Turbine Power setpoint (kW)|wtc_PowerRef_endvalue|Sollleistung|WTUR_DmdW",
    "possible_power": "Grd_Prod_PsblePwr_Avg|Theoretical power|Potencia activa teórica|"
    "Mögliche Wirkleistung|WEC: ava. available P from wind",
    "reactive_power": "Q_avg|WTUR_VAr|Grd_Prod_ReactPwr_Avg",
    "pitch": "WROT_BlPthAngVal|Blds_PitchAngle_Avg|Ba_avg|pitchAngle",
    "pitch_2": "Blade angle (pitch position) B (°)|wtc_PitcPosB_mean|BldPitch2|blade_2_actual_angle|WROT_PtAngValBl2",
    "pitch_1_a": "beta1_m1|beta_1_m1|PITCH 1 A|Blade 1 pitch sensor 1",
    "pitch_ref": "beta_r|Pitch demand",
    "rotor_speed": "Rtr_RPM_Avg|WEC: ava. Rotation|wtc_MainSRpm_mean|Rotordrehzahl [U/min]",
    "generator_speed": "Generator rpm in latest period|Vitesse génératrice|Revoluciones generador",
    "wind_speed_80": "WS_80m|Wind speed 80 m (m/s)",
    "generator_speed_b": "omega_g_m2",
    "torque_ref": "tau_g_r|Generator torque setpoint",
    "stator_current_l3": "Ic|Stator current phase C|stator_current_L3",
    "ambient_temperature": "outdoor_temperature|T_amb|Température ambiante|Nacelle ambient temperature (°C)|"
    "AmbientTemperatue|wtc_AmbieTmp_mean",
    "generator_winding_temperature_1": "Gen_Phase1_Temp_Avg|Stator temperature 1 (°C)|GeneratorWinding1Temperature",
    "generator_bearing_temperature_2": "Gen_Bear2_Temp_Avg|Generator bearing NDE temp|Db2t_avg|wtc_GenBeRTm_mean",
    "gearbox_oil_temperature": "Getriebeöltemperatur|WTRM_TrmTmpGbxOil|Gear oil (°C)|齿轮箱油温",
    "gearbox_oil_inlet_temperature": "GearOilInletTemp",
    "main_bearing_temperature": "Rotor bearing temp (°C)|wtc_MainBTmp_mean",
    "converter_ambient_temperature": "Ambient temperature (converter) (°C)",
}
NOT_SIGNALS = (
    "Power factor|Leistungsfaktor|Energy Export (kWh)|Power (kWh)|Theoretical_Power_Curve (KWh)|Apparent power (kVA)|"
    "Rated power|Power limit|Pitch rate|Pitch (deg/s)|PtfmPitch|Wind1VelY|HSShftPwr|RotTorq|CorrectedWindSpeed|ot|rt|"
    "Active power budget|Wind speed variance|"
    "Amb_WindSpeed_Est_Avg|Cooling fan speed|Oil temperature setpoint|blade_1_2_act_angle_diff|P (hPa)|Motor current 1"
)


@pytest.mark.parametrize("name", NAMES)
def test_vendors_names(name):
    headers = [name, name.upper(), *NAMES[name].split("|")]
    assert {header: understand(header).full_name for header in headers} == dict.fromkeys(headers, name)


def test_near_misses_are_not_signals():
    assert [header for header in NOT_SIGNALS.split("|") if understand(header).name] == []


def test_the_measured_power_wins_in_any_order_of_columns():
    frame = farm(turbines=("T01",)).drop("turbine")
    rivals = dict.fromkeys(("Possible power", "Power setpoint", "Energy", "Power output"), frame["power"] * 1.5)
    table = frame.rename({"power": "Active power"}).with_columns(**rivals)
    for columns in (table.columns, table.columns[::-1]):
        recording = read(table.select(columns))
        np.testing.assert_allclose(recording.track["power"], frame["power"] * 1e3)
        np.testing.assert_allclose(recording.track["power_ref"], frame["power"] * 1.5e3)
        assert {"possible_power", "Energy", "Power output"} < set(recording.layout.signals)


def test_counters_are_ignored_and_unknown_numbers_kept():
    extras = {"": pl.int_range(120) * 7, "seq": pl.int_range(120), "Site ID": 4, "remark": pl.lit("fine")}
    recording = read(farm().with_columns(**extras, **{"Oil pressure (bar)": pl.col("wind_speed") / 3}))
    assert set(recording.layout.signals) - set(farm().columns) == {"Oil pressure (bar)"}
    assert recording.layout.unit("Oil pressure (bar)") == "bar"


def test_lettered_columns_are_blades_and_phases():
    letters = [f"{stem}_{letter}" for stem in ("pitch", "stator_current", "winding_temp") for letter in "abc"]
    recording = read(pl.DataFrame({"time": [0, 1]} | {name: [1.0, 2.0] for name in letters}))
    stems = ("generator_winding_temperature_", "pitch_", "stator_current_l")
    assert recording.layout.signals == tuple(f"{stem}{number}" for stem in stems for number in (1, 2, 3))


def in_si(rows):
    frame = farm(turbines=("T01",), rows=rows).drop("turbine")
    frame = frame.with_columns(pl.col("power") * 1e3, pl.col("rotor_speed", "generator_speed") * RPM)
    return frame.with_columns(generator_torque=pl.col("power") / pl.col("generator_speed") / 0.95)


@pytest.mark.parametrize("rows", [12, 300])
@pytest.mark.parametrize(
    ("name", "factor", "offset", "unit"),
    [
        ("power", 1e-3, 0, "kW"),
        ("power", 1e-6, 0, "MW"),
        ("rotor_speed", 1 / RPM, 0, "rpm"),
        ("generator_speed", 1 / RPM, 0, "rpm"),
        ("generator_torque", 1e-3, 0, "kN m"),
        ("ambient_temperature", 1, 273.15, "K"),
    ],
)
def test_units_are_inferred_and_noted(rows, name, factor, offset, unit):
    frame = in_si(rows)
    recording = read(frame.with_columns(pl.col(name) * factor + offset))
    for signal in recording.layout.signals:
        np.testing.assert_allclose(recording.track[signal], frame[signal], atol=1e-9)
    assert noted(recording, f"in {unit}")


def test_a_long_idle_start_or_a_later_fault_does_not_change_units():
    frame, row = farm(turbines=("T01",), rows=6000).drop("turbine"), pl.int_range(6000)
    idle = {"wind_speed": 2.0, "power": -4.0, "rotor_speed": 1.2, "generator_speed": 140.0}
    idling = frame.with_columns(
        pl.when(row < 2500).then(value).otherwise(name).alias(name) for name, value in idle.items()
    )
    track = read(idling).track
    assert (track["power"][0], track["generator_speed"][0]) == pytest.approx((-4000, 140 * RPM))
    faulty = in_si(6000).with_columns(
        pl.col("rotor_speed", "generator_speed") * pl.when(row > 2000).then(10).otherwise(1)
    )
    assert read(faulty).track["generator_speed"].tolist() == faulty["generator_speed"].to_list()


def test_stated_units_and_their_statistics(tmp_path):
    text = "time,Ambient temp (°F),Ambient temp std (°F),Wind speed [km/h],pitch_rad,Torque (%)\n0,212,9,36,1,50\n"
    recording = read(saved(tmp_path, text))
    values = [float(values[0]) for values in recording.track.signals.values()]
    assert values == pytest.approx([100, 5, 10, 57.29578, 50])
    assert recording.layout.units == {"generator_torque": ""}


def test_fill_values_are_gaps_but_impossible_readings_are_kept(tmp_path):
    text = "time,ambient_temperature,Power (kW)\n0,-273.2,999\n1,-9999,1500\n2,999,-9999.0\n3,3.4e38,65535\n4,5,1\n"
    track = read(saved(tmp_path, text)).track
    np.testing.assert_array_equal(track["ambient_temperature"], [-273.2, np.nan, np.nan, np.nan, 5])
    np.testing.assert_array_equal(track["power"], [999e3, 1500e3, np.nan, np.nan, 1e3])


def test_a_status_in_words(tmp_path):
    words = ["Running", "Manual stop", "Running (derated)", "No fault", "Zzz"]
    track = read(pl.DataFrame({"time": range(5), "Turbine status": words, "ws": [5.0] * 5})).track
    np.testing.assert_array_equal(track["status_stopped"], [0, 1, 0, 0, np.nan])
    np.testing.assert_array_equal(track["status_curtailed"], [0, 0, 1, 0, np.nan])


@pytest.mark.parametrize(
    ("stopped", "words"),
    [
        (0, "In service|En service|Not curtailed|Fault free|Keine Störung|Störungsfrei|En marche|Available"),
        (1, "Out of service|Hors service|Außer Betrieb|Not operational|Not OK|Disconnected|Parada|Défaut"),
    ],
)
def test_statuses_that_hold_their_opposites_word(stopped, words):
    track = read({"time": range(8), "Status": words.split("|"), "ws": [5.0] * 8}).track
    assert track.stack(["status_stopped", "status_curtailed"]).tolist() == [[stopped, 0]] * 8


def test_each_of_several_logs_counts_in_the_recordings_zone(tmp_path):
    logs = [
        saved(tmp_path, f"from,to\n2024-01-12 {hour}:00,2024-01-12 {hour}:10\n", f"{hour}.csv") for hour in (20, 21)
    ]
    recording = read(farm().drop("power").rename({"time": "Time (UTC+1)"}), events=logs)
    assert np.flatnonzero(recording.tracks["T01"]["status_stopped"]).tolist() == [0, 6]
    assert not noted(recording, "repeat")


def test_a_list_of_stops_given_as_events(tmp_path):
    log = "turbine,from,to\nT02,2024-01-12 20:00,2024-01-12 20:15\nT02,2024-01-12 20:12,2024-01-12 20:18\n"
    recording = read(farm().drop("power"), events=saved(tmp_path, log))
    assert recording.tracks["T02"]["status_stopped"][:3].tolist() == [1, 0.8, 0]
    assert np.nansum(recording.tracks["T01"]["status_stopped"]) == 0


@pytest.mark.parametrize("gear_ratio", [1, 17, 35, 118])
def test_generator_rpm_behind_any_gearbox(gear_ratio):
    frame = farm().with_columns(generator_speed=pl.col("rotor_speed") * gear_ratio)
    assert_is(read(frame), frame)


def test_a_header_that_the_values_contradict_is_noted():
    assert noted(read(farm().rename({"power": "Power (W)"})), "look like kW")
    assert not noted(read(farm().rename({"power": "Power (kW)"})), "look like")
