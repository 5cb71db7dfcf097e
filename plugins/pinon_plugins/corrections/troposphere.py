"""Removes the troposphere's delay, as a weather model gives it for each date."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pinon import Correction, InputError, JobPaths, Pixels, Screen, UnwrappedPair, note, warn
from pinon_plugins.corrections.zenith_delays import DelayFile, ZenithDelay, find_delays, with_headers

# Every tenth pixel of the overview each way is enough to place the window that is read.
_EVERY = np.s_[::10, ::10]


class TroposphereCorrection(Correction):
    """Removes the difference between the two dates' zenith delays, such as GACOS gives, along the line of sight."""

    name: ClassVar[str] = "troposphere"

    path: JobPaths = Field(examples=["gacos"])
    """Zenith total delays in metres, as `.ztd` or GeoTIFF named by date: the files, their folder or their archive."""

    @property
    def _paths(self) -> list[Path]:
        return [self.path] if isinstance(self.path, Path) else list(self.path)

    @property
    def sources(self) -> list[Path]:
        return with_headers(self._paths)

    def check_times(self, times: Sequence[datetime]) -> None:
        find_delays(self._paths, times)

    def estimate(self, pair: UnwrappedPair) -> Screen:
        files = find_delays(self._paths, pair.times)
        before, after = (_covering(file, pair.overview) for file in files)
        if any(file.hour_utc is None for file in files):
            note("The zenith delays do not state their time of day, so it was not checked against the passes'.")

        def toward_satellite_m(pixels: Pixels) -> NDArray[np.float64]:
            """A longer delay on the second date looks like motion away from the satellite."""
            place = pixels.latitude_deg, pixels.longitude_deg
            return np.asarray((before.at(*place) - after.at(*place)) / pixels.look_enu[2])

        return Screen(toward_satellite_m, figures={"files": [Path(each.file.name).name for each in files]})


def _covering(source: DelayFile, pixels: Pixels) -> ZenithDelay:
    delay = source.read(pixels.latitude_deg[_EVERY], pixels.longitude_deg[_EVERY])
    lat, lon = (
        each[(pixels.components > 0) & pixels.in_region] for each in (pixels.latitude_deg, pixels.longitude_deg)
    )
    is_missing = np.isnan(delay.at(lat, lon))
    if is_missing.any():
        remedy = (
            f"Give delays that cover latitudes {lat.min():.2f} to {lat.max():.2f} "
            f"and longitudes {lon.min():.2f} to {lon.max():.2f}."
        )
        if is_missing.all():
            raise InputError(f"{source.file.name} covers none of the scene. {remedy}")
        warn(f"{source.file.name} does not cover {is_missing.mean():.2%} of the unwrapped ground. {remedy}")
    return delay
