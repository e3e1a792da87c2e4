"""Which residuals the signals allow, and the linear system behind each."""

from typing import Literal, NamedTuple

import numpy as np

from windfdi.core._recording import Layout, Track
from windfdi.core._turbines import load_turbine, sensor_noise
from windfdi.core._types import Array
from windfdi.residuals._reference import _subsystems as subsystems
from windfdi.residuals._reference._system import UncertainSystem

BLADES = (1, 2, 3)


class Subsystem(NamedTuple):
    """All that a design depends on, so that like channels share one."""

    kind: Literal["pitch sensor", "pitch actuator", "drive train", "converter"]
    step: float
    noises: tuple[float, ...]
    gear_ratio: float = 0.0

    def system(self) -> UncertainSystem:
        turbine = load_turbine()
        if self.kind == "drive train":
            return subsystems.drive_train_system(turbine._replace(gear_ratio=self.gear_ratio), self.step, self.noises)
        if self.kind == "converter":
            return subsystems.converter_system(turbine, self.step, self.noises[0])
        actuator = self.kind == "pitch actuator"
        return subsystems.pitch_system(turbine, self.step, self.noises[0], len(self.noises), actuator=actuator)


class Channel(NamedTuple):
    name: str
    subsystem: Subsystem
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]  # the filter reads their mean
    group: tuple[str, ...] = ()  # sensors whose residuals are compared, and so must pause together

    def signals(self, track: Track) -> Array:
        """The filter's inputs and then its output, shape (rows, signals)."""
        stacked = track.stack([*self.inputs, self.outputs[0]])
        if len(self.outputs) == 2:
            stacked[:, -1] = (stacked[:, -1] + track[self.outputs[1]]) / 2
        if self.subsystem.kind == "drive train":
            stacked[:, :2] /= self.subsystem.noises[:2]
        for name in self.group:
            stacked[np.isnan(track[name]), -1] = np.nan
        return stacked

    def twins_error(self, track: Track) -> Array:
        """What one faulty twin adds to `signals`, up to its sign.

        The mean is off by half the twins' gap. The servo reads that mean, so it acts as if its command were off too.
        """
        half_gap = (track[self.outputs[0]] - track[self.outputs[1]]) / 2
        return np.column_stack([half_gap, half_gap])


def speed_channel(rotor: str, generator: str) -> str:
    return f"{rotor} with {generator}"


def channels_of(layout: Layout, gear_ratio: float, *, converter: bool) -> list[Channel]:
    channels = [channel for blade in BLADES for channel in _pitch_channels(layout, blade)]
    if "generator_torque" not in layout.signals:
        return channels
    rotors, generators = layout.sensors_of("rotor_speed"), layout.sensors_of("generator_speed")
    for rotor in rotors:
        for generator in generators:
            subsystem = Subsystem("drive train", layout.step, _noises("generator_torque", rotor, generator), gear_ratio)
            channels.append(
                Channel(
                    speed_channel(rotor, generator),
                    subsystem,
                    ("generator_torque", rotor),
                    (generator,),
                    rotors + generators,
                )
            )
    # A slower log misses most of the torque commands.
    if converter and "torque_ref" in layout.signals and layout.step <= 2 * subsystems.CONTROL_STEP:
        subsystem = Subsystem("converter", layout.step, _noises("generator_torque"))
        channels.append(Channel("converter", subsystem, ("torque_ref",), ("generator_torque",)))
    return channels


def pitch_sensors(layout: Layout, blade: int) -> tuple[str, ...]:
    return layout.sensors_of(f"pitch_{blade}")[-2:]


def _pitch_channels(layout: Layout, blade: int) -> list[Channel]:
    command = tuple(name for name in (f"pitch_ref_{blade}", "pitch_ref") if name in layout.signals)[:1]
    sensors = pitch_sensors(layout, blade)
    if not (command and sensors):
        return []
    noises = _noises(*sensors)
    return [
        *(Channel(name, Subsystem("pitch sensor", layout.step, noises), command, (name,), sensors) for name in sensors),
        Channel(f"pitch_actuator_{blade}", Subsystem("pitch actuator", layout.step, noises), command, sensors),
    ]


def _noises(*names: str) -> tuple[float, ...]:
    """Nominal standard deviations. A lone sensor is taken to be like the first of the benchmark's two."""
    nominal = sensor_noise()
    return tuple(nominal.get(name) or nominal[f"{name}_a"] for name in names)


def measured_gear_ratio(layout: Layout, tracks: list[Track]) -> float:
    """The nominal ratio, unless the speeds plainly have another."""
    nominal = load_turbine().gear_ratio
    names = [*layout.sensors_of("rotor_speed")[:1], *layout.sensors_of("generator_speed")[:1]]
    if len(names) < 2:
        return nominal
    speeds = np.concatenate([track.stack(names) for track in tracks])
    rotor, generator = speeds[np.isfinite(speeds).all(axis=1)].sum(axis=0)
    ratio = generator / rotor if rotor > 0 and generator > 0 else nominal
    return nominal if abs(ratio / nominal - 1) < 0.01 else float(ratio)
