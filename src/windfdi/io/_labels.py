"""A table that says what each recording is of, for methods that learn from examples."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from windfdi.core._errors import WindfdiError
from windfdi.core._text import decode_text, possible_encodings, read_bytes
from windfdi.io._decoding._timeless import SUMMARY
from windfdi.io._formats._delimited import is_in_one_cell, out_of_one_cell, split_line
from windfdi.io._formats._inputs import open_tables
from windfdi.io._options import PathLike, ReadOptions
from windfdi.io._table import RawTable
from windfdi.io._text import as_name, as_text, shown
from windfdi.io._vocabulary._words import split_words

_FILE_WORDS = {"file", "files", "filename", "path", "filepath", "recording", "capture", "datei", "dateiname", "fichier"}
_FILE_WORDS |= {"archivo", "fichero", "文件", "文件名"}
_LABEL_WORDS = (
    *("label", "labels", "class", "fault", "condition", "state", "category", "target", "kind", "type"),
    *(
        "klasse",
        "fehler",
        "zustand",
        "classe",
        "etiquette",
        "defaut",
        "etat",
        "etiqueta",
        "clase",
        "fallo",
        "estado",
        "标签",
    ),
)
_ASIDES = {"id", "no", "number", "index", "size", "severity", "start", "end", "time", "onset"}  # as in 'fault size'
_NO_LABEL = {"#n/a", "#nv", "nan", "n/a", "?"}
_FORM = "Give a header file,label and then a row such as run1.csv,healthy for each recording."

Row = tuple[int, list[str]]


def read_labels(path: PathLike, encoding: str | None = None) -> dict[Path, str]:
    """Each file's label. Paths are resolved from the table's folder, or else from the working folder."""
    data = read_bytes(Path(path))
    if data.startswith((b"PK", b"PAR1", b"ARROW1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        tables = [found for found in open_tables([path], ReadOptions()) if isinstance(found, RawTable)]
        return _labels([_table_rows(table) for table in tables], path)
    pages = [encoding] if encoding else possible_encodings(data)
    return _only_reading(
        {page: _labels([_text_rows(decode_text(data, str(path), page))], path) for page in pages}, path
    )


def _only_reading(readings: dict[str, dict[Path, str]], path: PathLike) -> dict[Path, str]:
    """Of a table's readings in several code pages, that which finds the most files. It must be the only one."""
    found = {page: sum(map(os.path.exists, labels)) for page, labels in readings.items()}
    first, *others = (page for page in readings if found[page] == max(found.values()))
    for other in others:
        for pair in zip(readings[first].items(), readings[other].items(), strict=False):
            if pair[0] != pair[1]:
                one, two = (shown(f"{file.name}, {label}") for file, label in pair)
                raise WindfdiError(
                    f"{path}: it is not UTF-8, and reads as {one} in {first} but as {two} in {other}. "
                    f"Save it as UTF-8, or give --encoding one of {', '.join([first, *others])}."
                )
    return readings[first]


def _labels(sheets: list[list[Row]], path: PathLike) -> dict[Path, str]:
    sheets = [[(number, cells) for number, cells in rows if any(cells)] for rows in sheets]
    found = [(rows, columns) for rows in sheets if (columns := _columns(rows))]
    if not found:
        raise WindfdiError(f"{path}: no columns of files and labels were found. {_FORM}")
    labels: dict[Path, str] = {}
    spellings: dict[str, str] = {"healthy": "healthy"}
    for number, file, label in (entry for rows, columns in found for entry in _entries(rows, *columns, path)):
        label = unicodedata.normalize("NFKC", as_name(label)).removesuffix(".") or label
        label = spellings.setdefault(label.casefold(), label)  # Short and short are one class
        if labels.setdefault(_located(file, Path(path).parent), label) != label:
            raise WindfdiError(f"{path}, row {number}: {shown(file)} already has another label. Keep one.")
    if not labels:
        raise WindfdiError(f"{path}: it holds no labels. {_FORM}")
    return labels


def _entries(
    rows: list[Row], file_column: int, label_column: int, start: int, path: PathLike
) -> Iterator[tuple[int, str, str]]:
    """The number, the file and the label of each row that is no comment, total or repeated header."""
    header = rows[start - 1][1] if start else []
    for number, cells in rows[start:]:
        file, label = ((cells + [""] * max(file_column + 1, label_column + 1))[n] for n in (file_column, label_column))
        if cells[0].startswith("#") or cells == header or (not label and "." not in file):
            continue
        if _names_no_file(file) and not os.path.exists(_located(file, Path(path).parent)):
            continue
        if not file or not label or label.lower() in _NO_LABEL:
            raise WindfdiError(f"{path}, row {number}: it lacks {'a label' if file else 'a file'}. {_FORM}")
        if label_column == len(header) - 1 and label[-1].isdigit() and "".join(cells[len(header) :])[:1].isdigit():
            raise WindfdiError(f"{path}, row {number}: a comma cuts its label in two. Put quotes around the label.")
        yield number, file, label


