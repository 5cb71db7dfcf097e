"""A robust affine fit to the offsets of many chips: a constant, and a stretch along each axis of the image."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pinon.arrays import Bool, Float64

SIGMA_PER_MEDIAN = 1.4826
"""The standard deviation of normal errors over the median of their absolute values."""

# A chip's misfit is chi-squared with two degrees of freedom. This is its median,
_MEDIAN_MISFIT = 2 * np.log(2)
# and it passes this once in a thousand.
_OUTLIER_MISFIT = 14.0
# A stretch measured on less than this share of the image would be extrapolated over the rest.
_LEAST_SPREAD = 0.4
_ROUNDS = 8
_CONSTANT_ONLY = np.array([True, False, False])


@dataclass(frozen=True)
class AffineFit:
    planes: Float64
    """[constant, change from the middle to the last line, or to the last sample; in lines or in samples]."""
    sigmas: Float64
    """NaN for the terms that were not fitted, which are zero."""
    used: Bool
    """False for the outliers."""
    residuals: Float64
    """[chip, lines or samples], of the outliers too."""
    misfit: float
    """Chi-squared, over the chips that were used."""


def planes_in_pixels(planes: Float64, shape: tuple[int, int]) -> Float64:
    """`AffineFit.planes` as the value at the first pixel, the change per line and the change per sample."""
    middle, along, across = planes
    return np.array([middle - along - across, 2 * along / shape[0], 2 * across / shape[1]])


def fit_affine(
    places: Float64, offsets: Float64, information: Float64, *, fewest_for_stretch: int, false_alarm: float = 1.0
) -> AffineFit:
    """Weighted least squares, from which outliers are dropped in rounds. It starts at the median offset.

    `places` and `offsets` are [chip, lines or samples], and places run from -1 to 1 over the image. `information`
    holds each offset's inverse covariance. Only the constant is kept if noise would give as good a stretch with a
    probability above `false_alarm`.
    """
    design = np.column_stack([np.ones(len(places)), places])
    residuals = offsets - np.median(offsets, axis=0)
    for _ in range(_ROUNDS):
        misfits = _misfits(residuals, information)
        # If most chips scatter more than their covariance says, the limit grows with them.
        used = misfits <= _OUTLIER_MISFIT * max(np.median(misfits) / _MEDIAN_MISFIT, 1)
        spread = np.ptp(np.percentile(places[used], [10, 90], axis=0), axis=0) / 2
        stretched = (spread > _LEAST_SPREAD) & (used.sum() >= fewest_for_stretch)
        fitted = _solve(design, offsets, information, used, np.array([True, *stretched]))
        residuals = fitted.residuals
    if stretch_terms := 2 * int(stretched.sum()):
        constant = _solve(design, offsets, information, used, _CONSTANT_ONLY)
        scale = _excess_variance(fitted.misfit, freedom=2 * int(used.sum()) - stretch_terms - 2)
        if constant.misfit - fitted.misfit < scale * special.chdtri(stretch_terms, false_alarm):
            return constant
    return fitted


def _misfits(residuals: Float64, information: Float64) -> Float64:
    return np.asarray(np.einsum("ni,nij,nj->n", residuals, information, residuals))


def _excess_variance(misfit: float, freedom: int) -> float:
    """Fields and forests are not white noise, so the chips' scatter is believed where it exceeds their covariance."""
    return max(misfit / max(freedom, 1), 1)


def _solve(design: Float64, offsets: Float64, information: Float64, used: Bool, terms: Bool) -> AffineFit:
    columns, weights = design[used][:, terms], information[used]
    unknowns = 2 * columns.shape[1]
    normal = np.einsum("na,nij,nb->aibj", columns, weights, columns).reshape(unknowns, unknowns)
    right_side = np.einsum("na,nij,nj->ai", columns, weights, offsets[used]).ravel()
    covariance = np.linalg.pinv(normal)
    planes, sigmas = np.zeros((3, 2)), np.full((3, 2), np.nan)
    planes[terms] = (covariance @ right_side).reshape(-1, 2)
    residuals = offsets - design @ planes
    misfit = float(_misfits(residuals[used], weights).sum())
    scale = _excess_variance(misfit, freedom=2 * len(columns) - unknowns)
    sigmas[terms] = np.sqrt(scale * np.diag(covariance)).reshape(-1, 2)
    return AffineFit(planes, sigmas, used, residuals, misfit)
