"""Numba kernels, the small steps that they call for each row, and the records that hold their state."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import register_jitable

Record: TypeAlias = Any  # one row of a record array
Records: TypeAlias = Any
_KEEPS_NAN = {"arcp", "contract", "nsz"}  # the fast-math flags under which a missing value stays missing
Step = TypeVar("Step", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Step], Step]:
    """Numba's `njit`, with the interpreter's lock released, and cached wherever a folder can be written."""

    def compiled(function: Step) -> Step:
        dispatcher = njit(nogil=True, **options)(function)
        with suppress(RuntimeError, AttributeError):  # nowhere to write, or compiling is turned off
            dispatcher.enable_caching()
            # Numba watches only the kernel's own file, and after an upgrade would keep a stale copy of a step.
            index = dispatcher._cache._cache_file
            index._source_stamp = (index._source_stamp, _source_digest())
        return cast(Step, dispatcher)

    return compiled


@cache
def _source_digest() -> str:
    """Changes with any module that defines compiled code."""
    package = Path(__file__).parents[1]
    layers = ("core", "plants", "residuals", "decisions", "methods")
    sources = (path.read_bytes() for layer in layers for path in sorted((package / layer).rglob("*.py")))
    compiled = (text for text in sources if b"_compiled" in text or b"_kernels" in text or b"numba" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def step(function: Step) -> Step:
    """Compile a function into the kernels that call it. From Python it stays plain, and takes `np.record`s.

    A step allocates nothing, so it goes without reference counts, which would cost more than its arithmetic.
    """
    return cast(Step, register_jitable(error_model="numpy", _nrt=False, fastmath=_KEEPS_NAN)(function))


def finite_step(function: Step) -> Step:
    """A `step` that never meets NaN or infinity, so that its sums and maxima may be reordered into vectors."""
    return cast(Step, register_jitable(error_model="numpy", _nrt=False, fastmath=True)(function))


def record(**fields: Any) -> np.dtype:
    """A record type. A field is `float`, `int` (flags too), another record type, or a count of floats."""
    kinds = {name: ("f8", (kind,)) if isinstance(kind, int) else kind for name, kind in fields.items()}
    return np.dtype([(name, "i8" if kind is int else kind) for name, kind in kinds.items()])


def editable(records: Records) -> Records:
    """The same memory, with fields as attributes, as a kernel sees them."""
    return records.view(np.recarray)
