"""The settings under which every plot is made, and its storage as a PNG with one byte a pixel."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, filterwarnings

import numpy as np

from pinon.arrays import Array
from pinon.plotting.colours import Colouring

if TYPE_CHECKING:
    from matplotlib.figure import Figure


PNG_COMPRESSION = 3
"""zlib's level. Above this, it takes twice as long to save a twentieth more."""

_COLOURS = 256
_SPARE_COLOURS = 32
# Colours are counted in bins of four levels of red, green and blue, which the eye cannot tell apart.
_LEVELS = 64

DPI = 100
PRINT_DPI = 220
"""A figure ten inches wide then has over 300 dots an inch across a journal's page."""

_STYLE = {
    "text.parse_math": False,  # Names from users' files are not formulae.
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "figure.dpi": DPI,
    "axes.titley": 1.0,  # Finding a place for each title costs a pass over the ticks.
}
# matplotlib's settings and its fonts are shared by all threads, and unguarded.
_lock = threading.RLock()


def palette_png(indices: Array, colours: Array, *, first_is_clear: bool = False) -> bytes:
    """A PNG from each pixel's place in a list of red, green and blue. All are bytes."""
    from PIL import Image

    image, file = Image.fromarray(indices), BytesIO()
    image.putpalette(colours.tobytes())
    image.save(file, "PNG", compress_level=PNG_COMPRESSION, transparency=0 if first_is_clear else None)
    return file.getvalue()


def to_palette(rgba: Array) -> tuple[Array, Array]:
    """The indices and 256 colours that come near an opaque picture. White paper stays white.

    The median cut (Heckbert 1982) is made over the distinct colours, weighted only a little by their areas.
    Spare colours then go to those that it served worst, so that a small bowl of subsidence keeps its own.
    """
    from PIL import Image

    pixels = np.ascontiguousarray(rgba).view("<u4")[..., 0]
    # The top six bits of blue, green and red.
    bins = ((pixels >> 6) & 0x3F000 | (pixels >> 4) & 0xFC0 | (pixels >> 2) & 0x3F).astype(np.intp)
    areas = np.bincount(bins.ravel(), minlength=_LEVELS**3)
    present = np.flatnonzero(areas)
    listed = np.repeat(present, np.rint(areas[present] ** 0.25).astype(int))
    # A bin stands for its middle, or for a pixel from a sparse grid if it has one. So flat areas keep their colour.
    blue, green, red = np.unravel_index(present, (_LEVELS,) * 3)
    colour_of_bin = np.zeros((_LEVELS**3, 3), np.uint8)
    colour_of_bin[present] = 4 * np.column_stack([red, green, blue]) + 2
    colour_of_bin[bins[::16, ::16]] = rgba[::16, ::16, :3]
    cut = Image.fromarray(colour_of_bin[listed][None]).quantize(_COLOURS - 1 - _SPARE_COLOURS)
    colours = [(255, 255, 255), *np.reshape(cut.getpalette() or [], (-1, 3))[: np.asarray(cut).max() + 1]]
    index_of_bin = np.zeros(_LEVELS**3, np.uint8)
    index_of_bin[listed] = np.asarray(cut)[0] + 1
    wanted = colour_of_bin[present].T.astype(np.int32, order="C")
    misses = ((wanted - np.array(colours)[index_of_bin[present]].T) ** 2).sum(axis=0)
    for _ in range(_SPARE_COLOURS):
        worst = wanted[:, misses.argmax()]
        distances = ((wanted - worst[:, None]) ** 2).sum(axis=0)
        index_of_bin[present[distances < misses]] = len(colours)
        misses = np.minimum(misses, distances)
        colours.append(worst)
    index_of_bin[-1] = 0
    return index_of_bin.take(bins), np.array(colours, np.uint8)


@contextmanager
def plot_style() -> Iterator[None]:
    """Make and render plots within this: one thread at a time, whatever the user's matplotlibrc says."""
    from matplotlib import style

    with _lock, style.context(["default", _STYLE]):
        yield


@contextmanager
def new_figure(width_px: int, height_px: int, **options: Any) -> Iterator["Figure"]:
    """An empty matplotlib figure, to be filled and rendered within the block."""
    from matplotlib.figure import Figure

    with plot_style():
        yield Figure(figsize=(width_px / DPI, height_px / DPI), **options)


def as_png(figure: "Figure", **options: Any) -> bytes:
    """Call it within `new_figure` or `plot_style`. `options` are those of `Figure.savefig`.

    It has 256 colours, which makes it a third of the size and is quicker to compress.
    """
    from PIL import Image

    file = _rendered(figure, format="tiff", **options)  # Not compressed, and unlike raw bytes it tells its size.
    with Image.open(file) as picture:
        return palette_png(*to_palette(np.asarray(picture)))


def as_print_png(figure: "Figure", **options: Any) -> bytes:
    """As `as_png`, but with all its colours, and fine enough to print."""
    packing = {"compress_level": PNG_COMPRESSION}
    return _rendered(figure, format="png", dpi=PRINT_DPI, pil_kwargs=packing, **options).getvalue()


def _rendered(figure: "Figure", **options: Any) -> BytesIO:
    file = BytesIO()
    with catch_warnings():
        # A name in a script that the font lacks, or too long to lay out, still gives a usable plot.
        filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout")
        figure.savefig(file, **options)
    return file


def overlay_png(values: Array, colouring: Colouring) -> bytes:
    """Just the values, pixel for pixel, and transparent where there are none."""
    return palette_png(colouring.shades(values), colouring.palette()[:, :3], first_is_clear=True)
