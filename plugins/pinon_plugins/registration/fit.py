"""One offset, and a stretch where the chips bear it out, from the offsets of many chips."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pinon.arrays import Bool, Float64

_OUTLIER_MISFIT = 14.0  # two degrees of freedom pass it once in a thousand
_MEDIAN_MISFIT = 2 * np.log(2)
_FEWEST_FOR_STRETCH = 8
# A stretch measured on a small part of the image would be extrapolated over the rest.
_LEAST_SPREAD = 0.4
_FALSE_ALARM = 1e-3


@dataclass(frozen=True)
class Fit:
    planes: Float64
    """[constant, change from the middle to the last line, or to the last sample; in lines or in samples]."""
    sigmas: Float64
    """NaN for the terms that were not fitted, which are zero."""
    used: Bool
    misfit: float


def fit_offsets(places: Float64, offsets: Float64, information: Float64) -> Fit:
    """Places run from -1 to 1 over the image. `information` holds each offset's inverse covariance."""
    design, used = np.column_stack([np.ones(len(places)), places]), np.ones(len(places), bool)
    spread = np.ptp(np.percentile(places, [10, 90], axis=0), axis=0) / 2
    terms = np.array([True, *((spread > _LEAST_SPREAD) & (len(places) >= _FEWEST_FOR_STRETCH))])
    planes = np.array([np.median(offsets, axis=0), (0, 0), (0, 0)])
    for _ in range(6):
        misfits = _misfits(offsets - design @ planes, information)
        used = misfits <= _OUTLIER_MISFIT * max(np.median(misfits) / _MEDIAN_MISFIT, 1)
        fitted = _solve(design, offsets, information, used, terms)
        planes = fitted.planes
    if stretches := 2 * int(terms[1:].sum()):
        level = _solve(design, offsets, information, used, np.array([True, False, False]))
        scale = max(fitted.misfit / max(2 * used.sum() - stretches - 2, 1), 1)
        if level.misfit - fitted.misfit < scale * special.chdtri(stretches, _FALSE_ALARM):
            return level
    return fitted


def _misfits(residuals: Float64, information: Float64) -> Float64:
    return np.asarray(np.einsum("ni,nij,nj->n", residuals, information, residuals))


def _solve(design: Float64, offsets: Float64, information: Float64, used: Bool, terms: Bool) -> Fit:
    columns, offsets, information = design[used][:, terms], offsets[used], information[used]
    size = 2 * columns.shape[1]
    covariance = np.linalg.pinv(np.einsum("na,nij,nb->aibj", columns, information, columns).reshape(size, size))
    planes, sigmas = np.zeros((3, 2)), np.full((3, 2), np.nan)
    planes[terms] = (covariance @ np.einsum("na,nij,nj->ai", columns, information, offsets).ravel()).reshape(-1, 2)
    misfit = float(_misfits(offsets - columns @ planes[terms], information).sum())
    # Fields and forests are not white noise, so believe the chips' scatter if it is the larger.
    sigmas[terms] = np.sqrt(np.diag(covariance) * max(misfit / max(offsets.size - size, 1), 1)).reshape(-1, 2)
    return Fit(planes, sigmas, used, misfit)
