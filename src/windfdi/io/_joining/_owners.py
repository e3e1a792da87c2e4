"""Whose rows a table holds when no column says: by a line above its header, or by its name."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise
from string import digits

from windfdi.io._columns._roles import WEATHER
from windfdi.io._formats._header import stated_turbine
from windfdi.io._joining._parsed import Parsed, disagree, overlap
from windfdi.io._text import shown
from windfdi.io._vocabulary._names import TURBINE_TAG

_CODE = re.compile(r"(?<![^\W_])(?:[A-Z]{1,4}[0-9]+|[a-z]{1,2}[0-9]{4,})(?![^\W_])")
# Words that stand for a stretch of time or a piece of an export, and for no turbine.
_PERIODS = (
    r"[dhmpqsvwy]|[ck]w|wk|fy|day|tag|week|woche|month|monat|year|jahr|part|teil|chunk|file|data|log|run|set|test|rev|"
    r"export|train|(?:jan|f[eé][bv]|m[aä]r|apr|avr|ma[iy]|jun|jul|jui|aug|ao[uû]|sep|o[ck]t|nov|d[eé][cz])[^\W\d_]{0,6}"
)
_PERIOD = re.compile(rf"(?i)(?<![^\W_])(?:{_PERIODS})(?:[ _-]?\d{{1,4}})?(?![^\W_])")
_DATE_OR_SUFFIX = re.compile(
    r"(?<![0-9a-z])(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?!\d)|\.(?:csv|tsv|txt|gz|parquet|feather|mat|xlsx?)\b", re.I
)


def turbine_in_name(name: str, turbines: Sequence[str]) -> str | None:
    """The one of these turbines that a file's name mentions."""
    spelt = {turbine: r"[\W_]*".join(map(re.escape, re.findall(r"[^\W_]+", turbine))) for turbine in turbines}
    found = [t for t, text in spelt.items() if text and re.search(rf"(?i)(?<![^\W_]){text}(?![^\W_])", _undated(name))]
    return found[0] if len(found) == 1 else None


def _undated(name: str) -> str:
    return _DATE_OR_SUFFIX.sub(" ", name)


def _timeless(name: str) -> str:
    return _PERIOD.sub(" ", _undated(name))


def name_before_grouping(tables: Sequence[Parsed]) -> None:
    """Give tables the turbine that they state. Runs that differ only as WT1 and WT2 do in name are one farm's."""
    for table in tables:
        if table.turbines == {None} and (stated := stated_turbine(table.table.preamble)):
            table.give_to([stated])
    runs = [table for table in tables if table.turbines == {None} and not table.decoder.clock.timestamped]
    labels = _labels(runs) if len(runs) > 1 else {}
    tags = {
        table: tag for table, label in labels.items() if (tag := _tag(label)) and not re.match(r"(?i)t\W?_?\d", tag)
    }
    if tags and len(tags) == len(runs) and len({labels[table].replace(tag, "") for table, tag in tags.items()}) == 1:
        for table, tag in tags.items():
            _name_after_file(table, tag)


def _name_after_file(table: Parsed, turbine: str) -> None:
    table.give_to([turbine])
    table.table.report.note("It has no turbine column, so its turbine is named after the file.")


def name_turbines(members: Sequence[Parsed]) -> None:
    nameless = [table for table in members if table.turbines == {None}]
    named = [table for table in members if table.turbines != {None}]
    known = sorted({turbine for table in named for turbine in table.turbines if turbine})
    if not nameless or len(members) == 1:
        return
    labels = _labels(members)
    tags = {t: turbine_in_name(labels[t], known) or _tag(labels[t]) for t in nameless}
    tags |= _codes([table for table in nameless if not tags[table]], named, labels)
    everyone = {*known, *filter(None, tags.values())}
    untagged = [table for table in nameless if not tags[table]]
    suspects = untagged + named if len(everyone) > 1 else members
    clash = any(
        disagree(a, b)
        for a, b in combinations(suspects, 2)
        if overlap(a, b) and None in a.turbines | b.turbines and not _is_mast(a, b, known)
    )
    if clash:
        tags |= _distinct_names(untagged if len(everyone) > 1 else nameless, labels)
    elif len(everyone) < 2:
        tags = dict.fromkeys(tags)
        _note_joining(untagged, labels)
    everyone = {*known, *filter(None, tags.values())}
    for table in nameless:
        if tag := tags[table]:
            _name_after_file(table, tag)
        elif everyone:
            _share_out(table, [other for other in members if other is not table], sorted(everyone))


