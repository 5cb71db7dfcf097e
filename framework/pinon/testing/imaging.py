"""The contracts of the kinds from MotionCompensator to Geocoder, tried on small cases with known answers."""

import numpy as np

from pinon import registry
from pinon.arrays import Array, Complex64
from pinon.components.aligner import Aligner
from pinon.components.focuser import Focuser
from pinon.components.geocoder import Geocoder
from pinon.components.motion_compensator import MotionCompensator
from pinon.components.unwrapper import Unwrapper
from pinon.geometry.ellipsoid import norm
from pinon.insar.pair import Pair
from pinon.products.slc import Slc, SlcDescription
from pinon.testing.common import checking, require
from pinon.testing.scene import GRID, RADAR, TARGET_M, TARGET_PIXEL, TargetEchoes, description, level_terrain

_RADIANS_PER_M = 4 * np.pi / RADAR.wavelength_m
_TARGET_S_M, _TARGET_RANGE_M = GRID.s_at(TARGET_PIXEL[0]), GRID.range_at(TARGET_PIXEL[1])


def check_unwrapper(unwrapper: Unwrapper) -> None:
    """Try an unwrapper on a slightly noisy hill of several cycles, which has a hole of no data."""
    line, sample = np.mgrid[:96, :128]
    truth = 25 * np.exp(-((line - 40) ** 2 + (sample - 70) ** 2) / 1500) + 0.1 * sample
    truth += np.random.default_rng(0).normal(0, 0.1, truth.shape)
    has_data = np.hypot(line - 60, sample - 30) > 8
    interferogram = (has_data * np.exp(1j * truth)).astype(np.complex64)
    coherence = (has_data * 0.9).astype(np.float32)
    given = interferogram.copy(), coherence.copy()
    with checking(unwrapper):
        phase, labels = unwrapper.unwrap(*given, 20.0)
    require(np.array_equal(given, (interferogram, coherence)), "the inputs are left as they were")
    require(phase.shape == labels.shape == truth.shape, "the results have the input's shape")
    require(phase.dtype == np.float32 and labels.dtype.kind in "iu", "the phase is float32, and labels integers")
    require(not labels[~has_data].any(), "the label is 0 where there is no data")
    require(np.array_equal(np.isfinite(phase), labels > 0), "the phase is NaN just where the label is 0")
    require(np.mean(labels[has_data] > 0) > 0.9, "a clean interferogram is unwrapped")
    for label in np.unique(labels[labels > 0]):
        cycles = (phase - truth)[labels == label] / (2 * np.pi)
        require(np.abs(cycles - np.rint(cycles)).max() < 1e-3, "only whole cycles are added")
        require(np.ptp(cycles) < 0.5, "all of a region is on the same cycle")


def check_geocoder(geocoder: Geocoder) -> None:
    """Try a geocoder on a ramp that has a hole of no data, and a step between two regions."""
    lines, samples = np.mgrid[:40, :50]
    regions = np.where(samples < 25, 1, 2).astype(np.uint16)
    ramp = (0.1 * lines + 0.03 * samples + 100.0 * regions).astype(np.float32)
    phasors = np.exp(1j * ramp).astype(np.complex64)
    ramp[20, 12], phasors[20, 12] = np.nan, 0
    line = np.array([[10, 30, 15.3, 12.2], [20.2, -3, 10, np.nan]])
    sample = np.array([[11, 38, 24.4, 24.6], [11.9, 10, 60, np.nan]])
    truth = 0.1 * line[0] + 0.03 * sample[0] + [100, 200, 100, 200]
    with checking(geocoder):
        for values, expected, no_data in (ramp, truth, np.nan), (phasors, np.exp(1j * truth), 0):
            given = values.copy()
            result = geocoder.resample(given, line, sample, regions)
            require(np.array_equal(given, values, equal_nan=True), "the values are left as they were")
            require(result.shape == line.shape, "the result has the shape of `line`")
            require(result.dtype == values.dtype, "the result has the type of `values`")
            error = np.abs(result[0] - expected)
            require(np.all(error[:2] < 0.005), "whole indices are pixel centres")
            require(np.all(error[2:] < 0.07), "values from different regions are not blended")
            require(
                np.array_equal(result[1], np.full(4, no_data), equal_nan=True),
                "there is no data in a hole, outside, or where the index is NaN",
            )


