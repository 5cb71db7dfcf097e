"""The hillshade that lies under a map's colours."""

import numpy as np

from pinon.arrays import Array, Float32

# Gentler terrain than this is left faint, so that the noise of a plain's DEM is not drawn as hills.
_LEAST_FULL_SLOPE = 0.1
# How far the steepest slopes go toward black and toward white. More would be read as a change in the map's value.
_DARKEST, _LIGHTEST = 0.32, 0.15


def hillshade(height_m: Array, east_step_m: float, north_step_m: float) -> Float32:
    """From -1 on slopes that face away from a light in the north-west, through 0 on the mean slope, to 1.

    The steps are the distances east from column to column and north from row to row. NaN where there is no height.
    """
    known = np.isfinite(height_m)
    if min(height_m.shape) < 2 or not known.any():
        return np.where(known, np.float32(0), np.float32(np.nan))
    north_slope, east_slope = np.gradient(height_m.astype(np.float32), north_step_m, east_step_m)
    facing = np.nan_to_num((east_slope - north_slope) * np.float32(0.5**0.5))
    facing -= facing[known].mean()  # A tilt of the whole map would only darken it.
    full_slope = max(2 * float(facing[known].std()), _LEAST_FULL_SLOPE)
    return np.where(known, np.tanh(facing / full_slope), np.float32(np.nan))


def lit(palette: Array, shades: Array, light: Array) -> Array:
    """The colours of a palette's shades on a hillshade, as bytes of red, green, blue and opacity."""
    half = 15  # Each colour is worked out at 31 lights, and then only looked up.
    lights = np.linspace(-1, 1, 2 * half + 1)[:, None, None]
    # Level ground is dimmed a little, or sunlit slopes could not stand out where the colour is white.
    dimmed = palette * (1 - _DARKEST * ((1 - lights) / 2) ** 1.7)
    table = dimmed + _LIGHTEST * np.maximum(lights, 0) * (255 - dimmed)
    table[..., 3] = palette[:, 3]
    level = np.rint(half * (np.nan_to_num(light) + 1)).astype(np.intp)
    rgba: Array = np.rint(table).astype(np.uint8).reshape(-1, 4).take(level * len(palette) + shades, axis=0)
    return rgba
