"""Removes the delay of a layered atmosphere, which follows the height.

The slope is fitted in bands of spatial scale, since a layered delay has the same slope in all of them, while
motion, turbulence and orbit errors each favour some.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pinon import Area, Correction, Pixels, Screen, UnwrappedPair, note, warn
from pinon_plugins.corrections.fitting import (
    Floats,
    check_leaves_ground,
    group_means,
    robust_fit,
    robust_sigma_m,
    still_ground,
)

# Below the first, errors in the DEM are much of the relief, and show in the phase too. Beyond the last, the layering
# itself changes from place to place.
_BAND_SIDES_M = 250, 500, 1000, 2000, 4000, 8000
# With fewer, a robust fit of three terms can shed the squares that disagree, and understates its error.
_FEWEST_SQUARES = 50
# Less relief than this, after a plane, is within the error of a DEM.
_LEAST_RELIEF_M = 3.0
# Turbulence is correlated from square to square, so they are worth about a quarter as many independent ones.
_SIGMA_FACTOR = 2.0
# Bands disagree if they are further apart than noise allows, and than a delay's curvature with height explains.
_DISAGREEING_SIGMAS, _DISAGREEING_SHARE = 3.0, 0.3


class Band(NamedTuple):
    """The fit to squares of one side, each less the mean of the square twice its side."""

    side_m: int
    slope_m_per_km: float
    sigma_m_per_km: float


class StratificationCorrection(Correction):
    """Removes the part of the displacement that is proportional to height, and with it any such motion."""

    name: ClassVar[str] = "stratification"

    exclude: Area | None = None
    """Ground that moved. It is left out of the fit, and corrected like the rest."""

    def check_ground(self, times: Sequence[datetime], latitude_deg: Floats, longitude_deg: Floats) -> None:
        check_leaves_ground(self.exclude, latitude_deg, longitude_deg, self.name)

    def estimate(self, pair: UnwrappedPair) -> Screen:
        used = still_ground(pair.overview, self.exclude, self.name)
        bands = list(_bands(pair.overview, used))
        if not bands:
            warn("The unwrapped ground is too flat or too small to show a delay by height, so none was removed.")
            return Screen(lambda pixels: 0.0, excluded=self.exclude)
        slope, sigma = _combined(bands)
        _report(bands, slope, sigma)
        middle_m = pair.overview.height_m[used].mean()
        figures = {"slope_m_per_km": slope, "sigma_m_per_km": sigma, "bands": [band._asdict() for band in bands]}
        return Screen(
            lambda pixels: slope * (pixels.height_m - middle_m) / 1000, figures=figures, excluded=self.exclude
        )


def _bands(pixels: Pixels, used: NDArray[np.bool_]) -> Iterator[Band]:
    """A square is split between components, so that no difference is ever taken across two."""
    fields = pixels.height_m, pixels.along_track_m, pixels.across_track_m, pixels.displacement_m
    columns: Floats = np.column_stack([np.asarray(field[used], np.float64) for field in fields])
    labels = pixels.components[used]
    for side_m in _BAND_SIDES_M:
        squares, first = _squares(columns, labels, side_m)
        columns, labels = group_means(columns, squares, np.ones(len(squares))), labels[first]
        parents, _ = _squares(columns, labels, 2 * side_m)
        has_sibling = np.bincount(parents)[parents] > 1
        if has_sibling.sum() >= _FEWEST_SQUARES and (band := _fit(side_m, columns[has_sibling], parents[has_sibling])):
            yield band


def _squares(columns: Floats, labels: NDArray[np.uint16], side_m: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The square of each row, and the first row of each square."""
    indices = np.floor(columns[:, 1:3] / side_m).astype(np.intp)
    keys = np.column_stack([indices - indices.min(axis=0), labels])
    flat = np.ravel_multi_index(tuple(keys.T), tuple(keys.max(axis=0) + 1))
    _, first, squares = np.unique(flat, return_index=True, return_inverse=True)
    return squares, first


def _fit(side_m: int, columns: Floats, parents: NDArray[np.intp]) -> Band | None:
    """A plane is fitted too, so that a ramp over sloping ground does not pass for a delay."""
    details = columns - group_means(columns, parents, np.ones(len(parents)))[parents]
    height_m, place_m = details[:, 0], details[:, 1:3]
    relief_m = height_m - place_m @ np.linalg.lstsq(place_m, height_m)[0]
    if relief_m.std() < _LEAST_RELIEF_M:
        return None
    coefficients, residuals_m = robust_fit(details[:, :3], details[:, 3], np.zeros_like(parents))
    sigma = _SIGMA_FACTOR * robust_sigma_m(residuals_m) / float(np.linalg.norm(relief_m))
    return Band(side_m, 1000 * float(coefficients[0]), 1000 * sigma)


def _combined(bands: list[Band]) -> tuple[float, float]:
    """The weighted mean of the slopes, and its standard error."""
    weights = np.array([band.sigma_m_per_km**-2 for band in bands])
    return float(np.average([band.slope_m_per_km for band in bands], weights=weights)), float(weights.sum() ** -0.5)


def _report(bands: list[Band], slope: float, sigma: float) -> None:
    listed = ", ".join(
        f"{1000 * band.slope_m_per_km:+.1f} ± {1000 * band.sigma_m_per_km:.1f} at {band.side_m / 1000:g} km"
        for band in bands
    )
    note(
        f"A delay of {1000 * slope:+.1f} ± {1000 * sigma:.1f} mm per km of height was removed from "
        f"los_displacement.tif. By band it is {listed}."
    )
    if any(
        abs(band.slope_m_per_km - slope)
        > max(_DISAGREEING_SIGMAS * band.sigma_m_per_km, _DISAGREEING_SHARE * abs(slope))
        for band in bands
    ):
        warn(
            f"The bands of 'stratification' disagree ({listed}, in mm per km of height). Motion that follows the "
            'height, as on a volcano, may have been removed. Put the moving ground in "exclude", or use "troposphere".'
        )
