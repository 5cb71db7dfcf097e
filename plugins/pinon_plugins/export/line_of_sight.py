"""A map of motion with its standard error and look vectors, read tile by tile at any posting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import ceil
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from pinon import InputError, RunFolder
from pinon.geometry.map_grid import METRES_PER_DEGREE, WGS84, MapGrid
from pinon.geometry.region import Box
from pinon.kit import Array, Float32, Float64, split
from pinon.products.maps import read_header, read_window

_STORED_TILE = 512


class Tile(NamedTuple):
    """Where there is no displacement, the component is 0 and all layers are NaN."""

    components: Array
    layers: Float32
    """The displacement, its standard error, and the look vector's east, north and up, along the first axis."""

    def only(self, is_kept: Array) -> "Tile":
        return Tile(self.components * is_kept, np.where(is_kept, self.layers, np.float32(np.nan)))


@dataclass(frozen=True)
class LineOfSight:
    """It holds no pixels, so a map of any size takes the same memory."""

    grid: MapGrid
    read: Callable[[slice, slice], Tile]
    """Some rows and columns inside the grid."""
    tile_side: int = _STORED_TILE

    @classmethod
    def of(cls, pair: RunFolder, component: int | None = None) -> Self:
        motion, labels, look = map(pair.map_path, ("los_displacement", "components", "los_enu"))
        sigma = pair.map_path("los_displacement_sigma") if pair.has_map("los_displacement_sigma") else None

        def read(rows: slice, columns: slice) -> Tile:
            motion_m, (components,), enu = (read_window(path, rows, columns) for path in (motion, labels, look))
            sigma_m = read_window(sigma, rows, columns) if sigma else np.full_like(motion_m, np.nan)
            is_chosen = components > 0 if component is None else (components == component) & (components > 0)
            tile = Tile(components, np.concatenate([motion_m, sigma_m, enu]))
            return tile.only(is_chosen & np.isfinite(motion_m[0]) & np.isfinite(enu[0]))

        return cls(read_header(motion).grid, read)

    @classmethod
    def of_maps(cls, motion: Path, sigma: Path | None, look: Path | None) -> Self:
        """Of a time series, which is all one component. With no map of its own, the sigma is the second band."""

        def read(rows: slice, columns: slice) -> Tile:
            bands = [read_window(path, rows, columns) for path in (motion, sigma, look) if path]
            unknown = [] if look else [np.full((3, *bands[0].shape[1:]), np.nan, np.float32)]
            layers = np.concatenate([*bands, *unknown])
            is_known = np.isfinite(layers[0]) & (np.isfinite(layers[2]) | (look is None))
            return Tile(np.ones(is_known.shape, np.uint16), layers).only(is_known)

        return cls(read_header(motion).grid, read)

    @property
    def spans(self) -> tuple[list[slice], list[slice]]:
        """The rows of the tiles, and their columns."""
        return split(self.grid.shape[0], self.tile_side), split(self.grid.shape[1], self.tile_side)

    def component_sizes(self) -> Array:
        """The pixels of each component that has any."""
        sizes = np.zeros(2**16, np.int64)
        for window in product(*self.spans):
            sizes += np.bincount(self.read(*window).components.ravel(), minlength=len(sizes))
        return np.asarray(sizes[1:][sizes[1:] > 0])

    def points(self) -> Iterator[Float64]:
        """Tile by tile, a row for each pixel with a value: longitude, latitude, and then the layers."""
        for rows, columns in product(*self.spans):
            tile = self.read(rows, columns)
            row, column = np.nonzero(tile.components)
            lat, lon = self.grid.lat_lon(row + rows.start, column + columns.start)
            yield np.column_stack([lon, lat, *tile.layers[:, row, column]])

    def in_degrees(self) -> Self:
        """On a grid of latitude and longitude, by the nearest pixel."""
        if self.grid.crs == WGS84:
            return self
        nodes = np.meshgrid(*(np.linspace(0, size - 1, 33) for size in self.grid.shape))
        box = Box.around(*self.grid.lat_lon(*nodes), margin_m=self.grid.row_spacing_m)
        lat_step = self.grid.row_spacing_m / METRES_PER_DEGREE
        lon_step = lat_step / np.cos(np.radians((box.south + box.north) / 2))
        shape = ceil((box.north - box.south) / lat_step), ceil((box.east - box.west) / lon_step)
        grid = MapGrid(WGS84, (float(lon_step), 0.0, box.west, 0.0, -lat_step, box.north), shape)

        def read(rows: slice, columns: slice) -> Tile:
            wanted = np.rint(self.grid.pixel_at(*grid.lat_lon(*np.mgrid[rows, columns]))).astype(int)
            at = [index.clip(0, size - 1) for index, size in zip(wanted, self.grid.shape, strict=True)]
            source = self.read(*(slice(index.min(), index.max() + 1) for index in at))
            row, column = (index - index.min() for index in at)
            return Tile(source.components[row, column], source.layers[:, row, column]).only(
                np.equal(at, wanted).all(axis=0)
            )

        return replace(self, grid=grid, read=read)

    def downsampled(self, posting_m: float) -> Self:
        """Means over squares. One that is mostly empty would be off centre, and one in two components meaningless."""
        pixel_m = self.grid.row_spacing_m
        if not 0.5 * pixel_m < posting_m < pixel_m * min(self.grid.shape):
            raise InputError(
                f"A posting of {posting_m:g} m cannot be had from maps of {min(self.grid.shape)} pixels of "
                f"{pixel_m:.0f} m. Give a number of metres between one pixel and the whole map."
            )
        factor = round(posting_m / pixel_m)

        def squares(values: Array) -> Array:
            padded = np.pad(values, [(0, -size % factor) for size in values.shape])
            return padded.reshape(len(padded) // factor, factor, -1, factor)

        def read(*window: slice) -> Tile:
            spans = zip(window, self.grid.shape, strict=True)
            fine = self.read(*(slice(factor * span.start, min(factor * span.stop, size)) for span, size in spans))
            labels = squares(fine.components)
            highest, counts = labels.max(axis=(1, 3), keepdims=True), np.count_nonzero(labels, axis=(1, 3))
            is_kept = (2 * counts > factor**2) & (np.sum(labels == highest, axis=(1, 3)) == counts)
            sums = [squares(np.where(fine.components, each, 0)).sum(axis=(1, 3), dtype=float) for each in fine.layers]
            return Tile(highest[:, 0, :, 0], (sums / np.maximum(counts, 1)).astype(np.float32)).only(is_kept)

        return replace(self, grid=self.grid.coarsened(factor), read=read, tile_side=max(self.tile_side // factor, 1))

    @property
    def is_empty(self) -> bool:
        return not any(self.read(*window).components.any() for window in product(*self.spans))
