"""windfdi evaluate, and windfdi reproduce"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from windfdi.cli import _options as options
from windfdi.cli._output import note, notes, print_json, say
from windfdi.cli._paths import check_outputs

if TYPE_CHECKING:
    from windfdi.core._exhibits import Plot, Table
    from windfdi.evaluation._study import Study
    from windfdi.evaluation._workers import Workers


def evaluate(
    scenario: options.ScenarioName,
    method: Annotated[
        list[str] | None,
        Option("--method", metavar="NAME", help="A contestant: a method, FILE.py:CLASS, default or all. Repeatable."),
    ] = None,
    runs: Annotated[
        int | None, Option("--runs", metavar="N", min=1, help="The number of runs: 20, or 2 with --accommodate.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    report: options.Report = None,
    spread: Annotated[bool, Option(help="Draw the plant's parameters for each run.")] = True,
    shuffle: Annotated[bool, Option(help="Draw the faults' times and places for each run.")] = True,
    accommodate: Annotated[
        bool, Option("--accommodate", help="Show each fault's harm without and with acting on its finding.")
    ] = False,
    false_alarms: options.FalseAlarms = None,
    option: options.MethodOptions = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Race methods on many seeded runs of a scenario.

    SCENARIO is a name from `windfdi list`, or a TOML file.
    """
    from windfdi.evaluation._standings import Standings
    from windfdi.evaluation._study import Study, conduct
    from windfdi.plants._catalogue import load_scenario

    check_outputs([report], [Path(scenario)])
    loaded, methods = load_scenario(scenario), options.chosen_methods(method, option)
    runs = runs or (2 if accommodate else 20)
    study = Study(loaded, methods, runs, seed, spread, shuffle, bool(report), false_alarms)
    settings = (replace(study, methods=()), method, option, accommodate)
    own_code = [file for name in method or () if (file := Path(name.rpartition(":")[0])).is_file()]
    with _workers(jobs, cluster, settings, [*own_code, *loaded.files()]) as workers:
        if accommodate:
            _show_accommodation(study, workers, as_json, report)
            return
        standings = Standings(study, conduct(study, workers))
    if as_json:
        print_json(standings.to_dict())
    else:
        _print(standings.title(), standings.notes(), standings.tables())
    if report:
        tables = [*standings.tables(), *standings.confusion_matrices()]
        _report(report, standings.title(), standings.notes(), tables, standings.delay_plots())


def _show_accommodation(study: "Study", workers: "Workers", as_json: bool, report: Path | None) -> None:
    from windfdi._api._studies import table_dict
    from windfdi.cli._tables import print_table
    from windfdi.evaluation._accommodation import compare

    table = compare(study, workers)
    if as_json:
        keys = ("figure", "unit", "without", "with", "change_percent")
        rows = [dict(zip(keys, row, strict=True)) for row in table_dict(table)["rows"]]
        print_json({"scenario": study.scenario.name, "runs": study.runs, "rows": rows, "notes": [table.caption]})
    else:
        print_table(table)
    if report:
        _report(report, f"Acting on findings in {study.scenario.name}", [], [table], [])


def reproduce(
    paper: Annotated[str, Argument(metavar="PAPER", hidden=True)],
    runs: Annotated[int | None, Option("--runs", metavar="N", min=1, help="The number of simulated runs.")] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    report: options.Report = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Rerun a paper, and show our figures beside its own.

    PAPER is a name from `windfdi list`.
    """
    from windfdi._api._studies import reproduction_dict, run_paper

    check_outputs([report])
    with _workers(jobs, cluster, (paper, runs, seed)) as workers:
        result = run_paper(paper, workers, runs, seed)
    tables = [result.comparison(), *result.tables]
    if as_json:
        print_json(reproduction_dict(result))
    else:
        _print(result.title, result.notes, tables)
    if report:
        _report(report, result.title, result.notes, tables, result.plots)


@contextmanager
def _workers(
    jobs: int | None, cluster: str | None, settings: object, files: Sequence[Path] = ()
) -> Iterator["Workers"]:
    from windfdi.evaluation._journal import Journal
    from windfdi.evaluation._workers import Workers

    journal = Journal(settings, files)
    try:
        with Workers(jobs, cluster, journal) as workers:
            yield workers
    except KeyboardInterrupt:
        note("Interrupted. The same command carries on from here.")
        raise
    if journal.resumed:
        notes([f"Resumed an interrupted study: {journal.resumed:,} tasks were done already."])


def _print(title: str, remarks: Sequence[str], tables: Sequence["Table"]) -> None:
    from windfdi.cli._tables import print_table

    say("\n".join([title, *remarks]) + "\n")
    for table in tables:
        print_table(table)


def _report(path: Path, title: str, remarks: Sequence[str], tables: Sequence["Table"], plots: Sequence["Plot"]) -> None:
    from windfdi.report._page import write_study

    write_study(path, title, remarks, tables, plots)
    note(f"Wrote {path}")
