"""Small steps that a Numba kernel calls for each row, and the records that hold their state."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

Record: TypeAlias = Any  # one row of a record array
Records: TypeAlias = Any
_KEEPS_NAN = {"arcp", "contract", "nsz"}  # the fast-math flags under which a missing value stays missing
Step = TypeVar("Step", bound=Callable[..., Any])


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
