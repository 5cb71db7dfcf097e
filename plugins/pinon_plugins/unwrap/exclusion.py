"""The cells that a job's `mask` and `faults` keep from the unwrapper."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import shapely
from pydantic import BeforeValidator, Discriminator, Tag, model_validator
from scipy.spatial import KDTree

from pinon import (
    Area,
    InputError,
    JobPath,
    Layer,
    LayerSet,
    Lines,
    Model,
    RadarGrid,
    create_layers,
    journal,
    open_raster,
    open_terrain,
)
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.region import Box
from pinon.geometry.vector_files import WKT_START
from pinon.io.layout import EXCLUDED
from pinon.kit import Array, Bool, Float64, map_blocks, split, to_geodetic, with_halo

MASKED, ON_FAULT = 1, 2
_LAYERS = {"excluded": Layer(kind="label", unit="class", meaning="1 masked, 2 on a fault", mapped=False)}
_BEYOND, _NO_DATA, _ZERO, _SET = range(4)
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?", re.I)
_PROBES = 200  # along each side of the image
_BLOCK_CELLS = 250_000
_VECTOR_SUFFIXES = ".geojson", ".json", ".kml", ".kmz", ".wkt", ".shp"
_POINTS_PER_CELL = 8  # along a fault, so that its distance from a cell errs by under a sixteenth of one


class MaskRaster(Model):
    """A georeferenced raster. Ground beyond its edge is kept."""

    path: JobPath
    """Cells where it is not zero are left out. No data counts as zero."""
    invert: bool = False
    """Leave out the cells where it is zero, as for a raster that marks the land."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | os.PathLike) else value

    @property
    def sources(self) -> list[Path]:
        return [self.path]

    @model_validator(mode="after")
    def _check_georeferenced(self) -> Self:
        """When the job is read, and so before the heavy work."""
        try:
            with open_raster(self.path, "a mask") as raster:
                is_placed = raster.count and raster.crs is not None and not raster.transform.is_identity
        except InputError as error:
            raise ValueError(str(error)) from None  # So that pydantic adds the key's place.
        if not is_placed:
            raise ValueError(f"{self.path} is not a georeferenced raster. Give a GeoTIFF that has a CRS")
        return self

    def contains(self, latitude_deg: Float64, longitude_deg: Float64) -> Bool:
        """Whether each place is left out, by its nearest pixel."""
        values = self.values_at(latitude_deg, longitude_deg)
        return np.isin(values, (_ZERO, _NO_DATA)) if self.invert else np.asarray(values == _SET)

    def values_at(self, latitude_deg: Float64, longitude_deg: Float64) -> Array:
        """Which of the four kinds each place's nearest pixel is."""
        kinds = np.full(latitude_deg.shape, _BEYOND, np.uint8)
        with open_raster(self.path, "a mask") as raster:
            lattice = MapGrid(raster.crs.to_wkt(), raster.transform[:6], raster.shape)
            row, column = np.add(lattice.pixel_at(latitude_deg, longitude_deg), 0.5)
            inside = (row >= 0) & (row < raster.height) & (column >= 0) & (column < raster.width)
            if inside.any():
                rows, columns = row[inside].astype(int), column[inside].astype(int)
                window = (rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1)
                values = raster.read(1, window=window, masked=True)[rows - rows.min(), columns - columns.min()]
                is_absent = np.ma.getmaskarray(values) | np.isnan(values.data)
                kinds[inside] = np.select([is_absent, values.data == 0], [_NO_DATA, _ZERO], _SET)
        return kinds


