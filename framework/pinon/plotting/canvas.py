"""The settings under which every plot is made and rendered."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, filterwarnings

import numpy as np

from pinon.plotting.palette import palette_png, to_palette

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 100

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

    file = BytesIO()
    with catch_warnings():
        # A name in a script that the font lacks, or too long to lay out, still gives a usable plot.
        filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout")
        figure.savefig(file, format="tiff", **options)  # Not compressed, and unlike raw bytes it tells its size.
    with Image.open(file) as picture:
        return palette_png(*to_palette(np.asarray(picture)))
