"""The small-baseline method (Berardino et al. 2002): a weighted inversion of the network at each pixel."""

from typing import ClassVar

import numpy as np

from pinon import PairsBlock, SeriesBlock, TimeSeries
from pinon.kit import Float32, gaussian_taps, smooth_over_gaps

# The fading signal is that of the ground's cover, so it is averaged over a field: this sigma, in cells.
_FADING_SIGMA = 3.0
# A pair this many times as long as the usual one has lost most of the scatterers that cause it.
_LONG_PAIR_RATIO, _SHORTEST_LONG_PAIR_YEARS = 3.0, 0.45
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
        series_m = solved.displacement_m
        if self.remove_fading:
            bias_m_yr = _fading_m_yr(block, solved.residuals_m)
            series_m = series_m - bias_m_yr * (block.years - block.years.mean()).astype(np.float32)[:, None, None]
        return SeriesBlock(series_m, solved.sigma_m, solved.temporal_coherence, solved.drift_m_yr, solved.is_bridged)


def _fading_m_yr(block: PairsBlock, residuals_m: Float32) -> Float32:
    """By how much the series' trend exceeds that of the long pairs alone (after Zheng et al. 2022)."""
    spans = np.diff(block.years[block.pairs], axis=1)[:, 0]
    is_long = spans >= max(_LONG_PAIR_RATIO * np.median(spans), _SHORTEST_LONG_PAIR_YEARS)
    years, residuals_m = spans[is_long, None, None], residuals_m[is_long]
    weights = np.where(np.isfinite(residuals_m), block.sigma_m[is_long] ** -2.0, 0)
    information = np.sum(weights * years**2, axis=0)
    bias_m_yr = -np.nansum(weights * years * residuals_m, axis=0) / np.maximum(information, 1e-9)
    mean_m_yr, support = smooth_over_gaps(
        bias_m_yr, information, [gaussian_taps(_FADING_SIGMA, round(3 * _FADING_SIGMA))] * 2
    )
    return np.asarray(np.nan_to_num(mean_m_yr) * support / (support + _FADING_PRIOR_M_YR**-2), np.float32)
