"""A single-look complex image on the common grid, and its description."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Complex64, Float64, Raster
from pinon.geometry.grid import RadarGrid
from pinon.geometry.track import Track
from pinon.io.hdf5 import DirectRaster, reserve
from pinon.model import Model
from pinon.products.doppler import Doppler
from pinon.products.radar_pass import RadarPass
from pinon.products.store import create_hdf5, describe_raster, load_hdf5, open_hdf5


class SlcDescription(Model):
    """A point target peaks at `locate(point)`, with the phase -4 pi / wavelength x that sample's range."""

    grid: RadarGrid
    radar_pass: RadarPass
    azimuth_carrier: float
    """The Doppler centroid that was processed, in cycles per line, whole cycles included. See `doppler`."""
    azimuth_band: float
    """The width of the azimuth spectrum about it, in cycles per line."""
    range_band: float
    """The width of the range spectrum, in cycles per sample. `range_carrier_m` gives its centre."""
    valid_lines: tuple[int, int]
    """Start and stop of the lines that the echoes cover. The rest is zero."""
    valid_samples: tuple[int, int]
    """Start and stop of the samples that they cover."""
    doppler: Doppler | None = None
    """The processed centroid, if it varies, by a line's number over `line_rate_hz` and a sample's range.

    `azimuth_carrier` is then its value in the middle of the grid, and `carrier_at` gives it everywhere.
    """

    @property
    def track(self) -> Track:
        return Track(self.grid.orbit, self.radar_pass.trajectory, self.radar_pass.acquisition.middle_s)

    @property
    def wavelength_m(self) -> float:
        return self.radar_pass.acquisition.radar.wavelength_m

    @property
    def line_rate_hz(self) -> float:
        """The grid's lines that this pass flies in a second: cycles per line times this is Doppler."""
        return float(self.track.s_speed(self.track.middle_s)) / self.grid.line_spacing_m

    def carrier_at(self, line: ArrayLike, sample: ArrayLike) -> Float64:
        """The centre of the azimuth spectrum, in cycles per line."""
        if self.doppler is None:
            return np.full(np.broadcast(line, sample).shape, self.azimuth_carrier)
        rate_hz = self.line_rate_hz
        return self.doppler.at(np.asarray(line) / rate_hz, self.grid.range_at(sample)) / rate_hz

    def locate(self, xyz_m: ArrayLike) -> tuple[Float64, Float64]:
        """The line and sample at which Earth-fixed points appear in this image."""
        s, slant = self.track.apparent(xyz_m)
        return self.grid.line_at(s), self.grid.sample_at(slant)

    def range_carrier_m(self, line: float, sample: ArrayLike) -> Float64:
        """Multiplying by exp(-4 pi j / wavelength x this) centres the range spectrum near the line.

        Motion compensation moved it by the slope of the baseline, and squint by the cosine of its angle.
        """
        track, slant = self.track, self.grid.range_at(sample)
        time, middle = track.time_at(self.grid.s_at(line)), self.grid.range_at(self.grid.samples / 2)
        centroid_hz = self.carrier_at(line, self.grid.samples / 2) * self.line_rate_hz
        s_speed_m_s = track.s_speed(track.middle_s)
        # Doppler = 2 V sin(squint) / wavelength, where V is the effective speed.
        speed_squared = self.grid.orbit.effective_speed_squared(middle, 0.0, s_speed_m_s)
        sine_squared = (self.wavelength_m * centroid_hz / 2) ** 2 / speed_squared
        return track.baseline(time, slant) + (slant - middle) * float(np.sqrt(1 - sine_squared) - 1)


@dataclass(frozen=True)
class Slc:
    """An open image. `pixels[lines, samples]` reads, and writes too in an image that is being focused."""

    description: SlcDescription
    pixels: Raster

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.pixels, dtype, copy=copy)

    def read(self, lines: slice, samples: slice) -> Complex64:
        """A new array for a window that may reach beyond the image, where it is zero."""
        (top, bottom), (left, right) = self.description.valid_lines, self.description.valid_samples
        top, bottom = max(top, lines.start), min(bottom, lines.stop)
        left, right = max(left, samples.start), min(right, samples.stop)
        shape = lines.stop - lines.start, samples.stop - samples.start
        if top >= bottom or left >= right:
            return np.zeros(shape, np.complex64)
        stored, window = np.s_[top:bottom, left:right], np.empty(shape, np.complex64)
        top, bottom, left, right = top - lines.start, bottom - lines.start, left - samples.start, right - samples.start
        window[:top] = window[bottom:] = window[:, :left] = window[:, right:] = 0
        pixels = self.pixels
        window[top:bottom, left:right] = pixels.view(stored) if isinstance(pixels, DirectRaster) else pixels[stored]
        return window


@contextmanager
def create_slc(path: Path, description: SlcDescription) -> Iterator[Slc]:
    with create_hdf5(path, description) as file:
        reserve(file, "slc", description.grid.shape, np.complex64)
        describe_raster(file["slc"], description.grid, "1", "Single-look complex image, uncalibrated")
    with open_hdf5(path, SlcDescription) as (file, stored):
        yield Slc(stored, DirectRaster(path, file["slc"], writable=True))


@contextmanager
def open_slc(path: Path) -> Iterator[Slc]:
    """A stored image, read-only."""
    with open_hdf5(path, SlcDescription) as (file, description):
        yield Slc(description, DirectRaster(path, file["slc"]))


def load_slc(path: Path) -> Slc:
    """Like `open_slc`, but open for as long as anything refers to it."""
    file, description = load_hdf5(path, SlcDescription)
    return Slc(description, DirectRaster(path, file["slc"]))
