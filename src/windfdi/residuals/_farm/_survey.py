"""What the data has shown of the farm itself: where its turbines stand, and where their pitch rests."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from windfdi.core._exhibits import Table
from windfdi.core._recording import Recording
from windfdi.core._types import Array, Tree
from windfdi.residuals._farm._filter import DELAY, GAIN


def rest_pitch(recordings: Sequence[Recording], rated_power: float) -> float | None:
    """The median turbine's mean pitch in partial load, or None if too little of that was recorded."""
    angles = []
    for recording in recordings:
        for track in recording.tracks.values():
            load = track["power"] / np.fmin(
                track["power_ref"], min(np.fmax.reduce(track["power"], initial=1), rated_power)
            )
            pitch = track["pitch"][(load > 0.01) & (load < 0.6)]
            pitch = pitch[np.isfinite(pitch)]
            if len(pitch) * recording.layout.step >= 60:
                angles.append(pitch[np.abs(pitch - np.quantile(pitch, 0.5, method="lower")) < 3].mean())
    return float(np.median(angles)) if angles else None


def survey(tracker: Tree, names: Sequence[str], block_length: float) -> list[Table]:
    """The learned delays and wakes, and the layout that they imply once every delay is known."""
    locked, states = tracker["turbines"]["confirmed"], tracker["filters"]["state"]
    if not locked.any():
        return []
    delays, gains = states[:, DELAY] * block_length, states[:, GAIN]
    shares = gains[locked].min() / np.where(locked, gains, np.nan)
    rows = [
        (name, round(float(delays[number]), 1), round(float(shares[number]), 2))
        if locked[number]
        else (name, None, None)
        for number, name in enumerate(names)
    ]
    caption = "Learned from the gusts, as they stood at the end of the data."
    tables = [Table("Wakes", ("turbine", "delay from the mast (s)", "share of the free wind"), rows, caption)]
    if locked.all():
        caption = (
            "Rows are turbines that meet a gust together, with the wind coming from the top. Places within a row do "
            "not show in the data, and are in name order."
        )
        tables.append(Table("Farm layout", ("turbine", "x", "y"), _places(delays, names), caption))
    return tables


def _places(delays: Array, names: Sequence[str]) -> list[tuple[str, float, float]]:
    order = np.argsort(delays)
    gaps = np.diff(delays[order])
    rows = np.split(order, np.flatnonzero(gaps > max(0.3 * gaps.max(), 5.0)) + 1)
    return [
        (name, place - (len(row) - 1) / 2, float(-depth))
        for depth, row in enumerate(rows)
        for place, name in enumerate(sorted((names[number] for number in row), key=lambda name: (len(name), name)))
    ]
