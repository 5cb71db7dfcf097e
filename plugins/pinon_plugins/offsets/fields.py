"""Noisy measurements become smooth fields of offsets in pixels, each with its standard error."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, sparse

from pinon import Looks, RadarGrid
from pinon.kit import Array, Bool, Complex64, Float32
from pinon.signal.gaussian import half_gain_taps, smooth
from pinon.signal.multilook import multilook_sum
from pinon_plugins.interferometry.coarse_grids import positions
from pinon_plugins.interferometry.split_band import SubBands, mean_phase

# False peaks fall anywhere in a search of 32 by 16 pixels, so one in 200 comes this near to a neighbour's.
_AGREEMENT_PIXELS = 0.75
# Of the eight neighbours. Two seldom agree by chance, and a chip beside a fault or in a corner still has them.
_FEWEST_AGREEING = 2
# The share of the filter's weight that must lie on good chips: what is left at a corner of the data.
_LEAST_SUPPORT = 0.25
# Noise parts two chips by this many sigma once in 2000, so the filter is unchanged where there is no step.
_STEP_SIGMAS = 3.5
# The work grows with the chips under the filter. One that is wider, over about 2.5 km, is meant to smooth everything.
_MOST_CHIPS_FOR_STEPS = 400


class OffsetField(NamedTuple):
    """A field of offsets, and its standard error."""

    value: Array
    sigma: Array


@dataclass(frozen=True)
class GroundFilter:
    """A Gaussian filter on a grid, with half gain at a wavelength on the ground."""

    grid: RadarGrid
    wavelength_m: float

    def __call__(self, values: Array, power: int = 1) -> Array:
        """With `power` 2 the taps are squared, which is how variances pass through a filter."""
        taps = [half_gain_taps(self.wavelength_m, spacing_m) ** power for spacing_m in self.grid.ground_spacing_m]
        return smooth(values, taps)

    def onto(self, nodes: RadarGrid) -> Iterator[sparse.csr_array]:
        """For each axis, the matrix that filters and then interpolates to another grid."""
        for at, length, spacing_m in zip(
            positions(nodes, self.grid), self.grid.shape, self.grid.ground_spacing_m, strict=True
        ):
            taps = np.pad(half_gain_taps(self.wavelength_m, spacing_m), 1)
            lags = np.arange(len(taps)) - len(taps) // 2
            columns = np.rint(at).astype(int)[:, None] + lags
            weights = np.interp(columns - at[:, None], lags, taps)
            inside = (columns >= 0) & (columns < length)
            yield sparse.csr_array((weights[inside], (np.nonzero(inside)[0], columns[inside])), (len(at), length))


def confirmed(offsets: Float32) -> Bool:
    """The chips whose offsets, [lines or samples, row, column], their neighbours bear out."""
    padded = np.pad(offsets, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    apart = np.abs(sliding_window_view(padded, (3, 3), axis=(1, 2)) - offsets[..., None, None])
    agreeing = (apart < _AGREEMENT_PIXELS).all(axis=0).sum(axis=(2, 3)) - 1  # Each chip agrees with itself.
    return np.asarray(agreeing >= _FEWEST_AGREEING)


def from_chips(chips: OffsetField, good: Bool, low_pass: GroundFilter, nodes: RadarGrid) -> OffsetField:
    """The weighted mean of the chips around each node."""
    weight = np.where(good, chips.sigma**-2.0, 0)
    down, across = low_pass.onto(nodes)
    support, total, weighted = (
        down @ field @ across.T for field in (good.astype(np.float32), weight, np.where(good, weight * chips.value, 0))
    )
    total[support < _LEAST_SUPPORT] = np.nan
    return OffsetField(weighted / total, np.sqrt(down.power(2) @ weight @ across.power(2).T) / total)


def from_chips_of_own_side(chips: OffsetField, good: Bool, low_pass: GroundFilter, nodes: RadarGrid) -> OffsetField:
    """As `from_chips`, but without the chips beyond a clear step, which would wear a rupture's slip down."""
    field = from_chips(chips, good, low_pass, nodes)
    down, across = low_pass.onto(nodes)
    if not good.any() or down.nnz / down.shape[0] * across.nnz / across.shape[0] > _MOST_CHIPS_FOR_STEPS:
        return field
    values, sigmas = np.where(good, chips.value, 0), np.where(good, chips.sigma, np.inf)
    # The median of a chip and its neighbours stays on the chip's own side of a step.
    around = sliding_window_view(np.pad(np.where(good, values, np.nan), 1, constant_values=np.nan), (3, 3))
    levels = np.zeros(good.shape)
    levels[good] = np.nanmedian(around[good], axis=(1, 2))
    spacing_m = low_pass.grid.ground_spacing_m
    nearest = ndimage.distance_transform_edt(~good, spacing_m, return_distances=False, return_indices=True)
    at = zip(positions(nodes, low_pass.grid), good.shape, strict=True)
    own = tuple(nearest[:, *np.ix_(*(np.clip(np.rint(place).astype(int), 0, size - 1) for place, size in at))])
    level, level_sigma = levels[own], sigmas[own]

    total, weighted, variance = np.zeros((3, *nodes.shape))
    for (rows, row_taps), (columns, column_taps) in product(_by_lag(down), _by_lag(across)):
        value, sigma = values[np.ix_(rows, columns)], sigmas[np.ix_(rows, columns)]
        is_own_side = np.abs(value - level) < _STEP_SIGMAS * np.hypot(sigma, level_sigma)
        taps = np.outer(row_taps, column_taps) * is_own_side
        weight = taps / sigma**2
        total += weight
        weighted += weight * value
        variance += weight * taps
    total[np.isnan(field.value) | (total == 0)] = np.nan
    return OffsetField(*np.where(np.isnan(total), field, (weighted / total, np.sqrt(variance) / total)))


