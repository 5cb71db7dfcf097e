"""Where the rasters of a DEM lie on one another, and whether they agree there."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pinon.errors import InputError
from pinon.geometry.dem.patch import Tile
from pinon.geometry.dem.stitch import stitch
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.region import Box

_EDGE_PIXELS = 2
"""Tiles that only share an edge do not overlap."""
_MOST_OVERLAPS = 24
"""Only the largest are compared, so that thousands of lidar tiles cost little."""
_WINDOWS_PER_SIDE, _WINDOW_PIXELS = 5, 12
_FEWEST_PIXELS = 50
_SAME_DEM_M = 2.0
"""Two copies of one DEM differ by no more, after rounding to metres and resampling."""


class Overlaps:
    """Of tiles in the order in which they win. A pair is two indices, the winner's first."""

    def __init__(self, tiles: Sequence[Tile]) -> None:
        self._tiles = tiles
        self._bounds = np.array([_inner_box(tile.lattice) for tile in tiles])
        self._rivalry_m = cache(self._whole_difference_m)

    def within(self, box: Box) -> dict[tuple[int, int], Box]:
        """The pairs that overlap in the box, and the part of it that each shares."""
        bounds = self._bounds_near(box)
        low, high = np.maximum(bounds[:, ::2], box[::2]), np.minimum(bounds[:, 1::2], box[1::2])
        near = np.flatnonzero((low < high).all(axis=1))
        low, high = np.maximum(low[near, None], low[near]), np.minimum(high[near, None], high[near])
        area = np.triu(np.maximum(high - low, 0).prod(axis=2), 1)
        largest = sorted(zip(*np.nonzero(area), strict=True), key=lambda pair: -area[pair])[:_MOST_OVERLAPS]
        return {
            (int(near[i]), int(near[j])): Box(low[i, j, 0], high[i, j, 0], low[i, j, 1], high[i, j, 1])
            for i, j in largest
        }

    def refuse_rivals(self, box: Box) -> None:
        """Of two equally fine rasters in a folder or an archive, only the order of their names would choose."""
        for i, j in self.within(box):
            one, other = self._tiles[i], self._tiles[j]
            is_tie = one.found_in == other.found_in and one.nominal_spacing_m == other.nominal_spacing_m
            if is_tie and (apart_m := self._rivalry_m(i, j)) > _SAME_DEM_M:
                raise InputError(
                    f"{one.name} and {other.name} cover the same ground and disagree by {apart_m:.0f} m, so "
                    f'{one.found_in} is not one DEM. Name the raster of heights in "dem", or list the rasters '
                    "with the best first."
                )

    def _whole_difference_m(self, i: int, j: int) -> float:
        one, other = self._bounds_near(Box(*self._bounds[j]))[[i, j]]
        (south, west), (north, east) = np.maximum(one, other)[::2], np.minimum(one, other)[1::2]
        return difference_m(self._tiles[i], self._tiles[j], Box(south, north, west, east))

    def _bounds_near(self, box: Box) -> np.ndarray:
        """Each tile's bounds, on the turn of the globe that is nearest the box."""
        shift_deg = 360 * np.round(((box.west + box.east) / 2 - self._bounds[:, 2:].mean(axis=1)) / 360)
        return np.asarray(self._bounds + np.outer(shift_deg, [0, 0, 1, 1]))


def difference_m(one: Tile, other: Tile, box: Box) -> float:
    """The upper quartile of how far apart the heights are, in windows spread over the box. NaN if they share none."""
    lat, lon = (angle[1::2, 1::2].ravel() for angle in box.mesh(2 * _WINDOWS_PER_SIDE + 1))
    corners = np.transpose(one.lattice.pixel_at(lat, lon)) - _WINDOW_PIXELS / 2
    differences = [np.empty(0, np.float32)]
    for corner in corners[np.isfinite(corners).all(axis=1)].astype(int):
        window = one.lattice.window(*(slice(start, start + _WINDOW_PIXELS) for start in corner))
        apart = np.abs(stitch([one], window)[0] - stitch([other], window)[0])
        differences.append(apart[np.isfinite(apart)])
    shared = np.concatenate(differences)
    return float(np.percentile(shared, 75)) if shared.size >= _FEWEST_PIXELS else np.nan


def _inner_box(lattice: MapGrid) -> Box:
    rows, columns = (np.linspace(_EDGE_PIXELS, size - 1 - _EDGE_PIXELS, 5) for size in lattice.shape)
    lat, lon = lattice.lat_lon(*np.meshgrid(rows, columns))
    if lattice.is_geographic:  # It may go all round the globe.
        return Box(lat.min(), lat.max(), lon.min(), lon.max())
    reached = np.isfinite(lat)
    return Box.around(lat[reached], lon[reached]) if reached.any() else Box(0, 0, 0, 0)
