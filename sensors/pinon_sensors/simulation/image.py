"""A focused image of a pass, as an agency would deliver it. Each scatterer is put where its geometry says.

No echo is made and nothing is focused, so the image shares no approximation with a processor. It is made whole in
memory, at about 60 bytes a pixel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import fft

from pinon import Band, Doppler, FocusedImage, ImageAcquisition, ImageRadar, Model
from pinon.geometry.ellipsoid import dot
from pinon.kit import Array, Complex64, Float64, norm
from pinon_sensors.simulation import gridding
from pinon_sensors.simulation.ground import Ground
from pinon_sensors.simulation.modes import antenna_pattern
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.patches import LitPatch, patches
from pinon_sensors.simulation.scene import Scene

_GUARD = 48  # Lines and samples around the ground, for the tails of the impulse response.
_GROUND_SPEED_M_S = 6750.0

Hamming = Annotated[float, Field(ge=0.5, le=1)]


class Focusing(Model):
    """How the agency made the image."""

    geometry: Literal["zero_doppler", "skewed"] = "zero_doppler"
    phase_range: Literal["peak", "closest"] = "peak"
    line_rate_hz: Annotated[float, Field(ge=500, le=5000)] | None = None
    """By default, the pass's PRF."""
    azimuth_band: Annotated[float, Field(ge=0.1, le=1)] = 0.8
    """As a share of the line rate."""
    range_band: Annotated[float, Field(ge=0.1, le=1)] = 1.0
    """As a share of the chirp's."""
    range_window: Hamming = 1.0
    """The a of a + (1 - a) cos(2 pi f / band)."""
    azimuth_window: Hamming = 1.0
    centroid_slope_hz_km: Annotated[float, Field(ge=-200, le=200)] = 0.0
    """How the Doppler centroid changes with slant range. In the middle of the scene it is the pass's."""
    centroid_drift_hz_s: Annotated[float, Field(ge=-5000, le=5000)] = 0.0
    """How it changes with time."""
    squint_hz: float = 0.0
    """What a steered beam adds to the pass's centroid, in the middle of the scene."""


@dataclass
class SimulatedImage(FocusedImage):
    """An image in memory. Its power is counted in square metres of level ground."""

    acquisition: ImageAcquisition
    pixels: Complex64

    def read(self, lines: slice, samples: slice) -> Complex64:
        return self.pixels[lines, samples].copy()

    def cut(self, lines: slice, samples: slice) -> Self:
        """A part of the image, such as one frame. The slices have a start and a stop."""
        whole, pixels = self.acquisition, self.read(lines, samples)
        part = {
            "first_pulse_s": whole.first_pulse_s + lines.start / whole.prf_hz,
            "near_range_m": whole.near_range_m + samples.start * whole.radar.range_spacing_m,
            "lines": pixels.shape[0],
            "samples": pixels.shape[1],
        }
        return type(self)(whole.model_copy(update=part), pixels)


def focused_image(scene: Scene, index: int = 0, focusing: Focusing | None = None) -> SimulatedImage:
    """The image of one of a scene's passes."""
    return image_of(Overpass(Ground(scene), index), focusing or Focusing())


def image_of(overpass: Overpass, focusing: Focusing, channel: int = 0) -> SimulatedImage:
    """Channel 1, cross-polarised, sees no reflectors."""
    return images_of(overpass, [focusing], channel)[0]


def images_of(overpass: Overpass, focusings: Sequence[Focusing], channel: int = 0) -> list[SimulatedImage]:
    """Several of one geometry, such as bursts. Each has noise of its own."""
    ground, canvases = overpass.ground, [_Canvas(overpass, focusing) for focusing in focusings]
    for patch in patches(ground) if overpass.scene.speckle else []:
        places = patch.corners_m(ground)
        beam_s = overpass.trajectory.to_radar(ground.xyz_m(patch.middle_m(ground)), 0.0, overpass.beam_rate_m_s)[0]
        lit = LitPatch(overpass, patch, float(beam_s), channel)
        scatterers = lit.scatter(canvases[0].sight(lit.corners_xyz_m, places))
        for canvas in canvases:
            canvas.add(*scatterers)
    if channel == 0 and ground.reflectors:
        seen = canvases[0].sight(ground.reflectors_xyz_m(overpass.motion_scale), ground.reflector_places_m)
        for canvas in canvases:
            canvas.add(seen, np.sqrt([reflector.area_m2 for reflector in ground.reflectors]).astype(np.complex64))
    return [SimulatedImage(each.acquisition, each.pixels(channel + 2 * index)) for index, each in enumerate(canvases)]


