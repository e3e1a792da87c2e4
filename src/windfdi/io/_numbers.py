"""Cells to numbers: decimal commas, thousands separators, words for a gap, and fill values."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windfdi.core._types import Array

MISSING = frozenset(
    {"", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "n.a.", "n.a", "<na>", "nat", "null", "(null)"}
    | {"none", "nil", "\\n", "-", "--", "---", "–", "—", "?", ".", "missing", "no data", "nodata", "undefined", "k.a."}
    | {"#n/a", "#na", "#nv", "#n/d", "#n/b", "#n/v", "#i/t"}
    | {"1.#qnan", "-1.#ind", "1.#inf", "-1.#inf", "1.#qnan0", "-1.#qnan0", "-1.#ind00", "1.#inf00", "-1.#inf00"}
    # What process historians write in place of a reading.
    | {"bad", "bad input", "i/o timeout", "comm fail", "not connect", "pt created", "scan off", "invalid"}
    | {"shutdown", "configure", "no sample", "no result", "out of serv", "arc off-line"}
    | {"[-11059] no good data for calculation", "calc failed", "intf shut", "n.v.", "n.d.", "n/d"}
    | {"n. a.", "n. v.", "k. a.", "nd", "nv", "s/d", "kein wert", "keine daten", "sin datos", "pas de données"}
)
# A spreadsheet's errors in any language, such as #DIV/0! and #¡VALOR!, and a number too wide for its place.
_NO_READING = r"^(?:#[^#]{1,14}[!?]|#+|\*+)$"
_TRUTH = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero"), "1")
_TRUTH |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), "0")

_SURE_FILLS = (-9999.0, -99999.0, -999999.0, -9999999.0, -999.9, -999.99, -9999.9, -9999.99, -99999.9, -999.25)
# These can also be readings, so they are fill values only far beyond the column's other values.
_LIKELY_FILLS = (
    *(-99.0, -99.9, -99.99, -999.0, 999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0),
    *(-32768.0, -32767.0, 32767.0, 65535.0, -2147483648.0, 2147483647.0, 4294967295.0),  # the ends of integers
    *(-3276.8, -3276.7, 3276.7, 6553.5, -8888.0, 8888.0),  # the same in tenths, and a second code beside 9999
    *(-7999.0, 7999.0, -6999.0, 6999.0),  # Campbell's loggers
)
_MARGIN = 1.5
_HUGE = 1e19  # the largest floats, and netCDF's 9.97e36

_GROUPED = {
    ".": r"^[-+]?(?:[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+|\d*)(?:\.\d*)?(?:e[-+]?\d+)?$",
    ",": r"^[-+]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:e[-+]?\d+)?$",
}
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_PLAIN_PROOF = re.compile(r"^ *-?\d+[.,](?:\d\d?|\d{4,}|\d+[eE][-+]?\d+) *$", re.MULTILINE)


def _tidied(cells: pl.Series) -> pl.Series:
    text = pl.first().str.strip_chars().str.to_lowercase().str.strip_prefix("'").str.replace("−", "-", literal=True)
    text = text.str.replace(r'^="(.*)"$', "${1}")  # how some exports protect a cell from Excel
    for _ in range(2):  # matches cannot overlap, so every other group is left for a second pass
        text = text.str.replace_all(r"(\d)[ \x{a0}\x{202f}\x{2009}'’](\d{3})", "${1}${2}")
    text = text.str.replace(r"(\d)d([-+]?\d+)$", "${1}e${2}").str.replace(r"^([\d.,]+)-$|^\(([\d.,]+)\)$", "-${1}${2}")
    return cells.to_frame().select(text.replace(_TRUTH)).to_series()


def decimal_evidence(cells: pl.Series) -> str | None:
    """The decimal mark that a column proves: '.' or ','; '?' if it has only the likes of 1,234; None for no mark."""
    if cells.dtype != pl.String:
        return None
    written = "\n".join(cells.drop_nulls().to_list())
    marks = [mark for mark in ".," if mark in written]
    if not marks or (len(marks) == 1 and _PLAIN_PROOF.search(written)):
        return marks[0] if marks else None
    text = _tidied(cells.drop_nulls())
    text = text.filter(text.str.contains(r"\d") & text.str.contains("[.,]"))
    either = text.str.contains(_EITHER)
    proof = {mark: int((text.str.contains(form) & ~either).sum()) for mark, form in _GROUPED.items()}
    if any(proof.values()):
        return max(proof, key=lambda mark: proof[mark])
    return "?" if either.any() else None


def mark_of_small_numbers(cells: pl.Series) -> str | None:
    """The decimal mark of a signal that never reaches a thousand, where every cell is like 7,250."""
    text = _tidied(cells.drop_nulls())
    numbers = text.filter(text.str.contains(r"\d"))
    return next((mark for mark in ".," if numbers.str.contains(mark, literal=True).all()), None)


def mark_beside_thousands(cells: pl.Series) -> str | None:
    """The decimal mark of whole numbers that run 870, 950, 1.020: only from a thousand on do they have a separator."""
    text = _tidied(cells.drop_nulls())
    marked = text.filter(text.str.contains(_EITHER))
    hundreds = text.filter(text.str.contains(r"^[1-9]\d\d$")).n_unique()
    if hundreds < 20 or marked.str.contains(r"^[-+]?\d{3}").any() or text.str.contains(r"^\d{4}").any():
        return None
    return {(True, False): ",", (False, True): "."}.get(
        (marked.str.contains(r"\.").any(), marked.str.contains(",").any())
    )


def parse_numbers(cells: pl.Series, decimal: str, missing: Collection[str] = ()) -> tuple[Array, Sequence[int]]:
    """The values, NaN where missing, and the positions of the cells that are neither a number nor a gap."""
    if cells.dtype != pl.String:
        return cells.cast(pl.Float64, strict=False).to_numpy(), ()
    gaps = [*MISSING, *missing]
    if decimal == "." or not cells.str.contains(".", literal=True).any():
        plain = cells.str.strip_chars() if decimal == "." else cells.str.replace(",", ".", literal=True)
        values = plain.cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            return values.to_numpy(), ()
        if plain.filter(values.is_null()).drop_nulls().str.to_lowercase().is_in(gaps).all():
            return values.to_numpy(), ()
    text = _tidied(cells)
    bare = text.str.replace_all("," if decimal == "." else ".", "", literal=True).str.replace(",", ".", literal=True)
    valid = text.str.contains(_GROUPED[decimal] + "|^[-+]?inf(?:inity)?$")
    values = bare.cast(pl.Float64, strict=False).set(~valid.fill_null(False), None)
    empty = (text.is_in(gaps) | text.str.contains(_NO_READING)).fill_null(True)
    return values.to_numpy(), (values.is_null() & ~empty).arg_true().to_list()


def any_numbers(cells: pl.Series) -> Array:
    """For a first look, before the table's decimal mark is settled: the values under the column's own."""
    return parse_numbers(cells, "," if decimal_evidence(cells) == "," else ".")[0]


def count_numbers(cells: pl.Series, missing: Collection[str] = ()) -> tuple[int, int]:
    """How many cells are numbers, under the better decimal mark, and how many are other text."""
    if cells.dtype != pl.String:
        filled = len(cells) - cells.null_count()
        return (filled, 0) if cells.dtype.is_numeric() or cells.dtype == pl.Boolean else (0, filled)
    values, bad = parse_numbers(cells, ".", missing)
    if bad:
        values, bad = min((values, bad), parse_numbers(cells, ",", missing), key=lambda result: len(result[1]))
    return int(np.count_nonzero(~np.isnan(values))), len(bad)


def blank_fills(values: Array, reach: list[float], codes: Sequence[float] = ()) -> Sequence[int]:
    """Set fill values to NaN, and return their positions. `reach`, the range of the readings so far, is updated."""
    low, high = float(np.fmin.reduce(values, initial=0.0)), float(np.fmax.reduce(values, initial=0.0))
    if not codes and -98 < low <= high < 998:  # the usual case, which a live feed meets on every row
        reach[:] = min(reach[0], low), max(reach[1], high)
        return ()
    sure = [code for code in (*_SURE_FILLS, *codes) if low - 0.01 <= code <= high + 0.01]
    likely = [code for code in _LIKELY_FILLS if low - 0.01 <= code <= high + 0.01 and _is_beyond(code, reach)]
    if not sure and not likely and max(-low, high) < _HUGE:
        reach[:] = min(reach[0], low), max(reach[1], high)
        return ()
    fills, suspects = _equals_any(values, sure) | (np.abs(values) >= _HUGE), _equals_any(values, likely)
    readings = values[~(fills | suspects)]
    reach[:] = float(np.fmin.reduce(readings, initial=reach[0])), float(np.fmax.reduce(readings, initial=reach[1]))
    fills |= _equals_any(values, [code for code in likely if _is_beyond(code, reach)])
    values[fills] = np.nan
    return np.flatnonzero(fills).tolist()


def _is_beyond(code: float, reach: Sequence[float]) -> bool:
    return not _MARGIN * reach[0] <= code <= _MARGIN * reach[1]


def _equals_any(values: Array, codes: Sequence[float]) -> NDArray[np.bool_]:
    found = np.zeros(len(values), bool)
    with np.errstate(over="ignore"):
        for code in {*codes, *(float(np.float32(code)) for code in codes)}:  # a logger may store single precision
            found |= values == code
    return found
