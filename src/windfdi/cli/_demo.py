"""windfdi demo"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from windfdi.cli._options import make_folder
from windfdi.cli._output import note, print_table, say

if TYPE_CHECKING:
    from windfdi.core._truth import Run
    from windfdi.io._model import Model


def demo(
    out: Annotated[Path, Option("--out", metavar="DIR", help="Where the files go.")] = Path("windfdi-demo"),
) -> None:
    """Simulate faults, find them, and write reports."""
    from windfdi._api._fit import fit
    from windfdi._api._studies import simulate

    make_folder(out)
    note("The first run compiles windfdi's kernels, which takes up to a minute. Later runs take seconds.")

    say("\n1. A simulated 4.8 MW turbine: 4400 s logged at 100 Hz. One of its nine faults hits two sensors.\n")
    _show(simulate("benchmark"), None, out / "benchmark.parquet")

    say("2. A simulated farm: fitted on one year of 10-minute SCADA, and diagnosed on another.\n")
    model = fit(simulate("scada", seed=1, healthy=True).recording)
    model.save(out / "scada.wfdi")
    _show(simulate("scada"), model, out / "scada.parquet")

    say(f"Open {out / 'benchmark.html'} and {out / 'scada.html'} for the evidence, and for what to do.")
    say("Then try your own data: windfdi diagnose FILE --report FILE.html")


def _show(run: "Run", model: "Model | None", path: Path) -> None:
    from windfdi._api._diagnosis import diagnose
    from windfdi.cli._findings import findings_table
    from windfdi.evaluation._scoring import score, score_table
    from windfdi.evaluation._truth_file import truth_path, write_truth
    from windfdi.io._write import write_recording
    from windfdi.report._diagnosis import write_diagnosis

    diagnosis = diagnose(run.recording, model)
    scored = score_table(score(diagnosis.findings, run.truth), run.recording.layout.timestamped)
    print_table(findings_table(diagnosis.findings))
    print_table(scored)
    write_recording(run.recording, path)
    write_truth(run.truth, truth_path(path))
    write_diagnosis(path.with_suffix(".html"), diagnosis._results, remark="This data is simulated.", tables=[scored])
