"""Which part of the reference orbit's coordinates a pass has seen."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from pinon import Acquisition, Doppler, InputError, RadarGrid, RadarPass
from pinon.geometry.sch import ReferenceOrbit
from pinon.geometry.track import Track
from pinon.kit import to_geodetic

# These only turn away cuts that are hardly longer than an interpolation kernel. Any usable image is far larger.
_FEWEST_PIXELS = 16
_FEWEST_PULSES = 64
# A centroid is smooth, and nodes this far apart follow it to a few Hz.
_DOPPLER_NODE_LINES, _DOPPLER_NODE_SAMPLES = 1024, 512


@dataclass(frozen=True)
class Coverage:
    """Ranges whose whole pulse was received, and lines with three quarters of their aperture; or all of an image."""

    radar_pass: RadarPass
    track: Track
    s_m: tuple[float, float]
    range_m: tuple[float, float]
    centroid_hz: float
    """The Doppler centroid after motion compensation (the third limit in Zebker 2010, section VII)."""
    aperture_share: float
    """The length of the acquisition in apertures. Infinite for an image, whose lines all have theirs."""

    @classmethod
    def of(cls, radar_pass: RadarPass, orbit: ReferenceOrbit, doppler_band: float) -> "Coverage":
        acquisition = radar_pass.acquisition
        _check_size(radar_pass)
        track, wavelength = Track(orbit, radar_pass.trajectory, acquisition.middle_s), acquisition.radar.wavelength_m
        middle_m = float(track.reference_range(track.middle_s, acquisition.mid_range_m))
        fm_rate_hz_s = orbit.doppler_rate(middle_m, 0.0, track.s_speed(track.middle_s), wavelength)
        aperture_s = float(doppler_band * acquisition.prf_hz / -fm_rate_hz_s) * isinstance(acquisition, Acquisition)
        # A product shorter than its aperture has seen more ground than it flew over: keep the well-lit part.
        spare_s = acquisition.duration_s - aperture_s
        half_s = (acquisition.duration_s - min(spare_s, aperture_s) / 2) / 2
        times = acquisition.middle_s + half_s * np.linspace(-1, 1, 9)[:, None]
        height_m = to_geodetic(orbit.to_ground(track.s_at(track.middle_s), middle_m, 0.0))[2]
        edges = radar_pass.beam_centre(times, [acquisition.near_range_m, acquisition.far_range_m], height_m)
        s, slant = track.apparent(edges)
        return cls(
            radar_pass,
            track,
            (float(s[0].max()), float(s[-1].min())),
            (float(slant[:, 0].max()), float(slant[:, 1].min())),
            radar_pass.doppler_centroid_hz + track.doppler_shift_hz(track.middle_s, middle_m, wavelength),
            acquisition.duration_s / aperture_s if aperture_s else np.inf,
        )

    def on(self, grid: RadarGrid) -> tuple[slice, slice]:
        """The lines and samples, which may reach beyond the grid."""
        lines, samples = grid.line_at(self.s_m), grid.sample_at(self.range_m)
        return slice(ceil(lines[0]), floor(lines[1]) + 1), slice(ceil(samples[0] - 0.5), floor(samples[1] + 0.5) + 1)

    def doppler_on(self, grid: RadarGrid, window: tuple[slice, slice] | None = None) -> Doppler:
        """The centroid after motion compensation, in the form of `SlcDescription.doppler`, over all or a window."""
        lines, samples = (
            np.linspace(axis.start, axis.stop, (axis.stop - axis.start) // step + 3)
            for axis, step in zip(window or whole(grid), (_DOPPLER_NODE_LINES, _DOPPLER_NODE_SAMPLES), strict=True)
        )
        ranges_m = grid.range_at(samples)
        s_m = np.clip(grid.s_at(lines), *self.s_m)[:, None]  # The orbit may reach no further than the pass.
        own_hz = self.radar_pass.doppler.at(*self.radar_pass.locate(grid.orbit.to_ground(s_m, ranges_m, 0.0)))
        before, after = (self.track.baseline(self.track.time_at(s_m) + step_s, ranges_m) for step_s in (-0.5, 0.5))
        shift_hz = 2 * (after - before) / self.radar_pass.acquisition.radar.wavelength_m
        return Doppler.sampled(lambda *_: own_hz + shift_hz, lines / self.line_rate_hz(grid), ranges_m)

    def centroid_on(self, grid: RadarGrid) -> float:
        """That centroid in the middle of a grid, in Hz."""
        if self.radar_pass.doppler_table is None:
            return self.centroid_hz
        middle = grid.lines / 2 / self.line_rate_hz(grid), grid.range_at(grid.samples / 2)
        return float(self.doppler_on(grid).at(*middle))

    def line_rate_hz(self, grid: RadarGrid) -> float:
        """The grid's lines that the pass flies in a second."""
        return float(self.track.s_speed(self.track.middle_s)) / grid.line_spacing_m


def _check_size(radar_pass: RadarPass) -> None:
    take = radar_pass.acquisition
    size = f"{'+'.join(take.scene_ids) or take.mission} has {take.lines} lines of {take.samples} samples"
    if not isinstance(take, Acquisition):
        if min(take.lines, take.samples) < _FEWEST_PIXELS:
            raise InputError(f"{size}. That is too small to resample: use a larger cut.")
    elif take.compressed_samples < _FEWEST_PIXELS or take.lines < _FEWEST_PULSES:
        raise InputError(
            f"{size}, and one pulse takes {take.radar.pulse_samples}. That is too small to focus: use a larger cut."
        )


def overlap(*windows: tuple[slice, slice]) -> tuple[slice, slice] | None:
    """The lines and samples that lie in every window, if they are enough to make an image."""
    lines, samples = (
        slice(max(part.start for part in axis), min(part.stop for part in axis)) for axis in zip(*windows, strict=True)
    )
    return (lines, samples) if min(lines.stop - lines.start, samples.stop - samples.start) >= _FEWEST_PIXELS else None


def whole(grid: RadarGrid) -> tuple[slice, slice]:
    return slice(0, grid.lines), slice(0, grid.samples)
