"""Interval parity equations: Blesa et al.'s method, as Simani et al. (2017) describe it."""

from collections.abc import Sequence

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.methods._farm._base import DEBRIS, FAULTS, FarmFault
from windfdi.methods._farm._gaps import Gaps, moving_mean, selected, sensitivities
from windfdi.methods._farm._paper import HISTORY, Judgement, PaperMethod

# For each parity equation: the blocks that it is averaged over, and the bound on its modelling error.
_EQUATIONS = {
    "power": (50, 0.005),
    "generator_speed": (50, 0.002),
    "pitch": (16, 0.05),
    "power ripple": (8, 0.12),
    "speed ripple": (4, 0.2),
}


class IntervalParity(PaperMethod):
    """Tests whether each signal lies in the interval that its twin predicts, with error and noise both bounded.

    A fault is named when an equation in its signature fails, on the side to which that fault pushes it. It gives no
    size.

    Args:
        delta: the bound on the noise, in standard deviations. By default it is tuned in `fit`.
    """

    name = "interval-parity"

    def learn(self, runs: Sequence[Gaps]) -> Tree:
        sensitivity = sensitivities(max(runs, key=lambda run: run.values["power"].size))
        return {"sensitivity": sensitivity, "signatures": {f.component: selected(sensitivity, f) for f in FAULTS}}

    def judge(self, lesson: Tree, memory: Tree, gaps: Gaps, fault: FarmFault) -> Judgement:
        needed = np.zeros_like(gaps.values["power"][HISTORY:])
        for name in lesson["signatures"][fault.component]:
            needed = np.maximum(needed, _noise_needed(gaps, name, fault)[-len(needed) :])
        return Judgement(needed)


def _noise_needed(gaps: Gaps, name: str, fault: FarmFault) -> Array:
    """The bound on the noise, in standard deviations, at which the interval would just hold the measurement."""
    length, model_error = _EQUATIONS[name]
    residual, noise = moving_mean(gaps, name, length)
    pushed = np.abs(residual) if fault.two_sided else -residual if fault is DEBRIS else residual
    return (pushed - model_error) / np.maximum(noise, 1e-9)
