"""Which signals are watched, what each is predicted from, and how large a change is worth a finding."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from windfdi.core._recording import Layout
from windfdi.core._signals import parse_signal
from windfdi.decisions._shift import Rules
from windfdi.methods._scada._grid import is_angle
from windfdi.residuals._additive import Shape

STATUS = ("status_stopped", "status_curtailed", "power_ref")


class Role(NamedTuple):
    """A way to watch a signal. Sizes are in the signal's unit, or natural logarithms if `relative`."""

    fall: float
    rise: float
    relative: bool = False
    stands_alone: bool = True
    votes_needed: int = 2
    period: float = 0.0
    stride: float = 1.5  # with usual thresholds, about half a day to the earliest alarm
    claim: float = 1.0  # on the false-alarm budget
    weathered: bool = True  # False where neighbours have no weather to cancel, and could only hide a shared fault
    lone_caution: float = 1.0  # how many times longer a shift must last with no neighbour to rule out the weather

    def rules(self, farm: bool) -> Rules:
        return Rules(
            self.stands_alone, self.votes_needed, self.period, self.stride / (1 if farm else self.lone_caution)
        )


ROLES = {
    # More power than the wind explains is an anemometer that reads low, and 15 % of power is 5 % of wind.
    "power": Role(0.06, 0.15, relative=True, stride=0.9, claim=5.0, lone_caution=3.0),
    # One neighbour is enough, because the power curve must agree before an anemometer is blamed.
    "wind": Role(0.08, 0.08, relative=True, stands_alone=False, votes_needed=1, stride=0.8),
    "air": Role(3.0, 3.0, stands_alone=False),
    "heading": Role(19.0, 19.0, stands_alone=False, period=360.0),
    "compass": Role(19.0, 19.0, period=360.0),  # nacelle direction against the same turbine's wind direction
    "vane": Role(10.0, 10.0, weathered=False),
    "pitch": Role(1.4, 1.4, weathered=False),
    "drive": Role(0.06, 0.06, relative=True, stride=0.8),  # speeds, torque, currents, further anemometers
    "thermal": Role(3.5, 3.5, stride=1.0),
    "unknown": Role(0.0, 0.0, stride=0.5),
}
_DRIVE = ("rotor_speed", "generator_speed", "generator_torque", "wind_speed", "power")
_CURRENTS = ("stator_current", "rotor_current", "grid_current")
_STATISTIC = re.compile(r"(?:^|[\W_])(?:min|max|std|sd|stdev|stddev|minimum|maximum|deviation)(?:$|[\W_])", re.I)


class Input(NamedTuple):
    source: str  # a signal, or a quantity that `Conditions` derives
    shape: Shape = Shape()
    lag: float = 0.0  # hours
    optional: bool = False  # where it is missing, its usual value stands in


def quantity_of(name: str) -> str:
    signal = parse_signal(name)
    return signal.quantity if signal and signal.statistic is None else ""


def first_of(names: Collection[str], *quantities: str) -> str | None:
    """The plainest name of the first of these quantities that is there."""
    for quantity in quantities:
        if found := sorted(name for name in names if quantity_of(name) == quantity):
            return found[0]
    return None


def roles_of(layout: Layout, farm: bool) -> dict[str, str]:
    """The role of each signal that can be watched, with neighbours (`farm`) or without."""
    roles = {name: _role(name, layout, farm) for name in layout.signals}
    return {name: role for name, role in roles.items() if role}


def _role(name: str, layout: Layout, farm: bool) -> str:
    signal = parse_signal(name)
    if signal is None:
        return "" if _STATISTIC.search(name) else "unknown"
    quantity = signal.quantity if signal.is_sensor else ""
    foremost = name == first_of(layout.signals, quantity)
    if foremost and quantity == "power":
        return "power"
    if foremost and quantity == "wind_speed":
        return "wind" if farm else ""
    if quantity == "ambient_temperature":
        return "air" if farm else ""
    if quantity in ("nacelle_direction", "wind_direction") and is_angle(name, layout):
        closes = quantity == "nacelle_direction" and first_of(layout.signals, "wind_direction")
        return "heading" if farm else "compass" if closes else ""
    if quantity in _DRIVE or quantity in _CURRENTS:
        return "drive"
    if quantity.endswith("temperature"):
        return "thermal"
    return {"pitch": "pitch", "vane_angle": "vane"}.get(quantity, "")


def part_of(name: str) -> str:
    """The component that a thermometer sits in: `generator` for `generator_winding_temperature_2`."""
    place = quantity_of(name).removesuffix("temperature").rstrip("_")
    if place.startswith("generator"):
        return "generator_bearing" if "bearing" in place else "generator"
    if place.startswith(("stator", "winding")):
        return "generator"
    return next((part for part in ("gearbox", "transformer", "converter") if place.startswith(part)), place or name)


def assembly_of(name: str) -> str:
    """Thermometers of one assembly share their heat, so none may predict another."""
    return part_of(name).split("_")[0] if parse_signal(name) else name


def inputs_for(role: str, known: Collection[str], witnesses: Sequence[str]) -> list[Input]:
    """What a signal is predicted from, of the `known` sources. The first input also sets the expected scatter.

    `witnesses` are other parts' signals, which stand in for a load or a season that is not measured.
    """
    by_sector = Input("farm_direction", Shape(48, True, 6.0), optional=True)
    inputs = {
        "power": [
            Input("log_wind", Shape(20)),
            Input("ambient", Shape(stiffness=100.0), optional=True),
            by_sector._replace(shape=Shape(24, True, 30.0)),
        ],
        "wind": [Input("farm_wind", Shape(6, stiffness=10.0)), by_sector],
        "air": [Input("farm_wind", Shape(6, stiffness=10.0), optional=True)],
        "heading": [
            Input("farm_wind", Shape(4, stiffness=30.0), optional=True),
            by_sector._replace(shape=Shape(12, True, 100.0)),
        ],
        "compass": [Input("load", optional=True), Input("vane")],
        "vane": [Input("load", Shape(4, stiffness=30.0))],
        "pitch": [Input("root_load", Shape(16))],
        "drive": [Input("log_load", Shape(16)), Input("ambient", Shape(stiffness=30.0), optional=True)],
    }.get(role) or _thermal_inputs(witnesses)
    return [own for own in inputs if own.source in known or own.source in witnesses] or [Input("nothing")]


def _thermal_inputs(witnesses: Sequence[str]) -> list[Input]:
    """Heat from losses that grow with load, through lags from a winding's minutes to a gearbox's hours."""
    return [
        Input("load", Shape(8, stiffness=3.0), 1.0),
        Input("load", Shape(8, stiffness=3.0)),
        Input("load", Shape(6, stiffness=10.0), 4.0),
        *(Input("load_squared", lag=lag) for lag in (0.4, 2.0)),
        *(Input("running", lag=lag) for lag in (0.5, 2.0, 8.0)),
        *(Input("ambient", Shape(stiffness=3.0), lag) for lag in (0.5, 6.0)),
        *(Input(name, Shape(stiffness=3.0), lag) for name in witnesses for lag in (0.0, 3.0)),
    ]
