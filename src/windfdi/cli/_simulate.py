"""windfdi simulate"""

from pathlib import Path
from typing import Annotated

from typer import Option

from windfdi.cli import _options as options
from windfdi.cli._output import say
from windfdi.cli._paths import check_outputs, make_folder
from windfdi.core._errors import WindfdiError


def simulate(
    scenario: options.ScenarioName,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv, .tsv, .csv.gz or .parquet file.")],
    seed: options.Seed = 0,
    healthy: Annotated[bool, Option("--healthy", help="Leave the faults out.")] = False,
    captures: Annotated[
        int | None,
        Option("--set", metavar="N", min=1, help="Fill the folder FILE with N labelled electrical captures."),
    ] = None,
) -> None:
    """Simulate a scenario, and write its signals and its true faults.

    SCENARIO is a name from `windfdi list`, or a TOML file. The true faults go beside FILE, as .faults.json.
    """
    from windfdi._api import _studies
    from windfdi.core._wording import count_text
    from windfdi.evaluation._truth_file import truth_path, write_truth
    from windfdi.io._write import write_recording

    if captures:
        _write_set(scenario, output, captures, seed, healthy)
        return
    check_outputs([output, truth_path(output)], [Path(scenario)], writes_recording=True)
    run = _studies.simulate(scenario, seed=seed, healthy=healthy)
    write_recording(run.recording, output)
    write_truth(run.truth, truth_path(output))
    rows, faults = count_text(len(run.recording), "simulated row"), count_text(len(run.truth), "true fault")
    say(f"Wrote {output} ({rows}) and {truth_path(output)} ({faults}).")


def _write_set(scenario: str, folder: Path, count: int, seed: int, healthy: bool) -> None:
    from windfdi.core._progress import progress
    from windfdi.core._wording import count_text
    from windfdi.evaluation._study import has_waveforms, label_of
    from windfdi.io._write import write_recording, write_rows
    from windfdi.plants._captures import CONDITIONS, labelled_captures
    from windfdi.plants._catalogue import load_scenario

    base = load_scenario(scenario)
    if not has_waveforms(base):
        raise WindfdiError(f"--set needs a scenario with waveforms, such as dfig-electrical, and {scenario} has none.")
    make_folder(folder)
    rows = []
    drawn = labelled_captures(count, seed, conditions=("healthy",) if healthy else CONDITIONS, base=base)
    for number, capture in enumerate(progress(drawn, "Simulating", count), 1):
        name = f"capture-{number:04}.parquet"
        write_recording(capture.run.recording, folder / name)
        rows.append({"file": name, "label": label_of(capture.run), **capture.metadata})
    write_rows(rows, list(dict.fromkeys(key for row in rows for key in row)), folder / "labels.csv")
    say(f"Wrote {count_text(count, 'simulated capture')} to {folder}, and their labels to {folder / 'labels.csv'}.")
