"""An in-place FFT down the columns of an array that is far larger than the cache."""

from collections.abc import Callable
from math import isqrt
from typing import Any

import numpy as np
from scipy import fft

from pinon.arrays import Complex64, Float64
from pinon.signal.fields import phasors, scale


class ColumnFft:
    """One long transform as two rounds of short ones, each on whole rows (Cooley and Tukey's split).

    Walking a long column misses the cache at every element, and this does not. The spectrum's rows are left
    in the order of `frequencies`, which a filter does not mind. To transform, call `forward_comb` for each of
    `combs`, then `forward_group` for each of `groups`; to invert, go the other way. Within a round, threads may
    take the parts in any order.
    """

    def __init__(self, array: Complex64) -> None:
        self._rows = len(array)
        count = next(count for count in range(isqrt(self._rows), 0, -1) if self._rows % count == 0)
        self._parts = array.reshape(count, self._rows // count, -1)
        self._ones = np.ones(array.shape[1], np.complex64)
        self.groups, self.combs = range(count), range(self._rows // count)

    @property
    def frequencies(self) -> Float64:
        """Of the spectrum's rows, in cycles per row, as groups by rows of a group."""
        return np.asarray(fft.fftfreq(self._rows).reshape(len(self.combs), len(self.groups)).T, dtype=np.float64)

    def forward_comb(self, comb: int) -> None:
        _in_place(fft.fft, self._parts[:, comb])

    def forward_group(self, group: int) -> Complex64:
        """Gives the group's rows of the spectrum, to be changed in place."""
        scale(self._parts[group], self._twiddles(group), self._ones)
        return _in_place(fft.fft, self._parts[group])

    def inverse_group(self, group: int) -> None:
        scale(_in_place(fft.ifft, self._parts[group]), self._twiddles(group).conj(), self._ones)

    def inverse_comb(self, comb: int) -> None:
        _in_place(fft.ifft, self._parts[:, comb])

    def _twiddles(self, group: int) -> Complex64:
        return phasors(-group * np.arange(len(self.combs)) / self._rows)


def _in_place(transform: Callable[..., Any], rows: Complex64) -> Complex64:
    result = transform(rows, axis=0, overwrite_x=True)
    if not np.may_share_memory(result, rows):
        rows[:] = result
    return rows
