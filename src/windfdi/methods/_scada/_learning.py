"""Learning a turbine or a farm from a frame: operation, neighbours, each signal's model, and its threshold.

The stored form has an entry for each turbine:

    name        the turbine's
    plant       its wind, drive and ambient signals, rating, resolution, power curve, setpoint and compass offset
    neighbours  other turbines, the most alike first
    signals     a model for each signal, with its `calibration`
    unlearned   why a signal has none
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._errors import NotEnoughDataError
from windfdi.core._recording import Layout
from windfdi.core._types import Array, Tree
from windfdi.decisions._budget import calibrate
from windfdi.decisions._shift import compare
from windfdi.methods._scada._channels import ROLES, first_of, quantity_of
from windfdi.methods._scada._conditions import Conditions, blank_stuck, compass_of, farm_weather, mean_angle
from windfdi.methods._scada._grid import BLOCKS_A_DAY, DAY, Frame, wrap
from windfdi.methods._scada._models import Regressor, Residual, learn_signal, residual_of
from windfdi.methods._scada._states import (
    State,
    learn_curve,
    learn_load,
    learn_rating,
    learn_resolution,
    learn_setpoint,
)

FEWEST_DAYS = 14
NEIGHBOURS = 5
Entries = list[Tree | None]  # by position in the layout's turbines


class Job(NamedTuple):
    """What a method watches."""

    layout: Layout
    roles: Mapping[str, str]
    farm: bool
    regressor: Regressor | None


def days_of_data(frame: Frame, turbine: int) -> float:
    counts = [np.count_nonzero(~np.isnan(values[turbine])) for values in frame.signals.values()]
    return max(counts, default=0) * frame.step / DAY


def weather_of(frame: Frame, job: Job, entries: Entries) -> dict[str, Array]:
    if not job.farm:
        return {}
    return farm_weather(frame, job.layout, np.array([own["plant"]["north"] if own else np.nan for own in entries]))


def neighbours_of(job: Job, entries: Entries) -> NDArray[np.int64]:
    """Each turbine's nearest neighbours that have a model, as positions, filled up with -1."""
    position = {own["name"]: index for index, own in enumerate(entries) if own}
    table = np.full((len(entries), min(NEIGHBOURS, len(entries) - 1)), -1)
    for row, own in zip(table, entries, strict=True):
        if own:
            names = dict.fromkeys((*own["neighbours"], *islice(position, NEIGHBOURS + 1)))
            nearest = [position[name] for name in names if name in position and name != own["name"]][: len(row)]
            row[: len(nearest)] = nearest
    return table


def learn(frame: Frame, job: Job, before: Entries, wanted: Mapping[int, Collection[str] | None]) -> Entries:
    """Learn the `wanted` signals of each turbine (None: the whole turbine), and keep the rest of `before`."""
    blank_stuck(frame, {})
    wanted = {turbine: names for turbine, names in wanted.items() if days_of_data(frame, turbine) >= FEWEST_DAYS}
    entries = list(before)
    whole = [turbine for turbine, names in wanted.items() if names is None or before[turbine] is None]
    for turbine in wanted:
        blank: Tree = {"name": job.layout.turbines[turbine], "neighbours": [], "signals": {}, "unlearned": {}}
        old = (turbine not in whole and before[turbine]) or blank
        entries[turbine] = {**old, "signals": dict(old["signals"]), "unlearned": dict(old["unlearned"])}
    turned = [
        turbine for turbine, names in wanted.items() if turbine in whole or compass_of(job.layout) in (names or ())
    ]
    north = _compass_offsets(frame, job, before, turned)
    weather = farm_weather(frame, job.layout, north) if job.farm else {}
    alike = _likeness(frame) if job.farm and whole else None
    conditions: dict[int, Conditions] = {}
    for turbine, entry in enumerate(entries):
        if entry is None:
            continue
        if turbine in whole and alike is not None:
            entry["neighbours"] = [job.layout.turbines[other] for other in alike[turbine] if other != turbine]
        if turbine in whole:
            entry["plant"] = _learn_plant(frame, turbine, job.layout, weather)
        elif {entry["plant"]["wind"], entry["plant"]["drive"]} & set(wanted.get(turbine) or ()):
            entry["plant"] = _with_curve(entry["plant"], frame, turbine, job.layout, weather)
        if turbine in wanted:
            entry["plant"] = {**entry["plant"], "north": float(north[turbine])}
        conditions[turbine] = Conditions(frame, turbine, job.layout, weather, entry["plant"], {})
    for name in job.roles:
        learners = [t for t in wanted if t in whole or _is_affected(name, entries[t], wanted[t] or ())]
        if learners:
            _learn_across(name, frame, job, entries, conditions, learners)
    return entries


def _is_affected(name: str, entry: Tree | None, names: Collection[str]) -> bool:
    """Whether `name` is to be learned, or is predicted from a signal that is."""
    model = entry["signals"].get(name) if entry else None
    if entry is None or model is None:
        return name in names
    feeds = {*model["sensitivity"], entry["plant"]["wind"] if model["role"] == "power" else name}
    if model["role"] in ("heading", "compass"):  # a compass that is set anew moves both directions
        feeds |= {own for own in names if quantity_of(own) in ("nacelle_direction", "wind_direction")}
    return name in names or not feeds.isdisjoint(names)


