"""The one loop written in vector instructions, because LLVM does not vectorise it by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BUNDLE = 16
"""How many neighbouring samples share one set of taps, and pass through the vector registers together."""

_VECTOR = ir.VectorType(ir.FloatType(), 2 * BUNDLE)
_LANE = ir.IntType(32)
_FUSE = ("contract",)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, len(lanes)), lanes))


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    source, taps, out = (
        context.make_array(signature.args[index])(context, builder, arguments[index]).data for index in (0, 3, 6)
    )
    _, start, stride, _, first_tap, count, _, at = arguments

    def address(data: Any, index: Any, kind: Any) -> Any:
        return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())

    # Samples stay interleaved: one sum takes the taps' real parts, the other their imaginary parts.
    sums = [cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None)) for _ in range(2)]
    with cgutils.for_range(builder, count) as loop:
        index = builder.add(start, builder.mul(loop.index, stride))
        samples = builder.load(address(source, index, _VECTOR), align=4)
        tap = address(taps, builder.add(first_tap, loop.index), _VECTOR.element)
        for part, total in enumerate(sums):
            weight = builder.load(builder.gep(tap, [_LANE(part)]))
            weights = _shuffle(builder, builder.insert_element(_VECTOR(None), weight, _LANE(0)), [0] * 2 * BUNDLE)
            term = builder.fmul(samples, weights, flags=_FUSE)
            builder.store(builder.fadd(builder.load(total), term, flags=_FUSE), total)
    swapped = _shuffle(builder, builder.load(sums[1]), [lane ^ 1 for lane in range(2 * BUNDLE)])
    times_j = builder.fmul(swapped, ir.Constant(_VECTOR, [-1.0, 1.0] * BUNDLE))
    builder.store(builder.fadd(builder.load(sums[0]), times_j), address(out, at, _VECTOR), align=4)


def _declare(
    _: Any, source: Any, start: Any, stride: Any, taps: Any, first_tap: Any, count: Any, out: Any, at: Any
) -> Any:
    if any(array.dtype != types.complex64 or array.layout != "C" for array in (source, taps, out)):
        return None
    return types.void(source, types.intp, types.intp, taps, types.intp, types.intp, out, types.intp), _emit


filter_bundle: Any = intrinsic(_declare)
"""`filter_bundle(source, start, stride, taps, first_tap, count, out, at)`, inside a kernel. With flat indices:

    out[at + i] = sum(taps[first_tap + k] * source[start + k * stride + i] for k in range(count))

for every i below BUNDLE. The arrays are contiguous complex64, and the caller checks the bounds.
"""
