"""An unwrapped pair as a correction is given it: the displacement, with the place and geometry of each pixel."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from math import ceil, prod, sqrt
from typing import Self

import numpy as np

from pinon.arrays import Array, Bool, Float32, Float64
from pinon.geometry.ellipsoid import dot, enu_axes, to_geodetic, unit
from pinon.geometry.grid import RadarGrid
from pinon.geometry.places import in_box
from pinon.geometry.region import Box
from pinon.insar.pair import Pair
from pinon.products.layers import Layers, load_layers
from pinon.products.radar_pass import RadarPass
from pinon.products.run_folder import RunFolder
from pinon.products.terrain import Terrain
from pinon.signal.fields import between_nodes

_OVERVIEW_PIXELS = 1_000_000
# Between 33 nodes, even 1000 km of orbit sags by only 20 m, which turns a look vector by 2e-5.
_LOOK_NODES = 33, 5


@dataclass(frozen=True)
class UnwrappedPair:
    """A pair may not fit in memory, so fit to its `overview`, or read windows with `pixels`."""

    reference: RadarPass
    secondary: RadarPass
    displacement: Layers
    """`los_displacement` and `components`, after any earlier corrections."""
    interferogram: Layers
    terrain: Terrain
    open_images: Callable[[], Pair]
    """Gives the two SLCs, coregistered. Only a correction whose `reads_images` is true may call it."""
    region: Box | None = None
    """The job's. The images reach beyond it, but the maps do not."""

    @classmethod
    def of(cls, run: RunFolder) -> Self:
        """A finished pair, before any of its corrections."""

        def open_images() -> Pair:
            reference, secondary = map(run.slc, run.passes)
            return Pair(reference, secondary, run.terrain).aligned(run.alignment)

        unwrapped, region = load_layers(run.file(run.scope.unwrapped)), run.job.get("region")
        return cls(*run.pair, unwrapped, run.interferogram, run.terrain, open_images, Box(*region) if region else None)

    @property
    def grid(self) -> RadarGrid:
        """Multilooked."""
        return self.displacement.grid

    @property
    def times(self) -> tuple[datetime, datetime]:
        """Of the reference and the secondary, in UTC."""
        return self.reference.time, self.secondary.time

    @property
    def wavelength_m(self) -> float:
        return self.reference.acquisition.radar.wavelength_m

    def pixels(self, lines: slice = slice(None), samples: slice = slice(None)) -> "Pixels":
        """A window, or with a step in its slices, every few pixels of one."""
        return Pixels(self, range(self.grid.lines)[lines], range(self.grid.samples)[samples])

    @cached_property
    def overview(self) -> "Pixels":
        """Every pixel of a small scene, and about a million evenly spaced ones of a large scene."""
        every = slice(None, None, ceil(sqrt(prod(self.grid.shape) / _OVERVIEW_PIXELS)))
        return self.pixels(every, every)


class Pixels:
    """Arrays of lines by samples, in radar coordinates. Each is worked out when it is first used."""

    def __init__(self, pair: UnwrappedPair, lines: range, samples: range) -> None:
        self._pair = pair
        self._window = tuple(slice(each.start, each.stop, each.step) for each in (lines, samples))
        self.grid = pair.grid.thinned(lines, samples)
        self._s_m = self.grid.s_at(np.arange(len(lines)))[:, None]
        self._range_m = self.grid.range_at(np.arange(len(samples)))

    @cached_property
    def displacement_m(self) -> Float32:
        """Positive toward the satellite, and NaN where it is unknown."""
        return np.array(self._pair.displacement["los_displacement"][self._window])

    @cached_property
    def components(self) -> Array:
        """0 where there is no displacement, and 1 in the largest component. Each has a constant of its own."""
        return np.array(self._pair.displacement["components"][self._window])

    @cached_property
    def coherence(self) -> Float32:
        return np.asarray(self._pair.interferogram["coherence"][self._window])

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
        region = self._pair.region
        return in_box(region, self.latitude_deg, self.longitude_deg) if region else np.ones(self.grid.shape, bool)

    @property
    def height_m(self) -> Float64:
        """Above the WGS84 ellipsoid. Where there is no DEM there is no displacement, and it is about 0."""
        return self._geodetic[2]

    @cached_property
    def look_enu(self) -> Float64:
        """East, north and up of the unit vector from the ground to the satellite, along a first axis of three."""
        radar_pass, shape = self._pair.reference, self.grid.shape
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
        whole = self._pair.grid
        return np.broadcast_to(self._s_m - whole.s_at(whole.lines / 2), self.grid.shape)

    @cached_property
    def across_track_m(self) -> Float64:
        """From the scene's middle, over the ground and away from the track."""
        whole, orbit = self._pair.grid, self.grid.orbit
        middle_m = orbit.cross_track(whole.range_at(whole.samples / 2), 0.0)
        away = np.sign(middle_m - orbit.c_m)
        return np.asarray(away * (orbit.cross_track(self._range_m, self._above_sphere_m) - middle_m))

    @cached_property
    def _above_sphere_m(self) -> Float64:
        return np.nan_to_num(self._pair.terrain.heights(self._s_m[:, 0], self._range_m)).astype(np.float64)

    @cached_property
    def _xyz_m(self) -> Float64:
        return self.grid.orbit.to_ground(self._s_m, self._range_m, self._above_sphere_m)

    @cached_property
    def _geodetic(self) -> tuple[Float64, Float64, Float64]:
        return to_geodetic(self._xyz_m)


def about_component_means(values: Array, components: Array) -> Array:
    """The values less the mean of their own component, whose constant is arbitrary. NaN outside the components."""
    labels = np.where(np.isfinite(values), components, 0)
    means = np.bincount(labels.ravel(), np.nan_to_num(values).ravel()) / np.maximum(np.bincount(labels.ravel()), 1)
    return np.where(labels > 0, values - means[labels], np.nan)