def _form(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        is_drawn = WKT_START.match(str(value)) or str(value).lower().endswith(_VECTOR_SUFFIXES)
        return "area" if is_drawn else "raster"
    return "raster" if isinstance(value, dict | MaskRaster) else "area"


def _as_list(value: Any) -> Any:
    """A list that starts with a number is one box. In an XML job, numbers are text."""
    if isinstance(value, list | tuple) and not (value and _NUMBER.fullmatch(str(value[0]))):
        return value
    return () if value is None else [value]


Mask = Annotated[Annotated[Area, Tag("area")] | Annotated[MaskRaster, Tag("raster")], Discriminator(_form)]
Masks = Annotated[tuple[Mask, ...], BeforeValidator(_as_list)]
Faults = Annotated[tuple[Lines, ...], BeforeValidator(_as_list)]


def store_excluded(
    into: Path, *, terrain: Path, grid: RadarGrid, masks: Sequence[Area | MaskRaster], faults: Sequence[Lines]
) -> None:
    """Put the masks and the faults in radar coordinates, once for all pairs."""
    with open_terrain(terrain) as ground:

        def places(lines: Array, samples: Array) -> tuple[Float64, Float64]:
            s_m, range_m = grid.s_at(lines), grid.range_at(samples)
            heights_m = np.nan_to_num(ground.heights(s_m, range_m)).astype(np.float64)
            return to_geodetic(grid.orbit.to_ground(s_m[:, None], range_m, heights_m))[:2]

        write_excluded(into, grid, places, masks, faults)


def write_excluded(
    into: Path,
    grid: RadarGrid | MapGrid,
    places: Callable[[Array, Array], tuple[Float64, Float64]],
    masks: Sequence[Area | MaskRaster],
    faults: Sequence[Lines],
) -> None:
    """`places` gives the latitudes and longitudes at every crossing of some rows and columns."""
    lines, samples = grid.shape
    with create_layers(into / EXCLUDED, LayerSet(grid=grid, layers=_LAYERS)) as out:

        def fill(rows: slice) -> list[bool]:
            wide, trim = with_halo(rows, 1, lines)
            lat, lon = places(np.arange(wide.start, wide.stop), np.arange(samples))
            covered = [mask.contains(lat, lon) for mask in masks]
            masked = np.any([np.zeros(lat.shape, bool), *covered], axis=0)
            crossed = on_lines(lat, lon, faults) if faults else np.zeros_like(masked)
            out["excluded"][rows] = np.select([crossed, masked], [ON_FAULT, MASKED])[trim]
            return [*(bool(each.any()) for each in covered), *[bool(crossed.any())] * len(faults)]

        touched = np.any(map_blocks(fill, split(lines, max(_BLOCK_CELLS // samples, 1))), axis=0)
        lat, lon = places(*(np.arange(0, size, max(size // _PROBES, 1)) for size in grid.shape))
    given = [("mask", mask) for mask in masks] + [("faults", fault) for fault in faults]
    for (key, each), is_touched in zip(given, touched, strict=True):
        if not is_touched:
            tell_of_miss(key, each, lat, lon)


def tell_of_miss(key: str, given: Area | Lines | MaskRaster, lat: Float64, lon: Float64) -> None:
    """A water mask may rightly miss an inland scene, so only a sign of a mistake makes it a warning."""
    name = given.sources[0].name if given.sources else "An entry"
    finding = f'{name} in "{key}" leaves out nothing of the image.'
    if not isinstance(given, MaskRaster) and given.touches_if_swapped(Box.around(lat, lon)):
        journal.warn(f"{finding} It would with latitude and longitude swapped. Check their order.")
    elif isinstance(given, MaskRaster) and {_ZERO, _NO_DATA} <= set(np.unique(given.values_at(lat, lon))):
        journal.warn(f"{finding} It holds only zero and no data there. If no data marks water, unset that value.")
    else:
        journal.note(f"{finding} If it should, check its coordinates.")


def on_lines(lat: Float64, lon: Float64, faults: Sequence[Lines]) -> Bool:
    """A band of cells with no gap: of any two neighbours that a line parts, at least the nearer one."""
    middle_lat, middle_lon = float(lat.mean()), float(lon.flat[0])
    squeeze = np.cos(np.radians(middle_lat))
    cells = np.stack([((lon - middle_lon + 180) % 360 - 180) * squeeze, lat], axis=-1)
    reach = np.zeros(lat.shape)
    for axis in 0, 1:
        half_step = np.moveaxis(np.linalg.norm(np.diff(cells, axis=axis), axis=-1), axis, 0) / 2
        for ends in np.moveaxis(reach, axis, 0)[:-1], np.moveaxis(reach, axis, 0)[1:]:
            np.maximum(ends, half_step, out=ends)
    spacing = 2 * float(np.median(reach)) / _POINTS_PER_CELL
    drawn = []
    for line_lat, line_lon in (part for fault in faults for part in fault.parts):
        east = line_lon - middle_lon
        drawn.append(np.column_stack([(east - 360 * round(east.mean() / 360)) * squeeze, line_lat]))
    corners = cells.min(axis=(0, 1)) - reach.max(), cells.max(axis=(0, 1)) + reach.max()
    near = shapely.clip_by_rect(shapely.MultiLineString(drawn), *np.concatenate(corners))
    if near.is_empty or not spacing:
        return np.zeros(lat.shape, np.bool_)
    points = shapely.get_coordinates(shapely.segmentize(near, spacing))
    distance = KDTree(points).query(cells, distance_upper_bound=float(reach.max()) + spacing)[0]
    return np.asarray(distance <= reach + spacing / 2)
