"""The geocoding lookup: each map pixel's line and sample in the image, computed or read from a stack's file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from pinon.arrays import Array
from pinon.geometry.dem import Dem
from pinon.geometry.grid import RadarGrid
from pinon.geometry.lattice import Lattice
from pinon.io.tiff import TILE
from pinon.model import Model
from pinon.products.layers import Display, Layer
from pinon.products.radar_pass import RadarPass
from pinon.products.store import create_hdf5, open_hdf5
from pinon_plugins.geocode.draping import DrapedWindow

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


class Lookup(Protocol):
    @property
    def grid(self) -> Lattice:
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
    grid: Lattice
    cells: RadarGrid
    dem: Dem
    radar_pass: RadarPass

    @property
    def layers(self) -> dict[str, Layer]:
        return {"height": HEIGHT, "los_enu": LOS_ENU}

    def locate(self, rows: slice, columns: slice) -> dict[str, Array]:
        if (window := DrapedWindow.of(self.dem, self.grid.window(rows, columns))) is None:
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

    def __init__(self, grid: Lattice, file: Any, description: LookupDescription, radar_pass: RadarPass) -> None:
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
            window = DrapedWindow.at(self.grid.window(rows, columns), self._rasters["height"][rows, columns])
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
def open_lookup(path: Path, grid: Lattice, radar_pass: RadarPass) -> Iterator[StoredLookup]:
    """For a pair whose reference is this pass."""
    with open_hdf5(path, LookupDescription) as (file, description):
        yield StoredLookup(grid, file, description, radar_pass)
