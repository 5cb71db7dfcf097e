"""Small plots as inline SVG, which cost no time and stay sharp."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pinon_plugins.plotting.ticks import number_label, ticks
from pinon_plugins.report.markup import Content, Markup, tag

_LEFT, _RIGHT, _TOP, _BOTTOM = 78, 26, 10, 46


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    title: str = ""
    label: Callable[[float], str] = number_label


def padded(values: ArrayLike, least_span: float) -> tuple[float, float]:
    """Limits that leave room around the values."""
    low, high = float(np.min(values)), float(np.max(values))
    reach = 0.58 * max(high - low, least_span)
    return (low + high) / 2 - reach, (low + high) / 2 + reach


@dataclass(frozen=True)
class Plot:
    """Marks are placed in the axes' units, and styled by their class in the style sheet."""

    x: Axis
    y: Axis
    width: int = 440
    height: int = 340

    def line(self, x: ArrayLike, y: ArrayLike, style: str, closed: bool = False) -> Markup:
        points = " ".join(f"{across:.1f},{down:.1f}" for across, down in self._place(x, y))
        return tag("polygon" if closed else "polyline", points=points, class_=style)

    def dots(self, x: ArrayLike, y: ArrayLike, style: str, radius: float = 3.0) -> Content:
        return [tag("circle", cx=across, cy=down, r=radius, class_=style) for across, down in self._place(x, y)]

    def svg(self, description: str, *marks: Content) -> Markup:
        left, right, bottom = _LEFT, _LEFT + self.width, _TOP + self.height
        axes = []
        for value in ticks(self.x.low, self.x.high, self.width / 75):
            across = self._place(value, 0)[0][0]
            axes.append(self.line([value, value], [self.y.low, self.y.high], "grid"))
            axes.append(tag("text", self.x.label(value), x=across, y=bottom + 18, text_anchor="middle"))
        for value in ticks(self.y.low, self.y.high, self.height / 50):
            down = self._place(0, value)[0][1]
            axes.append(self.line([self.x.low, self.x.high], [value, value], "grid"))
            axes.append(tag("text", self.y.label(value), x=left - 8, y=down + 4, text_anchor="end"))
        upright = f"translate(16 {_TOP + self.height / 2}) rotate(-90)"
        return tag(
            "svg",
            axes,
            tag("rect", x=left, y=_TOP, width=self.width, height=self.height, class_="frame"),
            tag("text", self.x.title, x=(left + right) / 2, y=bottom + 39, text_anchor="middle"),
            tag("text", self.y.title, transform=upright, text_anchor="middle"),
            marks,
            viewBox=f"0 0 {right + _RIGHT} {bottom + _BOTTOM}",
            role="img",
            aria_label=description,
        )

    def _place(self, x: ArrayLike, y: ArrayLike) -> list[list[float]]:
        across = _LEFT + self.width * (np.ravel(x) - self.x.low) / (self.x.high - self.x.low)
        down = _TOP + self.height * (self.y.high - np.ravel(y)) / (self.y.high - self.y.low)
        return [*np.column_stack([across, down]).tolist()]


def legend(*entries: tuple[str, str]) -> Markup:
    """Each entry is a style and its meaning."""
    return tag("figcaption", (tag("span", meaning, class_=f"key {style}") for style, meaning in entries))
