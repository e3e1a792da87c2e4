"""The commands, and what becomes of an error. Each command imports what it needs only when it runs."""

import atexit
import gc
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from windfdi.cli._demo import demo
from windfdi.cli._diagnose import diagnose
from windfdi.cli._fit import fit
from windfdi.cli._inspect import inspect
from windfdi.cli._list import list_all
from windfdi.cli._output import note
from windfdi.cli._simulate import simulate
from windfdi.cli._studies import evaluate, reproduce
from windfdi.cli._watch import watch
from windfdi.core._errors import WindfdiError
from windfdi.core._progress import progress_shown

_OBJECTS_BETWEEN_SWEEPS = 50_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # Rich's help would double the start-up time
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)
_EXAMPLES: dict[Callable[..., None], str] = {
    demo: "",
    inspect: "windfdi inspect 2014.csv --write-map columns.toml",
    fit: "windfdi fit 2014.csv -o farm.wfdi",
    diagnose: "windfdi diagnose 2015.csv --model farm.wfdi --report 2015.html",
    watch: "windfdi watch --model farm.wfdi --state farm.state < rows.csv",
    simulate: "windfdi simulate benchmark -o run.parquet",
    evaluate: "windfdi evaluate benchmark --method default --method mine.py:Mine",
    reproduce: "windfdi reproduce cohal2017",
}
for command, example in _EXAMPLES.items():
    app.command(epilog=example and f"Example: {example}")(command)
app.command("list")(list_all)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"windfdi {version('windfdi')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Find which component of a wind turbine is faulty, how, since when, by how much, and what to do.

    Start with `windfdi demo`, or with `windfdi diagnose FILE` on your own data.
    """


def main() -> None:
    """Run the command. The exit status is 0 when the job ran, and 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Imports make a million lasting objects. Sweeping them, at start-up and again at exit, costs 0.3 s.
    gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
    atexit.register(gc.freeze)
    try:
        with progress_shown():
            app(prog_name="windfdi")
    except Exception as error:
        if os.environ.get("WINDFDI_DEBUG"):
            raise
        note(f"windfdi: {_explain(error)}")
        sys.exit(2 if isinstance(error, WindfdiError) else 1)


def _explain(error: Exception) -> str:
    if isinstance(error, WindfdiError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this job. Try fewer files, or a shorter scenario."
    frames = traceback.extract_tb(error.__traceback__)
    libraries = (str(Path(__file__).parents[1]), sys.prefix, sys.base_prefix, "<")
    place = ([frame for frame in frames if not frame.filename.startswith(libraries)] or frames)[-1]
    return (
        f"unexpected {type(error).__name__} at {place.filename}, line {place.lineno}: {error}\n"
        "Set WINDFDI_DEBUG=1 to see where it came from."
    )
