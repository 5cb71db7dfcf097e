"""Colour scales, alike in a quick look, an analysis and Google Earth."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from pinon.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

Scale = Literal["signed", "span", "fraction", "brightness"]
"""Centred on zero; from the lowest value to the highest; from 0 to 1; or greys from 0."""

NO_DATA_COLOUR = "#cdd2d8"

# With no data, a shade fits in one byte.
_SHADES = 255
_LABEL_SHADES = 10
# Enough values to place a percentile to a fraction of one shade.
_MOST_VALUES = 100_000
# A few bright targets, such as buildings, would leave the rest of an amplitude image black.
_BRIGHTEST_PERCENTILE = 99
# A smaller span, as a share of the values, is float32's rounding of a constant.
_LEAST_SPAN = 1e-4


@dataclass(frozen=True)
class Colouring:
    """One of matplotlib's colour maps, from `low` to `high`."""

    name: str
    low: float
    high: float
    is_labels: bool = False
    """Whole numbers from 1 take the colours in turn, and 0 is no data."""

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
            return cls("viridis", low, high if high - low > _LEAST_SPAN * abs(high) else low + 1)
        reach = max(-low, high) or 1
        return cls("RdBu_r", -reach, reach)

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

    def draw_bar(self, axes: "Axes", label: str) -> None:
        """Fill the axes with a horizontal colour bar."""
        from matplotlib.ticker import MaxNLocator

        ticks = MaxNLocator(8, steps=[1, 2, 5, 10], integer=self.is_labels, min_n_ticks=1)
        axes.figure.colorbar(self.mappable(), cax=axes, orientation="horizontal", label=label, ticks=ticks)
