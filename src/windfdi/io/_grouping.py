"""Which tables belong to one recording, and whose rows they hold where they do not say."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from windfdi.io._column import Column
from windfdi.io._infer import PROVEN, is_open
from windfdi.io._parsed import Parsed
from windfdi.io._roles import WEATHER
from windfdi.io._table import listed
from windfdi.io._wide import TURBINE_TAG

_CAPTURE_STEP = 0.002  # faster than this, a file is a burst of a few seconds, not part of a log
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


def group(tables: Sequence[Parsed]) -> list[list[Parsed]]:
    """The tables of each recording."""
    for table in tables:
        if table.turbines == {None} and (stated := stated_turbine(table.table.preamble)):
            table.give_to([stated])
    groups: list[list[Parsed]] = []
    for table in tables:
        homes = [members for members in groups if _belongs(table, members)]
        if not homes:
            groups.append([table])
            continue
        homes[0].append(table)
        for other in homes[1:]:  # a period that bridges two others
            if all(_belongs(member, homes[0]) for member in other[:1] + other[-1:]):
                homes[0].extend(other)
                groups.remove(other)
    for members in groups:
        _share_units(members)
        _name_turbines(members)
    return groups


def _belongs(table: Parsed, members: Sequence[Parsed]) -> bool:
    first = members[0]
    if table.decoder.clock.timestamped != first.decoder.clock.timestamped:
        return False
    alike = not (table.step > 1.5 * first.step or first.step > 1.5 * table.step)
    if table.decoder.clock.timestamped and not min(table.step, first.step) < _CAPTURE_STEP:
        if any(_overlap(table, member) and _other_version(table, member) for member in members):
            return False
        return alike or all(table.signals == member.signals and not _overlap(table, member) for member in members)
    # Seconds from zero, or bursts: each file is its own run unless it plainly adds to the others.
    return alike and any(_adds_to(table, member) for member in members) and not any(_rivals(table, m) for m in members)


def _overlap(one: Parsed, other: Parsed) -> bool:
    return one.start <= other.end and other.start <= one.end


def _other_turbines(one: Parsed, other: Parsed) -> bool:
    return None not in one.turbines | other.turbines and not one.turbines & other.turbines


def _other_version(one: Parsed, other: Parsed) -> bool:
    """Whether two tables tell different stories of the same turbine, signals and times."""
    return bool(one.turbines & other.turbines - {None}) and one.signals == other.signals and _disagree(one, other)


def _adds_to(one: Parsed, other: Parsed) -> bool:
    if _overlap(one, other):
        return not _rivals(one, other)
    gap = max(one.start - other.end, other.start - one.end)
    return one.signals == other.signals and gap < 3 * one.step


def _rivals(one: Parsed, other: Parsed) -> bool:
    """Whether two runs give the same signals of the same turbine for the same seconds."""
    if not _overlap(one, other) or _other_turbines(one, other) or not one.signals & other.signals:
        return False
    return (one.start == other.start and one.signals == other.signals) or _disagree(one, other)


def _disagree(one: Parsed, other: Parsed) -> bool:
    """Whether the signals that two tables share have other values at the same times."""
    if not _overlap(one, other) or not (shared := one.signals & other.signals):
        return False
    start, stop = max(one.start, other.start), min(one.end, other.end)
    common = one.turbines & other.turbines
    first, second = (table.some_rows(min(common or table.turbines, key=str), start, stop) for table in (one, other))
    _, left, right = np.intersect1d(np.round(first.time, 6), np.round(second.time, 6), return_indices=True)
    if not len(left):
        return len(first) > 2 and len(second) > 2
    shares = []
    for name in shared:
        a, b = first[name][left], second[name][right]
        both = np.isfinite(a + b) & ((a != 0) | (b != 0))
        if both.any():
            shares.append(np.mean(~np.isclose(a[both], b[both], rtol=2e-3, atol=0.006)))
    # Consecutive exports often share one stamp, whose interval was not yet complete in the earlier one.
    return len(left) > 2 and max(shares, default=0) > 0.5


def _share_units(members: Sequence[Parsed]) -> None:
    """A file from a calm week cannot prove its units, but a windier one with the same header can."""
    columns = [column for table in members for column in table.decoder.signals]

    def kind(column: Column) -> tuple[str, str]:
        return column.name, "" if column.turbine else column.header

    proven = {kind(column): column.unit for column in columns if column.basis == PROVEN}
    for column in filter(is_open, columns):
        if unit := proven.get(kind(column)):
            column.unit, column.basis = unit, PROVEN


def _name_turbines(members: Sequence[Parsed]) -> None:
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
        _disagree(a, b)
        for a, b in combinations(suspects, 2)
        if _overlap(a, b) and None in a.turbines | b.turbines and not _is_mast(a, b, known)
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
    rivals = [(one, other) for one, other in combinations(tables, 2) if _disagree(one, other)]
    shared = {table: set(words[table]) for table in tables}
    for one, other in rivals:
        shared[one] &= set(words[other])
        shared[other] &= set(words[one])
    telling = {word for table in tables for word in words[table] if word not in shared[table]}
    names = {table: "_".join(word for word in words[table] if word in telling) for table in tables}
    if any(names[one] == names[other] for one, other in rivals):
        return {table: labels[table] for table in tables}
    return {table: names[table] or "_".join(words[table]) or labels[table] for table in tables}
