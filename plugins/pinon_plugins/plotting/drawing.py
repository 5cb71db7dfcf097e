"""Pieces that several figures share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from pinon.arrays import Array
from pinon.geometry.places import pixel_size_m
from pinon.products.maps import Map
from pinon.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40
_LABEL_SHARE = 0.08, 0.035  # of the axes' width and height
_LONGEST_SIDE = 600


def preview(full: Map) -> Map:
    """The middle pixel of each cell of a coarser grid: enough to draw."""
    step = -(-max(full.grid.shape) // _LONGEST_SIDE)
    rows, columns = (np.minimum(np.arange(0, n, step) + step // 2, n - 1) for n in full.grid.shape)
    return Map(full.grid.coarsened(step), full.values[np.ix_(rows, columns)], full.tags)


def draw_image(axes: "Axes", values: Array, label: str, aspect: float = 1.0, signed: bool = True) -> None:
    """An image with a colour bar, which is centred on zero if the values are signed."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [0.5, 99.5]) if known.size else (0.0, 1.0)
    if signed:
        low, high = -max(-low, high), max(-low, high)
    colours = "RdBu_r" if signed else "viridis"
    image = axes.imshow(values, colours, vmin=low, vmax=high, aspect=aspect, interpolation="nearest")
    axes.set(xticks=[], yticks=[], facecolor="0.8")
    axes.figure.colorbar(image, ax=axes, label=short(label, 60), shrink=0.8)


def draw_map(axes: "Axes", shown: Map, label: str, scale: float = 1.0, signed: bool = True) -> None:
    """A map whose axes count its own columns and rows, with its size on the ground beneath."""
    row_m, column_m = pixel_size_m(shown.grid)
    draw_image(axes, scale * shown.values, label, row_m / column_m, signed)
    axes.set_xlabel(f"{shown.grid.shape[1] * column_m / 1000:.3g} km, west to east")


def name_points(axes: "Axes", points: Iterable[tuple[str, float, float]]) -> None:
    """In their order, leaving out a name that would cover an earlier one. Draw the points first."""
    span = np.abs(np.diff([axes.get_xlim(), axes.get_ylim()])[:, 0])
    taken = np.empty((0, 2))
    for name, x, y in points:
        if len(taken) < _MOST_LABELS and not (np.abs(taken - (x, y)) < _LABEL_SHARE * span).all(axis=1).any():
            axes.annotate(short(name), (x, y), xytext=(4, 3), textcoords="offset points", size=7, color="0.3")
            taken = np.vstack([taken, (x, y)])


def short(text: str, length: int = 24) -> str:
    text = printable(text)
    return text if len(text) <= length else f"{text[: length - 3]}..."
