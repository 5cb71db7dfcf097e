"""A box of latitude and longitude."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from pinon.arrays import Float64
from pinon.geometry.map_grid import METRES_PER_DEGREE


class Box(NamedTuple):
    """In degrees. Across the antimeridian, `east` runs on past 180."""

    south: float
    north: float
    west: float
    east: float

    @classmethod
    def around(cls, lat_deg: ArrayLike, lon_deg: ArrayLike, margin_m: float = 0.0) -> Self:
        lat, lon = np.ravel(lat_deg), np.ravel(lon_deg)
        lon = lon[0] + (lon - lon[0] + 180) % 360 - 180
        lat_margin = margin_m / METRES_PER_DEGREE
        lon_margin = lat_margin / np.cos(np.radians(np.abs(lat).max()))
        west = (lon.min() - lon_margin + 180) % 360 - 180
        east = west + np.ptp(lon) + 2 * lon_margin
        return cls(float(lat.min() - lat_margin), float(lat.max() + lat_margin), float(west), float(east))

    def mesh(self, points_per_side: int) -> tuple[Float64, Float64]:
        """Latitudes and longitudes spread evenly over the box."""
        lat, lon = (
            np.linspace(self.south, self.north, points_per_side),
            np.linspace(self.west, self.east, points_per_side),
        )
        lat_mesh, lon_mesh = np.meshgrid(lat, lon, indexing="ij")
        return lat_mesh, lon_mesh

    def __str__(self) -> str:
        return "[{:.3f}, {:.3f}, {:.3f}, {:.3f}] (south, north, west, east)".format(*self)


def _check(box: Box) -> Box:
    width = (box.east - box.west) % 360
    if not (-90 <= box.south < box.north <= 90 and 0 < width < 180 and max(map(abs, box)) <= 360):
        raise ValueError(f"expected [south, north, west, east] in degrees, in that order, but got {list(box)}")
    west = box.west if -180 <= box.west < 180 else (box.west + 180) % 360 - 180
    return box._replace(west=west, east=box.east if west == box.west < box.east else west + width)


Region = Annotated[Box, AfterValidator(_check)]
"""A box in a job: `[south, north, west, east]`."""
