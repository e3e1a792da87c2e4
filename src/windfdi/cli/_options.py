"""Options that several commands share."""

from __future__ import annotations

import functools
import inspect
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from windfdi.core._errors import WindfdiError, suggest

if TYPE_CHECKING:
    from windfdi.pipeline._resolve import MethodSpec

# Each command's docstring describes its argument, since Typer would list it with its Python type.
Files = Annotated[list[Path], Argument(metavar="FILE", hidden=True)]
ScenarioName = Annotated[str, Argument(metavar="SCENARIO", hidden=True)]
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
    Option(
        "--false-alarms", metavar="N", help="False findings that you accept per turbine-year. Fewer find faults later."
    ),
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

    names = [_from_anywhere(name) for name in names or ()]
    if not options:
        return list(names)
    settings = dict(_setting(option) for option in options)
    methods = [resolve(name, settings) for name in names]
    known = [key for method in methods for key in options_of(method)]
    for key in settings:
        if key not in known:
            hint = suggest(key, known) if known else "Name a --method that has settings."
            raise WindfdiError(f"No chosen method has a setting '{key}'. {hint}")
    return list(methods)


def _from_anywhere(name: str) -> str:
    """FILE.py:CLASS with the file's whole path, since a cluster's workers have other working folders."""
    file, _, class_name = name.rpartition(":")
    return f"{Path(file).resolve()}:{class_name}" if file.endswith(".py") else name


def _setting(option: str) -> tuple[str, Any]:
    key, equals, text = option.partition("=")
    if not equals:
        raise WindfdiError(f"--option needs KEY=VALUE, not '{option}'.")
    try:
        value = json.loads(text)
    except ValueError:  # as text, Python's False would count as true
        value = {"true": True, "false": False, "none": None}.get(text.lower(), text)
    return key.replace("-", "_"), value
