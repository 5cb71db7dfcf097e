"""Steps in a DEM that no landscape has: straight seams, and walls around zeros that stand for no data."""

import numpy as np
from scipy import ndimage

from pinon.arrays import Bool, Float32

SEAM_LENGTH_M = 3000.0
"""Dams, quays and the edges of forests seldom keep to one row or column of pixels for so long."""
LOWEST_SEAM_M = 12.0
"""Above the few metres between neighbouring tiles of a good DEM, and below the geoid's height on most land."""

_SHORTEST_SEAM_PIXELS = 32
_SEAM_SHARE = 0.8
_SHARPNESS = 4.0
"""A real scarp is blurred over a few pixels. A false step is this many times those beside it."""
_LEVEL_M = 0.05
"""From pixel to pixel, the sea rises by less."""
_LOWEST_WALL_M = 100.0
"""Long coasts do end in sheer cliffs up to about this high, as on the Nullarbor Plain."""
_SHORTEST_WALL_PIXELS = 16
_WALLED_SHARE = 0.6


def seam_steps_m(heights_m: Float32, spacing_m: float) -> Float32:
    """The height of the step at pixels on a seam along a row or a column, and 0 elsewhere."""
    length = max(round(SEAM_LENGTH_M / spacing_m), _SHORTEST_SEAM_PIXELS)
    return np.maximum(_seams_along_columns(heights_m, length), _seams_along_columns(heights_m.T, length).T)


def _seams_along_columns(heights_m: Float32, length: int) -> Float32:
    def along(values: Float32 | Bool) -> Float32:
        return ndimage.uniform_filter1d(values.astype(np.float32), length, axis=0, mode="constant")

    rise = np.diff(np.pad(heights_m, ((0, 0), (3, 4)), constant_values=np.nan), axis=1)
    before, across, after = rise[:, :-2], rise[:, 1:-1], rise[:, 2:]
    # Only a rise that stands out from the slopes on both sides is a step. The foot of a slope is none.
    step = np.nan_to_num(across - np.clip(across, np.minimum(before, after), np.maximum(before, after)))
    step[np.abs(before) + np.abs(after) < _LEVEL_M] = 0  # Between two stretches of water, a step does no harm.
    rises, falls = step > LOWEST_SEAM_M / 2, step < -LOWEST_SEAM_M / 2
    # Few columns have enough steps to be worth a closer look.
    j = 2 + np.flatnonzero(np.maximum(rises.sum(axis=0), falls.sum(axis=0))[2:-2] > _SEAM_SHARE * length)
    left, here, right = (np.abs(along(step[:, j + offset])) for offset in (-2, 0, 2))
    is_one_way = np.maximum(along(rises[:, j]), along(falls[:, j])) > _SEAM_SHARE
    is_seam = is_one_way & (here > LOWEST_SEAM_M) & (here > _SHARPNESS * np.maximum(left, right))
    seams = np.zeros_like(heights_m)
    seams[:, j - 2] = np.where(is_seam, here, 0)
    return seams


def wall_steps_m(heights_m: Float32, is_zero: Bool) -> Float32:
    """The height of the wall at the rim of each patch of zeros that is mostly walled in, and 0 elsewhere.

    True sea has beaches and sloping cliffs along most of its shore.
    """
    walls, is_rim = np.zeros_like(heights_m), np.zeros_like(is_zero)
    for quarter in range(4):
        height, wall = np.rot90(heights_m, quarter), np.rot90(walls, quarter)
        zero, rim = np.rot90(is_zero, quarter), np.rot90(is_rim, quarter)
        step, next_step = height[:, 1:-1] - height[:, :-2], np.abs(height[:, 2:] - height[:, 1:-1])
        is_shore = zero[:, :-2] & ~zero[:, 1:-1] & ~zero[:, 2:] & np.isfinite(next_step)
        is_wall = is_shore & (step > _LOWEST_WALL_M) & (step > _SHARPNESS * next_step)
        rim[:, :-2] |= is_shore
        np.copyto(wall[:, :-2], step, where=is_wall)
    patches, count = ndimage.label(is_zero, np.ones((3, 3)))
    walled, rims = (np.bincount(patches[where], minlength=count + 1) for where in (walls > 0, is_rim))
    is_false = (walled >= _SHORTEST_WALL_PIXELS) & (walled > _WALLED_SHARE * rims)
    return np.where(is_false[patches], walls, np.float32(0))
