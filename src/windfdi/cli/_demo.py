"""windfdi demo"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from windfdi.cli._output import note, say
from windfdi.cli._paths import make_folder

if TYPE_CHECKING:
    from windfdi.core._exhibits import Table
    from windfdi.core._finding import Finding

_JOBS = {
    "benchmark": "1. A simulated 4.8 MW turbine: 4400 s logged at 100 Hz. One of its nine faults hits two sensors.",
    "scada": "2. A simulated farm: fitted on one year of 10-minute SCADA, and diagnosed on another.",
}


def demo(
    out: Annotated[Path, Option("--out", metavar="DIR", help="Where the files go.")] = Path("windfdi-demo"),
) -> None:
    """Simulate faults, find them, and write reports."""
    from windfdi.cli._findings import print_findings
    from windfdi.cli._tables import print_table
    from windfdi.evaluation._workers import Workers

    make_folder(out)
    note("The first run compiles windfdi's kernels, which takes up to a minute. Later runs take seconds.")
    with Workers() as workers:
        results = workers.map(partial(_run_job, out), _JOBS, "Simulating and diagnosing")
    say()
    for title, (findings, scored) in zip(_JOBS.values(), results, strict=True):
        say(f"{title}\n")
        print_findings(findings)
        print_table(scored)
    say(f"Open {out / 'benchmark.html'} and {out / 'scada.html'} for the evidence, and for what to do.")
    say("Then try your own data: windfdi diagnose FILE --report FILE.html")


def _run_job(folder: Path, scenario: str) -> tuple[list["Finding"], "Table"]:
    from windfdi._api._diagnosis import diagnose
    from windfdi._api._fit import fit
    from windfdi._api._studies import simulate
    from windfdi.evaluation._scoring import score, score_table
    from windfdi.evaluation._truth_file import truth_path, write_truth
    from windfdi.io._write import write_recording
    from windfdi.report._diagnosis import write_diagnosis

    model, path = None, folder / f"{scenario}.parquet"
    if scenario == "scada":
        model = fit(simulate(scenario, seed=1, healthy=True).recording)
        model.save(path.with_suffix(".wfdi"))
    run = simulate(scenario)
    diagnosis = diagnose(run.recording, model)
    scored = score_table(score(diagnosis.findings, run.truth), run.recording.layout.timestamped)
    write_recording(run.recording, path)
    write_truth(run.truth, truth_path(path))
    write_diagnosis(path.with_suffix(".html"), diagnosis._results, remark="This data is simulated.", tables=[scored])
    return diagnosis.findings, scored
