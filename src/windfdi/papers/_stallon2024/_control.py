"""The optimised control action, driven by the diagnosis, for each of the seven faults."""

from functools import partial

import numpy as np

from windfdi.control._compare import compare_accommodation
from windfdi.control._swings import SWINGS
from windfdi.core._exhibits import Table
from windfdi.evaluation._reproduction import Row
from windfdi.evaluation._workers import Workers
from windfdi.plants._catalogue import load_scenario
from windfdi.plants._scenario import Fault

FIGURES = (*(name for name, _, _ in SWINGS), "mean power")
START, END = 1.5, 4.5  # s


def _shares(seed: int, fault: Fault) -> list[float]:
    """Each figure with the action, in per cent of the same run without it."""
    alone = {"faults": (fault.model_copy(update={"start": START, "end": None}),), "duration": END}
    scenario = load_scenario("dfig-electrical").model_copy(update=alone)
    found = {row.figure: row for row in compare_accommodation(scenario, seed, methods=["current-signature"])}
    return [100 * row.with_action / row.without for row in (found[f"{fault.label}: {name}"] for name in FIGURES)]


def control_results(workers: Workers, faults: int | None, seed: int) -> tuple[list[Row], Table]:
    """For the first `faults` faults of the scenario, or all, each in a run of its own."""
    kept = load_scenario("dfig-electrical").faults[:faults]
    shares = np.array(workers.map(partial(_shares, seed), kept, "Acting on findings"))
    rows = [
        Row(
            f"{name[0].upper()}{name[1:]} with the control action, mean over the faults (% of without)",
            None,
            float(own.mean()),
            True,
            f"Smaller for {np.sum(own < 100)} of {len(own)} faults. The paper does not define its control scores.",
        )
        for name, own in zip(FIGURES[:-1], shares.T, strict=False)
    ]
    lines = [[fault.label, *own] for fault, own in zip(kept, shares.round(1).tolist(), strict=True)]
    caption = "In per cent of the same run without it, over each fault's whole window. current-signature drives it."
    return rows, Table("With the control action", ["fault", *FIGURES], lines, caption)
