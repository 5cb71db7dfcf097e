"""Checks the bands that a focused product states against its spectra. Converted products often misstate them."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from pinon import Band, Doppler, FocusedImage, ImageAcquisition, RadarPass, journal
from pinon.geometry.ellipsoid import SEMI_MAJOR_M
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Complex64, Float64, norm
from pinon_plugins.inputs.doppler import probes
from pinon_plugins.inputs.frames import ImageStrip

_PROBES, _BINS, _MOST_COLUMNS = 3, 128, 1024
_PATCHES, _PATCH_SAMPLES = 4, 512
"""Of each probe in a wide image, whose whole lines may lie in a hundred compressed chunks."""
_FEWEST_BINS = 32
"""With fewer, leakage alone would use up the tolerance."""
# Soft edges and leakage move each edge by up to 0.03 of the sampling rate, so a sound product stays within these.
_WIDTH_TOLERANCE, _CENTRE_TOLERANCE = 0.08, 0.05
# A gap must be this much weaker than the band. A window and the beam's pattern alone seldom make so deep a trough.
_LEAST_CONTRAST = 8.0
# Power under this share of the band's, once its window is undone, counts as outside it.
_EDGE_POWER = 0.02
# A measured Hamming coefficient above this is the ripple of an unweighted band.
_UNWEIGHTED = 0.95


class _Extent(NamedTuple):
    """Of a band, in cycles per sample."""

    centre: float
    width: float


def checked_bands(radar_pass: RadarPass, strip: ImageStrip, name: str, *, trust_centroid: bool) -> RadarPass:
    """The pass with the bands and the centroid that its middle frame holds, where it states others."""
    image, frame = strip.acquisition, strip.frames[len(strip.frames) // 2]
    sampling_hz, rate_hz = image.radar.sampling_rate_hz, frame.acquisition.prf_hz
    across, along = _power_spectra(frame, radar_pass.doppler)

    extent = _extent(across, image.radar.range_band, sampling_hz)
    range_band = _checked_width(image.radar.range_band, extent, sampling_hz, "range", name)
    if range_band.window is None:
        range_band = range_band.model_copy(update={"window": _hamming(across, range_band.width_hz / sampling_hz)})
    if extent and abs(extent.centre) > _CENTRE_TOLERANCE + abs(range_centre(radar_pass)):
        journal.warn(
            f"{name}: the range spectrum is centred on {extent.centre * sampling_hz / 1e6:.1f} MHz, not on zero, so "
            "part of it will be lost. Use the agency's own product, if this one was converted or filtered."
        )

    extent = _extent(along, image.azimuth_band, rate_hz)
    azimuth_band = _checked_width(image.azimuth_band, extent, rate_hz, "azimuth", name)
    radar = image.radar.model_copy(update={"range_band": range_band})
    checked = image.model_copy(update={"radar": radar, "azimuth_band": azimuth_band})
    miss_hz = _centroid_miss_hz(extent, rate_hz, name, trust_centroid)
    table = radar_pass.doppler
    found = Doppler.sampled(lambda time_s, range_m: table.at(time_s, range_m) + miss_hz, table.times_s, table.ranges_m)
    return RadarPass.with_doppler(checked, radar_pass.trajectory, found)


def range_centre(radar_pass: RadarPass) -> float:
    """Where an image's range spectrum lies, in cycles per sample.

    Deskewing shortens the wavenumber by the cosine of the squint. Under 1 kHz that is less than 0.01.
    """
    image = radar_pass.acquisition
    if not radar_pass.is_deskewed:
        return 0.0
    position, velocity = radar_pass.trajectory.position(image.middle_s), radar_pass.trajectory.velocity(image.middle_s)
    effective_speed_m_s = norm(velocity) * np.sqrt(SEMI_MAJOR_M / norm(position))
    sine = radar_pass.range_rate_m_s(radar_pass.doppler_centroid_hz) / effective_speed_m_s
    carrier_hz = SPEED_OF_LIGHT_M_S / image.radar.wavelength_m
    return float(carrier_hz * (np.sqrt(1 - sine**2) - 1) / image.radar.sampling_rate_hz)


def _power_spectra(frame: FocusedImage, doppler: Doppler) -> tuple[Float64, Float64]:
    """In range, and in azimuth about the stated centroid, each in the FFT's order."""
    image, across, along = frame.acquisition, [], []
    bins = min(_BINS, image.samples)
    is_wide = image.samples > 5 * _PATCHES * _PATCH_SAMPLES
    patches = probes(image.samples, _PATCHES, _PATCH_SAMPLES) if is_wide else [slice(0, image.samples)]
    samples = np.r_[tuple(patches)]
    columns = np.arange(0, len(samples), -(-len(samples) // _MOST_COLUMNS))
    for lines in probes(image.lines, _PROBES, _BINS):
        block = np.hstack([frame.read(lines, patch) for patch in patches])
        block[~np.isfinite(block)] = 0
        across.append(_power(block[::4, : len(samples) // bins * bins].reshape(-1, bins)))
        cycles = _centroid_cycles(image, doppler, lines, samples[columns])[:, None] * np.arange(len(block))
        along.append(_power(block[:, columns].T * np.exp(-2j * np.pi * cycles)))
    return np.sum(across, axis=0), np.sum(along, axis=0)


def _centroid_cycles(image: ImageAcquisition, doppler: Doppler, lines: slice, columns: Array) -> Float64:
    time_s = image.first_pulse_s + (lines.start + lines.stop) / 2 / image.prf_hz
    return doppler.at(time_s, image.near_range_m + columns * image.radar.range_spacing_m) / image.prf_hz


def _power(rows: Complex64) -> Float64:
    """Welch's estimate. The taper keeps the band from leaking into its gap."""
    return np.asarray(np.sum(np.abs(fft.fft(rows * np.hanning(rows.shape[1]))) ** 2, axis=0))


def _extent(power: Float64, stated: Band, rate_hz: float) -> _Extent | None:
    """All but the widest gap in a spectrum. None if it has no gap."""
    bins = len(power)
    if bins < _FEWEST_BINS or not power.any():
        return None
    window = stated.gain(fft.fftfreq(bins) * rate_hz)
    floor = uniform_filter1d(power, 3, mode="wrap").min()
    if np.percentile(power, 75) < _LEAST_CONTRAST * floor:
        return None
    edge_power = _EDGE_POWER * np.percentile(power, 75) * (window / window.max()) ** 2
    strongest = int(power.argmax())
    is_gap = np.roll(power < np.maximum(edge_power, 2 * floor), -strongest)
    starts, stops = np.flatnonzero(np.diff(np.r_[False, is_gap, False])).reshape(-1, 2).T
    if not len(starts):
        return None
    widest = int((stops - starts).argmax())
    gap_centre = (strongest + (starts[widest] + stops[widest] - 1) / 2) / bins
    # The taper widens a band by about a bin at each edge.
    return _Extent(float(gap_centre % 1 - 0.5), max(bins - int(stops[widest] - starts[widest]) - 2, 1) / bins)


def _checked_width(stated: Band, extent: _Extent | None, rate_hz: float, axis: str, name: str) -> Band:
    unit, scale = ("MHz", 1e-6) if axis == "range" else ("Hz", 1.0)
    title, stated_hz = f"{axis.capitalize()} band", min(stated.width_hz, rate_hz)
    states = f"{name} states {stated.width_hz * scale:.4g} {unit} in {axis}"
    if extent is None:
        journal.check(title, "not measurable", f"{states}. Its spectrum shows no edges to check that by.")
        return stated.model_copy(update={"width_hz": stated_hz})
    found_hz = extent.width * rate_hz
    agrees = abs(found_hz - stated_hz) <= _WIDTH_TOLERANCE * rate_hz
    journal.check(
        title,
        "passed" if agrees else "corrected",
        f"{states}, and its spectrum holds {found_hz * scale:.4g} {unit}{'' if agrees else ', which is used'}.",
        figure=abs(found_hz - stated_hz) * scale,
        limit=_WIDTH_TOLERANCE * rate_hz * scale,
        unit=unit,
    )
    # A window that was stated for another band says nothing of this one.
    return stated.model_copy(update={"width_hz": stated_hz}) if agrees else Band(width_hz=found_hz, window=None)


def _centroid_miss_hz(extent: _Extent | None, rate_hz: float, name: str, trust_centroid: bool) -> float:
    """What to add to the stated centroid."""
    if extent is None:
        return 0.0
    miss_hz, agrees = extent.centre * rate_hz, abs(extent.centre) <= _CENTRE_TOLERANCE
    finding = f"{name}: the azimuth spectrum lies {miss_hz:+.0f} Hz from the Doppler centroid that is stated."
    if not agrees:
        finding += (
            " Check 'doppler_centroid_hz', or leave it out."
            if trust_centroid
            else " The spectrum's is used. Check that the image lies on its terrain, since its header is in doubt."
        )
    outcome: journal.CheckOutcome = "passed" if agrees else "failed"
    journal.check(
        "Doppler centroid", outcome, finding, figure=abs(miss_hz), limit=_CENTRE_TOLERANCE * rate_hz, unit="Hz"
    )
    return 0.0 if agrees or trust_centroid else miss_hz


def _hamming(power: Float64, width: float) -> float:
    """The a of the window a + (1 - a) cos that fits a range spectrum best. Speckle's own is flat."""
    share = fft.fftfreq(len(power)) / width
    inside = np.abs(share) < 0.45  # The rest has the band's soft edges.
    if inside.sum() < _FEWEST_BINS / 2 or not power.any():
        return 1.0
    depth, pedestal = np.polyfit(np.cos(2 * np.pi * share[inside]), np.sqrt(power[inside]), 1)
    coefficient = float(pedestal / (pedestal + depth))
    return max(coefficient, 0.5) if coefficient < _UNWEIGHTED else 1.0
