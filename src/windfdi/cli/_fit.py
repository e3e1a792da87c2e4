"""windfdi fit"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from windfdi.cli import _options as options
from windfdi.cli._output import notes, say
from windfdi.cli._paths import check_outputs, check_recordings
from windfdi.core._errors import WindfdiError


@options.reads_files
def fit(
    files: Annotated[list[Path] | None, Argument(metavar="FILE", hidden=True)] = None,
    *,
    reading: Any,
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    method: options.MethodNames = None,
    labels: Annotated[
        Path | None, Option("--labels", metavar="FILE", help="A table of file and label, to train a classifier.")
    ] = None,
    model: Annotated[Path | None, Option("--model", metavar="MODEL", help="Refit a part of this model.")] = None,
    turbine: Annotated[list[str] | None, Option("--turbine", metavar="NAME", help="Refit this turbine.")] = None,
    signal: Annotated[list[str] | None, Option("--signal", metavar="NAME", help="Refit this signal.")] = None,
    since: Annotated[
        str | None, Option("--since", metavar="TIME", help="Use the rows from this time on; UTC if it has no offset.")
    ] = None,
    seed: options.Seed = 0,
    option: options.MethodOptions = None,
    cluster: options.Cluster = None,
) -> None:
    """Learn normal behaviour, and save it as a model.

    FILE is a mostly healthy recording, or a folder or a zip of them. Of 10-minute SCADA, give all turbines, and
    a year if you can.
    """
    from windfdi._api._fit import rows_since
    from windfdi.core._wording import count_text
    from windfdi.evaluation._sharing import share
    from windfdi.io._model import Model
    from windfdi.io._read import open_sources
    from windfdi.pipeline._fit import Refit, fit_model

    if not files and not labels:
        raise WindfdiError("Name the recordings to learn from: windfdi fit FILE... -o MODEL")
    if (turbine or signal) and not model:
        raise WindfdiError("--turbine and --signal refit a part of a model. Name that model with --model.")
    check_recordings(files or ())
    check_outputs([output], [*(files or ()), labels, reading.map, reading.events])
    methods = options.chosen_methods(method, option)
    refit = Refit(Model.load(model), turbine or (), signal or ()) if model else None
    labelled = _labelled(files or [], labels, reading.encoding) if labels else {}
    groups = [[path] for path in labelled] or [files or []]
    recordings = [source.load() for group in groups for source in open_sources(group, reading)]
    fitted = fit_model(
        rows_since(recordings, since),
        methods,
        labels=list(labelled.values()) or None,
        seed=seed,
        refit=refit,
        map_tasks=partial(share, cluster=cluster, description="Fitting"),
    )
    fitted.save(output)
    notes(fitted.notes)
    size = f"{count_text(len(fitted.turbines), 'turbine')} and {count_text(len(fitted.signals), 'signal')}"
    say(f"Wrote {output}: {', '.join(fitted.methods)}, for {size}.")


def _labelled(files: list[Path], table: Path, encoding: str | None) -> dict[Path, str]:
    """The label of each file that was named, or of each file in the table if none was."""
    from windfdi.io._labels import read_labels

    listed = {path.resolve(): label for path, label in read_labels(table, encoding).items()}
    chosen: dict[Path, str] = {}
    for file in files:
        if file.resolve() == table.resolve():  # a shell's *.csv takes in the table too
            continue
        inside = {path: label for path, label in listed.items() if path.is_relative_to(file.resolve())}
        namesakes = {label for path, label in listed.items() if file.name == path.name or file.stem == path.name}
        if not inside and len(namesakes) != 1:
            raise WindfdiError(f"{table} has no label for {file}. Add a row for it, or leave that file out.")
        chosen |= inside or {file: namesakes.pop()}
    return chosen or listed
