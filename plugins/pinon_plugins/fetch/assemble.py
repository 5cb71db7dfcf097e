"""GLO-30 tiles joined into one GeoTIFF. Tiles have fewer columns towards the poles: the finest spacing is kept."""

import errno
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import ceil, floor
from pathlib import Path

import numpy as np
import rasterio

from pinon import InputError, open_raster
from pinon.geometry.region import Box
from pinon.io.gdal_errors import is_gdal_error
from pinon.kit import Array, Float32, Float64
from pinon.signal.bicubic import bicubic_at
from pinon_plugins.fetch.copernicus import CREDIT, Corner, Tiles
from pinon_plugins.fetch.download import replacing

_MAKER = "pinon dem"
_STRIP_ROWS = 512
_MARGIN = 3
_OCEAN = 1

Resampler = Callable[[Float32, Float64], Array]
"""From some rows, and the fractional columns that are wanted of them, to the values to store."""


def check_output(path: Path) -> None:
    """Only this command's own files are replaced."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"{path} is to be a GeoTIFF. Give --output a file name that ends in .tif.")
    if not path.exists():
        return
    with suppress(InputError), open_raster(path) as file:
        if file.tags().get("TIFFTAG_SOFTWARE") == _MAKER:
            return
    raise InputError(f"{path} exists, and `pinon dem` did not write it. Move it, or choose another --output.")


def write_heights(path: Path, tiles: Tiles, box: Box) -> None:
    """Metres above EGM2008, which the coordinate system names. Open sea is 0."""

    def cubic(heights: Float32, columns: Float64) -> Array:
        if np.array_equal(columns, np.rint(columns)):
            return heights[:, columns.astype(int)]
        rows = np.arange(len(heights))[:, None] + _MARGIN
        return bicubic_at(np.pad(heights, ((_MARGIN, _MARGIN), (0, 0)), mode="edge"), rows, columns)

    _write(path, tiles, box, cubic, at_sea=0, crs="EPSG:4326+3855", dtype="float32")


def write_water_mask(path: Path, tiles: Tiles, box: Box) -> None:
    """1 for sea, lakes and rivers, and 0 for land."""

    def nearest(classes: Float32, columns: Float64) -> Array:
        return np.asarray(classes[:, np.rint(columns).astype(int)] > 0)

    _write(path, tiles, box, nearest, at_sea=_OCEAN, crs="EPSG:4326", dtype="uint8")


class _Joined:
    """The tiles as one raster, whose rows and columns count from the north-west tile's first pixel."""

    def __init__(self, tiles: Tiles, at_sea: int) -> None:
        self._tiles, self._at_sea = tiles, at_sea
        self.north, self.west = max(tiles).south + 1, min(tiles).west
        self._degrees = self.north - min(tiles).south, max(tiles).west + 1 - self.west
        shapes = {(corner.south, *_shape(path)) for corner, path in tiles.items() if path}
        self._widths = {south: width for south, _, width in shapes}
        if len(shapes) > len(self._widths) or len({height for _, height, _ in shapes}) > 1:
            raise InputError("The server's tiles differ in size where those of GLO-30 do not. Check --base-url.")
        self.rows_per_degree, self.columns_per_degree = min(shapes)[1], max(self._widths.values())

    def window(self, box: Box) -> tuple[range, range]:
        down, across = self.rows_per_degree, self.columns_per_degree
        last_row, last_column = ceil((self.north - box.south) * down), ceil((box.east - self.west) * across)
        return (
            range(floor((self.north - box.north) * down), min(last_row + 1, self._degrees[0] * down)),
            range(floor((box.west - self.west) * across), min(last_column + 1, self._degrees[1] * across)),
        )

    def strips(self, rows: range, columns: range, resample: Resampler) -> Iterator[tuple[int, Array]]:
        """Each strip's first row, and its values. A strip lies within one row of tiles."""
        row = rows.start
        while row < rows.stop:
            tiles_above, first = divmod(row, self.rows_per_degree)
            south, count = self.north - 1 - tiles_above, min(_STRIP_ROWS, rows.stop - row, self.rows_per_degree - first)
            width = self._widths.get(south, self.columns_per_degree)
            parts = [self._read(Corner(south, self.west + k), first, count, width) for k in range(self._degrees[1])]
            padded = np.pad(np.hstack(parts), ((0, 0), (_MARGIN, _MARGIN)), mode="edge")
            yield row, resample(padded, np.array(columns) * width / self.columns_per_degree + _MARGIN)
            row += count

    def _read(self, corner: Corner, first_row: int, rows: int, width: int) -> Float32:
        if (path := self._tiles[corner]) is None:
            return np.full((rows, width), self._at_sea, np.float32)
        with open_raster(path, "a tile") as tile:
            stored = tile.read(1, window=((first_row, first_row + rows), (0, width)), masked=True)
        return np.asarray(stored.astype(np.float32).filled(np.nan))


def _shape(path: Path) -> tuple[int, int]:
    with open_raster(path, "a tile") as tile:
        return tile.height, tile.width


def _write(path: Path, tiles: Tiles, box: Box, resample: Resampler, *, at_sea: int, crs: str, dtype: str) -> None:
    joined = _Joined(tiles, at_sea)
    rows, columns = joined.window(box)
    down, across = 1 / joined.rows_per_degree, 1 / joined.columns_per_degree
    west, north = joined.west + (columns.start - 0.5) * across, joined.north - (rows.start - 0.5) * down
    place = rasterio.Affine(across, 0, west, 0, -down, north)
    options = {"tiled": True, "compress": "deflate", "predictor": 3 if dtype == "float32" else 1, "bigtiff": "if_safer"}
    with replacing(path) as draft, rasterio.Env(GDAL_PAM_ENABLED="NO"):
        try:
            with rasterio.open(draft, "w", "GTiff", len(columns), len(rows), 1, crs, place, dtype, **options) as file:
                file.update_tags(TIFFTAG_SOFTWARE=_MAKER, TIFFTAG_COPYRIGHT=CREDIT)
                for row, values in joined.strips(rows, columns, resample):
                    window = (row - rows.start, row - rows.start + len(values)), (0, len(columns))
                    file.write(values.astype(dtype), 1, window=window)
        except Exception as error:
            if not is_gdal_error(error):
                raise
            raise OSError(errno.EIO, str(error)) from error
        with open_raster(draft) as file:  # GDAL raises nothing if the disk fills while it closes a file.
            for _, block in file.block_windows(1):
                file.read(1, window=block)
