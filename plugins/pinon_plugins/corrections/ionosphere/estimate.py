"""From the raw split-spectrum screen to the one that is removed."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pinon.arrays import Array, Bool, Float64
from pinon.signal.affine_fit import SIGMA_PER_MEDIAN
from pinon_plugins.corrections.ionosphere.cycles import slipped_cycles
from pinon_plugins.corrections.ionosphere.screen import LocalPlanes, best_smoother, trusted_share

# Twice the three terms of a plane, which is the simplest screen that is fitted.
_FEWEST_NODES = 6
# Noise passes this at 6 nodes in 100,000, about one in a frame.
_OUTLIER_SIGMAS = 4.0
# Steps are told from slopes over this width. A screen that varies over tens of kilometres is a plane within it.
_STEP_WIDTH_M = 2000.0


@dataclass(frozen=True)
class ScreenEstimate:
    """On nodes, in metres, with a mean of zero."""

    raw_m: Float64
    """Unsmoothed, with its slipped cycles mended; NaN where it was not used."""
    removed_m: Float64
    sigma_m: Float64
    """The standard error of the smoothed estimate."""
    width_m: float
    trusted_share: float
    slipped_share: float


def estimate_screen(
    raw_m: Array, sigma_m: Array, torn: Bool, spacing_m: tuple[float, float], cycle_m: float
) -> ScreenEstimate | None:
    """None if too few nodes have a value. Beyond the `torn` ones, they may be off by multiples of `cycle_m`."""
    known = np.isfinite(raw_m + sigma_m)
    if known.sum() < _FEWEST_NODES:
        return None
    raw_m = np.where(known, raw_m - np.median(raw_m[known]), np.nan)
    weight = np.where(known, (sigma_m * _understatement(raw_m, sigma_m)) ** -2.0, 0)
    intact = LocalPlanes(weight * ~torn, spacing_m, _STEP_WIDTH_M)
    slips, doubtful = slipped_cycles(np.nan_to_num(raw_m), intact, cycle_m)
    values = np.nan_to_num(raw_m) - cycle_m * slips
    # A node on the step itself holds both sides, so no count of cycles mends it.
    weight[torn & (ndimage.morphological_gradient(slips, (3, 3)) > 0.5)] = 0

    misfit = np.abs(values - LocalPlanes(weight, spacing_m, _STEP_WIDTH_M / 2)(values)) * np.sqrt(weight)
    weight[misfit > _OUTLIER_SIGMAS * max(SIGMA_PER_MEDIAN * np.median(misfit[known]), 1)] = 0
    used = weight > 0
    values -= np.average(values, weights=weight)
    planes = best_smoother(values, weight, spacing_m)
    smooth, share = planes(values), trusted_share(values, planes, doubtful)
    level = smooth[used].mean()
    return ScreenEstimate(
        raw_m=np.where(used, values - level, np.nan),
        removed_m=share * (smooth - level),
        sigma_m=np.sqrt(planes.variance),
        width_m=planes.width_m,
        trusted_share=share,
        slipped_share=float(np.mean(np.abs(slips[known]) > 0.5)),
    )


def _understatement(raw_m: Float64, sigma_m: Array) -> float:
    """By what factor neighbours scatter more than their standard errors allow."""
    # Second differences are free of the screen's level and slope. Their weights of 1, -2 and 1 give the variance.
    ratios = np.concatenate(
        [
            (np.diff(values, 2, axis=0) / np.sqrt(sigma[:-2] ** 2 + 4 * sigma[1:-1] ** 2 + sigma[2:] ** 2)).ravel()
            for values, sigma in ((raw_m, sigma_m), (raw_m.T, sigma_m.T))
        ]
    )
    ratios = ratios[np.isfinite(ratios)]
    return max(SIGMA_PER_MEDIAN * float(np.median(np.abs(ratios))), 1.0) if ratios.size else 1.0
