"""All of a run's maps for one window of the grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pinon.arrays import Array, Float64
from pinon.components.geocoder import Geocoder
from pinon.geometry.dem import Dem
from pinon.geometry.grid import RadarGrid
from pinon.geometry.lattice import Lattice
from pinon.products.layers import Display, Layer, Layers
from pinon.products.radar_pass import RadarPass
from pinon.signal.blocks import split
from pinon_plugins.geocode.geocoders import NearestGeocoder
from pinon_plugins.geocode.lookup import DrapedWindow
from pinon_plugins.geocode.resampling import no_data

HEIGHT = Layer(
    unit="m",
    meaning="Height of the terrain above the WGS84 ellipsoid",
    display=Display(colour_scale="span", rank=80, supporting=True),
)
LOS_ENU = Layer(unit="1", meaning="East, north and up of the unit vector from the ground to the satellite")

# At a coarse posting a tile spans much ground. It is mapped in pieces, to bound what is read at once.
_LONGEST_PIECE_M = 16_000.0
# Cells read beyond those that a window falls on, for a geocoder with a wider kernel than the bilinear.
_HALO = 8


@dataclass(frozen=True)
class Mapper:
    """Geocodes files of layers. The first of them sets the footprint."""

    layer_files: Sequence[Layers]
    radar_pass: RadarPass
    dem: Dem
    geocoder: Geocoder

    @property
    def layers(self) -> dict[str, Layer]:
        """What is mapped, by name. Of two layers with one name, the later file's counts."""
        of_files = {name: layer for layers in self.layer_files for name, layer in _mapped(layers).items()}
        return {**of_files, "height": HEIGHT, "los_enu": LOS_ENU}

    def map(self, grid: Lattice) -> dict[str, Array]:
        """The layers that have data in this window."""
        size = max(int(_LONGEST_PIECE_M / grid.row_spacing_m), 8)
        if max(grid.shape) <= size:
            return self._map_piece(grid)
        maps: dict[str, Array] = {}
        for rows, columns in product(*(split(length, size) for length in grid.shape)):
            for name, values in self._map_piece(grid.window(rows, columns)).items():
                if name not in maps:
                    maps[name] = np.full(values.shape[:-2] + grid.shape, no_data(values.dtype))
                maps[name][..., rows, columns] = values
        return maps

    def _map_piece(self, grid: Lattice) -> dict[str, Array]:
        if (window := DrapedWindow.of(self.dem, grid)) is None:
            return {}
        first = self.layer_files[0].grid
        line, sample = window.in_radar(first)
        in_azimuth = (line >= -0.5) & (line < first.lines - 0.5)
        in_range = (sample >= -0.5) & (sample < first.samples - 0.5)
        unseen = ~(in_azimuth & in_range)
        if unseen.all():
            return {}
        window.heights_m[unseen] = line[unseen] = sample[unseen] = np.nan
        maps: dict[str, Array] = {}
        for layers in self.layer_files:
            maps |= self._resample(layers, *_regridded(line, sample, first, layers.grid))
        return {**maps, "height": window.heights_m, "los_enu": window.look_vectors(self.radar_pass)}

    def _resample(self, layers: Layers, line: Float64, sample: Float64) -> dict[str, Array]:
        lines, samples = _needed(line, layers.grid.lines), _needed(sample, layers.grid.samples)
        if lines.start >= lines.stop or samples.start >= samples.stop:
            return {}
        line, sample = line - lines.start, sample - samples.start
        if dividing := [name for name, layer in layers.description.layers.items() if layer.divides]:
            regions = layers[dividing[0]][lines, samples]
        else:
            regions = np.zeros((lines.stop - lines.start, samples.stop - samples.start), np.uint16)
        return {
            name: (NearestGeocoder() if layer.kind == "label" else self.geocoder).resample(
                layers[name][lines, samples], line, sample, regions
            )
            for name, layer in _mapped(layers).items()
        }


def _mapped(layers: Layers) -> dict[str, Layer]:
    return {name: layer for name, layer in layers.description.layers.items() if layer.mapped}


def _regridded(line: Float64, sample: Float64, old: RadarGrid, new: RadarGrid) -> tuple[Float64, Float64]:
    """The same places, as lines and samples of another grid."""
    return (line, sample) if new == old else (new.line_at(old.s_at(line)), new.sample_at(old.range_at(sample)))


def _needed(indices: Float64, length: int) -> slice:
    """The part of an axis to read for these fractional indices."""
    first, last = int(np.fmin.reduce(indices, axis=None)), int(np.fmax.reduce(indices, axis=None))
    return slice(max(first - _HALO, 0), min(last + _HALO + 2, length))
