"""Inspects a focused pass, and refuses pixels whose Doppler centroid sweeps otherwise than their sensor states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pinon import Doppler, FocusedImage, ImageAcquisition, InputError, RadarPass, Trajectory
from pinon.kit import Complex64, Float64
from pinon.products.image import Burst
from pinon.signal.carrier import Carrier
from pinon_plugins.inputs.frames import LEAST_SWEEP, ImageStrip
from pinon_plugins.inputs.spectra import checked_bands

_PROBE_LINES, _PROBE_SAMPLES = 256, 512
# In cycles per line, for each line. Twice that of Sentinel-1's EW, which is what a wrong sign leaves.
_MOST_SWEEP = 0.06
# Neighbouring lines of a burst correlate by about a half in phase alone, once the right sweep is taken off.
_LEAST_CORRELATION = 0.2
_LEAST_GAIN = 2.0


def inspect_image(strip: ImageStrip, trajectory: Trajectory, given: Doppler | None, name: str) -> RadarPass:
    """The pass, with what it states checked against its pixels. `given` is the job's centroid."""
    image, frame = strip.acquisition, strip.frames[len(strip.frames) // 2]
    stated, own = RadarPass.with_doppler(image, trajectory, given or image.doppler), frame.acquisition
    if image.bursts and given:
        raise InputError(f"{name} is made of bursts, whose centroid sweeps. Leave 'doppler_centroid_hz' out.")
    if len(image.bursts) > 1:  # Only the plan tells which bursts need be read. Those are checked as they are resampled.
        return stated
    window = slice(0, own.lines), slice(0, own.samples)
    check_carrier(frame.read, lambda *at: _centroid(own, *at), window, own.prf_hz, name)
    if not image.bursts:
        return checked_bands(stated, strip, name, trust_centroid=given is not None)
    level = _Deramped(frame, own.model_copy(update={"doppler": Doppler.constant(0.0)}))
    at_zero = RadarPass.with_doppler(level.acquisition, trajectory, level.acquisition.doppler)
    found = checked_bands(at_zero, ImageStrip([level], level.acquisition), name, trust_centroid=True).acquisition
    assert isinstance(found, ImageAcquisition)
    bands = {"radar": found.radar, "azimuth_band": found.azimuth_band}
    bursts = (Burst.of(image.bursts[0].swath, own.model_copy(update=bands)),)
    return stated.model_copy(update={"acquisition": image.model_copy(update={**bands, "bursts": bursts})})


def check_carrier(
    read: Callable[[slice, slice], Complex64],
    centroid_at: Callable[[Float64, Float64], Float64],
    window: tuple[slice, slice],
    line_rate_hz: float,
    name: str,
) -> None:
    """Look at the middle of a window. The centroid is the stated one, in cycles per line, by line and sample."""
    lines, samples = (
        slice(
            max((axis.start + axis.stop - size) // 2, axis.start), min((axis.start + axis.stop + size) // 2, axis.stop)
        )
        for axis, size in zip(window, (_PROBE_LINES, _PROBE_SAMPLES), strict=True)
    )
    # Phase alone, so that no bright target, which may be moving, outweighs the ground.
    pixels = np.nan_to_num(read(lines, samples), posinf=0, neginf=0)
    pixels = np.exp(1j * np.angle(pixels)) * (pixels != 0)
    stated = centroid_at(
        np.arange(lines.start + 0.5, lines.stop - 1)[:, None], np.arange(samples.start, samples.stop, 1.0)
    )
    products = pixels[1:] * pixels[:-1].conj() * np.exp(-2j * np.pi * stated)
    if (count := np.count_nonzero(products)) < 16 * _PROBE_LINES:
        return
    sweeps, correlation = fft.fftfreq(8 * _PROBE_LINES), np.abs(fft.fft(products.sum(axis=1), 8 * _PROBE_LINES)) / count
    best = np.argmax(correlation * (np.abs(sweeps) < _MOST_SWEEP))
    if abs(sweeps[best]) > LEAST_SWEEP and correlation[best] > max(_LEAST_CORRELATION, _LEAST_GAIN * correlation[0]):
        raise InputError(
            f"{name} has a Doppler centroid that sweeps by about {round(sweeps[best] * line_rate_hz**2, -2):+.0f} Hz/s "
            "more than its header states, as that of TOPS bursts does. It would leave a ramp in the phase. "
            "Give the agency's own product, or have the sensor state the sweep in `doppler`."
        )


def _centroid(image: ImageAcquisition, lines: Float64, samples: Float64) -> Float64:
    """In cycles per line."""
    range_m = image.near_range_m + samples * image.radar.range_spacing_m
    return image.doppler.at(image.first_pulse_s + lines / image.prf_hz, range_m) / image.prf_hz


@dataclass
class _Deramped(FocusedImage):
    """A burst with its azimuth spectrum on zero, in any one block."""

    burst: FocusedImage
    acquisition: ImageAcquisition

    def read(self, lines: slice, samples: slice) -> Complex64:
        ends, columns = np.array([lines.start, lines.stop], np.float64), np.arange(samples.start, samples.stop, 1.0)
        block, half = np.ascontiguousarray(self.burst.read(lines, samples)), (lines.stop - lines.start) // 2
        centroids = _centroid(self.burst.acquisition, ends[:, None], columns)
        Carrier.through(ends - lines.start - half, centroids).deramp(block, -half)
        return block