class _Canvas:
    """Collects scatterers on an oversampled grid, with the middle of the swath at zero Doppler."""

    def __init__(self, overpass: Overpass, focusing: Focusing) -> None:
        self._overpass, self._focusing, radar = overpass, focusing, overpass.radar
        self._rate_hz = focusing.line_rate_hz or 1 / overpass.mode.pulse_interval_s(overpass.settings.prf_hz)
        centre_m, rate_m_s = overpass.ground.centre_m, overpass.beam_rate_m_s * (focusing.geometry == "skewed")
        self._middle_s, self._middle_m = map(float, overpass.trajectory.to_radar(centre_m, 0.0, rate_m_s))

        times_s, ranges_m, _ = self._place(overpass.outline_m())
        self._first_s = float(times_s.min()) - _GUARD / self._rate_hz
        self._near_m = float(np.floor(ranges_m.min() - _GUARD * radar.range_spacing_m))
        self._lines = fft.next_fast_len(int(np.ptp(times_s) * self._rate_hz) + 2 * _GUARD)
        self._samples = fft.next_fast_len(int(np.ptp(ranges_m) / radar.range_spacing_m) + 2 * _GUARD)
        self._range_band = focusing.range_band * radar.bandwidth_hz / radar.sampling_rate_hz
        # The grid holds the azimuth band wherever it lies, at any range.
        most_hz = float(np.abs(self._departure_hz(np.array([0.0, 1.0]))).max())
        self._azimuth_reach = focusing.azimuth_band + 2 * most_hz / self._rate_hz
        rows = fft.next_fast_len(int(self._lines * self._azimuth_reach / 2 / gridding.AZIMUTH_EDGE) + 1)
        columns = fft.next_fast_len(int(self._samples * self._range_band / 2 / gridding.RANGE_EDGE) + 1)
        self._grid = np.zeros((rows, columns), np.complex64)

    @property
    def acquisition(self) -> ImageAcquisition:
        """As a perfect reader would give it."""
        overpass, focusing, radar = self._overpass, self._focusing, self._overpass.radar
        times_s = self._first_s + np.array([0, self._lines / self._rate_hz])
        ranges_m = self._near_m + np.array([0, self._samples * radar.range_spacing_m])
        return ImageAcquisition(
            mission=overpass.mode.mission,
            mode=overpass.settings.mode,
            polarisation=overpass.mode.polarisation,
            radar=ImageRadar(
                wavelength_m=radar.wavelength_m,
                sampling_rate_hz=radar.sampling_rate_hz,
                antenna_length_m=radar.antenna_length_m,
                look_side=radar.look_side,
                range_band=Band(width_hz=focusing.range_band * radar.bandwidth_hz, window=focusing.range_window),
            ),
            epoch=overpass.settings.time,
            first_pulse_s=self._first_s,
            prf_hz=self._rate_hz,
            near_range_m=self._near_m,
            lines=self._lines,
            samples=self._samples,
            header_trajectory=overpass.stated_trajectory,
            azimuth_band=Band(width_hz=focusing.azimuth_band * self._rate_hz, window=focusing.azimuth_window),
            doppler=Doppler.sampled(self._centroid_hz, times_s, ranges_m),
            geometry=focusing.geometry,
            phase_range=focusing.phase_range,
        )

    def sight(self, xyz_m: Float64, places_m: Float64) -> Float64:
        """The time and range at which points peak, and the range that gives their phase, through the atmosphere."""
        overpass = self._overpass
        time_s, peak_m, closest_m = self._place(xyz_m)
        troposphere_m = overpass.tropospheric_delay_m(places_m)
        ionosphere_m = overpass.settings.ionosphere_m * overpass.ground.screen(places_m)
        phase_m = peak_m if self._focusing.phase_range == "peak" else closest_m
        return np.array([time_s, peak_m + troposphere_m + ionosphere_m, phase_m + troposphere_m - ionosphere_m])

    def add(self, scatterers: Float64, amplitude: Complex64) -> None:
        (time_s, peak_m, phase_m), radar = scatterers, self._overpass.radar
        row = (time_s - self._first_s) * self._rate_hz * len(self._grid) / self._lines
        column = (peak_m - self._near_m) / radar.range_spacing_m * self._grid.shape[1] / self._samples
        cycles = -2 * phase_m / radar.wavelength_m - self._carrier_cycles(time_s, peak_m)
        gridding.deposit(self._grid, row, column, amplitude, cycles, np.zeros_like(row), 0.0)

    def pixels(self, noise_seed: int) -> Complex64:
        """Band-limited, windowed and noisy. The canvas is used up."""
        overpass, focusing, radar = self._overpass, self._focusing, self._overpass.radar
        rows, columns = self._grid.shape
        spectrum = fft.fft(self._grid, axis=0, overwrite_x=True)
        pixel_m2 = _GROUND_SPEED_M_S / self._rate_hz * radar.range_spacing_m / np.sin(overpass.incidence_rad)
        noise_power = pixel_m2 * self._lines * self._samples / 10 ** (overpass.scene.signal_to_noise_db / 10)
        random = np.random.default_rng([overpass.scene.seed, 9, overpass.index, noise_seed])
        bins, cycles = _bins(self._samples, self._range_band), fft.fftfreq(columns)
        range_window = _hamming(bins / self._samples / self._range_band, focusing.range_window)
        kernel = gridding.response(cycles[bins], gridding.RANGE_EDGE)
        departure_hz = self._departure_hz(np.arange(columns) / columns)

        folded = np.zeros((self._lines, self._samples), np.complex64)
        for row in _bins(self._lines, self._azimuth_reach):
            from_centre_hz = row / self._lines * self._rate_hz - departure_hz
            window = _hamming(from_centre_hz / self._rate_hz / focusing.azimuth_band, focusing.azimuth_window)
            beam = antenna_pattern(from_centre_hz * radar.wavelength_m / 2 / overpass.null_rate_m_s)
            signal = window * beam * spectrum[row] / gridding.response(row / rows, gridding.AZIMUTH_EDGE)
            noise = window * np.sqrt(noise_power / columns / 2) * random.standard_normal(2 * columns).view(complex)
            in_band = fft.fft(signal)[bins] / kernel + fft.fft(noise)[bins]
            folded[row % self._lines, bins] += in_band * range_window
        pixels = fft.ifft2(folded, overwrite_x=True)
        ranges_m = self._near_m + np.arange(self._samples) * radar.range_spacing_m
        for line, row in enumerate(pixels):
            row *= np.exp(2j * np.pi * self._carrier_cycles(self._first_s + line / self._rate_hz, ranges_m))
        return np.asarray(pixels, np.complex64)

    def _centroid_hz(self, time_s: ArrayLike, range_m: ArrayLike) -> Float64:
        by_range = self._focusing.centroid_slope_hz_km * (np.asarray(range_m) - self._middle_m) / 1000
        by_time = self._focusing.centroid_drift_hz_s * (np.asarray(time_s) - self._middle_s)
        return np.asarray(self._overpass.settings.doppler_centroid_hz + self._focusing.squint_hz + by_range + by_time)

    def _departure_hz(self, across_image: Float64) -> Float64:
        """The centroid at these shares of the image's width, less that in the middle of the scene."""
        range_m = self._near_m + across_image * self._samples * self._overpass.radar.range_spacing_m
        return self._centroid_hz(self._middle_s, range_m) - self._centroid_hz(self._middle_s, self._middle_m)

    def _carrier_cycles(self, time_s: ArrayLike, range_m: Float64) -> Float64:
        """The phase whose slopes are the centres of the two spectra, in the middle of the swath."""
        elapsed_s = np.asarray(time_s) - self._middle_s
        cycles = self._centroid_hz(self._middle_s + elapsed_s / 2, self._middle_m) * elapsed_s
        if self._focusing.geometry == "zero_doppler":
            # Seen from abeam, the radar's wavenumber is shortened by the cosine of the squint.
            sine = self._overpass.beam_rate_m_s / self._overpass.effective_speed_m_s
            cycles = cycles + 2 / self._overpass.radar.wavelength_m * (np.sqrt(1 - sine**2) - 1) * (
                range_m - self._middle_m
            )
        return np.asarray(cycles)

    def _place(self, xyz_m: Float64) -> tuple[Float64, Float64, Float64]:
        """Where points peak in the image, as a time and a range, and their closest range."""
        track = self._overpass.trajectory
        time_s, closest_m = track.to_radar(xyz_m, self._middle_s)
        if self._focusing.geometry == "zero_doppler":
            return time_s, closest_m, closest_m
        for _ in range(5):
            away, velocity = track.position(time_s) - xyz_m, track.velocity(time_s)
            range_m, wavelength_m = norm(away), self._overpass.radar.wavelength_m
            excess_hz = -2 * dot(away, velocity) / (wavelength_m * range_m) - self._centroid_hz(time_s, range_m)
            fm_rate_hz_s = -2 * self._overpass.effective_speed_m_s**2 / (wavelength_m * range_m)
            time_s = time_s - excess_hz / (fm_rate_hz_s - self._focusing.centroid_drift_hz_s)
        return time_s, norm(track.position(time_s) - xyz_m), closest_m


def _bins(size: int, width: float) -> Array:
    """The signed FFT bins inside a band about zero, whose width is in cycles a sample."""
    edge = ceil(size * width / 2) - 1
    return np.arange(-edge, edge + 1)


def _hamming(across_band: Float64, coefficient: float) -> Float64:
    """The window at frequencies that run from -1/2 to 1/2 across the band, and zero beyond."""
    return np.where(np.abs(across_band) < 0.5, coefficient + (1 - coefficient) * np.cos(2 * np.pi * across_band), 0.0)
