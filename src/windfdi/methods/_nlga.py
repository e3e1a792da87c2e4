"""Adaptive filters on subsystems decoupled from the wind (Simani et al. 2017, section 4).

docs/papers/simani2017.md derives the subsystems by the nonlinear geometric approach.
"""

from collections.abc import Sequence

import numpy as np

from windfdi.core._types import Array, Tree
from windfdi.methods._farm._base import DEBRIS, FAULTS, MISALIGNMENT, WEAR, FarmFault
from windfdi.methods._farm._gaps import MAIN_SIGNAL, Gaps
from windfdi.methods._farm._paper import HISTORY, Judgement, PaperMethod, healthy_band, outside_band
from windfdi.residuals._adaptive_filter import estimate_fault, start_filters

# β of (31), per block: each filter remembers about as long as its fault needs to stand out of the noise.
_FORGETTING = {DEBRIS: 1 / 35, MISALIGNMENT: 1 / 12, WEAR: 1 / 5}


class Nlga(PaperMethod):
    """Estimates each fault's size from the difference between a turbine and its twin, in which the wind cancels.

    Args:
        delta: the alarm's distance from the healthy mean, in standard deviations. By default it is tuned in `fit`.
    """

    name = "nlga"

    def new_memory(self, turbines: int) -> Tree:
        return {fault.component: start_filters(turbines) for fault in FAULTS}

    def learn(self, runs: Sequence[Gaps]) -> Tree:
        def estimates(fault: FarmFault) -> list[Array]:
            return [_estimate(self.new_memory(run.values["power"].shape[1]), run, fault) for run in runs]

        return {fault.component: {"band": healthy_band(estimates(fault), runs, fault)} for fault in FAULTS}

    def judge(self, lesson: Tree, memory: Tree, gaps: Gaps, fault: FarmFault) -> Judgement:
        return outside_band(_estimate(memory, gaps, fault), lesson[fault.component]["band"], fault)


def _estimate(memory: Tree, gaps: Gaps, fault: FarmFault) -> Array:
    """The twin's power and oscillation, as shares of their rated values, are what debris and wear multiply."""
    load, off = gaps.values["load"][HISTORY:], gaps.off(MAIN_SIGNAL[fault])[HISTORY:]
    if fault is DEBRIS:
        twin = load / np.maximum(1 + off, 0.1)
        difference, reach = twin * off, -twin
    else:
        reach = np.cbrt(load) if fault is WEAR else np.ones_like(load)
        difference = reach * off
    return estimate_fault(memory[fault.component], difference, reach, _FORGETTING[fault], 1.0)