def check_motion_compensator(compensator: MotionCompensator) -> None:
    """Try a compensator on four seconds of range-compressed echoes of a point target, which migrates by 15 samples."""
    slc = description()
    delays_s = np.linspace(-2, 2, 81)
    times_s, near_range_m = slc.track.time_at(_TARGET_S_M) + delays_s, slc.radar_pass.acquisition.near_range_m
    real_m = norm(slc.radar_pass.trajectory.position(times_s) - TARGET_M)[:, None]
    envelope = np.sinc(slc.range_band * (np.arange(368) - (real_m - near_range_m) / GRID.range_spacing_m))
    compressed = (envelope * np.exp(-1j * _RADIANS_PER_M * real_m)).astype(np.complex64)
    ranges_m, moved = GRID.range_at(range(GRID.samples)), np.zeros((len(times_s), GRID.samples), np.complex64)
    with checking(compensator):
        compensation = compensator.compensation(slc, ranges_m, (-2.5, 2.5))
        for line in range(len(times_s)):
            pulse = slice(line, line + 1)
            compensation.move(compressed[pulse], near_range_m, times_s[pulse], moved[pulse])

    seen_m = norm(GRID.orbit.position(slc.track.s_at(times_s)) - TARGET_M)
    nearest = np.rint(GRID.sample_at(seen_m)).astype(int)
    peaks = moved[np.arange(len(times_s)), nearest]
    expected = np.sinc(slc.range_band * (nearest - GRID.sample_at(seen_m)))
    require(np.abs(np.abs(peaks) - expected).max() < 0.1, "`move` puts a target at its range from the reference orbit")
    history_m = compensation.range_history_m(_TARGET_S_M, _TARGET_RANGE_M, 0.0, delays_s)
    path_m = _TARGET_RANGE_M + compensation.carrier_m(_TARGET_RANGE_M) + history_m
    require(
        np.abs(np.angle(peaks * np.exp(1j * _RADIANS_PER_M * path_m))).max() < 0.05,
        "the moved echoes have the phase of the reference range, plus `carrier_m`, plus `range_history_m`",
    )
    # Zebker 2010, equation 38: a migrating target meets the carrier of each range that it passes through.
    carrier_slope = _RADIANS_PER_M * (compensation.carrier_m(ranges_m + 0.5) - compensation.carrier_m(ranges_m - 0.5))
    slope = compensation.migration_phase_slope(ranges_m)
    require(slope.shape == ranges_m.shape, "`migration_phase_slope` has a value for each range")
    require(
        np.allclose(slope, carrier_slope, rtol=0.02, atol=1e-6),
        "`migration_phase_slope` is 4 pi / wavelength x the slope of `carrier_m` with range",
    )


def check_focuser(focuser: Focuser) -> None:
    """Try a focuser on the raw echoes of a point target, seen from a track beside the reference orbit."""
    slc = Slc(description(focuser.doppler_band), np.full(GRID.shape, np.nan, np.complex64))
    compensator = registry.find(MotionCompensator, "sch")()  # type: ignore[type-abstract]
    with checking(focuser):
        focuser.focus(TargetEchoes(slc.description.radar_pass), compensator, level_terrain(), slc, 2**28)
    power = np.abs(slc.pixels[:]) ** 2
    require(np.isfinite(power).all(), "every valid pixel is written")
    line, sample = TARGET_PIXEL
    core = power[line - 1 : line + 2, sample - 1 : sample + 2]
    require(core[1, 1] == power.max() > 0, "a target peaks at its own line and sample")
    lopsided = max(abs(core[0, 1] - core[2, 1]), abs(core[1, 0] - core[1, 2])) / core[1, 1]
    require(lopsided < 0.05, "a target is in its place to a small part of a pixel")
    require(core.sum() > 0.7 * power.sum(), "a target is in focus")
    phase_error = np.angle(slc.pixels[line, sample] * np.exp(1j * _RADIANS_PER_M * _TARGET_RANGE_M))
    require(abs(phase_error) < 0.1, "a target has the phase -4 pi / wavelength x its range")


def check_aligner(aligner: Aligner) -> None:
    """Try an aligner on pairs of speckle images, 512 lines by 256 samples: aligned, shifted and uncorrelated.

    It must find the shift to 0.1 pixel, unless its class sets `measures_offsets = False`.
    """
    slc = description()
    reference = Slc(slc, _speckle(slc, 0, (0.0, 0.0)))

    def offsets(seed: int, shift: tuple[float, float]) -> Array:
        pair = Pair(reference, Slc(slc, _speckle(slc, seed, shift)), level_terrain())
        return np.array(aligner.align(pair).offsets(GRID.lines / 2, GRID.samples / 2))

    with checking(aligner):
        require(np.abs(offsets(0, (0, 0))).max() < 0.05, "images that are aligned already get no offset")
        found = offsets(0, shift := (1.3, -0.6))
        if aligner.measures_offsets or found.any():
            seen = "the shift is {} lines and {} samples, and it found {:.2f} and {:.2f}".format(*shift, *found)
            require(found.any(), f"an aligner measures a shift, unless it sets `measures_offsets = False` ({seen})")
            require(
                np.abs(found - shift).max() < 0.1,
                f"offsets are the secondary's place minus the reference's, to 0.1 pixel ({seen})",
            )
        require(np.abs(offsets(1, (0, 0))).max() < 0.05, "images that do not correlate get no offset")


def _speckle(slc: SlcDescription, seed: int, shift: tuple[float, float]) -> Complex64:
    """With the bands and carriers that the description states."""
    by_line, by_sample = np.fft.fftfreq(GRID.lines)[:, None], np.fft.fftfreq(GRID.samples)
    spectrum = np.random.default_rng(seed).normal(size=(*GRID.shape, 2)) @ [1, 1j]
    spectrum *= (np.abs(by_line) < slc.azimuth_band / 2) & (np.abs(by_sample) < slc.range_band / 2)
    image = np.fft.ifft2(spectrum * np.exp(-2j * np.pi * (by_line * shift[0] + by_sample * shift[1])))
    carriers = 2 * np.pi * slc.azimuth_carrier * np.arange(GRID.lines)[:, None]
    carriers = carriers + _RADIANS_PER_M * slc.range_carrier_m(GRID.lines / 2, range(GRID.samples))
    return np.asarray(image * np.exp(1j * carriers), np.complex64)
