"""Removes a plane, as Sandwell 2008 did from one of the Kilauea interferograms."""

from typing import ClassVar

import numpy as np

from pinon import Correction, Screen, UnwrappedPair
from pinon_plugins.corrections.ramp import ramp_screen, ramp_terms


class PlaneCorrection(Correction):
    """Removes the plane that fits the largest component best, and with it any real tilt."""

    name: ClassVar[str] = "plane"

    def estimate(self, pair: UnwrappedPair) -> Screen:
        fitted = pair.overview
        used = fitted.components == 1
        plane = np.linalg.lstsq(ramp_terms(fitted, order=1)[used], fitted.displacement_m[used])[0]
        return ramp_screen(self.name, plane, order=1)
