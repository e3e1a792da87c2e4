"""Pydantic's findings on a scenario file, as one plain sentence."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from windfdi.core._errors import suggest


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Where the first mistake is, what it is, and how to mend it."""
    # A mistyped key also makes the right one missing, and is the more useful of the two to hear about.
    mistake = min(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
    place, given = list(mistake["loc"]), mistake["input"]
    match mistake["type"]:
        case "extra_forbidden":
            *place, key = place
            text = f"there is no key '{key}'. {suggest(str(key), _keys_at(model, place))}"
        case "missing" if isinstance(place[-1], str):
            *place, key = place
            text = f"'{key}' is missing. Add it."
        case "value_error":
            text = str(mistake["ctx"]["error"])
        case "tuple_type" if isinstance(given, dict):
            text = f"this is a list of tables. Write [[{place[-1]}]], with double brackets, above each."
        case "tuple_type" | "missing" | "too_long" | "too_short":
            text = f"{given!r} is not a list of the right length. Write it in square brackets, as the docs show."
        case "model_type" | "dict_type":
            text = f"should be a table of keys and values, not {given!r}."
        case _:
            text = f"{mistake['msg'].removeprefix('Input ')}, not {given!r}."
    where = " ".join(f"no. {part + 1}" if isinstance(part, int) else f"'{part}'" for part in place)
    return (f"{where}: " if where else "") + (text if text.endswith((".", "?")) else f"{text}.")


def _keys_at(model: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    for part in place:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
