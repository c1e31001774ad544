"""Sixteen float64 values, one panel of the time grid, as a single SIMD value inside numba.

Kernels written with `Lanes` read like scalar code and always vectorise. Arithmetic is strict
IEEE: nothing is fused or reordered unless `fma` says so, which error-free sums depend on.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..model.time_mesh import NODES

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), NODES)
_BITS = ir.VectorType(ir.IntType(64), NODES)
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = Lanes()


def _widen(builder: Any, value: Any) -> Any:
    """A scalar, copied to every lane; lanes stay as they are."""
    if value.type == _VECTOR:
        return value
    blank = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(blank, value, _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INDEX, NODES), None))


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{NODES}f64")
    return builder.call(function, values)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    place = [
        context.cast(builder, value, each, types.intp)
        for value, each in zip(cgutils.unpack_tuple(builder, args[1]), index, strict=True)
    ]
    array = context.make_array(kind)(context, builder, args[0])
    if len(place) == kind.ndim:
        return cgutils.get_item_pointer(context, builder, kind, array, place)
    first = cgutils.get_item_pointer(context, builder, kind, array, [*place, place[0].type(0)])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index]: a row of 16 values, or one value copied to every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _widen(builder, builder.load(_address(context, builder, signature, args), align=8))

    return (_LANES(array, index), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value, for a row of 16 values."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(_widen(builder, args[2]), address, align=8)

    return (types.none(array, index, value), emit) if array.layout == "C" else None


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return _LANES(types.float64), lambda _c, builder, _s, args: _widen(builder, args[0])


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        return _llvm(builder, "fma", _VECTOR, *(_widen(builder, value) for value in args))

    return _LANES(a, b, c), emit


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """max(a, |b|) in each lane; a lane where b is NaN keeps a."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        size = _llvm(builder, "fabs", _VECTOR, args[1])
        return builder.select(builder.fcmp_ordered(">", size, args[0]), size, args[0])

    return _LANES(_LANES, _LANES), emit


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """max(a, b) in each lane."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """2^exponent for whole exponents up to 1023; zero below −1022."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        least = ir.Constant(_VECTOR, -1023.0)
        held = builder.select(builder.fcmp_ordered(">", args[0], least), args[0], least)
        biased = builder.fadd(held, ir.Constant(_VECTOR, 1023 + 2.0**52))  # into the low bits
        bits = builder.shl(builder.bitcast(biased, _BITS), ir.Constant(_BITS, 52))
        return builder.bitcast(bits, _VECTOR)

    return _LANES(_LANES), emit


@intrinsic
def binary_exponent(_: Any, value: Any) -> Any:
    """The e with 2^(e−1) ≤ |value| < 2^e; −1022 for zero."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        bits = builder.bitcast(_llvm(builder, "fabs", _VECTOR, args[0]), _BITS)
        biased = builder.sitofp(builder.lshr(bits, ir.Constant(_BITS, 52)), _VECTOR)
        return builder.fsub(biased, ir.Constant(_VECTOR, 1022.0))

    return _LANES(_LANES), emit


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The largest magnitude across the lanes, none of which may be NaN."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        size = _llvm(builder, "fabs", _VECTOR, args[0])
        call = _llvm(builder, "vector.reduce.fmax", ir.DoubleType(), size)
        call.fastmath.add("nnan")
        return call

    return types.float64(_LANES), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum across the lanes, in any order."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        call = _llvm(builder, "vector.reduce.fadd", ir.DoubleType(), ir.DoubleType()(0), args[0])
        call.fastmath.add("reassoc")
        return call

    return types.float64(_LANES), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give `Lanes` an operator. A float on either side stands for itself in every lane."""
    pairs = (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_widen(builder, value) for value in args))

    type_callable(symbol)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(symbol, *pair)(emit)


for _symbol, _instruction in (operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"):
    _define(_symbol, _instruction)
