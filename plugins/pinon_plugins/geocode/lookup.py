"""The geocoding lookup (each map pixel's line and sample in the image), and the resampling of layers by it.

The geometry is exact at nodes at most 400 m apart, each at three heights. Between them it is linear in
position and quadratic in height. Range curves by about 1 / R, so the error is 400^2 / 8R: 3 cm.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from pinon import Display, Geocoder, Layer, Layers, Model, RadarGrid, RadarPass
from pinon.geometry.dem import Dem
from pinon.geometry.ellipsoid import enu_axes
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.region import Box
from pinon.io.cog import TILE
from pinon.kit import Array, Float32, Float64, kernel, split, to_xyz
from pinon.products.store import create_hdf5, open_hdf5
from pinon.signal.bicubic import bicubic_at
from pinon_plugins.geocode.geocoders import NearestGeocoder
from pinon_plugins.geocode.resampling import no_data

_NODE_SPACING_M = 400.0
# A unit vector curves by about 1 / R^2, so these nodes keep it to 4e-6.
_LOOK_NODE_SPACING_M = 4000.0
# Rounded to this, a thousandth of a degree, the look vectors compress to very little.
_LOOK_QUANTUM = 2.0**-16
# The nodes lie this far above and below the middle height, which spans the relief of one window.
_HEIGHT_SPAN_M = 2000.0
# At a coarse posting a tile spans much ground. It is mapped in pieces, to bound what is read at once.
_LONGEST_PIECE_M = 16_000.0
# Cells read beyond those that a window falls on, for a geocoder with a wider kernel than the bilinear.
_HALO = 8

HEIGHT = Layer(
    unit="m",
    meaning="Height of the terrain above the WGS84 ellipsoid",
    display=Display(colour_scale="span", rank=80, supporting=True),
)
LOS_ENU = Layer(unit="1", meaning="East, north and up of the unit vector from the ground to the satellite")

# No layer can have these names.
LINE, SAMPLE = "/line", "/sample"

# A pair whose line of sight is farther than this from the stack's has look vectors of its own. That is a baseline
# of 1.5 km, and misplaces up to 1.7 mm of each metre of motion.
_SHARED_LOOK_RAD = np.radians(0.1)


@dataclass(frozen=True)
class Geo2Rdr:
    """A window of a map's grid, draped on the DEM."""

    grid: MapGrid
    heights_m: Float32
    middle_m: float
    """A height amid the window's, about which the geometry is expanded."""

    @classmethod
    def of(cls, dem: Dem, grid: MapGrid) -> Self | None:
        """None if the DEM covers none of it."""
        step, lat, lon = _nodes(grid, _NODE_SPACING_M)
        patch = dem.patch(Box.around(lat, lon))
        level = np.zeros(grid.shape, np.float32)
        row, column = (_expand(index[None], step, level, np.empty(grid.shape)) for index in patch.pixel_at(lat, lon))
        return cls.at(grid, bicubic_at(patch.heights_m, row, column).astype(np.float32))

    @classmethod
    def at(cls, grid: MapGrid, heights_m: Float32) -> Self | None:
        """None if no height is known."""
        lowest, highest = np.fmin.reduce(heights_m, axis=None), np.fmax.reduce(heights_m, axis=None)
        return None if np.isnan(lowest) else cls(grid, heights_m, float(lowest + highest) / 2)

    def in_radar(self, radar: RadarGrid) -> tuple[Float64, Float64]:
        """The line and sample of each pixel."""
        step, lat, lon = _nodes(self.grid, _NODE_SPACING_M)
        lines, samples = radar.to_radar(self._column_of_points(lat, lon))
        return self._at_pixels(lines, step, np.float64), self._at_pixels(samples, step, np.float64)

    def look_vectors(self, radar_pass: RadarPass) -> Float32:
        """East, north and up of the unit vector from each pixel to the satellite."""
        step, lat, lon = _nodes(self.grid, _LOOK_NODE_SPACING_M)
        toward_satellite = radar_pass.line_of_sight(self._column_of_points(lat, lon))
        local = np.einsum("...ij,h...j->ih...", enu_axes(lat, lon), toward_satellite) / _LOOK_QUANTUM
        vectors = np.stack([self._at_pixels(part, step, np.float32) for part in local])
        np.rint(vectors, out=vectors)
        vectors *= _LOOK_QUANTUM
        return vectors

    def _column_of_points(self, lat: Float64, lon: Float64) -> Float64:
        """Below, at and above the middle height."""
        return to_xyz(lat, lon, self.middle_m + _HEIGHT_SPAN_M * np.array([-1, 0, 1])[:, None, None])

    def _at_pixels(self, at_three_heights: Float64, step: int, data_type: type) -> Array:
        """The parabola through each node's three values, as a polynomial in height, at each pixel's height."""
        low, middle, high = at_three_heights
        slope, curve = (high - low) / (2 * _HEIGHT_SPAN_M), (high + low - 2 * middle) / (2 * _HEIGHT_SPAN_M**2)
        h = self.middle_m
        about_zero = np.stack([middle - slope * h + curve * h * h, slope - 2 * curve * h, curve])
        return _expand(about_zero, step, self.heights_m, np.empty(self.grid.shape, data_type))


