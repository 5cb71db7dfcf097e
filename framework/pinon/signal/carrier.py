"""The azimuth carrier of a block: taken off before interpolating, and put back after."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Complex64, Float32, Float64
from pinon.signal.compiled import kernel
from pinon.signal.fields import rotate
from pinon.signal.simd import BUNDLE


@dataclass(frozen=True)
class Carrier:
    """The phase `centroid x + sweep x^2 / 2` in cycles, for each column, at x lines from an origin.

    Counting from a line within the block keeps the range spectrum still, although the centroid varies with range.
    """

    centroid: Float64
    """At the origin, in cycles per line, whole cycles included."""
    sweep: Float64
    """What the centroid gains with each line."""

    @classmethod
    def through(cls, lines: ArrayLike, centroids: Float64) -> Self:
        """From two lines, counted from the origin, and a row of centroids on each."""
        first, last = np.asarray(lines, np.float64)
        sweep = (centroids[1] - centroids[0]) / (last - first)
        return cls(centroids[0] - sweep * first, sweep)

    def cycles_at(self, lines: Float64) -> Float64:
        return np.asarray(lines * (self.centroid + self.sweep * lines / 2))

    def deramp(self, block: Complex64, first_line: int) -> None:
        """Centre the spectrum on zero, in place. The block starts `first_line` lines from the origin."""
        Carrier(-self.centroid, -self.sweep).reramp(block, first_line)

    def reramp(self, block: Complex64, first_line: int) -> None:
        """The inverse of `deramp`."""
        # Whole cycles turn no line, and would only cost precision.
        _ramp(block, first_line, np.asarray(self.centroid % 1, np.float32), np.asarray(self.sweep, np.float32))

    def follow(self, block: Complex64, first_line: int, shift: Float32) -> None:
        """Add what the carrier gains over a shift, which is given for each line and bundle.

        A deramped block that was interpolated by that shift then has the phase of its source.
        """
        _follow(block, first_line, np.asarray(self.centroid, np.float32), np.asarray(self.sweep, np.float32), shift)


@kernel
def _ramp(block: Complex64, first_line: int, centroid: Float32, sweep: Float32) -> None:
    cycles = np.empty(block.shape[1], np.float32)
    for row in range(block.shape[0]):
        line = np.float32(first_line + row)
        half = line / np.float32(2)
        for column in range(len(cycles)):
            cycles[column] = line * (centroid[column] + sweep[column] * half)
        rotate(block[row], cycles)


@kernel
def _follow(block: Complex64, first_line: int, centroid: Float32, sweep: Float32, shift: Float32) -> None:
    cycles = np.empty(block.shape[1], np.float32)
    for row in range(block.shape[0]):
        line = np.float32(first_line + row)
        for column in range(len(cycles)):
            cycles[column] = shift[row, np.uint64(column // BUNDLE)]
        for column in range(len(cycles)):
            cycles[column] *= centroid[column] + sweep[column] * (line + cycles[column] / np.float32(2))
        rotate(block[row], cycles)
