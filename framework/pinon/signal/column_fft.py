"""An in-place FFT down the columns of an array that is far larger than the cache.

Library transforms gather a few columns at a time, and miss the cache at every element. Here each butterfly
combines whole rows, so it runs in vector instructions on contiguous memory, about three times as fast.
"""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from pinon.arrays import Array, Complex64, Float64
from pinon.signal.compiled import kernel
from pinon.signal.fields import phasors

_STRIP = 1024
_SIN_60 = np.float32(np.sin(np.pi / 3))
_COS_72, _COS_144 = np.cos(np.pi * np.array([0.4, 0.8]), dtype=np.float32)
_SIN_72, _SIN_144 = np.sin(np.pi * np.array([0.4, 0.8]), dtype=np.float32)


@dataclass(frozen=True)
class _Passes:
    """Some passes of Cooley and Tukey's algorithm, in one direction."""

    radices: Array
    gaps: Array
    """Between the rows of a butterfly."""
    factors: Complex64
    """By pass and row: the twiddles that are applied before the butterflies."""
    sign: int
    """Of the exponent: -1 for the forward transform."""

    def run(self, array: Complex64, first: int, step: int, count: int) -> None:
        _run(array, first, step, count, self.radices, self.gaps, self.factors, np.float32(self.sign))


class ColumnFft:
    """For a number of rows with no prime factor above 5.

    To transform, call `forward_comb` for each of `combs`, then `forward_group` for each of `groups`; to
    invert, go the other way. Within a round, threads may take the parts in any order. The spectrum's rows are
    left in the order of `frequencies`, which a filter does not mind.
    """

    def __init__(self, array: Complex64) -> None:
        self._array, count = array, len(array)
        radices = np.array(_radices(count), dtype=np.int64)
        gaps = count // np.cumprod(radices)
        digits, within = np.divmod(np.arange(count) % (radices * gaps)[:, None], gaps[:, None])
        twiddles = phasors(-digits * within / (radices * gaps)[:, None])
        # The last pass has no twiddles after it, so the forward passes can each take the one before's.
        forward, inverse = np.roll(twiddles, 1, axis=0), twiddles.conj()
        inverse[:1] /= count

        half = int(np.searchsorted(np.cumprod(radices), np.sqrt(count)))
        outer, inner = np.arange(half), np.arange(half, len(radices))
        self._forward = [_Passes(radices[part], gaps[part], forward[part], -1) for part in (outer, inner)]
        self._inverse = [_Passes(radices[part], gaps[part], inverse[part], 1) for part in (outer[::-1], inner[::-1])]
        self.groups, self.combs = range(prod(radices[outer])), range(prod(radices[inner]))
        bins = (count // (radices * gaps)) @ digits
        self.frequencies: Float64 = np.asarray(np.fft.fftfreq(count)[bins], np.float64).reshape(len(self.groups), -1)
        """Of the spectrum's rows, in cycles per row, as groups by rows of a group."""

    def forward_comb(self, comb: int) -> None:
        self._forward[0].run(self._array, comb, len(self.combs), len(self.groups))

    def forward_group(self, group: int) -> Complex64:
        """Gives the group's rows of the spectrum, to be changed in place."""
        size = len(self.combs)
        self._forward[1].run(self._array, group * size, 1, size)
        return self._array[group * size : (group + 1) * size]

    def inverse_group(self, group: int) -> None:
        self._inverse[1].run(self._array, group * len(self.combs), 1, len(self.combs))

    def inverse_comb(self, comb: int) -> None:
        self._inverse[0].run(self._array, comb, len(self.combs), len(self.groups))


def _radices(count: int) -> list[int]:
    if count == 1:
        return []
    for radix in 4, 5, 3, 2:
        if count % radix == 0:
            return [radix, *_radices(count // radix)]
    raise ValueError(f"The number of rows has the factor {count}")


@kernel
def _run(
    array: Complex64,
    first: int,
    step: int,
    count: int,
    radices: Array,
    gaps: Array,
    factors: Complex64,
    sign: np.float32,
) -> None:
    for left in range(0, array.shape[1], _STRIP):
        strip = slice(left, left + _STRIP)
        for index in range(len(radices)):
            radix, gap = radices[index], gaps[index]
            for top in range(first, first + count * step, step):
                if top % (radix * gap) >= gap:
                    continue
                a, b, w = array[top, strip], array[top + gap, strip], factors[index, top::gap]
                if radix == 2:
                    _two(a, b, w)
                elif radix == 3:
                    _three(a, b, array[top + 2 * gap, strip], w, sign)
                elif radix == 4:
                    _four(a, b, array[top + 2 * gap, strip], array[top + 3 * gap, strip], w, sign)
                else:
                    c, d = array[top + 2 * gap, strip], array[top + 3 * gap, strip]
                    _five(a, b, c, d, array[top + 4 * gap, strip], w, sign)


@kernel
def _times(value: Any, real: np.float32) -> Any:
    return np.complex64(complex(value.real * real, value.imag * real))


@kernel
def _times_j(value: Any, real: np.float32) -> Any:
    return np.complex64(complex(-value.imag * real, value.real * real))


@kernel
def _two(a: Complex64, b: Complex64, w: Complex64) -> None:
    w0, w1 = w[0], w[1]
    for i in range(len(a)):
        x0, x1 = a[i] * w0, b[i] * w1
        a[i], b[i] = x0 + x1, x0 - x1


@kernel
def _three(a: Complex64, b: Complex64, c: Complex64, w: Complex64, sign: np.float32) -> None:
    w0, w1, w2 = w[0], w[1], w[2]
    for i in range(len(a)):
        x0, x1, x2 = a[i] * w0, b[i] * w1, c[i] * w2
        even, odd = x0 - _times(x1 + x2, np.float32(0.5)), _times_j(x1 - x2, sign * _SIN_60)
        a[i], b[i], c[i] = x0 + x1 + x2, even + odd, even - odd


@kernel
def _four(a: Complex64, b: Complex64, c: Complex64, d: Complex64, w: Complex64, sign: np.float32) -> None:
    w0, w1, w2, w3 = w[0], w[1], w[2], w[3]
    for i in range(len(a)):
        x0, x1, x2, x3 = a[i] * w0, b[i] * w1, c[i] * w2, d[i] * w3
        odd = _times_j(x1 - x3, sign)
        a[i], b[i], c[i], d[i] = x0 + x2 + (x1 + x3), x0 - x2 + odd, x0 + x2 - (x1 + x3), x0 - x2 - odd


@kernel
def _five(a: Complex64, b: Complex64, c: Complex64, d: Complex64, e: Complex64, w: Complex64, sign: np.float32) -> None:
    w0, w1, w2, w3, w4 = w[0], w[1], w[2], w[3], w[4]
    for i in range(len(a)):
        x0, x1, x2, x3, x4 = a[i] * w0, b[i] * w1, c[i] * w2, d[i] * w3, e[i] * w4
        near = x0 + _times(x1 + x4, _COS_72) + _times(x2 + x3, _COS_144)
        far = x0 + _times(x1 + x4, _COS_144) + _times(x2 + x3, _COS_72)
        near_odd = _times_j(_times(x1 - x4, _SIN_72) + _times(x2 - x3, _SIN_144), sign)
        far_odd = _times_j(_times(x1 - x4, _SIN_144) - _times(x2 - x3, _SIN_72), sign)
        a[i], b[i], c[i] = x0 + (x1 + x4) + (x2 + x3), near + near_odd, far + far_odd
        d[i], e[i] = far - far_odd, near - near_odd
