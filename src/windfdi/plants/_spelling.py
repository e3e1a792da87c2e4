"""A scenario's keys and names, in whichever letter case and spacing they were typed."""

import re
from typing import Any

from windfdi.core._errors import WindfdiError

_NAMING_KEYS = {"plant", "target", "kind", "switch", "model", "columns"}  # labels and paths stay as they were typed
_DEEPEST = 4  # no scenario nests further, and a damaged file may nest without end


def plain_name(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def respelled(table: dict[str, Any], place: str, depth: int = 0) -> dict[str, Any]:
    """The same settings, spelled as the manual has them. Errors begin with `place`."""
    typed: dict[str, str] = {}
    for key in table:
        if typed.setdefault(plain_name(key), key) != key:
            raise WindfdiError(f"{place}: '{typed[plain_name(key)]}' and '{key}' are the same key. Remove one.")
    return {plain: _respelled_value(plain, table[key], place, depth + 1) for plain, key in typed.items()}


def _respelled_value(key: str, value: Any, place: str, depth: int) -> Any:
    if isinstance(value, str) and key == "turbine":
        return value.strip().upper()
    if isinstance(value, str) and key in _NAMING_KEYS:
        return plain_name(value)
    if isinstance(value, dict) and depth < _DEEPEST:
        return respelled(value, place, depth)
    if isinstance(value, list) and depth < _DEEPEST:
        return [_respelled_value(key, entry, place, depth + 1) for entry in value]
    return value
