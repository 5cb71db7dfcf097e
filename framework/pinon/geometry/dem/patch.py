"""What the rest of the processor sees of a DEM."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pinon.arrays import Float32, Float64
from pinon.geometry.region import Box

if TYPE_CHECKING:
    from pinon.geometry.map_grid import MapGrid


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
