"""A real track: as motion compensation sees it from the reference orbit, and its effective speed and FM rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import dot, norm, unit
from pinon.geometry.sch import ReferenceOrbit, fm_rate_hz_s
from pinon.geometry.trajectory import Trajectory


@dataclass(frozen=True)
class RangeParabola:
    """Sandwell's equation A1, about the time of closest approach."""

    range_m: float
    rate_m_s: float
    acceleration_m_s2: float

    @classmethod
    def fit(
        cls, trajectory: Trajectory, target_m: Float64, near_time_s: float, half_span_s: float = 3.0
    ) -> "RangeParabola":
        closest_s, _ = trajectory.to_radar(target_m, near_time_s)
        delay = np.linspace(-half_span_s, half_span_s, 101)
        terms = np.polynomial.polynomial.polyfit(delay, norm(trajectory.position(closest_s + delay) - target_m), 2)
        return cls(float(terms[0]), float(terms[1]), float(2 * terms[2]))

    @property
    def effective_speed_m_s(self) -> float:
        return float(np.sqrt(self.range_m * self.acceleration_m_s2))

    def doppler_rate_hz_s(self, wavelength_m: float) -> float:
        """The FM rate: Sandwell's equation A2, with Zebker's sign: negative."""
        return float(fm_rate_hz_s(self.range_m * self.acceleration_m_s2, self.range_m, wavelength_m))


@dataclass(frozen=True)
class Track:
    """Each pulse moves to the reference orbit within its own plane of constant `s`.

    That is Zebker's equation 24 with no squint, which gives a deskewed image. A point on the sphere then
    lands on its own `s` and reference range, and any other point a little aside.
    """

    orbit: ReferenceOrbit
    trajectory: Trajectory
    middle_s: float
    """A time near the scene."""

    def s_at(self, time_s: ArrayLike) -> Float64:
        return self.orbit.frame.to_sch(self.trajectory.position(time_s))[0]

    def s_speed(self, time_s: ArrayLike) -> Float64:
        """How fast the platform advances in `s`, in m/s."""
        frame = self.orbit.frame
        ahead = np.cross(frame.axes[2], self.trajectory.position(time_s) - frame.centre_m)
        return frame.radius_m * dot(ahead, self.trajectory.velocity(time_s)) / dot(ahead, ahead)

    def time_at(self, s_m: ArrayLike) -> Float64:
        time = np.full(np.shape(s_m), self.middle_s, dtype=np.float64)
        for _ in range(3):
            time = time + (np.asarray(s_m) - self.s_at(time)) / self.s_speed(time)
        return time

    def real_range(self, time_s: ArrayLike, range_m: ArrayLike) -> Float64:
        """r'(r): how far the platform was from the point of the sphere at reference range r."""
        platform = self.orbit.frame.to_sch(self.trajectory.position(time_s))[1:]
        return self.orbit.frame.slant_range(platform, self.orbit.cross_track(range_m, 0.0), 0.0)

    def reference_range(self, time_s: ArrayLike, real_range_m: ArrayLike) -> Float64:
        """r(r'): where an echo is moved to (Zebker's equations 26 to 28)."""
        frame = self.orbit.frame
        platform = frame.to_sch(self.trajectory.position(time_s))[1:]
        return self.orbit.slant_range(frame.cross_track(platform, real_range_m, 0.0, self.orbit.look_side), 0.0)

    def baseline(self, time_s: ArrayLike, range_m: ArrayLike) -> Float64:
        """b = r' - r in metres (Zebker's equation 29)."""
        return self.real_range(time_s, range_m) - np.asarray(range_m, np.float64)

    def doppler_shift_hz(self, time_s: float, range_m: float, wavelength_m: float) -> float:
        """What compensation adds to every Doppler frequency, by the track's cross-track and vertical velocity."""
        before, after = self.baseline([time_s - 0.5, time_s + 0.5], range_m)
        return float(2 * (after - before) / wavelength_m)

    def apparent(self, xyz_m: ArrayLike) -> tuple[Float64, Float64]:
        """The `s` and range at which points are focused: where their compensated range is least."""
        points = np.asarray(xyz_m, dtype=np.float64)
        s, c, h = self.orbit.frame.to_sch(points)
        time = self.time_at(s)
        closest_m = self.orbit.slant_range(c, h)
        # Newton's method on the range rate, whose derivative at closest approach is V^2 / range.
        range_acceleration = self.orbit.effective_speed_squared(closest_m, h, self.s_speed(time)) / closest_m
        for _ in range(3):
            platform = self.trajectory.position(time)
            slant = self.reference_range(time, norm(platform - points))
            on_sphere = self.orbit.to_ground(self.s_at(time), slant, 0.0)
            range_rate = dot(unit(platform - points) - unit(platform - on_sphere), self.trajectory.velocity(time))
            time = time - range_rate / range_acceleration
        return self.s_at(time), slant

    def focused_at(self, s_m: ArrayLike, range_m: ArrayLike, h_m: ArrayLike) -> Float64:
        """The inverse of `apparent`: the Earth-fixed point, at this height above the sphere, seen at a place."""
        s, slant = np.asarray(s_m), np.asarray(range_m)
        for _ in range(3):
            seen_s, seen_range = self.apparent(self.orbit.to_ground(s, slant, h_m))
            s, slant = s + s_m - seen_s, slant + range_m - seen_range
        return self.orbit.to_ground(s, slant, h_m)
