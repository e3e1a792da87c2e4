"""The errors that windfdi raises on purpose."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class WindfdiError(Exception):
    """Bad input. The message names the place, the cause and the mend."""


class NotEnoughDataError(WindfdiError):
    """A method cannot learn from the data that it was given."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise WindfdiError(
            f"{purpose} needs the extra '{extra}'. Install it from windfdi's folder with: pip install '.[{extra}]'"
        ) from error


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that points from a mistyped name to the right one."""
    choices = list(known)
    close = difflib.get_close_matches(name.lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."
