"""The matched filter for the chirp."""

import numpy as np
from scipy import fft

from pinon import Echoes, SlcDescription
from pinon.kit import Complex64, Float64
from pinon.signal.line_filter import LineFilter

# A few ranges past the last whole echo are still worth having, for the migration curve and the taps.
_OVERHANG = 32
# In half bandwidths. A finite chirp's spectrum is at half amplitude at the nominal edge, and falls off over a few
# percent more. The filter keeps that skirt's start, and drops the noise beyond.
_BAND_EDGE = 1.02


def raised_cosine(across_band: Float64, taper: float) -> Float64:
    """A window on -1 to 1. A taper of 0.46 is Hamming's."""
    return np.asarray(1 - taper + taper * np.cos(np.pi * np.clip(across_band, -1, 1)))


class RangeCompressor:
    """Compresses the samples that a span of ranges needs, and gives them at the grid's spacing.

    An FBD echo reaches an FBS grid by zeros added to its spectrum (Sandwell 2008, II-A).
    """

    def __init__(
        self, echoes: Echoes, slc: SlcDescription, span_m: tuple[float, float], taper: float, oversampling: int = 1
    ) -> None:
        acquisition = slc.radar_pass.acquisition
        radar, self._echoes = echoes.acquisition.radar, echoes
        first, last = (np.array(span_m) - acquisition.near_range_m) / radar.range_spacing_m
        start = int(np.clip(first - _OVERHANG, 0, acquisition.compressed_samples - 1))
        stop = int(np.clip(last + _OVERHANG, start + 1, acquisition.compressed_samples))
        self._samples = slice(start, stop + radar.pulse_samples - 1)
        self.near_range_m = acquisition.near_range_m + start * radar.range_spacing_m

        ratio = radar.range_spacing_m / slc.grid.range_spacing_m
        length = 4 * fft.next_fast_len((self._samples.stop - start + _OVERHANG + 3) // 4, real=True)
        self._usable = round((stop - start + _OVERHANG) * ratio) * oversampling

        chirp = fft.fft(radar.chirp_replica(), length)
        across_band = fft.fftfreq(length) / ratio / (slc.range_band / 2)
        window = raised_cosine(across_band, taper) * (np.abs(across_band) < _BAND_EDGE)
        response = chirp.conj() * window / np.abs(chirp[np.abs(across_band) < 1]).mean()
        self._filter = LineFilter(response, round(length * ratio) * oversampling)

    def compress(self, lines: slice, by_line: Complex64) -> Complex64:
        """The compressed echoes, each multiplied by its own factor."""
        return self._filter.apply(self._echoes.read(lines, self._samples), by_line, self._usable)
