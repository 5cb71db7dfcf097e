"""A platform's real track, and range-Doppler geometry on it."""

from collections.abc import Sequence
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
        return self._curve.at(time_s, 0)[0]

    def velocity(self, time_s: ArrayLike) -> Float64:
        return self._curve.at(time_s, 1)[0]

    def acceleration(self, time_s: ArrayLike) -> Float64:
        return self._curve.at(time_s, 2)[0]

    @property
    def _curve(self) -> "_Curve":
        return _curve_through(self.times_s, self.positions_m, self.velocities_m_s)

    def to_radar(
        self, xyz_m: ArrayLike, near_time_s: float = 0.0, range_rate_m_s: ArrayLike = 0.0
    ) -> tuple[Float64, Float64]:
        """The time and range at which points have this range rate (-wavelength x Doppler / 2).

        Both are NaN for a point that is NaN. Raises InputError if the orbit holds no such time for another.
        """
        points, curve = np.asarray(xyz_m, dtype=np.float64), self._curve
        time = np.full(points.shape[:-1], np.clip(near_time_s, *curve.reach_s), dtype=np.float64)
        for _ in range(_NEWTON_ROUNDS):
            position, velocity, acceleration = curve.at(time, 0, 1, 2)
            away = position - points
            mismatch = dot(away, velocity) - np.asarray(range_rate_m_s) * norm(away)
            step = mismatch / (dot(velocity, velocity) + dot(away, acceleration))
            time = np.clip(time - step, *curve.reach_s)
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
        position, velocity = self._curve.at(time, 0, 1)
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


class _Curve:
    """A trajectory's polynomials. Planning a stack asks for single points many thousands of times."""

    def __init__(
        self, times_s: Sequence[float], positions_m: Sequence[Vector], velocities_m_s: Sequence[Vector]
    ) -> None:
        self._knots_s, self._steps_s = np.array(times_s), np.diff(times_s)
        pieces = _hermite_pieces(self._knots_s, np.array(positions_m), np.array(velocities_m_s))
        self._pieces = [np.polynomial.polynomial.polyder(pieces, derivative) for derivative in range(3)]
        degree, highest_term_m = len(pieces) - 1, np.maximum(norm(pieces[-1, [0, -1]]), 1e-30)
        intervals = (_MOST_EXTRAPOLATED_TERM_M / highest_term_m) ** (1 / degree)
        before_s, after_s = np.maximum(intervals * self._steps_s[[0, -1]], _FREE_EXTRAPOLATION_S)
        self.reach_s = times_s[0] - float(before_s), times_s[-1] + float(after_s)
        """The earliest and the latest time to which the vectors can be extrapolated."""

    def at(self, time_s: ArrayLike, *derivatives: int) -> list[Float64]:
        time, knots = np.asarray(time_s, dtype=np.float64), self._knots_s
        if (beyond := (time < self.reach_s[0]) | (time > self.reach_s[1])).any():
            raise InputError(
                f"The orbit is needed at {time[beyond].flat[0]:.0f} s from its pass's epoch, too far beyond its state "
                f"vectors ({knots[0]:.0f} to {knots[-1]:.0f} s) to extrapolate. Check that the passes "
                "are of one frame, or give a longer orbit with the key 'orbit'."
            )
        piece = knots[1:-1].searchsorted(time)
        step = self._steps_s[piece][..., None]
        fraction, values = (time - knots[piece])[..., None] / step, []
        for derivative in derivatives:
            highest, *others = self._pieces[derivative][::-1]
            value = highest.take(piece, axis=0)
            for coefficients in others:
                value *= fraction
                value += coefficients.take(piece, axis=0)
            values.append(value / step**derivative if derivative else value)
        return values


# A stack goes round all its dates again and again, so there is room for them all.
_curve_through = lru_cache(maxsize=2048)(_Curve)


def _hermite_pieces(times: Float64, positions: Float64, velocities: Float64) -> Float64:
    """Polynomial coefficients [power, interval, axis] in the fraction of each interval."""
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
    return np.stack(pieces, axis=1)
