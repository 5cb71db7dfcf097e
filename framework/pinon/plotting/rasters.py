"""Drawing a raster: thinning it, and placing a map on axes of its own coordinates."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pinon.arrays import Array, Raster
from pinon.geometry.map_grid import MapGrid
from pinon.plotting.colours import BARE_GROUND_RGBA, NO_DATA_COLOUR, Colouring
from pinon.plotting.relief import lit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_SIDE = 600
"""In pixels: as much as one panel of a plot can show."""

# Along each axis, over the room that matplotlib allows a tick's label: three letters' heights across, and two up.
_X_TICK_ROOM, _Y_TICK_ROOM = 2.4, 2.6


def thinning_step(shape: tuple[int, ...], longest_side: int) -> int:
    return math.ceil(max(shape) / longest_side)


def thinned(raster: Raster, longest_side: int = PANEL_SIDE) -> Array:
    """One pixel from each square of `thinning_step` pixels: the middle one, if the last square has a middle.

    Nothing is averaged, so it suits phase and labels, and only those pixels are read from a file.
    """
    step = thinning_step(raster.shape, longest_side)
    row, column = (min(step // 2, (size - 1) % step) for size in raster.shape)
    return np.array(raster[row::step, column::step])


def plot_map(axes: "Axes", grid: MapGrid, values: Array, colouring: Colouring, light: Array | None = None) -> None:
    """Draw one band of a map whose rows run east. The axes' units become the grid's: degrees or metres.

    Pixels with no data are transparent, so what was drawn before shows through. Given the `light` of a
    hillshade, the colours are shaded by it, and it shows in grey where they leave gaps.
    """
    from matplotlib.image import PcolorImage

    x_edges = grid.xy(0, np.arange(grid.shape[1] + 1) - 0.5)[0]
    y_edges = grid.xy(np.arange(grid.shape[0] + 1) - 0.5, 0)[1]
    (west, east), (south, north) = (sorted(edges[[0, -1]]) for edges in (x_edges, y_edges))
    palette, shades = colouring.palette(), colouring.shades(values)
    if light is None:
        rgba = palette.take(shades, axis=0)
    else:
        palette[0] = BARE_GROUND_RGBA
        rgba = lit(palette, shades, light)
        rgba[(shades == 0) & np.isnan(light)] = 0
    # It only looks up the nearest pixel, where `imshow` resamples in floating point.
    axes.add_image(PcolorImage(axes, x_edges, y_edges, rgba, extent=(west, east, south, north)))
    axes.set(xlim=(west, east), ylim=(south, north), facecolor=NO_DATA_COLOUR)
    label_coordinates(axes, grid.is_geographic)


def label_coordinates(axes: "Axes", is_geographic: bool = True) -> None:
    """Tick the axes in degrees or kilometres, and make a kilometre as long across as it is up."""
    from pinon.plotting.labels import AngleFormatter, RoomyLocator

    axes.set_aspect(north_stretch(float(np.mean(axes.get_ylim()))) if is_geographic else 1)
    for axis, room, label in (axes.xaxis, _X_TICK_ROOM, longitude_label), (axes.yaxis, _Y_TICK_ROOM, latitude_label):
        axis.set_major_locator(RoomyLocator(room))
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
