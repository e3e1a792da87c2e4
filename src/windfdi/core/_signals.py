"""The signal vocabulary: what each name means, and its unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

UNITS = {
    "wind_speed": "m/s",
    "wind_direction": "deg",
    "nacelle_direction": "deg",
    "vane_angle": "deg",
    "ambient_temperature": "°C",
    "air_density": "kg/m³",
    "pitch_ref": "deg",
    "pitch": "deg",
    "rotor_speed": "rad/s",
    "generator_speed": "rad/s",
    "torque_ref": "N m",
    "generator_torque": "N m",
    "power": "W",
    "power_ref": "W",
    "possible_power": "W",
    "reactive_power": "var",
    "stator_current": "A",
    "rotor_current": "A",
    "grid_current": "A",
    "grid_voltage": "V",
    "dc_voltage": "V",
    "status": "",  # the vendor's own code
    "status_stopped": "",  # share of the interval, 0 to 1, that a status text or an event log calls a stop
    "status_curtailed": "",  # likewise for curtailment
}
COMPASS = frozenset({"wind_direction", "nacelle_direction", "vane_angle"})
COMMANDS = frozenset({"pitch_ref", "torque_ref", "power_ref"})
NOT_MEASURED = COMMANDS | {"possible_power", "status", "status_stopped", "status_curtailed"}

_NAME = re.compile(
    r"(?P<quantity>[a-z_]+?)(?:_(?P<phase>l[123]))?(?:_(?P<number>\d+))?(?:_(?P<twin>[ab]))?"
    r"(?:_(?P<statistic>min|max|std))?"
)


@dataclass(frozen=True)
class Signal:
    """A name taken apart: `pitch_2_a` is quantity `pitch`, number 2, twin `a`."""

    name: str
    quantity: str
    unit: str
    phase: str | None = None
    number: int | None = None  # the blade, or one of several sensors of a kind
    twin: str | None = None  # one of two sensors on the same point
    statistic: str | None = None  # min, max or std over the interval; None for the value or its mean

    @property
    def point(self) -> str:
        """What the sensor measures: the name that it shares with its twin."""
        return "_".join(str(part) for part in (self.quantity, self.phase, self.number) if part is not None)

    @property
    def is_temperature(self) -> bool:
        return self.quantity.endswith("temperature")

    @property
    def wraps(self) -> bool:
        return self.quantity in COMPASS and self.statistic != "std"

    @property
    def is_sensor(self) -> bool:
        """False for commands, status codes and an interval's minimum, maximum and deviation."""
        return self.statistic is None and self.quantity not in NOT_MEASURED


@lru_cache(maxsize=4096)
def parse_signal(name: str) -> Signal | None:
    """The meaning of a name, or None for a column outside the vocabulary."""
    parts = _NAME.fullmatch(name)
    if parts is None:
        return None
    quantity = parts["quantity"]
    unit = UNITS.get(quantity, "°C" if quantity.endswith("_temperature") else None)
    if unit is None:
        return None
    number = int(parts["number"]) if parts["number"] else None
    return Signal(name, quantity, unit, parts["phase"], number, parts["twin"], parts["statistic"])
