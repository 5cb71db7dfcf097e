"""The lines and samples that all images of a run share."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveInt

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import to_geodetic
from pinon.geometry.sch import ReferenceOrbit
from pinon.model import Model


class Looks(Model):
    """How many single-look pixels are averaged into one."""

    range: PositiveInt
    """Samples."""
    azimuth: PositiveInt
    """Lines."""


class SharedBand(Model):
    """The radio frequencies that several passes all hold."""

    centre_hz: float
    width_hz: float


class RadarGrid(Model):
    """Zero-Doppler radar coordinates on the reference orbit. Whole indices are pixel centres."""

    orbit: ReferenceOrbit
    first_s_m: float
    line_spacing_m: float
    lines: int
    near_range_m: float
    range_spacing_m: float
    samples: int
    band: SharedBand | None = None
    """If the passes are on different carriers: what every image on the grid is cut to. See `RadarPass.cut_to`."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.lines, self.samples

    def s_at(self, line: ArrayLike) -> Float64:
        return self.first_s_m + np.asarray(line, dtype=np.float64) * self.line_spacing_m

    def range_at(self, sample: ArrayLike) -> Float64:
        return self.near_range_m + np.asarray(sample, dtype=np.float64) * self.range_spacing_m

    def line_at(self, s_m: ArrayLike) -> Float64:
        return (np.asarray(s_m, dtype=np.float64) - self.first_s_m) / self.line_spacing_m

    def sample_at(self, range_m: ArrayLike) -> Float64:
        return (np.asarray(range_m, dtype=np.float64) - self.near_range_m) / self.range_spacing_m

    def to_radar(self, xyz_m: ArrayLike) -> tuple[Float64, Float64]:
        """The line and sample of Earth-fixed points, in closed form."""
        s, c, h = self.orbit.frame.to_sch(xyz_m)
        return self.line_at(s), self.sample_at(self.orbit.slant_range(c, h))

    def to_ground(self, line: ArrayLike, sample: ArrayLike, height_m: ArrayLike) -> Float64:
        """The Earth-fixed point at a line, a sample and an ellipsoidal height."""
        s, slant, above_sphere = self.s_at(line), self.range_at(sample), np.zeros(())
        for _ in range(4):
            reached = to_geodetic(self.orbit.to_ground(s, slant, above_sphere))[2]
            above_sphere = above_sphere + np.asarray(height_m) - reached
        return self.orbit.to_ground(s, slant, above_sphere)

    def outline(self, height_m: float, points_per_side: int = 16) -> tuple[Float64, Float64]:
        """Latitudes and longitudes around the grid's edge. Longitudes run on past 180 without a jump."""
        up, stay = np.linspace(0, 1, points_per_side, endpoint=False), np.ones(points_per_side)
        line = np.concatenate([0 * stay, up, stay, 1 - up]) * self.lines - 0.5
        sample = np.concatenate([up, stay, 1 - up, 0 * stay]) * self.samples - 0.5
        lat, lon, _ = to_geodetic(self.to_ground(line, sample, height_m))
        return lat, np.unwrap(lon, period=360)

    @property
    def ground_spacing_m(self) -> tuple[float, float]:
        """Along and across the track, at mid-swath on level ground."""
        near, far = self.orbit.cross_track(self.range_at([self.samples / 2 - 1, self.samples / 2]), 0.0)
        return self.line_spacing_m * float(np.cos(near / self.orbit.frame.radius_m)), float(abs(far - near))

    def window(self, lines: slice, samples: slice) -> Self:
        """A part of this grid, which may reach beyond it."""
        return self.model_copy(
            update={
                "first_s_m": float(self.s_at(lines.start)),
                "lines": int(lines.stop - lines.start),
                "near_range_m": float(self.range_at(samples.start)),
                "samples": int(samples.stop - samples.start),
            }
        )

    def thinned(self, lines: range, samples: range) -> Self:
        """The grid of just these lines and samples."""
        first = self.window(
            slice(lines.start, lines.start + len(lines)), slice(samples.start, samples.start + len(samples))
        )
        spacings = {
            "line_spacing_m": self.line_spacing_m * lines.step,
            "range_spacing_m": self.range_spacing_m * samples.step,
        }
        return first.model_copy(update=spacings)

    def looked(self, looks: Looks) -> Self:
        """The grid of whole cells of `looks`."""
        return self.model_copy(
            update={
                "first_s_m": float(self.s_at((looks.azimuth - 1) / 2)),
                "line_spacing_m": self.line_spacing_m * looks.azimuth,
                "lines": self.lines // looks.azimuth,
                "near_range_m": float(self.range_at((looks.range - 1) / 2)),
                "range_spacing_m": self.range_spacing_m * looks.range,
                "samples": self.samples // looks.range,
            }
        )
