"""How much the troposphere adds to the difference between two places, as one displacement map shows it.

Motion is mostly smooth, while turbulence is rough everywhere. So third differences cancel most of the motion, and
their median gives the turbulence's strength, which its power law carries to any distance. Where the motion or the
noise is too strong for that, a usual day's weather is assumed.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinon import RunFolder
from pinon.geometry.places import pixel_size_m
from pinon.kit import SIGMA_PER_MEDIAN, Array, Float64

# Third differences cancel a constant, a ramp and a bowl.
_STENCIL = np.array([1.0, -3.0, 3.0, -1.0])
# Wide enough to average the radar's noise away, and narrow beside the troposphere's eddies.
_CELL_M = 250.0
_LAGS = 1, 2, 4, 8, 16
_FEWEST_DIFFERENCES = 100
_READ_SIDE = 4000
# About the depth of the wet troposphere. Turbulence has three dimensions below this distance, and two beyond it.
_LAYER_M = 2000.0
# Between places 1 km apart: the mean of Emardson, Simons and Webb (2003) for southern California.
_USUAL_TURBULENCE_M = 0.0025
# From one lag to the next, turbulence gives the same strength. Noise halves it, and smooth motion multiplies it.
_MOST_CHANGE = 1.5
# Two lags can agree by chance, where falling noise meets rising motion.
_FEWEST_ALIKE = 3


@dataclass(frozen=True)
class Weather:
    turbulence_m: float = _USUAL_TURBULENCE_M
    """The rms difference between places 1 km apart."""
    stratification: float = 0.0
    """The delay for each metre of height."""
    is_assumed: bool = True
    """Whether the turbulence is a usual day's, because the map does not show its own."""

    @classmethod
    def of(cls, values_m: Array, pixel_m: Float64, heights_m: Array | None = None) -> Self:
        """Noise and motion only add to the differences, so the lag with the least turbulence gives an upper bound.

        That bound is the turbulence itself if other lags bear it out.
        """
        looks = np.maximum(np.rint(_CELL_M / pixel_m), 1).astype(int)
        heights_m = np.where(np.isfinite(values_m), 0 if heights_m is None else heights_m, np.nan)
        cells = np.array([_cell_means(each, looks) for each in (values_m, heights_m)])
        found = []
        for lag in _LAGS:
            steps_m, rises_m = _differences(cells, lag)
            if len(steps_m) >= _FEWEST_DIFFERENCES:
                slope = _median_slope(steps_m, rises_m)
                rms_m = SIGMA_PER_MEDIAN * np.median(np.abs(steps_m - slope * rises_m))
                turbulence_m = float(rms_m / _expected_rms(lag, float(np.mean(looks * pixel_m))))
                found.append(cls(turbulence_m, slope, is_assumed=False))
        if not found:
            return cls()
        least = min(found, key=lambda each: each.turbulence_m)
        alike = sum(each.turbulence_m < _MOST_CHANGE * least.turbulence_m for each in found)
        if alike >= _FEWEST_ALIKE or least.turbulence_m < _USUAL_TURBULENCE_M:
            return least
        return cls(stratification=least.stratification)

    @classmethod
    def of_pair(cls, run: RunFolder) -> Self:
        """In its largest component, as the others may be whole cycles apart."""
        shown, labels = (run.map(name, _READ_SIDE) for name in ("los_displacement", "components"))
        heights_m = run.map("height", _READ_SIDE).values if run.has_map("height") else None
        return cls.of(np.where(labels.values == 1, shown.values, np.nan), pixel_size_m(shown.grid), heights_m)

    def variance_m2(self, distance_m: ArrayLike, rise_m: ArrayLike = 0.0) -> Float64:
        """Of the difference between places this far apart, across the ground and in height."""
        layered_m = self.stratification * np.nan_to_num(rise_m)
        return np.asarray(self.turbulence_m**2 * _structure(distance_m) + layered_m**2)


def _structure(distance_m: ArrayLike) -> Float64:
    """1 at 1 km. It rises as the power 5/3 and then as 2/3 (Treuhaft and Lanyi 1987)."""
    distance_m = np.asarray(distance_m)
    return np.asarray((distance_m / 1000) ** (5 / 3) * (_LAYER_M + 1000) / (_LAYER_M + distance_m))


def _expected_rms(lag: int, cell_m: float) -> float:
    """Of the differences between cells' means, under turbulence of unit strength."""
    within = (np.indices((4, 4)).reshape(2, -1).T @ [1, 1j]) / 4
    places_m = cell_m * np.add.outer(lag * np.arange(len(_STENCIL)), within).ravel()
    weights = np.repeat(_STENCIL / len(within), len(within))
    return float(np.sqrt(-weights @ _structure(np.abs(places_m[:, None] - places_m)) @ weights / 2))


def _cell_means(values: Array, looks: Array) -> Float64:
    """NaN where a cell has a gap, as the mean of the rest would take up the motion's slope."""
    rows, columns = values.shape // looks
    blocks = values[: rows * looks[0], : columns * looks[1]].reshape(rows, looks[0], columns, looks[1])
    return np.asarray(blocks.mean(axis=(1, 3), dtype=np.float64))


def _differences(cells: Float64, lag: int) -> Float64:
    """Of each layer of `cells`, down and across, wherever all layers have them."""
    found = [np.empty((len(cells), 0))]
    for turned in cells, cells.swapaxes(1, 2):
        if (count := turned.shape[1] - lag * (len(_STENCIL) - 1)) > 0:
            parts = [weight * turned[:, lag * at : lag * at + count] for at, weight in enumerate(_STENCIL)]
            found.append(np.sum(parts, axis=0).reshape(len(cells), -1))
    joined = np.hstack(found)
    return joined[:, np.isfinite(joined).all(axis=0)]


def _median_slope(steps_m: Float64, rises_m: Float64) -> float:
    """The line through zero with the least absolute misfit, which a fault's steps do not pull."""
    steps_m, rises_m = steps_m[rises_m != 0], rises_m[rises_m != 0]
    if not len(steps_m):
        return 0.0
    return float(np.quantile(steps_m / rises_m, 0.5, weights=np.abs(rises_m), method="inverted_cdf"))
