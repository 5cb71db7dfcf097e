"""Cuts a focused image to the range band that a run's passes share, and moves it to that band's carrier."""

import numpy as np
from scipy import fft

from pinon import FocusedImage, ImageAcquisition, RadarPass
from pinon.geometry.grid import SharedBand
from pinon.kit import SPEED_OF_LIGHT_M_S, Complex64
from pinon_plugins.inputs.spectra import range_centre
from pinon_plugins.slc.deweighting import inverse_window

# In resolution cells of the shared band. So far out, a target's sidelobes are under -46 dB.
_MARGIN_CELLS = 64


class CutImage(FocusedImage):
    """The frame's own lines and samples, with a flat band about zero and the phase of the new wavelength.

    Its acquisition stays the frame's, which still places the pixels.
    """

    def __init__(self, frame: FocusedImage, inspected: RadarPass, band: SharedBand) -> None:
        assert isinstance(inspected.acquisition, ImageAcquisition), "planning refuses to cut echoes"
        self._frame, self.acquisition, self._radar = frame, frame.acquisition, inspected.acquisition.radar
        self._width_hz, self._shift_hz = band.width_hz, band.centre_hz - self._radar.carrier_hz
        self._own_centre = range_centre(inspected)

    def release(self) -> None:
        self._frame.release()

    def read(self, lines: slice, samples: slice) -> Complex64:
        image, rate_hz = self.acquisition, self._radar.sampling_rate_hz
        margin = round(_MARGIN_CELLS * rate_hz / self._width_hz)
        left = max(samples.start - margin, 0)
        source = self._frame.read(lines, slice(left, min(samples.stop + margin, image.samples)))
        source[~np.isfinite(source)] = 0
        length = fft.next_fast_len(source.shape[1] + margin)
        from_carrier_hz = ((fft.fftfreq(length) - self._own_centre + 0.5) % 1 - 0.5) * rate_hz
        # A bin on the edge counts in part, so that the band is the same at any length.
        inside = np.clip((self._width_hz / 2 - np.abs(from_carrier_hz - self._shift_hz)) * length / rate_hz + 0.5, 0, 1)
        spectrum = fft.fft(source, length)
        spectrum *= (inside * inverse_window(self._radar.range_band, from_carrier_hz)).astype(np.float32)

        wanted = np.s_[:, samples.start - left : samples.stop - left]
        range_m = image.near_range_m + np.arange(samples.start, samples.stop) * image.radar.range_spacing_m
        to_carrier = np.exp(-4j * np.pi * self._shift_hz * range_m / SPEED_OF_LIGHT_M_S).astype(np.complex64)
        pixels: Complex64 = fft.ifft(spectrum, overwrite_x=True)[wanted] * to_carrier
        pixels[source[wanted] == 0] = 0  # The filter rings into gaps, which must stay empty.
        return pixels