def _names_no_file(cell: str) -> bool:
    """Whether a cell is a total's, or stands in a row of units."""
    total = SUMMARY.fullmatch(cell) and re.fullmatch(r"[^\W\d_]+(?::.*)?", cell)
    return bool(total or re.fullmatch(r"-+|\(.*\)|\[.*\]", cell))


def _text_rows(text: str) -> list[Row]:
    if is_in_one_cell(text.encode().split(b"\n")):
        text = out_of_one_cell(text.encode()).decode()
    lines = _with_cells_on_one_line(text).split("\n")
    # The separator is the one that splits the most lines. A file's name may hold a space or a comma.
    separator = max("\t;|, ", key=lambda mark: sum(mark in line for line in lines) - len(lines) * 0.9 * (mark == " "))
    return [(number, _tidy(split_line(line, separator))) for number, line in enumerate(lines, 1)]


def _with_cells_on_one_line(text: str) -> str:
    """A remark may have line breaks within its quotes. They move to the end of its row, so rows keep their numbers."""

    def mended(row: re.Match[str]) -> str:
        return row[0].replace("\n", " ") + "\n" * row[0].count("\n")

    return re.sub(r'(?m)^(?:[^"\n]*+(?<![^\t;|,"\n])"[^"]{0,2000}+")++[^\n]*+', mended, text)


def _table_rows(table: RawTable) -> list[Row]:
    rows = [(0, table.headers)]
    for block in table.blocks(()):
        cells = zip(*(as_text(column).fill_null("") for column in block.columns), strict=True)
        rows += zip(block.rows, (_tidy(list(row)) for row in cells), strict=True)
    return rows


def _tidy(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _columns(rows: list[Row]) -> tuple[int, int, int] | None:
    """The columns of files and of labels, and the position of the first row below any header."""
    for file_words in (_FILE_WORDS, None):  # a title such as 'Labels, June' must not pass for the header
        for position, (_, cells) in enumerate(rows):
            words = [set(split_words(cell)) if "." not in cell and len(cell.split()) < 4 else set() for cell in cells]
            below = rows[position + 1][1] if position + 1 < len(rows) else []
            files = [n for n, found in enumerate(words) if found & file_words] if file_words else _with_suffix(below)
            file = min(files, key=lambda n: (n not in _with_suffix(below), bool(words[n] & _ASIDES)), default=None)
            fits = [n for word in _LABEL_WORDS for n, found in enumerate(words) if word in found and n not in files]
            if fits and file is None and not file_words and len(cells) == 2:
                file = 1 - fits[0]
            if fits and file is not None and not _with_suffix(cells):
                return file, min(fits, key=lambda n: bool(words[n] & _ASIDES)), position + 1
    for position, (_, cells) in enumerate(rows):  # no header that says: the cell with a suffix is the file
        filled, files = [n for n, cell in enumerate(cells) if cell], _with_suffix(cells)
        if len(filled) == 2 and len(files) == 1:
            return files[0], next(n for n in filled if n != files[0]), position
        if len(filled) > 2 and files:
            break
    return None


def _with_suffix(cells: list[str]) -> list[int]:
    return [n for n, cell in enumerate(cells) if re.search(r"\w\.[A-Za-z]\w{1,6}$", cell)]


def _located(file: str, folder: Path) -> Path:
    spelt = PureWindowsPath(file).as_posix() if "\\" in file else file
    forms = (spelt, unicodedata.normalize("NFC", spelt), unicodedata.normalize("NFD", spelt))
    places = [base / os.path.expanduser(form) for base in (folder, Path()) for form in forms]
    found = next((place for place in places if os.path.exists(place)), None)
    return Path(os.path.realpath(found or _as_windows_shows(places[1])))


def _as_windows_shows(place: Path) -> Path:
    """The one file that has this name in another letter case, or with a suffix that was left off."""
    try:
        wanted = place.name.casefold()
        alike = [file for file in place.parent.iterdir() if wanted in (file.name.casefold(), file.stem.casefold())]
    except (OSError, ValueError):
        return place
    return alike[0] if len(alike) == 1 else place
