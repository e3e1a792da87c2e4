"""Tables in a terminal of any width. No name or number is cut in two."""

import sys
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from windfdi.cli._output import say, terminal_width, write
from windfdi.core._exhibits import Table
from windfdi.core._wording import number_text, printable

_GAP = 2  # between columns


def print_table(table: Table, if_too_wide: Sequence[str] = ()) -> None:
    """Lines `if_too_wide` stand in for a table whose rows would fold. Without them, cells fold between words."""
    header, *rows = ([printable(number_text(cell)) for cell in row] for row in (table.columns, *table.rows))
    _draw(Text(printable(table.title), style="bold"), cell_len(printable(table.title)))
    if rows and (widths := _column_widths([header, *rows], may_fold=not if_too_wide)):
        drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for name, width in zip(header, widths, strict=True):
            drawn.add_column(Text(name), max_width=width)
        for row in rows:
            drawn.add_row(*map(Text, row))  # Text objects are never read as markup
        _draw(drawn, sum(widths) + _GAP * len(widths))
    else:
        for line in if_too_wide or [_as_sentence(header, row) for row in rows]:
            say(line, indent="    ")
    if table.caption:
        say(table.caption)
    say()


def _column_widths(rows: Sequence[Sequence[str]], may_fold: bool) -> list[int] | None:
    """None if the table cannot fit the terminal."""
    columns = list(zip(*rows, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    words = [max(map(cell_len, " ".join(column).split()), default=0) for column in columns]
    slack = [width - word if may_fold else 0 for width, word in zip(widths, words, strict=True)]
    room = terminal_width(sys.stdout)
    while room and sum(widths) + _GAP * (len(widths) - 1) > room:
        if not any(slack):
            return None
        loosest = slack.index(max(slack))
        widths[loosest] -= 1
        slack[loosest] -= 1
    return widths


def _as_sentence(header: Sequence[str], row: Sequence[str]) -> str:
    facts = [f"{name}: {cell}" for name, cell in zip(header[1:], row[1:], strict=True) if cell not in ("", "–")]
    return f"  {row[0]}\n    {'; '.join(facts)}"


def _draw(content: Text | RichTable, width: int) -> None:
    console = Console(width=terminal_width(sys.stdout) or max(width, 1))
    with console.capture() as captured:
        console.print(content)
    write("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()), sys.stdout)
