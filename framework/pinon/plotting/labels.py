"""Ticks and names that keep clear of each other at whatever size the axes are drawn. It imports matplotlib."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from matplotlib.ticker import Formatter, MaxNLocator
from matplotlib.transforms import Bbox

# In points from its place, with the alignment that suits: above right, below right, above left, below left.
_CORNERS = (4, 3, "left", "bottom"), (4, -3, "left", "top"), (-4, 3, "right", "bottom"), (-4, -3, "right", "top")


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
