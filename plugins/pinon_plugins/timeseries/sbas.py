"""The small-baseline method (Berardino et al. 2002): a weighted inversion of the network at each pixel."""

from typing import ClassVar

import numpy as np

from pinon import PairsBlock, SeriesBlock, TimeSeries
from pinon.kit import Float32, gaussian_taps, smooth

# The fading signal is that of the ground's cover, so it is averaged over a field: this sigma, in cells.
_FADING_SIGMA = 3.0
# Cells are sorted into this many kinds by the coherence of their long pairs.
_KINDS = 8
# The default filter leaves one independent phase in about this many cells.
_CELLS_PER_PHASOR = 10
# A pair this many times as long as the usual one has lost most of the scatterers that cause it.
_LONG_PAIR_RATIO, _SHORTEST_LONG_PAIR_YEARS = 2.0, 0.45
# The bias has been seen to reach about this (Ansari et al. 2021), so a noisier estimate is shrunk toward zero.
_FADING_PRIOR_M_YR = 0.005


class Sbas(TimeSeries):
    """Inverts the unwrapped pairs at each pixel, weighted by their coherence."""

    name: ClassVar[str] = "sbas"

    mend_cycles: bool = True
    """Move a pair by whole cycles where the rest of the network contradicts it."""
    remove_fading: bool = True
    """Take the trend from the long pairs, since short ones are biased on ground whose scatterers fade."""

    @property
    def halo(self) -> int:
        return round(3 * _FADING_SIGMA) * self.remove_fading

    def invert(self, block: PairsBlock) -> SeriesBlock:
        from pinon_plugins.timeseries.inversion import invert_network

        solved = invert_network(block, self.mend_cycles)
        series_m, sigma_m, drift_m_yr = solved.displacement_m, solved.sigma_m, solved.drift_m_yr
        if self.remove_fading and (fading := _fading_m_yr(block, series_m)):
            from_middle = (block.years - block.years.mean()).astype(np.float32)[:, None, None]
            series_m, drift_m_yr = series_m - fading[0] * from_middle, np.hypot(drift_m_yr, fading[1])
            sigma_m = np.hypot(sigma_m, fading[1] * from_middle)
        return SeriesBlock(series_m, sigma_m, solved.temporal_coherence, drift_m_yr, solved.is_bridged)


def _fading_m_yr(block: PairsBlock, series_m: Float32) -> tuple[Float32, Float32] | None:
    """By how much the series' trend exceeds that of the long pairs (after Zheng et al. 2022), and its error.

    Long pairs are faint just where it matters, so their phasors are summed, whether they were unwrapped or not.
    """
    spans = np.diff(block.years[block.pairs], axis=1)[:, 0]
    is_long = spans >= max(_LONG_PAIR_RATIO * np.median(spans), _SHORTEST_LONG_PAIR_YEARS)
    if not is_long.any():
        return None
    (earlier, later), radians_per_m = block.pairs[is_long].T, np.float32(4 * np.pi / block.wavelength_m)
    residuals_rad = (block.displacement_m[is_long] - series_m[later] + series_m[earlier]) * radians_per_m
    # The series has followed the pairs that seem coherent by chance, so within a cell all count alike.
    is_known = np.isfinite(residuals_rad)
    usual = np.mean(is_known / (1 + (block.sigma_m[is_long] * radians_per_m) ** 2), axis=0)
    weights = is_known * usual
    residuals_rad, taps = np.nan_to_num(residuals_rad), gaussian_taps(_FADING_SIGMA, round(3 * _FADING_SIGMA))
    parts = np.cos(residuals_rad), np.sin(residuals_rad), spans[is_long, None, None], 1.0, weights
    sums = np.array([np.sum(weights * part, axis=0) for part in parts])
    # Ground that stays coherent has little bias and would outweigh the rest, so each cell joins only its own kind.
    kinds = [np.maximum(1 - np.abs(usual * _KINDS - kind), 0) for kind in range(_KINDS + 1)]
    real, imag, years, total, squares = np.sum([kind * smooth(kind * sums, [taps] * 2) for kind in kinds], axis=0)
    span_years = np.maximum(years, 1e-9) / np.maximum(total, 1e-9)
    # This is the power that the sum would have by chance, from the independent phasors under the taps.
    by_chance = squares * _CELLS_PER_PHASOR * np.sum(taps**2) ** 2 + 1e-12
    power = real**2 + imag**2
    scatter = np.maximum(1 - power / np.maximum(total, 1e-9) ** 2, 0.01)
    information = 2 * np.maximum(power / by_chance - 2, 0) / scatter * (span_years * radians_per_m) ** 2
    variance = 1 / (information + _FADING_PRIOR_M_YR**-2)
    bias_m_yr = -np.arctan2(imag, real) / (span_years * radians_per_m) * information * variance
    # A faint long pair shares its speckle with the short ones, and so shows only a part of their bias.
    unseen_m_yr = _FADING_PRIOR_M_YR * (1 - usual) ** 2
    return bias_m_yr.astype(np.float32), np.sqrt(variance + unseen_m_yr**2).astype(np.float32)
