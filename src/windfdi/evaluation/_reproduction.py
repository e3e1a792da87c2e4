"""Our figures beside a paper's."""

from collections.abc import Sequence
from dataclasses import dataclass

from windfdi.core._exhibits import Plot, Table


@dataclass(frozen=True)
class Row:
    figure: str  # what is measured, with its unit and the paper's table
    published: float | None  # None where the paper gives no number
    measured: float | None  # None where the method never found the fault
    lower_is_better: bool
    remark: str = ""  # why ours is worse, or why the two cannot be compared


@dataclass(frozen=True)
class Reproduction:
    title: str
    rows: Sequence[Row]
    notes: Sequence[str] = ()  # the number of runs, the budget, the seeds
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
