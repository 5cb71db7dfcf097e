"""A single-look complex image on the common grid, and its description."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array, Complex64, Float64, Raster
from pinon.geometry.grid import RadarGrid
from pinon.geometry.track import Track
from pinon.io.hdf5 import DirectRaster, reserve
from pinon.model import Model
from pinon.products.bursts import BurstPlace, Span, mosaic, moved
from pinon.products.doppler import Doppler
from pinon.products.radar_pass import RadarPass
from pinon.products.store import create_hdf5, describe_raster, load_hdf5, open_hdf5


class SlcBurst(Model):
    """One burst on the grid. It reaches beyond its place. The other fields mean what an `SlcDescription`'s do."""

    place: BurstPlace
    index: int
    """Among the bursts of the pass."""
    azimuth_band: float
    range_band: float
    valid_lines: Span
    valid_samples: Span
    doppler: Doppler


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
    bursts: tuple[SlcBurst, ...] = ()
    """If the image is a mosaic of TOPS bursts. Its bands are then their narrowest, and `azimuth_carrier` is zero."""

    @property
    def places(self) -> list[BurstPlace]:
        return [burst.place for burst in self.bursts]

    def of_burst(self, burst: SlcBurst) -> Self:
        """The image that holds this burst alone."""
        own = {name: value for name, value in burst if name in SlcDescription.model_fields}
        return self.model_copy(update=own | {"radar_pass": self.radar_pass.of_burst(burst.index), "bursts": ()})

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
        """The centre of the azimuth spectrum, in cycles per line. It jumps at the seams between bursts."""
        if self.bursts:
            lines, samples = np.broadcast_arrays(line, sample)
            carriers = np.zeros(lines.shape)
            for burst in self.bursts:
                (top, bottom), (left, right) = np.array([burst.place.lines, burst.place.samples]) - 0.5
                if (inside := (top <= lines) & (lines < bottom) & (left <= samples) & (samples < right)).any():
                    carriers[inside] = self.of_burst(burst).carrier_at(lines[inside], samples[inside])
            return carriers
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
        # A burst's squint moves the spectrum by a few thousandths of a cycle, which is not worth a jump at each seam.
        centroid_hz = 0.0 if self.bursts else self.carrier_at(line, self.grid.samples / 2) * self.line_rate_hz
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
    bursts: Mapping[str, "Slc"] = field(default_factory=dict)
    """If `pixels` is a mosaic: each burst as an image on the same grid, by the name of its place."""

    @classmethod
    def stored_in(cls, description: SlcDescription, stored: Raster) -> Self:
        """`stored` has the grid's shape, or else holds the bursts one below the other."""
        bursts, row = {}, 0
        for burst in description.bursts:
            (top, bottom), (left, _) = burst.valid_lines, burst.valid_samples
            pixels = _Moved(description.grid.shape, stored, row - top, -left)
            bursts[burst.place.name] = cls(description.of_burst(burst), pixels)
            row += bottom - top
        return cls(
            description, _Mosaic(description.grid.shape, description.places, bursts) if bursts else stored, bursts
        )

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
        if isinstance(pixels, _Moved):
            stored, pixels = pixels.window(stored), pixels.stored
        if isinstance(pixels, DirectRaster):
            pixels.read_into(window[top:bottom, left:right], stored)
        else:
            window[top:bottom, left:right] = pixels[stored]
        return window


@dataclass(frozen=True)
class _Moved:
    """A burst's valid pixels, by the grid's lines and samples."""

    shape: tuple[int, ...]
    stored: Raster
    down: int
    across: int

    def window(self, key: tuple[slice, slice]) -> tuple[slice, slice]:
        return moved(key[0], self.down), moved(key[1], self.across)

    def __getitem__(self, key: Any) -> Any:
        return self.stored[self.window(key)]

    def __setitem__(self, key: Any, values: Any) -> None:
        self.stored[self.window(key)] = values


@dataclass(frozen=True)
class _Mosaic:
    """The bursts, each in its place."""

    shape: tuple[int, ...]
    places: list[BurstPlace]
    bursts: Mapping[str, Slc]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        window, within = [], []
        for size, part in zip(self.shape, key if isinstance(key, tuple) else (key, slice(None)), strict=True):
            chosen = np.arange(size)[part]
            first, last = (int(chosen.min()), int(chosen.max())) if chosen.size else (0, -1)
            window.append(slice(first, last + 1))
            within.append(slice(None, None, part.step) if isinstance(part, slice) else chosen - first)
        pixels = mosaic(self.places, window[0], window[1], lambda name, *part: [self.bursts[name].read(*part)])[0]
        return pixels[tuple(within)]

    def __setitem__(self, key: Any, values: Any) -> None:
        raise ValueError("A mosaic is written burst by burst")


def _stored_shape(description: SlcDescription) -> tuple[int, int]:
    if not description.bursts:
        return description.grid.shape
    lines, samples = np.ptp([(burst.valid_lines, burst.valid_samples) for burst in description.bursts], axis=-1).T
    return int(lines.sum()), int(samples.max())


@contextmanager
def create_slc(path: Path, description: SlcDescription, bits: int = 32) -> Iterator[Slc]:
    with create_hdf5(path, description) as file:
        reserve(file, "slc", _stored_shape(description), bits)
        if description.bursts:
            file["slc"].attrs.update(units="1", long_name="Single-look complex bursts, one below the other")
        else:
            describe_raster(file["slc"], description.grid, "1", "Single-look complex image, uncalibrated")
    with open_hdf5(path, SlcDescription) as (file, stored):
        yield Slc.stored_in(stored, DirectRaster(path, file["slc"], writable=True))


@contextmanager
def open_slc(path: Path) -> Iterator[Slc]:
    """A stored image, read-only."""
    with open_hdf5(path, SlcDescription) as (file, description):
        yield Slc.stored_in(description, DirectRaster(path, file["slc"]))


def load_slc(path: Path) -> Slc:
    """Like `open_slc`, but open for as long as anything refers to it."""
    file, description = load_hdf5(path, SlcDescription)
    return Slc.stored_in(description, DirectRaster(path, file["slc"]))
