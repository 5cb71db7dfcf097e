"""Range cell migration correction (RCMC) and secondary range compression (SRC), in the range-Doppler domain."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pinon.arrays import Complex64, Float64
from pinon.model import SPEED_OF_LIGHT_M_S
from pinon.signal.fields import phasors
from pinon.signal.fir import bundle_columns, filter_samples
from pinon.signal.taps import Refocuser
from pinon_plugins.focus.hyperbola import Hyperbola
from pinon_plugins.focus.patches import Patch

# Up to here the interpolator does the secondary range compression for nothing. Beyond, it takes two FFTs.
_MOST_FOLDED_RAD = 1.5


class Rcmc:
    """Moves each target's energy, at every Doppler frequency, to its range of closest approach."""

    def __init__(self, patch: Patch, hyperbola: Hyperbola, secondary_compression: bool) -> None:
        spacing_m, bundles = patch.slc.grid.range_spacing_m, bundle_columns(len(patch.ranges_m))
        self._sampling_rate_hz = SPEED_OF_LIGHT_M_S / (2 * spacing_m)
        self._at_bundles, self._at_middle = hyperbola[bundles], hyperbola[len(patch.ranges_m) // 2]
        self._lead = (patch.focused_ranges_m[0] - patch.ranges_m[0]) / spacing_m
        # Motion compensation stretches the range axis, so a sample is not quite `spacing_m` of real range.
        self._real_spacing_m = np.gradient(hyperbola.closest_m)[bundles]

        self._edge_hz = patch.slc.range_band * self._sampling_rate_hz / 2
        edge_rad = self._edge_phase_rad(patch.centroid_hz + np.linspace(-0.5, 0.5, 33) * patch.bandwidth_hz)
        self._by_fft = secondary_compression and np.abs(edge_rad).max() > _MOST_FOLDED_RAD
        self._is_folded = secondary_compression and not self._by_fft
        edge_rad *= self._is_folded
        self._interpolators = Refocuser.design(patch.slc.range_band, edge_rad.min(), edge_rad.max())

    def correct(self, rows: Complex64, doppler_hz: Float64) -> Complex64:
        """New rows, whose columns are the patch's focused ranges."""
        doppler, out = doppler_hz[:, None], np.empty_like(rows)
        if self._by_fft:
            range_hz = fft.fftfreq(fft.next_fast_len(rows.shape[1]), 1 / self._sampling_rate_hz)
            spectra = fft.fft(rows, len(range_hz)) * phasors(self._coupling_cycles(doppler, range_hz))
            rows = np.asarray(fft.ifft(spectra), dtype=np.complex64)
        shift = self._lead + self._at_bundles.migration_m(doppler) / self._real_spacing_m
        level = self._interpolators.level(self._edge_phase_rad(doppler) * self._is_folded)
        return filter_samples(rows, self._interpolators.table, shift, level, out)

    def _coupling_cycles(self, doppler_hz: ArrayLike, range_hz: ArrayLike) -> Float64:
        """What SRC removes: the phase of the 2-D spectrum, less the terms of the azimuth filter and of RCMC."""
        middle = self._at_middle
        cosine, share = middle.cosine(doppler_hz), np.asarray(range_hz) * middle.wavelength_m / SPEED_OF_LIGHT_M_S
        exact = np.sqrt(cosine**2 + 2 * share + share**2)
        return np.asarray(2 * middle.closest_m / middle.wavelength_m * (exact - cosine - share / cosine))

    def _edge_phase_rad(self, doppler_hz: Float64) -> Float64:
        """That phase's even part, at the edge of the range band."""
        return np.pi * (
            self._coupling_cycles(doppler_hz, self._edge_hz) + self._coupling_cycles(doppler_hz, -self._edge_hz)
        )
