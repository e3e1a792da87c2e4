"""What the checks remember of each signal, and the events that they hand back."""

import numpy as np

from windfdi.core._compiled import Records
from windfdi.methods._sensor_checks._rules import PARTNERS

ENOUGH_RUNS = 24  # before a signal's past says anything about it
WIND_BINS = 16  # of 1 m/s

# A run is a stretch of equal readings, and a move is the change from one run to the next.
HABITS = [  # what a model keeps
    ("runs", "i8"),
    ("hold", "f8"),  # the shortest run: above 1 where a slower logger's values are repeated
    ("mean_run", "f8"),
    ("recent_run", "f8"),
    ("longest", "f8"),  # most rows of one run at which the signal should have moved
    ("resolution", "f8"),  # the smallest move
    ("stride", "f8"),  # the usual size of recent moves
    ("roughness", "f8"),  # share of recent moves that turned back: 2/3 in white noise, near 0 if smooth
    ("turns", "i8"),
    ("low", "f8"),
    ("high", "f8"),
    ("ceiling", "f8", (WIND_BINS,)),  # about the highest reading at each wind speed
    ("ceiling_rows", "f8", (WIND_BINS,)),
]
_RUN = [
    ("value", "f8"),
    ("since", "f8"),
    ("run", "i8"),
    ("fresh_runs", "i8"),  # in this recording, which may be rounded otherwise than the model's data
    ("entry", "f8"),  # size of the move that began it
    ("exposed", "i8"),  # rows at which the signal should have moved
    ("contradicted", "i8"),  # rows at which related signals showed that it cannot be right
    ("frozen", "i8"),  # rows at which nothing else moved either
    ("surprise", "f8"),
    ("anchors", "f8", (PARTNERS,)),  # the partners' readings as it began
]
_RANGE = [
    ("outside", "i8"),
    ("inside", "i8"),
    ("spikes", "i8"),
    ("outside_since", "f8"),
    ("inside_since", "f8"),
    ("first_outside", "f8"),
]
_TWINS = [
    ("pairs", "i8"),
    ("difference", "f8"),
    ("gap", "f8"),  # running mean of the difference
    ("gap_noise", "f8"),
    ("gap_since", "f8"),
    ("gap_size", "f8"),  # mean difference during the disagreement
    ("gap_rows", "i8"),
]
_FLAGS = ["present", "tested", "rising", "jumped", "anchored", "stuck", "out_of_range", "misread", "disagrees"]
SENSOR = np.dtype([*HABITS, *_RUN, *_RANGE, *_TWINS, *((flag, "?") for flag in _FLAGS)], align=True)

TESTED, STUCK, MOVES_AGAIN, OUT_OF_RANGE, WITHIN_RANGE, DISAGREE, AGREE, FROZEN = range(8)
EVENT = np.dtype([("what", "i8"), ("column", "i8"), ("time", "f8"), ("since", "f8"), ("value", "f8")])


def new_sensors(count: int, step: float) -> Records:
    sensors = np.zeros(count, SENSOR)
    sensors["value"] = np.nan
    sensors["hold"] = sensors["longest"] = 1
    sensors["mean_run"] = sensors["recent_run"] = max(1, 6 / step)  # until it shows otherwise, it may be held
    sensors["resolution"] = sensors["low"] = np.inf
    sensors["high"] = -np.inf
    return sensors
