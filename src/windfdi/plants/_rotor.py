"""The rotor's torque coefficient: a smooth formula, or a table from a file."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from windfdi.core._errors import WindfdiError
from windfdi.core._text import read_text
from windfdi.core._turbines import Turbine
from windfdi.core._types import Array

# Kernels look every surface up on this one grid, which holds the nodes of the usual tables exactly.
RATIO_STEP, PITCH_STEP, LOWEST_PITCH = 0.05, 0.25, -10.0
RATIOS = np.arange(321) * RATIO_STEP
PITCHES = LOWEST_PITCH + np.arange(421) * PITCH_STEP

_ROSCO_BLOCKS = ("tsr vector", "pitch angle vector", "torque coefficient")
_BLADE_EFFICIENCY = 0.82  # what drag and tip losses leave of an ideal disc's power; gives a Ct of 0.8 at the peak
_PEAK, _PEAK_RATIO = 0.4554, 8.0  # of the formula's power coefficient
# Fitted to the 4.8 MW benchmark's surface. Rows are powers of sin β, columns powers of λ.
_ATTACHED = ((0.080008, 0.001893, -0.00058807), (0.22798, -0.13168, 0.012612), (-0.96507, 0.40717, -0.058502))
_STALLED = (0.015747, 0.026908)
_INFLOW, _STALL_ANGLE, _STALL_WIDTH = 3.2029, 0.62522, 0.057909


def torque_coefficient(ratio: ArrayLike, pitch: ArrayLike) -> Array:
    """Cq at a tip-speed ratio and a pitch in degrees: attached and stalled flow, blended by the angle of attack."""
    ratio, angle = np.broadcast_arrays(ratio, np.radians(pitch))
    attached = np.polynomial.polynomial.polyval2d(np.sin(angle), ratio, _ATTACHED)
    stalled = np.polynomial.polynomial.polyval(np.sin(angle), _STALLED)
    attack = np.arctan2(_INFLOW, ratio) - angle
    return stalled + (attached - stalled) / (1 + np.exp((attack - _STALL_ANGLE) / _STALL_WIDTH))


def torque_surface(turbine: Turbine, table: str | None = None) -> Array:
    """Cq on the grid `RATIOS` × `PITCHES`, from a file or from the formula moved to the turbine's peak."""
    if table is None:
        return _formula_surface(turbine.peak_power_coefficient, turbine.peak_tip_speed_ratio)
    ratios, pitches, values = (_read_matlab if table.lower().endswith(".mat") else _read_rosco)(Path(table))
    if values.shape != (len(ratios), len(pitches)):
        values = values.T
    rising = all(len(axis) > 1 and np.all(np.diff(axis) > 0) for axis in (ratios, pitches))
    if not rising or values.shape != (len(ratios), len(pitches)) or not np.isfinite(values).all():
        raise WindfdiError(
            f"{table}: a rotor table needs rising tip-speed ratios and pitch angles, and one number for each pair."
        )
    by_pitch = np.array([np.interp(PITCHES, pitches, row) for row in values])
    return np.column_stack([np.interp(RATIOS, ratios, column) for column in by_pitch.T])


def thrust_surface(torque: Array) -> Array:
    """Ct on the same grid, from the slowing of the air that momentum theory needs for the power taken."""
    slowing = np.linspace(-0.5, 1 / 3, 64)
    ideal = RATIOS[:, None] * torque / _BLADE_EFFICIENCY
    return np.interp(ideal, 4 * slowing * (1 - slowing) ** 2, 4 * slowing * (1 - slowing))


@cache
def _formula_surface(peak: float, peak_ratio: float) -> Array:
    stretch = _PEAK_RATIO / peak_ratio
    ratios = np.minimum(stretch * RATIOS, RATIOS[-1])  # the fit is not trusted beyond the grid
    return peak / _PEAK * stretch * torque_coefficient(ratios[:, None], PITCHES)


def _read_matlab(path: Path) -> tuple[Array, Array, Array]:
    from scipy.io import loadmat

    try:
        content = loadmat(str(path))
        ratios, pitches, values = (np.asarray(content[name], float) for name in ("Lambda", "Angle", "Cq"))
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise WindfdiError(
            f"{path}: cannot read this rotor table. Save the arrays Lambda, Angle and Cq with MATLAB's -v7 option."
        ) from error
    return ratios.ravel(), pitches.ravel(), values


def _read_rosco(path: Path) -> tuple[Array, Array, Array]:
    """In ROSCO's Cp_Ct_Cq layout, a comment line names each block of numbers."""
    blocks: dict[str, list[list[str]]] = {}
    heading = ""
    for line in read_text(path).splitlines():
        if line.lstrip().startswith("#"):
            heading = next((words for words in _ROSCO_BLOCKS if words in line.lower()), "")
        elif line.strip():
            blocks.setdefault(heading, []).append(line.split())
    try:
        ratios, pitches, values = (np.array(blocks[heading], float) for heading in _ROSCO_BLOCKS)
    except (KeyError, ValueError) as error:
        raise WindfdiError(
            f"{path}: this is no rotor table. Name a .mat file, or ROSCO's Cp_Ct_Cq text with its blocks"
            " 'Pitch angle vector', 'TSR vector' and 'Torque coefficient'."
        ) from error
    return ratios.ravel(), pitches.ravel(), values
