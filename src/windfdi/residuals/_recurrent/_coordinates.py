"""The coordinates in which networks are trained: every point is a stable network, and all axes have like scales.

A filter's feedback is given by reflection coefficients tanh(c), which is stable whatever c is. Its forward path is a
mix of low-pass, band-pass and high-pass parts of about unit gain. The other parameters stand as they are.
"""

import numpy as np
from numpy.typing import NDArray

from windfdi.core._compiled import kernel
from windfdi.core._types import Array
from windfdi.residuals._recurrent._network import Structure

_LARGEST_REFLECTION = 0.99999  # tanh itself rounds to 1, which is a pole on the unit circle


def parameters_at(structure: Structure, point: Array) -> Array:
    """A point holds the hidden neurons only. The output neuron comes back as zeros."""
    return _parameters(structure.layers, np.concatenate([point, np.zeros(structure.size - len(point))]))


@kernel()
def _parameters(layers: NDArray[np.int64], point: Array) -> Array:
    parameters, at = point.copy(), 0
    for layer in range(len(layers)):
        inputs, neurons, order = layers[layer, 0], layers[layer, 1], layers[layer, 2]
        for _ in range(neurons):
            first, middle, last = at + inputs, at + inputs + order, at + inputs + 2 * order + 1
            _feedback(point[first:middle], parameters[first:middle])
            _forward(point[middle:last], 1 + parameters[first:middle].sum(), parameters[middle:last])
            at = last + 2
    return parameters


@kernel()
def _feedback(point: Array, a: Array) -> None:
    """Levinson's step-up recursion. The signs make large positive coordinates a slow filter."""
    for order in range(len(point)):
        reflection = _LARGEST_REFLECTION * np.tanh(point[order]) * (1 if order % 2 else -1)
        lower = a[:order].copy()
        for i in range(order):
            a[i] = lower[i] + reflection * lower[order - 1 - i]
        a[order] = reflection


@kernel()
def _forward(mix: Array, denominator_at_rest: float, b: Array) -> None:
    """B(z) = Σ mixⱼ ω^(r − j) (1 − z⁻¹)ʲ, where ω^r is A(1). So mix₀ is the steady gain."""
    order = len(mix) - 1
    for i in range(order + 1):
        b[i] = 0.0
    for j in range(order + 1):
        term = mix[j] * abs(denominator_at_rest) ** (1 - j / max(order, 1))
        for i in range(j + 1):
            b[i] += term
            term *= -(j - i) / (i + 1)


def random_point(structure: Structure, random: np.random.Generator) -> Array:
    """Gently curved neurons behind low-pass filters that remember from 1 to about 50 samples."""
    point = np.zeros(structure.size - structure.hidden[-1] - 1)
    for neuron in structure.neurons(point):
        neuron.weights[:] = random.normal(0, 10 ** random.uniform(-1, 0), len(neuron.weights))
        neuron.feedback[:1] = random.uniform(0.3, 2.3)
        neuron.forward[0] = 1
        neuron.activation[:] = random.normal(0, 0.5), 1
    return point
