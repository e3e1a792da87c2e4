"""Checks on what a caller passes. `name` is the argument as its error message should call it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from windfdi.core._errors import WindfdiError, suggest
from windfdi.core._types import Array


def require_number(name: str, value: Any, holds: Callable[[float], bool], wanted: str) -> float:
    """The value, if it is one real number for which `holds` is true. `wanted` says the same in words."""
    number = np.asarray(value) if np.isscalar(value) or hasattr(value, "shape") else np.empty(0)
    if number.shape or number.dtype.kind not in "iuf" or not holds(float(number)):
        raise WindfdiError(f"{name} must be {wanted}, not {value!r}.")
    return float(number)


def require_count(name: str, value: Any, least: int) -> int:
    require_number(name, value, lambda x: x >= least and x.is_integer(), f"a whole number of at least {least}")
    return int(value)


def require_positive(name: str, value: Any) -> float:
    return require_number(name, value, lambda x: 0 < x < np.inf, "a number above zero")


def require_probability(name: str, value: Any) -> float:
    return require_number(name, value, lambda x: 0 < x / 2 < 0.5, "between 0 and 1")  # each tail gets half


def require_flag(name: str, value: Any) -> None:
    """Any text would count as true, 'no' included."""
    if not isinstance(value, int | np.bool_):
        raise WindfdiError(f"{name} must be true or false, not {value!r}.")


def require_choice(refusal: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise WindfdiError(f"{refusal} '{value}'. {suggest(str(value), choices)}")


def real_numbers(name: str, values: Any) -> Array:
    """An array of floats, with NaN for what is None or masked."""
    try:
        if np.iscomplexobj(values):  # NumPy would drop the imaginary parts
            raise TypeError("complex")
        if hasattr(values, "filled"):
            values = values.astype(float).filled(np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise WindfdiError(f"{name} must be an array of real numbers.") from error
