"""Which tables belong to one recording."""

from collections.abc import Sequence

from windfdi.io._columns._column import Column
from windfdi.io._columns._infer import ASSUMED, PROVEN, is_open
from windfdi.io._columns._rare_units import RARE_UNITS
from windfdi.io._joining._owners import name_before_grouping, name_turbines
from windfdi.io._joining._parsed import Parsed, disagree, overlap

_CAPTURE_STEP = 0.002  # faster than this, a file is a burst of a few seconds, not part of a log


def group(tables: Sequence[Parsed]) -> list[list[Parsed]]:
    """The tables of each recording."""
    name_before_grouping(tables)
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
        name_turbines(members)
    return groups


def _belongs(table: Parsed, members: Sequence[Parsed]) -> bool:
    first = members[0]
    if table.decoder.clock.timestamped != first.decoder.clock.timestamped:
        return False
    alike = not (table.step > 1.5 * first.step or first.step > 1.5 * table.step)
    if table.decoder.clock.timestamped and not min(table.step, first.step) < _CAPTURE_STEP:
        if any(overlap(table, member) and _other_version(table, member) for member in members):
            return False
        return alike or all(table.signals == member.signals and not overlap(table, member) for member in members)
    # Seconds from zero, or bursts: each file is its own run unless it plainly adds to the others.
    return alike and any(_adds_to(table, member) for member in members) and not any(_rivals(table, m) for m in members)


def _other_turbines(one: Parsed, other: Parsed) -> bool:
    return None not in one.turbines | other.turbines and not one.turbines & other.turbines


def _other_version(one: Parsed, other: Parsed) -> bool:
    """Whether two tables tell different stories of the same turbine, signals and times."""
    return bool(one.turbines & other.turbines - {None}) and one.signals == other.signals and disagree(one, other)


def _adds_to(one: Parsed, other: Parsed) -> bool:
    if overlap(one, other):
        return not _rivals(one, other)
    gap = max(one.start - other.end, other.start - one.end)
    return one.signals == other.signals and gap < 3 * one.step


def _rivals(one: Parsed, other: Parsed) -> bool:
    """Whether two runs give the same signals of the same turbine for the same seconds."""
    if not overlap(one, other) or _other_turbines(one, other) or not one.signals & other.signals:
        return False
    return (one.start == other.start and one.signals == other.signals) or disagree(one, other)


def _share_units(members: Sequence[Parsed]) -> None:
    """A file from a calm week cannot prove its units, but a windier one with the same header can."""
    columns = [column for table in members for column in table.decoder.signals]

    def kind(column: Column) -> tuple[str, str]:
        return column.name, "" if column.turbine else column.header

    proven = {kind(column): column.unit for column in columns if column.basis == PROVEN}
    rare = {kind(column): column.unit for column in columns if column.basis == PROVEN and column.unit in RARE_UNITS}
    for column in columns:
        # The usual unit is taken for want of evidence, so another file's evidence for a rare one overrules it.
        unit = rare.get(kind(column)) if column.basis in (PROVEN, ASSUMED) or is_open(column) else None
        if unit := unit or (proven.get(kind(column)) if is_open(column) else None):
            column.unit, column.basis = unit, PROVEN