def _codes(tables: Sequence[Parsed], named: Sequence[Parsed], labels: dict[Parsed, str]) -> dict[Parsed, str]:
    """Codes such as R80711 and R80721 name turbines, if they differ between files of the same signals."""
    found = {table: set(_CODE.findall(_timeless(labels[table]))) for table in tables}
    common = set.intersection(*found.values()) if len(found) > 1 else set()  # such as the farm's
    codes = {table: min(own - common) for table, own in found.items() if len(own - common) == 1}
    owners = [*((table, turbine or "") for table in named for turbine in table.turbines), *codes.items()]
    if _count_exports(codes):
        return {}
    series: dict[tuple[str, frozenset[str]], set[str]] = {}
    for table, code in owners:
        series.setdefault((code.rstrip(digits), frozenset(table.signals)), set()).add(code)
    return {t: code for t, code in codes.items() if len(series[code.rstrip(digits), frozenset(t.signals)]) > 1}


def _count_exports(codes: dict[Parsed, str]) -> bool:
    """Whether each file takes up where the one with the number before it ends, as a logger's REC01 and REC02 do."""
    numbers = {table: int(code[len(code.rstrip(digits)) :]) for table, code in codes.items()}
    steps = list(pairwise(sorted(codes, key=lambda table: table.start)))
    return bool(steps) and all(numbers[b] == numbers[a] + 1 and 0 <= b.start - a.end < 3 * a.step for a, b in steps)


def _note_joining(tables: Sequence[Parsed], labels: dict[Parsed, str]) -> None:
    """north.csv and south.csv, for other periods, may be two turbines or two exports of one."""
    words = {table: re.findall(r"[^\W_]+", _timeless(labels[table])) for table in tables}
    for one, other in pairwise(tables):
        if one.signals == other.signals and words[one] != words[other]:
            one.table.report.note(
                f"It names no turbine, and was joined with {shown(labels[other])} as one turbine's rows. "
                "If they are of two turbines, add a column 'turbine' to each, or read each on its own."
            )
            return


def _is_mast(one: Parsed, other: Parsed, known: Sequence[str]) -> bool:
    """Whether one of two tables is the whole farm's weather."""
    return bool(known) and any(table.turbines == {None} and table.signals <= set(WEATHER) for table in (one, other))


def _share_out(table: Parsed, others: Sequence[Parsed], turbines: list[str]) -> None:
    table.give_to(turbines)
    if len(turbines) > 1:
        table.table.report.note("It names no turbine, so its signals were given to every turbine.")
        for column in table.decoder.signals:
            if any(column.name in other.signals for other in others):
                column.role, column.basis = "ignored", "each turbine has its own"


def _labels(members: Sequence[Parsed]) -> dict[Parsed, str]:
    """Each table's name, with its folder only where that differs between them."""
    paths = {table: re.split(r"[\\/]", table.table.name) for table in members}
    depth = 0
    while all(len(parts) > depth + 1 for parts in paths.values()) and len({p[depth] for p in paths.values()}) == 1:
        depth += 1
    return {key: "/".join(parts[depth:]) for key, parts in paths.items()}


def _tag(label: str) -> str | None:
    found = re.search(rf"(?i)(?<![^\W_]){TURBINE_TAG.pattern}(?![^\W_])", _undated(label))
    return found[0] if found else None


def _distinct_names(tables: Sequence[Parsed], labels: dict[Parsed, str]) -> dict[Parsed, str]:
    """The words that tell a file's name from those of other turbines' files for the same period."""
    words = {table: re.findall(r"[^\W_]+", _undated(labels[table])) for table in tables}
    rivals = [(one, other) for one, other in combinations(tables, 2) if disagree(one, other)]
    shared = {table: set(words[table]) for table in tables}
    for one, other in rivals:
        shared[one] &= set(words[other])
        shared[other] &= set(words[one])
    telling = {word for table in tables for word in words[table] if word not in shared[table]}
    names = {table: "_".join(word for word in words[table] if word in telling) for table in tables}
    if any(names[one] == names[other] for one, other in rivals):
        return {table: labels[table] for table in tables}
    return {table: names[table] or "_".join(words[table]) or labels[table] for table in tables}
