"""What a user can say about how to read a file."""

import codecs
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

from windfdi.core._errors import WindfdiError, suggest

PathLike: TypeAlias = str | os.PathLike[str]

_DATE_ORDERS = {"dmy": "dmy", "dayfirst": "dmy", "mdy": "mdy", "monthfirst": "mdy", "ymd": "ymd", "yearfirst": "ymd"}
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?\s*(?:([+-])(\d{1,2})(?::?(\d\d))?)?", re.IGNORECASE)


@dataclass(frozen=True)
class ReadOptions:
    """Each field is also a command-line option: `date_order` is `--date-order`. None leaves it to the reader."""

    map: PathLike | Mapping[str, Any] | None = None  # a TOML column map, or its [columns] table
    timezone: str | None = None  # of stamps without an offset: Europe/Paris, or +01:00
    date_order: str | None = None  # dmy, mdy or ymd
    decimal: str | None = None  # point or comma
    encoding: str | None = None
    sheet: str | None = None  # a sheet's name, or its number from 1
    rate: float | None = None  # rows a second, for files whose times are absent or too coarse
    events: PathLike | Sequence[PathLike] | None = None  # logs of stops and curtailment

    def __post_init__(self) -> None:
        if self.date_order is not None:
            order = _DATE_ORDERS.get(re.sub("[^a-z]", "", str(self.date_order).lower()))
            if order is None:
                raise WindfdiError(f"--date-order '{self.date_order}' is not an order. Choose from: dmy, mdy, ymd.")
            object.__setattr__(self, "date_order", order)
        if self.decimal is not None:
            if str(self.decimal).lower() not in _DECIMALS:
                raise WindfdiError(f"--decimal '{self.decimal}' is not a decimal mark. Choose from: point, comma.")
            object.__setattr__(self, "decimal", _DECIMALS[self.decimal.lower()])
        if self.timezone is not None:
            object.__setattr__(self, "timezone", _known_zone(str(self.timezone)))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise WindfdiError(f"--rate {self.rate} is not a rate. Give the rows per second, such as 100.")


def fixed_offset(zone: str) -> int | None:
    """Seconds east of UTC for 'Z', '+01:00' or 'UTC-5'; None for any other text."""
    parts = _OFFSET.fullmatch(zone.strip())
    if parts is None or not zone.strip():
        return None
    sign, hours, minutes = parts.groups()
    if int(hours or 0) > 14 or int(minutes or 0) > 59:
        return None
    return (int(hours or 0) * 3600 + int(minutes or 0) * 60) * (-1 if sign == "-" else 1)


@cache
def zone_names() -> dict[str, str]:
    """Each zone's name, by its lower case."""
    from zoneinfo import available_timezones

    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}


def _known_zone(zone: str) -> str:
    if fixed_offset(zone) is not None:
        return zone
    known = zone_names()
    key = zone.strip().lower().replace(" ", "_")
    if key in known:
        return known[key]
    hint = suggest(key, known)
    hint = hint if hint.startswith("Did") else "Give a name such as Europe/Paris, or an offset such as +01:00."
    raise WindfdiError(f"--timezone '{zone}' is not a time zone. {hint}")


def _check_encoding(encoding: str) -> None:
    try:
        codecs.getincrementaldecoder(encoding)
        "a".encode(encoding)
    except (LookupError, ValueError) as error:
        raise WindfdiError(
            f"--encoding '{encoding}' is not an encoding. Give a name such as utf-8, utf-16 or cp1252."
        ) from error
