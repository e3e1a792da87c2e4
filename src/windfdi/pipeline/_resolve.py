"""From a method's name, or a user's file, to the method."""

import copyreg
import importlib.util
import inspect
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from windfdi.core._errors import WindfdiError, suggest
from windfdi.core._lazy import load
from windfdi.core._types import Tree
from windfdi.methods._base import Method
from windfdi.methods._registry import BUILT_IN

MethodSpec: TypeAlias = str | Method | type[Method]

ENTRY_POINT_GROUP = "windfdi.methods"


def installed_methods() -> dict[str, Any]:
    """The entry points through which other packages offer methods, by name."""
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def resolve(spec: MethodSpec, options: Mapping[str, Any] | None = None) -> Method:
    """The method for a name, `file.py:Class`, a class or an instance. It takes those `options` that it knows."""
    if isinstance(spec, Method):
        return spec
    kind = _find_class(spec) if isinstance(spec, str) else spec
    if not (isinstance(kind, type) and issubclass(kind, Method)):
        raise WindfdiError(f"{spec} is not a method: it must be a subclass of windfdi.Method.")
    accepted = _settings(kind)
    try:
        return kind(**{name: value for name, value in (options or {}).items() if name in accepted})
    except (TypeError, ValueError) as error:
        raise WindfdiError(f"{spec}: cannot make this method: {error}.") from error


def name_of(method: Method) -> str:
    return method.name or type(method).__name__


def options_of(method: Method) -> Tree:
    """The constructor's arguments, as the method stored them."""
    return {name: getattr(method, name) for name in _settings(type(method)) if hasattr(method, name)}


def _settings(kind: type[Method]) -> tuple[str, ...]:
    parameters = inspect.signature(kind).parameters.values()
    return tuple(p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))


def _find_class(name: str) -> Any:
    if name in BUILT_IN:
        return load(f"windfdi.methods.{BUILT_IN[name].reference}")
    path, _, class_name = name.rpartition(":")
    if path.endswith(".py"):
        return _class_in_file(Path(path).resolve(), class_name)
    if name.endswith(".py"):
        raise WindfdiError(f"{name}: name the class too, as in {name}:MyMethod.")
    installed = installed_methods()
    if name not in installed:
        raise WindfdiError(f"There is no method named '{name}'. {suggest(name, [*BUILT_IN, *installed])}")
    return installed[name].load()


def _class_in_file(path: Path, class_name: str) -> Any:
    kind = getattr(_import_file(path), class_name, None)
    if not isinstance(kind, type):
        raise WindfdiError(f"{path} has no class named '{class_name}'.")
    # A worker process cannot import this module by name, so an instance travels with its file's path.
    copyreg.pickle(kind, lambda method: (_blank_method, (path, class_name), vars(method)))
    return kind


def _blank_method(path: Path, class_name: str) -> Any:
    return object.__new__(_class_in_file(path, class_name))


@cache
def _import_file(path: Path) -> Any:
    if not path.is_file():
        raise WindfdiError(f"{path}: there is no such file.")
    spec = importlib.util.spec_from_file_location(f"_windfdi_user_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise WindfdiError(f"{path}: importing it failed with {type(error).__name__}: {error}") from error
    return module
