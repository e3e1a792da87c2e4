"""The report of a diagnosis."""

import os
from collections.abc import Sequence
from typing import Any

from windfdi.core._exhibits import Table
from windfdi.core._finding import to_moment
from windfdi.pipeline._job import Job
from windfdi.pipeline._merge import Case
from windfdi.pipeline._outcome import Outcome, ranked
from windfdi.report._charts import evidence_chart, farm_chart, power_curve_chart, signals_chart
from windfdi.report._evidence import Evidence
from windfdi.report._farm_map import LAYOUT_TITLE, farm_map
from windfdi.report._page import POINT_BUDGET, write_page
from windfdi.report._timeline import timeline

_MOST_LISTED = 300
_MOST_DRAWN = 40
_MOST_TABLES = 12
_POINTS_PER_BUCKET = 28  # up to three for each of a finding's lines, and the close-up
_OVERVIEW_POINTS = 12_000


def write_diagnosis(
    path: str | os.PathLike[str],
    results: Sequence[tuple[Job, Outcome]],
    *,
    remark: str = "",
    tables: Sequence[Table] = (),
) -> None:
    """`remark` stands under the title, and `tables` follow the verdict."""
    cases = [(index, case) for index, (_, outcome) in enumerate(results) for case in ranked(outcome.cases)]
    listed = list(enumerate(cases[:_MOST_LISTED], 1))
    drawn = max(min(len(cases), _MOST_DRAWN), 1)
    buckets = min(600, (POINT_BUDGET - 60_000) // (_POINTS_PER_BUCKET * drawn))
    overview_buckets = max(min(1000, 3 * _OVERVIEW_POINTS // (12 * len(results))), 10)
    sections = [
        _section(job, outcome, [(n, case) for n, (own, case) in listed if own == index], buckets, overview_buckets)
        for index, (job, outcome) in enumerate(results)
    ]
    findings = [case.finding for _, case in cases]
    write_page(
        path,
        "diagnosis.html",
        title=results[0][1].name if len(results) == 1 else f"{len(results)} recordings",
        remark=remark,
        findings=findings,
        listed=findings[:_MOST_LISTED],
        most_drawn=_MOST_DRAWN,
        tables=tables,
        sections=sections,
    )


def _section(
    job: Job, outcome: Outcome, cases: Sequence[tuple[int, Case]], buckets: int, overview_buckets: int
) -> dict[str, Any]:
    layout = outcome.layout
    drawn = [case for number, case in cases if number <= _MOST_DRAWN]
    evidence = Evidence(job, outcome, drawn, buckets, overview_buckets)
    charts = [(evidence_chart(own, layout), power_curve_chart(own, layout)) for own in evidence.cases]
    charts += [(None, None)] * (len(cases) - len(charts))
    is_farm = len(layout.turbines) > 1
    tables = [table for account in outcome.accounts for table in account.tables if table.title != LAYOUT_TITLE]
    return {
        "outcome": outcome,
        "span": [to_moment(seconds, layout.timestamped) for seconds in outcome.span],
        "timeline": timeline(outcome, [(number, case.finding) for number, case in cases]),
        "overview": farm_chart(evidence, outcome) if is_farm else signals_chart(evidence, outcome),
        "map": farm_map(outcome) if is_farm else None,
        "cards": [(number, case.finding, *own) for (number, case), own in zip(cases, charts, strict=True)],
        "tables": tables[:_MOST_TABLES],
    }
