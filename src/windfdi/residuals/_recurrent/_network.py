"""Networks of neurons that each hold an IIR filter: equations (17) to (19) of Talebi et al. (2014).

The parameters lie in one vector. Each hidden neuron has its weights w, then a₁..aᵣ, b₀..bᵣ, the bias g₁ and the slope
g₂. The one output neuron is linear and has no filter: its weights and its bias come last.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._compiled import kernel
from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array


class Neuron(NamedTuple):
    """Views into a parameter vector."""

    weights: Array
    feedback: Array
    forward: Array
    activation: Array  # bias and slope


@dataclass(frozen=True)
class Structure:
    inputs: int
    hidden: Sequence[int]  # the neurons in each hidden layer
    orders: Sequence[int]  # the order of the filters in each

    def __post_init__(self) -> None:
        if not 0 < len(self.hidden) == len(self.orders) or min(self.inputs, *self.hidden) < 1 or min(self.orders) < 0:
            raise WindfdiError("A network needs an input, and for each hidden layer some neurons and a filter order.")

    def __str__(self) -> str:
        return f"{'-'.join(map(str, (self.inputs, *self.hidden, 1)))}, order {'-'.join(map(str, self.orders))}"

    @cached_property
    def layers(self) -> NDArray[np.int64]:
        """A row for each hidden layer: its inputs, neurons and filter order."""
        return np.column_stack([[self.inputs, *self.hidden[:-1]], self.hidden, self.orders]).astype(np.int64)

    @cached_property
    def size(self) -> int:
        """K, the number of parameters."""
        inputs, neurons, order = self.layers.T
        return int(neurons @ (inputs + 2 * order + 3) + neurons[-1] + 1)

    def neurons(self, parameters: Array) -> Iterator[Neuron]:
        start = 0
        for inputs, neurons, order in self.layers:
            for _ in range(neurons):
                edges = np.cumsum([inputs, order, order + 1, 2])
                yield Neuron(*np.split(parameters[start : start + edges[-1]], edges[:-1]))
                start += edges[-1]

    def rest(self) -> Array:
        """Room for the filters' states, one row for each neuron."""
        return np.zeros((sum(self.hidden), max(self.orders) + 1))

    def respond(
        self, parameters: Array, inputs: Array, restarts: NDArray[np.bool_], states: Array | None = None
    ) -> Array:
        """The output for inputs of shape (inputs, samples). At a restart each filter takes its steady state."""
        weights, bias = parameters[-self.hidden[-1] - 1 : -1], parameters[-1]
        return _combine(self.last_layer(parameters, inputs, restarts, states), weights) + bias

    def last_layer(
        self, parameters: Array, inputs: Array, restarts: NDArray[np.bool_], states: Array | None = None
    ) -> Array:
        rest = self.rest()
        states = rest if states is None else states
        if (parameters.shape, inputs.shape, states.shape) != ((self.size,), (self.inputs, len(restarts)), rest.shape):
            raise ValueError(f"these parameters, inputs or states do not fit the network {self}")
        return _hidden_layers(self.layers, parameters, np.ascontiguousarray(inputs), restarts, states)


@kernel()
def _combine(signals: Array, weights: Array) -> Array:
    """Equation (17). Unlike a matrix product, it rounds alike whatever the number of samples."""
    total = np.zeros(signals.shape[1])
    for i in range(len(weights)):
        for k in range(len(total)):
            total[k] += weights[i] * signals[i, k]
    return total


@kernel()
def _hidden_layers(
    layers: NDArray[np.int64], parameters: Array, signals: Array, restarts: NDArray[np.bool_], states: Array
) -> Array:
    at, neuron = 0, 0
    for layer in range(len(layers)):
        inputs, neurons, order = layers[layer, 0], layers[layer, 1], layers[layer, 2]
        outputs = np.empty((neurons, signals.shape[1]))
        for j in range(neurons):
            summed = _combine(signals, parameters[at : at + inputs])
            at += inputs
            a, b = parameters[at : at + order], parameters[at + order : at + 2 * order + 1]
            at += 2 * order + 1
            _neuron(summed, a, b, parameters[at], parameters[at + 1], restarts, states[neuron], outputs[j])
            at, neuron = at + 2, neuron + 1
        signals = outputs
    return signals


@kernel()
def _neuron(
    summed: Array,
    a: Array,
    b: Array,
    bias: float,
    slope: float,
    restarts: NDArray[np.bool_],
    state: Array,
    output: Array,
) -> None:
    """Equations (18) and (19), with the filter in transposed direct form. `state` ends in a zero."""
    order = len(a)
    steady_gain = b.sum() / (1 + a.sum())
    for k in range(len(summed)):
        phi = summed[k]
        if restarts[k]:
            for i in range(order - 1, -1, -1):
                state[i] = state[i + 1] + (b[i + 1] - a[i] * steady_gain) * phi
        z = b[0] * phi + state[0]
        for i in range(order):
            state[i] = state[i + 1] + b[i + 1] * phi - a[i] * z
        output[k] = 1 - 2 / (np.exp(2 * slope * (z - bias)) + 1)  # tanh, in half its time
