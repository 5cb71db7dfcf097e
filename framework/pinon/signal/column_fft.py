"""An in-place FFT down the columns of an array.

Library transforms gather a few columns at a time, and miss the cache at every element. Here each butterfly
combines whole rows, so it runs in vector instructions on contiguous memory.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from pinon.arrays import Array, Complex64, Float64
from pinon.signal.compiled import kernel
from pinon.signal.fields import phasors
from pinon.signal.simd import BUNDLE, load, store, times_j

# All the passes are done on this many columns before the next, so that those stay in the cache.
_STRIP = 512
_HALF, _SIN_60 = np.float32(0.5), np.float32(np.sin(np.pi / 3))
_COS_72, _COS_144 = np.cos(np.pi * np.array([0.4, 0.8]), dtype=np.float32)
_SIN_72, _SIN_144 = np.sin(np.pi * np.array([0.4, 0.8]), dtype=np.float32)


@dataclass(frozen=True)
class _Passes:
    """Some passes of Cooley and Tukey's algorithm, in one direction."""

    radices: Array
    gaps: Array
    """Between the rows of a butterfly."""
    twiddles: Complex64
    """By pass and row. They are applied before the butterflies."""
    sign: int
    """Of the exponent: -1 for the forward transform."""

    def run(self, array: Complex64, rows: range) -> None:
        if array.shape[1] % BUNDLE or len(array) != self.twiddles.shape[1]:
            raise ValueError(f"The array must have {self.twiddles.shape[1]} rows of whole bundles")
        _run(array, rows.start, rows.stop, rows.step, self.radices, self.gaps, self.twiddles, np.float32(self.sign))


class ColumnFft:
    """For a number of rows with no prime factor above 5, each a whole number of bundles long.

    The spectrum's rows are left in the order of `frequencies`, which a filter does not mind. The inverse is not
    normalised: the filter must divide by the number of rows.

    An array that fits in the cache takes `forward` and `inverse`. For a large one, call `forward_comb` for each of
    `combs`, then `forward_group` for each of `groups`; to invert, go the other way. Within a round, threads may take
    the parts in any order.
    """

    def __init__(self, rows: int, least_groups: float) -> None:
        radices = np.array(_radices(rows), dtype=np.int64)
        gaps = rows // np.cumprod(radices)
        digits, within = np.divmod(np.arange(rows) % (radices * gaps)[:, None], gaps[:, None])
        twiddles = phasors(-digits * within / (radices * gaps)[:, None])
        # The last pass has no twiddles after it, so the forward passes can each take the one before's.
        forward, inverse = np.roll(twiddles, 1, axis=0), twiddles.conj()

        half = min(int(np.searchsorted(np.cumprod(radices), least_groups)) + 1, len(radices))
        outer, inner = np.arange(half), np.arange(half, len(radices))
        self._forward = [_Passes(radices[part], gaps[part], forward[part], -1) for part in (outer, inner)]
        self._inverse = [_Passes(radices[part], gaps[part], inverse[part], 1) for part in (outer[::-1], inner[::-1])]
        size = prod(radices[inner])
        self.combs = [range(first, rows, size) for first in range(size)]
        self.groups = [range(first, first + size) for first in range(0, rows, size)]
        self.frequencies: Float64 = np.fft.fftfreq(rows)[(rows // (radices * gaps)) @ digits].astype(np.float64)
        """Of the spectrum's rows, in cycles per row."""

    def forward(self, array: Complex64) -> None:
        self.forward_comb(array, range(len(array)))
        for group in self.groups:
            self.forward_group(array, group)

    def inverse(self, array: Complex64) -> None:
        for group in self.groups:
            self.inverse_group(array, group)
        self.inverse_comb(array, range(len(array)))

    def forward_comb(self, array: Complex64, comb: range) -> None:
        self._forward[0].run(array, comb)

    def forward_group(self, array: Complex64, group: range) -> None:
        """The group's rows then hold the spectrum."""
        self._forward[1].run(array, group)

    def inverse_group(self, array: Complex64, group: range) -> None:
        self._inverse[1].run(array, group)

    def inverse_comb(self, array: Complex64, comb: range) -> None:
        self._inverse[0].run(array, comb)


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
    stop: int,
    step: int,
    radices: Array,
    gaps: Array,
    twiddles: Complex64,
    sign: np.float32,
) -> None:
    """In each butterfly, `a` to `e` are the flat indices of its bundles, and `w0` to `w4` their twiddles."""
    width = array.shape[1]
    for left in range(0, width, _STRIP):
        right = min(left + _STRIP, width)
        for index in range(len(radices)):
            radix, gap, w = radices[index], gaps[index], twiddles[index]
            down = gap * width
            for block in range(first, stop, radix * gap):
                for top in range(block, block + gap, step):
                    w0, w1, strip = w[top], w[top + gap], range(top * width + left, top * width + right, BUNDLE)
                    if radix == 4:
                        w2, w3 = w[top + 2 * gap], w[top + 3 * gap]
                        for a in strip:
                            b, c, d = a + down, a + 2 * down, a + 3 * down
                            x0, x1 = load(array, a) * w0, load(array, b) * w1
                            x2, x3 = load(array, c) * w2, load(array, d) * w3
                            odd = times_j(x1 - x3, sign)
                            store(array, a, x0 + x2 + (x1 + x3))
                            store(array, b, x0 - x2 + odd)
                            store(array, c, x0 + x2 - (x1 + x3))
                            store(array, d, x0 - x2 - odd)
                    elif radix == 5:
                        w2, w3, w4 = w[top + 2 * gap], w[top + 3 * gap], w[top + 4 * gap]
                        for a in strip:
                            b, c, d, e = a + down, a + 2 * down, a + 3 * down, a + 4 * down
                            x0, x1, x2 = load(array, a) * w0, load(array, b) * w1, load(array, c) * w2
                            x3, x4 = load(array, d) * w3, load(array, e) * w4
                            near = x0 + (x1 + x4) * _COS_72 + (x2 + x3) * _COS_144
                            far = x0 + (x1 + x4) * _COS_144 + (x2 + x3) * _COS_72
                            near_odd = times_j((x1 - x4) * _SIN_72 + (x2 - x3) * _SIN_144, sign)
                            far_odd = times_j((x1 - x4) * _SIN_144 - (x2 - x3) * _SIN_72, sign)
                            store(array, a, x0 + (x1 + x4) + (x2 + x3))
                            store(array, b, near + near_odd)
                            store(array, c, far + far_odd)
                            store(array, d, far - far_odd)
                            store(array, e, near - near_odd)
                    elif radix == 3:
                        w2 = w[top + 2 * gap]
                        for a in strip:
                            b, c = a + down, a + 2 * down
                            x0, x1, x2 = load(array, a) * w0, load(array, b) * w1, load(array, c) * w2
                            even, odd = x0 - (x1 + x2) * _HALF, times_j(x1 - x2, sign * _SIN_60)
                            store(array, a, x0 + x1 + x2)
                            store(array, b, even + odd)
                            store(array, c, even - odd)
                    else:
                        for a in strip:
                            x0, x1 = load(array, a) * w0, load(array, a + down) * w1
                            store(array, a, x0 + x1)
                            store(array, a + down, x0 - x1)
