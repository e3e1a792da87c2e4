"""How urgent a fault is, and what to do about it."""

import tomllib
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files


@cache
def _rules() -> list[dict[str, str]]:
    return tomllib.loads((files("windfdi.pipeline") / "advice.toml").read_text("utf-8"))["rule"]


@cache
def advise(component: str, kind: str) -> tuple[str, str]:
    """The severity and the action."""
    rule = next(
        rule
        for rule in _rules()
        if fnmatchcase(component, rule.get("component", "*")) and fnmatchcase(kind, rule.get("kind", "*"))
    )
    return rule["severity"], rule["action"]
