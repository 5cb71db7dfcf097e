"""A picture of a map, with axes, a colour bar and the unit."""

import textwrap
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pinon.arrays import Array
from pinon.geometry.lattice import Lattice
from pinon.products.maps import read_map
from pinon_plugins.plotting.colours import Colouring, title_of
from pinon_plugins.plotting.sheet import Sheet
from pinon_plugins.plotting.ticks import latitude_label, longitude_label, number_label, ticks

# In pixels.
_LONGEST_SIDE, _NARROWEST, _BAR_WIDTH = 900, 560, 440
_LEFT, _RIGHT, _TOP, _BOTTOM = 96, 44, 84, 108


def save_quick_look(path: Path) -> None:
    """Draw `NAME.tif`, from one of its overviews, as `NAME.png`."""
    shown = read_map(path, longest_side=_LONGEST_SIDE * 3 // 2)
    height, width = (max(size * _LONGEST_SIDE // max(shown.grid.shape), 1) for size in shown.grid.shape)
    margin = max(_NARROWEST - width, 0) // 2
    left, sheet_width = _LEFT + margin, _LEFT + width + 2 * margin + _RIGHT
    sheet = Sheet(sheet_width, _TOP + height + _BOTTOM, Colouring.of(path.stem, shown))

    sheet.write(16, 30, title_of(path.stem), "ls", size=20, darkness=240)
    sheet.write(sheet_width - 16, 30, dates_of(shown.tags), "rs")
    sheet.write(16, 39, textwrap.fill(shown.tags.get("meaning", ""), sheet_width // 8, max_lines=2), "la")
    rows, columns = _nearest(shown.grid.shape[0], height), _nearest(shown.grid.shape[1], width)
    sheet.paint(left, _TOP, shown.values[rows][:, columns])
    _draw_axes(sheet, shown.grid, left, width, height)
    sheet.colour_bar(left + (width - _BAR_WIDTH) // 2, _TOP + height + 44, _BAR_WIDTH)
    path.with_suffix(".png").write_bytes(sheet.png())


def dates_of(tags: Mapping[str, str]) -> str:
    return " to ".join(tags[key] for key in ("reference_date", "secondary_date") if key in tags)


def _nearest(pixels: int, shown_as: int) -> Array:
    return ((np.arange(shown_as) + 0.5) * pixels / shown_as).astype(int)


def _draw_axes(sheet: Sheet, grid: Lattice, left: int, width: int, height: int) -> None:
    (west, east), (north, south) = grid.xy([-0.5, grid.shape[0] - 0.5], [-0.5, grid.shape[1] - 0.5])
    x_label, y_label = (longitude_label, latitude_label) if grid.is_geographic else (_kilometres,) * 2
    sheet.frame(left, _TOP, width, height)
    for value in ticks(west, east, width / 110):
        x = left + round(width * (value - west) / (east - west))
        sheet.rule(x, _TOP + height, x, _TOP + height + 5)
        sheet.write(x, _TOP + height + 8, x_label(value), "ma")
    for value in ticks(south, north, max(height / 100, 2)):
        y = _TOP + round(height * (north - value) / (north - south))
        sheet.rule(left - 6, y, left - 1, y)
        sheet.write(left - 10, y, y_label(value), "rm")


def _kilometres(metres: float) -> str:
    return f"{number_label(metres / 1000)} km"
