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

    def comparison(self) -> Table:
        """The rows as a table. Each remark stands once, in the caption."""
        remarks = list(dict.fromkeys(row.remark for row in self.rows if row.remark))
        rows: list[list[str | float | None]] = [
            [
                row.figure,
                row.published,
                row.measured,
                "lower" if row.lower_is_better else "higher",
                f"({remarks.index(row.remark) + 1})" if row.remark else "",
            ]
            for row in self.rows
        ]
        caption = "\n".join(f"({number}) {remark}" for number, remark in enumerate(remarks, 1))
        return Table("Ours beside the paper's", ["figure", "published", "measured", "better is", ""], rows, caption)
