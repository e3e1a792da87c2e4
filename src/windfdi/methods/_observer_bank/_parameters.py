"""What is known of a turbine, nominal or fitted, and the kernel's state that follows from it."""

import math
from collections.abc import Iterator

import numpy as np

from windfdi.core._compiled import Record, editable
from windfdi.core._turbines import Turbine
from windfdi.core._types import Tree
from windfdi.decisions._shift_bank import shift_level
from windfdi.methods._observer_bank._blades import BLADE, COMMAND, LOOP, PEERS, PITCH_SENSOR, REFERENCES, restart
from windfdi.methods._observer_bank._columns import (
    COMPONENTS,
    NOBODY,
    PITCH_REF,
    ROTOR,
    TORQUE,
    TORQUE_REF,
    Columns,
)
from windfdi.methods._observer_bank._drive import DRIVE, PATIENT_STEP
from windfdi.methods._observer_bank._shaft import BLOCK_SECONDS, MOST_ROWS, start_shaft
from windfdi.methods._observer_bank._speeds import IMPLIED, SPEED, SPEEDS
from windfdi.methods._observer_bank._verdicts import CLOCK, VERDICT
from windfdi.residuals._actuator_bank import design_models
from windfdi.residuals._trim import start_trim

CONTROLLER_STEP = 0.01  # s, of the nominal turbine
SLOW_STEP = 0.06  # s: beyond it a converter settles between two rows
FIRST_REVIEW = 32  # rows
YEAR = 365.25 * 86400

# What may be wrong in health: degrees for pitch, and shares of the value for the rest. TIGHT is for a turbine that
# matches its model, and LOOSE for an unknown one, whose losses change with its load.
TIGHT = {"pitch": 0.02, "pitch_twins": 0.02, "rotor": 5e-4, "generator": 5e-4, "power": 5e-4, "torque": 3e-4}
LOOSE = {"pitch": 0.25, "pitch_twins": 0.15, "rotor": 3e-3, "generator": 2e-3, "power": 0.05, "torque": 0.02}

# The budget goes where it buys the most time: to the two noisy rotor sensors, and to the shaft.
_ROTOR_SHARE, SHAFT_SHARE = 0.27, 0.3
_ROTOR_CREDIT = 3.0  # a part of what the rotor sensors' wait for more evidence saves is spent on a lower level
_OTHER_SHARE = (1 - 2 * _ROTOR_SHARE - SHAFT_SHARE) / 12
_REMEMBERED_ROWS = 300.0  # how much a fitted noise level counts against what the new rows show


def nominal_blade(turbine: Turbine, columns: Columns, blade: int, step: float) -> Tree:
    """The sharpest reference that the columns and the rate allow."""
    every_step = step < 1.25 * CONTROLLER_STEP
    # In a slower log the command is aliased: most of what moved the blade fell between the rows.
    if not columns.has(PITCH_REF + blade) or (not every_step and len(columns.blades) > 1):
        reference = PEERS
    else:
        reference = LOOP if every_step and len(columns.blade_sensors(blade)) == 2 else COMMAND
    return {
        "frequency": turbine.pitch_frequency,
        "damping": turbine.pitch_damping,
        "reference": REFERENCES[reference],
        "command_is_held": every_step and reference != PEERS,
        "offset": 0.0,
        "twin_offset": 0.0,
    }


def set_blade(blade: Record, known: Tree, step: float) -> None:
    blade.reference = REFERENCES.index(known["reference"])
    blade.offset, blade.twin_offset = known["offset"], known["twin_offset"]
    design_models(blade.models, known["frequency"], known["damping"], step, known["command_is_held"])
    start_trim(blade.trim, 0.12, 0.4)
    blade.noise.rows = blade.noise.white = blade.noise.slow = blade.noise.burst = 0.0
    restart(blade, 0.5)


def set_tolerances(state: Tree, tolerances: Tree) -> None:
    state["blades"]["tolerance"], state["blades"]["twin_tolerance"] = tolerances["pitch"], tolerances["pitch_twins"]
    state["speeds"]["tolerance"] = [tolerances[name] for name in ("rotor", "rotor", "generator", "generator", "power")]
    state["drive"]["tolerance"] = tolerances["torque"]


def noise_levels(state: Tree, columns: Columns) -> Iterator[tuple[str, Record]]:
    """Each residual's record of its noise, under a name that says which sensors it rests on."""
    for index in columns.blades:
        blade, names = editable(state["blades"])[index], columns.blade_sensors(index)
        yield f"{' and '.join(names)} against {REFERENCES[blade.reference]}", blade.noise
        if len(names) == 2:
            yield " against ".join(names), blade.twin_noise
    for index, name in enumerate(columns.signals[ROTOR : ROTOR + SPEEDS]):
        if name:
            yield f"{name} against its own past", editable(state["speeds"])[index].own
    if columns.has(TORQUE) and columns.has(TORQUE_REF):
        yield "torque against command", editable(state["drive"])[0].noise


