"""How the plants' equations are compiled."""

from numba.extending import register_jitable

from windfdi.core import _compiled

# A division by zero gives inf, which the simulator reports as a run that diverged.
kernel = _compiled.kernel(error_model="numpy")

# A part of a kernel. It stays a plain function for Python's callers, so no wrapper is compiled to unpack its tuples.
# Unlike `core._compiled.step` it is always inlined: copying the parameter tuples would double a plant's run time.
equation = register_jitable(error_model="numpy", forceinline=True)
