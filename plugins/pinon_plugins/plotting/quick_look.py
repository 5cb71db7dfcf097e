"""Pictures of a map: with axes and a colour bar, or bare with the colour bar apart."""

from dataclasses import replace
from pathlib import Path

from pinon.arrays import Array
from pinon.io import layout
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.colours import Colouring
from pinon.plotting.palette import palette_png
from pinon.products.map_plots import DRAWN_SIDE, Key, quick_look_png
from pinon.products.maps import Map, read_map
from pinon.terminal import printable


def save_quick_look(path: Path, height_path: Path | None = None) -> None:
    """Draw a map, from one of its overviews, as a PNG beside it. The map of heights gives its hillshade."""
    shown = replace(read_map(path, DRAWN_SIDE), height_path=height_path)
    Path(layout.quick_look(path.as_posix())).write_bytes(quick_look_png(shown))


def overlay_png(values: Array, colouring: Colouring) -> bytes:
    """Just the values, pixel for pixel, and transparent where there are none."""
    return palette_png(colouring.shades(values), colouring.palette()[:, :3], first_is_clear=True)


def colour_bar_png(shown: Map, colouring: Colouring) -> bytes:
    """The key to a map's overlay."""
    with new_figure(380, 96) as figure:
        figure.text(0.5, 0.78, printable(shown.display.title), ha="center", size=10)
        key = Key.of(shown, colouring)
        key.bar.draw_level_bar(figure, (30, 48, 320, 14), key.unit)
        return as_png(figure)
