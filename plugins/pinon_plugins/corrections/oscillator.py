"""Removes the ramp that a drifting oscillator leaves (Marinkovic and Larsen 2013, for Envisat)."""

from collections.abc import Iterable
from datetime import timedelta
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pinon import Correction, RadarGrid, RadarPass, Screen, UnwrappedPair, note, warn

_YEAR = timedelta(days=365.25)


def stated_drift_per_year(passes: Iterable[RadarPass]) -> float:
    """Passes of one radar share it, but a product in a foreign format may not state it."""
    return max((each.acquisition.radar.oscillator_drift_per_year for each in passes), key=abs, default=0.0)


def drift_ramp_m(drift_per_year: float, interval: timedelta, part: RadarGrid, whole: RadarGrid) -> NDArray[np.float64]:
    """The seeming motion toward the satellite at each sample of `part`. It is zero in the middle of `whole`."""
    beyond_m = part.range_at(np.arange(part.samples)) - whole.range_at(whole.samples / 2)
    return np.asarray(drift_per_year * (interval / _YEAR) * beyond_m)


class OscillatorCorrection(Correction):
    """Removes the ramp in range from the drift of the radar's oscillator. It is on where a sensor states a drift."""

    name: ClassVar[str] = "oscillator"

    drift_per_year: float | None = Field(default=None, ge=-1e-4, le=1e-4)
    """The share by which slant ranges seem to shrink in a year. By default, what the sensor states."""

    def estimate(self, pair: UnwrappedPair) -> Screen:
        drift, mission = self.drift_per_year, pair.reference.acquisition.mission
        if drift is None:
            drift = stated_drift_per_year([pair.reference, pair.secondary])
        interval = pair.times[1] - pair.times[0]
        slope = drift * (interval / _YEAR)
        if drift:
            note(
                f"The drift of {mission}'s oscillator, {drift:.3g} a year, makes a ramp of "
                f"{1e6 * slope:+.3f} mm in each kilometre of slant range. It was removed from los_displacement.tif, "
                'and is in oscillator.tif. "oscillator_drift": false leaves it in.'
            )
        else:
            warn(f"No drift is known for {mission}'s oscillator, so none was removed. Give 'drift_per_year'.")
        return Screen(
            lambda pixels: np.broadcast_to(drift_ramp_m(drift, interval, pixels.grid, pair.grid), pixels.grid.shape),
            figures={"drift_per_year": drift, "ramp_m_per_km": 1000 * slope},
        )
