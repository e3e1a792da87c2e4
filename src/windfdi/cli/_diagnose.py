"""windfdi diagnose"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from windfdi.cli import _options as options
from windfdi.cli._output import note, notes, print_json
from windfdi.cli._paths import check_outputs, check_recordings
from windfdi.core._errors import WindfdiError

if TYPE_CHECKING:
    from windfdi.pipeline._job import Job
    from windfdi.pipeline._outcome import Outcome


@options.reads_files
def diagnose(
    files: options.Files,
    *,
    reading: Any,
    model: options.ModelFile = None,
    method: options.MethodNames = None,
    as_json: options.Json = False,
    csv: Annotated[Path | None, Option("--csv", metavar="FILE", help="Write the findings to this CSV file.")] = None,
    report: options.Report = None,
    false_alarms: options.FalseAlarms = None,
    truth: Annotated[
        Path | None, Option("--truth", metavar="FILE", help="Score against the .faults.json of `windfdi simulate`.")
    ] = None,
    state: Annotated[
        Path | None, Option("--state", metavar="FILE", help="Carry on from this file's last run, and update it.")
    ] = None,
    option: options.MethodOptions = None,
    cluster: options.Cluster = None,
) -> None:
    """Name the faults in recordings.

    FILE is a recording, or a folder or a zip of them: 10-minute SCADA, a controller's fast log, or currents.
    The signals and their rate choose the methods. With no --model, they use nominal parameters or learn from
    the start of the data.
    """
    from windfdi._api._diagnosis import Diagnosis
    from windfdi.evaluation._scoring import score, score_table
    from windfdi.evaluation._sharing import run_jobs
    from windfdi.evaluation._truth_file import read_truth
    from windfdi.io._model import Model
    from windfdi.io._read import open_sources
    from windfdi.pipeline._job import Job

    check_recordings(files)
    check_outputs([csv, report, state], [*files, model, truth, reading.map, reading.events])
    methods, learned = options.chosen_methods(method, option), Model.load(model) if model else None
    true_faults = read_truth(truth) if truth else None
    jobs = [Job(source, learned, methods, false_alarms) for source in open_sources(files, reading)]
    if state and (cluster or len(jobs) > 1):
        raise WindfdiError(
            "--state carries one recording on, on this machine: give one farm's files, and no --cluster."
        )
    diagnosis = Diagnosis([_carry_on(jobs[0], state)] if state else [*zip(jobs, run_jobs(jobs, cluster), strict=True)])
    scored = None if true_faults is None else score(diagnosis.findings, true_faults)
    tables = [score_table(scored, jobs[0].source.layout.timestamped)] if scored else []

    notes(diagnosis.notes)
    if as_json:
        print_json(diagnosis.to_dict() | ({"score": scored.to_dict()} if scored else {}))
    else:
        from windfdi.cli._findings import print_diagnosis
        from windfdi.cli._tables import print_table

        print_diagnosis(diagnosis)
        for table in tables:
            print_table(table)
    if csv:
        _write_csv(diagnosis.to_dict()["findings"], csv)
    if report:
        from windfdi.report._diagnosis import write_diagnosis

        write_diagnosis(report, diagnosis._results, tables=tables)
        note(f"Wrote {report}")


def _carry_on(job: "Job", path: Path) -> tuple["Job", "Outcome"]:
    from dataclasses import replace
    from functools import partial

    from windfdi.live._checkpoint import StateFile
    from windfdi.pipeline._run import run_session

    with StateFile(path, job.model, job.methods, job.false_alarms) as state:
        job = replace(job, resume=partial(state.resume, job.source.layout))
        outcome = run_session(job.session(), job.source, before_finish=state.save)
    return job, replace(outcome, data_notes=[*outcome.data_notes, *state.notes])


def _write_csv(findings: list[dict[str, Any]], path: Path) -> None:
    from dataclasses import fields

    from windfdi.core._finding import Finding
    from windfdi.io._write import write_rows

    write_rows(findings, [field.name for field in fields(Finding)], path)
    note(f"Wrote {path}")
