"""Drawing a raster: cropping and thinning it, shading it by the terrain, and placing it on axes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pinon.arrays import Array, Bool, Float32, Raster
from pinon.geometry.map_grid import MapGrid
from pinon.plotting.colours import BARE_GROUND_RGBA, NO_DATA_COLOUR, Colouring

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable


# Gentler terrain than this is left faint, so that the noise of a plain's DEM is not drawn as hills.
_LEAST_FULL_SLOPE = 0.1
# How far the steepest slopes go toward black and toward white. More would be read as a change in the map's value.
_DARKEST, _LIGHTEST = 0.32, 0.15

_SEARCHED_SIDE = 400
# A patch with under this share of the largest one's area is a speck, such as noise that passed for signal.
_SPECK_SHARE = 0.01
# If the crop would lose more than this share of the data, the specks are the data.
_MOST_LOST = 0.05
_MARGIN = 0.02

PANEL_SIDE = 600
"""In pixels: as much as one panel of a plot can show."""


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
    table = _shaded(palette, np.linspace(-1, 1, 2 * half + 1)[:, None, None])
    level = np.rint(half * (np.nan_to_num(light) + 1)).astype(np.intp)
    rgba: Array = table.reshape(-1, 4).take(level * len(palette) + shades, axis=0)
    return rgba


def _shaded(rgba: Array, light: Array) -> Array:
    # Level ground is dimmed a little, or sunlit slopes could not stand out where the colour is white.
    dimmed = rgba * (1 - _DARKEST * ((1 - light) / 2) ** 1.7)
    shaded = dimmed + _LIGHTEST * np.maximum(light, 0) * (255 - dimmed)
    shaded[..., 3] = rgba[..., 3]
    return np.asarray(np.rint(shaded), np.uint8)


def _coloured(values: Array, colours: "Colouring | ScalarMappable", light: Array | None) -> Array:
    """Bytes of red, green, blue and opacity. Pinon's own scales have a palette, which is quicker."""
    if isinstance(colours, Colouring):
        palette, shades = colours.palette(), colours.shades(values)
        if light is None:
            return palette.take(shades, axis=0)
        palette[0] = BARE_GROUND_RGBA
        rgba, is_bare = lit(palette, shades, light), shades == 0
    else:
        rgba = colours.to_rgba(np.ma.masked_invalid(values), bytes=True)
        if light is None:
            return rgba
        rgba[is_bare := rgba[..., 3] == 0] = BARE_GROUND_RGBA
        rgba = _shaded(rgba, np.nan_to_num(light)[..., None])
    rgba[is_bare & np.isnan(light)] = 0
    return rgba


def data_window(has_data: Bool) -> tuple[slice, slice]:
    """The rows and columns around the data, stray specks apart. All of them if there are none."""
    from scipy import ndimage

    step = -(-max(has_data.shape) // _SEARCHED_SIDE)
    coarse = has_data[::step, ::step]
    if not coarse.any():
        return slice(0, has_data.shape[0]), slice(0, has_data.shape[1])
    patches, _ = ndimage.label(coarse, np.ones((3, 3)))
    areas = np.bincount(patches[coarse])
    box = _around((areas >= _SPECK_SHARE * areas.max())[patches])
    if coarse[box].sum() < (1 - _MOST_LOST) * coarse.sum():
        box = _around(coarse)
    margin = step + round(_MARGIN * step * max(part.stop - part.start for part in box))
    rows, columns = (
        slice(max(step * part.start - margin, 0), min(step * part.stop + margin, size))
        for part, size in zip(box, has_data.shape, strict=True)
    )
    return rows, columns


def _around(chosen: Bool) -> tuple[slice, slice]:
    rows, columns = (np.flatnonzero(chosen.any(axis=axis)).tolist() for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def thinning_step(shape: tuple[int, ...], longest_side: int) -> int:
    return math.ceil(max(shape) / longest_side)


def thinned(raster: Raster, longest_side: int = PANEL_SIDE) -> Array:
    """One pixel from each square of `thinning_step` pixels: the middle one, if the last square has a middle.

    Nothing is averaged, so it suits phase and labels, and only those pixels are read from a file.
    """
    step = thinning_step(raster.shape, longest_side)
    row, column = (min(step // 2, (size - 1) % step) for size in raster.shape)
    return np.array(raster[row::step, column::step])


def plot_map(
    axes: "Axes", grid: MapGrid, values: Array, colours: "Colouring | ScalarMappable", light: Array | None = None
) -> None:
    """Draw one band of a map whose rows run east. The axes' units become the grid's: degrees or metres.

    Pixels with no data are transparent, so what was drawn before shows through. Given the `light` of a
    hillshade, the colours are shaded by it, and it shows in grey where they leave gaps.
    """
    from matplotlib.image import PcolorImage

    x_edges = grid.xy(0, np.arange(grid.shape[1] + 1) - 0.5)[0]
    y_edges = grid.xy(np.arange(grid.shape[0] + 1) - 0.5, 0)[1]
    (west, east), (south, north) = (sorted(edges[[0, -1]]) for edges in (x_edges, y_edges))
    rgba = _coloured(values, colours, light)
    # It only looks up the nearest pixel, where `imshow` resamples in floating point.
    axes.add_image(PcolorImage(axes, x_edges, y_edges, rgba, extent=(west, east, south, north)))
    axes.set(xlim=(west, east), ylim=(south, north), facecolor=NO_DATA_COLOUR)
    label_coordinates(axes, grid.is_geographic)


def label_coordinates(axes: "Axes", is_geographic: bool = True) -> None:
    """Tick the axes in degrees or kilometres, and make a kilometre as long across as it is up."""
    from pinon.plotting.marks import AngleFormatter, RoomyLocator

    axes.set_aspect(north_stretch(float(np.mean(axes.get_ylim()))) if is_geographic else 1)
    for axis, label in (axes.xaxis, longitude_label), (axes.yaxis, latitude_label):
        axis.set_major_locator(RoomyLocator())
        axis.set_major_formatter(AngleFormatter(label) if is_geographic else _kilometre_label)


def north_stretch(lat_deg: float) -> float:
    """The length of a degree of latitude over that of a degree of longitude."""
    return 1 / math.cos(math.radians(lat_deg))


def latitude_label(lat_deg: float, least_decimals: int = 0) -> str:
    return _degrees(lat_deg, least_decimals) + ("S" if lat_deg < 0 else "N")


def longitude_label(lon_deg: float, least_decimals: int = 0) -> str:
    lon_deg = (lon_deg + 180) % 360 - 180
    return _degrees(lon_deg, least_decimals) + ("W" if lon_deg < 0 else "E")


def _degrees(angle_deg: float, least_decimals: int) -> str:
    whole, decimals = f"{abs(angle_deg):.6f}".split(".")
    return f"{whole}.{decimals.rstrip('0').ljust(least_decimals, '0')}".rstrip(".") + "\N{DEGREE SIGN}"


def _kilometre_label(metres: float, _position: float) -> str:
    return f"{metres / 1000:.7g} km"
