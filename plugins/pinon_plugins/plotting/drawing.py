"""Pieces that several plots share."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from pinon.arrays import Array
from pinon.geometry.grid import RadarGrid
from pinon.geometry.places import pixel_size_m
from pinon.plotting.colours import NO_DATA_COLOUR, Colouring, Scale
from pinon.products.maps import Map
from pinon.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40
_LABEL_SHARE = 0.08, 0.035  # of the axes' width and height
# More than a quick look clips: these panels show unfiltered estimates, whose outliers would take the whole scale.
_CLIPPED_PERCENT = 0.5


def panel_colouring(values: Array, scale: Scale = "signed") -> Colouring:
    return Colouring.of_values(values, scale, _CLIPPED_PERCENT)


def draw_image(
    axes: "Axes", values: Array, label: str, aspect: float = 1.0, colours: Scale | Colouring = "signed"
) -> None:
    """An image with a colour bar. `colours` is a scale to fit to the values, or a colouring that panels share."""
    colouring = colours if isinstance(colours, Colouring) else panel_colouring(values, colours)
    image = axes.imshow(
        values, colouring.name, vmin=colouring.low, vmax=colouring.high, aspect=aspect, interpolation="nearest"
    )
    axes.set(xticks=[], yticks=[], facecolor=NO_DATA_COLOUR)
    axes.figure.colorbar(image, ax=axes, label=short(label, 60), shrink=0.8)


def draw_radar(
    axes: "Axes", grid: RadarGrid, values_m: Array, title: str, colours: Scale | Colouring = "signed"
) -> None:
    """In radar coordinates, with the flight direction to the right. It is shown, and coloured, in millimetres."""
    along_m, across_m = grid.ground_spacing_m
    draw_image(axes, 1000 * values_m.T, "mm", across_m / along_m, colours)
    axes.set_title(title)
    axes.set(xlabel=f"{grid.lines * along_m / 1000:.3g} km in the flight direction", ylabel="Far to near range")


def draw_map_panel(axes: "Axes", shown: Map, label: str, factor: float = 1.0, colours: Scale = "signed") -> None:
    """A map whose axes count its own columns and rows, with its size on the ground beneath."""
    row_m, column_m = pixel_size_m(shown.grid)
    draw_image(axes, factor * shown.values, label, row_m / column_m, colours)
    axes.set_xlabel(f"{shown.grid.shape[1] * column_m / 1000:.3g} km, west to east")


def draw_network(axes: "Axes", passes: Mapping[str, tuple[datetime, float]], pairs: Iterable[tuple[str, str]]) -> None:
    """Perpendicular baseline against time. `passes` has each one's time and baseline in metres, by its label."""
    from matplotlib.dates import ConciseDateFormatter, date2num

    places = {label: (date2num(time), baseline_m) for label, (time, baseline_m) in passes.items()}  # type: ignore[no-untyped-call]
    for reference, secondary in pairs:
        axes.plot(*zip(places[reference], places[secondary], strict=True), color="0.7", lw=0.8)
    axes.plot(*zip(*places.values(), strict=True), "o")
    axes.xaxis_date()
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    axes.margins(0.12)
    axes.set(xlabel="Date", ylabel="Perpendicular baseline, m")
    name_points(axes, ((label, *place) for label, place in places.items()))


def name_points(axes: "Axes", points: Iterable[tuple[str, float, float]]) -> None:
    """In their order, leaving out a name that would cover an earlier one. Draw the points first."""
    span = np.abs(np.diff([axes.get_xlim(), axes.get_ylim()])[:, 0])
    taken = np.empty((0, 2))
    for name, x, y in points:
        if len(taken) < _MOST_LABELS and not (np.abs(taken - (x, y)) < _LABEL_SHARE * span).all(axis=1).any():
            axes.annotate(short(name), (x, y), xytext=(4, 3), textcoords="offset points", size=7, color="0.3")
            taken = np.vstack([taken, (x, y)])


def short(text: str, length: int = 24) -> str:
    """A user's text, cut to fit a label."""
    text = printable(text)
    return text if len(text) <= length else f"{text[: length - 3]}..."
