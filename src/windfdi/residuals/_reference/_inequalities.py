"""The linear matrix inequalities (28) to (33) of Nazir et al. (2015).

Each is a Schur complement of "a quadratic form shrinks under this map", so each is written by its map. They are
solved in scaled coordinates, because a drive train's matrices span ten orders of magnitude.
"""

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array
from windfdi.residuals._reference._system import Matrices, UncertainSystem, spectral_radius

# Makes the inequalities strict, and outweighs the solver's tolerance of 1e-8.
_MARGIN = 1e-6
# With P₁ and P₂ apart, (28) and (29) cannot see that the two residuals cancel, and their optimum is often V = 0.
# So V must keep this share of the reference's weight.
_LEAST_WEIGHT = 0.9


class _Unknowns(NamedTuple):
    p1: Any
    p2: Any
    p3: Any
    y: Any  # P₁ L
    v: Any
    alpha: Any  # the squares of α₁ and α₂
    gamma: Any


class _Scales(NamedTuple):
    """Changes of coordinates that bring P₃, P₂, P₁ and the bounds near 1."""

    state: Array
    reference: Array
    error: Array
    residual: float


def solve_inequalities(
    system: UncertainSystem, reference_gain: Array, reference_weight: Array
) -> tuple[Array, Array, tuple[float, float], tuple[float, float]]:
    """L, V, (α₁, α₂) and (γ₁, γ₂) with the least α₁² + α₂² + γ₁² + γ₂²."""
    scales = _scales(system, reference_gain, reference_weight)
    weight = reference_weight / scales.residual
    plant, *terms = (_scaled(matrices, scales.error, weight) for matrices in (system.nominal, *system.terms))
    reference = _scaled(_error_system(system.nominal, reference_gain), scales.reference, weight)
    states, outputs = reference_gain.shape
    p1, p2, p3 = (cp.Variable((states, states), symmetric=True) for _ in range(3))
    y, v = cp.Variable((states, outputs)), cp.Variable((outputs, outputs))
    unknowns = _Unknowns(p1, p2, p3, y, v, cp.Variable(2, nonneg=True), cp.Variable(2, nonneg=True))
    constraints = _on_the_mean(plant, reference, unknowns)
    if terms:
        constraints += _on_the_variance(plant, terms, np.linalg.inv(scales.error) @ scales.state, unknowns)
    _solve(cp.Problem(cp.Minimize(cp.sum(unknowns.alpha + unknowns.gamma)), constraints))
    gain = scales.error @ np.linalg.solve(unknowns.p1.value, unknowns.y.value) @ weight
    alpha, gamma = (scales.residual * np.sqrt(np.maximum([unknowns.alpha.value, unknowns.gamma.value], 0))).tolist()
    return gain, unknowns.v.value @ reference_weight, tuple(alpha), tuple(gamma)


def _on_the_mean(plant: Matrices, reference: Matrices, unknowns: _Unknowns) -> list[Any]:
    """The mean residual against the reference's. V_opt is the identity in these coordinates."""
    p1, p2, _, y, v, alpha, _ = unknowns
    e, f = np.hstack([plant.ed, plant.ef]), np.hstack([plant.fd, plant.ff])
    zero, drives, outputs = np.zeros_like(plant.a), np.eye(e.shape[1]), np.eye(len(plant.c))
    advance = [
        [p1 @ plant.a - y @ plant.c, zero, p1 @ e - y @ f],
        [zero, p2 @ reference.a, p2 @ np.hstack([reference.ed, reference.ef])],
    ]
    return [
        _shrinks([p1, p2, drives], cp.bmat(advance), [p1, p2]),  # (28)
        _shrinks([p1, p2], cp.hstack([v @ plant.c, -reference.c]), [alpha[0] * outputs]),  # (29)
        _shrinks([drives], v @ f - f, [alpha[1] * outputs]),  # (30)
        v >> _LEAST_WEIGHT * outputs,
    ]


