"""A platform's real track, and range-Doppler geometry on it."""

from functools import lru_cache
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from pinon.arrays import Float64
from pinon.errors import InputError
from pinon.geometry.ellipsoid import dot, enu_axes, norm, to_geodetic, unit
from pinon.model import Model

Vector = tuple[float, float, float]
LookSide = Literal["right", "left"]

_HERMITE_POINTS = 4
# Planning asks where a pass would be over ground that it did not see, so the end polynomials may be extrapolated.
# Smooth vectors allow that for minutes, and rounded ones for seconds. The limit is where the highest term reaches
# this size, by when the terms that are missing matter too.
_MOST_EXTRAPOLATED_TERM_M = 0.1
# Always allowed: half a synthetic aperture and some squint, for an orbit that ends where its echoes do.
_FREE_EXTRAPOLATION_S = 5.0
_NEWTON_ROUNDS, _CONVERGED_S = 20, 1e-8


class Trajectory(Model):
    """Earth-fixed state vectors, with Hermite interpolation between them.

    Times are seconds from the epoch of the acquisition that the trajectory belongs to. A time too far beyond the
    vectors to extrapolate to raises InputError.
    """

    times_s: tuple[float, ...]
    positions_m: tuple[Vector, ...]
    velocities_m_s: tuple[Vector, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.times_s) == len(self.positions_m) == len(self.velocities_m_s) >= 2:
            raise ValueError("a trajectory needs two or more times, each with a position and a velocity")
        if np.any(np.diff(self.times_s) <= 0):
            raise ValueError("the times of a trajectory must increase")
        return self

    @classmethod
    def from_arrays(cls, times_s: ArrayLike, positions_m: ArrayLike, velocities_m_s: ArrayLike) -> Self:
        return cls(
            times_s=np.asarray(times_s).tolist(),
            positions_m=np.asarray(positions_m).tolist(),
            velocities_m_s=np.asarray(velocities_m_s).tolist(),
        )

    def position(self, time_s: ArrayLike) -> Float64:
        return self._evaluate(self._within_reach(time_s), derivative=0)

    def velocity(self, time_s: ArrayLike) -> Float64:
        return self._evaluate(self._within_reach(time_s), derivative=1)

    def acceleration(self, time_s: ArrayLike) -> Float64:
        return self._evaluate(self._within_reach(time_s), derivative=2)

    def _within_reach(self, time_s: ArrayLike) -> Float64:
        time, (earliest_s, latest_s) = np.asarray(time_s, dtype=np.float64), _reach_s(self)
        if (beyond := (time < earliest_s) | (time > latest_s)).any():
            raise InputError(
                f"The orbit is needed at {time[beyond].flat[0]:.0f} s from its pass's epoch, too far beyond its state "
                f"vectors ({self.times_s[0]:.0f} to {self.times_s[-1]:.0f} s) to extrapolate. Check that the passes "
                "are of one frame, or give a longer orbit with the key 'orbit'."
            )
        return time

    def _evaluate(self, time_s: ArrayLike, derivative: int) -> Float64:
        time, knots = np.asarray(time_s, dtype=np.float64), np.asarray(self.times_s)
        piece = np.clip(np.searchsorted(knots, time) - 1, 0, len(knots) - 2)
        step = np.diff(knots)[piece][..., None]
        fraction = (time - knots[piece])[..., None] / step
        value = np.zeros((*time.shape, 3))
        for coefficients in _hermite_pieces(self, derivative)[::-1]:
            value = value * fraction + coefficients[piece]
        return np.asarray(value / step**derivative)

    def to_radar(
        self, xyz_m: ArrayLike, near_time_s: float = 0.0, range_rate_m_s: ArrayLike = 0.0
    ) -> tuple[Float64, Float64]:
        """The time and range at which points have this range rate (-wavelength x Doppler / 2).

        Both are NaN for a point that is NaN. Raises InputError if the orbit holds no such time for another.
        """
        points = np.asarray(xyz_m, dtype=np.float64)
        time = np.full(points.shape[:-1], np.clip(near_time_s, *_reach_s(self)), dtype=np.float64)
        for _ in range(_NEWTON_ROUNDS):
            away, velocity = self.position(time) - points, self.velocity(time)
            mismatch = dot(away, velocity) - np.asarray(range_rate_m_s) * norm(away)
            step = mismatch / (dot(velocity, velocity) + dot(away, self.acceleration(time)))
            time = np.clip(time - step, *_reach_s(self))
            if not np.any(np.abs(step) > _CONVERGED_S):
                return time, norm(self.position(time) - points)
        lat, lon, _ = to_geodetic(points[np.abs(step) > _CONVERGED_S][0])
        raise InputError(
            f"The orbit does not pass latitude {lat:.3f}, longitude {lon:.3f} within reach of its state vectors. "
            "Check that the passes are of one frame, or give a longer orbit with the key 'orbit'."
        )

    def to_ground(
        self,
        time_s: ArrayLike,
        range_m: ArrayLike,
        height_m: ArrayLike,
        look_side: LookSide = "right",
        range_rate_m_s: ArrayLike = 0.0,
    ) -> Float64:
        """The point at this time, range, range rate and ellipsoidal height; NaN if the range is too short."""
        time, slant, height, rate = np.broadcast_arrays(time_s, range_m, height_m, range_rate_m_s)
        position, velocity = self.position(time), self.velocity(time)
        ahead = unit(velocity)
        right = unit(np.cross(ahead, position))
        down, side = np.cross(ahead, right), right if look_side == "right" else -right
        forward_m = -rate / norm(velocity) * slant
        centre, radius = position + forward_m[..., None] * ahead, np.sqrt(slant**2 - forward_m**2)[..., None]
        orbit_radius = norm(position)
        ground_radius = orbit_radius - to_geodetic(position)[2] + height
        with np.errstate(invalid="ignore"):
            look = np.arccos((orbit_radius**2 + slant**2 - ground_radius**2) / (2 * orbit_radius * slant))
        for _ in range(5):
            cos, sin = np.cos(look)[..., None], np.sin(look)[..., None]
            point = centre + radius * (cos * down + sin * side)
            lat, lon, reached = to_geodetic(point)
            look = look - (reached - height) / dot(radius * (cos * side - sin * down), enu_axes(lat, lon)[..., 2, :])
        return np.asarray(point)


