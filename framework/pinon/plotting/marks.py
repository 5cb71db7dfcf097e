"""What a map carries besides its values: ticks, names, scale bar, radar's arrows and reference point.

This module imports matplotlib, so import it only where something is drawn.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, DrawingArea, OffsetBox, TextArea, VPacker
from matplotlib.patches import FancyArrow, Rectangle
from matplotlib.text import Annotation, Text
from matplotlib.ticker import Formatter, Locator
from matplotlib.transforms import Bbox

from pinon.arrays import Float64

# Where a name may lie from its point, rightward and upward: at a corner, where no error bar is, or else to one side.
_SIDES = (1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)
_ACROSS, _ALONG = {1: "left", 0: "center", -1: "right"}, {1: "bottom", 0: "center", -1: "top"}
# In points: from a point's middle to its name, and to the edge of its marker with some space around.
_NAME_GAP, _MARKER_REACH = 6.0, 4.5
# Along a line across the whole plot, these lie closer than a letter is high.
_STROKE_POINTS = 200

# In heights of a letter: the width of a digit, the space between labels side by side, and the least step up an axis.
_DIGIT_WIDTH, _LABEL_GAP, _ROW_STEP = 0.62, 1.2, 4.5
_MOST_TICKS = 6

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


class RoomyLocator(Locator):
    """Round ticks whose labels stay apart. One tick gives no scale, so there are two or more wherever two fit."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        decade = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICKS))
        rounds = [_multiples(digit * decade, low, high) for digit in (1, 2, 5, 10, 20, 50)]
        others = [_multiples(digit * decade, low, high) for digit in (3, 4, 30, 40)]
        outermost = [[ticks[0], ticks[-1]] for ticks in rounds[::-1] if len(ticks) > 2]
        for ticks in (*rounds, *others, *outermost):
            if 2 <= len(ticks) <= _MOST_TICKS and self._has_room(ticks, high - low):
                return ticks
        return min(filter(None, rounds), key=len)[:1]

    def _has_room(self, ticks: list[float], span: float) -> bool:
        axis: Any = self.axis
        is_level = axis.axis_name == "x"
        letter_px = axis.majorTicks[0].label1.get_size() * axis.figure.dpi / 72
        step = (ticks[1] - ticks[0]) / span * axis.axes.bbox.size[0 if is_level else 1] / letter_px
        if not is_level:
            return bool(step >= (_ROW_STEP if len(ticks) > 2 else 2 * _LABEL_GAP))
        letters = max(map(len, axis.get_major_formatter().format_ticks(ticks)))
        return bool(step >= _DIGIT_WIDTH * letters + _LABEL_GAP)


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


class AngleFormatter(Formatter):
    """Gives every tick of an axis as many decimals as any of them needs."""

    def __init__(self, label: Callable[[float, int], str]) -> None:
        self._label, self._decimals = label, 0

    def set_locs(self, locs: list[float]) -> None:
        exact = (count for count in range(6) if np.allclose(np.round(locs, count), locs, rtol=0, atol=1e-8))
        self._decimals = next(exact, 6)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._label(x, self._decimals)


class PointName(Annotation):
    """A name beside its point, in the axes and clear of markers, keys and earlier names. Without room, it hides."""

    def __init__(self, text: str, place: tuple[float, float], earlier: Sequence["PointName"], **style: Any) -> None:
        super().__init__(text, place, xytext=(0, 0), textcoords="offset points", in_layout=False, **style)
        self._earlier = list(earlier)
        self.covers: Bbox | None = None
        """Where it was last drawn, if it was."""

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        # All the names of a plot have the same things in their way, so the first one finds them.
        self.obstacles: _Obstacles = self._earlier[0].obstacles if self._earlier else _Obstacles.on(self.axes, renderer)
        markers, strokes, keys = self.obstacles
        taken = [*keys, *(name.covers for name in self._earlier if name.covers is not None)]
        frame, reach_px = self.axes.bbox, _MARKER_REACH * self.axes.figure.dpi / 72
        free = []
        for side in _SIDES:
            box = self._moved_to(side, renderer)
            is_inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if is_inside and not box.count_overlaps(taken) and not box.padded(reach_px - 1).count_contains(markers):
                if not box.count_contains(strokes):
                    free = [side]
                    break
                free.append(side)
        self.covers = self._moved_to(free[0], renderer) if free else None
        if free:
            super().draw(renderer)

    def _moved_to(self, side: tuple[int, int], renderer: RendererBase) -> Bbox:
        right, up = side
        self.set(position=(right * _NAME_GAP, up * _NAME_GAP / (2 if right else 1)), ha=_ACROSS[right], va=_ALONG[up])
        return self.get_window_extent(renderer).padded(1)


