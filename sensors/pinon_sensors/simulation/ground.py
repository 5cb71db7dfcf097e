"""The true ground. A place is metres east and north, in the plane that touches the scene's centre."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Bool, Float64
from pinon.geometry.ellipsoid import FLATTENING, SEMI_MAJOR_M, dot, enu_axes, norm, to_xyz, unit
from pinon_sensors.simulation.modes import MODES
from pinon_sensors.simulation.orbits import state_abeam
from pinon_sensors.simulation.scene import Reflector, Scene

_SEMI_AXES_M = SEMI_MAJOR_M * np.array([1, 1, 1 - FLATTENING])


class _Waves(NamedTuple):
    """A random surface that is smooth and known everywhere: a sum of sines of equal slope."""

    wavenumbers_rad_m: Float64
    phases_rad: Float64
    amplitudes: Float64

    @classmethod
    def random(cls, seed: list[int], shortest_m: float, longest_m: float, count: int) -> "_Waves":
        """With an rms slope of 1 in any direction."""
        heading, phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, count))
        wavenumber = 2 * np.pi / np.geomspace(shortest_m, longest_m, count)
        return cls(wavenumber * [np.sin(heading), np.cos(heading)], phase, 2 / np.sqrt(count) / wavenumber)

    def at(self, place_m: Float64) -> Float64:
        # Single precision is ten times quicker, and good to millimetres.
        east, north = np.moveaxis(place_m, -1, 0).astype(np.float32, order="C")
        total = np.zeros(east.shape, np.float32)
        table = np.vstack([self.wavenumbers_rad_m, self.phases_rad, self.amplitudes]).astype(np.float32)
        for per_east, per_north, phase, amplitude in table.T:
            total += amplitude * np.sin(per_east * east + per_north * north + phase)
        return total.astype(np.float64)


class Ground:
    """A scene's heights, motion, lake and reflectors, and the nominal orbit that looks at them."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._origin_m = to_xyz(scene.latitude_deg, scene.longitude_deg, 0.0)
        self._axes = enu_axes(scene.latitude_deg, scene.longitude_deg)
        self._hills = _Waves.random([scene.seed, 0], scene.terrain.finest_m, 3000, 32)
        self._dem_errors = _Waves.random([scene.seed, 1], 600, 3000, 12)

        self.half_size_m = 500 * np.array([scene.length_km, scene.width_km])
        reach_m = float(self.half_size_m.min())
        self._lake_m, self._lake_radius_m = reach_m * np.array([0.45, -0.45]), min(0.15 * reach_m, 600.0)
        self._lake_level_m = self._dry_height_m(self._lake_m)
        spots = {"CR1": (-0.5, 0.3), "CR2": (0.35, 0.5), "CR3": (-0.2, -0.55)}
        usual = tuple(Reflector(name=k, east_m=e * reach_m, north_m=n * reach_m) for k, (e, n) in spots.items())
        self.reflectors = usual if scene.reflectors is None else scene.reflectors

        self.centre_m = to_xyz(scene.latitude_deg, scene.longitude_deg, scene.terrain.height_m)
        mode = MODES[scene.passes[0].mode]
        self.nominal_state = state_abeam(self.centre_m, mode, scene.direction == "ascending")
        east, north = unit(self._axes[:2] @ self.nominal_state[1])
        self.track_axes = np.array([[east, north], [north, -east]])
        """Its rows point along the track and away from it, so `(along, across) @ track_axes` is a place."""

    def place_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
        return np.asarray((to_xyz(lat_deg, lon_deg, 0.0) - self._origin_m) @ self._axes[:2].T)

    def height_m(self, place_m: Float64) -> Float64:
        height = self._dry_height_m(place_m)
        if not self.scene.terrain.lake:
            return height
        shore = np.clip((norm(place_m - self._lake_m) / self._lake_radius_m - 1) / 2, 0, 1)
        return self._lake_level_m + (height - self._lake_level_m) * shore**2 * (3 - 2 * shore)

    def dem_height_m(self, place_m: Float64) -> Float64:
        """The height that the written DEM shows."""
        height = self.height_m(place_m - self.scene.dem_shift_m)
        if self.scene.dem_error_m:
            rms = norm(self._dem_errors.amplitudes) / np.sqrt(2)
            height = height + self.scene.dem_error_m / rms * self._dem_errors.at(place_m)
        return height

    def is_lake(self, place_m: Float64, shore_m: float = 0.0) -> Bool:
        is_near = norm(place_m - self._lake_m) < self._lake_radius_m + shore_m
        return np.asarray(is_near & self.scene.terrain.lake)

    def motion_enu_m(self, place_m: Float64) -> Float64:
        """At a motion scale of 1."""
        total = np.zeros((*place_m.shape[:-1], 3))
        for motion in self.scene.motions:
            offset = (place_m - motion.centre_m) / motion.width_m
            if motion.shape == "bell":
                share = np.exp(-dot(offset, offset) / 2)
            else:
                share = (1 + np.tanh(np.log(3) * offset[..., 1])) / 2
            total += share[..., None] * [motion.east_m, motion.north_m, motion.up_m]
        return total

    def screen(self, place_m: Float64) -> Float64:
        """The shape of the ionosphere, from -1/2 to 1/2. Its crests run from west-north-west."""
        distance_km = dot(place_m, [0.5, np.sqrt(0.75)]) / 1000
        return np.asarray(np.sin(2 * np.pi * distance_km / self.scene.ionosphere_wavelength_km) / 2)

    def xyz_m(self, place_m: Float64, motion_scale: float = 0.0, height_m: Float64 | None = None) -> Float64:
        """Earth-fixed positions on the terrain, or at given heights, after some of the motion."""
        in_plane = (self._origin_m + place_m @ self._axes[:2]) / _SEMI_AXES_M
        plumb = self._axes[2] / _SEMI_AXES_M
        a, b, c = plumb @ plumb, dot(in_plane, plumb), dot(in_plane, in_plane) - 1
        on_sphere = in_plane - (c / (b + np.sqrt(b**2 - a * c)))[..., None] * plumb
        up = unit(on_sphere / _SEMI_AXES_M)
        height = self.height_m(place_m) if height_m is None else height_m
        position = on_sphere * _SEMI_AXES_M + height[..., None] * up
        if motion_scale:
            east, motion = unit(np.cross([0, 0, 1], up)), motion_scale * self.motion_enu_m(place_m)
            position += motion[..., :1] * east + motion[..., 1:2] * np.cross(up, east) + motion[..., 2:] * up
        return np.asarray(position)

    @property
    def reflector_places_m(self) -> Float64:
        return np.array([(one.east_m, one.north_m) for one in self.reflectors]).reshape(-1, 2)

    def reflectors_xyz_m(self, motion_scale: float = 0.0) -> Float64:
        places = self.reflector_places_m
        given = np.array([one.height_m for one in self.reflectors], dtype=np.float64)
        return self.xyz_m(places, motion_scale, np.where(np.isnan(given), self.height_m(places), given))

    def _dry_height_m(self, place_m: Float64) -> Float64:
        terrain, run_m = self.scene.terrain, 900 * min(self.scene.length_km, 20.0)
        slope = terrain.height_m + terrain.relief_m / 2 * np.sin(np.pi * place_m[..., 1] / run_m)
        return np.asarray(slope + terrain.roughness * self._hills.at(place_m))
