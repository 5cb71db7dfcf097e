"""Chooses the pixel that a time series is measured from."""

from collections.abc import Sequence
from math import ceil, prod, sqrt

import h5py
import numpy as np

_MOST_CANDIDATES = 1_000_000
# The mode is the narrowest range of velocities that holds this share of the pixels: enough to outweigh noise,
# and few enough that still ground is found where most of the scene moves.
_MODE_SHARE = 0.1
# At the default posting, about the radius of the patch around a reference point.
_NEAR_PIXELS = 4


def reference_pixel(
    phase: h5py.Dataset, coherence: h5py.Dataset, days: Sequence[float], baselines_m: Sequence[float]
) -> tuple[int, int]:
    """A coherent pixel that most pairs have, with the scene's commonest velocity: that of still ground, as a rule.

    The rasters are pairs by rows by columns, and 0 where there are no data.
    """
    step = ceil(sqrt(prod(phase.shape[1:]) / _MOST_CANDIDATES))
    # The baselines are fitted too, so that the DEM's error does not blur the velocities.
    weights = np.linalg.pinv(np.column_stack([days, baselines_m]))[0]
    count, quality, rate = np.zeros((3, *phase[0, ::step, ::step].shape))
    for index, weight in enumerate(weights):
        values = phase[index, ::step, ::step]
        count += values != 0
        quality += coherence[index, ::step, ::step]
        rate += weight * values
    is_full = count == count.max()
    candidates = np.flatnonzero(is_full & (quality >= np.median(quality[is_full])))
    candidates = candidates[np.argsort(rate.flat[candidates], kind="stable")]
    rates, span = rate.flat[candidates], int(_MODE_SHARE * len(candidates))
    densest = int(np.argmin(rates[span:] - rates[: len(rates) - span]))
    row, column = divmod(int(candidates[densest + span // 2]), count.shape[1])
    return row * step, column * step


def pixel_near(phase: h5py.Dataset, row: int, column: int) -> tuple[int, int]:
    """The pixel nearest to this one, among those around it that most pairs have. MintPy drops a pair that lacks it."""
    top, left = max(row - _NEAR_PIXELS, 0), max(column - _NEAR_PIXELS, 0)
    count = np.count_nonzero(phase[:, top : row + _NEAR_PIXELS + 1, left : column + _NEAR_PIXELS + 1], axis=0)
    candidates = np.argwhere(count == count.max()) + np.array([top, left])
    nearest = candidates[np.argmin(np.hypot(*(candidates - (row, column)).T))]
    return int(nearest[0]), int(nearest[1])
