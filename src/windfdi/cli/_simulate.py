"""windfdi simulate"""

from pathlib import Path
from typing import Annotated

from typer import Option

from windfdi.cli import _options as options
from windfdi.cli._output import say


def simulate(
    scenario: options.ScenarioName,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv, .tsv, .csv.gz or .parquet file.")],
    seed: options.Seed = 0,
    healthy: Annotated[bool, Option("--healthy", help="Leave the faults out.")] = False,
) -> None:
    """Simulate a scenario. Its true faults go beside FILE."""
    from windfdi._api import _studies
    from windfdi.core._wording import count_text
    from windfdi.evaluation._truth_file import truth_path, write_truth
    from windfdi.io._write import write_recording

    options.check_outputs([output], [Path(scenario)])
    run = _studies.simulate(scenario, seed=seed, healthy=healthy)
    write_recording(run.recording, output)
    write_truth(run.truth, truth_path(output))
    rows, faults = count_text(len(run.recording), "simulated row"), count_text(len(run.truth), "true fault")
    say(f"Wrote {output} ({rows}) and {truth_path(output)} ({faults}).")
