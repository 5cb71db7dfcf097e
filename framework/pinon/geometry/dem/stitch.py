"""Tiles laid on one lattice, as ellipsoidal heights."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pinon import journal
from pinon.arrays import Bool, Float32
from pinon.errors import InputError
from pinon.geometry.dem.patch import Tile
from pinon.geometry.geoid import Geoid, geoid_height_m
from pinon.geometry.map_grid import MapGrid
from pinon.signal.bicubic import bicubic_at

_LOWEST_LAND_M, _HIGHEST_LAND_M = -500, 9000
_VOID_MARKS = (9999, 32767, 65535, 99999)
_ALIGNED_PIXELS = 1e-3
_GEOID_NODE_PIXELS = 16


def stitch(tiles: Sequence[Tile], onto: MapGrid) -> tuple[Float32, Bool]:
    """The heights, from the first tile that has one, and which pixels lie within some tile."""
    heights, within = np.full(onto.shape, np.nan, np.float32), np.zeros(onto.shape, bool)
    geoid = cache(lambda model: sea_level_m(onto, model))
    for tile in tiles:
        for place, values, inside in _pieces(tile, onto):
            if tile.vertical.datum != "ellipsoid":
                values += geoid(tile.vertical.datum)[place]
            np.copyto(heights[place], values, where=np.isnan(heights[place]))
            within[place] |= inside
    return heights, within


def sea_level_m(lattice: MapGrid, model: Geoid) -> Float32:
    """The geoid at every pixel. It is smooth, so it is evaluated at nodes and is linear between them."""
    rows, columns = (np.arange(size) / _GEOID_NODE_PIXELS for size in lattice.shape)
    i, j = rows.astype(int), columns.astype(int)
    nodes = geoid_height_m(*lattice.lat_lon(*np.indices((i[-1] + 2, j[-1] + 2)) * _GEOID_NODE_PIXELS), model)
    across = (nodes[:, j] + (columns - j) * np.diff(nodes, axis=1)[:, j]).astype(np.float32)
    return np.asarray(across[i] + (rows - i).astype(np.float32)[:, None] * np.diff(across, axis=0)[i])


def _pieces(tile: Tile, onto: MapGrid) -> Iterator[tuple[tuple[slice, slice], Float32, Bool | bool]]:
    """The tile's heights where they fall. A tile may fall twice, if it goes round the globe."""
    if tile.lattice.crs != onto.crs:
        yield from _resampled(tile, onto, lambda row, column: tile.lattice.pixel_at(*onto.lat_lon(row, column)))
        return
    a, b, c, d, e, f = onto.transform
    for turn in (0, -360, 360) if onto.is_geographic else (0,):
        turned = replace(onto, transform=(a, b, c + turn, d, e, f))

        def in_tile(row: np.ndarray, column: np.ndarray, turned: MapGrid = turned) -> tuple[np.ndarray, ...]:
            return tile.lattice.index(*turned.xy(row, column))

        corners = np.array([[0, 0, onto.shape[0]], [0, onto.shape[1], 0]])
        shifts = np.array(in_tile(*corners)) - corners
        shift = np.rint(shifts[:, :1])
        if np.abs(shifts - shift).max() < _ALIGNED_PIXELS:
            yield from _copied(tile, onto, shift.ravel().astype(int))
        else:
            yield from _resampled(tile, onto, in_tile)


def _copied(tile: Tile, onto: MapGrid, shift: np.ndarray) -> Iterator[tuple[tuple[slice, slice], Float32, bool]]:
    start, stop = np.maximum(shift, 0), np.minimum(shift + onto.shape, tile.lattice.shape)
    if (start < stop).all():
        rows, columns = map(slice, start - shift, stop - shift)
        yield (rows, columns), _read(tile, start, stop), True


def _resampled(
    tile: Tile, onto: MapGrid, in_tile: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
) -> Iterator[tuple[tuple[slice, slice], Float32, Bool]]:
    """Bicubic, for a tile with other pixels than the mosaic's. Its edge is carried on for one pixel."""
    size = np.array(tile.lattice.shape)
    sparse = np.array(in_tile(*np.meshgrid(*(np.linspace(0, n, 5) for n in onto.shape)))).reshape(2, -1)
    if not ((sparse.max(axis=1) > -2) & (sparse.min(axis=1) < size + 1)).all():
        return
    index = np.stack(in_tile(*np.indices(onto.shape)), axis=-1)
    inside = np.asarray(((index > -1) & (index < size)).all(axis=-1))
    if not inside.any():
        return
    start = np.maximum(index[inside].min(axis=0).astype(int) - 2, 0)
    stop = np.minimum(index[inside].max(axis=0).astype(int) + 3, size)
    padded = np.pad(_read(tile, start, stop), 3, mode="edge")
    values = bicubic_at(padded, *np.moveaxis(index - start + 3, -1, 0))
    yield (slice(None), slice(None)), np.where(inside, values, np.nan).astype(np.float32), inside


def _read(tile: Tile, start: np.ndarray, stop: np.ndarray) -> Float32:
    """Heights that no land has are void marks that the file did not declare, or the sea floor."""
    heights = tile.read(*map(slice, start.tolist(), stop.tolist()))
    too_high = heights[(heights > _HIGHEST_LAND_M) & (heights < 1e6)]
    if np.unique(too_high[~np.isin(too_high, _VOID_MARKS)]).size > 100:
        raise InputError(
            f"{tile.name} has heights of up to {too_high.max():.0f}, which cannot be metres. "
            "If they are feet, say so with `gdal_edit.py -units ft`; otherwise check that it is a DEM."
        )
    impossible = (heights < _LOWEST_LAND_M) | (heights > _HIGHEST_LAND_M)
    if impossible.any():
        journal.note(f"DEM values below {_LOWEST_LAND_M} m or above {_HIGHEST_LAND_M} m count as no data.")
        heights[impossible] = np.nan
    return heights
