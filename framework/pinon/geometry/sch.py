"""The SCH frame and the circular reference orbit in it (Zebker 2010, II and III)."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import dot, enu_axes, norm, to_geodetic, unit
from pinon.geometry.trajectory import LookSide, Trajectory, Vector
from pinon.model import Model


class SchFrame(Model):
    """Spherical coordinates in metres: `s` along the track, `c` to its left, `h` above the sphere."""

    centre_m: Vector
    axes: tuple[Vector, Vector, Vector]
    """Earth-fixed unit vectors: toward s = c = 0, along s there, and toward the pole of c."""
    radius_m: float

    def to_sch(self, xyz_m: ArrayLike) -> tuple[Float64, Float64, Float64]:
        x, y, z = np.moveaxis((np.asarray(xyz_m) - self.centre_m) @ np.transpose(self.axes), -1, 0)
        from_axis = np.hypot(x, y)
        radius = self.radius_m
        return radius * np.arctan2(y, x), radius * np.arctan2(z, from_axis), np.hypot(from_axis, z) - radius

    def to_xyz(self, s_m: ArrayLike, c_m: ArrayLike, h_m: ArrayLike) -> Float64:
        along, across = np.asarray(s_m, np.float64) / self.radius_m, np.asarray(c_m, np.float64) / self.radius_m
        radius = self.radius_m + np.asarray(h_m, np.float64)
        from_axis = radius * np.cos(across)
        local = np.broadcast_arrays(from_axis * np.cos(along), from_axis * np.sin(along), radius * np.sin(across))
        return np.asarray(np.stack(local, axis=-1) @ np.array(self.axes) + self.centre_m)

    def slant_range(self, platform_ch_m: Sequence[ArrayLike], c_m: ArrayLike, h_m: ArrayLike) -> Float64:
        """The distance from a platform at (c, h) to a point with the same `s` (Zebker's equations 5 and 28)."""
        orbit, ground = (
            self.radius_m + np.asarray(platform_ch_m[1], np.float64),
            self.radius_m + np.asarray(h_m, np.float64),
        )
        half_angle = np.subtract(c_m, platform_ch_m[0], dtype=np.float64) / (2 * self.radius_m)
        return np.asarray(np.sqrt((orbit - ground) ** 2 + 4 * orbit * ground * np.sin(half_angle) ** 2))

    def cross_track(
        self, platform_ch_m: Sequence[ArrayLike], range_m: ArrayLike, h_m: ArrayLike, look_side: LookSide
    ) -> Float64:
        """The inverse of `slant_range` (Zebker's equations 26, 39 and 41)."""
        orbit, ground = (
            self.radius_m + np.asarray(platform_ch_m[1], np.float64),
            self.radius_m + np.asarray(h_m, np.float64),
        )
        angle = 2 * np.arcsin(
            np.sqrt((np.square(range_m, dtype=np.float64) - (orbit - ground) ** 2) / (4 * orbit * ground))
        )
        return np.asarray(np.add(platform_ch_m[0], self.radius_m * (angle if look_side == "left" else -angle)))


class ReferenceOrbit(Model):
    """A circle of constant `c` and `h`, to which every pass is motion-compensated.

    The paper puts it on c = 0. A real Earth-fixed track curves sideways and climbs, so the frame is
    turned until the circle follows both: the baseline then drifts by little even along a long strip.
    """

    frame: SchFrame
    c_m: float
    h_m: float
    look_side: LookSide = "right"

    @classmethod
    def fit(cls, tracks: Sequence[tuple[Trajectory, Float64]], scene_centre_m: Float64, look_side: LookSide) -> Self:
        """The circle through the mean of the tracks, each at its times, on a sphere that touches the scene.

        The times of the different tracks must correspond to the same places.
        """
        points = np.mean([trajectory.position(times) for trajectory, times in tracks], axis=0)
        circle_centre, pole = _fit_circle(points)
        up = enu_axes(*to_geodetic(scene_centre_m)[:2])[2]
        # The sphere's centre is where the circle's axis comes closest to the scene's vertical.
        along_pole, _ = np.linalg.lstsq(np.stack([pole, up], axis=1), scene_centre_m - circle_centre)[0]
        centre = circle_centre + along_pole * pole
        ahead = unit(np.cross(pole, scene_centre_m - centre))
        frame = SchFrame(
            centre_m=centre.tolist(),
            axes=(np.cross(ahead, pole).tolist(), ahead.tolist(), pole.tolist()),
            radius_m=float(norm(scene_centre_m - centre)),
        )
        _, c, h = frame.to_sch(points)
        return cls(frame=frame, c_m=float(c.mean()), h_m=float(h.mean()), look_side=look_side)

    def position(self, s_m: ArrayLike) -> Float64:
        return self.frame.to_xyz(s_m, self.c_m, self.h_m)

    def slant_range(self, c_m: ArrayLike, h_m: ArrayLike) -> Float64:
        """Range at closest approach."""
        return self.frame.slant_range((self.c_m, self.h_m), c_m, h_m)

    def cross_track(self, range_m: ArrayLike, h_m: ArrayLike) -> Float64:
        """The `c` of the point at this range and height, on the side that the radar sees."""
        return self.frame.cross_track((self.c_m, self.h_m), range_m, h_m, self.look_side)

    def to_ground(self, s_m: ArrayLike, range_m: ArrayLike, h_m: ArrayLike) -> Float64:
        """The Earth-fixed point at this place in the image and this height above the sphere.

        The image is deskewed, so the point has the platform's own `s`: Zebker's equation 40 without its second
        term, r_c arctan(f_d (r_c + h) wavelength r / (v (r_c^2 + (h + r_c)^2 - r^2))), as the Doppler f_d is zero.
        """
        return self.frame.to_xyz(s_m, self.cross_track(range_m, h_m), h_m)

    def effective_speed_squared(self, range_m: ArrayLike, h_m: ArrayLike, s_speed_m_s: ArrayLike) -> Float64:
        """V^2 in m^2/s^2, for which a target's range history is sqrt(range^2 + V^2 t^2) (Zebker's equation 31).

        It is the platform's speed times that of its beam over the target.
        """
        radius = self.frame.radius_m
        orbit = (radius + self.h_m) * np.cos(self.c_m / radius)
        ground = (radius + np.asarray(h_m, np.float64)) * np.cos(self.cross_track(range_m, h_m) / radius)
        return np.asarray(orbit * ground * (np.asarray(s_speed_m_s) / radius) ** 2)

    def doppler_rate(self, range_m: ArrayLike, h_m: ArrayLike, s_speed_m_s: ArrayLike, wavelength_m: float) -> Float64:
        """The azimuth FM rate at closest approach in Hz/s, which is negative (Zebker's equation 35)."""
        return fm_rate_hz_s(self.effective_speed_squared(range_m, h_m, s_speed_m_s), range_m, wavelength_m)


def fm_rate_hz_s(effective_speed_squared: ArrayLike, range_m: ArrayLike, wavelength_m: float) -> Float64:
    """The azimuth FM rate, or Doppler rate: -2 V^2 / (wavelength x range), from Zebker's equation 32."""
    return np.asarray(-2 * np.asarray(effective_speed_squared) / (wavelength_m * np.asarray(range_m)))


def _fit_circle(points: Float64) -> tuple[Float64, Float64]:
    """The centre, and the pole about which the points advance anticlockwise."""
    mean = points.mean(axis=0)
    axes = np.linalg.svd(points - mean, full_matrices=False)[2]
    flat = (points - mean) @ axes[:2].T
    solution = np.linalg.lstsq(np.column_stack([2 * flat, np.ones(len(flat))]), dot(flat, flat))[0]
    centre = mean + solution[:2] @ axes[:2]
    return centre, axes[2] * np.sign(dot(np.cross(points[0] - centre, points[-1] - centre), axes[2]))
