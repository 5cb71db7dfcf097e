"""Averaging single-look pixels into cells."""

import numpy as np
from pydantic import PositiveInt

from pinon.arrays import Float32
from pinon.geometry.grid import Looks, RadarGrid
from pinon.insar.pair import PairBlock
from pinon.model import Model
from pinon.signal.compiled import kernel

# About the finest spacing that the 100 m filter leaves worth having (Sandwell 2008, II-B).
_CELL_M = 22.0


class WantedLooks(Model):
    """How many single-look pixels are averaged into a cell. One that is left out makes the cells nearly square."""

    range: PositiveInt | None = None
    """Samples."""
    azimuth: PositiveInt | None = None
    """Lines."""

    def on(self, grid: RadarGrid) -> Looks:
        along_m, across_m = grid.ground_spacing_m
        samples = self.range or max(int((self.azimuth * along_m if self.azimuth else _CELL_M) / across_m + 0.6), 1)
        side_m = samples * across_m if self.range else min(samples * across_m, 1.2 * _CELL_M)
        return Looks(range=samples, azimuth=self.azimuth or max(round(side_m / along_m), 1))


def cell_means(block: PairBlock, looks: Looks) -> Float32:
    """Five planes: the interferogram's real and imaginary parts, and the three images' powers."""
    lines, samples = block.reference.shape
    out = np.empty((5, lines // looks.azimuth, samples // looks.range), np.float32)
    first, second, wideband = (
        image.view(np.float32) for image in (block.reference, block.secondary, block.wideband_reference)
    )
    sums = np.empty((5, samples), np.float32)
    for cell in range(out.shape[1]):
        sums[:] = 0
        for line in range(cell * looks.azimuth, (cell + 1) * looks.azimuth):
            _add_line(first[line], second[line], wideband[line], sums)
        _mean_across(sums, looks.range, looks.range * looks.azimuth, out, cell)
    return out


@kernel
def _add_line(first: Float32, second: Float32, wideband: Float32, sums: Float32) -> None:
    real, imag, first_power, second_power, wideband_power = sums[0], sums[1], sums[2], sums[3], sums[4]
    for i in range(len(real)):
        real[i] += first[2 * i] * second[2 * i] + first[2 * i + 1] * second[2 * i + 1]
        imag[i] += first[2 * i + 1] * second[2 * i] - first[2 * i] * second[2 * i + 1]
    for image, power in ((first, first_power), (second, second_power), (wideband, wideband_power)):
        for i in range(len(power)):
            power[i] += image[2 * i] * image[2 * i] + image[2 * i + 1] * image[2 * i + 1]


@kernel
def _mean_across(sums: Float32, samples: int, count: int, out: Float32, cell: int) -> None:
    for plane in range(len(sums)):
        for column in range(out.shape[2]):
            total = np.float32(0)
            for sample in range(column * samples, (column + 1) * samples):
                total += sums[plane, sample]
            out[plane, cell, column] = total / count
