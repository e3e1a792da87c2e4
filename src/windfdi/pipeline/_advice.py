"""How urgent a fault is, and what to do about it."""

import tomllib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from typing import Any


def advise(component: str, kind: str, alternatives: Sequence[str] = ()) -> tuple[str, str]:
    """The severity and the action. With `alternatives`, the action waits for a check that settles the doubt."""
    rule = _first("rule", component, kind)
    action = rule["action"]
    if alternatives:
        checks = " ".join(dict.fromkeys(_first("check", other, kind)["action"] for other in alternatives))
        action = (
            f"The data cannot tell this from a fault of {' or '.join(alternatives)}. {checks} "
            f"If the fault is in {component}, {action[0].lower()}{action[1:]}"
        )
    return rule["severity"], action


@cache
def _first(table: str, component: str, kind: str) -> dict[str, Any]:
    return next(
        entry
        for entry in _tables()[table]
        if any(fnmatchcase(component, pattern) for pattern in entry.get("components", ["*"]))
        and entry.get("kind", kind) == kind
    )


@cache
def _tables() -> dict[str, list[dict[str, Any]]]:
    return tomllib.loads((files("windfdi.pipeline") / "advice.toml").read_text("utf-8"))
