"""A DEM made of tiles, read in fixed blocks so that every patch sees the same heights."""

import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import product

import numpy as np

from pinon import journal
from pinon.arrays import Array, Bool, Float32
from pinon.geometry.dem.gaps import SEA_SWITCH, AbsentTiles, fill_voids, off_shore
from pinon.geometry.dem.overlaps import Overlaps
from pinon.geometry.dem.patch import Dem, DemPatch, Tile
from pinon.geometry.dem.stitch import sea_level_m, stitch
from pinon.geometry.geoid import Geoid
from pinon.geometry.map_grid import METRES_PER_DEGREE
from pinon.geometry.region import Box
from pinon.signal.blocks import split

FINEST_SPACING_M = 5.0
WIDEST_VOID_M = 6000.0

_BLOCK = 512
_CACHED_BLOCKS = 48
_SHORE_CELL = 8
_SHORE_REACH_BLOCKS = 4
_MARGIN = 3
_FINE_PIXELS_AT_ONCE = 2**22


class Mosaic(Dem):
    """On the lattice of the finest tile. Where tiles overlap, the finer wins, and then the earlier."""

    def __init__(self, tiles: Sequence[Tile], fill_sea: bool = True) -> None:
        self.tiles = sorted(tiles, key=lambda tile: tile.nominal_spacing_m)
        self.overlaps = Overlaps(self.tiles)
        self._fill_sea = fill_sea
        self._geoid: Geoid = "egm2008" if self.tiles[0].vertical.datum == "egm2008" else "egm96"
        self._fine = self.tiles[0].lattice
        self._averaged = max(int(FINEST_SPACING_M / self._fine.row_spacing_m + 0.05), 1)
        self._lattice = self._fine.coarsened(self._averaged)
        self.spacing_m = self._fine.row_spacing_m * self._averaged
        if self._averaged > 1:
            journal.note(f"The DEM is finer than the radar, and is averaged to {self.spacing_m:.1f} m.")
        self._absent = AbsentTiles(self.tiles)
        self._lock = threading.Lock()
        self._stitched = lru_cache(_CACHED_BLOCKS)(self._stitch)
        self._filled = lru_cache(_CACHED_BLOCKS)(self._fill)
        self._lowest = cache(self._lowest_above_sea)

    def patch(self, box: Box) -> DemPatch:
        lat, lon = box.mesh(17)
        # Go by way of the box's middle, so that the turn of the globe is the same for all of it.
        row, column = np.nan_to_num(self._lattice.pixel_at(lat[8, 8], lon[8, 8])).astype(int).tolist()
        middle = self._lattice.window(slice(row, row + 1), slice(column, column + 1))
        down, across = middle.pixel_at(np.clip(lat, -90, 90), lon)
        reach_m = METRES_PER_DEGREE * (box.north - box.south + box.east - box.west)
        if not np.hypot(np.ptp(down), np.ptp(across)) * self.spacing_m <= 3 * reach_m:
            # The box is so far from the DEM that its projection stretches it out of shape.
            return DemPatch(np.full((1, 1), np.nan, np.float32), middle)
        rows, columns = _span(row + down), _span(column + across)
        with self._lock:
            self.overlaps.refuse_rivals(box)
            return DemPatch(_assemble(self._filled, rows, columns), self._lattice.window(rows, columns))

    def _block(self, i: int, j: int, halo: int = 0) -> tuple[slice, slice]:
        rows, columns = (slice(k * _BLOCK - halo, (k + 1) * _BLOCK + halo) for k in (i, j))
        return rows, columns

    def _stitch(self, i: int, j: int) -> tuple[Float32, Bool]:
        """One block's heights, and which of its pixels lie within some tile."""
        n = self._averaged
        fine = self._fine.window(*(slice(span.start * n, span.stop * n) for span in self._block(i, j)))
        if n == 1:
            return stitch(self.tiles, fine)
        heights, within = np.empty((_BLOCK, _BLOCK), np.float32), np.empty((_BLOCK, _BLOCK), bool)
        for rows in split(_BLOCK, max(_FINE_PIXELS_AT_ONCE // (_BLOCK * n * n), 1)):
            strip = fine.window(slice(rows.start * n, rows.stop * n), slice(0, _BLOCK * n))
            strip_heights, strip_within = (_cells(array, n) for array in stitch(self.tiles, strip))
            with np.errstate(invalid="ignore"):
                heights[rows] = np.nansum(strip_heights, axis=(1, 3)) / np.isfinite(strip_heights).sum((1, 3))
            within[rows] = strip_within.any(axis=(1, 3))
        return heights, within

    def _fill(self, i: int, j: int) -> Float32:
        heights, within = self._stitched(i, j)
        block, void = self._lattice.window(*self._block(i, j)), within & np.isnan(heights)
        if not self._fill_sea:
            return self._fill_voids(i, j, void) if void.any() else heights
        sea = np.zeros_like(void) if within.all() else ~within & self._absent.sea_in(block)
        if void.any():
            heights = self._fill_voids(i, j, void)
            # Open water is left unfilled, and the fill of a bay dips below the sea.
            maybe_sea = void & ~(heights >= sea_level_m(block, self._geoid))
            if maybe_sea.any() and (open_sea := maybe_sea & self._off_shore(i, j)).any():
                journal.note(f"Where the DEM has no data beyond a shore, the height is sea level. {SEA_SWITCH}")
                sea |= open_sea
        return np.where(sea, sea_level_m(block, self._geoid), heights) if sea.any() else heights

    def _fill_voids(self, i: int, j: int, void: Bool) -> Float32:
        reach = min(max(round(WIDEST_VOID_M / self.spacing_m), 8), _BLOCK)
        around = _assemble(lambda i, j: self._stitched(i, j)[0], *self._block(i, j, halo=reach))
        filled = fill_voids(around, np.pad(void, reach), reach)[reach:-reach, reach:-reach].copy()
        if np.isfinite(filled[void]).any():
            journal.note("Voids in the DEM are filled from their rims. The phase is less certain there.")
        return filled

    def _lowest_above_sea(self, i: int, j: int) -> Float32:
        heights = self._stitched(i, j)[0]
        lowest = np.fmin.reduce(np.fmin.reduce(_cells(heights, _SHORE_CELL), axis=1), axis=2)
        cells = self._lattice.window(*self._block(i, j)).coarsened(_SHORE_CELL)
        return np.asarray(lowest - sea_level_m(cells, self._geoid))

    def _off_shore(self, i: int, j: int) -> Bool:
        around = range(-_SHORE_REACH_BLOCKS, _SHORE_REACH_BLOCKS + 1)
        lowest = np.block([[self._lowest(i + down, j + across) for across in around] for down in around])
        reach = _SHORE_REACH_BLOCKS * _BLOCK // _SHORE_CELL
        sea = off_shore(lowest, reach)[reach:-reach, reach:-reach]
        return sea.repeat(_SHORE_CELL, axis=0).repeat(_SHORE_CELL, axis=1)


def _span(indices: Array) -> slice:
    """Whole pixels around the indices, with room to interpolate and for edges that bow between them."""
    margin = _MARGIN + np.ptp(indices) / 500
    return slice(int(np.floor(indices.min() - margin)), int(np.ceil(indices.max() + margin)) + 1)


def _cells(array: Array, size: int) -> Array:
    return array.reshape(array.shape[0] // size, size, array.shape[1] // size, size)


def _assemble(block_at: Callable[[int, int], Float32], rows: slice, columns: slice) -> Float32:
    window = np.empty((rows.stop - rows.start, columns.stop - columns.start), np.float32)
    for (i, from_rows, to_rows), (j, from_columns, to_columns) in product(_parts(rows), _parts(columns)):
        window[to_rows, to_columns] = block_at(i, j)[from_rows, from_columns]
    return window


def _parts(span: slice) -> list[tuple[int, slice, slice]]:
    """Along one axis: each block that the span touches, the part of it, and where that goes in the span."""
    parts = []
    for block in range(span.start // _BLOCK, (span.stop - 1) // _BLOCK + 1):
        origin = block * _BLOCK
        start, stop = max(span.start, origin), min(span.stop, origin + _BLOCK)
        parts.append((block, slice(start - origin, stop - origin), slice(start - span.start, stop - span.start)))
    return parts
