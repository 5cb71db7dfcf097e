"""Drawing a raster: thinning it, and placing a map on axes of its own coordinates."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pinon.arrays import Array, Raster
from pinon.geometry.lattice import Lattice
from pinon.plotting.colours import NO_DATA_COLOUR, Colouring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_SIDE = 600
"""In pixels: as much as one panel of a plot can show."""

# In inches: the room that a tick's label needs along each axis.
_X_TICK_ROOM, _Y_TICK_ROOM = 1.1, 0.8


def thinning_step(shape: tuple[int, ...], longest_side: int) -> int:
    return math.ceil(max(shape) / longest_side)


def thinned(raster: Raster, longest_side: int = PANEL_SIDE) -> Array:
    """One pixel from each square of `thinning_step` pixels: the middle one, if the last square has a middle.

    Nothing is averaged, so it suits phase and labels, and only those pixels are read from a file.
    """
    step = thinning_step(raster.shape, longest_side)
    row, column = (min(step // 2, (size - 1) % step) for size in raster.shape)
    return np.array(raster[row::step, column::step])


def plot_map(axes: "Axes", grid: Lattice, values: Array, colouring: Colouring) -> None:
    """Draw one band of a map whose rows run east. The axes' units become the grid's: degrees or metres.

    Pixels with no data are transparent, so what was drawn before shows through.
    """
    from matplotlib.image import PcolorImage

    x_edges = grid.xy(0, np.arange(grid.shape[1] + 1) - 0.5)[0]
    y_edges = grid.xy(np.arange(grid.shape[0] + 1) - 0.5, 0)[1]
    (west, east), (south, north) = (sorted(edges[[0, -1]]) for edges in (x_edges, y_edges))
    rgba = colouring.palette().take(colouring.shades(values), axis=0)
    # It only looks up the nearest pixel, where `imshow` resamples in floating point.
    axes.add_image(PcolorImage(axes, x_edges, y_edges, rgba, extent=(west, east, south, north)))
    axes.set(xlim=(west, east), ylim=(south, north), facecolor=NO_DATA_COLOUR)
    label_coordinates(axes, grid.is_geographic)


def label_coordinates(axes: "Axes", is_geographic: bool = True) -> None:
    """Tick the axes in degrees or kilometres, and make a kilometre as long across as it is up."""
    from matplotlib.ticker import MaxNLocator

    axes.set_aspect(north_stretch(float(np.mean(axes.get_ylim()))) if is_geographic else 1)
    inches = np.array(axes.get_window_extent().size) / axes.figure.dpi
    for axis, count in zip((axes.xaxis, axes.yaxis), inches / (_X_TICK_ROOM, _Y_TICK_ROOM), strict=True):
        axis.set_major_locator(MaxNLocator(max(int(count), 1), steps=[1, 2, 5, 10], min_n_ticks=1))
    x_label, y_label = (longitude_label, latitude_label) if is_geographic else (_kilometre_label, _kilometre_label)
    axes.xaxis.set_major_formatter(lambda x, _: x_label(x))
    axes.yaxis.set_major_formatter(lambda y, _: y_label(y))


def north_stretch(lat_deg: float) -> float:
    """The length of a degree of latitude over that of a degree of longitude."""
    return 1 / math.cos(math.radians(lat_deg))


def latitude_label(lat_deg: float) -> str:
    return f"{round(abs(lat_deg), 6):.8g}\N{DEGREE SIGN}{'S' if lat_deg < 0 else 'N'}"


def longitude_label(lon_deg: float) -> str:
    lon_deg = (lon_deg + 180) % 360 - 180
    return f"{round(abs(lon_deg), 6):.8g}\N{DEGREE SIGN}{'W' if lon_deg < 0 else 'E'}"


def _kilometre_label(metres: float) -> str:
    return f"{metres / 1000:.7g} km"
