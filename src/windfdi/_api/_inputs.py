"""The many forms in which a caller may hand over data, a model and methods."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias

from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Recording, Source
from windfdi.io._model import Model
from windfdi.pipeline._resolve import MethodSpec

# A Recording, a path, a pandas or Polars frame, or a list of them.
Data: TypeAlias = Any
Methods: TypeAlias = MethodSpec | Sequence[MethodSpec] | None
ModelOrPath: TypeAlias = Model | str | os.PathLike[str]


def as_sources(data: Data) -> list[Source]:
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items:
        raise WindfdiError("There is no data: give a recording, a file or a frame.")
    sources: list[Source] = [item for item in items if isinstance(item, Recording)]
    if unread := [item for item in items if not isinstance(item, Recording)]:
        from windfdi.io._read import ReadOptions, open_sources

        sources += open_sources(unread, ReadOptions())
    return sources


def as_methods(methods: Methods) -> list[MethodSpec]:
    if methods is None:
        return []
    return list(methods) if isinstance(methods, Sequence) and not isinstance(methods, str) else [methods]


def as_model(model: ModelOrPath | None) -> Model | None:
    return model if model is None or isinstance(model, Model) else Model.load(model)
