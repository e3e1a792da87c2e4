"""A designed filter at work: measured signals in, residual out."""

from typing import NamedTuple

import numpy as np
from scipy.signal import bilinear

from windfdi.core._compiled import kernel
from windfdi.core._types import Array, Tree
from windfdi.residuals._reference._system import Matrices, spectral_radius

_LONGEST_HOLE = 3  # rows. The filter carries on over so few, and settles in a third of the time.
_SETTLING_CONSTANTS = 6  # after that many time constants, a quarter of a percent of a wrong start is left


class Generator(NamedTuple):
    """z⁺ = a z + b s and r = c z + d s, for the signals s. It starts from z = rest s."""

    a: Array
    b: Array
    c: Array
    d: Array
    rest: Array


def observer(plant: Matrices, gain: Array, weight: float) -> Generator:
    """Equation (20) for a plant with one output. The signals are its inputs and then that output."""
    rest = np.linalg.solve(np.eye(len(plant.a)) - plant.a, plant.b)
    b = np.hstack([plant.b - gain @ plant.d, gain])
    d = weight * np.append(-plant.d[0], 1)
    return Generator(plant.a - gain @ plant.c, b, -weight * plant.c[0], d, np.pad(rest, ((0, 0), (0, 1))))


def with_post_filter(generator: Generator, lead: float, ratio: float, step: float) -> Generator:
    """The residual through (36), T_d s / (1 + γ T_d s), where T_d is `lead` and γ is `ratio`. Tustin's rule."""
    (direct, delayed), (_, feedback) = bilinear([lead, 0], [ratio * lead, 1], fs=1 / step)
    a, b, c, d, rest = generator
    entry = delayed - feedback * direct
    return Generator(
        np.block([[a, np.zeros((len(a), 1))], [entry * c, -feedback]]),
        np.vstack([b, entry * d]),
        np.append(direct * c, 1),
        direct * d,
        np.pad(rest, ((0, 1), (0, 0))),
    )


def with_longer_lag(generator: Generator, lag: float, step: float) -> Generator:
    """What the residual gains, to first order, if the plant follows its first input `lag` seconds later.

    That is the generator's answer to `lag` times the input's slope. The new state is the input one row before.
    """
    a, b, c, d, _ = generator
    slope = lag / step * np.eye(len(d))[0]
    remember = np.eye(1, len(d))
    return Generator(
        np.block([[a, -(b @ slope)[:, None]], [np.zeros((1, len(a) + 1))]]),
        np.vstack([np.outer(b[:, 0], slope), remember]),
        np.append(c, -d @ slope),
        d[0] * slope,
        np.vstack([0 * b, remember]),
    )


def stored_generator(stored: Tree, signals: int) -> Generator:
    """The generator in a model file. The kernel checks no bounds, so its shapes are checked here."""
    generator = Generator(**{name: np.require(matrix, np.float64, ["C", "W"]) for name, matrix in stored.items()})
    states = len(generator.a)
    shapes = [(states, states), (states, signals), (states,), (signals,), (states, signals)]
    if [matrix.shape for matrix in generator] != shapes:
        raise ValueError("a filter's matrices do not fit together")
    return generator


def settling_samples(error_dynamics: Array) -> int:
    return int(np.ceil(_SETTLING_CONSTANTS / (1 - spectral_radius(error_dynamics))))


def noise_deviation(generator: Generator, plant: Matrices, window: int) -> float:
    """The standard deviation of Σr / √window, if the plant's disturbances are unit white noises."""
    points = max(8 * window, 1024)
    angle = np.pi * (np.arange(points) + 0.5) / points
    z = np.exp(1j * angle)[:, None, None]
    to_output = plant.c @ np.linalg.solve(z * np.eye(len(plant.a)) - plant.a, plant.ed) + plant.fd
    inner = np.linalg.solve(z * np.eye(len(generator.a)) - generator.a, generator.b[:, -1:])
    response = (generator.c @ inner + generator.d[-1]) * to_output[:, 0]
    summing = np.sin(window * angle / 2) ** 2 / np.sin(angle / 2) ** 2 / window
    return float(np.sqrt(np.mean(summing * np.sum(np.abs(response) ** 2, axis=1))))


def start_generator(generator: Generator) -> Tree:
    return {"state": np.zeros(len(generator.a)), "time": -np.inf, "age": 0}


def generate(generator: Generator, memory: Tree, time: Array, signals: Array, step: float, settling: int) -> Array:
    """The residual at each row. It is NaN while the filter settles, at the start and after missing values or rows."""
    if memory["state"].shape != (len(generator.a),):  # the kernel checks no bounds
        raise ValueError("a filter's state does not fit its matrices")
    residual, memory["time"], memory["age"] = _run(
        generator, time, signals, step, settling, memory["state"], memory["time"], memory["age"]
    )
    return residual


@kernel()
def _run(
    generator: Generator, time: Array, signals: Array, step: float, settling: int, state: Array, last: float, age: int
) -> tuple[Array, float, int]:
    """`last` is the time of the last whole row, and `age` the number of rows since the restart."""
    a, b, c, d, rest = generator
    states, inputs = b.shape
    residual, following = np.full(len(time), np.nan), np.empty(states)
    for row in range(len(time)):
        value = 0.0
        for j in range(inputs):
            value += d[j] * signals[row, j]
        if not np.isfinite(value):
            continue
        if time[row] - last > (_LONGEST_HOLE + 1.5) * step:
            age = 0
            for i in range(states):
                state[i] = 0.0
                for j in range(inputs):
                    state[i] += rest[i, j] * signals[row, j]
        elif time[row] - last > 1.5 * step:
            age = min(age, settling - settling // 3)
        last, age = time[row], age + 1
        for i in range(states):
            value += c[i] * state[i]
            total = 0.0
            for j in range(states):
                total += a[i, j] * state[j]
            for j in range(inputs):
                total += b[i, j] * signals[row, j]
            following[i] = total
        for i in range(states):
            state[i] = following[i]
        if age > settling:
            residual[row] = value
    return residual, last, age
