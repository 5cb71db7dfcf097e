"""One file of a DEM, and the patch of heights that is cut from such tiles."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pinon.arrays import Float32, Float64
from pinon.geometry.region import Box

if TYPE_CHECKING:
    from pinon.geometry.map_grid import MapGrid
from collections.abc import Callable

import numpy as np

from pinon.geometry.dem.datum import DatumClaim
from pinon.geometry.map_grid import METRES_PER_DEGREE, WGS84, MapGrid

_LEVEL_STEP_DEG = 1 / 1200


@dataclass(frozen=True)
class Tile:
    """Heights on a lattice, not yet read."""

    name: str
    """The file, for messages."""
    lattice: MapGrid
    vertical: DatumClaim
    read: Callable[[slice, slice], Float32]
    """A new array of metres above the datum, with NaN for no data. The slices lie within the lattice."""
    found_in: str = ""
    """The path in the job that led to it: itself, a folder or an archive."""

    @property
    def nominal_spacing_m(self) -> float:
        """The same for all tiles of one product, whatever their latitude."""
        a, b, _, d, e, _ = self.lattice.transform
        if self.lattice.crs != WGS84:
            return float(f"{self.lattice.row_spacing_m:.2g}")
        return float(f"{abs(a * e - b * d) ** 0.5 * METRES_PER_DEGREE:.2g}")


def level_globe(height_m: float) -> Tile:
    """The whole Earth at one ellipsoidal height, with a margin beyond the poles."""
    shape = round(182 / _LEVEL_STEP_DEG), round(360 / _LEVEL_STEP_DEG)
    return Tile(
        "level ground",
        MapGrid(WGS84, (_LEVEL_STEP_DEG, 0.0, -180.0, 0.0, -_LEVEL_STEP_DEG, 91.0), shape),
        DatumClaim("ellipsoid", "the job says so"),
        lambda rows, columns: np.full((rows.stop - rows.start, columns.stop - columns.start), height_m, np.float32),
    )


@dataclass(frozen=True)
class DemPatch:
    """A window of a DEM, in the DEM's own pixels."""

    heights_m: Float32
    """Above the WGS84 ellipsoid, with voids and sea filled. NaN where the DEM does not cover the ground."""
    lattice: MapGrid

    def pixel_at(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Float64, Float64]:
        """Row and column. Whole numbers are pixel centres, and there is no jump at 180 degrees."""
        return self.lattice.pixel_at(lat_deg, lon_deg)

    def height_at(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
        """Bicubic, since at a 2 km baseline 0.2 m of height looks like 1 mm of motion."""
        from pinon.signal.bicubic import bicubic_at

        return bicubic_at(self.heights_m, *self.pixel_at(lat_deg, lon_deg))


class Dem(ABC):
    """Heights that are read as they are asked for."""

    spacing_m: float
    """About how far apart the rows of a patch are."""

    @abstractmethod
    def patch(self, box: Box) -> DemPatch:
        """The pixels that `height_at` needs within the box. Several threads may call this at once.

        A pixel has the same height in every patch that holds it.
        """
