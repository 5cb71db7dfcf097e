"""Looking at what a plot shows."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.text import Text

from pinon.plotting.canvas import as_png, plot_style


def drawn_texts(figure):
    """Each text that is rendered, with the box of pixels that it covers."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            drawn[id(text)] = text.get_text(), Text.get_window_extent(text, renderer).frozen()

    with plot_style():
        as_png(figure)  # The layout settles in a trial rendering, which must not be recorded.
        figure.set_layout_engine("none")
        with patch.object(Text, "draw", record):
            as_png(figure)
    return list(drawn.values())


def overprinted(figure):
    return [(a, b) for (a, one), (b, other) in combinations(drawn_texts(figure), 2) if one.padded(-1).overlaps(other)]
