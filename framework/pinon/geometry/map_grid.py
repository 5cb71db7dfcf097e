"""Where the pixels of a map or a DEM lie on the Earth."""

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64

if TYPE_CHECKING:
    from pyproj import Transformer

WGS84 = "EPSG:4326"
METRES_PER_DEGREE = 111_120.0
"""Of latitude: one nautical mile to the minute."""


@dataclass(frozen=True)
class MapGrid:
    """A rectangle of pixels, whose indices may run on beyond it. Whole indices are pixel centres."""

    crs: str
    """Horizontal, in any form that PROJ reads."""
    transform: tuple[float, float, float, float, float, float]
    """x = a column + b row + c and y = d column + e row + f, counted from the outer corner, as in GDAL."""
    shape: tuple[int, int]

    @property
    def is_geographic(self) -> bool:
        return self.crs == WGS84 or bool(_from_wgs84(self.crs).target_crs.is_geographic)  # type: ignore[union-attr]

    @property
    def row_spacing_m(self) -> float:
        return self.ground_spacing_m[0]

    @property
    def ground_spacing_m(self) -> tuple[float, float]:
        """From one row to the next, and from one column to the next, in the middle."""
        from pinon.geometry.ellipsoid import norm, to_xyz

        rows, columns = np.divide(self.shape, 2)[:, None] - [[0, 1, 0], [0, 0, 1]]
        middle, *others = to_xyz(*self.lat_lon(rows, columns), 0.0)
        return float(norm(others[0] - middle)), float(norm(others[1] - middle))

    def xy(self, row: ArrayLike, column: ArrayLike) -> tuple[Float64, Float64]:
        """Coordinates in the grid's own system."""
        a, b, c, d, e, f = self.transform
        down, across = np.asarray(row) + 0.5, np.asarray(column) + 0.5
        return a * across + b * down + c, d * across + e * down + f

    def index(self, x: ArrayLike, y: ArrayLike) -> tuple[Float64, Float64]:
        """The row and column at coordinates in the grid's own system."""
        a, b, c, d, e, f = self.transform
        east, north, area = np.asarray(x) - c, np.asarray(y) - f, a * e - b * d
        return (a * north - d * east) / area - 0.5, (e * east - b * north) / area - 0.5

    def lat_lon(self, row: ArrayLike, column: ArrayLike) -> tuple[Float64, Float64]:
        """In degrees on WGS84. NaN where the projection does not reach."""
        x, y = self.xy(row, column)
        if self.crs != WGS84:
            x, y = _finite(*_from_wgs84(self.crs).transform(x, y, direction="INVERSE"))
        return y, x

    def pixel_at(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Float64, Float64]:
        """Row and column. Longitudes are taken on the turn of the globe that is nearest the grid."""
        x, y = np.broadcast_arrays(np.asarray(lon_deg, np.float64), np.asarray(lat_deg, np.float64))
        if self.crs != WGS84:
            x, y = _finite(*_from_wgs84(self.crs).transform(x, y))
        if self.is_geographic:
            middle = self.xy(self.shape[0] / 2, self.shape[1] / 2)[0]
            x = x - 360 * np.round((x - middle) / 360)
        return self.index(x, y)

    def window(self, rows: slice, columns: slice) -> Self:
        """A part of this grid, which may reach beyond it."""
        a, b, _, d, e, _ = self.transform
        x, y = self.xy(rows.start - 0.5, columns.start - 0.5)
        shape = int(rows.stop - rows.start), int(columns.stop - columns.start)
        return replace(self, transform=(a, b, float(x), d, e, float(y)), shape=shape)

    def thinned(self, rows: range, columns: range) -> Self:
        """The grid of just these rows and columns."""
        a, b, _, d, e, _ = self.transform
        x, y = self.xy(rows.start - rows.step / 2, columns.start - columns.step / 2)
        transform = a * columns.step, b * rows.step, float(x), d * columns.step, e * rows.step, float(y)
        return replace(self, transform=transform, shape=(len(rows), len(columns)))

    def coarsened(self, factor: int) -> Self:
        """The grid of cells of `factor` x `factor` pixels, from the same corner."""
        a, b, c, d, e, f = self.transform
        shape = -(-self.shape[0] // factor), -(-self.shape[1] // factor)
        return replace(self, transform=(a * factor, b * factor, c, d * factor, e * factor, f), shape=shape)


@cache
def _from_wgs84(crs: str) -> "Transformer":
    import pyproj

    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    return pyproj.Transformer.from_crs(WGS84, crs, always_xy=True)


def _finite(x: ArrayLike, y: ArrayLike) -> tuple[Float64, Float64]:
    reached = np.isfinite(x) & np.isfinite(y)
    return np.where(reached, x, np.nan), np.where(reached, y, np.nan)
