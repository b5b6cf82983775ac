"""Vectors of 16 float32 or int32 lanes, as values inside numba kernels.

Numba's loop vectoriser gives up silently and keeps sums in memory. These types are LLVM's own vectors, so a kernel
written with them is vectorised on every processor, and each lane's result is independent of the other lanes.
Operators work between vectors of one kind, or with a number on the right; comparisons give a mask for `select`.
`load`, `store` and `stream` take a C-contiguous array and a flat index, and do not check bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 16
intrinsic: Any = extending.intrinsic  # callers do not pass the first argument, which type checkers cannot know
_INDEX = ir.IntType(32)


def vectors(count: int, kind: type = np.float32) -> np.ndarray:
    """Zeros as [count, lane], starting on a cache line so that no vector straddles two."""
    room: np.ndarray = np.zeros((count + 1) * LANES, kind)
    return room[-room.ctypes.data % 64 // 4 :][: count * LANES].reshape(count, LANES)


class _Vector(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar, self.llvm = scalar, ir.VectorType(element, LANES)
        super().__init__(f"{scalar}x{LANES}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


_FLOATS = _Vector(types.float32, ir.FloatType())
_INTEGERS = _Vector(types.int32, ir.IntType(32))
_MASK = _Vector(types.boolean, ir.IntType(1))


def _kind(value: Any) -> _Vector:
    if isinstance(value, _Vector):
        return value
    return _FLOATS if isinstance(value, types.Float) else _INTEGERS


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, kind: _Vector) -> Any:
    if isinstance(given, _Vector):
        return value
    scalar = context.cast(builder, value, given, kind.scalar)
    first = builder.insert_element(ir.Constant(kind.llvm, ir.Undefined), scalar, _INDEX(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _lanewise(kind: _Vector, result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """The signature and code of `emit(builder, *vectors)`, with numbers spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, value, given, kind) for value, given in pairs))

    return result(*arguments), generate


def _call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(values[0].type, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, values)

    return emit


def _compare(builder: Any, symbol: str, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if a.type == _FLOATS.llvm else builder.icmp_signed)(symbol, a, b)


def _define(operations: list[Any], emit: Callable[..., Any], result: _Vector | None = None) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanewise(a, result or a, (a, b), emit)

    def choose(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if isinstance(a, _Vector) else None

    for operation in operations:
        overload(operation, jit_options={"forceinline": True})(choose)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, f"f{name}" if a.type == _FLOATS.llvm else name)(a, b)


_define([operator.add, operator.iadd], _arithmetic("add"))
_define([operator.sub, operator.isub], _arithmetic("sub"))
_define([operator.mul, operator.imul], _arithmetic("mul"))
_define([operator.truediv], _arithmetic("div"))
_define([operator.and_], lambda builder, a, b: builder.and_(a, b))
_define([operator.rshift], lambda builder, a, b: builder.ashr(a, b))
_define([operator.lt], lambda builder, a, b: _compare(builder, "<", a, b), _MASK)
_define([operator.gt], lambda builder, a, b: _compare(builder, ">", a, b), _MASK)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number on every lane."""
    return _lanewise(_kind(number), _kind(number), (number,), lambda _, vector: vector)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(a, a, (a, b), lambda builder, x, y: builder.select(_compare(builder, ">", x, y), x, y))


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(a, a, (a, b), lambda builder, x, y: builder.select(_compare(builder, "<", x, y), x, y))


@intrinsic
def select(_: Any, mask: Any, a: Any, b: Any) -> Any:
    return _lanewise(_kind(a), _kind(a), (mask, a, b), lambda builder, *values: builder.select(*values))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c."""
    return _lanewise(_FLOATS, _FLOATS, (a, b, c), _call("fmuladd"))


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _lanewise(a, a, (a,), _call("sqrt"))


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return _lanewise(a, a, (a,), _call("fabs"))


@intrinsic
def nearest(_: Any, a: Any) -> Any:
    """The nearest whole number."""
    return _lanewise(a, a, (a,), _call("rint"))


@intrinsic
def truncate(_: Any, a: Any) -> Any:
    """Floats to integers, rounded towards zero."""
    return _lanewise(a, _INTEGERS, (a,), lambda builder, x: builder.fptosi(x, _INTEGERS.llvm))


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def emit(builder: Any, bits: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(bits, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return _lanewise(mask, types.boolean, (mask,), emit)


def _rearrangement(first: list[int], second: list[int]) -> Any:
    @intrinsic
    def rearrange(_: Any, a: Any, b: Any) -> Any:
        def emit(builder: Any, x: Any, y: Any) -> Any:
            return cgutils.pack_array(builder, [_shuffle(builder, x, y, order) for order in (first, second)])

        return _lanewise(a, types.UniTuple(a, 2), (a, b), emit)

    return rearrange


_WOVEN = [lane // 2 + LANES * (lane % 2) for lane in range(2 * LANES)]
interleave = _rearrangement(_WOVEN[:LANES], _WOVEN[LANES:])
deinterleave = _rearrangement(list(range(0, 2 * LANES, 2)), list(range(1, 2 * LANES, 2)))


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = ir.VectorType(context.get_data_type(signature.args[0].dtype), LANES)
    return builder.bitcast(_element(context, builder, signature, values), lanes.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    if array.layout != "C" or array.dtype not in (types.float32, types.int32):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _kind(array.dtype)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the lanes. An array of bytes receives the low byte of integers."""
    to_bytes = array.dtype == types.uint8 and vector == _INTEGERS
    if array.layout != "C" or not (to_bytes or array.dtype == vector.scalar):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = builder.trunc(values[2], ir.VectorType(ir.IntType(8), LANES)) if to_bytes else values[2]
        builder.store(value, _address(context, builder, signature, values), align=1)

    return types.void(array, index, vector), generate


@intrinsic
def stream(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the lanes past the cache, which spares reading the old ones. They must start on a cache line."""
    if array.layout != "C" or array.dtype != vector.scalar:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        written = builder.store(values[2], _address(context, builder, signature, values), align=64)
        written.set_metadata("nontemporal", builder.module.add_metadata([_INDEX(1)]))

    return types.void(array, index, vector), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an element that will soon be read, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_element(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read; keep it close; data

    return types.void(array, index), generate
