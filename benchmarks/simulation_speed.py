"""Each turbine's speed on one core, and the 4.8 MW one in python-control. Run: python benchmarks/simulation_speed.py"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import control
import numpy as np

from windfdi.core._recording import Track
from windfdi.core._turbines import load_turbine
from windfdi.core._types import Array
from windfdi.plants._catalogue import build_scenario, load_scenario
from windfdi.plants._mechanics import look_up
from windfdi.plants._rotor import torque_surface
from windfdi.plants._wind import shear, tower_shadow

STEP, MEAN_WIND = 0.01, 16.0
TURBINE = load_turbine("benchmark")
SURFACE = torque_surface(TURBINE)
STATES = [
    *("rotor_speed", "generator_speed", "twist", "azimuth", "torque"),
    *(f"{name}_{blade}" for name in ("pitch", "pitch_rate") for blade in "123"),
    "integral",
]


def plant_rates(state: Array, wind: float, commands: Array, torque_ref: float) -> Array:
    t = TURBINE
    (rotor_speed, generator_speed, twist, azimuth, torque), pitch, rate = state[:5], state[5:8], state[8:11]
    azimuths = azimuth + 2 * np.pi / 3 * np.arange(3)
    winds = wind + MEAN_WIND * (shear(t, azimuths) + tower_shadow(t, azimuths))
    driving = sum(v**2 * look_up(SURFACE, t.radius * rotor_speed / v, b) for v, b in zip(winds, pitch, strict=True))
    slip = rotor_speed - generator_speed / t.gear_ratio
    carried = t.shaft_stiffness * twist + t.shaft_damping * slip
    delivered = t.drive_train_efficiency * carried / t.gear_ratio
    return np.array(
        [
            (t.air_density * np.pi * t.radius**3 / 6 * driving - carried - t.rotor_friction * rotor_speed)
            / t.rotor_inertia,
            (delivered - t.generator_friction * generator_speed - torque) / t.generator_inertia,
            slip,
            rotor_speed,
            t.converter_rate * (torque_ref - torque),
            *rate,
            *(t.pitch_frequency**2 * (commands - pitch) - 2 * t.pitch_damping * t.pitch_frequency * rate),
        ]
    )


def next_sample(_: float, state: Array, inputs: Array, parameters: Any) -> Array:
    """The full-load controller and one RK4 step. The inputs are the hub wind and the noise that the loops see."""
    t, plant, integral = TURBINE, state[:-1], state[-1]
    wind, speed, pitch_noise = inputs[0], state[1] + inputs[1], inputs[2:]
    error = speed - t.rated_speed
    pitch_ref = np.clip(t.pitch_proportional_gain * error + integral, t.pitch_min, t.pitch_max)
    torque_ref = t.rated_power / (t.generator_efficiency * speed)
    rates = partial(plant_rates, wind=wind, commands=pitch_ref - pitch_noise, torque_ref=torque_ref)
    first = rates(plant)
    second = rates(plant + STEP / 2 * first)
    third = rates(plant + STEP / 2 * second)
    fourth = rates(plant + STEP * third)
    integral = np.clip(integral + t.pitch_integral_gain * error * STEP, t.pitch_min, t.pitch_max)
    return np.append(plant + STEP / 6 * (first + 2 * second + 2 * third + fourth), integral)


def same_run_in_both(duration: float) -> tuple[Track, dict[str, Array]]:
    """A run in full load, and python-control's states for the same start, wind and noise."""
    exact_wind = {"deviation": {"wind_speed": 0}}
    settings = {"plant": "benchmark", "duration": duration, "wind": {"mean": MEAN_WIND}, "sensors": exact_wind}
    simulator = build_scenario(settings).simulator(0)  # type: ignore[attr-defined]
    first = simulator._states[0].copy()
    start = [first["rotor_speed"], first["generator_speed"], first["twist"], 2 * np.pi * first["turns"]]
    start += [first["torque"], *first["pitch"], *first["pitch_rate"], first["integral"]]
    ours = simulator.record(duration, simulator.outputs).track
    inputs = [ours["wind_speed"] - TURBINE.anemometer_bias, ours["generator_speed_a"] - ours["true_generator_speed"]]
    inputs += [(ours[f"pitch_{n}_a"] + ours[f"pitch_{n}_b"]) / 2 - ours[f"true_pitch_{n}"] for n in "123"]
    system = control.nlsys(next_sample, None, states=STATES, inputs=len(inputs), dt=STEP)
    response = control.input_output_response(system, ours.time, np.array(inputs), start)
    return ours, dict(zip(STATES, response.states, strict=True))


def times_real_time(duration: float, run: Callable[[], object]) -> float:
    """The best of three runs, of which the first may have to compile."""
    seconds = []
    for _ in range(3):
        began = time.process_time()
        run()
        seconds.append(time.process_time() - began)
    return duration / min(seconds)


def main() -> None:
    speeds = {}
    for name in ("benchmark", "dfig", "dfig-electrical"):
        scenario = load_scenario(name)
        speeds[name] = times_real_time(scenario.duration, partial(scenario.run, 0))
    speeds["benchmark in python-control"] = times_real_time(20, partial(same_run_in_both, 20))
    for name, speed in speeds.items():
        print(f"{name:30}{speed:10,.0f} times real time")
    print(f"windfdi is {speeds['benchmark'] / speeds['benchmark in python-control']:,.0f} times as fast")


if __name__ == "__main__":
    main()
