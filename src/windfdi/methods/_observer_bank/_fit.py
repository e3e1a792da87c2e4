"""Fitting: identify the parameters, then run the bank on the healthy log to see how much room its tests need."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from windfdi.core._alarms import Log
from windfdi.core._errors import NotEnoughDataError
from windfdi.core._recording import Track, join_tracks
from windfdi.core._turbines import Turbine, load_turbine
from windfdi.core._types import Array, Tree
from windfdi.core._wording import list_text
from windfdi.methods._base import Method
from windfdi.methods._observer_bank import _identify, _shaft
from windfdi.methods._observer_bank._blades import COMMAND, LOOP, PEERS, REFERENCES
from windfdi.methods._observer_bank._columns import (
    GENERATOR,
    PITCH_REF,
    POWER,
    ROTOR,
    TORQUE,
    TORQUE_REF,
    WIND,
    Columns,
)
from windfdi.methods._observer_bank._parameters import LOOSE, SLOW_STEP, TIGHT, noise_levels, nominal_blade
from windfdi.methods._observer_bank._watch import Watch

_FEWEST_ROWS = 200
_WIDENING = 2.0
_MARGIN = 1.5  # other days will be a little worse than the worst of the log
_CAUTION = "actuators"
_SAME_SHAFT = 0.004  # two logs of one shaft give frequencies within this share


def fit_turbine(method: Method, tracks: Sequence[Track]) -> Tree:
    """What `start_state` takes as `learned`."""
    track, step = _one_after_another(tracks, method.layout.step), method.layout.step
    if len(track) < _FEWEST_ROWS:
        raise NotEnoughDataError(f"it needs {_FEWEST_ROWS} rows or more, and has {len(track)}.")
    turbine, columns = load_turbine(), Columns(method.layout)
    rows = track.stack(columns.signals)
    rows[~np.isfinite(rows)] = np.nan
    learned = {"step": step, "blades": _fit_blades(turbine, columns, track.time, rows, step), "noise": {}}
    learned["pitch_rate_seen"] = math.inf
    learned |= _fit_drive(turbine, columns, track.time, rows, step)
    if len(tracks) > 1:
        each = [_fit_shaft(turbine, columns, own.time, own.stack(columns.signals), step, learned) for own in tracks]
        found = [frequency for frequency in each if frequency]
        if found and max(found) / min(found) - 1 > _SAME_SHAFT:
            learned["shaft_varies"] = True
            learned["shaft_frequency"] = learned["shaft_frequency"] or float(np.mean(found))  # where to look
            method.log.note("shaft", "These logs come from different shafts, so each diagnosis learns its own anew.")
    return _make_room(method, learned, columns, track)


def _one_after_another(tracks: Sequence[Track], step: float) -> Track:
    """The tracks as one, with a gap between them, whatever their own clocks say."""
    moved, start = [], 0.0
    for track in filter(len, tracks):
        moved.append(Track(track.time - track.time[0] + start, track.signals))
        start = moved[-1].time[-1] + 100 * step
    return join_tracks(moved) if moved else Track([], {})


def _twins_mean(rows: Array, first: int) -> Array:
    one, other = rows[:, first], rows[:, first + 1]
    return np.where(np.isnan(other), one, np.where(np.isnan(one), other, (one + other) / 2))


def _middle(values: Array) -> float:
    """The mean without outliers. A median would be a whole step of a rounded reading."""
    values = values[np.isfinite(values)]
    if not len(values):
        return 0.0
    return float(np.clip(values, *np.quantile(values, [0.05, 0.95])).mean())


def _fit_blades(turbine: Turbine, columns: Columns, time: Array, rows: Array, step: float) -> Tree:
    """Each blade's parameters, under the reference that predicts the blades best."""
    blades = columns.blades
    angles = {blade: _twins_mean(rows, 2 * blade) for blade in blades}
    common = {
        blade: nominal_blade(turbine, columns, blade, step)
        | {"sensors": columns.blade_sensors(blade), "twin_offset": _middle(rows[:, 2 * blade] - rows[:, 2 * blade + 1])}
        for blade in blades
    }
    choices: list[tuple[float, Tree]] = []
    if len(blades) > 1:
        apart = np.array(list(angles.values())) - np.mean(list(angles.values()), axis=0)
        found = {"reference": REFERENCES[PEERS], "command_is_held": False}
        offsets = {
            str(b + 1): common[b] | found | {"offset": _middle(gap)} for b, gap in zip(blades, apart, strict=True)
        }
        # A model must leave little more than the sensor's own noise, or its errors will pass for faults.
        gaps = apart[:, np.isfinite(apart).all(axis=0)]
        noise = float(gaps.var(axis=1).mean()) * len(blades) / (len(blades) - 1) if gaps.size else math.inf
        choices.append((1.3 * noise, offsets))
    logs = {b: _identify.liveliest(time, np.column_stack([rows[:, PITCH_REF + b], angles[b]]), step) for b in blades}
    if blades and all(map(len, logs.values())):
        for reference, held in ((COMMAND, True), (COMMAND, False), (LOOP, True)):
            fits = {b: _identify.fit_actuator(logs[b], step, turbine, reference == LOOP, held) for b in blades}
            found = {"reference": REFERENCES[reference], "command_is_held": held}
            left = float(np.mean([variance for _, variance in fits.values()]))
            choices.append((left, {str(b + 1): common[b] | found | fits[b][0] for b in blades}))
    return min(choices, key=lambda choice: choice[0])[1] if choices else {}


