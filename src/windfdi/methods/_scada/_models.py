"""One signal's model: learning it from one turbine's rows, and the residual that it leaves."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from windfdi.core._errors import NotEnoughDataError
from windfdi.core._signals import parse_signal
from windfdi.core._types import Array, Tree
from windfdi.methods._scada._channels import ROLES, Input, assembly_of, first_of, inputs_for, quantity_of
from windfdi.methods._scada._conditions import Conditions, mean_angle
from windfdi.methods._scada._grid import BLOCKS_A_DAY, DAY, wrap
from windfdi.methods._scada._states import WORTHWHILE, State
from windfdi.residuals._additive import MOST_ROWS, fit_additive, predict_additive, scatter_along

FEWEST_DAYS = 3.0  # of usable rows
FINE_PITCH = 0.6  # of rated power; above it the blades begin to turn, and pitch says more of gusts than of an offset
ICING = (-8.0, 1.5)  # °C; ice on blades and cups comes and goes, and is weather
ICING_VARIANCE = 9.0
TWIN_CORRELATION = 0.985
MOST_WITNESSES = 5
SEASON_BLIND = 2.3  # with no ambient temperature, summer alone warms a part by some 4 °C more than its witnesses tell
_DERIVED = ("load", "load_squared", "root_load", "log_load", "running", "log_wind", "ambient", "vane")
_LOAD_EXPONENT = {"load": 1.0, "load_squared": 2.0, "root_load": 0.5}


class Regressor(Protocol):
    """Another predictor for `normal-behaviour`. Rows are independent: the past is in lagged columns."""

    def fit(self, inputs: Array, target: Array) -> Tree:
        """Learn from finite, unscaled `inputs` (rows, columns), cleared of outliers. A column may be constant."""

    def predict(self, learned: Tree, inputs: Array) -> Array:
        """A value for each row of finite `inputs`, which depends on that row alone."""


class Residual(NamedTuple):
    """Each is NaN in a row that cannot be judged."""

    value: Array
    variance: Array


def learn_signal(
    name: str, role: str, conditions: Conditions, others: Sequence[str], regressor: Regressor | None
) -> tuple[Tree, Residual]:
    """The model, and its residual on left-out rows. `others` are the signals that could serve as witnesses."""
    _require_a_measurement(name, role, conditions)
    known = [s for s in (*_DERIVED, "farm_wind", "farm_direction") if _mostly_present(conditions.quantity(s))]
    if role in ("power", "drive", "pitch", "vane") and ("log_wind" if role == "power" else "load") not in known:
        raise NotEnoughDataError(f"there is no {'wind speed' if role == 'power' else 'power'} to predict it from")
    if role == "drive" and conditions.plant["load_by_speed"]:
        raise NotEnoughDataError("there is no power to predict it from")
    inputs = inputs_for(role, known, _witnesses(name, role, conditions, others, known))
    model: Tree = {"role": role, "inputs": [_stored(own, conditions) for own in inputs], "centre": 0.0}
    if ROLES[role].period:
        angles = _target(name, model, conditions)
        model["centre"] = float(mean_angle(angles[:: len(angles) // 200 + 1, None])[0])
    table, target = conditions.table(model["inputs"]), _target(name, model, conditions)
    rows = np.flatnonzero(np.isfinite(target + table.sum(axis=1)))
    if len(rows) * conditions.frame.step < FEWEST_DAYS * DAY:
        raise NotEnoughDataError(f"it has under {FEWEST_DAYS:g} days of usable rows")
    table, target = table[rows], target[rows]
    model["predictor"], left_out = fit_additive(table, target, [own.shape for own in inputs])
    if regressor is not None:
        model["predictor"], left_out = _fit_other(regressor, table, target, target - left_out)
    model["days"] = len(conditions.frame.blocks) / BLOCKS_A_DAY
    model["range"] = np.quantile(table[:, 0], (0.0005, 0.9995))
    model["scatter_at"], model["scatter"] = scatter_along(table[:, 0], target - left_out)
    blind = role in ("thermal", "unknown") and "ambient" not in known
    model["sizes"] = [size * (SEASON_BLIND if blind else 1.0) for size in _sizes(name, role, conditions)]
    model["sensitivity"] = _sensitivity(model, table[:: len(table) // 300 + 1], conditions.plant, regressor)
    value = np.full(len(conditions.frame.time), np.nan)
    value[rows] = target - left_out
    return model, Residual(value, _variance(model, conditions, conditions.table(model["inputs"][:1])[:, 0]))


def residual_of(name: str, model: Tree, conditions: Conditions, regressor: Regressor | None) -> Residual:
    table = conditions.table(model["inputs"])
    value = _target(name, model, conditions) - _predict(model, table, regressor)
    low, high = model["range"]
    margin = 0.03 * (high - low)
    value[(table[:, 0] < low - margin) | (table[:, 0] > high + margin)] = np.nan  # nothing is known of such a load
    return Residual(value, _variance(model, conditions, table[:, 0]))


def _predict(model: Tree, table: Array, regressor: Regressor | None) -> Array:
    if regressor is None:
        return predict_additive(model["predictor"], table)
    complete, prediction = np.isfinite(table).all(axis=1), np.full(len(table), np.nan)
    if complete.any():
        prediction[complete] = regressor.predict(model["predictor"], table[complete])
    return prediction


def _target(name: str, model: Tree, conditions: Conditions) -> Array:
    """What is predicted, NaN in the states in which the model does not hold."""
    role, values = model["role"], conditions.signal(name)
    state, load, offered, _, flat = conditions.operation
    if role == "air":
        return values - conditions.ambient
    if role in ("thermal", "unknown"):
        return values
    # A turbine with no signal of its load is taken to be at work.
    usable = (state == State.PRODUCING) | (conditions.plant["drive"] is None)
    if ROLES[role].period:
        own = conditions.signal(first_of(conditions.signals, "wind_direction"))
        values = wrap(values - (own if role == "compass" else conditions.quantity("farm_direction")) - model["centre"])
    elif role == "vane":
        values = wrap(values)
    elif role == "pitch":
        usable &= (load < FINE_PITCH) & ~(offered > np.minimum(1.6 * load + WORTHWHILE, 0.85))
    else:
        usable &= (offered > WORTHWHILE) & ~flat if role == "power" else ~(load < WORTHWHILE)
        values = np.log(np.where(values != 0, np.abs(values), np.nan))
        values = values - conditions.quantity("farm_wind") if role == "wind" else values
    return np.where(usable, values, np.nan)


def _variance(model: Tree, conditions: Conditions, position: Array) -> Array:
    # The floor stands for errors that last for days, which quiet rows have too.
    variance = np.interp(position, model["scatter_at"], model["scatter"]) ** 2 + (0.4 * min(model["sizes"])) ** 2
    if model["role"] in ("power", "wind") and conditions.air_has_unit:
        variance[(conditions.ambient > ICING[0]) & (conditions.ambient < ICING[1])] *= ICING_VARIANCE
    return variance


def _require_a_measurement(name: str, role: str, conditions: Conditions) -> None:
    values = conditions.signal(name)
    values = values[~np.isnan(values)]
    if len(values) == 0:
        raise NotEnoughDataError("the column is empty, or has no valid reading, in the data that it learns from")
    if role == "unknown":
        moves = np.diff(values)
        if np.count_nonzero(moves) < 0.2 * len(moves) or len(np.unique(values[:: len(values) // 2000 + 1])) < 8:
            raise NotEnoughDataError("it looks like a code or a setting, not a measurement")
        if np.count_nonzero(moves < 0) < 0.05 * np.count_nonzero(moves):
            raise NotEnoughDataError("it looks like a counter, not a measurement")


def _mostly_present(values: Array) -> bool:
    return bool(np.count_nonzero(~np.isnan(values)) > 0.02 * len(values))


def _stored(own: Input, conditions: Conditions) -> Tree:
    values = conditions.quantity(own.source, own.lag)
    usual = float(np.median(values[~np.isnan(values)])) if own.optional else None
    return {"source": own.source, "lag": own.lag, "usual": usual}


def _witnesses(name: str, role: str, conditions: Conditions, others: Sequence[str], known: Sequence[str]) -> list[str]:
    """Where power or ambient temperature is missing: the other assemblies' signals that move most like this one."""
    measured = "ambient" in known and quantity_of(conditions.plant["drive"] or "") == "power"
    if measured or role not in ("thermal", "unknown"):
        return []
    named = [other for other in others if parse_signal(other) and assembly_of(other) != assembly_of(name)]
    allowed = set(named if role == "thermal" else others)
    likeness = {other: size for other, size in conditions.likeness(name).items() if other in allowed}
    ranked = [other for other in sorted(likeness, key=likeness.__getitem__) if likeness[other] < TWIN_CORRELATION]
    best_of_its_kind = {quantity_of(other) or other: other for other in ranked}
    return sorted(best_of_its_kind.values(), key=likeness.__getitem__)[-MOST_WITNESSES:]


