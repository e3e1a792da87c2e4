"""Which column keeps a signal's name when several could have it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import count, permutations

import numpy as np

from windfdi.core._signals import Signal, parse_signal
from windfdi.io._columns._unit_rules import level_of
from windfdi.io._numbers import any_numbers
from windfdi.io._table import RawTable
from windfdi.io._text import shown
from windfdi.io._vocabulary._names import DOUBTFUL, Meaning
from windfdi.io._vocabulary._words import ideas_of, split_words

_TWINNED = ("rotor_speed", "generator_speed")
_MOST_RIVALS = 12  # that are compared with each other


def settle_rivals(meanings: Mapping[int, Meaning], table: RawTable, empty: Collection[int]) -> dict[int, str]:
    """Each named column's signal. The order of the columns plays no part, and statistics follow their mean."""
    headers, report = table.headers, table.report
    named = _promoted({n: meaning for n, meaning in meanings.items() if parse_signal(meaning.name or "")}, table, empty)
    wanted = {meaning.full_name for meaning in named.values()}
    winners: dict[str | None, int] = {}
    fates: dict[str, str | None] = {}  # the name that each mean got, by its stem

    def precedence(column: int) -> tuple[bool, bool, int, bool, str]:
        meaning, header = named[column], headers[column]
        is_mean = "avg" in ideas_of(split_words(header))  # it goes before an interval's last value
        return meaning.statistic is not None, column in empty, meaning.rank, not is_mean, header.casefold()

    for column in sorted(named, key=precedence):
        meaning = named[column]
        if meaning.statistic:
            meaning = replace(meaning, name=fates.get(meaning.stem, meaning.name))
        elif meaning.name in winners:
            first = shown(headers[winners[meaning.name]])
            meaning = replace(meaning, name=_next_number(str(meaning.name), wanted | set(winners)))
            if meaning.name is None and meaning.rank < DOUBTFUL and column not in empty:
                report.note(
                    f"Both {first} and {shown(headers[column])} look like {named[column].name}. "
                    "The first was taken; a --map can choose the other."
                )
        elif meaning.rank >= DOUBTFUL:
            report.note(f"{shown(headers[column])} was taken as {meaning.name}. If it is not, say so in a --map.")
        if not meaning.statistic:
            fates.setdefault(meaning.stem, meaning.name)
        if meaning.name and meaning.full_name not in winners:
            winners[meaning.full_name] = column
    return {column: str(name) for name, column in winners.items()}


def _next_number(name: str, taken: Collection[str | None]) -> str | None:
    """A turbine may have several temperatures of a kind, but only one of anything else."""
    signal = parse_signal(name)
    if signal is None or not signal.is_temperature or signal.quantity == "ambient_temperature":
        return None
    return next(free for number in count(2) if (free := f"{signal.quantity}_{number}") not in taken)


def _promoted(meanings: Mapping[int, Meaning], table: RawTable, empty: Collection[int]) -> dict[int, Meaning]:
    """Drop a number that is only a label, as in wind_speed_3_avg, where no column has the plain name."""
    signals = {column: signal for column, meaning in meanings.items() if (signal := parse_signal(meaning.name or ""))}
    promoted = dict(meanings)
    for quantity in {signal.quantity for signal in signals.values()}:
        kind = {column: signal for column, signal in signals.items() if signal.quantity == quantity}
        means = [column for column in kind if meanings[column].statistic is None and meanings[column].rank < DOUBTFUL]
        if not means or not all(_is_label(kind[column]) and meanings[column].rank > -10 for column in means):
            continue
        unlikely = _not_delivered(table, means) if quantity == "power" else set()
        means.sort(key=lambda column: (column in empty, column in unlikely, kind[column].number))
        numbers = list(dict.fromkeys(kind[column].number for column in means))
        suffixes = ("_a", "_b") if quantity in _TWINNED and len(numbers) == 2 else ("",)
        names = dict(
            zip(
                sorted(numbers[: len(suffixes)], key=lambda number: number or 0),
                (quantity + end for end in suffixes),
                strict=True,
            )
        )
        promoted |= {n: replace(meanings[n], name=names[s.number]) for n, s in kind.items() if s.number in names}
        if len(numbers) > len(suffixes):
            why = ", since it alone behaves as a measured one" if len(unlikely) == len(means) - 1 else ""
            table.report.note(
                f"{len(numbers)} columns look like {quantity}. {shown(table.headers[means[0]])} was taken{why}; "
                "a --map can choose another."
            )
    return promoted


def _not_delivered(table: RawTable, columns: Sequence[int]) -> set[int]:
    """Those of several powers that are worked out from the wind, or are only a part of the whole.

    A turbine at rest draws a little power. And when it stops in good wind, its possible power goes on.
    """
    powers = {column: any_numbers(table.sample.columns[column]) for column in columns}
    tops = {column: level_of(power, 0.98) for column, power in powers.items()}
    unlikely = set()
    for column, other in permutations(columns if len(columns) <= _MOST_RIVALS else (), 2):
        mine, theirs, top = powers[column], powers[other], tops[other]
        alike = 0.7 * top < tops[column] < 1.4 * top
        goes_on = np.count_nonzero((mine > 0.1 * top) & (theirs < 0.01 * top)) >= 3
        never_draws = not (mine < 0).any() and np.count_nonzero(theirs < 0) >= 3
        if (alike and (goes_on or never_draws)) or 0.01 * top < tops[column] <= 0.7 * top:
            unlikely.add(column)
    return unlikely


def _is_label(signal: Signal) -> bool:
    if signal.number is None or signal.twin or signal.phase:
        return False
    if signal.quantity in ("pitch", "pitch_ref"):
        return signal.number > 3
    return not signal.is_temperature or signal.quantity == "ambient_temperature"
