"""Pictures of a map: with axes and a colour bar, or bare with the colour bar apart."""

import textwrap
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from pinon.arrays import Array
from pinon.geometry.places import pixel_size_m
from pinon.io import layout
from pinon.plotting.canvas import PNG_COMPRESSION, as_png, new_figure
from pinon.plotting.colours import Colouring
from pinon.plotting.rasters import plot_map
from pinon.products.maps import Map, read_map
from pinon.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In pixels. Fixed margins spare the trial rendering that matplotlib's automatic layout needs.
_LONGEST_SIDE, _NARROWEST = 900, 560
_LEFT, _RIGHT, _TOP, _BOTTOM = 96, 44, 84, 108
_BAR_WIDTH, _BAR_HEIGHT, _BAR_BOTTOM = 440, 14, 50
_TEXT_MARGIN, _LETTER_WIDTH = 16, 8


def save_quick_look(path: Path) -> None:
    """Draw a map, from one of its overviews, as a PNG beside it."""
    shown = read_map(path, longest_side=_LONGEST_SIDE * 3 // 2)
    sides_m = [size * pixel_m for size, pixel_m in zip(shown.grid.shape, pixel_size_m(shown.grid), strict=True)]
    map_height, map_width = (max(round(_LONGEST_SIDE * side_m / max(sides_m)), 1) for side_m in sides_m)
    room = max(map_width, _NARROWEST)
    width, height = _LEFT + room + _RIGHT, _TOP + map_height + _BOTTOM
    colouring, unit = shown.colouring(), _unit_of(shown)
    meaning = textwrap.fill(printable(shown.tags.get("meaning", "")), width // _LETTER_WIDTH, max_lines=2)

    def centred(bottom: int, box_width: int, box_height: int) -> tuple[float, float, float, float]:
        return (_LEFT + (room - box_width) / 2) / width, bottom / height, box_width / width, box_height / height

    with new_figure(width, height) as figure:
        margin, first_line, second_line = _TEXT_MARGIN / width, 1 - 30 / height, 1 - 40 / height
        figure.text(margin, first_line, printable(shown.display.title), size=14)
        figure.text(1 - margin, first_line, dates_of(shown), ha="right", size=10, color="0.25")
        figure.text(margin, second_line, meaning, va="top", size=10, color="0.25")
        axes = figure.add_axes(centred(_BOTTOM, map_width, map_height))
        plot_map(axes, shown.grid, shown.values, colouring)
        if shown.reference_point:
            x, y = shown.grid.xy(*shown.grid.pixel_at(*shown.reference_point))
            axes.plot(x, y, "s", color="black", markeredgecolor="white", scalex=False, scaley=False)
        colouring.draw_bar(figure.add_axes(centred(_BAR_BOTTOM, _BAR_WIDTH, _BAR_HEIGHT)), unit)
        _fix_labels(figure)
        png = as_png(figure)
    Path(layout.quick_look(path.as_posix())).write_bytes(png)


def overlay_png(values: Array, colouring: Colouring) -> bytes:
    """Just the values, pixel for pixel, and transparent where there are none.

    matplotlib writes only four bytes a pixel. With a palette, a KMZ or a stack's page is under half the size.
    """
    from PIL import Image

    image, file = Image.fromarray(colouring.shades(values)), BytesIO()
    image.putpalette(colouring.palette()[:, :3].tobytes())
    image.save(file, "PNG", compress_level=PNG_COMPRESSION, transparency=0)
    return file.getvalue()


def colour_bar_png(shown: Map, colouring: Colouring) -> bytes:
    """The key to a map's overlay."""
    with new_figure(380, 96) as figure:
        figure.text(0.5, 0.78, printable(shown.display.title), ha="center", size=10)
        colouring.draw_bar(figure.add_axes((0.08, 0.5, 0.84, 0.15)), _unit_of(shown))
        _fix_labels(figure)
        return as_png(figure)


def dates_of(shown: Map) -> str:
    return " to ".join(shown.tags[key] for key in ("reference_date", "secondary_date") if key in shown.tags)


def _fix_labels(figure: "Figure") -> None:
    """Put the unit under its colour bar. Left to matplotlib, placing labels measures every tick twice more."""
    for axes in figure.axes:
        axes.xaxis.set_label_coords(0.5, -1.8)
        axes.yaxis.set_label_coords(0, 0.5)


def _unit_of(shown: Map) -> str:
    unit = shown.tags.get("unit", "")
    return "" if unit == "1" else printable(unit)
