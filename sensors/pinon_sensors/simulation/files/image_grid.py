"""What the writers of focused products need to know of an image: its times, ranges and places on the ground."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from pinon import FocusedImage, ImageAcquisition
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Complex64, Float64, split, to_geodetic
from pinon_sensors.simulation.clock import Clock

_BLOCK_LINES = 512
_COUNTS = 10.0
"""In 16 bits, level ground is then about 100 counts, and a reflector stays well within the range."""


class ImageGrid:
    """Lines and samples count from 0. `late_s` is from a line's geometric time to the tag that the agency gives it."""

    def __init__(self, image: ImageAcquisition, *, tags_reception: bool) -> None:
        assert image.header_trajectory is not None, "a product carries its orbit"
        self.image, self.track, self.clock = image, image.header_trajectory, Clock(image.epoch)
        self.late_s = image.near_range_m / SPEED_OF_LIGHT_M_S if tags_reception else 0.0

    def time_s(self, line: ArrayLike) -> Float64:
        return np.asarray(self.image.first_pulse_s + np.asarray(line) / self.image.prf_hz)

    def tag(self, line: float) -> datetime:
        return self.clock.utc(float(self.time_s(line)) + self.late_s)

    def range_m(self, sample: ArrayLike) -> Float64:
        return np.asarray(self.image.near_range_m + np.asarray(sample) * self.image.radar.range_spacing_m)

    def delay_s(self, sample: ArrayLike) -> Float64:
        return 2 * self.range_m(sample) / SPEED_OF_LIGHT_M_S

    def states(self, times_s: ArrayLike) -> Float64:
        """Rows of position and velocity."""
        return np.hstack([self.track.position(times_s), self.track.velocity(times_s)])

    def degrees(self, time_s: ArrayLike, sample: ArrayLike, height_m: float = 0.0) -> tuple[Float64, Float64]:
        """Latitude and longitude, in the image's own geometry."""
        image, range_m = self.image, self.range_m(sample)
        doppler_hz = image.doppler.at(time_s, range_m) * (image.geometry == "skewed")
        rate_m_s = -image.radar.wavelength_m * doppler_hz / 2
        return to_geodetic(self.track.to_ground(time_s, range_m, height_m, image.radar.look_side, rate_m_s))[:2]

    def centroid_line(self, time_s: float) -> tuple[float, float]:
        """The centroid at sample 0, and its change in a metre of slant range."""
        near_m, far_m = self.range_m([0, self.image.samples - 1])
        near_hz, far_hz = self.image.doppler.at(time_s, [near_m, far_m])
        return float(near_hz), float((far_hz - near_hz) / (far_m - near_m))


def blocks(image: FocusedImage) -> Iterator[tuple[Array, Complex64]]:
    """The numbers of some lines and their pixels, so that no writer holds a whole image."""
    for lines in split(image.acquisition.lines, _BLOCK_LINES):
        yield np.arange(lines.start, lines.stop), image.read(lines, slice(0, image.acquisition.samples))


def integer_bytes(pixels: Complex64) -> Array:
    """I and Q as ESA stores them."""
    return np.asarray(np.rint(_COUNTS * pixels.view(np.float32)).clip(-32767, 32767).astype(">i2").view(np.uint8))
