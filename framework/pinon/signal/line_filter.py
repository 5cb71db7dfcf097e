"""Long filters along the lines of a block, by FFT.

A bundle of lines is transposed and transformed as columns, so that every butterfly fills the vector registers.
"""

import numpy as np

from pinon.arrays import Array, Complex64
from pinon.signal.column_fft import ColumnFft
from pinon.signal.compiled import kernel
from pinon.signal.simd import BUNDLE, load, store

_GROUPS = 4
"""A quarter of a bundle of ALOS lines fits in the second-level cache."""
_TILE = 8
"""The samples in a cache line."""


class LineFilter:
    """`ifft(fft(lines, len(response)) * response)`, with zeros added to the spectrum or its edges dropped.

    The result has `out_length` samples over the same span, and the same amplitude. Neither length may have a prime
    factor above 5, and both are even. Threads may share it.
    """

    def __init__(self, response: Array, out_length: int) -> None:
        length = len(response)
        self._before = ColumnFft(length, _GROUPS)
        self._after = self._before if out_length == length else ColumnFft(out_length, _GROUPS)
        held, wanted = (
            np.rint(each.frequencies * len(each.frequencies)).astype(np.intp) for each in (self._before, self._after)
        )
        self._rows = np.argsort(held % length)[wanted % length]
        is_held = (wanted >= -length // 2) & (wanted < length // 2)
        self._gains = (response[wanted % length] * is_held / length).astype(np.complex64)

    def apply(self, lines: Complex64, by_line: Complex64, samples: int) -> Complex64:
        """The first samples of the filtered lines, each multiplied by its own factor."""
        spectrum = np.empty((len(self._before.frequencies), BUNDLE), np.complex64)
        filtered = spectrum if self._after is self._before else np.empty((len(self._rows), BUNDLE), np.complex64)
        if lines.shape[1] > len(spectrum) or samples > len(filtered):
            raise ValueError("The lines are longer than the transform")
        lines, out = lines.astype(np.complex64, copy=False), np.empty((len(lines), samples), np.complex64)
        for first in range(0, len(lines), BUNDLE):
            bundle = slice(first, first + BUNDLE)
            _to_columns(lines[bundle], spectrum)
            self._before.forward(spectrum)
            _weigh(spectrum, self._rows, self._gains, filtered)
            self._after.inverse(filtered)
            _to_lines(filtered, by_line[bundle], out[bundle])
        return out


@kernel
def _to_columns(lines: Complex64, out: Complex64) -> None:
    """Transpose, and fill what is left with zeros."""
    whole = lines.shape[1] // _TILE * _TILE if len(lines) == BUNDLE else 0
    for left in range(0, whole, _TILE):
        for line in range(BUNDLE):
            for offset in range(_TILE):
                sample = np.uint64(left + offset)
                out[sample, line] = lines[line, sample]
    out[whole:] = 0
    out[whole : lines.shape[1], : len(lines)] = lines[:, whole:].T


@kernel
def _weigh(spectrum: Complex64, rows: Array, gains: Complex64, out: Complex64) -> None:
    for row in range(len(rows)):
        store(out, row * BUNDLE, load(spectrum, rows[row] * BUNDLE) * gains[row])


@kernel
def _to_lines(columns: Complex64, by_line: Complex64, out: Complex64) -> None:
    lines, samples = out.shape
    whole = samples // _TILE * _TILE
    for left in range(0, whole, _TILE):
        for line in range(lines):
            for offset in range(_TILE):
                sample = np.uint64(left + offset)
                out[line, sample] = columns[sample, line]
    out[:, whole:] = columns[whole:samples, :lines].T
    for line in range(lines):
        factor, bundled = by_line[line], samples // BUNDLE * BUNDLE
        for index in range(line * samples, line * samples + bundled, BUNDLE):
            store(out, index, load(out, index) * factor)
        out[line, bundled:] *= factor
