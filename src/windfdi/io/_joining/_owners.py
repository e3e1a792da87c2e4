"""Whose rows a table holds when no column says: by a line above its header, or by its name."""

import re
from collections.abc import Sequence
from itertools import combinations

from windfdi.io._columns._roles import WEATHER
from windfdi.io._columns._wide import TURBINE_TAG
from windfdi.io._joining._parsed import Parsed, disagree, overlap
from windfdi.io._table import listed

_STATED_TURBINE = re.compile(
    r"\W*(?:wind )?(?:turbine|wtg|wec)(?: name| id)?\s*[:=;,\t]\s*([^;,\t\"]*[^;,\t\"\s])[\s;,\"]*", re.I
)
_CODE = re.compile(r"(?<![^\W_])[A-Z]{1,4}\d{2,}(?![^\W_])")
_DATE_OR_SUFFIX = re.compile(
    r"(?<![0-9a-z])(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?!\d)|\.(?:csv|tsv|txt|gz|parquet|xlsx?)\b", re.I
)


def stated_turbine(preamble: Sequence[str]) -> str | None:
    """The name in a line above the header, such as '# Turbine: Kelmarsh 1'."""
    return next((found[1] for line in preamble if (found := _STATED_TURBINE.fullmatch(line))), None)


def turbine_in_name(name: str, turbines: Sequence[str]) -> str | None:
    """The one of these turbines that a file's name mentions."""
    spelt = {turbine: r"[\W_]*".join(map(re.escape, re.findall(r"[^\W_]+", turbine))) for turbine in turbines}
    found = [t for t, text in spelt.items() if text and re.search(rf"(?i)(?<![^\W_]){text}(?![^\W_])", _undated(name))]
    return found[0] if len(found) == 1 else None


def _undated(name: str) -> str:
    return _DATE_OR_SUFFIX.sub(" ", name)


def name_turbines(members: Sequence[Parsed]) -> None:
    nameless = [table for table in members if table.turbines == {None}]
    named = [table for table in members if table.turbines != {None}]
    known = sorted({turbine for table in named for turbine in table.turbines if turbine})
    if not nameless or len(members) == 1:
        return
    labels = _labels(members)
    tags = {t: turbine_in_name(labels[t], known) or _tag(labels[t]) for t in nameless}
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
        _note_other_codes(untagged, labels)
    everyone = {*known, *filter(None, tags.values())}
    for table in nameless:
        if tag := tags[table]:
            table.give_to([tag])
            table.table.report.note("It has no turbine column, so its turbine is named after the file.")
        elif everyone:
            _share_out(table, [other for other in members if other is not table], sorted(everyone))


def _note_other_codes(tables: Sequence[Parsed], labels: dict[Parsed, str]) -> None:
    """R80711.csv and R80721.csv, for other periods, may be two turbines or two exports of one."""
    codes = sorted({code for table in tables for code in _CODE.findall(_undated(labels[table]))})
    if len(codes) > 1 and len({tuple(_CODE.findall(_undated(labels[table]))) for table in tables}) > 1:
        tables[0].table.report.note(
            f"The files name no turbine and were joined as one turbine's. If {listed(codes, 3)} are turbines, "
            "add a column 'turbine' to each file."
        )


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
