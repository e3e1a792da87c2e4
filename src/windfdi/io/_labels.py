"""A table that says what each recording is of, for methods that learn from examples."""

import os
import unicodedata
from pathlib import Path, PureWindowsPath

from windfdi.core._errors import WindfdiError
from windfdi.io._clock import as_text
from windfdi.io._delimited import split_line
from windfdi.io._inputs import open_tables
from windfdi.io._options import PathLike, ReadOptions
from windfdi.io._table import RawTable, as_name, shown
from windfdi.io._text import decode_text
from windfdi.io._words import split_words

_FILE_WORDS = {"file", "files", "filename", "path", "filepath", "recording", "capture"}
_LABEL_WORDS = ("label", "labels", "class", "fault", "condition", "state", "category", "target", "kind", "type")
_FORM = "Give a header file,label and then a row such as run1.csv,healthy for each recording."

Row = tuple[int, list[str]]


def read_labels(path: PathLike) -> dict[Path, str]:
    """Each file's label. Paths are resolved from the table's folder, or else from the working folder."""
    rows = [(number, cells) for number, cells in _rows(Path(path)) if any(cells)]
    file_column, label_column, start = _columns(rows, path)
    labels: dict[Path, str] = {}
    spellings: dict[str, str] = {"healthy": "healthy"}
    for number, cells in rows[start:]:
        file, label = ((cells + [""] * max(file_column + 1, label_column + 1))[n] for n in (file_column, label_column))
        if cells[0].startswith("#") or cells == rows[start - 1][1] * (start > 0) or (not label and "." not in file):
            continue
        if not file or not label or "\0" in file:
            raise WindfdiError(f"{path}, row {number}: it lacks {'a label' if not label else 'a file'}. {_FORM}")
        label = unicodedata.normalize("NFKC", as_name(label)).removesuffix(".") or label
        label = spellings.setdefault(label.casefold(), label)  # Short and short are one class
        if labels.setdefault(_located(file, Path(path).parent), label) != label:
            raise WindfdiError(f"{path}, row {number}: {shown(file)} already has another label. Keep one.")
    if not labels:
        raise WindfdiError(f"{path}: it holds no labels. {_FORM}")
    return labels


def _rows(path: Path) -> list[Row]:
    try:
        with path.open("rb") as stream:
            data = stream.read(2**26)
    except OSError as error:
        raise WindfdiError(f"{path}: cannot read these labels: {error.strerror}. Check the path.") from error
    if data.startswith((b"PK", b"PAR1", b"\xd0\xcf", b"\x1f\x8b")):
        table = next((found for found in open_tables([path], ReadOptions()) if isinstance(found, RawTable)), None)
        return [] if table is None else _table_rows(table)
    lines = decode_text(data, str(path)).split("\n")
    # The separator is the one that splits the most lines. A file's name may hold a space or a comma.
    separator = max("\t;|, ", key=lambda mark: sum(mark in line for line in lines) - len(lines) * 0.9 * (mark == " "))
    return [(number, _tidy(split_line(line, separator))) for number, line in enumerate(lines, 1)]


def _table_rows(table: RawTable) -> list[Row]:
    rows = [(0, table.headers)]
    for block in table.blocks(()):
        cells = zip(*(as_text(column).fill_null("") for column in block.columns), strict=True)
        rows += zip(block.rows, (_tidy(list(row)) for row in cells), strict=True)
    return rows


def _tidy(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _columns(rows: list[Row], path: PathLike) -> tuple[int, int, int]:
    """The positions of the file's column and the label's, and of the first row below the header."""
    for position, (_, cells) in enumerate(rows):
        words = [set(split_words(cell)) if "." not in cell and len(cell.split()) < 4 else set() for cell in cells]
        file = next((n for n, found in enumerate(words) if found & _FILE_WORDS), None)
        others = [n for n, cell in enumerate(cells) if cell and n != file]
        label = next((n for word in _LABEL_WORDS for n in others if word in words[n]), None)
        if label is not None and file is None and len(others) == 2 and "." not in "".join(cells):
            file = next(n for n in others if n != label)
        if file is not None and label is not None:
            return file, label, position + 1
    for position, (_, cells) in enumerate(rows):  # no header that says: the cell with a suffix is the file
        filled = [n for n, cell in enumerate(cells) if cell]
        files = [n for n in filled if Path(cells[n]).suffix[1:2].isalpha()]
        if len(filled) == 2 and len(files) == 1:
            return files[0], next(n for n in filled if n != files[0]), position
    raise WindfdiError(f"{path}: no columns of files and labels were found. {_FORM}")


def _located(file: str, folder: Path) -> Path:
    spelt = PureWindowsPath(file).as_posix() if "\\" in file else file
    forms = (spelt, unicodedata.normalize("NFC", spelt), unicodedata.normalize("NFD", spelt))
    places = [base / os.path.expanduser(form) for base in (folder, Path()) for form in forms]
    return Path(os.path.realpath(next((place for place in places if os.path.exists(place)), places[1])))
