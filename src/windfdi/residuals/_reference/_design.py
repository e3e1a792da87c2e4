"""The filter with the least bound on how far its residual strays from that of the certain system's optimal one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from windfdi.core._arguments import require_number
from windfdi.core._errors import WindfdiError
from windfdi.core._types import Array
from windfdi.residuals._reference._system import (
    Matrices,
    UncertainSystem,
    Uncertainty,
    spectral_radius,
    uncertain_system,
)


@dataclass(frozen=True)
class FilterDesign:
    """The filter x̂⁺ = a x̂ + b u + gain (y − ŷ), with ŷ = c x̂ + d u and the residual r = weight (y − ŷ).

    From rest, and at every sample k, the design guarantees
    |E r − r_reference|² ≤ (α₁² + α₂²) Σ (|d|² + |f|²), and E |r − E r|² ≤ (γ₁² + γ₂²) Σ (|u|² + |d|² + |f|²),
    with sums up to k. The first of each pair bounds the part due to past samples, the second that due to sample k.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    gain: Array  # L
    weight: Array  # V
    reference_gain: Array  # L_opt
    reference_weight: Array  # V_opt
    alpha: tuple[float, float]
    gamma: tuple[float, float]


def design_filter(
    system: Any,
    *,
    disturbance: tuple[ArrayLike, ArrayLike],
    fault: tuple[ArrayLike, ArrayLike],
    uncertainty: Uncertainty | Sequence[Uncertainty] = (),
    step: float | None = None,
    bound: float | None = None,
) -> FilterDesign:
    """Design a fault detection filter by the reference-model method of Nazir et al. (2015).

    Disturbances, faults and inputs are weighed alike, so scale each column to its signal's typical size.

    Args:
        system: a state-space object of python-control or SciPy, or the tuple (A, B, C, D).
        disturbance: (Ed, Fd), of shapes (states, disturbances) and (outputs, disturbances). Either may be 0.
        fault: (Ef, Ff), likewise.
        uncertainty: the terms of the stochastic uncertainty. With any, the system must be stable.
        step: the sampling time for a continuous system. A tuple is continuous if this is given.
        bound: the largest acceptable α₁² + α₂² + γ₁² + γ₂², which is what the design minimises.

    Raises:
        WindfdiError: if the matrices do not fit together, or no filter exists.
    """
    if bound is not None:
        require_number("`bound`", bound, lambda x: x >= 0, "zero or more")
    design = design_for(uncertain_system(system, disturbance, fault, uncertainty, step))
    reached = float(np.sum(np.square([design.alpha, design.gamma])))
    if bound is not None and not reached <= bound:
        raise WindfdiError(f"The design is infeasible for a bound of {bound:g}: the least possible is {reached:.4g}.")
    return design


def design_for(system: UncertainSystem) -> FilterDesign:
    from windfdi.residuals._reference._inequalities import solve_inequalities  # CVXPY takes a second to import

    if system.terms:
        _require_stability(system)
    plant = system.nominal
    reference = reference_filter(plant)
    gain, weight, alpha, gamma = solve_inequalities(system, *reference)
    return FilterDesign(plant.a, plant.b, plant.c, plant.d, gain, weight, *reference, alpha, gamma)


def reference_filter(plant: Matrices) -> tuple[Array, Array]:
    """L_opt and V_opt from the Riccati equation (26). They make the residual of white disturbances white."""
    a, c, ed, fd = plant.a, plant.c, plant.ed, plant.fd
    try:
        x = solve_discrete_are(a.T, c.T, ed @ ed.T, fd @ fd.T, s=ed @ fd.T)
        weight = np.linalg.inv(np.linalg.cholesky(c @ x @ c.T + fd @ fd.T))
        gain = (a @ x @ c.T + ed @ fd.T) @ weight.T @ weight
        if spectral_radius(a - gain @ c) >= 1:
            raise np.linalg.LinAlgError("no stabilising solution")
    except (np.linalg.LinAlgError, ValueError) as error:
        raise WindfdiError(
            "The design is infeasible: the Riccati equation has no stabilising solution. The outputs must show every "
            "unstable mode, and the disturbance must reach every output at every frequency: add each sensor's noise "
            "as a column of Fd, and a disturbance on each integrator."
        ) from error
    return gain, weight


def _require_stability(system: UncertainSystem) -> None:
    """Inequality (31) bounds the plant's own state, so it has a solution just where that is stable in mean square."""
    a = system.nominal.a
    if (radius := spectral_radius(a)) >= 1:
        raise WindfdiError(
            f"The design is infeasible: the system is not stable (a sampled pole has modulus {radius:.4g}). "
            "Close its control loop, or leave out the uncertainty. If it is continuous, give `step`."
        )
    if (growth := spectral_radius(np.kron(a, a) + sum(np.kron(term.a, term.a) for term in system.terms))) >= 1:
        raise WindfdiError(
            f"The design is infeasible: under this uncertainty the state's variance grows {growth:.4g} times a sample. "
            "Lower the uncertainty's deviations."
        )
