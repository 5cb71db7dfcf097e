"""What a map carries besides its values: ticks, names, scale bar, radar's arrows and reference point.

This module imports matplotlib, so import it only where something is drawn.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, DrawingArea, OffsetBox, TextArea, VPacker
from matplotlib.patches import FancyArrow, Rectangle
from matplotlib.text import Annotation, Text
from matplotlib.ticker import Formatter, MaxNLocator
from matplotlib.transforms import Bbox

from pinon.arrays import Float64

# In points from its place, with the alignment that suits: above right, below right, above left, below left.
_CORNERS = (4, 3, "left", "bottom"), (4, -3, "left", "top"), (-4, 3, "right", "bottom"), (-4, -3, "right", "top")

_INK = "0.1"
# In points.
_FLIGHT_LENGTH, _LOOK_LENGTH, _LETTER_SIZE = 30, 17, 9
_ARROW_STYLE: dict[str, Any] = {
    "width": 1.3,
    "head_width": 5.5,
    "head_length": 7,
    "length_includes_head": True,
    "linewidth": 0,
}
# Half the width and height of "Flight" or "Look", with some space around.
_WORD_REACH = np.array([1.7, 0.8]) * _LETTER_SIZE


class RoomyLocator(MaxNLocator):
    """Round ticks, at least `room` times as far apart as matplotlib would allow."""

    def __init__(self, room: float) -> None:
        super().__init__(steps=[1, 2, 5, 10], min_n_ticks=1)
        self._room = room

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        self.set_params(nbins=max(int(self.axis.get_tick_space() / self._room), 1))
        return super().__call__()


class AngleFormatter(Formatter):
    """Gives every tick of an axis as many decimals as their step has."""

    def __init__(self, label: Callable[[float, int], str]) -> None:
        self._label, self._decimals = label, 0

    def set_locs(self, locs: list[float]) -> None:
        if len(locs) > 1:
            self._decimals = max(-int(np.floor(np.log10(abs(locs[1] - locs[0])) + 1e-6)), 0)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._label(x, self._decimals)


class PointName(Annotation):
    """A name at the first corner of its point that is in the axes and clear of earlier names. If none is, it hides."""

    def __init__(self, text: str, place: tuple[float, float], earlier: Sequence["PointName"], **style: Any) -> None:
        super().__init__(text, place, xytext=(0, 0), textcoords="offset points", in_layout=False, **style)
        self._earlier = list(earlier)
        self.covers: Bbox | None = None
        """Where it was last drawn, if it was."""

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        frame, taken = self.axes.bbox, [name.covers for name in self._earlier if name.covers is not None]
        self.covers = None
        for right, up, across, along in _CORNERS:
            self.set(position=(right, up), horizontalalignment=across, verticalalignment=along)
            box = self.get_window_extent(renderer).padded(1)
            if frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1) and not box.count_overlaps(taken):
                self.covers = box
                return super().draw(renderer)
        return None


def draw_scale_bar(axes: Axes, metres_per_x: float) -> None:
    """A round length of up to a quarter of the map's width, in its lower left corner."""
    longest_m = abs(float(np.diff(axes.get_xlim())[0])) * metres_per_x / 4
    decade_m = 10.0 ** math.floor(math.log10(longest_m))
    length_m = max(digit * decade_m for digit in (1, 2, 5) if digit * decade_m <= longest_m)
    bar = AuxTransformBox(axes.transData)
    bar.add_artist(Rectangle((0, 0), length_m / metres_per_x, 0, edgecolor=_INK, linewidth=2.5, joinstyle="miter"))
    words = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    label = TextArea(words, textprops={"size": _LETTER_SIZE, "color": _INK})
    _anchor(axes, VPacker(children=[label, bar], align="center", pad=1, sep=3), "lower left", "scale bar")


def draw_radar_arrows(axes: Axes, flight: Float64, look_side: str) -> None:
    """`flight` is a unit vector, rightward and upward on the page. The look arrow points away from the satellite."""
    look = np.array([flight[1], -flight[0]]) * (-1 if look_side == "left" else 1)
    arrows = {
        "Flight": (-_FLIGHT_LENGTH / 2 * flight, _FLIGHT_LENGTH * flight),
        "Look": (0 * look, _LOOK_LENGTH * look),
    }
    centres = {}
    for word, (tail, step) in arrows.items():
        direction = step / np.hypot(*step)
        centres[word] = tail + step + direction * (np.abs(direction) @ _WORD_REACH)
    corners = [arrows["Flight"][0], *(centre + side * _WORD_REACH for centre in centres.values() for side in (-1, 1))]
    origin = np.min(corners, axis=0)
    area = DrawingArea(*np.ptp(corners, axis=0))
    for word, (tail, step) in arrows.items():
        (x, y), (right, up) = tail - origin, step
        area.add_artist(FancyArrow(x, y, right, up, color=_INK, label=word, **_ARROW_STYLE))
        x, y = centres[word] - origin
        area.add_artist(Text(x, y, word, size=_LETTER_SIZE, color=_INK, ha="center", va="center"))
    _anchor(axes, area, "upper right", "radar arrows")


def draw_reference_point(axes: Axes, x: float, y: float) -> None:
    """A black square, which lies over the other marks."""
    style = {"color": "black", "markeredgecolor": "white", "markersize": 7, "zorder": 6}
    axes.plot(x, y, "s", scalex=False, scaley=False, label="Reference point", **style)  # type: ignore[arg-type]


def _anchor(axes: Axes, content: OffsetBox, corner: str, name: str) -> None:
    box = AnchoredOffsetbox(corner, child=content, pad=0.35, borderpad=0.6)
    box.patch.set(facecolor="white", edgecolor="none", alpha=0.75)
    box.set(in_layout=False, gid=name)
    axes.add_artist(box)
