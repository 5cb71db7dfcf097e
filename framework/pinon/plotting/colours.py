"""Colour scales, alike in a quick look, an analysis and Google Earth."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pinon.arrays import Array
from pinon.products.layers import Scale
from pinon.products.maps import Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

NO_DATA_COLOUR = "#cdd2d8"
BARE_GROUND_RGBA = 160, 163, 168, 255
"""A hillshade with no data on it. It is darker than white in the deepest shade, which would mean zero."""

_PI, _MINUS = "\N{GREEK SMALL LETTER PI}", "\N{MINUS SIGN}"
# With no data, a shade fits in one byte.
_SHADES = 255
_LABEL_SHADES = 10
# Enough values to place a percentile to a fraction of one shade.
_MOST_VALUES = 100_000
# A few bright targets, such as buildings, would leave the rest of an amplitude image black.
_BRIGHTEST_PERCENTILE = 99
# A smaller span, as a share of the values, is float32's rounding of a constant.
_LEAST_SPAN = 1e-4
_ARROWS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


def ends_passed(values: Array, low: float, high: float) -> tuple[bool, bool]:
    """Whether any value lies below a scale, and above it, by more than rounding."""
    slack = _LEAST_SPAN * (high - low)
    return bool((values < low - slack).any()), bool((values > high + slack).any())


def bar_arrows(is_clipped: tuple[bool, bool]) -> str:
    """The `extend` of matplotlib's colour bar."""
    return _ARROWS[is_clipped]


