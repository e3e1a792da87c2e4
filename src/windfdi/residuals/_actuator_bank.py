"""Second-order actuator models side by side: the healthy one, and others that are slower or less damped.

angle'' = frequency² (command − angle) − 2 damping frequency angle'
"""

import numpy as np

from windfdi.core._compiled import Record, finite_step, record, step
from windfdi.core._types import Array

# Frequency and damping as shares of the healthy ones. A quarter slower is the least that is called a fault.
_SLOWER = [(frequency, damping) for frequency in (0.76, 0.62, 0.5, 0.4, 0.3) for damping in (0.72, 1.05, 1.5)]
_SHARES = np.array([(1.0, 1.0), (1.0, 1.0), *_SLOWER, (0.18, 1.5), (1.0, 0.4), (0.9, 1.7)])
HEALTHY, SPARE, FIRST_FAULT = 0, 1, 2  # the spare is a healthy model that the caller may drive otherwise
MODELS = len(_SHARES)
MIDDLING = FIRST_FAULT + _SLOWER.index((0.4, 1.05))

_MATRICES = ("angle_angle", "angle_rate", "rate_angle", "rate_rate", "angle_old", "rate_old", "angle_new", "rate_new")
_READOUT = ("from_angle", "from_rate", "from_command", "fading")
ACTUATOR_MODELS = record(frequency=MODELS, damping=MODELS, **dict.fromkeys(_MATRICES + _READOUT, MODELS))
ACTUATOR_STATES = record(angle=MODELS, rate=MODELS)


def discretise(frequency: Array, damping: Array, seconds: float, held: bool) -> tuple[Array, Array, Array]:
    """Exact steps of (angle, rate): the transition, and the response to the old and to the new command.

    The command is `held` over the step, or else moves in a straight line from the old to the new.
    """
    system = np.zeros((len(frequency), 2, 2))
    system[:, 0, 1], system[:, 1, 0], system[:, 1, 1] = 1.0, -(frequency**2), -2 * damping * frequency
    decay = damping * frequency
    root = frequency * np.sqrt(damping**2 - 1 + 1e-12j)  # the nudge keeps critical damping finite
    fast, slow = np.exp((-decay - root) * seconds), np.exp((-decay + root) * seconds)
    even, odd = ((slow + fast) / 2).real, ((slow - fast) / (2 * root)).real
    transition = (even + decay * odd)[:, None, None] * np.eye(2) + odd[:, None, None] * system
    total = np.array([1.0, 0.0]) - transition[:, :, 0]
    if held:
        return transition, total, np.zeros_like(total)
    # On a ramp of unit slope the angle trails by 2ζ/ω and the rate is 1; the transition forgets the start.
    trailing = np.stack([-2 * damping / frequency, np.ones_like(frequency)], axis=1)
    new = np.array([1.0, 0.0]) + (trailing - np.einsum("mij,mj->mi", transition, trailing)) / seconds
    return transition, total - new, new


def design_models(models: Record, frequency: float, damping: float, seconds: float, held: bool) -> None:
    """Fill an `ACTUATOR_MODELS` record around a healthy frequency (rad/s) and damping."""
    frequencies, dampings = frequency * _SHARES[:, 0], damping * _SHARES[:, 1]
    transition, old, new = discretise(frequencies, dampings, seconds, held)
    columns = (*transition.reshape(MODELS, 4).T, *old.T, *new.T)
    for name, values in zip(_MATRICES, columns, strict=True):
        models[name][:] = values
    models["frequency"][:], models["damping"][:] = frequencies, dampings
    # Driven by a healthy blade's angle, not its command, a model must undo the healthy lag at its output.
    ratio = (frequencies / frequency) ** 2
    models["from_angle"][:], models["from_command"][:] = 1 - ratio, ratio
    models["from_rate"][:] = 2 * (damping * frequency - dampings * frequencies) / frequency**2
    models["fading"][:] = np.exp(-seconds * frequencies / (2 * dampings))  # of an error, with the model's lag


@finite_step
def advance_models(states: Record, models: Record, old: float, new: float, own_angle: float) -> None:
    """One step. Each model's command is `old` to `new`, plus `own_angle` times its own angle at the start."""
    for model in range(MODELS):
        angle, rate = states.angle[model], states.rate[model]
        command = old + own_angle * angle
        states.angle[model] = (
            models.angle_angle[model] * angle
            + models.angle_rate[model] * rate
            + models.angle_old[model] * command
            + models.angle_new[model] * new
        )
        states.rate[model] = (
            models.rate_angle[model] * angle
            + models.rate_rate[model] * rate
            + models.rate_old[model] * command
            + models.rate_new[model] * new
        )


@step
def rest_models(states: Record, angle: float) -> None:
    for model in range(MODELS):
        states.angle[model] = angle
        states.rate[model] = 0.0
