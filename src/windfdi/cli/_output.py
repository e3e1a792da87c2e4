"""Results on standard output, and notes on standard error."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windfdi.core._exhibits import Table

_WIDTH_IN_A_PIPE = 1000  # nothing is folded, so that a line can be searched


def _fold(text: str, stream: Any, indent: str) -> str:
    from windfdi.core._wording import printable

    text = printable(text)
    if not stream.isatty():
        return text
    width = min(shutil.get_terminal_size().columns, 120)
    options: dict[str, Any] = {"subsequent_indent": indent, "break_long_words": False, "break_on_hyphens": False}
    return "\n".join(textwrap.fill(line, width, **options) for line in text.split("\n"))


def say(text: str = "", indent: str = "") -> None:
    print(_fold(text, sys.stdout, indent), flush=True)


def note(text: str) -> None:
    print(_fold(text, sys.stderr, "  "), file=sys.stderr, flush=True)


def notes(texts: Iterable[str]) -> None:
    for text in texts:
        note(f"note: {text}")


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(table: Table) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    from windfdi.core._wording import number_text, printable

    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in table.columns:
        drawn.add_column(Text(printable(column)), overflow="fold")
    for row in table.rows:
        # Text objects are never read as markup.
        drawn.add_row(*(Text(printable(number_text(cell))) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _WIDTH_IN_A_PIPE)
    console.print(Text(printable(table.title), style="bold"))
    if table.rows:
        console.print(drawn)
    if table.caption:
        say(table.caption)
    say()
