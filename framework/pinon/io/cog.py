"""Writes a cloud-optimised GeoTIFF of any size, tile by tile and in little memory.

The format wants its overviews first, so the tiles go to a sparse scratch file. GDAL adds the overviews to
that, and compresses it into the map.
"""

import errno
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling

from pinon.arrays import Array
from pinon.io.gdal_errors import is_gdal_error

TILE = 512

# GDAL's own check of the disk counts every empty tile as if it were stored.
_SETTINGS = {"GDAL_CACHEMAX": 64 * 2**20, "GDAL_PAM_ENABLED": "NO", "CHECK_DISK_FREE_SPACE": "NO"}
# GDAL's block cache is shared by all files, and is not safe for writing from several threads.
_scratch_lock = threading.Lock()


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
    """Call `write` for any of the `tiles`, in any order and from any thread, and then `finish`."""

    def __init__(self, path: Path, header: CogHeader) -> None:
        self.tiles = list(product(_tile_spans(header.shape[0]), _tile_spans(header.shape[1])))
        self._path, self._header = path, header
        self._data_type = "uint16" if header.is_labels else "float32"
        self._cleanup = ExitStack()
        self._with_data: list[tuple[tuple[int, int], tuple[int, int]]] = []

    def __enter__(self) -> Self:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack, self._gdal():
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(".tmp", ".", self._path.parent)))
            self._scratch = self._create_scratch()
            stack.callback(self._scratch.close)
            self._scratch.update_tags(**self._header.tags)
            self._scratch.descriptions = self._header.bands
            self._scratch.units = [self._header.unit] * len(self._header.bands)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def write(self, rows: slice, columns: slice, values: Array) -> None:
        """One tile. Complex numbers are stored as their phase in radians, and a complex zero as no data."""
        if np.iscomplexobj(values):
            values = np.where(values == 0, np.float32(np.nan), np.angle(values))
        values = values.astype(self._data_type, copy=False).reshape(len(self._header.bands), *values.shape[-2:])
        if not self._has_data(values):
            return
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        with _scratch_lock, self._gdal():
            self._scratch.write(values, window=window)
            self._with_data.append(window)

    def finish(self) -> None:
        """Compress the map, and move it into place. Later calls do nothing."""
        if self._scratch.closed:
            return
        draft = self._folder / "map.tif"
        with self._gdal():
            with _scratch_lock:
                if factors := _overview_factors(self._header.shape):
                    resampling = Resampling.average if self._header.may_average else Resampling.nearest
                    self._scratch.build_overviews(factors, resampling)
                self._scratch.close()
            rasterio.shutil.copy(
                self._scratch.name,
                draft,
                driver="COG",
                blocksize=TILE,
                compress="deflate",
                level=1,
                predictor="yes" if len(self._header.bands) == 1 else "standard",  # The quicker for several.
                overviews="force_use_existing",
                sparse_ok=True,
                bigtiff="if_safer",
            )
            self._check_end(draft)
        draft.replace(self._path)
        self._cleanup.close()

    def _has_data(self, values: Array) -> bool:
        return bool(values.any() if self._header.is_labels else not np.isnan(values).all())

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
        except Exception as error:
            if not is_gdal_error(error):
                raise
            tile_bytes = 4 * TILE * TILE * len(self._header.bands)
            is_full = shutil.disk_usage(self._path.parent).free < tile_bytes
            code, cause = (errno.ENOSPC, "No space left on device") if is_full else (errno.EIO, str(error))
            raise OSError(code, cause, str(self._path)) from error

    def _create_scratch(self) -> Any:
        header = self._header
        # Labels and look vectors shrink thirtyfold at little cost. Measurements hardly shrink.
        shrinks = header.is_labels or len(header.bands) > 1
        return rasterio.open(
            self._folder / "tiles.tif",
            "w",
            driver="GTiff",
            height=header.shape[0],
            width=header.shape[1],
            count=len(header.bands),
            dtype=self._data_type,
            nodata=0 if header.is_labels else np.nan,
            crs=header.crs,
            transform=rasterio.Affine(*header.transform),
            tiled=True,
            blockxsize=TILE,
            blockysize=TILE,
            interleave="band",
            sparse_ok=True,
            bigtiff="yes",
            **({"compress": "zstd", "zstd_level": 1} if shrinks else {}),
        )


def _tile_spans(length: int) -> list[slice]:
    return [slice(start, min(start + TILE, length)) for start in range(0, length, TILE)]


def _overview_factors(shape: tuple[int, int]) -> list[int]:
    """2, 4, 8 and so on, until the map fits in one tile."""
    factors, factor = [], 1
    while max(shape) > factor * TILE:
        factor *= 2
        factors.append(factor)
    return factors
