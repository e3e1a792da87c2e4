"""Users' names and cells: as text, compared loosely, quoted in a message, and written safely."""

import re
import unicodedata
from collections.abc import Sequence

import polars as pl


def as_text(cells: pl.Series) -> pl.Series:
    """Any column as text, with whole numbers written as such."""
    if cells.dtype.is_float():
        return cells.cast(pl.String).str.strip_suffix(".0")
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    return cells if cells.dtype == pl.String else cells.cast(pl.String, strict=False)


def shown(cell: object, width: int = 60) -> str:
    """A cell or a name as it is quoted in a message: short, on one line, without control characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[: width + 1])
    return f"'{text[:width]}…'" if len(text) > width else f"'{text}'"


def listed(names: Sequence[object], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(shown(name) for name in names[:most]) + more


def loosely(header: str) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", header)).casefold()


def as_name(text: str) -> str:
    """A name with its blanks and accents in one form, and without the apostrophe that `guarded` puts before it."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def guarded(text: str) -> str:
    """Text that a spreadsheet will show as it is, and not run as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) or text.lstrip().startswith("=") else text
