"""One raster of a DEM."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pinon.arrays import Float32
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
