"""Checks on the paths of a command, made before any work is done."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from windfdi.core._errors import WindfdiError

_DATA_SUFFIXES = re.compile(r"\.(csv|tsv|txt|jsonl|gz|zip|parquet|pq|feather|arrow|xls[xmb]?|mat|outb?)", re.IGNORECASE)
_SMALLEST_RECORDING = 1000  # bytes
_HEAD = 100  # bytes, which show what kind of file it is
_ARCHIVE = b'manifest.json{"format": "windfdi'  # a model or a state
_WRITTEN_HERE = (_ARCHIVE, b"turbine,component,kind,", b"<!doctype html>")


def check_recordings(files: Iterable[Path]) -> None:
    for path in files:
        if _ARCHIVE in _head(path):
            raise WindfdiError(
                f"{path}: this is a model or a state, not a recording. "
                "The order is: windfdi fit FILE -o MODEL, then windfdi diagnose FILE --model MODEL"
            )


def check_outputs(
    outputs: Sequence[Path | None], inputs: Sequence[Path | None] = (), *, writes_recording: bool = False
) -> None:
    """Refuse an output that cannot be written, or that would replace an input or a recording."""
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
        if not writes_recording and _looks_like_data(path):
            raise WindfdiError(
                f"{path}: this is named as an output, but it holds data that would be overwritten. "
                "Name another, or delete it first."
            )
        taken.add(path.resolve())


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WindfdiError(f"{folder}: cannot make this folder: {error.strerror}. Name another.") from error


def _looks_like_data(path: Path) -> bool:
    """In `diagnose --csv *.csv` and `fit -o *.csv`, the shell makes the first recording the output."""
    if not _DATA_SUFFIXES.fullmatch(path.suffix) or not (head := _head(path)):
        return False
    return path.stat().st_size >= _SMALLEST_RECORDING and not any(mark in head for mark in _WRITTEN_HERE)


def _head(path: Path) -> bytes:
    """Empty unless it is a plain file that can be read. Reading from a pipe would take its first rows away."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as stream:
            return stream.read(_HEAD)
    except OSError:
        return b""
