"""All of a run's maps for one window of the grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pinon.arrays import Array, Float64
from pinon.components.geocoder import Geocoder
from pinon.geometry.grid import RadarGrid
from pinon.products.layers import Layer, Layers
from pinon.signal.blocks import split
from pinon_plugins.geocode.geocoders import NearestGeocoder
from pinon_plugins.geocode.lookup import LINE, SAMPLE, Lookup
from pinon_plugins.geocode.resampling import no_data

# At a coarse posting a tile spans much ground. It is mapped in pieces, to bound what is read at once.
_LONGEST_PIECE_M = 16_000.0
# Cells read beyond those that a window falls on, for a geocoder with a wider kernel than the bilinear.
_HALO = 8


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