def _fit_drive(turbine: Turbine, columns: Columns, time: Array, rows: Array, step: float) -> Tree:
    speed, torque = _twins_mean(rows, GENERATOR), rows[:, TORQUE if columns.has(TORQUE) else TORQUE_REF]
    found = {
        "converter_rate": turbine.converter_rate,
        "gear_ratio": _identify.fit_ratio(speed, _twins_mean(rows, ROTOR)),
        "generator_efficiency": _identify.fit_ratio(rows[:, POWER], torque * speed),
    }
    shown = rows[:, TORQUE]
    if not columns.has(TORQUE) and found["generator_efficiency"]:
        shown = rows[:, POWER] / (found["generator_efficiency"] * np.where(speed > 0, speed, np.nan))
    logged = _identify.liveliest(time, np.column_stack([rows[:, TORQUE_REF], shown]), step)
    if len(logged) and step <= SLOW_STEP:
        found["converter_rate"] = _identify.fit_converter(logged, step)
    return found | {"shaft_frequency": _fit_shaft(turbine, columns, time, rows, step, found)}


def _fit_shaft(turbine: Turbine, columns: Columns, time: Array, rows: Array, step: float, found: Tree) -> float | None:
    length = round(_shaft.BLOCK_SECONDS / step)
    if not (64 <= length <= _shaft.MOST_ROWS and columns.has(TORQUE_REF) and found["generator_efficiency"]):
        return None
    pitch, wind = (rows[:, column] if columns.has(column) else np.zeros(len(rows)) for column in (PITCH_REF, WIND))
    blocks = _identify.pieces(time, np.column_stack([rows[:, POWER], rows[:, TORQUE_REF], pitch, wind]), step, length)
    blocks = blocks[blocks[:, :, _shaft.LOAD].min(axis=1) > 0]
    blocks[:, :, _shaft.LOAD] = _identify.converter_output(blocks[:, :, _shaft.LOAD], step, found["converter_rate"])
    blocks[:, :, _shaft.SPEED] /= found["generator_efficiency"] * blocks[:, :, _shaft.LOAD]
    ratio = found["gear_ratio"] or turbine.gear_ratio
    return _identify.fit_shaft(blocks[:, 20:].copy(), step, _shaft.nominal_frequency(turbine), ratio)


def _rehearse(method: Method, learned: Tree, track: Track) -> Tree:
    """The bank's state after the healthy log, with alarm levels so high that it hardly ever names anything."""
    trial = copy.copy(method)
    trial.learned, trial.log, trial.false_alarms, trial.tracing = learned, Log(), 1e-30, False
    watch = Watch(trial)
    watch.shaft_obstacle = "not needed"
    trial.state = watch.start()
    watch.update(track)
    return trial.state


def _restless(state: Tree, rows: int) -> list[str]:
    """The tests that went higher than white noise would take them in so many rows."""
    blades, speeds = state["blades"], state["speeds"]["bank"]["peak"]
    level = math.log(rows) + 6.0
    peaks = {
        "pitch": blades["bank"]["peak"].max(),
        "pitch_twins": blades["twin_bank"]["peak"].max(),
        _CAUTION: blades["top_slowness"].max(),
        "torque": state["drive"]["bank"]["peak"].max(),
    }
    # One odd speed unsettles the others, so only the least trustworthy of them is given room.
    by_trust = {"power": speeds[4], "rotor": speeds[:2].max(), "generator": speeds[2:4].max()}
    odd = [name for name, peak in by_trust.items() if peak > max(level, 0.5 * speeds.max())]
    return [name for name, peak in peaks.items() if peak > level] + odd[:1]


def _make_room(method: Method, learned: Tree, columns: Columns, track: Track) -> Tree:
    least, most = TIGHT | {_CAUTION: 1.0}, LOOSE | {_CAUTION: 4.0}
    if learned["gear_ratio"] and abs(learned["gear_ratio"] / load_turbine().gear_ratio - 1) > 0.005:
        # Another machine altogether: its losses and its shaft hold more than one log shows.
        least |= {name: 3 * TIGHT[name] for name in ("rotor", "power", "torque")}
    room = dict(least)

    def settings() -> Tree:
        return {"tolerances": {name: room[name] for name in TIGHT}, "actuator_caution": room[_CAUTION]}

    while True:
        state = _rehearse(method, learned | settings(), track)
        restless = _restless(state, len(track))
        widened = [name for name in restless if room[name] < 2 * most[name]]
        if not widened:
            break
        for name in widened:
            room[name] *= _WIDENING
    for name in room:
        room[name] = most[name] if name in restless else room[name] * (_MARGIN if room[name] > least[name] else 1)
    if restless:
        tests = list_text([name.replace("_", " ") for name in restless])
        method.log.note("fit", f"The log does not look healthy to the tests of: {tests}. Fit on another if you can.")
    noise = {
        name: {"deviation": math.sqrt(level.white), "wander": math.sqrt(level.slow)}
        for name, level in noise_levels(state, columns)
        if level.rows >= _FEWEST_ROWS / 2
    }
    # No rate limit acted in the log, so there is none below this; nor has any turbine one below 7°/s.
    rate = max(1.05 * float(state["blades"]["top_pace"].max()), 7.0)
    return learned | settings() | {"noise": noise, "pitch_rate_seen": rate}
