"""What a window of values says about their unit, from what turbines can physically do."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._types import Array
from windfdi.io._vocabulary._units import SCALED

WINDOW_ROWS = 2_000

_FEWEST = 8  # values that can prove anything
_MOST_KILOWATTS = 30_000  # no turbine makes 30 MW, and all but the smallest make 30 kW
_MOST_DRAWN_KILOWATTS = 300
_FASTEST_GENERATOR = 260  # rad/s, or 2,480 rpm
_FASTEST_ROTOR = 3.6  # rad/s; a rotor under load turns at 5 rpm or more
_LOADED = 50e3  # W


class Verdict(NamedTuple):
    unit: str
    proven: bool


class Window:
    """One quantity's values as written, beside what is known of the others."""

    def __init__(self, values: Array, own: bool, known: Mapping[str, Array], units: Mapping[str, Verdict]) -> None:
        self.values, self.own, self.units = values, own, units
        self._known = known

    def __getitem__(self, quantity: str) -> Array:
        """Another quantity in the vocabulary's unit, NaN if that is not known."""
        return self._known.get(quantity, np.full(len(self.values), np.nan))

    def level(self, share: float, rows: NDArray[np.bool_] | None = None) -> float:
        return level_of(self.values if rows is None else self.values[rows], share)


def level_of(values: Array, share: float) -> float:
    """The value that this share of values lies below; NaN if there are too few to tell."""
    values = np.sort(values[np.isfinite(values)])
    return float(values[int(share * len(values))]) if len(values) >= _FEWEST else np.nan


def _wind_speed(window: Window) -> Verdict:
    if window.level(0.2) < -0.3:  # standardised
        return Verdict(SCALED, window.level(0.9) < 4)
    if window.level(0.99) <= 1:
        # In a true calm the power is zero or below, and cannot follow the wind.
        power = window["written power"]
        if level_of(power, 0.01) >= 0 and 0.002 < level_of(power, 0.5) < level_of(power, 0.99) <= 1:
            return Verdict(SCALED, True)
        return Verdict(SCALED if np.count_nonzero(window.values > 0) >= 0.9 * WINDOW_ROWS else "m/s", False)
    return Verdict("m/s", window.level(0.99) > 1)


def _power(window: Window) -> Verdict:
    high, wind = window.level(0.9), window["wind_speed"]
    if high > _MOST_KILOWATTS or window.level(0.1) < -_MOST_DRAWN_KILOWATTS * 100:
        return Verdict("W", True)
    if window.level(0.1) < -_MOST_DRAWN_KILOWATTS:
        return Verdict("W", False)
    if np.isnan(wind).all():
        if window.level(0.01) >= -0.1 and 0.05 < high <= 1.05 and window.level(0.6) < high:
            return Verdict(SCALED, False)
        return Verdict("kW", True) if high > 50 else Verdict("W" if window.own else "kW", False)
    windy = (wind > 4.5) & (window.values > 0)
    # Power over the cube of the wind is about a quarter of the swept area: 25 to 15,000 for W, a thousandth for kW.
    area = level_of(window.values[windy] / np.minimum(wind[windy], 10) ** 3, 0.75)
    if area > 25:
        return Verdict("W", True)
    if area > 0.03:
        return Verdict("kW", True)
    if area > 2e-4 and window.level(0.01) > -0.1 and window.level(0.99) < 30:
        follows = windy.sum() >= 50 and rise_together(wind[windy], window.values[windy])
        if window.level(0.99) > 1.25:
            return Verdict("MW", follows)
        return Verdict(SCALED, follows and bool(np.count_nonzero(wind[windy] > 10) >= _FEWEST))
    return Verdict("W" if window.own and not high > 1 else "kW", False)


def rise_together(first: Array, second: Array) -> bool:
    return bool(first.std() > 0 and second.std() > 0 and np.corrcoef(first, second)[0, 1] > 0.5)


def _like_power(window: Window) -> Verdict:
    high, (unit, proven) = level_of(np.abs(window.values), 0.9), window.units.get("power", Verdict("", False))
    if high > _MOST_KILOWATTS:
        return Verdict("W", True)
    if high == 100 and level_of(window["power"], 0.9) > 200e3:
        return Verdict(SCALED, True)  # a percentage
    if unit == "W" and level_of(window["power"], 0.5) > 100 * high > 0 and not window.own:
        return Verdict("kW", True)
    return Verdict(unit, proven and high >= 0) if unit else Verdict("kW" if high > 50 else "W", high > 50)