@dataclass(frozen=True)
class Colouring:
    """One of matplotlib's colour maps, from `low` to `high`."""

    name: str
    low: float
    high: float
    is_labels: bool = False
    """Whole numbers from 1 take the colours in turn, and 0 is no data."""
    is_clipped: tuple[bool, bool] = field(default=(False, False), compare=False)
    """Whether values lie below `low`, and above `high`. A colour bar ends in an arrow there."""

    @classmethod
    def of_phase(cls) -> Self:
        return cls("twilight", -np.pi, np.pi)

    @classmethod
    def of_labels(cls, labels: Array) -> Self:
        return cls("tab10", 0.5, max(int(labels.max()), 1) + 0.5, is_labels=True)

    @classmethod
    def of_values(cls, values: Array, scale: Scale, clipped_percent: float = 0.05) -> Self:
        """`clipped_percent` of the values may lie beyond each end: by default outliers, but not a small bowl."""
        if scale == "fraction":
            return cls("magma", 0, 1)
        known = values[np.isfinite(values)]
        sample = known[:: known.size // _MOST_VALUES + 1] if known.size else np.zeros(1)
        if scale == "brightness":
            return cls("gray", 0, float(np.percentile(sample, _BRIGHTEST_PERCENTILE)) or 1)
        low, high = np.percentile(sample, [clipped_percent, 100 - clipped_percent]).tolist()
        if scale == "span":
            return cls("viridis", low, high if high - low > _LEAST_SPAN * abs(high) else low + (abs(low) or 1))
        reach = max(-low, high) or 1
        return cls("RdBu_r", -reach, reach)

    @classmethod
    def of_map(cls, shown: Map) -> Self:
        """The colours that suit a map's kind, its display and its values."""
        if shown.kind == "label":
            return cls.of_labels(shown.values)
        if shown.kind == "phasor":
            return cls.of_phase()
        return cls.of_values(shown.values, shown.display.colour_scale)

    def showing(self, values: Array) -> Self:
        """The same colours, knowing at which ends these values pass them."""
        if self.is_labels or self == self.of_phase():
            return self
        return replace(self, is_clipped=ends_passed(values, self.low, self.high))

    def mappable(self) -> "ScalarMappable":
        """The colours and their limits, as matplotlib takes them."""
        from matplotlib import colormaps
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import ListedColormap, Normalize

        colours = colormaps[self.name]
        if self.is_labels:
            colours = ListedColormap(self.palette()[self.shades(np.arange(1, self.high))] / 255)
        return ScalarMappable(Normalize(self.low, self.high), colours)

    def palette(self) -> Array:
        """The red, green, blue and opacity of each shade, as bytes. Shade 0, for no data, is transparent."""
        from matplotlib import colormaps

        count = _LABEL_SHADES if self.is_labels else _SHADES
        colours = colormaps[self.name]((np.arange(count) + 0.5) / count, bytes=True)
        return np.vstack([np.zeros(4, np.uint8), colours])

    def shades(self, values: Array) -> Array:
        """Each value's place in the palette."""
        if self.is_labels:
            return np.where(values > 0, (values - 1) % _LABEL_SHADES + 1, 0).astype(np.uint8)
        scaled = np.clip((values - self.low) * (_SHADES / (self.high - self.low)) + 1, 1, _SHADES)
        return np.asarray(np.fmax(scaled, 0), np.uint8)  # fmax turns NaN into 0.

    def ticks(self) -> dict[float, str]:
        """The round values that a colour bar marks, with their labels."""
        from matplotlib.ticker import MaxNLocator

        if self == self.of_phase():
            return {-np.pi: f"{_MINUS}{_PI}", 0.0: "0", np.pi: _PI}
        locator = MaxNLocator(10 if self.is_labels else 7, steps=[1, 2, 5, 10], integer=self.is_labels, min_n_ticks=1)
        slack = 1e-6 * (self.high - self.low)
        values = [
            each for each in locator.tick_values(self.low, self.high) if self.low - slack <= each <= self.high + slack
        ]
        return {float(each): f"{each:z.7g}".replace("-", _MINUS) for each in values}

    def draw_bar(self, axes: "Axes", label: str, **options: Any) -> None:
        """A colour bar beside the axes. `options` are those of `Figure.colorbar`."""
        ticks = self.ticks()
        bar = axes.figure.colorbar(self.mappable(), ax=axes, extend=bar_arrows(self.is_clipped), **options)
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
        bar.set_label(label, parse_math=False)

    def draw_level_bar(self, figure: "Figure", box_px: tuple[int, int, int, int], label: str) -> None:
        """A horizontal colour bar at a left, bottom, width and height, with its label beneath.

        It has no axes, which would take a quarter of a quick look's time.
        """
        from matplotlib.lines import Line2D
        from matplotlib.patches import Polygon

        left, bottom, width, height = box_px
        right, top = left + width, bottom + height
        values = self.low + (self.high - self.low) * (np.arange(width) + 0.5) / width
        shades = self.shades(np.rint(values) if self.is_labels else values)
        figure.figimage(self.palette()[np.tile(shades, (height, 1))], left, bottom, zorder=0)
        size, strokes = figure.bbox.size, []
        ends = (left, -1, shades[0], (top, bottom)), (right, 1, shades[-1], (bottom, top))
        for (side, outward, shade, (start, stop)), is_clipped in zip(ends, self.is_clipped, strict=True):
            end: list[tuple[float, float]] = [
                (side, start),
                (side + outward * height * is_clipped, bottom + height / 2),
                (side, stop),
            ]
            strokes += end
            if is_clipped:
                colour = self.palette()[shade] / 255
                figure.add_artist(Polygon(np.divide(end, size), color=colour, linewidth=0.5, gid="clipped"))
        strokes.append(strokes[0])
        texts = [(left + width / 2, bottom - 27, label)]
        for value, text in self.ticks().items():
            x = left + width * (value - self.low) / (self.high - self.low)
            strokes += [(np.nan, np.nan), (x, bottom), (x, bottom - 5)]
            texts.append((x, bottom - 9, text))
        figure.add_artist(Line2D(*np.divide(strokes, size).T, color="black", linewidth=0.8, snap=True))
        for x, y, text in texts:
            figure.text(x / size[0], y / size[1], text, ha="center", va="top")
