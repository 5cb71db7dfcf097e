"""Writes a cloud-optimised GeoTIFF of any size in little memory, at no cost for its empty tiles.

The format wants its overviews first, so each tile and its reductions go to sparse scratch files, one for
each level. GDAL then compresses those into the map.
"""

import errno
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import Any, Self
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError

from pinon.arrays import Array
from pinon.geometry.lattice import Lattice
from pinon.products.layers import Layer
from pinon.signal.blocks import split

TILE = 512

_SETTINGS = {"GDAL_CACHEMAX": 64 * 2**20, "GDAL_PAM_ENABLED": "NO", "CHECK_DISK_FREE_SPACE": "NO"}
_SMALLEST_BLOCK = 16
# GDAL's block cache is shared by all files, and is not safe for writing from several threads.
_scratch_lock = threading.Lock()


class CogWriter:
    """Call `write` for any of the `tiles`, in any order and from any thread, and then `finish`."""

    def __init__(self, path: Path, grid: Lattice, layer: Layer, tags: Mapping[str, str], bands: Sequence[str]) -> None:
        self.tiles = list(product(split(grid.shape[0], TILE), split(grid.shape[1], TILE)))
        self._path, self._layer, self._tags, self._bands = path, layer, tags, bands
        self._data_type = "uint16" if layer.kind == "label" else "float32"
        self._no_data: float = 0 if layer.kind == "label" else np.nan
        self._grids = [grid]
        while max(self._grids[-1].shape) > TILE and 2 ** len(self._grids) <= TILE:
            self._grids.append(self._grids[-1].coarsened(2))
        self._cleanup = ExitStack()
        self._with_data: list[tuple[tuple[int, int], tuple[int, int]]] = []

    def __enter__(self) -> Self:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack, self._gdal():
            self._scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(".tmp", ".", self._path.parent)))
            self._levels = []
            for level in range(len(self._grids)):
                self._levels.append(self._create_level(level))
                stack.callback(self._levels[-1].close)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def write(self, rows: slice, columns: slice, values: Array) -> None:
        """One tile. A phasor may be given as complex numbers or as radians."""
        if np.iscomplexobj(values):
            values = np.where(values == 0, np.float32(np.nan), np.angle(values))
        values = values.astype(self._data_type, copy=False).reshape(len(self._bands), *values.shape[-2:])
        if not self._has_data(values):
            return
        self._with_data.append(((rows.start, rows.stop), (columns.start, columns.stop)))
        pyramid = [values]
        for _ in self._levels[1:]:
            pyramid.append(_halved(pyramid[-1]) if self._layer.kind == "value" else pyramid[-1][:, ::2, ::2])
        with _scratch_lock, self._gdal():
            for level, (file, tile) in enumerate(zip(self._levels, pyramid, strict=True)):
                top, left = rows.start >> level, columns.start >> level
                file.write(tile, window=((top, top + tile.shape[1]), (left, left + tile.shape[2])))

    def finish(self) -> None:
        """Compress the map, and move it into place. Later calls do nothing."""
        if self._levels[0].closed:
            return
        with self._gdal():
            with _scratch_lock:
                for file in self._levels:
                    file.close()
            (self._scratch / "map.vrt").write_bytes(tostring(self._pyramid(), encoding="utf-8"))
            rasterio.shutil.copy(
                self._scratch / "map.vrt",
                self._scratch / "map.tif",
                driver="COG",
                blocksize=TILE,
                compress="deflate",
                level=1,
                predictor="yes" if len(self._bands) == 1 else "standard",  # The quicker for several.
                overviews="force_use_existing",
                sparse_ok=True,
                bigtiff="if_safer",
            )
            self._check_end(self._scratch / "map.tif")
        (self._scratch / "map.tif").replace(self._path)
        self._cleanup.close()

    def _has_data(self, values: Array) -> bool:
        return bool(values.any() if self._layer.kind == "label" else not np.isnan(values).all())

    def _check_end(self, path: Path) -> None:
        """GDAL raises nothing if the disk fills while it closes a file, so read the last tile back."""
        with rasterio.open(path) as file:
            if self._with_data and not self._has_data(file.read(window=max(self._with_data))):
                raise rasterio.errors.RasterioIOError("The file was cut short")

    @contextmanager
    def _gdal(self) -> Iterator[None]:
        try:
            with rasterio.Env(**_SETTINGS):
                yield
        except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
            is_full = shutil.disk_usage(self._path.parent).free < 4 * TILE * TILE * len(self._bands)
            code, cause = (errno.ENOSPC, "No space left on device") if is_full else (errno.EIO, str(error))
            raise OSError(code, cause, str(self._path)) from error

    def _create_level(self, level: int) -> Any:
        grid, block = self._grids[level], max(TILE >> level, _SMALLEST_BLOCK)
        # Labels and look vectors shrink thirtyfold at little cost. Measurements hardly shrink.
        shrinks = self._layer.kind == "label" or len(self._bands) > 1
        return rasterio.open(
            self._scratch / f"{level}.tif",
            "w",
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=len(self._bands),
            dtype=self._data_type,
            nodata=self._no_data,
            transform=rasterio.Affine(*grid.transform),
            tiled=True,
            blockxsize=block,
            blockysize=block,
            interleave="band",
            sparse_ok=True,
            bigtiff="yes",
            **({"compress": "zstd", "zstd_level": 1} if shrinks else {}),
        )

    def _pyramid(self) -> Element:
        """A VRT that joins the levels and carries the tags."""
        grid = self._grids[0]
        root = Element("VRTDataset", rasterYSize=str(grid.shape[0]), rasterXSize=str(grid.shape[1]))
        SubElement(root, "SRS").text = grid.crs
        SubElement(root, "GeoTransform").text = ",".join(map(str, rasterio.Affine(*grid.transform).to_gdal()))
        tags = SubElement(root, "Metadata")
        for key, text in self._tags.items():
            SubElement(tags, "MDI", key=key).text = text
        for number, name in enumerate(self._bands, start=1):
            band = SubElement(root, "VRTRasterBand", dataType=self._data_type, band=str(number))
            SubElement(band, "Description").text = name
            SubElement(band, "UnitType").text = self._layer.unit
            SubElement(band, "NoDataValue").text = str(self._no_data)
            for level in range(len(self._grids)):
                source = SubElement(band, "Overview" if level else "SimpleSource")
                SubElement(source, "SourceFilename", relativeToVRT="1").text = f"{level}.tif"
                SubElement(source, "SourceBand").text = str(number)
        return root


def _halved(values: Array) -> Array:
    """The mean of the pixels with data in each 2 x 2 cell."""
    if values.shape[1] % 2 or values.shape[2] % 2:
        values = np.pad(values, [(0, 0), (0, values.shape[1] % 2), (0, values.shape[2] % 2)], mode="edge")
    known = np.isfinite(values)
    if known.all():
        return _sum_cells(values) / 4
    with np.errstate(invalid="ignore"):
        return np.asarray(_sum_cells(np.where(known, values, 0)) / _sum_cells(known.view(np.uint8)))


def _sum_cells(values: Array) -> Array:
    pairs = values[:, ::2] + values[:, 1::2]
    return np.asarray(pairs[..., ::2] + pairs[..., 1::2])
