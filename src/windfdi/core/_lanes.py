"""The largest of a few numbers, found in the processor's vector registers.

Numba finds a maximum one comparison after another, and every test that follows in the row waits for that chain.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from windfdi.core._types import Array


def largest(field: Array, first: int) -> float:
    """`field[first:].max()`. In a kernel, `field` is a record's array of floats with no NaN, and `first` a constant."""
    return float(field[first:].max())


@type_callable(largest)
def _type(_: Any) -> Any:
    def result(field: Any, first: Any) -> Any:
        return types.float64 if isinstance(field, types.NestedArray) and isinstance(first, types.Literal) else None

    return result


@lower_builtin(largest, types.NestedArray, types.IntegerLiteral)
def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    field, first = signature.args[0], signature.args[1].literal_value
    lanes = ir.VectorType(ir.DoubleType(), field.shape[0] - first)
    data = context.make_array(field)(context, builder, arguments[0]).data
    start = builder.bitcast(cgutils.gep(builder, data, first), lanes.as_pointer())
    kind, name = ir.FunctionType(ir.DoubleType(), [lanes]), f"llvm.vector.reduce.fmax.v{lanes.count}f64"
    reduce = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(reduce, [builder.load(start, align=8, typ=lanes)], fastmath=("nnan", "nsz"))
