"""Package exports that load on first use, so that start-up pays for nothing it does not need."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def load(reference: str) -> Any:
    """The object at 'package.module:name'."""
    module, _, name = reference.partition(":")
    return getattr(importlib.import_module(module), name)


def lazy_exports(
    package: str, modules: Mapping[str, str], subpackages: Sequence[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. Each name's module is given relative to `package`."""

    def attribute(name: str) -> Any:
        if name in subpackages:
            return importlib.import_module(f"{package}.{name}")
        if name not in modules:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return load(f"{package}{modules[name]}:{name}")

    return attribute, lambda: [*modules, *subpackages]
