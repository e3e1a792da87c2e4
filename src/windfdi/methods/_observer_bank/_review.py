"""Learning from the start of the data what no model gives, and noticing a turbine that is not the nominal one."""

import math

import numpy as np

from windfdi.core._compiled import editable
from windfdi.core._turbines import Turbine, sensor_noise
from windfdi.core._types import Tree
from windfdi.methods._observer_bank._blades import PEERS, REFERENCES
from windfdi.methods._observer_bank._columns import ROTOR, Columns
from windfdi.methods._observer_bank._parameters import LOOSE, TIGHT, nominal_blade, set_blade, set_tolerances
from windfdi.methods._observer_bank._shaft import BLOCK_SECONDS
from windfdi.methods._observer_bank._speeds import IMPLIED

_FEWEST_ROWS = 25
_ENOUGH_ROWS = 6000
_MISFIT_REVIEWS = 4  # in a row: longer than a rate limit acts
_MEMBERS = {"gear_ratio": slice(0, 2), "generator_efficiency": slice(IMPLIED, IMPLIED + 1)}
_TOLERANCE = {"gear_ratio": "rotor", "generator_efficiency": "power"}


def _scale(speeds: Tree, nominal: float) -> tuple[float, float, bool, float]:
    """A reading's scale, its relative standard error, whether it is the nominal one, and the rows behind it.

    One twin may be faulty from the first row, so a single pair of sensors that agrees with `nominal` is enough.
    """
    rows = speeds["pair_rows"]
    used = rows >= _FEWEST_ROWS
    if not used.any():
        return math.nan, 0.0, True, 0.0
    own, other, own2, product, other2 = (
        speeds[f"pair_{name}"][used] for name in ("own", "other", "own2", "product", "other2")
    )
    scales = other / own
    errors = np.sqrt(np.maximum(other2 - 2 * scales * product + scales**2 * own2, 0.0)) / other
    if (np.abs(scales / nominal - 1) < 4 * errors + TIGHT["rotor"]).any():
        return nominal, float(errors.min()), True, float(rows.max())
    return float(np.median(scales)), float(errors.min()), False, float(rows.max())


def calibrate(state: Tree, turbine: Turbine, unknown: list[str], tolerances: Tree | None) -> None:
    """Set the gear ratio and the generator's efficiency from the rows so far, with room for their error."""
    nominal = {"gear_ratio": turbine.gear_ratio, "generator_efficiency": 1 / turbine.generator_efficiency}
    doubts, done = {}, True
    for name in unknown:
        scale, error, is_nominal, rows = _scale(state["speeds"][_MEMBERS[name]], nominal[name])
        state["speeds"]["scale"][_MEMBERS[name]] = scale
        # A scale that passes for nominal may still be off, until enough rows have confirmed it.
        doubts[_TOLERANCE[name]] = 0.0 if is_nominal and rows >= _ENOUGH_ROWS else 3 * error
        done &= rows >= _ENOUGH_ROWS
        state["oddities"].pop(name, None)
        if not is_nominal:
            shown = f"gear ratio is {scale:.4g}" if name == "gear_ratio" else f"generator efficiency is {1 / scale:.3g}"
            state["oddities"][name] = f"its {shown}"
    base = tolerances or (LOOSE if any(name in state["oddities"] for name in _MEMBERS) else TIGHT)
    set_tolerances(state, {name: value + doubts.get(name, 0.0) for name, value in base.items()})
    state["drive"]["calibrating"] = not done


def review_pitch(state: Tree, turbine: Turbine, columns: Columns, step: float) -> None:
    """Fall back on a less demanding reference if no blade follows its own. One blade's fault cannot cause that."""
    blades = state["blades"]
    first = blades[columns.blades[0]]
    if first["reference"] == PEERS:
        return
    misfit = first["shared_misfit"] > 0.4 * BLOCK_SECONDS
    blades["shared_misfit"] = 0.0
    if first["noise"]["slow"] > 4 * first["noise"]["white"] + 1e-3:
        noise = blades["noise"][columns.blades]
        misfit |= (noise["slow"] > 4 * noise["white"] + 1e-3).all()
    state["misfits"] = state["misfits"] + 1 if misfit else 0
    if state["misfits"] < _MISFIT_REVIEWS:
        return
    state["misfits"] = 0
    state["oddities"]["pitch"] = "its blades do not follow their command as the model does"
    for index in columns.blades:
        blade = editable(state["blades"])[index]
        reference = min(blade.reference + 1, PEERS)
        known = nominal_blade(turbine, columns, index, step)
        known["reference"] = REFERENCES[reference]
        known["command_is_held"] &= reference != PEERS
        set_blade(blade, known | {"twin_offset": blade.twin_offset}, step)


def review_noise(state: Tree, columns: Columns) -> None:
    """Compare the pitch twins' and the rotor sensors' noise with the nominal turbine's."""
    nominal = sensor_noise()
    twins = state["blades"]["twin_noise"]
    ratios = list(np.sqrt(twins["white"][twins["rows"] > 500] / 2) / nominal["pitch_1_a"])
    for speed in state["speeds"][: len(columns.named(ROTOR, ROTOR + 1))]:
        if speed["noise"]["rows"] > 500:
            ratios.append(math.sqrt(speed["variance"]) / speed["scale"] / nominal["rotor_speed_a"])
    if ratios and np.median(ratios) > 1.25:
        state["oddities"]["noise"] = f"its sensors are {np.median(ratios):.1f} times as noisy"
