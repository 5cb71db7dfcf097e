"""Noisy measurements become smooth fields of offsets in pixels, each with its standard error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, sparse

from pinon.arrays import Array, Bool, Complex64, Float32
from pinon.geometry.grid import Looks, RadarGrid
from pinon_plugins.interferometry.coarse_grids import positions, summed
from pinon_plugins.interferometry.smoothing import gaussian_taps
from pinon_plugins.interferometry.split_band import SubBands, mean_phase

_AGREEMENT_PIXELS = 0.75
_FEWEST_AGREEING = 2
_LEAST_SUPPORT = 0.25


class Estimate(NamedTuple):
    value: Array
    sigma: Array


@dataclass(frozen=True)
class Smoother:
    """A Gaussian filter on a grid, with half gain at a wavelength on the ground."""

    grid: RadarGrid
    wavelength_m: float

    def __call__(self, values: Array, power: int = 1) -> Array:
        """With the taps squared, variances add up as they should."""
        for axis, spacing_m in enumerate(self.grid.ground_spacing_m):
            taps = gaussian_taps(self.wavelength_m, spacing_m, 1) ** power
            values = ndimage.correlate1d(values, taps, axis, mode="constant")
        return values

    def onto(self, nodes: RadarGrid) -> Iterator[sparse.csr_array]:
        """For each axis, the matrix that filters and then interpolates to another grid."""
        for at, length, spacing_m in zip(
            positions(nodes, self.grid), self.grid.shape, self.grid.ground_spacing_m, strict=True
        ):
            taps = np.pad(gaussian_taps(self.wavelength_m, spacing_m, 1), 1)
            lags = np.arange(len(taps)) - len(taps) // 2
            columns = np.rint(at).astype(int)[:, None] + lags
            weights = np.interp(columns - at[:, None], lags, taps)
            inside = (columns >= 0) & (columns < length)
            yield sparse.csr_array((weights[inside], (np.nonzero(inside)[0], columns[inside])), (len(at), length))


def confirmed(offsets: Float32) -> Bool:
    """The chips whose offsets, [lines or samples, row, column], their neighbours bear out."""
    padded = np.pad(offsets, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    apart = np.abs(sliding_window_view(padded, (3, 3), axis=(1, 2)) - offsets[..., None, None])
    return np.asarray((apart < _AGREEMENT_PIXELS).all(axis=0).sum(axis=(2, 3)) > _FEWEST_AGREEING)


def from_chips(chips: Estimate, good: Bool, smooth: Smoother, nodes: RadarGrid) -> Estimate:
    """The weighted mean of the chips around each node."""
    weight = np.where(good, chips.sigma**-2.0, 0)
    down, across = smooth.onto(nodes)
    support, total, weighted = (
        down @ field @ across.T for field in (good.astype(np.float32), weight, np.where(good, weight * chips.value, 0))
    )
    total[support < _LEAST_SUPPORT] = np.nan
    return Estimate(weighted / total, np.sqrt(down.power(2) @ weight @ across.power(2).T) / total)


def nearest_offsets(offsets: Float32, good: Bool, shape: tuple[int, int]) -> Array:
    """On a finer grid of this shape, the offset of the nearest good chip; zero if there is none."""
    if not good.any():
        return np.zeros(shape, np.float32)
    nearest = ndimage.distance_transform_edt(~good, return_distances=False, return_indices=True)
    return np.kron(offsets[tuple(nearest)], np.ones(np.floor_divide(shape, good.shape), np.float32))


def from_phase(cells: Complex64, cell: Looks, bands: SubBands, guide: Array, warp: Array, smooth: Smoother) -> Estimate:
    """The split-band phase around each node, on the cycle that lies nearest to the guide's offsets, plus the warp."""
    shape, turn = smooth.grid.shape, np.exp(-1j * np.float32(bands.radians_per_pixel) * guide)
    total = summed(cells, shape) * turn
    phase, sigma = mean_phase(
        smooth(total), smooth(summed(np.abs(cells) ** 2, shape), 2), smooth(summed(cells**2, shape) * turn**2, 2)
    )
    # With the weights that the phase gave it, the guide's own noise cancels.
    taken = smooth(total.real * (guide + warp)) / np.where(np.isnan(phase), np.nan, smooth(total.real))
    return Estimate(taken + phase / bands.radians_per_pixel, bands.sigma_pixels(sigma, cell))
