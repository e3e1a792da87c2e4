"""Options that several commands share."""

from __future__ import annotations

import functools
import inspect
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from windfdi.core._errors import WindfdiError, suggest

if TYPE_CHECKING:
    from windfdi.pipeline._resolve import MethodSpec

Files = Annotated[list[Path], Argument(metavar="FILE", help="Recordings, folders or zips.", show_default=False)]
ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A name from `windfdi list`, or a TOML file.")]
ModelFile = Annotated[Path | None, Option("--model", metavar="MODEL", help="What `windfdi fit` learned.")]
MethodNames = Annotated[
    list[str] | None,
    Option("--method", metavar="NAME", help="A name from `windfdi list`, or FILE.py:CLASS. May be repeated."),
]
MethodOptions = Annotated[
    list[str] | None, Option("--option", metavar="KEY=VALUE", help="A setting of a --method. May be repeated.")
]
FalseAlarms = Annotated[
    float | None,
    Option("--false-alarms", metavar="N", help="The false findings that you accept per turbine and year."),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Report = Annotated[Path | None, Option("--report", metavar="FILE.html", help="Write an offline HTML report.")]
Seed = Annotated[int, Option("--seed", metavar="N", min=0, help="Fixes every random draw.")]
Cluster = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")]
Jobs = Annotated[int | None, Option("--jobs", metavar="N", min=1, help="Local processes; by default one a core.")]

_READING: dict[str, tuple[Any, str, str]] = {
    "map": (Path, "FILE.toml", "Your names and units for the columns; `inspect --write-map` drafts one."),
    "timezone": (str, "ZONE", "The zone of times without an offset, such as Europe/Paris."),
    "date_order": (str, "ORDER", "day-first or month-first, where the dates do not settle it."),
    "decimal": (str, "SIGN", "The decimal sign, '.' or ',', where the numbers do not settle it."),
    "encoding": (str, "NAME", "The text's encoding, such as cp1252."),
    "sheet": (str, "NAME", "The workbook's sheet to read."),
    "rate": (float, "HZ", "Rows per second, for data without a time column."),
    "events": (Path, "FILE", "A log of stops and curtailment."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options. It receives them as one `ReadOptions`, in its argument `reading`."""

    @functools.wraps(command)
    def with_reading(**given: Any) -> None:
        from windfdi.io._read import ReadOptions

        command(reading=ReadOptions(**{name: given.pop(name) for name in _READING}), **given)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    for name, (kind, metavar, text) in _READING.items():
        option = Annotated[kind | None, Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option))
    with_reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_reading


def chosen_methods(names: Sequence[str] | None, options: Sequence[str] | None = None) -> list[MethodSpec]:
    """The --method names, each with those --option settings that it knows."""
    from windfdi.pipeline._resolve import options_of, resolve

    if not options:
        return list(names or ())
    settings = dict(_setting(option) for option in options)
    methods = [resolve(name, settings) for name in names or ()]
    known = [key for method in methods for key in options_of(method)]
    for key in settings:
        if key not in known:
            hint = suggest(key, known) if known else "Name a --method that has settings."
            raise WindfdiError(f"No chosen method has a setting '{key}'. {hint}")
    return list(methods)


def _setting(option: str) -> tuple[str, Any]:
    key, equals, text = option.partition("=")
    if not equals:
        raise WindfdiError(f"--option needs KEY=VALUE, not '{option}'.")
    try:
        return key.replace("-", "_"), json.loads(text)
    except ValueError:
        return key.replace("-", "_"), text


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace an input."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise WindfdiError(f"{path}: this command uses that file already, and would overwrite it. Name another.")
        if path.is_dir():
            raise WindfdiError(f"{path}: this is a folder. Name a file in it.")
        if not path.parent.is_dir():
            raise WindfdiError(f"{path}: the folder {path.parent} does not exist. Make it, or name another.")
        if not path.exists() and not os.access(path.parent, os.W_OK):
            raise WindfdiError(f"{path}: you may not write in this folder. Name another.")
        taken.add(path.resolve())


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WindfdiError(f"{folder}: cannot make this folder: {error.strerror}. Name another.") from error