class _Obstacles(NamedTuple):
    """In pixels. A name never covers a marker or a key, and lies across a line only if it must."""

    markers: Float64
    strokes: Float64
    """Points along the lines."""
    keys: list[Bbox]

    @classmethod
    def on(cls, axes: Any, renderer: RendererBase) -> "_Obstacles":
        strokes = [np.empty((0, 2))]
        for points in (_vertices_px([line]) for line in axes.lines if line.get_linestyle() != "None"):
            between = _STROKE_POINTS // max(len(points), 1) + 1
            strokes.append(np.linspace(points[:-1], points[1:], between).reshape(-1, 2))
        return cls(
            _vertices_px([line for line in axes.lines if line.get_marker() not in ("None", "none", "")]),
            np.vstack(strokes),
            [box.get_window_extent(renderer) for box in axes.artists if isinstance(box, _CornerBox)],
        )


class _CornerBox(AnchoredOffsetbox):
    """A key in one of its corners: the first in which it hides least of the points and lines on the map."""

    def __init__(self, corners: Sequence[str], content: OffsetBox) -> None:
        super().__init__(corners[0], child=content, pad=0.35, borderpad=0.6)
        self._corners = [self.codes[corner] for corner in corners]

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        lines, reach_px = [_vertices_px([line]) for line in self.axes.lines], _MARKER_REACH * self.axes.figure.dpi / 72

        def hidden(corner: int) -> float:
            """By its share of each line, so that a lone reference point counts as much as a whole profile."""
            self.loc = corner
            box = self.get_window_extent(renderer).padded(reach_px)
            return sum(box.count_contains(points) / len(points) for points in lines if len(points))

        if lines:
            self.loc = min(self._corners, key=hidden)
        super().draw(renderer)


def _vertices_px(lines: Sequence[Line2D]) -> Float64:
    return np.vstack([np.empty((0, 2)), *(line.get_transform().transform(line.get_xydata()) for line in lines)])


def draw_scale_bar(axes: Axes, metres_per_x: float) -> None:
    """A round length of up to a quarter of the map's width, in a lower corner."""
    longest_m = abs(float(np.diff(axes.get_xlim())[0])) * metres_per_x / 4
    decade_m = 10.0 ** math.floor(math.log10(longest_m))
    length_m = max(digit * decade_m for digit in (1, 2, 5) if digit * decade_m <= longest_m)
    bar = AuxTransformBox(axes.transData)
    bar.add_artist(Rectangle((0, 0), length_m / metres_per_x, 0, edgecolor=_INK, linewidth=2.5, joinstyle="miter"))
    words = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    label = TextArea(words, textprops={"size": _LETTER_SIZE, "color": _INK})
    _anchor(
        axes, VPacker(children=[label, bar], align="center", pad=1, sep=3), ("lower left", "lower right"), "scale bar"
    )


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
    _anchor(axes, area, ("upper right", "upper left"), "radar arrows")


def draw_reference_point(axes: Axes, x: float, y: float) -> None:
    """A black square, which lies over the other marks."""
    style = {"color": "black", "markeredgecolor": "white", "markersize": 7, "zorder": 6}
    axes.plot(x, y, "s", scalex=False, scaley=False, label="Reference point", **style)  # type: ignore[arg-type]


def _anchor(axes: Axes, content: OffsetBox, corners: Sequence[str], name: str) -> None:
    box = _CornerBox(corners, content)
    box.patch.set(facecolor="white", edgecolor="none", alpha=0.75)
    box.set(in_layout=False, gid=name)
    axes.add_artist(box)