def start_state(turbine: Turbine, columns: Columns, step: float, false_alarms: float, learned: Tree | None) -> Tree:
    """The state before the first row."""
    known = learned or {}
    state: Tree = {
        "clock": np.zeros(1, CLOCK),
        "verdicts": np.zeros(COMPONENTS, VERDICT),
        "blades": np.zeros(3, BLADE),
        "pitch_sensors": np.zeros(6, PITCH_SENSOR),
        "speeds": np.zeros(SPEEDS, SPEED),
        "drive": np.zeros(1, DRIVE),
        "block": np.full((min(max(round(BLOCK_SECONDS / step), 64), MOST_ROWS), 4), np.nan),
        "shaft": start_shaft(None if known.get("shaft_varies") else known.get("shaft_frequency")),
        "misfits": 0,
        "oddities": {},
    }
    clock, per_row = editable(state["clock"])[0], min(false_alarms * step / YEAR, 1e-4)
    clock.time, clock.step, clock.next_review = -math.inf, step, FIRST_REVIEW
    clock.level = shift_level(per_row * _OTHER_SHARE)
    clock.rotor_level = shift_level(per_row * _ROTOR_SHARE * (_ROTOR_CREDIT if step <= PATIENT_STEP else 1.0))
    clock.patience = max(5.0, 20 * step)
    verdicts = state["verdicts"]
    verdicts["rival"], verdicts["prediction"], verdicts["detected"] = NOBODY, np.nan, -np.inf
    verdicts["end"] = -np.inf
    same_rate = math.isclose(known.get("step", 0.0), step, rel_tol=0.05)
    _start_blades(state, turbine, columns, step, known, same_rate)
    _start_drive(state, turbine, columns, step, known)
    set_tolerances(state, known.get("tolerances", TIGHT))
    if same_rate:
        for name, noise in noise_levels(state, columns):
            if name in known["noise"]:
                noise.rows, noise.slow = _REMEMBERED_ROWS, known["noise"][name]["wander"] ** 2
                noise.white = noise.burst = known["noise"][name]["deviation"] ** 2
    return state


def _start_blades(state: Tree, turbine: Turbine, columns: Columns, step: float, known: Tree, same_rate: bool) -> None:
    blades = editable(state["blades"])
    blades.undecided_since, blades.caution = math.inf, known.get("actuator_caution", 1.0)
    for index in columns.blades:
        blade = nominal_blade(turbine, columns, index, step)
        fitted = known.get("blades", {}).get(str(index + 1))
        if fitted:
            same_log = same_rate and fitted["sensors"] == columns.blade_sensors(index)
            usable = same_log and (fitted["reference"] == REFERENCES[PEERS] or columns.has(PITCH_REF + index))
            blade |= {name: fitted[name] for name in (blade if usable else ("frequency", "damping", "twin_offset"))}
        blades[index].sensors = len(columns.blade_sensors(index))
        # With other blades to compare, a rate limit shows in all of them. Alone, assume a usual one.
        blades[index].fastest = known.get("pitch_rate_seen") or (math.inf if len(columns.blades) > 1 else 10.0)
        set_blade(blades[index], blade, step)


def _start_drive(state: Tree, turbine: Turbine, columns: Columns, step: float, known: Tree) -> None:
    drive, speeds = editable(state["drive"])[0], state["speeds"]
    drive.has_torque, drive.has_command = columns.has(TORQUE), columns.has(TORQUE_REF)
    drive.has_pitch_command = columns.has(PITCH_REF)
    rate = known.get("converter_rate", turbine.converter_rate)
    drive.retention = math.exp(-rate * step)
    # In a slow log a step of the command may fall anywhere between two rows.
    drive.mistrust = 0.02 if step < 1.25 * CONTROLLER_STEP else 0.2
    drive.modelled, drive.torque, drive.undecided_since = math.nan, math.nan, math.inf
    start_trim(drive.trim, 0.5, 1.5)
    if step > SLOW_STEP:
        # Learned weights would smooth the aliased command, and then trail every ramp. The lag is known well enough.
        start_trim(drive.trim, 0.0, 1.0)
        drive.retention = 0.0
        drive.trim.weights[0] = 1 - min((1 / rate + CONTROLLER_STEP / 2) / step, 1.0)
    speeds["recent"] = math.nan
    speeds["scale"] = [math.nan, math.nan, 1.0, 1.0, math.nan]
    if not columns.has(ROTOR + 2):  # the rotor's twins have only each other
        speeds["scale"][:2] = turbine.gear_ratio
    if known.get("gear_ratio"):
        speeds["scale"][:2] = known["gear_ratio"]
    if known.get("generator_efficiency"):
        speeds["scale"][IMPLIED] = 1 / known["generator_efficiency"]
    drive.calibrating = bool(unknown_scales(columns, known))


def unknown_scales(columns: Columns, known: Tree) -> list[str]:
    """The ratios that must be learned from the start of the data."""
    logged = {"gear_ratio": columns.has(ROTOR) and columns.has(ROTOR + 2)}
    logged["generator_efficiency"] = columns.has_implied_speed
    return [name for name, needed in logged.items() if needed and not known.get(name)]