def _on_the_variance(plant: Matrices, terms: list[Matrices], basis: Array, unknowns: _Unknowns) -> list[Any]:
    """The residual's variance, through the joint state [x, e]. `basis` takes x to the coordinates of e."""
    p1, _, p3, y, v, _, gamma = unknowns
    zero, blind = np.zeros_like(plant.a), np.zeros_like(plant.c)
    drives, outputs = np.eye(plant.to_state.shape[1]), np.eye(len(plant.c))
    known = plant._replace(b=0 * plant.b, d=0 * plant.d)  # the filter cancels the nominal effect of u
    error_rows = [[zero, p1 @ plant.a - y @ plant.c, p1 @ known.to_state - y @ known.to_output]]
    # The uncertainty multiplies the plant's state x. The paper's N_i has this block under e.
    error_rows += [[(p1 @ t.a - y @ t.c) @ basis, zero, p1 @ t.to_state - y @ t.to_output] for t in terms]
    # The rows of x hold no L, so they need no Schur complement.
    state_rows = [np.linalg.solve(basis, np.hstack([m.a @ basis, zero, m.to_state])) for m in (plant, *terms)]
    left = _diagonal([p3, p1, drives]) - sum(row.T @ p3 @ row for row in state_rows)
    # A slow state loses little in one step: stretch that loss to a size that the solver can resolve.
    stretch = np.diag(np.repeat([_lifetime(plant.a) ** 0.5, 1], [len(zero), len(zero) + len(drives)]))
    observe = cp.bmat([[blind, v @ plant.c], *([v @ term.c @ basis, blind] for term in terms)])
    direct = cp.vstack([v @ term.to_output for term in terms])
    return [
        _shrinks([stretch @ left @ stretch], cp.bmat(error_rows) @ stretch, [p1] * len(error_rows)),  # (31)
        _shrinks([p3, p1], observe, [gamma[0] * outputs] * len(error_rows)),  # (32), made linear in γ₁²
        _shrinks([drives], direct, [gamma[1] * outputs] * len(terms)),  # (33)
    ]


def _lifetime(a: Array) -> float:
    """The number of samples for which the slowest mode keeps its energy."""
    return 1 / (1 - spectral_radius(a) ** 2)


def _shrinks(before: list[Any], mapping: Any, after: list[Any]) -> Any:
    """mappingᵀ after⁻¹ mapping < before, where `before` and `after` list diagonal blocks."""
    matrix = cp.bmat([[_diagonal(before), mapping.T], [mapping, _diagonal(after)]])
    return matrix >> _MARGIN * np.eye(matrix.shape[0])


def _diagonal(blocks: list[Any]) -> Any:
    sizes = [block.shape[0] for block in blocks]
    return cp.bmat(
        [
            [block if i == j else np.zeros((sizes[i], size)) for j, size in enumerate(sizes)]
            for i, block in enumerate(blocks)
        ]
    )


def _error_system(plant: Matrices, gain: Array) -> Matrices:
    """Equations (24) and (25) before the weight: how a filter's error follows from disturbances and faults."""
    a, b, ed, ef = (to_state - gain @ to_output for to_state, to_output in zip(plant[:4], plant[4:], strict=True))
    return plant._replace(a=a, b=b, ed=ed, ef=ef)


def _scales(system: UncertainSystem, gain: Array, weight: Array) -> _Scales:
    """Roots of covariances under white drives. That of the error is a Kalman filter's, which counts every drive."""
    plant, reference = system.nominal, _error_system(system.nominal, gain)
    drive = np.hstack([reference.ed, reference.ef])
    state = lasting = np.eye(len(plant.a))  # without uncertainty the plant's state plays no part, and may be unstable
    if system.terms:
        state = _root(solve_discrete_lyapunov(plant.a, plant.to_state @ plant.to_state.T))
        # In (31) that state pays in advance for all that the uncertainty adds to the error while it decays.
        lasting = state * _lifetime(plant.a) ** 0.5
    e = np.hstack([plant.ed, plant.ef, *(np.hstack([term.a @ lasting, term.to_state]) for term in system.terms)])
    f = np.hstack([plant.fd, plant.ff, *(np.hstack([term.c @ lasting, term.to_output]) for term in system.terms)])
    error = _root(solve_discrete_are(plant.a.T, plant.c.T, e @ e.T, f @ f.T, s=e @ f.T))
    residual = float(np.linalg.norm(weight @ np.hstack([plant.c @ error, f]), 2))
    return _Scales(state, _root(solve_discrete_lyapunov(reference.a, drive @ drive.T)), error, residual)


def _root(covariance: Array) -> Array:
    """Widened a little, so that it has an inverse where nothing drives a state."""
    variances = np.diag(covariance)
    return np.linalg.cholesky(covariance + np.diag(np.where(variances > 0, 1e-6 * variances, 1.0)))


def _scaled(matrices: Matrices, states: Array, outputs: Array) -> Matrices:
    a, b, ed, ef = (np.asarray(np.linalg.solve(states, matrix), float) for matrix in matrices[:4])
    c, d, fd, ff = (outputs @ matrix for matrix in matrices[4:])
    return Matrices(a @ states, b, ed, ef, c @ states, d, fd, ff)


def _solve(problem: Any) -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same
            # Splitting these small cones only costs accuracy.
            problem.solve(solver=cp.CLARABEL, chordal_decomposition_enable=False)
    except cp.SolverError:
        pass
    solved = problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    # The guarantees rest on the inequalities themselves, not on the solver's word.
    if not solved or any(np.max(constraint.violation()) > _MARGIN for constraint in problem.constraints):
        raise WindfdiError(
            f"The design is infeasible: the solver found no solution ({problem.status or 'failed'}). "
            "Lower the uncertainty, or scale the inputs, disturbances and faults to sizes near 1."
        )
