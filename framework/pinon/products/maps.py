"""Maps: their grid, and their storage as cloud-optimised GeoTIFF that carries its unit and sign."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Float64
from pinon.errors import InputError
from pinon.geometry.lattice import Lattice
from pinon.products.layers import Layer
from pinon.products.migrations import FORMAT_VERSION

if TYPE_CHECKING:
    from pinon.products.cog import CogWriter


@dataclass(frozen=True)
class Map:
    """A map in memory."""

    grid: Lattice
    values: Array
    """Rows by columns, after a first axis of bands if there are several. No data is NaN, or 0 in labels."""
    tags: Mapping[str, str]
    """`unit` and `meaning`, and what the step that made it knew: dates, wavelength, heading."""

    @property
    def kind(self) -> str:
        """As in `Layer`. A phasor is mapped as its phase, in radians."""
        return self.tags.get("kind", "value")

    def sample(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
        """The values at points: bilinear, but the nearest for labels, and round the circle for phase.

        NaN where the nearest pixel is outside or has no data. Bands, if there are several, come first.
        """
        row, column = np.nan_to_num(self.grid.pixel_at(lat_deg, lon_deg), nan=-2.0)
        nearest = self._pixels(np.floor(row + 0.5), np.floor(column + 0.5))
        if self.kind == "label":
            return nearest
        corners = [(np.floor(row) + down, np.floor(column) + across) for down in (0, 1) for across in (0, 1)]
        weights = [(1 - abs(row - i)) * (1 - abs(column - j)) for i, j in corners]
        values = [self._pixels(i, j) for i, j in corners]
        if self.kind == "phasor":
            total = sum(w * np.nan_to_num(np.exp(1j * v)) for w, v in zip(weights, values, strict=True))
            return np.where(np.isnan(nearest), np.nan, np.angle(total))
        total = sum(w * np.nan_to_num(v) for w, v in zip(weights, values, strict=True))
        weight = sum(w * np.isfinite(v) for w, v in zip(weights, values, strict=True))
        return np.asarray(total / np.where(np.isnan(nearest), np.nan, weight))

    def _pixels(self, row: Float64, column: Float64) -> Float64:
        inside = (row >= 0) & (row < self.grid.shape[0]) & (column >= 0) & (column < self.grid.shape[1])
        i, j = (np.where(inside, index, 0).astype(int) for index in (row, column))
        return np.where(inside, self.values[..., i, j].astype(np.float64), np.nan)


def read_map(path: Path, longest_side: int | None = None) -> Map:
    """The whole map, or the finest of its overviews that has at most `longest_side` pixels each way."""
    import rasterio

    try:
        with rasterio.open(path, driver="GTiff") as file:
            tags, transform, size = file.tags(), file.transform, max(file.shape)
            if file.crs is None:
                raise InputError(f"{path} is not georeferenced. Give a map from a run's geo folder.")
            crs, levels, level = file.crs.to_string(), len(file.overviews(1)), 0
        while longest_side is not None and level < levels and size > longest_side * 2**level:
            level += 1
        with rasterio.open(path, driver="GTiff", **({"overview_level": level - 1} if level else {})) as file:
            values = file.read(1) if file.count == 1 else file.read()
            if tags.get("kind") != "label" and file.nodata is not None and not np.isnan(file.nodata):
                values = np.where(values == file.nodata, np.float32(np.nan), values)  # Another program's map.
            # Each overview halves the last from the same corner, whatever odd sizes GDAL infers.
            grid = Lattice(crs, transform[:6], file.shape).coarsened(2**level)
            return Map(Lattice(crs, grid.transform, file.shape), values, tags)
    except rasterio.errors.RasterioError as error:
        cause = f"is damaged ({error.__cause__ or error})" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Run the job to its end first.") from error


@contextmanager
def create_map(
    path: Path, grid: Lattice, layer: Layer, tags: Mapping[str, str] | None = None, bands: Sequence[str] = ()
) -> Iterator["CogWriter"]:
    """A map that is written tile by tile, and appears when the block ends. `bands` names several."""
    from pinon.products.cog import CogWriter

    own = {"unit": layer.unit, "meaning": layer.meaning, "kind": layer.kind}
    all_tags = {**(tags or {}), **own, "format_version": str(FORMAT_VERSION)}
    with CogWriter(path, grid, layer, all_tags, bands or (path.stem,)) as writer:
        yield writer
        writer.finish()


def write_map(
    path: Path,
    grid: Lattice,
    values: Array,
    layer: Layer,
    tags: Mapping[str, str] | None = None,
    bands: Sequence[str] = (),
) -> None:
    """Store a map that is already in memory."""
    with create_map(path, grid, layer, tags, bands) as writer:
        for rows, columns in writer.tiles:
            writer.write(rows, columns, values[..., rows, columns])
