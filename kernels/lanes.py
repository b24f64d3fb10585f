"""Sixteen floats that a kernel treats as one value, so that its inner loop is vector code for sure.

LLVM maps them onto whatever registers the processor has. Left to itself it keeps sums in memory,
and does not vectorise short loops at all. Lanes take ``+ - * /`` and ``abs``, with other
lanes or with a number. The operations work inside kernels only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .arrays import Floats

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FAST = ("reassoc", "contract", "nnan", "ninf", "nsz")

_LanesType: Any = type("LanesType", (types.Type,), {"__module__": __name__})
LanesType = _LanesType  # under its own name, for numba's cache to find
_lanes = LanesType("Lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, values, fastmath=_FAST)


def _sum(builder: Any, lanes: Any) -> Any:
    return _call(builder, "vector.reduce.fadd", ir.DoubleType(), ir.DoubleType()(0.0), lanes)


def _operation(result: Any, build: Callable[..., Any]) -> Any:
    """Make a function of one or two values, each lanes or a float, from its LLVM instructions."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *(_spread(builder, value) for value in values))

        return result(*(kind if kind == _lanes else types.float64 for kind in kinds)), generate

    if build.__code__.co_argcount == 2:
        return intrinsic(lambda context, a: typed(a))
    return intrinsic(lambda context, a, b: typed(a, b))


def _above(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(">", a, b)


spread = _operation(_lanes, lambda _, a: a)
larger = _operation(_lanes, lambda ops, a, b: ops.select(_above(ops, a, b), a, b))
zero_below = _operation(_lanes, lambda ops, a, b: ops.select(_above(ops, b, a), _VECTOR(None), a))
highest = _operation(
    types.float64, lambda ops, a: _call(ops, "vector.reduce.fmax", ir.DoubleType(), a)
)
added_up = _operation(types.float64, _sum)
bits_above = _operation(  # bit i is set where lane i of the first is above the second's
    types.int64,
    lambda ops, a, b: ops.zext(ops.bitcast(_above(ops, a, b), ir.IntType(LANES)), ir.IntType(64)),
)


def _define(symbol: Any, instruction: str) -> None:
    function = _operation(_lanes, lambda ops, a, b: getattr(ops, instruction)(a, b, flags=_FAST))
    overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if _lanes in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
_absolute = _operation(_lanes, lambda ops, a: _call(ops, "fabs", _VECTOR, a))
overload(abs)(lambda a: (lambda a: _absolute(a)) if a == _lanes else None)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


def _load(context: Any, array: Any, position: Any) -> Any:
    def generate(*call: Any) -> Any:
        return call[1].load(_address(*call), align=8)

    return (_lanes(array, types.intp), generate) if _is_plain(array) else None


def _store(context: Any, array: Any, position: Any, value: Any) -> Any:
    def generate(*call: Any) -> Any:
        call[1].store(call[3][2], _address(*call), align=8)
        return call[0].get_dummy_value()

    return (types.none(array, types.intp, _lanes), generate) if _is_plain(array) else None


def _lowest_bit(context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, ops, __, values: ops.cttz(
        values[0], ir.IntType(1)(1)
    )


def _leading_zeros(context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, ops, __, values: ops.ctlz(
        values[0], ir.IntType(1)(1)
    )


# The position counts through the whole C-ordered array, and is not checked.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
lowest_bit: Any = intrinsic(_lowest_bit)
leading_zeros: Any = intrinsic(_leading_zeros)


def aligned_empty(*shape: int) -> Floats:
    """Return an array that starts on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)
