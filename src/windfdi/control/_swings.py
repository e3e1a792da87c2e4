"""The four swings that Stallon et al. (2024) act against."""

import numpy as np

from windfdi.core._recording import Track
from windfdi.core._types import Array

# Each swing's name, unit and signals. Seen from the synchronous frame, a rotor current's harmonics are its swing.
SWINGS = (
    ("active power swing", "W", ("true_power",)),
    ("reactive power swing", "var", ("true_reactive_power",)),
    ("rotor current harmonics", "A", ("true_rotor_current_d", "true_rotor_current_q")),
    ("DC voltage swing", "V", ("true_dc_voltage",)),
)
SWING_SIGNALS = tuple(name for _, _, names in SWINGS for name in names)


def swings(track: Track) -> Array:
    """Each swing as the RMS about a straight line, which takes out the slow changes that the wind makes."""
    time = track.time - track.time.mean()

    def variance(values: Array) -> float:
        return max(float(values.var() - (time @ values) ** 2 / (time @ time) / len(time)), 0.0)

    return np.sqrt([sum(variance(track[name]) for name in names) for _, _, names in SWINGS])
