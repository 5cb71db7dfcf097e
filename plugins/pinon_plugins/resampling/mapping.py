"""Where the ground of each pixel of the grid lies in a focused image, by exact range and Doppler geometry."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

from pinon.arrays import Float64
from pinon.geometry.trajectory import Trajectory
from pinon.products.image import ImageAcquisition
from pinon.products.slc import SlcDescription

# Cubic splines through nodes this far apart follow a baseline's ranges to far under a millimetre.
_NODE_LINES, _NODE_SAMPLES = 1024, 128
# Height moves a pixel only through the squint, and so little that a straight line through two heights is exact.
_HEIGHT_STEP_M = 1000.0
# A centroid that drifts by a third of the FM rate still converges to `_CONVERGED_S` in these rounds.
_MOST_ROUNDS, _CONVERGED_S = 16, 1e-7


class Places(NamedTuple):
    """For some lines and samples of the grid."""

    line: Float64
    sample: Float64
    """Both are the image's own."""
    cycles: Float64
    """The phase to add, which takes that of the image's range to that of the grid's."""


class Mapping:
    """From a window of the grid to one frame."""

    def __init__(self, slc: SlcDescription, image: ImageAcquisition, lines: slice, samples: slice) -> None:
        node_lines, node_samples = (
            np.linspace(axis.start, axis.stop, (axis.stop - axis.start) // step + 4)
            for axis, step in ((lines, _NODE_LINES), (samples, _NODE_SAMPLES))
        )
        grid_range_m, heights_m = slc.grid.range_at(node_samples), np.array([0.0, _HEIGHT_STEP_M])[:, None, None]
        ground_m = slc.track.focused_at(slc.grid.s_at(node_lines)[:, None], grid_range_m, heights_m)
        time_s, peak_m, closest_m = place_in_image(image, slc.radar_pass.trajectory, ground_m)
        fields = Places(
            line=(time_s - image.first_pulse_s) * image.prf_hz,
            sample=(peak_m - image.near_range_m) / image.radar.range_spacing_m,
            cycles=2 * ((peak_m if image.phase_range == "peak" else closest_m) - grid_range_m) / slc.wavelength_m,
        )
        self._on_sphere = [RectBivariateSpline(node_lines, node_samples, low) for low, _ in fields]
        self._per_metre = [
            RectBivariateSpline(node_lines, node_samples, (high - low) / _HEIGHT_STEP_M) for low, high in fields
        ]

    def on_sphere(self, lines: Float64, samples: Float64) -> Places:
        """At every crossing of these lines and samples, for ground on the sphere."""
        return Places(*(spline(lines, samples) for spline in self._on_sphere))

    def per_metre(self, line: float, samples: Float64) -> Places:
        """What each metre of height above the sphere adds, along one line."""
        return Places(*(spline([line], samples)[0] for spline in self._per_metre))


def place_in_image(image: ImageAcquisition, trajectory: Trajectory, xyz_m: Float64) -> tuple[Float64, Float64, Float64]:
    """The time and range at which Earth-fixed points peak in an image, and their closest range."""
    time_s, closest_m = trajectory.to_radar(xyz_m, image.middle_s)
    peak_m = closest_m
    for _ in range(_MOST_ROUNDS if image.geometry == "skewed" else 0):
        before_s, range_rate_m_s = time_s, -image.radar.wavelength_m * image.doppler.at(time_s, peak_m) / 2
        time_s, peak_m = trajectory.to_radar(xyz_m, image.middle_s, range_rate_m_s)
        if np.abs(time_s - before_s).max() < _CONVERGED_S:
            break
    return time_s, peak_m, closest_m
