"""Heights across the holes in a DEM.

Chords are drawn through each void pixel in eight directions. Along each, a cubic joins the heights and
slopes of the two rims, and the short chords count most. A pixel depends on nothing beyond `reach`, so the
result is the same in any window.
"""

import numpy as np

from pinon.arrays import Bool, Float32
from pinon.signal.compiled import kernel

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))
# Over longer chords than this, in pixels, the rims' slopes say little, and the chord is nearly straight.
_CURVED_PIXELS = 48.0
# A chord whose rim is too thin to have a slope is a last resort.
_SLOPELESS_WEIGHT = 0.01


def fill_voids(heights_m: Float32, wanted: Bool, reach: int) -> Float32:
    """A copy in which the wanted pixels are filled, if ground within `reach` pixels encloses them."""
    total, weight = np.zeros(heights_m.shape), np.zeros(heights_m.shape)
    chords = np.zeros(heights_m.shape, np.uint8)
    for down, across in _DIRECTIONS:
        _add_chords(heights_m, down, across, reach, total, weight, chords)
    enclosed = wanted & (chords >= 2)
    filled = heights_m.copy()
    filled[enclosed] = total[enclosed] / weight[enclosed]
    return filled


@kernel
def _height(heights: Float32, i: int, j: int) -> float:
    return float(heights[i, j]) if 0 <= i < heights.shape[0] and 0 <= j < heights.shape[1] else np.nan


@kernel
def _add_chords(
    heights: Float32, down: int, across: int, reach: int, total: np.ndarray, weight: np.ndarray, chords: np.ndarray
) -> None:
    """From each rim, walk across the void, and share the chord out among the pixels on the way."""
    stride = np.hypot(down, across)
    for i in range(heights.shape[0]):
        for j in range(heights.shape[1]):
            near = float(heights[i, j])
            if np.isnan(near) or not np.isnan(_height(heights, i + down, j + across)):
                continue
            steps, far = 1, np.nan
            while np.isnan(far) and (steps + 2) * stride <= reach:
                steps += 1
                far = _height(heights, i + steps * down, j + steps * across)
            if np.isnan(far):
                continue
            # How much steeper than the chord the ground is just outside each rim, per step.
            slope = (far - near) / steps
            near_bend = near - _height(heights, i - down, j - across) - slope
            far_bend = _height(heights, i + (steps + 1) * down, j + (steps + 1) * across) - far - slope
            worth, trust = 1.0, 1 / (1 + (steps * stride / _CURVED_PIXELS) ** 4)
            if np.isnan(near_bend + far_bend):
                worth, near_bend, far_bend = _SLOPELESS_WEIGHT, 0.0, 0.0
            for k in range(1, steps):
                rest = steps - k
                # Lagrange's cubic through the two pixels on each side, less the straight chord.
                bulge = k * rest * ((rest + 1) * near_bend - (k + 1) * far_bend) / ((steps + 1) * (steps + 2))
                share = worth / (k * rest * stride**2) ** 3
                total[i + k * down, j + k * across] += share * (near + k * slope + trust * bulge)
                weight[i + k * down, j + k * across] += share
                chords[i + k * down, j + k * across] += 1