def _learn_across(
    name: str, frame: Frame, job: Job, entries: Entries, conditions: Mapping[int, Conditions], learners: Sequence[int]
) -> None:
    """Learn one signal on the `learners`, then calibrate each against its neighbours."""
    role = ROLES[job.roles[name]]
    others = [other for other, own in job.roles.items() if other != name and own in ("thermal", "unknown")]
    rows = Residual(*np.full((2, len(entries), len(frame.time)), np.nan))
    models: dict[int, Tree] = {}
    for turbine, entry in enumerate(entries):
        if entry is None:
            continue
        try:
            if turbine in learners:
                models[turbine], own = learn_signal(name, job.roles[name], conditions[turbine], others, job.regressor)
            elif name in entry["signals"]:
                own = residual_of(name, entry["signals"][name], conditions[turbine], job.regressor)
            else:
                continue
            rows.value[turbine], rows.variance[turbine] = own
        except NotEnoughDataError as error:
            entry["unlearned"][name] = str(error)
    neighbours = neighbours_of(job, entries) if role.weathered else np.empty((len(entries), 0), np.int64)
    seen = compare(*rows, neighbours, frame.rows, role.period)
    # The calibration pools all turbines that have a residual, so those that keep their models need their true sizes.
    known = {turbine: own["signals"][name] for turbine, own in enumerate(entries) if own and name in own["signals"]}
    known |= models
    sizes = [tuple(known[turbine]["sizes"]) if turbine in known else (1.0, 1.0) for turbine in range(len(entries))]
    calibrations = calibrate(frame.blocks, seen, neighbours, sizes, role.rules(job.farm), 365.25 * BLOCKS_A_DAY)
    for turbine, entry in enumerate(entries):
        if entry and turbine in models and calibrations[turbine]:
            entry["signals"][name] = models[turbine] | {"calibration": calibrations[turbine]}
            entry["unlearned"].pop(name, None)
        elif entry and turbine in models:
            reason = "too few usable hours" if role.stands_alone else "too few neighbours to compare it with"
            entry["unlearned"][name] = f"it has {reason}"


def _learn_plant(frame: Frame, turbine: int, layout: Layout, weather: Mapping[str, Array]) -> Tree:
    present = [name for name, values in frame.signals.items() if np.count_nonzero(values[turbine] > 0) > 50]
    drive = first_of(present, "power", "generator_speed", "rotor_speed", "wind_speed")
    ambient = first_of([n for n, v in frame.signals.items() if np.isfinite(v[turbine]).any()], "ambient_temperature")
    plant: Tree = {
        "wind": first_of(present, "wind_speed"),
        "drive": drive,
        "ambient": ambient,
        "usual_ambient": float(np.nanmean(frame.signals[ambient][turbine])) if ambient else np.nan,
        "rated": learn_rating(frame.signals[drive][turbine]) if drive else np.nan,
        "curve": None,
        "load_by_speed": None,
    }
    if drive:
        load = frame.signals[drive][turbine] / plant["rated"]
        plant["resolution"] = learn_resolution(load)
        if quantity_of(drive) != "power":
            plant["load_by_speed"] = learn_load(load)
        elif "power_ref" in frame.signals:
            plant["setpoint"] = learn_setpoint(load, frame.signals["power_ref"][turbine] / plant["rated"])
    return _with_curve(plant, frame, turbine, layout, weather)


def _with_curve(plant: Tree, frame: Frame, turbine: int, layout: Layout, weather: Mapping[str, Array]) -> Tree:
    plant = {**plant, "curve": None}
    # Twice, since it takes a curve to see the caps that should be left out of it.
    for _ in range(0 if plant["load_by_speed"] else 2):
        conditions = Conditions(frame, turbine, layout, weather, plant, {})
        state, load, *_ = conditions.operation
        plant["curve"] = learn_curve(conditions.wind, load, (state != State.CURTAILED) & (state != State.CAPPED))
    return plant


def _compass_offsets(frame: Frame, job: Job, before: Entries, turned: Collection[int]) -> Array:
    """Each compass's offset from the farm's direction. Few are set to true north, and none needs to be."""
    north = np.array([own["plant"]["north"] if own else np.nan for own in before])
    compass = compass_of(job.layout)
    if not job.farm or compass is None or not turned:
        return north
    directions = frame.signals[compass][:, :: len(frame.time) // 2000 + 1]
    counts = np.count_nonzero(~np.isnan(directions), axis=1)
    kept = np.where(np.isin(np.arange(len(north)), list(turned)), np.nan, north)
    if np.isnan(kept[counts > 0]).all():  # keep the old frame of reference, if there is one
        kept[counts.argmax()] = np.nan_to_num(north[counts.argmax()])
    aligned = directions - kept[:, None]
    reference = np.where(np.isnan(aligned).all(axis=0), np.nan, mean_angle(aligned))
    for turbine in turned:
        lead = directions[turbine] - reference
        lead = lead[~np.isnan(lead)]
        if len(lead):
            rough = np.degrees(np.angle(np.exp(1j * np.radians(lead)).sum()))
            north[turbine] = rough + np.median(wrap(lead - rough))
    return north


def _likeness(frame: Frame) -> NDArray[np.intp]:
    """For each turbine, up to a dozen in the order of how closely their wind, or power, follows its own."""
    name = first_of(frame.signals, "wind_speed", "power") or next(iter(frame.signals))
    values = frame.signals[name][:, :: len(frame.time) // 4000 + 1]
    present = (~np.isnan(values)).astype(float)
    values = np.nan_to_num(values)
    values = values / np.maximum(np.abs(values).sum(axis=1) / np.maximum(present.sum(axis=1), 1), 1e-12)[:, None]
    squares, shared = values**2 @ present.T, present @ present.T
    distance = (squares + squares.T - 2 * values @ values.T) / np.maximum(shared, 1)
    return np.argsort(np.where(shared > 0.25 * shared.diagonal()[:, None], distance, np.inf), kind="stable")[:, :13]