def _nodes(grid: MapGrid, spacing_m: float) -> tuple[int, Float64, Float64]:
    """The pixels from node to node, and the nodes' latitudes and longitudes."""
    step = min(max(int(spacing_m / grid.row_spacing_m), 1), max(grid.shape))
    return step, *grid.lat_lon(*np.indices([math.ceil(size / step) + 1 for size in grid.shape]) * step)


@kernel
def _expand(coefficients: Float64, step: int, heights: Float32, result: Array) -> Array:
    """A polynomial in height at each pixel. Its coefficients, constant first, are given at the nodes."""
    terms, _, nodes = coefficients.shape
    along = np.zeros((3, nodes))
    for row in range(heights.shape[0]):
        above, down = row // step, row % step / step
        for term in range(terms):
            for node in range(nodes):
                upper, lower = coefficients[term, above, node], coefficients[term, above + 1, node]
                along[term, node] = upper + down * (lower - upper)
        for node in range(nodes - 1):
            a, b, c = along[0, node], along[1, node], along[2, node]
            da, db, dc = along[0, node + 1] - a, along[1, node + 1] - b, along[2, node + 1] - c
            first = node * step
            for k in range(min(step, heights.shape[1] - first)):
                h, across = heights[row, np.uint64(first + k)], k / step
                result[row, np.uint64(first + k)] = a + h * (b + h * c) + across * (da + h * (db + h * dc))
    return result


class Lookup(Protocol):
    @property
    def grid(self) -> MapGrid:
        """The maps'."""

    @property
    def cells(self) -> RadarGrid:
        """The image's."""

    @property
    def layers(self) -> dict[str, Layer]:
        """The maps of geometry that it gives."""

    def locate(self, rows: slice, columns: slice) -> dict[str, Array]:
        """LINE, SAMPLE and its layers, all NaN outside the image. Nothing if the whole window is outside."""


@dataclass(frozen=True)
class ComputedLookup:
    grid: MapGrid
    cells: RadarGrid
    dem: Dem
    radar_pass: RadarPass

    @property
    def layers(self) -> dict[str, Layer]:
        return {"height": HEIGHT, "los_enu": LOS_ENU}

    def locate(self, rows: slice, columns: slice) -> dict[str, Array]:
        if (window := Geo2Rdr.of(self.dem, self.grid.window(rows, columns))) is None:
            return {}
        line, sample = window.in_radar(self.cells)
        in_azimuth = (line >= -0.5) & (line < self.cells.lines - 0.5)
        in_range = (sample >= -0.5) & (sample < self.cells.samples - 0.5)
        unseen = ~(in_azimuth & in_range)
        if unseen.all():
            return {}
        window.heights_m[unseen] = line[unseen] = sample[unseen] = np.nan
        return {LINE: line, SAMPLE: sample, "height": window.heights_m, "los_enu": window.look_vectors(self.radar_pass)}


class LookupDescription(Model):
    cells: RadarGrid
    radar_pass: RadarPass
    """The one whose look vectors are shared."""


class StoredLookup:
    """A stack's. Single precision holds a line to 4 cm along a frame, and to 30 cm along ten."""

    def __init__(self, grid: MapGrid, file: Any, description: LookupDescription, radar_pass: RadarPass) -> None:
        self.grid, self.cells, self._radar_pass = grid, description.cells, radar_pass
        self._rasters = {name: file[name] for name in (LINE, SAMPLE, "height")}
        centre = self.cells.to_ground(self.cells.lines / 2, self.cells.samples / 2, 0.0)
        apart_rad = np.linalg.norm(radar_pass.line_of_sight(centre) - description.radar_pass.line_of_sight(centre))
        self.layers = {"los_enu": LOS_ENU} if apart_rad > _SHARED_LOOK_RAD else {}

    def locate(self, rows: slice, columns: slice) -> dict[str, Array]:
        located = {name: self._rasters[name][rows, columns].astype(np.float64) for name in (LINE, SAMPLE)}
        if np.isnan(located[LINE]).all():
            return {}
        if self.layers:
            window = Geo2Rdr.at(self.grid.window(rows, columns), self._rasters["height"][rows, columns])
            assert window is not None, "a pixel with a line has a height"
            located["los_enu"] = window.look_vectors(self._radar_pass)
        return located

    def write(self, rows: slice, columns: slice, located: Mapping[str, Array]) -> None:
        for name, raster in self._rasters.items():
            raster[rows, columns] = located[name].astype(np.float32)


