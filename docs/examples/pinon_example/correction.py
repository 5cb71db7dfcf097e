"""A Correction for a layered troposphere, from the refractivity that a weather station measured on each date."""

from datetime import date
from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat

from pinon import Correction, InputError, Pixels, Screen, UnwrappedPair


class RefractivityCorrection(Correction):
    """Removes the delay of an atmosphere whose refractivity falls exponentially with height."""

    name: ClassVar[str] = "refractivity"

    sea_level: dict[date, PositiveFloat]
    """The refractivity at sea level on each date, in N-units (parts per million)."""
    scale_height_m: PositiveFloat = 7350.0
    """The rise over which it falls by a factor of e."""

    def estimate(self, pair: UnwrappedPair) -> Screen:
        first, second = (time.date() for time in pair.times)
        if missing := {first, second} - self.sea_level.keys():
            raise InputError(f'"sea_level" has no refractivity for {min(missing)}. Add it.')
        change = self.sea_level[second] - self.sea_level[first]

        def displacement_m(pixels: Pixels) -> np.ndarray:
            zenith_delay_m = 1e-6 * change * self.scale_height_m * np.exp(-pixels.height_m / self.scale_height_m)
            _, _, up = pixels.look_enu
            return -zenith_delay_m / up  # More delay looks like motion away from the satellite.

        return Screen(displacement_m, figures={"refractivity_change": change})
