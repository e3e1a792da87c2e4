"""A linear system with disturbances, faults and stochastic uncertainty: equations (16) to (19) of Nazir et al."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, expm_frechet

from windfdi.core._arguments import real_numbers, require_number
from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array


@dataclass(frozen=True)
class Uncertainty:
    """One term of (19): each matrix, times a white sequence of this standard deviation, adds to the system's own.

    `e` and `f` add to the disturbance matrices. A matrix that is left out is zero.
    """

    deviation: float
    a: ArrayLike | None = None
    b: ArrayLike | None = None
    c: ArrayLike | None = None
    d: ArrayLike | None = None
    e: ArrayLike | None = None
    f: ArrayLike | None = None


class Matrices(NamedTuple):
    """x⁺ = a x + b u + ed d + ef f, and y = c x + d u + fd d + ff f."""

    a: Array
    b: Array
    ed: Array
    ef: Array
    c: Array
    d: Array
    fd: Array
    ff: Array

    @property
    def to_state(self) -> Array:
        """From the inputs, disturbances and faults, in that order."""
        return np.hstack([self.b, self.ed, self.ef])

    @property
    def to_output(self) -> Array:
        return np.hstack([self.d, self.fd, self.ff])


class UncertainSystem(NamedTuple):
    nominal: Matrices
    terms: tuple[Matrices, ...]  # each already multiplied by its standard deviation


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def uncertain_system(
    system: Any,
    disturbance: tuple[ArrayLike, ArrayLike],
    fault: tuple[ArrayLike, ArrayLike],
    uncertainty: Uncertainty | Sequence[Uncertainty] = (),
    step: float | None = None,
) -> UncertainSystem:
    """Check the arguments of `design_filter`, and return their system in discrete time."""
    if step is not None:
        require_number("`step`", step, lambda x: 0 < x < np.inf, "the sampling time in seconds, above zero")
    (a, b, c, d), continuous = _unpack(system, step)
    states = len(_numbers("A", a))
    a = _matrix("A", a, states, states)
    c = _matrix("C", c, None, states)
    b, d = _pair(("B", "D"), (b, d), states, len(c))
    ed, fd = _pair(("Ed", "Fd"), disturbance, states, len(c))
    ef, ff = _pair(("Ef", "Ff"), fault, states, len(c))
    nominal = Matrices(a, b, ed, ef, c, d, fd, ff)
    terms = tuple(
        _term(term, nominal) for term in (uncertainty if isinstance(uncertainty, Iterable) else [uncertainty])
    )
    if not continuous:
        return UncertainSystem(nominal, terms)
    if step is None:
        raise WindfdiError("The system is continuous. Give `step`, the sampling time in seconds.")
    return _sampled(UncertainSystem(nominal, terms), step)


def _unpack(system: Any, step: float | None) -> tuple[Sequence[Any], bool]:
    """A, B, C and D, and whether they are continuous."""
    if isinstance(system, Sequence) and len(system) == 4:
        return system, step is not None
    if not all(hasattr(system, name) for name in "ABCD"):
        raise WindfdiError(
            "The system must be (A, B, C, D) or a state-space object. Convert a transfer function with control.ss."
        )
    own_step = getattr(system, "dt", None)
    if own_step and own_step is not True and step is not None and not np.isclose(own_step, step):
        raise WindfdiError(f"The system is already sampled every {own_step} s, not {step} s. Leave `step` out.")
    return [getattr(system, name) for name in "ABCD"], not own_step


def _numbers(name: str, value: Any) -> Array:
    numbers = np.atleast_1d(real_numbers(name, value))
    if not np.isfinite(numbers).all():
        raise WindfdiError(f"{name} holds a value that is not a finite number.")
    return numbers


def _matrix(name: str, value: Any, rows: int | None, columns: int | None) -> Array:
    """A matrix of that shape. A flat list is a row or a column, whichever fits, and 0 or None is a zero matrix."""
    matrix = _numbers(name, 0 if value is None else value)
    if rows is not None and columns is not None and matrix.shape == (1,) and not matrix.any():
        return np.zeros((rows, columns))
    if matrix.ndim == 1:
        matrix = matrix[:, None] if len(matrix) == rows else matrix[None, :]
    if matrix.ndim != 2 or rows not in (None, matrix.shape[0]) or columns not in (None, matrix.shape[1]):
        shape = " × ".join("any" if size is None else str(size) for size in (rows, columns))
        raise WindfdiError(f"{name} must be {shape}, but it is {' × '.join(map(str, matrix.shape))}.")
    return matrix


def _pair(names: tuple[str, str], pair: Any, states: int, outputs: int) -> tuple[Array, Array]:
    """The matrices by which one group of signals reaches the state and the output."""
    if not isinstance(pair, Sequence) or len(pair) != 2:
        raise WindfdiError(f"Give {names[0]} and {names[1]} together, as ({names[0]}, {names[1]}).")
    if pair[0] is None or (np.isscalar(pair[0]) and pair[0] == 0):
        to_output = _matrix(names[1], pair[1], outputs, None)
        return np.zeros((states, to_output.shape[1])), to_output
    to_state = _matrix(names[0], pair[0], states, None)
    return to_state, _matrix(names[1], pair[1], outputs, to_state.shape[1])


def _term(term: object, nominal: Matrices) -> Matrices:
    if not isinstance(term, Uncertainty):
        raise WindfdiError("Give each uncertain term as Uncertainty(deviation, a=..., b=...).")
    require_number("An uncertainty's deviation", term.deviation, lambda x: 0 <= x < np.inf, "zero or more")
    given = {"a": term.a, "b": term.b, "c": term.c, "d": term.d, "ed": term.e, "fd": term.f}
    matrices = {}
    for name, like in nominal._asdict().items():
        matrices[name] = _matrix(f"The uncertainty's {name[0]}", given.get(name), *like.shape)
    return Matrices(**{name: term.deviation * matrix for name, matrix in matrices.items()})


def _sampled(system: UncertainSystem, step: float) -> UncertainSystem:
    """Every input held over the step. An uncertain term becomes the derivative of the sampled system along it."""
    nominal = system.nominal
    states = len(nominal.a)
    edges = np.cumsum([states, nominal.b.shape[1], nominal.ed.shape[1]])

    def generator(matrices: Matrices) -> Array:
        top = np.hstack([matrices.a, matrices.to_state])
        return step * np.pad(top, ((0, top.shape[1] - states), (0, 0)))

    def with_rows(matrices: Matrices, exponential: Array) -> Matrices:
        a, b, ed, ef = np.hsplit(exponential[:states], edges)
        return matrices._replace(a=a, b=b, ed=ed, ef=ef)

    return UncertainSystem(
        with_rows(nominal, expm(generator(nominal))),
        tuple(with_rows(term, expm_frechet(generator(nominal), generator(term))[1]) for term in system.terms),
    )
