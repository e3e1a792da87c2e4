"""Where each signal and each component stands in the kernel's arrays."""

from windfdi.core._recording import Layout

# A sensor's column is also its component's number. Twins are neighbours, so `sensor ^ 1` is the other one.
PITCH, ROTOR, GENERATOR, POWER, TORQUE, SENSORS = 0, 6, 8, 10, 11, 12
TORQUE_REF, PITCH_REF, WIND, COLUMNS = 12, 13, 16, 17  # columns; there is a pitch command for each blade
CONVERTER, ACTUATOR, COMPONENTS = 12, 13, 16  # components
BLADES = 3
NOBODY = -1


class Columns:
    """The signal in each of the kernel's columns, '' where the data has none, and each component's name."""

    def __init__(self, layout: Layout) -> None:
        blades = [f"pitch_{blade + 1}" for blade in range(BLADES)]
        actuators = [f"pitch_actuator_{blade + 1}" for blade in range(BLADES)]
        if layout.sensors_of("pitch") and not any(layout.sensors_of(blade) for blade in blades):
            blades[0], actuators[0] = "pitch", "pitch_actuator"
        sensors = [name for point in (*blades, "rotor_speed", "generator_speed") for name in _twins(layout, point)]
        sensors += [_twins(layout, point)[0] for point in ("power", "generator_torque")]
        commands = [_first(layout, f"pitch_ref_{blade + 1}", "pitch_ref") for blade in range(BLADES)]
        self.signals = [*sensors, _first(layout, "torque_ref"), *commands, _first(layout, "wind_speed")]
        self.components = [*sensors, "converter", *actuators]
        self.blades = [blade for blade in range(BLADES) if self.blade_sensors(blade)]

    def has(self, column: int) -> bool:
        return bool(self.signals[column])

    def named(self, *columns: int) -> list[str]:
        return list(dict.fromkeys(self.signals[column] for column in columns if self.signals[column]))

    def blade_sensors(self, blade: int) -> list[str]:
        return self.named(PITCH + 2 * blade, PITCH + 2 * blade + 1)

    @property
    def has_implied_speed(self) -> bool:
        """Power over torque is one more measure of the generator's speed."""
        return self.has(POWER) and self.has(GENERATOR) and (self.has(TORQUE) or self.has(TORQUE_REF))

    @property
    def has_relation(self) -> bool:
        """Whether any two signals can be held against each other."""
        pitch = self.named(*range(PITCH, ROTOR))
        return (
            len(pitch) + (bool(pitch) and self.has(PITCH_REF + self.blades[0])) > 1
            or len(self.named(*range(ROTOR, POWER))) + self.has_implied_speed > 1
            or (self.has(TORQUE) and self.has(TORQUE_REF))
        )


def _twins(layout: Layout, point: str) -> list[str]:
    return [*layout.sensors_of(point)[-2:], "", ""][:2]


def _first(layout: Layout, *names: str) -> str:
    return next((name for name in names if name in layout.signals), "")
