"""Notes on what neighbours cannot tell: a change that most turbines share, and the time when they are silent."""

import math

import numpy as np
from numpy.typing import NDArray

from windfdi.core._finding import moment_text, to_moment
from windfdi.core._types import Array, Tree
from windfdi.core._wording import duration_text
from windfdi.decisions._shift import Comparisons
from windfdi.methods._scada._channels import ROLES
from windfdi.methods._scada._grid import BLOCK, BLOCKS_A_DAY
from windfdi.methods._scada._learning import Job

DAYS = 20
_BLOCKS = DAYS * BLOCKS_A_DAY
ALONE_DAYS = 7
ALONE_SHARE = 0.1  # in a light wind one turbine may well produce alone, but not for this much of its time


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


def count_alone(watch: Tree, seen: Comparisons) -> None:
    """Count each turbine's blocks of power, and those of them that no neighbour shares."""
    own, shared = seen.information[:, 0] > 0, (seen.information[:, 1:] > 0).any(axis=1)
    watch["alone"] = watch.get("alone", 0.0) + np.array([own, own & ~shared]).sum(axis=2)


def alone_notes(watch: Tree, job: Job) -> dict[str, str]:
    counts = zip(job.layout.turbines, *watch["alone"], strict=True) if "alone" in watch else ()
    return {
        str(turbine): (
            f"{turbine} produced for {duration_text(alone * BLOCK)} with no neighbour to compare it with, and a fault "
            "in that time may go unseen. Diagnose its rows alone as well."
        )
        for turbine, blocks, alone in counts
        if alone > max(ALONE_DAYS * BLOCKS_A_DAY, ALONE_SHARE * blocks)
    }
