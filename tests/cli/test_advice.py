import pytest

from windfdi.pipeline._advice import advise


def test_a_drastic_step_waits_for_the_check_that_settles_the_doubt():
    assert advise("stator_winding", "short_circuit")[1].startswith("Stop the generator")
    severity, action = advise("stator_winding", "short_circuit", ["grid"])
    assert severity == "high"
    assert action.index("phase voltages") < action.index("If the fault is in stator_winding, stop the generator")


@pytest.mark.parametrize("part", ["converter", "rotor", "grid", "rotor_side_converter", "dc_link", "transformer"])
def test_a_hot_part_is_told_to_be_cooled_whatever_its_other_faults(part):
    assert "cooling" in advise(part, "overheating")[1]


@pytest.mark.parametrize("column", ["fan_speed", "pitch_battery_voltage", "oil_level_bearing"])
def test_a_column_of_unknown_meaning_gets_general_advice(column):
    assert advise(column, "stuck") == advise("sensor_12", "stuck")
