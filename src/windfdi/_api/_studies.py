"""Simulating, racing methods, and rerunning a paper."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from windfdi._api._inputs import Methods, as_methods, check_whole
from windfdi.core._errors import WindfdiError, suggest
from windfdi.core._exhibits import Table
from windfdi.core._lazy import load
from windfdi.core._truth import Run
from windfdi.papers._registry import PAPERS
from windfdi.plants._catalogue import load_scenario

if TYPE_CHECKING:
    from windfdi.evaluation._reproduction import Reproduction
    from windfdi.evaluation._workers import Workers


def simulate(scenario: str | os.PathLike[str], *, seed: int = 0, healthy: bool = False) -> Run:
    """Simulate a built-in scenario or a TOML file. The result has `.recording` and, apart from it, `.truth`."""
    check_whole("seed", seed, 0)
    loaded = load_scenario(scenario)
    return (loaded.healthy() if healthy else loaded).run(seed)


def evaluate(
    scenario: str | os.PathLike[str], *, methods: Methods = None, runs: int = 20, seed: int = 0, jobs: int | None = 1
) -> dict[str, Any]:
    """Race methods on the same seeded runs, and return what `windfdi evaluate --json` prints.

    `jobs` is the number of processes; None means one for each core. With more than one, call this under
    `if __name__ == "__main__":`, and give your own methods as 'file.py:Class'.
    """
    from windfdi.evaluation._standings import Standings
    from windfdi.evaluation._study import Study, conduct
    from windfdi.evaluation._workers import Workers

    check_whole("number of runs", runs, 1)
    check_whole("seed", seed, 0)
    study = Study(load_scenario(scenario), as_methods(methods), runs, seed)
    with Workers(jobs) as workers:
        return Standings(study, conduct(study, workers)).to_dict()


def reproduce(paper: str, *, runs: int | None = None, seed: int = 0, jobs: int | None = 1) -> dict[str, Any]:
    """Rerun a paper, and return what `windfdi reproduce --json` prints. `jobs` is as for `evaluate`."""
    from windfdi.evaluation._workers import Workers

    with Workers(jobs) as workers:
        return reproduction_dict(run_paper(paper, workers, runs, seed))


def run_paper(paper: str, workers: Workers, runs: int | None, seed: int) -> Reproduction:
    if paper not in PAPERS:
        raise WindfdiError(f"There is no paper named '{paper}'. {suggest(paper, PAPERS)}")
    if runs is not None:
        check_whole("number of runs", runs, 1)
    check_whole("seed", seed, 0)
    return load(f"windfdi.papers._{paper}:reproduce")(workers, runs=runs, seed=seed)


def reproduction_dict(reproduction: Reproduction) -> dict[str, Any]:
    rows = [
        {
            "figure": row.figure,
            "published": _cell(row.published),
            "measured": _cell(row.measured),
            "lower_is_better": bool(row.lower_is_better),
            "remark": row.remark,
        }
        for row in reproduction.rows
    ]
    tables = [table_dict(table) for table in reproduction.tables]
    return {"title": reproduction.title, "rows": rows, "notes": list(reproduction.notes), "tables": tables}


def table_dict(table: Table) -> dict[str, Any]:
    rows = [[_cell(cell) for cell in row] for row in table.rows]
    return {"title": table.title, "columns": list(table.columns), "rows": rows, "caption": table.caption}


def _cell(value: str | float | None) -> str | float | None:
    """JSON has no NaN, and knows no NumPy."""
    if value is None or isinstance(value, str | int):
        return value
    return float(value) if math.isfinite(value) else None
