"""Removes the troposphere's delay, as a weather model gives it for each date."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from pinon import Cells, DateCorrection, InputError, JobPaths, RadarPass, Screen, UnwrappedPair, note, warn
from pinon_plugins.corrections.zenith_delays import DelayFile, Floats, ZenithDelay, find_delays, with_headers

# Every tenth pixel of the overview each way is enough to place the window that is read.
_EVERY = np.s_[::10, ::10]


class TroposphereCorrection(DateCorrection):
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

    def sources_at(self, times: Sequence[datetime]) -> list[list[Path]]:
        return [list(delay.origins) for delay in find_delays(self._paths, times)]

    def check_times(self, times: Sequence[datetime]) -> None:
        find_delays(self._paths, times)

    def check_ground(self, times: Sequence[datetime], latitude_deg: Floats, longitude_deg: Floats) -> None:
        for source in find_delays(self._paths, times):
            _check_covers(source, source.read(latitude_deg, longitude_deg), latitude_deg, longitude_deg)

    def date_screen(self, radar_pass: RadarPass, overview: Cells) -> Callable[[Cells], ArrayLike]:
        [source] = find_delays(self._paths, [radar_pass.time])
        if source.hour_utc is None:
            note("The zenith delays do not state their time of day, so it was not checked against the passes'.")
        delay = source.read(overview.latitude_deg[_EVERY], overview.longitude_deg[_EVERY])
        lat, lon = (each[overview.in_region] for each in (overview.latitude_deg, overview.longitude_deg))
        _check_covers(source, delay, lat, lon)
        # A longer delay looks like motion away from the satellite.
        return lambda cells: -delay.at(cells.latitude_deg, cells.longitude_deg) / cells.look_enu[2]

    def estimate(self, pair: UnwrappedPair) -> Screen:
        pixels, names = pair.overview, [each.file.name for each in find_delays(self._paths, pair.times)]
        mapped = (pixels.components > 0) & pixels.in_region
        for name, screen in zip(names, self.screens_of(pair), strict=True):
            if (is_missing := np.isnan(screen(pixels))[mapped]).any():
                remedy = _remedy(pixels.latitude_deg[mapped], pixels.longitude_deg[mapped])
                warn(f"{name} does not cover {is_missing.mean():.2%} of the unwrapped ground. {remedy}")
        return replace(super().estimate(pair), figures={"files": [Path(name).name for name in names]})


def _check_covers(source: DelayFile, delay: ZenithDelay, lat_deg: Floats, lon_deg: Floats) -> None:
    if np.isnan(delay.at(lat_deg, lon_deg)).all():
        raise InputError(f"{source.file.name} covers none of the scene. {_remedy(lat_deg, lon_deg)}")


def _remedy(lat_deg: ArrayLike, lon_deg: ArrayLike) -> str:
    return (
        f"Give delays that cover latitudes {np.min(lat_deg):.2f} to {np.max(lat_deg):.2f} "
        f"and longitudes {np.min(lon_deg):.2f} to {np.max(lon_deg):.2f}."
    )
