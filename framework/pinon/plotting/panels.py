"""The panels that several plots share, and an SLC's quick look."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Array
from pinon.geometry.grid import RadarGrid
from pinon.plotting.canvas import overlay_png
from pinon.plotting.colours import NO_DATA_COLOUR, Colouring, bar_arrows
from pinon.plotting.maps import Key, cropped, draw_map
from pinon.plotting.rasters import PANEL_SIDE
from pinon.products.layers import Scale
from pinon.products.maps import Map
from pinon.products.slc import Slc
from pinon.signal.blocks import split
from pinon.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure


_LONGEST_SLC_SIDE, _BLOCK_LINES = 900, 128
# Averaging every line would mean reading the whole image again.
_PIXELS_READ = 12_000_000
# The greys span these percentiles, so that neither water nor a few bright targets take the scale.
_SHOWN_PERCENTILES = 1, 99.7

_MOST_LABELS = 60
# On a shorter axis the ticks would be hours apart, and repeat their date.
_FEWEST_DAYS = 6
# More than a quick look clips: these panels show unfiltered estimates, whose outliers would take the whole scale.
_CLIPPED_PERCENT = 0.5


def save_slc_quick_look(slc: Slc, path: Path) -> None:
    """Intensity in decibels, multilooked to square cells. Near range is on the left, and the first line on top."""
    grid = slc.description.grid
    spacing_m = np.array(grid.ground_spacing_m)
    cell_m = max(*(spacing_m * grid.shape / _LONGEST_SLC_SIDE), 2 * spacing_m.max())
    lines, samples = np.minimum(np.rint(cell_m / spacing_m).astype(int), grid.shape)
    rows, columns = grid.lines // lines, grid.samples // samples
    read = int(np.clip(_PIXELS_READ // (rows * grid.samples), 1, lines))
    power = np.empty((rows, columns))
    for part in split(rows, max(_BLOCK_LINES // lines, 1) if read == lines else 1):
        intensity = np.abs(slc.pixels[part.start * lines : (part.stop - 1) * lines + read, : columns * samples]) ** 2
        power[part] = intensity.reshape(-1, read, columns, samples).mean(axis=1).mean(axis=2)
    level_db = 10 * np.log10(np.maximum(power, 1e-30))
    darkest, brightest = np.percentile(level_db[power > 0], _SHOWN_PERCENTILES) if power.any() else (0.0, 1.0)
    path.write_bytes(overlay_png(np.interp(level_db, [darkest, brightest], [0, 1]), Colouring("gray", 0, 1)))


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
    arrows = bar_arrows(colouring.showing(values).is_clipped)
    axes.figure.colorbar(image, ax=axes, label=short(label, 60), shrink=0.8, extend=arrows)


def draw_radar(
    axes: "Axes", grid: RadarGrid, values_m: Array, title: str, colours: Scale | Colouring = "signed"
) -> None:
    """In radar coordinates, with the flight direction to the right. It is shown, and coloured, in millimetres."""
    along_m, across_m = grid.ground_spacing_m
    draw_image(axes, 1000 * values_m.T, "mm", across_m / along_m, colours)
    axes.set_title(title)
    axes.set(xlabel=f"{grid.lines * along_m / 1000:.3g} km in the flight direction", ylabel="Far to near range")


def draw_map_panel(axes: "Axes", shown: Map, title: str, colours: Scale | Colouring | None = None) -> Key:
    """A map as in its quick look, with its colour bar. `place_on` gives the x and y of anything to be drawn over it.

    By default it has the colours that its tags ask for.
    """
    shown = cropped(shown, PANEL_SIDE)
    key = Key.of(shown, panel_colouring(shown.values, colours) if isinstance(colours, str) else colours)
    draw_map(axes, shown, key.colouring)
    key.bar.draw_bar(axes, key.unit, shrink=0.8)
    axes.set_title(short(title, 40))
    return key


def draw_network(
    axes: "Axes",
    passes: Mapping[str, tuple[datetime, float]],
    pairs: Iterable[tuple[str, str]],
    coherences: Mapping[tuple[str, str], float] | None = None,
    names: Mapping[str, str] | None = None,
) -> None:
    """Perpendicular baseline against time. `passes` has each one's time and baseline in metres, by its label.

    A pair that has a coherence is coloured by it. `names` are written in place of the labels.
    """
    from matplotlib.dates import date2num

    places = {label: (date2num(time), baseline_m) for label, (time, baseline_m) in passes.items()}  # type: ignore[no-untyped-call]
    colouring = Colouring("viridis", 0, 1)
    colours = {pair: colouring.mappable().to_rgba(np.array(value)) for pair, value in (coherences or {}).items()}
    for pair in pairs:
        ends = zip(*(places[label] for label in pair), strict=True)
        axes.plot(*ends, color=colours.get(pair, "0.7"), lw=2.2 if pair in colours else 1)
    axes.plot(*zip(*places.values(), strict=True), "o", color="0.15", markeredgecolor="white", markersize=8)
    if colours:
        colouring.draw_bar(axes, "Mean coherence", pad=0.02)
    axes.margins(0.12)
    label_dates(axes)
    axes.set_ylabel("Perpendicular baseline, m")
    name_points(axes, (((names or {}).get(label, label), *place) for label, place in places.items()))


def label_dates(axes: "Axes", most_ticks: int = 8) -> None:
    """Tick an x axis of times with whole dates, over a faint grid."""
    from matplotlib.dates import AutoDateLocator, DateFormatter

    first_day, last_day = axes.get_xlim()
    if last_day - first_day < _FEWEST_DAYS:
        axes.set_xlim(first_day - _FEWEST_DAYS / 2, last_day + _FEWEST_DAYS / 2)
    locator = AutoDateLocator(minticks=min(3, (most_ticks - 1) // 2), maxticks=most_ticks)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(DateFormatter("%Y-%m-%d"))  # type: ignore[no-untyped-call]
    axes.set_axisbelow(True)
    axes.grid(color="0.93")


def history_panels(figure: "Figure | SubFigure", count: int) -> list["Axes"]:
    """Panels that share an axis of time, up to three abreast."""
    columns = min(count, 2 if count == 4 else 3)
    cells = figure.add_gridspec(-(-count // columns), columns)
    first = figure.add_subplot(cells[0])
    return [first, *(figure.add_subplot(cells[index], sharex=first) for index in range(1, count))]


def draw_history(axes: "Axes", times: Sequence[datetime], values_m: ArrayLike, sigmas_m: ArrayLike, title: str) -> None:
    """One place's displacement against time, in millimetres, with bars of one sigma."""
    values_mm, sigmas_mm = np.multiply(1000, values_m), np.multiply(1000, sigmas_m)
    size = 4 if len(times) < 100 else 2
    axes.errorbar(np.array(times), values_mm, sigmas_mm, fmt="o", ms=size, ecolor="0.7", lw=0.8, label="InSAR")
    axes.set(title=title, ylabel="Toward the satellite, mm")
    label_dates(axes, 5)
    axes.tick_params("x", labelsize=8)


def legend_below(*panels: "Axes") -> None:
    """The key to these panels, beneath the whole figure, where it can neither hide a point nor pass for one."""
    keys = {label: key for axes in panels for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if keys:
        figure = panels[0].figure.figure
        figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=min(len(keys), 5), frameon=False)


def name_points(axes: "Axes", points: Iterable[tuple[str, float, float]]) -> None:
    """In their order, leaving out a name that finds no room beside its point."""
    from matplotlib.patheffects import withStroke

    from pinon.plotting.marks import PointName

    names: list[PointName] = []
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for text, x, y in islice(points, _MOST_LABELS):
        names.append(PointName(short(text), (x, y), names, size=8, color="0.2", path_effects=halo, zorder=7))
        axes.add_artist(names[-1])


def short(text: str, length: int = 24) -> str:
    """A user's text, cut to fit a label."""
    text = printable(text)
    return text if len(text) <= length else f"{text[: length - 3]}..."