@contextmanager
def create_lookup(path: Path, computed: ComputedLookup) -> Iterator[StoredLookup]:
    """An empty one. Tiles that are never written take no room."""
    description = LookupDescription(cells=computed.cells, radar_pass=computed.radar_pass)
    shape = computed.grid.shape
    with create_hdf5(path, description) as file:
        for name in LINE, SAMPLE, "height":
            chunks = tuple(min(TILE, length) for length in shape)
            file.create_dataset(name, shape, np.float32, chunks=chunks, fillvalue=np.nan)
        yield StoredLookup(computed.grid, file, description, computed.radar_pass)


@contextmanager
def open_lookup(path: Path, grid: MapGrid, radar_pass: RadarPass | None) -> Iterator[StoredLookup]:
    """For a pair whose reference is this pass, or else for the stack as a whole."""
    with open_hdf5(path, LookupDescription) as (file, description):
        yield StoredLookup(grid, file, description, radar_pass or description.radar_pass)


@dataclass(frozen=True)
class Mapper:
    """Geocodes files of layers."""

    layer_files: Sequence[Layers]
    lookup: Lookup
    geocoder: Geocoder

    @property
    def layers(self) -> dict[str, Layer]:
        """What is mapped, by name. Of two layers with one name, the later file's counts."""
        of_files = {name: layer for layers in self.layer_files for name, layer in _mapped(layers).items()}
        return {**of_files, **self.lookup.layers}

    def bands(self, name: str) -> Sequence[str]:
        """The names of a map's bands, if it has several."""
        if self.layers[name].by_date:
            return next(layers.description.dates for layers in reversed(self.layer_files) if name in layers.rasters)
        return ("east", "north", "up") if name == "los_enu" else ()

    def map(self, rows: slice, columns: slice) -> dict[str, Array]:
        """The layers that have data in this window, and with them each pixel's LINE and SAMPLE."""
        size = max(int(_LONGEST_PIECE_M / self.lookup.grid.row_spacing_m), 8)
        shape = rows.stop - rows.start, columns.stop - columns.start
        if max(shape) <= size:
            return self._map_piece(rows, columns)
        maps: dict[str, Array] = {}
        for down, across in product(split(rows.stop, size, rows.start), split(columns.stop, size, columns.start)):
            top, left = down.start - rows.start, across.start - columns.start
            for name, values in self._map_piece(down, across).items():
                if name not in maps:
                    maps[name] = np.full(values.shape[:-2] + shape, no_data(values.dtype))
                maps[name][..., top : top + size, left : left + size] = values
        return maps

    def _map_piece(self, rows: slice, columns: slice) -> dict[str, Array]:
        if not (located := self.lookup.locate(rows, columns)):
            return {}
        maps: dict[str, Array] = {}
        for layers in self.layer_files:
            maps |= self._resample(layers, *_regridded(located[LINE], located[SAMPLE], self.lookup.cells, layers.grid))
        return maps | located

    def _resample(self, layers: Layers, line: Float64, sample: Float64) -> dict[str, Array]:
        lines, samples = _needed(line, layers.grid.lines), _needed(sample, layers.grid.samples)
        if lines.start >= lines.stop or samples.start >= samples.stop:
            return {}
        line, sample = line - lines.start, sample - samples.start
        if dividing := [name for name, layer in layers.description.layers.items() if layer.divides]:
            regions = layers[dividing[0]][lines, samples]
        else:
            regions = np.zeros((lines.stop - lines.start, samples.stop - samples.start), np.uint16)
        maps = {}
        for name, layer in _mapped(layers).items():
            geocoder, values = NearestGeocoder() if layer.kind == "label" else self.geocoder, layers[name]
            planes = values[:, lines, samples] if layer.by_date else [values[lines, samples]]
            bands = [geocoder.resample(plane, line, sample, regions) for plane in planes]
            maps[name] = np.stack(bands) if layer.by_date else bands[0]
        return maps


def _mapped(layers: Layers) -> dict[str, Layer]:
    return {name: layer for name, layer in layers.description.layers.items() if layer.mapped}


def _regridded(line: Float64, sample: Float64, old: RadarGrid, new: RadarGrid) -> tuple[Float64, Float64]:
    """The same places, as lines and samples of another grid."""
    return (line, sample) if new == old else (new.line_at(old.s_at(line)), new.sample_at(old.range_at(sample)))


def _needed(indices: Float64, length: int) -> slice:
    """The part of an axis to read for these fractional indices."""
    first, last = int(np.fmin.reduce(indices, axis=None)), int(np.fmax.reduce(indices, axis=None))
    return slice(max(first - _HALO, 0), min(last + _HALO + 2, length))
