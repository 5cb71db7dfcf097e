"""The DEM that a job names."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.dem.datum import VerticalDatum
from pinon.geometry.dem.files import with_companions
from pinon.geometry.dem.patch import Dem
from pinon.model import JobPaths, Model


class DemInput(Model):
    """The terrain's heights: a `path`, or `flat_height_m` alone."""

    path: JobPaths | None = None
    """A raster that GDAL reads, an ISCE DEM, an archive or a folder of tiles, or a list of those."""
    vertical_datum: VerticalDatum | None = None
    """What the heights are measured from. Unset: what the file says, or else EGM96."""
    flat_height_m: Annotated[float, Field(ge=-500, le=9000)] | None = None
    """With no DEM: take the ground to be level, this many metres above the WGS84 ellipsoid."""
    fill_sea: bool = True
    """Take missing tiles and no data beyond a shore for the sea. If false, they are left off the maps."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (not self.path) == (self.flat_height_m is None):
            raise ValueError("give either `path`, for a DEM, or `flat_height_m`, for level ground")
        if self.path is None and self.vertical_datum not in (None, "ellipsoid"):
            raise ValueError("`flat_height_m` is above the ellipsoid: leave `vertical_datum` out")
        return self

    @property
    def paths(self) -> tuple[Path, ...]:
        return (self.path,) if isinstance(self.path, Path) else self.path or ()

    @property
    def sources(self) -> list[Path]:
        """The user's files and folders that the heights come from, headers included."""
        return [file for path in self.paths for file in with_companions(path)]


def open_dem(source: DemInput) -> Dem:
    """Read the DEM's headers, and note which vertical datum is used and why."""
    from pinon.geometry.dem.mosaic import Mosaic
    from pinon.geometry.dem.tile import level_globe

    if source.flat_height_m is None:
        from pinon.geometry.dem.formats import open_tiles

        for path in source.paths:
            if not os.path.lexists(path):
                raise InputError(
                    f"The DEM {path} cannot be read: No such file or directory. Check the path, or fetch a DEM "
                    f"with `pinon dem JOB --output {shlex.quote(str(path))}`."
                )
        return Mosaic(open_tiles(source.paths, source.vertical_datum), source.fill_sea)
    journal.warn(
        f"There is no DEM: the ground is taken to be level, {source.flat_height_m:g} m above the ellipsoid. "
        "Relief stays in the phase, and displaces the maps."
    )
    return Mosaic([level_globe(source.flat_height_m)])
