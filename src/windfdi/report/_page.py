"""Turning a template into one offline file."""

import os
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from windfdi.core import _wording
from windfdi.core._exhibits import Plot, Table
from windfdi.core._files import atomic_write
from windfdi.core._finding import moment_text
from windfdi.report._figure import plot_figure

# Plotly's script takes half of a report's 10 MB, and a drawn point takes 16 bytes.
POINT_BUDGET = 220_000


def write_page(path: str | os.PathLike[str], template: str, **content: Any) -> None:
    pages = Environment(
        loader=PackageLoader("windfdi.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        moment=moment_text,
        number=_wording.number_text,
        size=_wording.size_text,
        component=_wording.component_text,
        energy=_wording.energy_text,
        duration=_wording.duration_text,
        count_of=_wording.count_text,
    )
    page = pages.get_template(template).render(plotly=Markup(get_plotlyjs()), **content)
    with atomic_write(path) as stream:
        stream.write(page.encode("utf-8", "replace"))


def write_study(
    path: str | os.PathLike[str], title: str, notes: Sequence[str], tables: Sequence[Table], plots: Sequence[Plot]
) -> None:
    """A page of tables and plots, for a Monte Carlo study or a reproduction."""
    buckets = min(1000, POINT_BUDGET // (2 * max(sum(len(plot.lines) for plot in plots), 1)))
    figures = [(plot, plot_figure(plot, buckets)) for plot in plots]
    write_page(path, "study.html", title=title, notes=notes, tables=tables, figures=figures)
