"""Telling the user what the reader decided without being told."""

import re

from windfdi.core._signals import parse_signal
from windfdi.io._columns._column import Column
from windfdi.io._columns._infer import GUESSED, PROVEN
from windfdi.io._decoding._decoder import Decoder
from windfdi.io._text import listed, shown
from windfdi.io._vocabulary._units import SCALED


def reading_notes(decoder: Decoder) -> list[str]:
    """What was decided without being told."""
    notes, clock, signals = [], decoder.clock, decoder.signals
    if clock.naive:
        notes.append("Times give no offset and were taken as UTC. If they are local time, give --timezone.")
    elif len(clock.offsets) > 1:
        notes.append("The times' offset from UTC changes, as at a clock change. All were converted to UTC.")
    if clock.offset_column is not None and clock.offsets:
        header = shown(decoder.columns[clock.offset_column].header)
        notes.append(f"Times were taken as local, and ahead of UTC by {header}. If they are not, give --timezone.")
    inferred: dict[tuple[str, bool], list[Column]] = {}
    for column in signals:
        signal = parse_signal(column.name)
        if signal and column.basis in (PROVEN, GUESSED) and _worth_saying(column, signal.unit):
            inferred.setdefault((str(column.unit), column.basis == PROVEN), []).append(column)
    for (unit, proven), columns in inferred.items():
        notes.append(_unit_note(listed([column.header for column in columns], 4), unit, proven))
    empty = [
        c.header for c in decoder.columns if c.basis == "empty" and parse_signal(c.name) and "status" not in c.name
    ]
    if empty:
        notes.append(f"No values in {listed(empty)}, so nothing there is checked.")
    if not any(parse_signal(column.name) for column in signals):
        first = shown(signals[0].header)
        notes.append(f"No column was recognised as a known signal. A --map can say what {first} and the others are.")
    return notes


def _unit_note(headers: str, unit: str, proven: bool) -> str:
    if unit == SCALED and proven:  # whatever unit a header gives
        return f"The values of {headers} show that they are scaled, with no physical unit."
    what = "scaled, with no physical unit" if unit == SCALED else f"in {unit}"
    verdict = f"The values show that they are {what}." if proven else f"They were taken to be {what}; a --map can say."
    return f"No unit is given for {headers}. {verdict}"


def _worth_saying(column: Column, usual: str) -> bool:
    doubtful = not column.own or (column.name == "power" and column.basis == GUESSED)
    return column.unit != usual or (doubtful and bool(re.search("^power|torque|r_speed", column.name)))
