"""Each pass's baseline from the reference orbit. A pair's is the difference of two."""

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import dot, norm
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass


def range_per_height(radar_pass: RadarPass, planned: Plan, lines: ArrayLike, samples: ArrayLike) -> Float64:
    """How much further the pass is from a pixel's ground if that is a metre higher (Sandwell 2008, eq. 3)."""
    to_satellite, per_metre = _sight(radar_pass, planned, lines, samples)
    return -dot(to_satellite, per_metre) / norm(to_satellite)


def perpendicular_baseline_m(radar_pass: RadarPass, planned: Plan) -> float:
    """At mid-swath, as near the grid's middle as the pass comes. Positive toward a steeper view."""
    grid, scene = planned.grid, radar_pass.acquisition
    ends = radar_pass.trajectory.position(scene.first_pulse_s + np.array([0, scene.duration_s]))
    line = np.clip(grid.lines / 2, *grid.to_radar(ends)[0])
    to_satellite, per_metre = _sight(radar_pass, planned, line, grid.samples / 2)
    return float(dot(to_satellite, per_metre) / norm(per_metre))


def _sight(radar_pass: RadarPass, planned: Plan, lines: ArrayLike, samples: ArrayLike) -> tuple[Float64, Float64]:
    """From pixels' ground to the satellite, and the ground's move round the reference orbit as it rises a metre."""
    height_m = (planned.lowest_m + planned.highest_m) / 2
    below, above = (planned.grid.to_ground(lines, samples, height_m + rise_m) for rise_m in (-0.5, 0.5))
    points = (below + above) / 2
    time_s, _ = radar_pass.trajectory.to_radar(points, radar_pass.acquisition.middle_s)
    return radar_pass.trajectory.position(time_s) - points, above - below
