"""The terrain as scatterers that are fixed on the ground, patch by patch."""

from typing import NamedTuple

import numpy as np

from pinon.geometry.ellipsoid import dot, unit
from pinon.kit import Array, Complex64, Float32, Float64, kernel
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.overpass import MARGIN_M, Overpass

# The terrain is computed at the corners of facets, and the scatterers lie on those: about one a pixel.
_FACET_M = (15.0, 18.0)
_FACETS_IN_PATCH = (96, 32)
_SCATTERERS_IN_FACET = {
    "ALOS": (4, 3),
    "ALOS-2": (5, 3),
    "ERS-2": (4, 2),
    "Envisat": (4, 2),
    "NISAR": (4, 3),
    "Sentinel-1": (3, 5),
}


class Sighting(NamedTuple):
    """Points as the middle of the beam crosses them."""

    time_s: Float64
    range_m: Float64
    inertia_s2_m: Float64
    """The inverse of the range's acceleration, to which the length of the azimuth chirp is proportional."""
    ionosphere_m: Float64


def sight(overpass: Overpass, xyz_m: Float64, near_time_s: float, ionosphere_m: Float64) -> Sighting:
    """For points that the beam crosses within 0.2 s of `near_time_s`, when the range is a hyperbola."""
    track, rate = overpass.trajectory, overpass.beam_rate_m_s
    away, velocity = track.position(near_time_s) - xyz_m, track.velocity(near_time_s)
    speed_squared = velocity @ velocity + dot(away, track.acceleration(near_time_s))
    receding = dot(away, velocity)
    range_m = np.sqrt((dot(away, away) - receding**2 / speed_squared) / (1 - rate**2 / speed_squared))
    time_s = near_time_s + (rate * range_m - receding) / speed_squared
    return Sighting(time_s, range_m, range_m / (speed_squared - rate**2), ionosphere_m)


class Patch(NamedTuple):
    """A rectangle of facets, counted along and across the track from the scene's centre."""

    along: range
    across: range

    def corners_m(self, ground: Ground) -> Float64:
        """The places of its facets' corners."""
        along, across = (np.arange(n.start, n.stop + 1) * size for n, size in zip(self, _FACET_M, strict=True))
        return np.asarray(along[:, None, None] * ground.track_axes[0] + across[:, None] * ground.track_axes[1])

    def middle_m(self, ground: Ground) -> Float64:
        return np.asarray(np.multiply([(n.start + n.stop) / 2 for n in self], _FACET_M) @ ground.track_axes)


def patches(ground: Ground) -> list[Patch]:
    halves = np.ceil((ground.half_size_m + MARGIN_M) / _FACET_M).astype(int)
    alongs, acrosses = (
        [range(first, min(first + size, half)) for first in range(-half, half, size)]
        for half, size in zip(halves, _FACETS_IN_PATCH, strict=True)
    )
    return [Patch(along, across) for along in alongs for across in acrosses]


class LitPatch:
    """A patch as one pass sees it, in one polarisation."""

    def __init__(self, overpass: Overpass, patch: Patch, near_time_s: float, channel: int = 0) -> None:
        ground, places = overpass.ground, patch.corners_m(overpass.ground)
        self.corners_xyz_m = ground.xyz_m(places, overpass.motion_scale)
        ionosphere_m = overpass.settings.ionosphere_m * ground.screen(places)
        self.corners = sight(overpass, self.corners_xyz_m, near_time_s, ionosphere_m)
        self.corners = self.corners._replace(range_m=self.corners.range_m + overpass.tropospheric_delay_m(places))

        self._in_facet = _SCATTERERS_IN_FACET[overpass.mode.mission]
        self._seed = [overpass.scene.seed, 2, channel, patch.along.start % 2**32, patch.across.start % 2**32]
        self._pass_seed = [*self._seed, 1 + overpass.index]
        power = self._brightness(overpass, near_time_s) * ground.brightness(places[:-1, :-1])
        power *= np.prod(_FACET_M) / np.prod(self._in_facet) / 2
        coherence = ground.coherence(places[:-1, :-1])
        self._lasting, self._passing = (
            np.sqrt(power * share).astype(np.float32).reshape(-1, 1) for share in (coherence, 1 - coherence)
        )

    def scatter(self, at_corners: Array) -> tuple[Float64, Complex64]:
        """Fields [field, along, across] at each scatterer, and the scatterers' complex amplitudes."""
        lasting, passing = np.random.default_rng(self._seed), np.random.default_rng(self._pass_seed)
        shape = (len(self._lasting), 2 * self._in_facet[0] * self._in_facet[1])
        jitter = lasting.random(shape, np.float32)
        amplitude = self._lasting * lasting.standard_normal(shape, np.float32)
        amplitude += self._passing * passing.standard_normal(shape, np.float32)
        return _on_facets(at_corners, jitter, *self._in_facet), amplitude.view(np.complex64).ravel()

    def _brightness(self, overpass: Overpass, near_time_s: float) -> Float64:
        """Lambert's law for each facet, relative to level ground in the middle of the scene."""
        xyz = self.corners_xyz_m
        normal = overpass.ground.to_the_right * unit(np.cross(xyz[:-1, 1:] - xyz[1:, :-1], xyz[1:, 1:] - xyz[:-1, :-1]))
        to_radar = unit(overpass.trajectory.position(near_time_s) - xyz[0, 0])
        return np.asarray((np.maximum(dot(normal, to_radar), 0) / np.cos(overpass.incidence_rad)) ** 2)


@kernel
def _on_facets(at_corners: Float64, jitter: Float32, along: int, across: int) -> Float64:
    """Bilinear values at one random spot in each of the along x across cells of each facet."""
    fields, rows, columns = at_corners.shape
    values = np.empty((fields, jitter.size // 2))
    for field in range(fields):
        corner, index = at_corners[field], 0
        for row in range(rows - 1):
            for column in range(columns - 1):
                base, spots = corner[row, column], jitter[row * (columns - 1) + column]
                down, right = corner[row + 1, column] - base, corner[row, column + 1] - base
                twist = corner[row + 1, column + 1] - base - down - right
                for i in range(along):
                    for j in range(across):
                        spot = 2 * (i * across + j)
                        u, v = (i + spots[spot]) / along, (j + spots[spot + 1]) / across
                        values[field, index] = base + (u * down + v * (right + u * twist))
                        index += 1
    return values
