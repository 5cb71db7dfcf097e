"""The place and the viewing geometry of the multilooked cells, which are the same on every date."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, prod, sqrt
from pathlib import Path

import numpy as np

from pinon.arrays import Bool, Float64
from pinon.geometry.ellipsoid import dot, enu_axes, to_geodetic, unit
from pinon.geometry.grid import RadarGrid
from pinon.geometry.places import in_box
from pinon.geometry.region import Box
from pinon.products.layers import Layer, Layers, LayerSet, create_layers
from pinon.products.radar_pass import RadarPass
from pinon.products.terrain import Terrain
from pinon.signal.blocks import map_blocks, split
from pinon.signal.fields import between_nodes

_OVERVIEW_CELLS, _BLOCK_CELLS = 1_000_000, 250_000
# Between 33 nodes, even 1000 km of orbit sags by only 20 m, which turns a look vector by 2e-5.
_LOOK_NODES = 33, 5
# Single precision holds a place to a centimetre only if it is counted from the middle of the scene.
_PLACE_LAYERS = {
    "latitude": Layer(unit="degree", meaning="Latitude, less the figure latitude_deg", mapped=False),
    "longitude": Layer(unit="degree", meaning="Longitude, less the figure longitude_deg", mapped=False),
    "height": Layer(unit="m", meaning="Height above the WGS84 ellipsoid", mapped=False),
}
_LOOK_LAYERS = {
    f"look_{axis}": Layer(unit="1", meaning=f"The unit vector from the ground to the satellite: {axis}", mapped=False)
    for axis in ("east", "north", "up")
}
CELL_LAYERS = _PLACE_LAYERS | _LOOK_LAYERS


@dataclass(frozen=True)
class Ground:
    """The terrain under a multilooked grid, as one pass sees it."""

    grid: RadarGrid
    terrain: Terrain
    radar_pass: RadarPass
    region: Box | None = None
    stored: Layers | None = None
    """What `store` wrote, which spares working it out again."""

    def cells(self, lines: slice = slice(None), samples: slice = slice(None)) -> "Cells":
        """A window, or with a step in its slices, every few cells of one."""
        return Cells(self, lines, samples)

    @property
    def overview_window(self) -> tuple[slice, slice]:
        """Every cell of a small scene, and about a million evenly spaced ones of a large scene."""
        every = slice(None, None, ceil(sqrt(prod(self.grid.shape) / _OVERVIEW_CELLS)))
        return every, every

    @property
    def row_blocks(self) -> list[slice]:
        return split(self.grid.lines, max(_BLOCK_CELLS // self.grid.samples, 1))

    def store(self, path: Path) -> None:
        """Write each cell's place and look vector."""
        middle_m = self.grid.to_ground(self.grid.lines / 2, self.grid.samples / 2, 0.0)
        lat_deg, lon_deg, _ = map(float, to_geodetic(middle_m))
        figures = {"latitude_deg": lat_deg, "longitude_deg": lon_deg}
        with create_layers(path, LayerSet(grid=self.grid, layers=CELL_LAYERS, figures=figures)) as out:

            def fill(rows: slice) -> None:
                cells = self.cells(rows)
                place = cells.latitude_deg - lat_deg, _within_half_turn(cells.longitude_deg - lon_deg), cells.height_m
                for name, values in zip(CELL_LAYERS, (*place, *cells.look_enu), strict=True):
                    out[name][rows] = values.astype(np.float32)

            map_blocks(fill, self.row_blocks)


class Cells:
    """Arrays of lines by samples, in radar coordinates. Each is worked out when it is first used."""

    def __init__(self, ground: Ground, lines: slice, samples: slice) -> None:
        rows, columns = range(ground.grid.lines)[lines], range(ground.grid.samples)[samples]
        self._ground, self.grid = ground, ground.grid.thinned(rows, columns)
        self.window = tuple(slice(each.start, each.stop, each.step) for each in (rows, columns))
        """Where these cells lie in a layer."""
        self._s_m = self.grid.s_at(np.arange(len(rows)))[:, None]
        self._range_m = self.grid.range_at(np.arange(len(columns)))

    @property
    def latitude_deg(self) -> Float64:
        return self._geodetic[0]

    @property
    def longitude_deg(self) -> Float64:
        """From -180 to 180."""
        return self._geodetic[1]

    @cached_property
    def in_region(self) -> Bool:
        """Whether the maps show it. Users cannot judge, and so do not exclude, the ground beyond their `region`."""
        region = self._ground.region
        return in_box(region, self.latitude_deg, self.longitude_deg) if region else np.ones(self.grid.shape, bool)

    @property
    def height_m(self) -> Float64:
        """Above the WGS84 ellipsoid. Where there is no DEM there is no displacement, and it is about 0."""
        return self._geodetic[2]

    @cached_property
    def look_enu(self) -> Float64:
        """East, north and up of the unit vector from the ground to the satellite, along a first axis of three."""
        if stored := self._ground.stored:
            return np.array([stored[name][self.window] for name in _LOOK_LAYERS], np.float64)
        radar_pass, shape = self._ground.radar_pass, self.grid.shape
        lines, samples = (np.linspace(0, max(size - 1, 1), n) for size, n in zip(shape, _LOOK_NODES, strict=True))
        nodes_m = self.grid.orbit.to_ground(self.grid.s_at(lines)[:, None], self.grid.range_at(samples), 0.0)
        on_nodes_m = radar_pass.position_seeing(nodes_m)
        at = np.arange(shape[0]) / lines[1], np.arange(shape[1]) / samples[1]
        satellite_m = np.stack([between_nodes(on_nodes_m[..., axis], *at) for axis in range(3)], axis=-1)
        axes = enu_axes(self.latitude_deg, self.longitude_deg)
        return np.moveaxis(dot(axes, unit(satellite_m - self._xyz_m)[..., None, :]), -1, 0)

    @property
    def along_track_m(self) -> Float64:
        """From the scene's middle, in the flight direction."""
        whole = self._ground.grid
        return np.broadcast_to(self._s_m - whole.s_at(whole.lines / 2), self.grid.shape)

    @cached_property
    def across_track_m(self) -> Float64:
        """From the scene's middle, over the ground and away from the track."""
        whole, orbit = self._ground.grid, self.grid.orbit
        middle_m = orbit.cross_track(whole.range_at(whole.samples / 2), 0.0)
        away = np.sign(middle_m - orbit.c_m)
        return np.asarray(away * (orbit.cross_track(self._range_m, self._above_sphere_m) - middle_m))

    @cached_property
    def _above_sphere_m(self) -> Float64:
        return np.nan_to_num(self._ground.terrain.heights(self._s_m[:, 0], self._range_m)).astype(np.float64)

    @cached_property
    def _xyz_m(self) -> Float64:
        return self.grid.orbit.to_ground(self._s_m, self._range_m, self._above_sphere_m)

    @cached_property
    def _geodetic(self) -> tuple[Float64, Float64, Float64]:
        if (stored := self._ground.stored) is None:
            return to_geodetic(self._xyz_m)
        return *places_in(stored, self.window), stored["height"][self.window].astype(np.float64)


def places_in(stored: Layers, window: tuple[slice, ...]) -> tuple[Float64, Float64]:
    """The latitudes and longitudes of some of the cells that were stored."""
    figures = stored.description.figures
    lat_deg, lon_deg = (
        stored[name][window].astype(float) + figures[f"{name}_deg"] for name in ("latitude", "longitude")
    )
    return lat_deg, _within_half_turn(lon_deg)


def _within_half_turn(angle_deg: Float64) -> Float64:
    return (angle_deg + 180) % 360 - 180
