"""GLO-30 tiles joined into one GeoTIFF. Tiles have fewer columns towards the poles: the finest spacing is kept."""

import errno
import hashlib
import mmap
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import ceil, floor
from pathlib import Path

import numpy as np
import rasterio

from pinon import InputError, open_raster
from pinon.geometry.region import Box
from pinon.io.gdal_errors import is_gdal_error
from pinon.kit import Array, Float64
from pinon.signal.bicubic import bicubic_at
from pinon_plugins.fetch.copernicus import CREDIT, Corner, Tiles, is_glo90
from pinon_plugins.fetch.download import replacing

_MAKER = "pinon dem"
_SEAL_TAG, _BLANK_SEAL = "PINON_SHA256", "unsealed" * 8
_STRIP_ROWS = 512
_MARGIN = 3
_OCEAN = 1

Resampler = Callable[[Array, Float64, Float64], Array]
"""From some pixels, and the fractional rows and columns that are wanted of them, to the values there."""


def check_output(path: Path) -> None:
    """Only this command's own files are replaced, and only while they are as it left them."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"{path} is to be a GeoTIFF. Give --output a file name that ends in .tif.")
    if not path.exists():
        return
    tags = {}
    with suppress(InputError), open_raster(path) as file:
        tags = file.tags()
    remedy = "Move it, or choose another --output."
    if tags.get("TIFFTAG_SOFTWARE") != _MAKER:
        raise InputError(f"{path} exists, and `pinon dem` did not write it. {remedy}")
    if _SEAL_TAG not in tags:
        raise InputError(f"{path} is from an earlier `pinon dem`, and may have been edited since. {remedy}")
    if tags[_SEAL_TAG] != _digest(path, tags[_SEAL_TAG])[0]:
        raise InputError(f"{path} has been edited since `pinon dem` wrote it, and is kept. {remedy}")


def _digest(path: Path, seal: str) -> tuple[str, int]:
    """Of all the file's bytes but its seal, and where that lies."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        at = max(content.find(seal.encode()), 0)
        with memoryview(content) as view:
            digest = hashlib.sha256(view[:at])
            digest.update(view[at + len(seal) :])
    return digest.hexdigest(), at


def _seal(path: Path) -> None:
    digest, at = _digest(path, _BLANK_SEAL)
    with path.open("r+b") as file:
        file.seek(at)
        file.write(digest.encode())


def write_heights(path: Path, tiles: Tiles, box: Box) -> None:
    """Metres above EGM2008, which the coordinate system names. Open sea is 0."""

    def cubic(heights: Array, rows: Float64, columns: Float64) -> Array:
        if not (rows % 1).any() and not (columns % 1).any():
            return np.asarray(heights[rows.astype(int), columns.astype(int)])
        # Carrying the slope on keeps a coarse tile true up to its south and east edges, where it has no pixels.
        padded = np.pad(heights, _MARGIN, mode="reflect", reflect_type="odd")
        return bicubic_at(padded, rows + _MARGIN, columns + _MARGIN)

    _write(path, tiles, box, cubic, at_sea=0, crs="EPSG:4326+3855", dtype="float32")


def write_water_mask(path: Path, tiles: Tiles, box: Box) -> None:
    """1 for sea, lakes and rivers, and 0 for land."""

    def nearest(classes: Array, rows: Float64, columns: Float64) -> Array:
        padded = np.pad(classes, (0, 1), mode="edge")
        return np.asarray(padded[np.rint(rows).astype(int), np.rint(columns).astype(int)] > 0)

    _write(path, tiles, box, nearest, at_sea=_OCEAN, crs="EPSG:4326", dtype="uint8")


class _Joined:
    """The tiles as one raster, whose rows and columns count from the north-west tile's first pixel."""

    def __init__(self, tiles: Tiles, at_sea: int, resample: Resampler) -> None:
        self._tiles, self._at_sea, self._resample = tiles, at_sea, resample
        self.north, self.west = max(tiles).south + 1, min(tiles).west
        self._degrees = self.north - min(tiles).south, max(tiles).west + 1 - self.west
        land = {corner: path for corner, path in tiles.items() if path}
        finest = {corner: path for corner, path in land.items() if not is_glo90(path)} or land
        shapes = {(corner.south, *_shape(path)) for corner, path in finest.items()}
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

    def strips(self, rows: range, columns: range) -> Iterator[tuple[int, Array]]:
        """Each strip's first row, and its values. A strip lies within one row of tiles."""
        row = rows.start
        while row < rows.stop:
            tiles_above, first = divmod(row, self.rows_per_degree)
            south, count = self.north - 1 - tiles_above, min(_STRIP_ROWS, rows.stop - row, self.rows_per_degree - first)
            width = self._widths.get(south, self.columns_per_degree)
            parts = [self._read(Corner(south, self.west + k), first, count, width) for k in range(self._degrees[1])]
            at_columns = np.array(columns) * width / self.columns_per_degree
            yield row, self._resample(np.hstack(parts), np.arange(count, dtype=np.float64)[:, None], at_columns)
            row += count

    def _read(self, corner: Corner, first_row: int, rows: int, width: int) -> Array:
        if (path := self._tiles[corner]) is None:
            return np.full((rows, width), self._at_sea, np.float32)
        with open_raster(path, "a tile") as tile:
            is_coarse = tile.shape != (self.rows_per_degree, width)
            window = None if is_coarse else ((first_row, first_row + rows), (0, width))
            stored = np.asarray(tile.read(1, window=window, masked=True).astype(np.float32).filled(np.nan))
        if not is_coarse:
            return stored
        at_rows = np.arange(first_row, first_row + rows)[:, None] * len(stored) / self.rows_per_degree
        return self._resample(stored, at_rows, np.arange(width) * stored.shape[1] / width)


def _shape(path: Path) -> tuple[int, int]:
    with open_raster(path, "a tile") as tile:
        return tile.height, tile.width


def _write(path: Path, tiles: Tiles, box: Box, resample: Resampler, *, at_sea: int, crs: str, dtype: str) -> None:
    joined = _Joined(tiles, at_sea, resample)
    rows, columns = joined.window(box)
    down, across = 1 / joined.rows_per_degree, 1 / joined.columns_per_degree
    west, north = joined.west + (columns.start - 0.5) * across, joined.north - (rows.start - 0.5) * down
    place = rasterio.Affine(across, 0, west, 0, -down, north)
    options = {"tiled": True, "compress": "deflate", "predictor": 3 if dtype == "float32" else 1, "bigtiff": "if_safer"}
    with replacing(path) as draft, rasterio.Env(GDAL_PAM_ENABLED="NO"):
        try:
            with rasterio.open(draft, "w", "GTiff", len(columns), len(rows), 1, crs, place, dtype, **options) as file:
                file.update_tags(TIFFTAG_SOFTWARE=_MAKER, TIFFTAG_COPYRIGHT=CREDIT, **{_SEAL_TAG: _BLANK_SEAL})
                for row, values in joined.strips(rows, columns):
                    window = (row - rows.start, row - rows.start + len(values)), (0, len(columns))
                    file.write(values.astype(dtype), 1, window=window)
        except Exception as error:
            if not is_gdal_error(error):
                raise
            raise OSError(errno.EIO, str(error)) from error
        with open_raster(draft) as file:  # GDAL raises nothing if the disk fills while it closes a file.
            for _, block in file.block_windows(1):
                file.read(1, window=block)
        _seal(draft)
        check_output(path)  # The download may have taken long enough for an edit.
