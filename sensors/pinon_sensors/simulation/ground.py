"""The true ground. A place is metres east and north, in the plane that touches the scene's centre."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pinon.geometry.ellipsoid import FLATTENING, SEMI_MAJOR_M, dot, enu_axes, unit
from pinon.geometry.region import Box
from pinon.kit import Array, Bool, Float64, norm, to_geodetic, to_xyz
from pinon_sensors.simulation.modes import MODES
from pinon_sensors.simulation.orbits import state_abeam
from pinon_sensors.simulation.scene import Earthquake, Reflector, Scene

_RECTANGLES = 8
_TOP_DEPTH_M = 2.0  # At the very surface, the displacement would be infinite at each rectangle's corners.
_RIGIDITY_SHARE = 0.5  # mu / (lambda + mu), for a Poisson's ratio of 1/4.
_STEEPEST_DEG = 89.9  # The equations divide by the cosine of the dip.

_SEMI_AXES_M = SEMI_MAJOR_M * np.array([1, 1, 1 - FLATTENING])
_WATER_BRIGHTNESS = 0.02
_COVER_BRIGHTNESS = np.array([0.7, 1.0, 1.4])  # Of bare ground, fields and forest.
_THIRDS = (-0.43, 0.43)  # They cut a normal distribution into three equal parts.
# Each set of ridges: from crest to crest in metres, and its share of their height.
_RIDGE_SETS = ((4000.0, 0.62), (1600.0, 0.27), (700.0, 0.11))
_CREST_ROUNDING = 0.12
_VALLEY_M = 900.0


class Waves(NamedTuple):
    """A sum of sines with random headings and phases."""

    wavenumbers_rad_m: Float64
    phases_rad: Float64
    amplitudes: Float64

    @classmethod
    def random(cls, seed: list[int], shortest_m: float, longest_m: float, count: int) -> "Waves":
        """Of equal slope, and together with an rms slope of 1 in any direction."""
        heading, phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, count))
        wavenumber = 2 * np.pi / np.geomspace(shortest_m, longest_m, count)
        return cls(wavenumber * [np.sin(heading), np.cos(heading)], phase, 2 / np.sqrt(count) / wavenumber)

    @property
    def wavelengths_m(self) -> Float64:
        return np.asarray(2 * np.pi / np.hypot(*self.wavenumbers_rad_m))

    @property
    def rms(self) -> float:
        return float(norm(self.amplitudes) / np.sqrt(2))

    def at(self, place_m: Float64) -> Float64:
        # Single precision is ten times quicker, and good to millimetres.
        east, north = np.moveaxis(place_m, -1, 0).astype(np.float32, order="C")
        total = np.zeros(east.shape, np.float32)
        table = np.vstack([self.wavenumbers_rad_m, self.phases_rad, self.amplitudes]).astype(np.float32)
        for per_east, per_north, phase, amplitude in table.T:
            total += amplitude * np.sin(per_east * east + per_north * north + phase)
        return total.astype(np.float64)

    def standard_at(self, place_m: Float64) -> Float64:
        """Scaled to an rms of 1."""
        return self.at(place_m) / self.rms


def from_trace_m(quake: Earthquake, place_m: Float64) -> tuple[Float64, Float64]:
    """How far places lie along the strike from the middle of the trace, and to the left of it."""
    along_m, left_m = np.moveaxis((place_m - quake.centre_m) @ _axes(quake).T, -1, 0)
    return along_m, left_m


def displacement_enu_m(quake: Earthquake, place_m: Float64) -> Float64:
    """Nested rectangles share the slip, so that it tapers like an ellipse toward the tips and with depth."""
    along_m, left_m = from_trace_m(quake, place_m)
    dip_rad, rake_rad = np.radians([min(quake.dip_deg, _STEEPEST_DEG), quake.rake_deg])
    slip_m = quake.slip_m / _RECTANGLES * np.array([np.cos(rake_rad), np.sin(rake_rad)])
    total = np.zeros((*along_m.shape, 3))
    for size in np.sqrt(1 - ((np.arange(_RECTANGLES) + 0.5) / _RECTANGLES) ** 2):
        length_m, width_m = 1000 * size * quake.length_km, 1000 * size * quake.width_km
        x_m, y_m = along_m + length_m / 2, left_m + width_m * np.cos(dip_rad)
        depth_m = _TOP_DEPTH_M + width_m * np.sin(dip_rad)
        total += rectangle(x_m, y_m, depth_m, dip_rad, (length_m, width_m), slip_m)
    return np.concatenate([total[..., :2] @ _axes(quake), total[..., 2:]], axis=-1)


def rectangle(
    x: Float64, y: Float64, depth: float, dip_rad: float, size: tuple[float, float], slip: Float64
) -> Float64:
    """Okada 1985, equations 24 to 30, in his frame and with his letters.

    x runs along the strike from the fault's lower corner, which lies at `depth`, and y to the left.
    `size` is the length and the width, and `slip` is along the strike and up the dip.
    """
    p = y * np.cos(dip_rad) + depth * np.sin(dip_rad)
    q = y * np.sin(dip_rad) - depth * np.cos(dip_rad)
    length, width = size
    corners = [(1, x, p), (-1, x, p - width), (-1, x - length, p), (1, x - length, p - width)]
    return np.asarray(sum(sign * _corner(xi, eta, q, dip_rad, slip) for sign, xi, eta in corners))


def _corner(xi: Float64, eta: Float64, q: Float64, dip_rad: float, slip: Float64) -> Float64:
    sin, cos = np.sin(dip_rad), np.cos(dip_rad)
    xi, q = (np.where(each == 0, 1e-6, each) for each in (xi, q))  # Both are divided by.
    y_tilde, d_tilde = eta * cos + q * sin, eta * sin - q * cos
    r, x = np.sqrt(xi**2 + eta**2 + q**2), np.hypot(xi, q)
    log_eta, angle = np.log(r + eta), np.arctan(xi * eta / (q * r))

    i5 = 2 * _RIGIDITY_SHARE / cos * np.arctan((eta * (x + q * cos) + x * (r + x) * sin) / (xi * (r + x) * cos))
    i4 = _RIGIDITY_SHARE / cos * (np.log(r + d_tilde) - sin * log_eta)
    i3 = _RIGIDITY_SHARE * (y_tilde / (cos * (r + d_tilde)) - log_eta) + sin / cos * i4
    i2 = -_RIGIDITY_SHARE * log_eta - i3
    i1 = -_RIGIDITY_SHARE * xi / (cos * (r + d_tilde)) - sin / cos * i5

    by_eta, by_xi = q / (r * (r + eta)), q / (r * (r + xi))
    strike_slip = [
        xi * by_eta + angle + i1 * sin,
        y_tilde * by_eta + q * cos / (r + eta) + i2 * sin,
        d_tilde * by_eta + q * sin / (r + eta) + i4 * sin,
    ]
    dip_slip = [
        q / r - i3 * sin * cos,
        y_tilde * by_xi + cos * angle - i1 * sin * cos,
        d_tilde * by_xi + sin * angle - i5 * sin * cos,
    ]
    return np.asarray(-(slip[0] * np.stack(strike_slip, -1) + slip[1] * np.stack(dip_slip, -1)) / (2 * np.pi))


def _axes(quake: Earthquake) -> Float64:
    """Along the strike and to its left, as east and north."""
    strike_rad = np.radians(quake.strike_deg)
    return np.array([[np.sin(strike_rad), np.cos(strike_rad)], [-np.cos(strike_rad), np.sin(strike_rad)]])


class Ground:
    """A scene's heights, motion, water, cover and reflectors, and the nominal orbit that looks at them."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._origin_m = to_xyz(scene.latitude_deg, scene.longitude_deg, 0.0)
        self._axes = enu_axes(scene.latitude_deg, scene.longitude_deg)
        self._hills = Waves.random([scene.seed, 0], scene.terrain.finest_m, 3000, 32)
        self._dem_errors = Waves.random([scene.seed, 1], 600, 3000, 12)
        self._ridges = [
            (Waves.random([scene.seed, 6, number], 0.6 * size_m, 1.2 * size_m, 8), share)
            for number, (size_m, share) in enumerate(_RIDGE_SETS)
        ]
        patch_m = scene.cover.patch_m if scene.cover else 1.0
        self._patches = Waves.random([scene.seed, 7], patch_m / 8, 2 * patch_m, 40)
        self._raggedness = Waves.random([scene.seed, 8], 200, 1200, 12)

        self.half_size_m = 500 * np.array([scene.length_km, scene.width_km])
        reach_m = float(self.half_size_m.min())
        self._lake_m, self._lake_radius_m = reach_m * np.array([0.45, -0.45]), min(0.15 * reach_m, 600.0)
        self._lake_level_m = self._dry_height_m(self._lake_m)
        spots = {"CR1": (-0.5, 0.3), "CR2": (0.35, 0.5), "CR3": (-0.2, -0.55)}
        usual = tuple(Reflector(name=k, east_m=e * reach_m, north_m=n * reach_m) for k, (e, n) in spots.items())
        self.reflectors = usual if scene.reflectors is None else scene.reflectors

        self.centre_m = to_xyz(scene.latitude_deg, scene.longitude_deg, scene.terrain.height_m)
        mode = MODES[scene.passes[0].mode]
        self.nominal_state = state_abeam(self.centre_m, mode, scene.direction == "ascending", scene.look_side)
        east, north = unit(self._axes[:2] @ self.nominal_state[1])
        self.to_the_right = 1 if scene.look_side == "right" else -1
        """The sign that makes a cross product of directions along and away from the track the same on either side."""
        self.track_axes = np.array([[east, north], [self.to_the_right * north, -self.to_the_right * east]])
        """Its rows point along the track and away from it, so `(along, across) @ track_axes` is a place."""

    def place_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
        return np.asarray((to_xyz(lat_deg, lon_deg, 0.0) - self._origin_m) @ self._axes[:2].T)

    @property
    def inner_box(self) -> Box:
        """The largest north-up box of the ground's proportions that lies inside it."""
        half_m = self.half_size_m[::-1]
        scale = np.min(self.half_size_m / (np.abs(self.track_axes) @ half_m))
        lat, lon, _ = to_geodetic(self.xyz_m(scale * half_m * np.array([[0, -1], [0, 1], [-1, 0], [1, 0]])))
        return Box.around(lat, lon, margin_m=0)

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
            height = height + self.scene.dem_error_m / self._dem_errors.rms * self._dem_errors.at(place_m)
        return height

    def is_lake(self, place_m: Float64, shore_m: float = 0.0) -> Bool:
        is_near = norm(place_m - self._lake_m) < self._lake_radius_m + shore_m
        return np.asarray(is_near & self.scene.terrain.lake)

    def is_water(self, place_m: Float64, shore_m: float = 0.0) -> Bool:
        is_water = self.is_lake(place_m, shore_m)
        if width_m := self.scene.terrain.river_width_m:
            is_water = is_water | (self._from_river_m(place_m) < width_m / 2 + shore_m)
        return is_water

    def coherence(self, place_m: Float64) -> Float64:
        """Temporal, between any two dates."""
        cover = self.scene.cover
        of_land = np.take(cover.coherences, self._cover_kind(place_m)) if cover else self.scene.coherence
        return np.where(self.is_water(place_m) | self._is_broken(place_m), 0.0, of_land)

    def brightness(self, place_m: Float64) -> Float64:
        """The power that level ground sends back, relative to plain land."""
        of_land = _COVER_BRIGHTNESS[self._cover_kind(place_m)] if self.scene.cover else 1.0
        return np.where(self.is_water(place_m), _WATER_BRIGHTNESS, of_land)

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
        if self.scene.earthquake:
            total += displacement_enu_m(self.scene.earthquake, place_m)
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
        hills = terrain.roughness * self._hills.at(place_m)
        if terrain.ridges_m:
            hills = hills + terrain.ridges_m * self._ridge_share(place_m)
        if terrain.river_width_m:
            hills = hills * np.tanh(self._from_river_m(place_m) / _VALLEY_M) ** 2
        return np.asarray(slope + hills)

    def _ridge_share(self, place_m: Float64) -> Float64:
        """From 0 to 1. Crests follow the lines along which random surfaces are zero."""
        crests = sum(
            share * np.exp(_CREST_ROUNDING - np.hypot(waves.standard_at(place_m), _CREST_ROUNDING))
            for waves, share in self._ridges
        )
        north_west = dot(place_m, [-0.6, 0.8]) / max(self.half_size_m.min() / 2, 1000.0)
        return np.asarray(crests * (1 + np.tanh(north_west)) / 2)

    def _from_river_m(self, place_m: Float64) -> Float64:
        """About how far the middle of the river is. It runs through the lake."""
        east_m, north_m = np.moveaxis(place_m - self._lake_m, -1, 0)
        course_m = 220 * np.sin(east_m / 700) + 60 * np.sin(east_m / 230)
        return np.asarray(np.abs(north_m - course_m))

    def _cover_kind(self, place_m: Float64) -> Array:
        return np.digitize(self._patches.standard_at(place_m), _THIRDS)

    def _is_broken(self, place_m: Float64) -> Bool:
        quake = self.scene.earthquake
        if not quake:
            return np.zeros(place_m.shape[:-1], np.bool_)
        along_m, left_m = from_trace_m(quake, place_m)
        taper = np.sqrt(np.maximum(1 - (along_m / (500 * quake.length_km)) ** 2, 0))
        ragged = 1 + 0.4 * np.tanh(self._raggedness.standard_at(place_m))
        return np.asarray(np.abs(left_m) < quake.broken_width_m / 2 * taper * ragged)
