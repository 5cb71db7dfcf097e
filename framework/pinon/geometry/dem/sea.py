"""Telling the sea from ground that a DEM leaves out. Both may be no data, or a missing tile."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pinon import journal
from pinon.arrays import Bool, Float32
from pinon.geometry.dem.tile import Tile
from pinon.geometry.lattice import WGS84, Lattice

SEA_SWITCH = 'If it is land, set "fill_sea": false in the job\'s "dem".'

_SHORE_M = -20.0, 10.0
"""Heights above sea level that count as a shore. SRTM errs by up to about 10 m, and drained coasts lie some metres
lower still. Deeper ground, such as the Caspian's shore at -28 m, is a basin whose water is not at sea level."""
_LOWEST_LAKE_M = -440.0
"""Just under the Dead Sea, whose shore is the lowest dry land."""
_OPEN_WATER_M = 2.0
"""Tiles set the sea to zero. This allows for heights rounded to whole metres, and for little else."""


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

    def sea_in(self, lattice: Lattice) -> Bool:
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


def _degree_corner(lattice: Lattice) -> tuple[int, int] | None:
    """The south-west corner of a north-up tile that spans one whole degree each way."""
    (west, east), (north, south) = lattice.xy([0, lattice.shape[0] - 1], [0, lattice.shape[1] - 1])
    lat, lon = round(south), round(west)
    whole = np.allclose([south, north, west, east], [lat, lat + 1, lon, lon + 1], rtol=0, atol=0.002)
    return (lat, _wrapped(lon)) if whole and lattice.crs == WGS84 else None
