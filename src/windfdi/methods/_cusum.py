"""CUSUM on groups of like turbines: Borchersen et al.'s method, as Simani et al. (2017) describe it."""

import numpy as np

from windfdi.core._types import Tree
from windfdi.decisions._page import page_sums
from windfdi.methods._farm._base import DEBRIS, FAULTS, FarmFault
from windfdi.methods._farm._gaps import BENCHMARK_SIZES, MAIN_SIGNAL, Gaps
from windfdi.methods._farm._paper import HISTORY, Judgement, PaperMethod

_CEILING = 60.0  # a sum that grew without bound would take as long to fall as the fault had lasted


class Cusum(PaperMethod):
    """Groups the turbines that meet the same wind, and sums each one's residual from its group. It gives no size.

    Args:
        delta: the sum, a log-likelihood ratio, at which it alarms. By default it is tuned in `fit`.
    """

    name = "cusum"

    def new_memory(self, turbines: int) -> Tree:
        return {fault.component: np.zeros((2, turbines)) for fault in FAULTS}

    def judge(self, lesson: Tree, memory: Tree, gaps: Gaps, fault: FarmFault) -> Judgement:
        name, size = MAIN_SIGNAL[fault], BENCHMARK_SIZES[fault]
        residual, variance = gaps.off(name)[HISTORY:], gaps.noise[name][HISTORY:] ** 2
        signs = (1, -1) if fault.two_sided else (-1,) if fault is DEBRIS else (1,)
        ceiling = max(_CEILING, 1.5 * (self.delta or lesson["delta"].get(fault.component, 0.0)))
        sums = [
            page_sums(memory[fault.component][side], size * (sign * residual - size / 2) / variance, ceiling)
            for side, sign in enumerate(signs)
        ]
        return Judgement(np.max(sums, axis=0))
