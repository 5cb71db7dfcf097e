"""Removes a plane, as Sandwell 2008 did from one of the Kilauea interferograms."""

from typing import ClassVar

import numpy as np

from pinon import Correction, Pixels, Screen, UnwrappedPair, note
from pinon.arrays import Float64


class PlaneCorrection(Correction):
    """Removes the plane that fits the largest component best, and with it any real tilt."""

    name: ClassVar[str] = "plane"

    def estimate(self, pair: UnwrappedPair) -> Screen:
        fitted = pair.overview
        used = fitted.components == 1
        plane = np.linalg.lstsq(_terms(fitted)[used], fitted.displacement_m[used])[0]
        note(
            f"A plane of {1000 * plane[1]:+.2f} mm/km along the track and {1000 * plane[2]:+.2f} mm/km across it was "
            "removed from los_displacement.tif, with any real tilt. It is in plane.tif."
        )
        figures = {"offset_m": plane[0], "along_track_m_per_km": plane[1], "across_track_m_per_km": plane[2]}
        return Screen(lambda pixels: _terms(pixels) @ plane, figures=figures)


def _terms(pixels: Pixels) -> Float64:
    """One, and kilometres from the middle. It is a plane on the ground, and so not in slant range."""
    return np.stack([np.ones(pixels.grid.shape), pixels.along_track_m / 1000, pixels.across_track_m / 1000], axis=-1)
