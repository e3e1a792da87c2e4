"""Each fault's harm without and with action on its finding, over several runs."""

from functools import partial

import numpy as np

from windfdi.control._compare import Comparison, compare_accommodation
from windfdi.core._exhibits import Table
from windfdi.core._wording import count_text
from windfdi.evaluation._study import Study
from windfdi.evaluation._workers import Workers


def compare(study: Study, workers: Workers) -> Table:
    runs = workers.map(partial(_one_run, study), range(study.seed, study.seed + study.runs), "Runs")
    pairs: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for row in (row for run in runs for row in run):
        pairs.setdefault((row.figure, row.unit), []).append((row.without, row.with_action))
    rows: list[list[str | float | None]] = []
    for (figure, unit), values in pairs.items():
        without, with_action = np.mean(values, axis=0).tolist()
        rows.append([figure, unit, without, with_action, 100 * (with_action / without - 1) if without else None])
    caption = (
        f"Means of {count_text(study.runs, 'simulated run')} of the nominal turbine from seed {study.seed}. The "
        "controller acts on findings only, so each figure includes the time that detection takes."
    )
    return Table(
        "Without and with acting on findings", ["figure", "unit", "without", "with", "change, %"], rows, caption
    )


def _one_run(study: Study, seed: int) -> list[Comparison]:
    methods = [method for method in study.methods if method != "default"]
    return compare_accommodation(study.drawn(seed), seed, methods=methods)
