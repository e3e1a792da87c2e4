"""The doubly-fed turbine's state, and the rows that it writes."""

from enum import IntEnum

import numpy as np

from windfdi.plants._mechanics import BLADES, Shaft

MECHANICAL_STEP = 0.01  # s, for the wind, the blades and the tower
CONTROL_STEP = 0.05  # s, for the turbine's controller

MECHANICAL_SENSORS = (
    "wind_speed",
    "pitch_1",
    "pitch_2",
    "pitch_3",
    "rotor_speed",
    "generator_speed",
    "generator_torque",
)
THREE_PHASE = tuple(
    f"{name}_l{phase}"
    for name in ("stator_current", "rotor_current", "grid_current", "grid_voltage")
    for phase in "123"
)
SENSORS = (*MECHANICAL_SENSORS, "power", "reactive_power", "dc_voltage", *THREE_PHASE)
COMMANDS = ("pitch_ref", "torque_ref")
TRUE_VALUES = (
    *("true_pitch_1", "true_pitch_2", "true_pitch_3"),
    "true_generator_speed",
    "true_rotor_power",  # from the wind
    "true_tower_position",
    "true_rotor_current_d",  # in the frame of the infinite bus
    "true_rotor_current_q",
    "true_power",
    "true_reactive_power",
    "true_dc_voltage",
)
OUTPUTS = (*SENSORS, *COMMANDS, *TRUE_VALUES)


class Column(IntEnum):
    """Where each output, or the first of a group, stands in a row."""

    WIND = OUTPUTS.index("wind_speed")
    PITCH = OUTPUTS.index("pitch_1")
    ROTOR_SPEED = OUTPUTS.index("rotor_speed")
    GENERATOR_SPEED = OUTPUTS.index("generator_speed")
    TORQUE = OUTPUTS.index("generator_torque")
    POWER = OUTPUTS.index("power")
    REACTIVE_POWER = OUTPUTS.index("reactive_power")
    DC_VOLTAGE = OUTPUTS.index("dc_voltage")
    STATOR_CURRENT = OUTPUTS.index("stator_current_l1")
    ROTOR_CURRENT = OUTPUTS.index("rotor_current_l1")
    GRID_CURRENT = OUTPUTS.index("grid_current_l1")
    VOLTAGE = OUTPUTS.index("grid_voltage_l1")
    PITCH_REF = OUTPUTS.index("pitch_ref")
    TORQUE_REF = OUTPUTS.index("torque_ref")
    TRUE_VALUES = OUTPUTS.index("true_pitch_1")


_REAL = (
    *Shaft._fields,
    *("turns", "generator_angle", "defect_angle", "driving_torque", "tower_position", "tower_speed", "anemometer"),
    *("capacitor_voltage", "dc_voltage", "torque_sum", "sum_count"),
    *("filtered_speed", "pitch_integral", "pitch_ref", "torque_ref", "power_share"),  # of the turbine's controller
    *("torque_demand", "lock_angle", "steady_voltage", "dc_integral", "rotor_power"),  # of the converters'
    *("tracked_angle", "tracked_speed"),  # the encoder's, filtered
)
_COMPLEX = (
    *("stator_flux", "rotor_flux", "grid_current", "terminal_voltage", "short_current", "power_sum"),
    *("rotor_integral", "grid_integral", "quick_voltage", "steady_stator_current"),  # of the converters' controllers
)
STATE = np.dtype(
    [
        *((name, "f8") for name in _REAL),
        *((name, "c16") for name in _COMPLEX),
        *((name, "f8", BLADES) for name in ("pitch", "pitch_rate")),
        ("loop_currents", "f8", 3),
    ],
    align=True,
)
