"""Names the component from the pattern of residuals. Nazir et al. only detect, so these rules are windfdi's.

A level is a residual's summed value over its limit: beyond ±1 is an alarm, and NaN is no verdict.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.decisions._episodes import Watch, last_raised
from windfdi.methods._filter_bank._channels import speed_channel

Levels = Mapping[str, Array]

_QUIET = 0.5  # below this level a residual clears its sensors
_DOUBT = 0.75  # twins this far apart are not yet faulty, but no longer speak against their actuator
_ECHO = 30.0  # s after a sensor's fault, in which its subsystem's other residuals are not trusted
_TWINS_ROOM = 1.2  # a sensor's effect on the actuator's residual is known only as well as the blade's lag
_SHIFT = "The test sees a shift in the mean, whether from a bias, a gain or a stuck reading."


def by_twins(actuator: str) -> str:
    return f"{actuator} by its twins' gap"


def watch_blade(levels: Levels, sensors: Sequence[str], actuator: str, time: Array, memory: Tree) -> list[Watch]:
    """A faulty sensor parts the twins' residuals. A faulty actuator moves both alike."""
    common = levels[actuator]
    slow = {"component": actuator, "kind": "dynamics", "signals": [*sensors, "pitch_ref"]}
    if len(sensors) == 1:
        wrong = _sensor_alarm(sensors[0], ["pitch_ref"], [actuator], sensors)
        either = (np.abs(common) > 1) | (np.abs(levels[sensors[0]]) > 1)
        return [
            Watch(actuator, either, lambda row: slow | {"alternatives": [*sensors]} if abs(common[row]) > 1 else wrong)
        ]
    first, second = (levels[name] for name in sensors)
    # The servo makes the twins' noises opposite, so half their gap is a level like any other.
    gap = np.abs(first - second) / np.maximum(2, np.abs(first + second) / 2)

    def blame(row: int) -> Tree:
        # The servo splits a sensor's error evenly between the twins. Only their mean shows which way the error went.
        culprit = int((second[row] - first[row]) * common[row] > 0)
        twin = [sensors[1 - culprit]]
        return _sensor_alarm(sensors[culprit], twin, [] if abs(common[row]) > _QUIET else twin, sensors)

    trusted = time - last_raised(memory, f"{actuator} twins apart", time, gap > _DOUBT) > _ECHO
    # A sensor's error shows in the actuator's residual too: sooner than in the gap, and for a minute after its end.
    unexplained = np.abs(common) - _TWINS_ROOM * np.abs(levels[by_twins(actuator)])
    return [
        Watch(sensors[0], gap > 1, blame),
        Watch(actuator, trusted & (unexplained > 1), lambda _: slow),
    ]


def watch_speeds(
    levels: Levels, rotors: Sequence[str], generators: Sequence[str], time: Array, memory: Tree
) -> list[Watch]:
    """A sensor is faulty if every residual that reads it fires, while another one stays quiet."""
    size = {
        (rotor, generator): np.abs(levels[speed_channel(rotor, generator)])
        for rotor in rotors
        for generator in generators
    }
    sensors, watches = [*rotors, *generators], []
    for sensor in sensors:
        own = [pair for pair in size if sensor in pair]
        if others := [size[pair] < _QUIET for pair in size if sensor not in pair]:
            raised = np.all([size[pair] > 1 for pair in own], axis=0) & np.any(others, axis=0)
            peers = [name for name in sensors if name != sensor]
            alarm = _sensor_alarm(sensor, peers, [], [speed_channel(*pair) for pair in own])
            watches.append(Watch(sensor, raised, lambda _, alarm=alarm: alarm))  # type: ignore[misc]
    named = np.any([np.zeros(len(time), bool), *(watch.raised for watch in watches)], axis=0)
    unexplained = time - last_raised(memory, "speed sensor named", time, named) > _ECHO
    suspects = [name for group in (rotors, generators) if len(group) == 1 for name in group] or sensors
    any_of = _sensor_alarm(suspects[0], sensors[1:], suspects[1:], [speed_channel(*pair) for pair in size])
    everywhere = np.all([level > 1 for level in size.values()], axis=0)
    return [*watches, Watch("speeds", everywhere & unexplained, lambda _: any_of)]


def watch_converter(levels: Levels) -> Watch:
    alarm = {"component": "converter", "kind": "bias", "signals": ["generator_torque", "torque_ref"]}
    return Watch("converter", np.abs(levels["converter"]) > 1, lambda _: alarm)


def _sensor_alarm(name: str, peers: Sequence[str], alternatives: Sequence[str], traces: Sequence[str]) -> Tree:
    evidence = {"signals": list(dict.fromkeys([name, *peers])), "traces": list(traces)}
    return {"component": name, "kind": "bias", "alternatives": list(alternatives), "detail": _SHIFT, **evidence}
