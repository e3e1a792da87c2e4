"""The 4.8 MW turbine's parts as uncertain linear systems.

Nazir et al. give no disturbance, fault or uncertainty matrices. Here the disturbances are the sensors' noises, and a
fault's unit is one standard deviation of them.
"""

import numpy as np

from windfdi.core._turbines import Turbine
from windfdi.residuals._reference._system import UncertainSystem, Uncertainty, uncertain_system

CONTROL_STEP = 0.01  # s, how often the benchmark's controller changes its commands
# Relative standard deviations of the parameters, drawn anew at every controller step. The shaft mode has so little
# damping that a stiffness deviation much above this one makes its variance grow without limit.
PITCH_UNCERTAINTY = 0.02
SHAFT_UNCERTAINTY = 0.02
# deg. The benchmark's pitch command carries this much noise, which a slower log does not record.
_COMMAND_NOISE = 1.0
# deg. Stands for whatever else moves a blade, and keeps the Riccati equation's poles off the unit circle.
_BLADE_DISTURBANCE = 0.01


def _unseen(step: float) -> float:
    """The share of a command's noise, as a standard deviation, that falls between the rows of a log."""
    return max(1 - CONTROL_STEP / step, 0) ** 0.5


def _over(step: float, deviation: float) -> float:
    """A white parameter's deviation, averaged over a longer step."""
    return deviation * min(CONTROL_STEP / step, 1) ** 0.5


def pitch_system(turbine: Turbine, step: float, noise: float, sensors: int, *, actuator: bool) -> UncertainSystem:
    """Equation (1), from the pitch command to one sensor or, for an `actuator` fault, to the mean of the sensors.

    The state is the angle and its rate. The servo feeds back the sensors' mean, so their errors move the blade.
    """
    stiffness, damping = turbine.pitch_frequency**2, 2 * turbine.pitch_damping * turbine.pitch_frequency
    spring, damper = np.array([[0, 0], [-stiffness, 0]]), np.array([[0, 0], [0, -damping]])
    b = np.array([[0], [stiffness]])
    ed = b * [*[-noise / sensors] * sensors, np.hypot(_BLADE_DISTURBANCE, _COMMAND_NOISE * _unseen(step))]
    fd = np.append(np.full(sensors, noise / sensors) if actuator else noise * np.eye(sensors)[0], 0)[None]
    fault = (b * _BLADE_DISTURBANCE, 0.0) if actuator else (ed[:, :1], noise)
    deviation = _over(step, PITCH_UNCERTAINTY)
    uncertainty = [Uncertainty(deviation, a=spring, b=b, e=ed), Uncertainty(deviation, a=damper)]
    return uncertain_system((np.eye(2, k=1) + spring + damper, b, [1, 0], 0), (ed, fd), fault, uncertainty, step)


def drive_train_system(turbine: Turbine, step: float, noises: tuple[float, ...]) -> UncertainSystem:
    """Equations (11) and (12): generator speed and torsion, from generator torque and measured rotor speed.

    `noises` are those of torque, rotor speed and generator speed. The two inputs are in units of their noises.
    """
    ratio, inertia = turbine.gear_ratio, turbine.generator_inertia
    coupling = turbine.drive_train_efficiency / (ratio * inertia)
    friction = coupling * turbine.shaft_damping / ratio + turbine.generator_friction / inertia
    spring = np.array([[0, coupling * turbine.shaft_stiffness], [0, 0]])
    a = spring + np.array([[-friction, 0], [-1 / ratio, 0]])
    b = np.array([[-1 / inertia, coupling * turbine.shaft_damping], [0, 1]]) * noises[:2]
    disturbance = (np.pad(-b, ((0, 0), (0, 1))), [[0, 0, noises[2]]])
    uncertainty = [Uncertainty(_over(step, SHAFT_UNCERTAINTY), a=spring)]
    return uncertain_system((a, b, [1, 0], 0), disturbance, (-b[:, 1:], 0), uncertainty, step)


def converter_system(turbine: Turbine, step: float, noise: float) -> UncertainSystem:
    """A first-order lag from the torque command to the measured torque."""
    rate = turbine.converter_rate
    return uncertain_system((-rate, rate, 1, 0), (0, noise), (0, noise), step=step)