def _sizes(name: str, role: str, conditions: Conditions) -> list[float]:
    """The least fall and rise worth a finding. Without a unit, they are a share of the signal's spread."""
    if role != "unknown" and (ROLES[role].relative or conditions.layout.unit(name)):
        return [ROLES[role].fall, ROLES[role].rise]
    lowest, low, high, highest = np.nanquantile(conditions.signal(name), (0.001, 0.02, 0.98, 0.999))
    usual = 0.0 if role == "pitch" else 0.2 * (high - low)  # pitch is at rest or feathered, with little between
    return [float(max(usual, 0.02 * (highest - lowest), 1e-9))] * 2


def _sensitivity(model: Tree, table: Array, plant: Tree, regressor: Regressor | None) -> dict[str, float]:
    """How far the prediction moves with each signal that feeds it: per unit, or per unit of the load's logarithm."""
    step = 0.05
    moved: dict[str, Array] = {}
    for column, own in enumerate(model["inputs"]):
        source = own["source"]
        signal = plant["drive"] if "load" in source and source in _DERIVED else source
        changed = moved.setdefault(plant["ambient"] or source if source == "ambient" else signal, table.copy())
        changed[:, column] += step * (_LOAD_EXPONENT[source] * table[:, column] if source in _LOAD_EXPONENT else 1.0)
    level = _predict(model, table, regressor).mean()
    return {name: float(_predict(model, own, regressor).mean() - level) / step for name, own in moved.items()}


def _fit_other(regressor: Regressor, table: Array, target: Array, residual: Array) -> tuple[Tree, Array]:
    """Fit on the rows that the robust model finds plausible. Each half predicts the other, for calibration."""
    sigma = np.interp(table[:, 0], *scatter_along(table[:, 0], residual))
    rows = np.flatnonzero(np.abs(residual) <= 4 * sigma + 1e-9)
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    fold = np.arange(len(target)) * 4 // len(target) % 2
    left_out = np.empty(len(target))
    for half in (0, 1):
        seen = rows[fold[rows] != half]
        left_out[fold == half] = regressor.predict(regressor.fit(table[seen], target[seen]), table[fold == half])
    return regressor.fit(table[rows], target[rows]), left_out
