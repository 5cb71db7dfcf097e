"""Removes a surface of first or second order, such as errors in the orbits leave."""

from collections.abc import Sequence
from datetime import datetime
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pinon import Area, Correction, Pixels, Screen, UnwrappedPair, note, warn
from pinon_plugins.corrections.fitting import Floats, check_leaves_ground, robust_fit, still_ground

_FIGURES = (
    *("offset_m", "along_track_m_per_km", "across_track_m_per_km"),
    *("along_track_m_per_km2", "along_by_across_m_per_km2", "across_track_m_per_km2"),
)
# Six coefficients gain nothing from more.
_MOST_PIXELS = 100_000
# Fitted to ground a third as wide as the scene, a ramp's error at the far edge is five times that at the near one.
_LEAST_SPREAD = 1 / 3


class PlaneCorrection(Correction):
    """Removes the plane that fits the largest component best, and with it any real tilt."""

    name: ClassVar[str] = "plane"

    def estimate(self, pair: UnwrappedPair) -> Screen:
        fitted = pair.overview
        used = fitted.components == 1
        plane = np.linalg.lstsq(ramp_terms(fitted, order=1)[used], fitted.displacement_m[used])[0]
        return ramp_screen(self.name, plane, order=1)


class RampCorrection(Correction):
    """Removes the ramp that fits the still ground best, and with it any real tilt."""

    name: ClassVar[str] = "ramp"

    order: int = Field(1, ge=1, le=2)
    """1 is a plane on the ground, and 2 a quadratic surface."""
    exclude: Area | None = None
    """Ground that moved. It is left out of the fit, and corrected like the rest."""

    def check_ground(self, times: Sequence[datetime], latitude_deg: Floats, longitude_deg: Floats) -> None:
        check_leaves_ground(self.exclude, latitude_deg, longitude_deg, self.name)

    def estimate(self, pair: UnwrappedPair) -> Screen:
        pixels = pair.overview
        used = still_ground(pixels, self.exclude, self.name)
        _warn_if_extrapolated(pixels, used)
        chosen = np.flatnonzero(used)[:: 1 + used.sum() // _MOST_PIXELS]
        terms = ramp_terms(pixels, self.order).reshape(used.size, -1)[chosen, 1:]
        values_m, labels = pixels.displacement_m.flat[chosen], pixels.components.flat[chosen].astype(np.intp)
        slopes, _ = robust_fit(terms, values_m.astype(np.float64), labels)
        offset_m = np.median((values_m - terms @ slopes)[labels == np.bincount(labels).argmax()])
        return ramp_screen(self.name, np.array([offset_m, *slopes]), self.order, self.exclude)


def ramp_terms(pixels: Pixels, order: int) -> Floats:
    """One, and powers of kilometres from the middle. The surface lies on the ground, and so not in slant range."""
    along, across = pixels.along_track_m / 1000, pixels.across_track_m / 1000
    curved = [along**2, along * across, across**2] if order == 2 else []
    return np.stack([np.ones(pixels.grid.shape), along, across, *curved], axis=-1)


def ramp_screen(name: str, coefficients: Floats, order: int, excluded: Area | None = None) -> Screen:
    """The surface with these coefficients of `ramp_terms`. A note tells the user of it."""
    note(
        f"A {'plane' if order == 1 else 'curved ramp with a central slope'} of {1000 * coefficients[1]:+.2f} mm/km "
        f"along the track and {1000 * coefficients[2]:+.2f} mm/km across it was removed from los_displacement.tif, "
        f"with any real tilt. It is in {name}.tif."
    )
    figures = dict(zip(_FIGURES, coefficients, strict=False))
    return Screen(lambda pixels: ramp_terms(pixels, order) @ coefficients, figures=figures, excluded=excluded)


def _warn_if_extrapolated(pixels: Pixels, used: NDArray[np.bool_]) -> None:
    for way, place_m in ("along", pixels.along_track_m), ("across", pixels.across_track_m):
        if place_m[used].std() < _LEAST_SPREAD * place_m[(pixels.components > 0) & pixels.in_region].std():
            warn(
                f"The ramp is fitted to a small part of the scene {way} the track, and may be far off elsewhere. "
                'Make "exclude" smaller, or "region" larger.'
            )