@lru_cache(maxsize=64)
def _reach_s(trajectory: Trajectory) -> tuple[float, float]:
    """The earliest and the latest time to which the vectors can be extrapolated."""
    pieces, times = _hermite_pieces(trajectory, 0), trajectory.times_s
    degree, highest_term_m = len(pieces) - 1, np.maximum(norm(pieces[-1, [0, -1]]), 1e-30)
    intervals = (_MOST_EXTRAPOLATED_TERM_M / highest_term_m) ** (1 / degree)
    before_s, after_s = np.maximum(intervals * np.diff(times)[[0, -1]], _FREE_EXTRAPOLATION_S)
    return times[0] - float(before_s), times[-1] + float(after_s)


@lru_cache(maxsize=64)
def _hermite_pieces(trajectory: Trajectory, derivative: int) -> Float64:
    """Polynomial coefficients [power, interval, axis] in the fraction of each interval."""
    times, positions = np.array(trajectory.times_s), np.array(trajectory.positions_m)
    velocities = np.array(trajectory.velocities_m_s)
    points = min(_HERMITE_POINTS, len(times))
    powers = np.arange(2 * points)
    pieces = []
    for index, step in enumerate(np.diff(times)):
        first = min(max(index - points // 2 + 1, 0), len(times) - points)
        near = slice(first, first + points)
        fraction = ((times[near] - times[index]) / step)[:, None]
        design = np.vstack([fraction**powers, powers * fraction ** np.maximum(powers - 1, 0)])
        piece = np.linalg.solve(design, np.vstack([positions[near] - positions[index], velocities[near] * step]))
        piece[0] += positions[index]
        pieces.append(piece)
    return np.asarray(np.polynomial.polynomial.polyder(np.stack(pieces, axis=1), derivative), dtype=np.float64)
