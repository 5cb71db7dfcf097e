"""Writes a cloud-optimised GeoTIFF of any size, tile by tile and in little memory.

The format wants its overviews first, so the tiles wait, compressed, in a scratch file. GDAL gives only the tags: with
its own overviews and its COG driver, it took two thirds of geocoding's time.
"""

import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
import rasterio

from pinon.arrays import Array
from pinon.io import tiff
from pinon.io.tiff import TILE

Place = tuple[int, int]
"""A tile's row and column among the tiles of its level."""
Stretch = tuple[int, int]
"""An offset and a size in the scratch file."""


@dataclass(frozen=True)
class CogHeader:
    """All that a GeoTIFF holds but its pixels."""

    crs: str
    transform: tuple[float, ...]
    shape: tuple[int, int]
    bands: Sequence[str]
    unit: str
    tags: Mapping[str, str]
    is_labels: bool
    """uint16 with 0 for no data, in place of float32 with NaN."""
    may_average: bool
    """Whether an overview takes the mean of the pixels with data. If not, it takes the nearest."""


class CogWriter:
    """Call `write` for any of the `tiles`, in any order and from any thread, and then `finish`.

    Each overview halves the one before from the same corner, so it may overhang the map by part of a pixel.
    """

    def __init__(self, path: Path, header: CogHeader) -> None:
        self.tiles = list(product(_tile_spans(header.shape[0]), _tile_spans(header.shape[1])))
        self._path, self._header = path, header
        self._no_data: np.generic = np.uint16(0) if header.is_labels else np.float32(np.nan)
        self._shapes = [header.shape]
        while max(last := self._shapes[-1]) > TILE:
            self._shapes.append(((last[0] + 1) // 2, (last[1] + 1) // 2))
        self._encoded: list[dict[Place, Stretch]] = [{} for _ in self._shapes]
        self._halved: list[dict[Place, Stretch]] = [{} for _ in self._shapes]
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._scratch = tempfile.TemporaryFile(dir=self._path.parent)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # It may still hold what a full disk refused.
            self._scratch.close()

    def write(self, rows: slice, columns: slice, values: Array) -> None:
        """One tile. Complex numbers are stored as their phase in radians, and a complex zero as no data."""
        if np.iscomplexobj(values):
            values = np.where(values == 0, np.float32(np.nan), np.angle(values))
        values = values.astype(self._no_data.dtype, copy=False).reshape(len(self._header.bands), *values.shape[-2:])
        if values.shape[1:] != (TILE, TILE):
            padding = (0, 0), (0, TILE - values.shape[1]), (0, TILE - values.shape[2])
            values = np.pad(values, padding, constant_values=self._no_data.item())
        with self._naming_errors():
            self._add(0, (rows.start // TILE, columns.start // TILE), values)

    def finish(self) -> None:
        """Add the overviews, and move the map into place. Later calls do nothing."""
        if self._scratch.closed:
            return
        with self._naming_errors(), tempfile.TemporaryDirectory(".tmp", ".", self._path.parent) as folder:
            for level in range(1, len(self._shapes)):
                for place in {(row // 2, column // 2) for row, column in self._halved[level - 1]}:
                    self._add(level, place, self._from_quarters(self._halved[level - 1], place))
            with (draft := Path(folder, "map.tif")).open("wb") as file:
                images = list(map(_image, self._shapes, self._encoded))
                file.write(tiff.header(self._tags(), images, is_float=not self._header.is_labels))
                for tiles in reversed(self._encoded):
                    file.writelines(self._fetch(tiles[place]) for place in sorted(tiles))
            self._scratch.close()
            draft.replace(self._path)

    def _add(self, level: int, place: Place, tile: Array) -> None:
        if tile.any() if self._header.is_labels else not np.isnan(tile).all():
            self._encoded[level][place] = self._keep(tiff.encode(tile))
            if level + 1 < len(self._shapes):
                halved = _mean_of_fours(tile) if self._header.may_average else tile[:, ::2, ::2]
                self._halved[level][place] = self._keep(halved.tobytes())

    def _from_quarters(self, quarters: Mapping[Place, Stretch], place: Place) -> Array:
        bands, half = len(self._header.bands), TILE // 2
        tile = np.full((bands, 2, half, 2, half), self._no_data)
        for down, across in product((0, 1), (0, 1)):
            if stretch := quarters.get((2 * place[0] + down, 2 * place[1] + across)):
                tile[:, down, :, across] = np.frombuffer(self._fetch(stretch), tile.dtype).reshape(bands, half, half)
        return tile.reshape(bands, TILE, TILE)

    def _keep(self, data: bytes) -> Stretch:
        with self._lock:
            return self._scratch.seek(0, 2), self._scratch.write(data)

    def _fetch(self, stretch: Stretch) -> bytes:
        self._scratch.seek(stretch[0])
        return self._scratch.read(stretch[1])

    def _tags(self) -> dict[int, tiff.Tag]:
        """Those that GDAL gives a map of one pixel."""
        header = self._header
        profile: dict[str, Any] = {"count": len(header.bands), "dtype": self._no_data.dtype, "endianness": "little"}
        profile |= {"nodata": self._no_data.item(), "crs": header.crs, "transform": rasterio.Affine(*header.transform)}
        with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", height=1, width=1, interleave="pixel", **profile) as file:
                file.update_tags(**header.tags)
                file.descriptions, file.units = header.bands, [header.unit] * len(header.bands)
            return tiff.read_tags(memory.read())

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(self._path)) from error


def _tile_spans(length: int) -> list[slice]:
    return [slice(start, min(start + TILE, length)) for start in range(0, length, TILE)]


def _image(shape: tuple[int, int], tiles: Mapping[Place, Stretch]) -> tiff.Image:
    sizes = np.zeros([len(_tile_spans(length)) for length in shape], np.int64)
    for place, (_, size) in tiles.items():
        sizes[place] = size
    return tiff.Image(shape, sizes.ravel())


def _mean_of_fours(values: Array) -> Array:
    """Of the pixels with data in each square of 2 x 2."""

    def total(addends: Array) -> Array:
        pairs = addends[:, ::2] + addends[:, 1::2]
        return np.asarray(pairs[..., ::2] + pairs[..., 1::2])

    known = np.isfinite(values)
    if known.all():
        return total(values) / 4
    with np.errstate(invalid="ignore"):
        return np.asarray(total(np.where(known, values, 0)) / total(known.view(np.uint8)))