def _reactive_power(window: Window) -> Verdict:
    if level_of(np.abs(window.values), 0.9) > _MOST_KILOWATTS:
        return Verdict("var", True)
    unit, proven = window.units.get("power", Verdict("W" if window.own else "kW", True))
    return Verdict(unit.replace("W", "var"), proven)


def _under_load(window: Window) -> NDArray[np.bool_] | None:
    """The rows in which the turbine produces; None if there is no power to tell by."""
    if window.units.get("power", Verdict("", False)).unit == SCALED:
        return window["written power"] > 0.03
    return None if np.isnan(window["written power"]).all() else window["power"] > _LOADED


def _rotor_speed(window: Window) -> Verdict:
    if window.level(0.75) > _FASTEST_ROTOR:
        return Verdict("rpm", True)
    loaded = _under_load(window)
    level = window.level(0.5, loaded)
    if level > _FASTEST_ROTOR:
        return Verdict("rpm", True)
    proven = level > 0.4 and (loaded is not None or window.own)
    return Verdict("rad/s" if proven or window.own else "rpm", proven)


def _generator_speed(window: Window) -> Verdict:
    loaded = _under_load(window)
    level = window.level(0.5, loaded)
    if window.level(0.75) > _FASTEST_GENERATOR or level > _FASTEST_GENERATOR:
        return Verdict("rpm", True)
    rotor = window["rotor_speed"] * (1 if window.units.get("rotor_speed", Verdict("", False)).proven else np.nan)
    ratio = level_of(window.values[rotor > 0.4] / rotor[rotor > 0.4], 0.5)
    # Gearboxes turn up to 150 times as fast as the rotor, and a direct drive once. In rpm that looks 9.5 times more.
    if ratio > 0 and window.units["rotor_speed"].unit == "rpm":  # then the generator is too, short of good evidence
        return Verdict("rad/s" if 55 < ratio < 150 else "rpm", True)
    if ratio > 0:
        return Verdict("rpm" if ratio > 200 or 8.5 < ratio < 10.5 else "rad/s", True)
    if loaded is not None and level > 0:
        return Verdict("rpm" if _FASTEST_ROTOR < level < 30 else "rad/s", True)
    return Verdict(
        "rad/s" if window.own or window.level(0.25) > 60 else "rpm", window.own and loaded is None and level > 60
    )


def _torque(window: Window) -> Verdict:
    loaded = (window["power"] > _LOADED) & (window["generator_speed"] > 0) & (np.abs(window.values) > 0)
    # Power is torque times speed.
    newton_metres = level_of(window["power"][loaded] / np.abs(window.values * window["generator_speed"])[loaded], 0.5)
    if newton_metres > 0:
        return Verdict("kN m" if 500 < newton_metres < 2000 else "N m" if newton_metres < 5 else SCALED, True)
    high = level_of(np.abs(window.values), 0.9)
    if high > 300:
        return Verdict("N m", True)
    geared = level_of(window["generator_speed"], 0.5) > 60
    return Verdict("kN m" if geared and 1.5 < high < 80 else "N m" if window.own else SCALED, False)


def _torque_ref(window: Window) -> Verdict:
    high, measured = level_of(np.abs(window.values), 0.9), window.units.get("generator_torque")
    ratio = level_of(np.abs(window["generator_torque"]), 0.9) / high if high > 0 else np.nan
    if measured and measured.proven and (0.3 < ratio < 3 or 300 < ratio < 3000):
        return Verdict("N m" if ratio < 3 else "kN m", True)
    return _torque(window)


def temperature(window: Window) -> Verdict:
    middle = window.level(0.5)
    if not 225 < middle < 430:
        return Verdict("°C", -60 < middle < 200)
    # A broken sensor can read 250 °C, but then it does not move, and the others read °C.
    others = window.units.get("any temperature")
    if window.level(0.05) < window.level(0.95) or (others and others.unit == "K"):
        return Verdict("K", True)
    return Verdict(others.unit if others else "K", False)


# In the order of judging: each rule may use those before it.
RULES: dict[str, Callable[[Window], Verdict]] = {
    "wind_speed": _wind_speed,
    "power": _power,
    "power_ref": _like_power,
    "possible_power": _like_power,
    "reactive_power": _reactive_power,
    "rotor_speed": _rotor_speed,
    "generator_speed": _generator_speed,
    "generator_torque": _torque,
    "torque_ref": _torque_ref,
}
