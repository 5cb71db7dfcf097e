"""A picture of a map, with axes, a colour bar and the unit."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pinon.geometry.lattice import Lattice
from pinon.products.maps import read_map
from pinon_plugins.geocode.colours import Colouring, title_of

_LONGEST_SIDE = 900
_NARROWEST = 560
_DPI = 100
# In pixels. A fixed layout costs a third of what one of matplotlib's layout engines does.
_LEFT, _RIGHT, _TOP, _BOTTOM = 78, 30, 72, 104


def save_quick_look(path: Path) -> None:
    """Draw `NAME.tif`, from one of its overviews, as `NAME.png`."""
    shown = read_map(path, longest_side=round(1.5 * _LONGEST_SIDE))
    colouring = Colouring.of(path.stem, shown)
    height, width = np.maximum(
        np.round(np.divide(shown.grid.shape, max(shown.grid.shape)) * _LONGEST_SIDE), 1
    )
    size = np.array([max(width, _NARROWEST) + _LEFT + _RIGHT, height + _TOP + _BOTTOM])
    figure = Figure(figsize=tuple(size / _DPI), dpi=_DPI)

    def add_axes(bottom: float, width: float, height: float) -> Axes:
        left = _LEFT + (size[0] - _LEFT - _RIGHT - width) // 2
        return figure.add_axes((left / size[0], bottom / size[1], width / size[0], height / size[1]))

    axes = add_axes(_BOTTOM, width, height)
    extent = _draw_frame(axes, shown.grid, width, height)
    axes.imshow(colouring.paint(shown), extent=extent, aspect="auto", interpolation="nearest")
    scale = ScalarMappable(colouring.limits, colouring.colours)
    bar = figure.colorbar(scale, add_axes(46, 400, 12), orientation="horizontal")
    bar.set_label(colouring.label, fontsize=9, parse_math=False)
    bar.ax.tick_params(labelsize=9)
    bar.locator = MaxNLocator(6, integer=shown.kind == "label", min_n_ticks=1)

    dates = " to ".join(shown.tags[key] for key in ("reference_date", "secondary_date") if key in shown.tags)
    meaning = textwrap.fill(shown.tags.get("meaning", ""), int(size[0] / 7.2), max_lines=2)
    figure.text(16 / size[0], 1 - 24 / size[1], title_of(path.stem), size=12, weight="bold", parse_math=False)
    figure.text(1 - 16 / size[0], 1 - 24 / size[1], dates, size=9, color="0.35", ha="right", parse_math=False)
    figure.text(16 / size[0], 1 - 33 / size[1], meaning, size=9, color="0.35", va="top", parse_math=False)
    figure.savefig(path.with_suffix(".png"), pil_kwargs={"compress_level": 1})


def _draw_frame(axes: Axes, grid: Lattice, width: float, height: float) -> tuple[float, float, float, float]:
    """Label the axes, and return the map's left, right, bottom and top on them."""
    (left, right), (top, bottom) = grid.xy([-0.5, grid.shape[0] - 0.5], [-0.5, grid.shape[1] - 0.5])
    axes.set_facecolor("#dde2e7")
    axes.tick_params(labelsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(max(int(width // 130), 2)))
    axes.yaxis.set_major_locator(MaxNLocator(max(int(height // 130), 2)))
    if grid.is_geographic:
        axes.xaxis.set_major_formatter(lambda lon, _: _degrees((lon + 180) % 360 - 180, "EW"))
        axes.yaxis.set_major_formatter(lambda lat, _: _degrees(lat, "NS"))
    else:
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter(lambda metres, _: f"{metres / 1000:g} km")
    return left, right, bottom, top


def _degrees(angle: float, sides: str) -> str:
    return f"{abs(angle):.6g}\N{DEGREE SIGN}{sides[int(angle < 0)]}"
