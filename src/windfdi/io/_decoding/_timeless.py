"""Rows without a time: what may be left out, and what is an error."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from windfdi.io._columns._column import Column
from windfdi.io._numbers import MISSING
from windfdi.io._table import Block, Report
from windfdi.io._text import as_text, loosely, shown
from windfdi.io._time._clock import Clock
from windfdi.io._vocabulary._units import find_unit

SUMMARY = re.compile(
    r"\W*(?:(?:grand |sub ?|sous-)?tota(?:le?s?|al|ux)|summ?[ae]?|somm[ae]|gesamt\w*|ergebnis|σ|"
    r"average|avg|mean|mittel(?:wert)?|durchschnitt|moyenne|promedio|m[eé]dia(?:n|ne|na)?|m[ií]n(?:imum|imo)?|"
    r"m[aá]x(?:imum|imo)?|count|anzahl|nombre|std|st\.? ?dev|standard ?(?:deviation|abweichung)|"
    r"合计|总计|平均值?)\b.{0,30}",
    re.IGNORECASE,
)
_SUBTOTAL = re.compile(r".{1,40} (?:total|average|ergebnis|summe|mittelwert)", re.IGNORECASE)  # as Excel adds them


def explain_timeless(
    columns: Sequence[Column], clock: Clock, block: Block, rows: NDArray[np.intp], report: Report
) -> None:
    """Leave out what is no reading: empty rows, comments, totals, a repeated header. Anything else is an error."""
    if not len(rows):
        return
    columns = columns[: len(block.columns)]
    headers = [loosely(column.header).lstrip("#") for column in columns]
    texts = zip(*(as_text(cells.gather(rows)).fill_null("").to_list() for cells in block.columns), strict=True)
    left_out = []
    for row, cells in zip(rows, texts, strict=True):
        filled = [cell.strip() for cell in cells if cell.strip().lower() not in MISSING]
        if not filled:
            continue
        if [loosely(cell).lstrip("#\ufeff") for cell in cells] == headers:
            problem = None
        elif sum(loosely(cell) in headers for cell in filled) > max(1, len(filled) / 2):
            problem = "a second header has other columns. Save each table as its own file."
        else:
            problem = _other_unit(columns, cells) or _bad_time(columns, clock, cells, filled[0])
        if problem:
            report.bad_row(block.rows[row], problem)
        else:
            left_out.append(block.rows[row])
    if left_out:
        report.rows_without("time", left_out)


def _other_unit(columns: Sequence[Column], cells: Sequence[str]) -> str | None:
    """Exports that were pasted one below another may each have their own row of units."""
    for column, cell in zip(columns, cells, strict=False):
        before, now = find_unit(column.unit or ""), find_unit(cell)
        if column.basis == "header" and before and now and before.base == now.base and before.factor != now.factor:
            return (
                f"the unit of {shown(column.header)} changes from {before.name} to {now.name}. "
                "Save each table as its own file."
            )
    return None


def _bad_time(columns: Sequence[Column], clock: Clock, cells: Sequence[str], first: str) -> str | None:
    times = [cells[position].strip() for position in clock.all_columns]
    written = " ".join(times).strip()
    readings = any(re.match(r"\s*[-+.,]?\d", cells[column.position]) for column in columns if column.role == "signal")
    summary = any(form.fullmatch(text) for form in (SUMMARY, _SUBTOTAL) for text in (first, written))
    if summary or first.startswith(("#", "//")) or not readings or any(time.lower() in MISSING for time in times):
        return None
    hint = ", or check --date-order" if clock.kind == "stamp" else ""
    return (
        f"{shown(written)} in column {shown(columns[clock.columns[0]].header)} is not a time "
        f"like the others ({clock.description}). Mend or delete the row{hint}."
    )
