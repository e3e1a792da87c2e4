"""The many forms in which a caller may hand over data, a model and methods."""

import os
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, TypeAlias

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording, Source
from windfdi.core._truth import Run
from windfdi.io._model import Model
from windfdi.pipeline._resolve import MethodSpec

# A Recording, a path, a pandas or Polars frame, or a list of them.
Data: TypeAlias = Any
Methods: TypeAlias = MethodSpec | Sequence[MethodSpec] | None
ModelOrPath: TypeAlias = Model | str | os.PathLike[str]


def as_sources(data: Data) -> list[Source]:
    items = list(data) if isinstance(data, list | tuple | Iterator) else [data]  # `Path.glob` gives an iterator
    if not items:
        raise WindfdiError("There is no data: give a recording, a file or a frame.")
    if any(isinstance(item, Run) for item in items):
        raise WindfdiError("This is a simulated run, with its true faults. Give its `.recording`.")
    sources: list[Source] = [item for item in items if isinstance(item, Recording)]
    if unread := [item for item in items if not isinstance(item, Recording)]:
        from windfdi.io._read import ReadOptions, open_sources

        sources += open_sources(unread, ReadOptions())
    return sources


def as_methods(methods: Methods) -> list[MethodSpec]:
    if methods is None:
        return []
    return list(methods) if isinstance(methods, Sequence) and not isinstance(methods, str) else [methods]


def as_model(model: ModelOrPath) -> Model:
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise WindfdiError(
            f"The model must be what `fit` returned, or its file, not a {type(model).__name__}. "
            "The order is diagnose(data, model), and refit(model, data)."
        )
    return Model.load(model)


def check_whole(name: str, number: object, least: int) -> None:
    if not isinstance(number, Integral) or int(number) < least:
        raise WindfdiError(f"The {name} must be a whole number, at least {least}, not {number!r}.")
