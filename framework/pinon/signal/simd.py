"""Bundles: neighbouring complex samples that a kernel holds in the vector registers, and treats as one number.

LLVM vectorises loops over interleaved complex numbers poorly, or not at all. Inside a kernel, `load` gives a bundle,
which can be added to another, subtracted, multiplied by a float32 or a complex64, and stored. Indices are flat,
arrays are contiguous complex64, and the caller checks the bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

BUNDLE = 16
"""How many samples a bundle holds. In a filter, they share one set of taps."""

_LANES = 2 * BUNDLE
_VECTOR = ir.VectorType(ir.FloatType(), _LANES)
_INDEX = ir.IntType(32)
_FUSE = ("contract",)  # Allows fused multiply-adds.


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Bundle")


class _BundleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_BundleType)(_BundleModel)
_bundle = _BundleType()


def _holds_bundles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.complex64 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, _LANES), lanes))


def _spread(builder: Any, number: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * _LANES)


def _times_imaginary(builder: Any, vector: Any, number: Any) -> Any:
    swapped = _shuffle(builder, vector, [lane ^ 1 for lane in range(_LANES)])
    return builder.fmul(swapped, builder.fmul(_spread(builder, number), _VECTOR([-1.0, 1.0] * BUNDLE)), flags=_FUSE)


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (_bundle(array, types.intp), emit) if _holds_bundles(array) else None


def _store(_: Any, array: Any, index: Any, bundle: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.void(array, types.intp, _bundle), emit) if _holds_bundles(array) else None


def _zeros(_: Any) -> Any:
    return _bundle(), lambda *_: _VECTOR(None)


def _times_j(_: Any, bundle: Any, factor: Any) -> Any:
    return _bundle(_bundle, types.float32), lambda _, builder, __, values: _times_imaginary(builder, *values)


def _add(_: Any, left: Any, right: Any) -> Any:
    return _bundle(_bundle, _bundle), lambda _, builder, __, values: builder.fadd(*values, flags=_FUSE)


def _subtract(_: Any, left: Any, right: Any) -> Any:
    return _bundle(_bundle, _bundle), lambda _, builder, __, values: builder.fsub(*values, flags=_FUSE)


def _multiply(_: Any, bundle: Any, factor: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if factor == types.float32:
            return builder.fmul(values[0], _spread(builder, values[1]), flags=_FUSE)
        number = context.make_complex(builder, factor, values[1])
        by_real = builder.fmul(values[0], _spread(builder, number.real), flags=_FUSE)
        return builder.fadd(by_real, _times_imaginary(builder, values[0], number.imag), flags=_FUSE)

    return (_bundle(_bundle, factor), emit) if factor in (types.float32, types.complex64) else None


def _define(symbol: Any, operation: Any) -> None:
    overload(symbol)(lambda left, right: (lambda left, right: operation(left, right)) if left == _bundle else None)


_define(operator.add, intrinsic(_add))
_define(operator.iadd, intrinsic(_add))
_define(operator.sub, intrinsic(_subtract))
_define(operator.mul, intrinsic(_multiply))

load: Any = intrinsic(_load)
"""`load(array, index)` is the bundle that starts there."""
store: Any = intrinsic(_store)
"""`store(array, index, bundle)`"""
zeros: Any = intrinsic(_zeros)
"""`zeros()` is a bundle of zeros."""
times_j: Any = intrinsic(_times_j)
"""`times_j(bundle, factor)` multiplies by j and by a real factor."""
