"""Package exports that load on first use, so that start-up pays for nothing it does not need."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def load(reference: str) -> Any:
    """The object at 'package.module:name'."""
    module, _, name = reference.partition(":")
    return getattr(importlib.import_module(module), name)


def lazy_exports(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A module-level `__getattr__` that finds each name in its module, given relative to `package`."""

    def attribute(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return load(f"{package}{modules[name]}:{name}")

    return attribute
