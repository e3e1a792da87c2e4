"""The optimised control action, driven by the diagnosis, for each of the seven faults."""

import numpy as np

from windfdi.control._compare import compare_accommodation
from windfdi.control._swings import SWINGS
from windfdi.core._exhibits import Table
from windfdi.evaluation._reproduction import Row
from windfdi.plants._catalogue import load_scenario


def control_results(faults: int | None, seed: int) -> tuple[list[Row], Table]:
    """For the scenario's first `faults` faults, or all."""
    scenario = load_scenario("dfig-electrical")
    kept = scenario.faults[:faults]
    scenario = scenario.model_copy(update={"faults": kept, "duration": max(fault.end or 0 for fault in kept)})
    found = {row.figure: row for row in compare_accommodation(scenario, seed, methods=["current-signature"])}
    names = [*(name for name, _, _ in SWINGS), "mean power"]
    pairs = [[found[f"{fault.label}: {name}"] for name in names] for fault in kept]
    shares = np.array([[100 * pair.with_action / pair.without for pair in own] for own in pairs])
    rows = [
        Row(
            f"{name[0].upper()}{name[1:]} with the control action, mean over the faults (% of without)",
            None,
            float(own.mean()),
            True,
            f"Smaller for {np.sum(own < 100)} of {len(own)} faults. The paper does not define its control scores.",
        )
        for name, own in zip(names[:-1], shares.T, strict=False)
    ]
    lines = [[fault.label, *own] for fault, own in zip(kept, shares.round(1).tolist(), strict=True)]
    caption = "In per cent of the same run without it, over each fault's whole window. current-signature drives it."
    return rows, Table("With the control action", ["fault", *names], lines, caption)
