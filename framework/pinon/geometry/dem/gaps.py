"""Ground that a DEM has no height for: it is either sea, or a void to be filled from its rim.

Heights across the holes in a DEM.

Chords are drawn through each void pixel in eight directions. Along each, a cubic joins the heights and
slopes of the two rims, and the short chords count most. A pixel depends on nothing beyond `reach`, so the
result is the same in any window.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pinon import journal
from pinon.arrays import Bool, Float32
from pinon.geometry.dem.patch import Tile
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.signal.compiled import kernel

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))
# Over longer chords than this, in pixels, the rims' slopes say little, and the chord is nearly straight.
_CURVED_PIXELS = 48.0
# A chord whose rim is too thin to have a slope is a last resort.
_SLOPELESS_WEIGHT = 0.01

SEA_SWITCH = 'If it is land, set "fill_sea": false in the job\'s "dem".'

_SHORE_M = -20.0, 10.0
"""Heights above sea level that count as a shore. SRTM errs by up to about 10 m, and drained coasts lie some metres
lower still. Deeper ground, such as the Caspian's shore at -28 m, is a basin whose water is not at sea level."""
_LOWEST_LAKE_M = -440.0
"""Just under the Dead Sea, whose shore is the lowest dry land."""
_OPEN_WATER_M = 2.0
"""Tiles set the sea to zero. This allows for heights rounded to whole metres, and for little else."""


def fill_voids(heights_m: Float32, wanted: Bool, reach: int) -> Float32:
    """A copy in which the wanted pixels are filled, if ground within `reach` pixels encloses them."""
    total, weight = np.zeros(heights_m.shape), np.zeros(heights_m.shape)
    chords = np.zeros(heights_m.shape, np.uint8)
    for down, across in _DIRECTIONS:
        _add_chords(heights_m, down, across, reach, total, weight, chords)
    enclosed = wanted & (chords >= 2)
    filled = heights_m.copy()
    filled[enclosed] = total[enclosed] / weight[enclosed]
    return filled


@kernel
def _height(heights: Float32, i: int, j: int) -> float:
    return float(heights[i, j]) if 0 <= i < heights.shape[0] and 0 <= j < heights.shape[1] else np.nan


@kernel
def _add_chords(
    heights: Float32, down: int, across: int, reach: int, total: np.ndarray, weight: np.ndarray, chords: np.ndarray
) -> None:
    """From each rim, walk across the void, and share the chord out among the pixels on the way."""
    stride = np.hypot(down, across)
    for i in range(heights.shape[0]):
        for j in range(heights.shape[1]):
            near = float(heights[i, j])
            if np.isnan(near) or not np.isnan(_height(heights, i + down, j + across)):
                continue
            steps, far = 1, np.nan
            while np.isnan(far) and (steps + 2) * stride <= reach:
                steps += 1
                far = _height(heights, i + steps * down, j + steps * across)
            if np.isnan(far):
                continue
            # How much steeper than the chord the ground is just outside each rim, per step.
            slope = (far - near) / steps
            near_bend = near - _height(heights, i - down, j - across) - slope
            far_bend = _height(heights, i + (steps + 1) * down, j + (steps + 1) * across) - far - slope
            worth, trust = 1.0, 1 / (1 + (steps * stride / _CURVED_PIXELS) ** 4)
            if np.isnan(near_bend + far_bend):
                worth, near_bend, far_bend = _SLOPELESS_WEIGHT, 0.0, 0.0
            for k in range(1, steps):
                rest = steps - k
                # Lagrange's cubic through the two pixels on each side, less the straight chord.
                bulge = k * rest * ((rest + 1) * near_bend - (k + 1) * far_bend) / ((steps + 1) * (steps + 2))
                share = worth / (k * rest * stride**2) ** 3
                total[i + k * down, j + k * across] += share * (near + k * slope + trust * bulge)
                weight[i + k * down, j + k * across] += share
                chords[i + k * down, j + k * across] += 1


def off_shore(lowest_above_sea_m: Float32, reach: int) -> Bool:
    """The DEM pixels whose nearest ground, within `reach` pixels, comes down to sea level."""
    from scipy.ndimage import distance_transform_edt

    lowest = lowest_above_sea_m
    # Ground well below sea level is a dry basin, unless it is so deep that it can only be the sea floor.
    shore = ((lowest > _SHORE_M[0]) & (lowest < _SHORE_M[1])) | (lowest < _LOWEST_LAKE_M)
    inland = np.isfinite(lowest) & ~shore
    if not shore.any():
        return shore
    to_inland = distance_transform_edt(~inland) if inland.any() else np.inf
    return np.asarray(distance_transform_edt(~shore) <= np.minimum(to_inland, reach))


class AbsentTiles:
    """Sets of one-degree tiles have none over open sea. A gap is sea if every tile beside it ends in sea."""

    def __init__(self, tiles: Sequence[Tile]) -> None:
        self._tiles = {corner: tile for tile in tiles if (corner := _degree_corner(tile.lattice))}
        self._is_sea = cache(self._judge)

    def sea_in(self, lattice: MapGrid) -> Bool:
        """The pixels that lie in such gaps."""
        sea = np.zeros(lattice.shape, bool)
        if self._tiles and lattice.crs == WGS84:
            south, west = (np.floor(angle).astype(int) for angle in lattice.lat_lon(*np.indices(lattice.shape)))
            for lat in range(south.min(), south.max() + 1):
                for lon in range(west.min(), west.max() + 1):
                    if self._is_sea(lat, _wrapped(lon)):
                        sea |= (south == lat) & (west == lon)
        return sea

    def _judge(self, south: int, west: int) -> bool:
        if (south, west) in self._tiles:
            return False
        edges = []
        for north_by in (-1, 0, 1):
            for east_by in (-1, 0, 1):
                if tile := self._tiles.get((south + north_by, _wrapped(west + east_by))):
                    rows, columns = tile.lattice.shape
                    edges.append(tile.read(_facing(-north_by, rows), _facing(east_by, columns)).ravel())
        heights = np.concatenate([[], *edges])
        # A corner alone says too little about the tile beyond it.
        is_sea = bool(np.isfinite(heights).sum() > 4 and np.nanmax(np.abs(heights)) <= _OPEN_WATER_M)
        name = f"{'S' if south < 0 else 'N'}{abs(south):02}{'W' if west < 0 else 'E'}{abs(west):03}"
        if is_sea:
            journal.note(f"The DEM has no tile {name}. It is taken for sea, as its neighbours end in sea. {SEA_SWITCH}")
        return is_sea


def _wrapped(lon_deg: int) -> int:
    return (lon_deg + 180) % 360 - 180


def _facing(offset: int, size: int) -> slice:
    """Along one axis, the side of a neighbour that faces the gap."""
    return {1: slice(0, 1), 0: slice(0, size), -1: slice(size - 1, size)}[offset]


def _degree_corner(lattice: MapGrid) -> tuple[int, int] | None:
    """The south-west corner of a north-up tile that spans one whole degree each way."""
    (west, east), (north, south) = lattice.xy([0, lattice.shape[0] - 1], [0, lattice.shape[1] - 1])
    lat, lon = round(south), round(west)
    whole = np.allclose([south, north, west, east], [lat, lat + 1, lon, lon + 1], rtol=0, atol=0.002)
    return (lat, _wrapped(lon)) if whole and lattice.crs == WGS84 else None
