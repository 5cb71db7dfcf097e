"""A picture with a palette, on which maps and lettering are drawn.

Matplotlib would spend a second on its import and half a second on each picture, in every run.
"""

from functools import cache
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pinon.arrays import Array
from pinon_plugins.plotting.colours import SHADES, Colouring
from pinon_plugins.plotting.ticks import number_label, ticks

_INKS = 255 - SHADES
_NO_DATA_COLOUR = 205, 210, 216
_BAR_HEIGHT = 14


class Sheet:
    """White paper. Places are in pixels from the top left."""

    def __init__(self, width: int, height: int, colouring: Colouring) -> None:
        self._colouring = colouring
        self._ink = Image.new("L", (width, height))
        self._pen = ImageDraw.Draw(self._ink)
        self._pictures: list[tuple[int, int, Array]] = []

    def write(self, x: float, y: float, text: str, anchor: str, size: int = 14, darkness: int = 190) -> None:
        """`anchor` is Pillow's: left, middle or right, and then ascender, middle or baseline."""
        self._pen.text((x, y), text, darkness, _font(size), anchor)

    def rule(self, *corners: float) -> None:
        self._pen.line(corners, 140)

    def paint(self, left: int, top: int, values: Array) -> None:
        self._pictures.append((left, top, self._colouring.shades(values)))

    def frame(self, left: int, top: int, width: int, height: int) -> None:
        self._pen.rectangle((left - 1, top - 1, left + width, top + height), outline=140)

    def colour_bar(self, left: int, top: int, width: int) -> None:
        """With its numbers and unit, it is 55 pixels high."""
        low, high, bottom = self._colouring.low, self._colouring.high, top + _BAR_HEIGHT
        self.paint(left, top, np.tile(low + (high - low) * (np.arange(width) + 0.5) / width, (_BAR_HEIGHT, 1)))
        self.frame(left, top, width, _BAR_HEIGHT)
        for value in ticks(low, high, width / 55, smallest_step=float(self._colouring.is_labels)):
            x = left + round((width - 1) * (value - low) / (high - low))
            self.rule(x, bottom, x, bottom + 4)
            self.write(x, bottom + 6, number_label(value), "ma")
        self.write(left + width / 2, bottom + 24, self._colouring.unit, "ma")

    def png(self, clear_gaps: bool = False) -> bytes:
        """`clear_gaps` makes pixels with no data transparent."""
        indices = (np.arange(256) * _INKS // 256 + SHADES + 1).astype(np.uint8)[np.asarray(self._ink)]
        for left, top, shades in self._pictures:
            indices[top : top + shades.shape[0], left : left + shades.shape[1]] = shades
        greys = np.linspace([255] * 3, [0] * 3, _INKS)
        picture = Image.fromarray(indices)
        picture.putpalette(np.vstack([_NO_DATA_COLOUR, self._colouring.palette, greys]).astype(np.uint8).tobytes())
        file = BytesIO()
        picture.save(file, "PNG", compress_level=3, transparency=0 if clear_gaps else None)
        return file.getvalue()


def overlay_png(values: Array, colouring: Colouring) -> bytes:
    """Just the values, transparent where there are none."""
    sheet = Sheet(values.shape[1], values.shape[0], colouring)
    sheet.paint(0, 0, values)
    return sheet.png(clear_gaps=True)


def colour_bar_png(title: str, colouring: Colouring) -> bytes:
    """The key to an overlay."""
    sheet = Sheet(380, 96, colouring)
    sheet.write(190, 8, title, "ma", darkness=240)
    sheet.colour_bar(30, 34, 320)
    return sheet.png()


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Matplotlib's DejaVu Sans, which has the degree and minus signs, unless a distributor has moved it."""
    matplotlib = find_spec("matplotlib")
    file = Path((matplotlib and matplotlib.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    if not file.is_file():
        return ImageFont.load_default(size)
    return ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC)
