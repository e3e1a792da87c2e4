"""Results on standard output, and notes on standard error."""

from __future__ import annotations

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import Any, TextIO

from windfdi.core._errors import WindfdiError

_LONGEST_LINE = 120  # of prose, however wide the terminal


def say(text: str = "", indent: str = "") -> None:
    write(_fold(text, sys.stdout, indent) + "\n", sys.stdout)


def note(text: str) -> None:
    write(_fold(text, sys.stderr, "  ") + "\n", sys.stderr)


def notes(texts: Iterable[str]) -> None:
    for text in texts:
        note(f"note: {text}")


def print_json(content: Any) -> None:
    write(json.dumps(content, indent=2, allow_nan=False) + "\n", sys.stdout)


def write(text: str, stream: TextIO | None) -> None:
    """A reader that has had enough, such as `head`, does not stop the job: its files are still to be written."""
    if stream is None:  # the shell closed it
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        with open(os.devnull, "wb") as nowhere:  # or Python would try the rest again at exit, and complain
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise WindfdiError(f"Cannot write to standard output: {error.strerror}. Send it elsewhere.") from error


def terminal_width(stream: TextIO | None) -> int | None:
    """None in a pipe or a file, where nothing is folded, so that a line can be searched."""
    return shutil.get_terminal_size().columns if stream and stream.isatty() else None


def _fold(text: str, stream: TextIO, indent: str) -> str:
    from windfdi.core._wording import printable

    text, width = printable(text), terminal_width(stream)
    if width is None:
        return text
    wrapper = textwrap.TextWrapper(
        min(width, _LONGEST_LINE), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, text.split("\n")))
