"""A change that most turbines share cancels between neighbours. It may be the season, so it is a note."""

import math

import numpy as np
from numpy.typing import NDArray

from windfdi.core._finding import moment_text, to_moment
from windfdi.core._types import Array, Tree
from windfdi.decisions._shift import Comparisons
from windfdi.methods._scada._channels import ROLES
from windfdi.methods._scada._grid import BLOCK, BLOCKS_A_DAY
from windfdi.methods._scada._learning import Job

DAYS = 20
_BLOCKS = DAYS * BLOCKS_A_DAY


def follow_farm(memory: Tree, name: str, blocks: Array, seen: Comparisons, tests: NDArray[np.void]) -> None:
    """Keep how far the median turbine strayed from its own past in any period, if beyond the size sought."""
    own = memory.setdefault(name, {"period": -math.inf, "sums": np.zeros((3, len(tests))), "shift": 0.0, "first": None})
    periods = blocks // _BLOCKS
    for period in np.unique(periods):
        if period != own["period"]:
            total, weight, count = own["sums"]
            judged = count > _BLOCKS / 4
            shift = float(np.median(total[judged] / weight[judged])) if judged.sum() >= 2 else 0.0
            if shift and abs(shift) > np.median(tests["rise" if shift > 0 else "fall"][judged]):
                own["first"] = own["first"] if own["shift"] else own["period"] * _BLOCKS * BLOCK
                own["shift"] = max(own["shift"], shift, key=abs)
            own.update(period=float(period), sums=np.zeros((3, len(tests))))
        mean, information = (values[:, 0, periods == period] for values in seen)
        own["sums"] += np.array([mean * information, information, information > 0]).sum(axis=2)


def farm_notes(memory: Tree, job: Job) -> dict[str, str]:
    notes = {}
    for name, own in memory.items():
        if shift := own["shift"]:
            relative = ROLES[job.roles[name]].relative
            size = f"{100 * math.expm1(shift):+.1f} %" if relative else f"{shift:+.3g} {job.layout.unit(name)}".strip()
            first = moment_text(to_moment(own["first"], job.layout.timestamped))
            notes[name] = (
                f"On most turbines at once, {name} was up to {size} from its model, first in the {DAYS} days from "
                f"{first}. That is a season that the model has not seen, or a change to the whole farm."
            )
    return notes
