"""What the fitted corrections share: which ground to fit to, and a fit that outliers do not sway."""

import numpy as np
from numpy.typing import NDArray

from pinon import Area, InputError, Pixels, warn

Floats = NDArray[np.float64]

# Under about a square kilometre of cells, a fit follows the local noise and not the scene.
_FEWEST_PIXELS = 1000
# Tukey's biweight, at 95 % of the efficiency of least squares on Gaussian noise (Holland and Welsch 1977).
_BIWEIGHT_SIGMAS = 4.685
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
# The biweight keeps to the minimum nearest its start, so rounds of least absolute deviations come first.
_STARTING_ROUNDS, _BIWEIGHT_ROUNDS = 10, 10
_ROUNDING_M = 1e-9


def check_leaves_ground(exclude: Area | None, latitude_deg: Floats, longitude_deg: Floats, correction: str) -> None:
    if exclude is not None and exclude.contains(latitude_deg, longitude_deg).all():
        raise InputError(
            f"The correction '{correction}' excludes the whole scene, and so has no cells to fit to. "
            'Make its "exclude" smaller, or "region" larger.'
        )


def still_ground(pixels: Pixels, exclude: Area | None, correction: str) -> NDArray[np.bool_]:
    """The unwrapped pixels that the maps show, outside the area."""
    used = (pixels.components > 0) & np.isfinite(pixels.displacement_m) & pixels.in_region
    if exclude is not None:
        inside = exclude.contains(pixels.latitude_deg, pixels.longitude_deg)
        if not inside.any():
            warn(f"The area that '{correction}' excludes, {exclude.bounds}, is outside the scene. Correct it.")
        used &= ~inside
    if used.sum() < _FEWEST_PIXELS:
        remedy = 'Make its "exclude" smaller, or "region" larger' if exclude else 'Enlarge "region", or leave it out'
        raise InputError(
            f"The correction '{correction}' has {used.sum()} unwrapped cells to fit to, and needs {_FEWEST_PIXELS}. "
            f"{remedy}."
        )
    return np.asarray(used)


def group_means(columns: Floats, groups: NDArray[np.intp], weights: Floats) -> Floats:
    """The weighted mean of each column in each group, which are numbered from 0."""
    totals = np.maximum(np.bincount(groups, weights), np.finfo(float).tiny)
    return np.column_stack([np.bincount(groups, weights * column) / totals for column in columns.T])


def robust_fit(terms: Floats, values_m: Floats, groups: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """The coefficients of the terms, which are columns, and the residuals. Each group has a constant of its own."""
    columns, weights = np.column_stack([terms, values_m]), np.ones(len(values_m))
    for index in range(_STARTING_ROUNDS + _BIWEIGHT_ROUNDS):
        centred = columns - group_means(columns, groups, weights)[groups]
        products = centred.T @ (weights[:, None] * centred)
        coefficients = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
        residuals_m = centred[:, -1] - centred[:, :-1] @ coefficients
        in_sigmas = np.abs(residuals_m) / robust_sigma_m(residuals_m)
        if index < _STARTING_ROUNDS:
            weights = 1 / np.maximum(in_sigmas, 0.1)
        else:
            weights = np.maximum(1 - (in_sigmas / _BIWEIGHT_SIGMAS) ** 2, 0) ** 2
    return coefficients.astype(np.float64), residuals_m


def robust_sigma_m(residuals_m: Floats) -> float:
    return max(_SIGMA_PER_MEDIAN_DEVIATION * float(np.median(np.abs(residuals_m))), _ROUNDING_M)