def _by_lag(matrix: sparse.csr_array) -> Iterator[tuple[Array, Array]]:
    """The column and the value of each row's first entry, then of its second, and so on. Beyond its last, 0."""
    counts = np.diff(matrix.indptr)
    for lag in range(counts.max()):
        entry = np.minimum(matrix.indptr[:-1] + lag, matrix.nnz - 1)
        yield matrix.indices[entry], matrix.data[entry] * (lag < counts)


def nearest_offsets(offsets: Float32, good: Bool, shape: tuple[int, int]) -> Array:
    """On a finer grid of this shape, the offset of the nearest good chip; zero if there is none."""
    if not good.any():
        return np.zeros(shape, np.float32)
    nearest = ndimage.distance_transform_edt(~good, return_distances=False, return_indices=True)
    return np.kron(offsets[tuple(nearest)], np.ones(np.floor_divide(shape, good.shape), np.float32))


def from_phase(
    cells: Complex64, cell: Looks, bands: SubBands, guide: Array, warp: Array, low_pass: GroundFilter
) -> OffsetField:
    """The offset by MAI around each node, on the cycle that lies nearest to the guide's offsets, plus the warp."""
    node = cells.shape[0] // guide.shape[0], cells.shape[1] // guide.shape[1]
    less_guide = np.exp(-1j * np.float32(bands.radians_per_pixel) * guide)
    total = multilook_sum(cells, node) * less_guide
    power = multilook_sum(np.abs(cells) ** 2, node)
    square = multilook_sum(cells**2, node) * less_guide**2
    phase, sigma = mean_phase(low_pass(total), low_pass(power, 2), low_pass(square, 2))
    # The guide is added back with the weights that the phase gave it, so that its own noise cancels.
    removed = low_pass(total.real * (guide + warp)) / np.where(np.isnan(phase), np.nan, low_pass(total.real))
    return OffsetField(removed + phase / bands.radians_per_pixel, bands.sigma_pixels(sigma, cell))
