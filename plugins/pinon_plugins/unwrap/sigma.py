"""The standard error of the phase, from noise alone."""

import numpy as np
from scipy import ndimage

from pinon import Layers
from pinon.kit import Array, Float32, map_blocks, split
from pinon.signal.boxcar import boxcar

_RANDOM_PHASE_RAD = np.pi / np.sqrt(3)
# An estimate of 1 would leave a cell no error, and give it all the weight in a fit.
_BEST_COHERENCE = 0.99
# Bright scatterers outweigh the rest, so real ground has fewer looks than even speckle would. But more than this
# many times the bound is rough signal, and not noise.
_MOST_EXCESS = 2.0
_SCATTER_SIDE = 11  # so that about a hundred values give the scatter to a tenth
_BLOCK_CELLS = 500_000


def phase_sigma_rad(coherence: Float32, looks: float, phase_looks: Array | float) -> Float32:
    """The Cramer-Rao bound for `phase_looks`, at a coherence that was estimated with `looks`."""
    measured = np.minimum(coherence, _BEST_COHERENCE) ** 2
    # Noise adds about (1 - g^2)^2 / looks to the estimate of a squared coherence g^2. One look shows nothing.
    true = np.maximum(measured - (1 - measured) ** 2 / looks, 1e-6) if looks > 1 else np.full_like(measured, 1e-6)
    return np.asarray(np.minimum(np.sqrt((1 - true) / (2 * phase_looks * true)), _RANDOM_PHASE_RAD), np.float32)


def write_sigma(wrapped: Layers, unwrapped: Layers, wavelength_m: float, window: tuple[int, int]) -> None:
    """Fill `los_displacement_sigma`: the bound, raised to the scatter that the displacement shows nearby."""
    grid, looks = wrapped.grid, wrapped.description.figures["independent_looks"]
    lag = max(max(window) // 4, 1)  # Cells this far apart share no speckle.

    def write(rows: slice) -> None:
        # The adaptive filter puts more looks behind the phase than behind the coherence.
        phase_looks = wrapped["phase_looks"][rows] if "phase_looks" in wrapped.rasters else looks
        bound_m = phase_sigma_rad(wrapped["coherence"][rows], looks, phase_looks) * (wavelength_m / (4 * np.pi))
        values_m = unwrapped["los_displacement"][rows]
        excess = _excess(values_m[::lag, ::lag], bound_m[::lag, ::lag]).repeat(lag, axis=0).repeat(lag, axis=1)
        sigma_m = bound_m * excess[: len(bound_m), : grid.samples]
        unwrapped["los_displacement_sigma"][rows] = np.where(np.isfinite(values_m), sigma_m, np.nan)

    map_blocks(write, split(grid.lines, max(_BLOCK_CELLS // grid.samples, lag * _SCATTER_SIDE)), progress=None)


def _excess(values: Float32, sigmas: Float32) -> Float32:
    """How many times its sigmas the values scatter nearby, by second differences, which cancel any slope."""
    curvature = ndimage.correlate1d(values, [1, -2, 1], mode="constant", cval=np.nan)
    ratios = np.abs(curvature) / np.sqrt(ndimage.correlate1d(sigmas**2, [1, 4, 1]))
    known = np.isfinite(ratios)
    # A step counts no more than the rare large value of noise does.
    total = boxcar(np.where(known, np.minimum(ratios, 3 * _MOST_EXCESS), 0), (_SCATTER_SIDE,) * 2)
    mean = total / np.maximum(boxcar(known.astype(np.float32), (_SCATTER_SIDE,) * 2), 0.1)
    return np.asarray(np.clip(np.sqrt(np.pi / 2) * mean, 1, _MOST_EXCESS), np.float32)
