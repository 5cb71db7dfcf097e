"""Maps: their grid, and their storage as cloud-optimised GeoTIFF that carries its unit and sign."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Float64
from pinon.errors import InputError
from pinon.geometry.map_grid import MapGrid
from pinon.products.layers import Display, Layer
from pinon.products.migrations import FORMAT_VERSION, format_1_display
from pinon.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pinon.io.cog import CogWriter


@dataclass(frozen=True)
class Map:
    """A map in memory."""

    grid: MapGrid
    values: Array
    """Rows by columns, after a first axis of bands if there are several. No data is NaN, or 0 in labels."""
    tags: Mapping[str, str]
    """`unit` and `meaning`, and what the step that made it knew: dates, wavelength, heading."""
    height_path: Path | None = None
    """The map of the terrain's height that gives a plot its hillshade. A run's maps have one."""

    def __repr__(self) -> str:
        known = self.values[np.isfinite(self.values) if self.kind != "label" else self.values > 0]
        unit = self.tags.get("unit", "1")
        span = "no data"
        if known.size:
            span = f"{float(known.min()):.4g} to {float(known.max()):.4g}" + ("" if unit in ("", "1") else f" {unit}")
        size = " x ".join(map(str, self.values.shape))
        crs = self.grid.crs if self.grid.crs.startswith("EPSG:") else ""
        facts = self.display.title, dates_of(self), f"{size} pixels", crs, span
        return f"<Map: {', '.join(filter(None, facts))}>"

    def _repr_png_(self) -> bytes | None:
        """A notebook shows a map of one band as its quick look."""
        from pinon.plotting.maps import quick_look_png

        return quick_look_png(self) if self.values.ndim == 2 else None

    @property
    def kind(self) -> str:
        """As in `Layer`. A phasor is mapped as its phase, in radians."""
        return self.tags.get("kind", "value")

    @property
    def display(self) -> Display:
        return _display_in(self.tags)

    @property
    def reference_point(self) -> tuple[float, float] | None:
        """The latitude and longitude around which the displacement was set to zero, if it was."""
        return reference_point_in(self.tags)

    def plot(
        self, axes: "Axes | None" = None, *, ax: "Axes | None" = None, band: int | None = None, **options: Any
    ) -> "Axes":
        """Draw it as its quick look is drawn, on these axes or on a new pyplot figure, and return the axes.

        Their x and y are the grid's: longitude and latitude, or metres. Of several bands, choose one, counted from 1.

        It takes matplotlib's `ax`, `cmap`, `norm`, `vmin`, `vmax`, `alpha` and `figsize`, and a `title` and
        `colorbar=False`. Limits are in the map's own unit, even where the bar shows millimetres. Other keywords,
        such as `zorder`, go to the image.
        """
        from pinon.plotting.maps import plot

        bands = self.values.reshape(-1, *self.grid.shape)
        if band is None and len(bands) == 1:
            band = 1
        if band is None or not 1 <= band <= len(bands):
            raise InputError(f"Choose one of this map's bands, from 1 to {len(bands)}, as in plot(band=1).")
        return plot(replace(self, values=bands[band - 1]), axes or ax, **options)

    def sample(self, lat_deg: ArrayLike, lon_deg: ArrayLike, *, components: "Map | None" = None) -> Float64:
        """The values at points: bilinear, but the nearest for labels, and round the circle for phase.

        NaN where the nearest pixel is outside or has no data. Bands, if there are several, come first.
        Given the `components` on the same grid, only pixels of the nearest one's component are blended.
        """
        row, column = np.nan_to_num(self.grid.pixel_at(lat_deg, lon_deg), nan=-2.0)
        nearest = self._pixels(np.floor(row + 0.5), np.floor(column + 0.5))
        if self.kind == "label":
            return nearest
        corners = [(np.floor(row) + down, np.floor(column) + across) for down in (0, 1) for across in (0, 1)]
        weights = [(1 - abs(row - i)) * (1 - abs(column - j)) for i, j in corners]
        values = [self._pixels(i, j) for i, j in corners]
        if components is not None:
            own = components._pixels(np.floor(row + 0.5), np.floor(column + 0.5))
            weights = [w * (components._pixels(i, j) == own) for w, (i, j) in zip(weights, corners, strict=True)]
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


def dates_of(shown: Map) -> str:
    """The dates that a map spans, as words for a title."""
    return printable(" to ".join(shown.tags[key] for key in ("reference_date", "secondary_date") if key in shown.tags))


def reference_tags(figures: Mapping[str, float]) -> dict[str, str]:
    """What maps say of their reference point, from the figures of a file of layers. Nothing if it has none."""
    if "reference_latitude_deg" not in figures:
        return {}
    return {
        "reference_point": f"{figures['reference_latitude_deg']:.6f}, {figures['reference_longitude_deg']:.6f}",
        **{
            key: f"{figures[key]:.7g}"
            for key in ("reference_radius_m", "reference_offset_m", "reference_component")
            if key in figures
        },
    }


def reference_point_in(tags: Mapping[str, str]) -> tuple[float, float] | None:
    try:
        latitude_deg, longitude_deg = map(float, tags.get("reference_point", "").split(","))
    except ValueError:  # There is none, or another program's map uses the key for something else.
        return None
    return latitude_deg, longitude_deg


def read_map(path: Path, longest_side: int | None = None) -> Map:
    """The whole map, or the finest of its overviews that has at most `longest_side` pixels each way."""
    header = read_header(path)
    whole, tags = header.grid, header.tags
    with _opened(path) as file:
        levels, level = len(file.overviews(1)), 0
    while longest_side is not None and level < levels and max(whole.shape) > longest_side * 2**level:
        level += 1
    with _opened(path, **({"overview_level": level - 1} if level else {})) as file:
        values = file.read(1) if file.count == 1 else file.read()
        if tags.get("kind") != "label" and file.nodata is not None and not np.isnan(file.nodata):
            values = np.where(values == file.nodata, np.float32(np.nan), values)  # Another program's map.
        # Each of Pinon's overviews halves the last from the same corner. GDAL's span the map exactly.
        transform = whole.coarsened(2**level).transform if "format_version" in tags else file.transform[:6]
        return Map(MapGrid(whole.crs, transform, file.shape), values, tags)


@dataclass(frozen=True)
class MapHeader:
    """All that a stored map holds but its pixels."""

    grid: MapGrid
    tags: Mapping[str, str]
    bands: tuple[str, ...]
    data_type: np.dtype[Any]


def read_header(path: Path) -> MapHeader:
    with _opened(path) as file:
        if file.crs is None:
            raise InputError(f"{path} is not georeferenced. Give a map from a run's geo folder.")
        grid = MapGrid(file.crs.to_string(), file.transform[:6], file.shape)
        return MapHeader(grid, _tags_of(file, path), file.descriptions, np.dtype(file.dtypes[0]))


def read_window(path: Path, rows: slice, columns: slice) -> Array:
    """Part of one of Pinon's maps: bands by rows by columns."""
    with _opened(path) as file:
        return np.asarray(file.read(window=((rows.start, rows.stop), (columns.start, columns.stop))))


def read_display(path: Path) -> Display:
    """How a map is shown, without reading its pixels."""
    with _opened(path) as file:
        return _display_in(_tags_of(file, path))


@contextmanager
def _opened(path: Path, **options: int) -> Iterator[Any]:
    import rasterio

    from pinon.io.raster import offline, open_dataset

    try:
        with offline(), open_dataset(path, "GTiff", **options) as file:
            yield file
    except rasterio.errors.RasterioError as error:
        cause = f"is damaged ({error.__cause__ or error})" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Run the job to its end first.") from error


def _is_format_1(tags: Mapping[str, str]) -> bool:
    return tags.get("format_version") == "1"


def _tags_of(file: Any, path: Path) -> dict[str, str]:
    tags: dict[str, str] = file.tags()
    return _as_tags(Display(**format_1_display(path.stem)).titled(path.stem)) | tags if _is_format_1(tags) else tags


def _as_tags(display: Display) -> dict[str, str]:
    return {key: str(value) for key, value in display.model_dump().items()}


def _display_in(tags: Mapping[str, str]) -> Display:
    try:
        return Display.model_validate_strings({key: tags[key] for key in Display.model_fields if key in tags})
    except ValueError:  # Another program's map may use these keys for something else.
        return Display()


@contextmanager
def create_map(
    path: Path, grid: MapGrid, layer: Layer, tags: Mapping[str, str] | None = None, bands: Sequence[str] = ()
) -> Iterator["CogWriter"]:
    """A map that is written tile by tile, and appears when the block ends. `bands` names several."""
    from pinon.io.cog import CogHeader, CogWriter

    own = {"unit": layer.unit, "meaning": layer.meaning, "kind": layer.kind}
    own |= _as_tags(layer.display.titled(path.stem))
    header = CogHeader(
        crs=grid.crs,
        transform=grid.transform,
        shape=grid.shape,
        bands=bands or (path.stem,),
        unit=layer.unit,
        tags={**(tags or {}), **own, "format_version": str(FORMAT_VERSION)},
        is_labels=layer.kind == "label",
        may_average=layer.kind == "value",
    )
    with CogWriter(path, header) as writer:
        yield writer
        writer.finish()


def write_map(
    path: Path,
    grid: MapGrid,
    values: Array,
    layer: Layer,
    tags: Mapping[str, str] | None = None,
    bands: Sequence[str] = (),
) -> None:
    """Store a map that is already in memory."""
    with create_map(path, grid, layer, tags, bands) as writer:
        for rows, columns in writer.tiles:
            writer.write(rows, columns, values[..., rows, columns])
