"""Drawing a map: on any axes, or as its quick look."""

import textwrap
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pinon.arrays import Array, Float64
from pinon.errors import InputError
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.geometry.places import pixel_size_m
from pinon.io import layout
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.colours import Colouring, bar_arrows, ends_passed
from pinon.plotting.rasters import PANEL_SIDE, data_window, hillshade, plot_map, thinned, thinning_step
from pinon.products.maps import Map, dates_of, read_map
from pinon.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

DRAWN_SIDE = 1350
"""In pixels: as much of a map as is read and drawn."""

# A narrower strip is given margins, so that its ticks and marks have room.
_MOST_ELONGATION = 2.5
# The largest value in metres that each unit shows, so that a colour bar's numbers have one or two digits.
_SMALL_UNITS = (0.1, "mm", 1000), (1.0, "cm", 100)

# A quick look's layout, in pixels. Fixed margins spare the trial rendering that matplotlib's automatic layout needs.
_LONGEST_SIDE, _SUPPORTING_SIDE, _NARROWEST = 780, 560, 560
_LEFT, _RIGHT, _TOP, _BOTTOM = 96, 44, 84, 136
_BAR_WIDTH, _BAR_HEIGHT, _BAR_BOTTOM = 440, 14, 54
_TEXT_MARGIN, _LETTER_WIDTH, _PROJECTION_DROP = 16, 8, 30
_TITLE_LETTERS = 60


@dataclass(frozen=True)
class Key:
    """A map's colours, and the unit in which its colour bar is labelled."""

    colouring: Colouring
    """In the map's own unit."""
    unit: str
    factor: float = 1.0
    """From the map's unit to the bar's."""

    @classmethod
    def of(cls, shown: Map, colouring: Colouring | None = None) -> Self:
        """Metres become millimetres or centimetres where the values are small."""
        colouring, unit = (colouring or Colouring.of_map(shown)).showing(shown.values), shown.tags.get("unit", "")
        if unit == "m" or unit.startswith("m/yr"):
            for largest_m, small_unit, factor in _SMALL_UNITS:
                if max(-colouring.low, colouring.high) < largest_m:
                    return cls(colouring, small_unit + printable(unit[1:]), factor)
        return cls(colouring, "" if unit == "1" else printable(unit))

    @property
    def bar(self) -> Colouring:
        """The same colours, in the bar's unit."""
        return replace(self.colouring, low=self.factor * self.colouring.low, high=self.factor * self.colouring.high)


def cropped(shown: Map, longest_side: int = DRAWN_SIDE) -> Map:
    """The part of a map of one band that has data, north up, and thinned to as much as can be drawn."""
    shown = _upright(shown)
    rows, columns = data_window(shown.values > 0 if shown.kind == "label" else np.isfinite(shown.values))
    return thinned_map(
        replace(shown, grid=shown.grid.window(rows, columns), values=shown.values[rows, columns]), longest_side
    )


def thinned_map(shown: Map, longest_side: int = PANEL_SIDE) -> Map:
    """Every few pixels of a map of one band: enough to draw."""
    grid = shown.grid.coarsened(thinning_step(shown.grid.shape, longest_side))
    return replace(shown, grid=grid, values=thinned(shown.values, longest_side))


def draw_map(axes: "Axes", shown: Map, colours: "Colouring | ScalarMappable") -> None:
    """A map from `cropped` over its hillshade, with its marks. The axes' units become the grid's."""
    from pinon.plotting import marks

    grid = shown.grid
    # In coherence and amplitude lightness is the value, so a hillshade would falsify them.
    is_shaded = shown.kind != "value" or shown.display.colour_scale in ("signed", "span")
    plot_map(axes, grid, shown.values, colours, _light(shown) if is_shaded else None)
    row_m, column_m = pixel_size_m(grid)
    frame_height_m, frame_width_m = _frame_m(grid)
    metres_per_x, metres_per_y = column_m / abs(grid.transform[0]), row_m / abs(grid.transform[4])
    axes.set_xlim(*np.mean(axes.get_xlim()) + np.array([-0.5, 0.5]) * frame_width_m / metres_per_x)
    axes.set_ylim(*np.mean(axes.get_ylim()) + np.array([-0.5, 0.5]) * frame_height_m / metres_per_y)
    axes.set_xlabel(_projection_name(grid), size="small", color="0.35", parse_math=False)
    marks.draw_scale_bar(axes, metres_per_x)
    if (flight := _flight_on_page(shown)) is not None:
        marks.draw_radar_arrows(axes, flight * (metres_per_x, metres_per_y), shown.tags["look_side"])
    if shown.reference_point:
        marks.draw_reference_point(axes, *map(float, place_on(grid, *shown.reference_point)))


def place_on(grid: MapGrid, lat_deg: Any, lon_deg: Any) -> tuple[Float64, Float64]:
    """The x and y of places, on axes that show this grid."""
    return grid.xy(*grid.pixel_at(lat_deg, lon_deg))


def plot(
    shown: Map,
    axes: "Axes | None",
    *,
    cmap: Any = None,
    norm: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    alpha: float | None = None,
    colorbar: bool = True,
    title: str | None = None,
    figsize: tuple[float, float] = (8, 6.5),
    **image_options: Any,
) -> "Axes":
    """What `Map.plot` does."""
    shown = cropped(shown)
    key, is_own = Key.of(shown), all(option is None for option in (cmap, norm, vmin, vmax))
    if not is_own and shown.kind == "label":
        shown = replace(shown, values=np.where(shown.values > 0, shown.values, np.nan))
    colours = key.colouring.mappable() if is_own else _chosen_colours(shown, key.colouring, cmap, norm, vmin, vmax)
    if axes is None:
        from matplotlib import pyplot as plt

        _, axes = plt.subplots(figsize=figsize, layout="compressed")
    draw_map(axes, shown, key.colouring if is_own else colours)
    # Its pixels are coloured already, so they take the opacity here. The scale is for a bar that the caller makes.
    image: Any = axes.images[-1]
    image.set(cmap=colours.cmap, norm=colours.norm, **image_options)
    if alpha is not None:
        if not 0 <= alpha <= 1:
            raise InputError(f"An alpha of {alpha} is no opacity. Give a number from 0 to 1.")
        image.get_array()[..., 3] = np.rint(alpha * image.get_array()[..., 3])
    if colorbar and is_own:
        key.bar.draw_bar(axes, key.unit, shrink=0.8)
    elif colorbar:
        _draw_chosen_bar(axes, shown, colours, is_linear=norm is None)
    if title is None:
        title = "\n".join(filter(None, (printable(shown.display.title), dates_of(shown))))
        axes.set_title(title, parse_math=False)
    else:
        axes.set_title(title)
    return axes


def _chosen_colours(
    shown: Map, own: Colouring, cmap: Any, norm: Any, vmin: float | None, vmax: float | None
) -> "ScalarMappable":
    """What the caller leaves open stays as in the quick look. A norm takes its open limits from the values."""
    from matplotlib.cm import ScalarMappable

    colours = ScalarMappable(norm, own.mappable().cmap if cmap is None else cmap)
    if own.is_labels and all(each is None for each in (norm, vmin, vmax)):
        colours.set_cmap(colours.cmap.resampled(round(own.high - own.low)))  # So that the bar has a block for each.
    if norm is None:
        vmin, vmax = own.low if vmin is None else vmin, own.high if vmax is None else vmax
    colours.set_clim(vmin, vmax)
    colours.norm.autoscale_None(np.ma.masked_invalid(shown.values))
    low, high = colours.get_clim()
    if low is None or high is None or not low < high:
        raise InputError(f"The colours cannot run from {low} to {high}. Give a vmin below vmax, in the map's own unit.")
    return colours


def _draw_chosen_bar(axes: "Axes", shown: Map, colours: "ScalarMappable", *, is_linear: bool) -> None:
    """Only a plain scale can be relabelled in a smaller unit."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    limits = colours.get_clim()
    key = Key.of(shown, Colouring(colours.cmap.name, *limits))
    if is_linear:
        colours = ScalarMappable(Normalize(key.bar.low, key.bar.high), colours.cmap)
    bar = axes.figure.colorbar(colours, ax=axes, shrink=0.8, extend=bar_arrows(ends_passed(shown.values, *limits)))
    bar.set_label(key.unit if is_linear or key.factor == 1 else key.unit[1:], parse_math=False)


def quick_look_png(shown: Map) -> bytes:
    """A map of one band on a page of its own, with its title, dates, meaning and colour bar."""
    return quick_look_with_places(shown, [], [])[0]


def quick_look_with_places(shown: Map, lat_deg: Any, lon_deg: Any) -> tuple[bytes, Float64]:
    """The quick look, and how far right and down these places lie in it, as shares of its width and height."""
    shown = cropped(shown)
    frame_m = _frame_m(shown.grid)
    side = _SUPPORTING_SIDE if shown.display.supporting else _LONGEST_SIDE
    map_height, map_width = np.rint(side * frame_m / frame_m.max()).astype(int).tolist()
    room = max(map_width, _NARROWEST)
    width, height = _LEFT + room + _RIGHT, _TOP + map_height + _BOTTOM
    key = Key.of(shown)
    meaning = textwrap.fill(printable(shown.tags.get("meaning", "")), width // _LETTER_WIDTH, max_lines=2)
    dates = dates_of(shown)
    title = textwrap.fill(printable(shown.display.title), _TITLE_LETTERS, max_lines=1)
    # A letter is about 0.8 pixels wide for each point of its size.
    title_size = min(15, (width - _LETTER_WIDTH * len(dates) - 3 * _TEXT_MARGIN) / (0.8 * max(len(title), 1)))
    middle = _LEFT + room // 2
    frame = np.divide((middle - map_width // 2, _BOTTOM, map_width, map_height), (width, height, width, height))
    with new_figure(width, height) as figure:
        margin, first_line, second_line = _TEXT_MARGIN / width, 1 - 30 / height, 1 - 40 / height
        figure.text(margin, first_line, title, size=title_size)
        figure.text(1 - margin, first_line, dates, ha="right", size=10, color="0.25")
        figure.text(margin, second_line, meaning, va="top", size=10, color="0.25")
        axes = figure.add_axes(tuple(frame))
        draw_map(axes, shown, key.colouring)
        if shown.reference_point:
            axes.xaxis.label.set_text(f"{axes.get_xlabel()}      \N{BLACK SQUARE} Reference point")
        # Left to matplotlib, placing the labels measures every tick twice more.
        axes.xaxis.set_label_coords(0.5, -_PROJECTION_DROP / map_height)
        axes.yaxis.set_label_coords(0, 0.5)
        key.bar.draw_level_bar(figure, (middle - _BAR_WIDTH // 2, _BAR_BOTTOM, _BAR_WIDTH, _BAR_HEIGHT), key.unit)
        png = as_png(figure)
        right, up = axes.transData.transform(np.column_stack(place_on(shown.grid, lat_deg, lon_deg))).T
        return png, np.array([right / width, 1 - up / height])


def save_quick_look(path: Path, height_path: Path | None = None) -> None:
    """Draw a map, from one of its overviews, as a PNG beside it. The map of heights gives its hillshade."""
    shown = replace(read_map(path, DRAWN_SIDE), height_path=height_path)
    Path(layout.quick_look(path.as_posix())).write_bytes(quick_look_png(shown))


def colour_bar_png(shown: Map, colouring: Colouring) -> bytes:
    """The key to a map's overlay."""
    with new_figure(380, 96) as figure:
        figure.text(0.5, 0.78, printable(shown.display.title), ha="center", size=10)
        key = Key.of(shown, colouring)
        key.bar.draw_level_bar(figure, (30, 48, 320, 14), key.unit)
        return as_png(figure)


def _frame_m(grid: MapGrid) -> Float64:
    """The height and width of the ground that the axes show."""
    sides_m = pixel_size_m(grid) * grid.shape
    return np.asarray(np.maximum(sides_m, sides_m.max() / _MOST_ELONGATION))


def _projection_name(grid: MapGrid) -> str:
    if grid.crs == WGS84:
        return f"WGS 84 latitude and longitude ({WGS84})"
    from pyproj import CRS

    name = printable(CRS(grid.crs).name)
    return f"{name} ({grid.crs})" if grid.crs.startswith("EPSG:") else name


def _flight_on_page(shown: Map) -> Float64 | None:
    """The change in x and y for each metre flown, or None if the tags do not say. A projection's north is not up."""
    try:
        heading_rad = np.radians(float(shown.tags["heading_deg"]))
    except (KeyError, ValueError):
        return None
    if shown.tags.get("look_side") not in ("left", "right") or not np.isfinite(heading_rad):
        return None
    grid, step_deg = shown.grid, np.array([0, 1e-4])
    lat, lon = grid.lat_lon(grid.shape[0] / 2, grid.shape[1] / 2)
    rows, columns = grid.pixel_at(
        lat + step_deg * np.cos(heading_rad), lon + step_deg * np.sin(heading_rad) / np.cos(np.radians(lat))
    )
    length_m = np.hypot(*pixel_size_m(grid) * (rows[1] - rows[0], columns[1] - columns[0]))
    return np.asarray(np.diff(grid.xy(rows, columns))[:, 0] / length_m)


def _light(shown: Map) -> Array | None:
    """The hillshade at the map's pixels, if it has heights in its own projection."""
    if shown.height_path is None or not shown.height_path.is_file():
        return None
    heights = _read_heights(shown.height_path, shown.height_path.stat().st_mtime_ns)
    if heights.grid.crs != shown.grid.crs:
        return None
    grid, (row_m, column_m) = shown.grid, pixel_size_m(heights.grid)
    rows = heights.grid.index(*grid.xy(np.arange(grid.shape[0]), 0))[0]
    columns = heights.grid.index(*grid.xy(0, np.arange(grid.shape[1])))[1]
    light = np.pad(hillshade(heights.values, float(column_m), -float(row_m)), 1, constant_values=np.nan)
    for axis, places in enumerate((rows, columns)):
        light = light.take(np.floor(places + 1.5).astype(int), axis, mode="clip")
    return light


@lru_cache(maxsize=1)
def _read_heights(path: Path, _changed_ns: int) -> Map:
    """Kept for the run's next map, until the file changes."""
    heights = read_map(path, DRAWN_SIDE)
    heights.values.setflags(write=False)
    return heights


def _upright(shown: Map) -> Map:
    """Another program's map may be rotated. It is resampled, by nearest pixel, to rows that run east."""
    grid = shown.grid
    a, b, _, d, e, _ = grid.transform
    if b == 0 and d == 0:
        return shown
    x, y = grid.xy(*np.meshgrid([-0.5, grid.shape[0] - 0.5], [-0.5, grid.shape[1] - 0.5]))
    step = float(max(min(np.hypot(a, d), np.hypot(b, e)), max(np.ptp(x), np.ptp(y)) / DRAWN_SIDE))
    shape = int(np.ceil(np.ptp(y) / step)), int(np.ceil(np.ptp(x) / step))
    upright = MapGrid(grid.crs, (step, 0.0, float(x.min()), 0.0, -step, float(y.max())), shape)
    rows, columns = np.floor(np.add(grid.index(*upright.xy(*np.indices(shape))), 1.5)).astype(int)
    padded = np.pad(shown.values, 1, constant_values=0 if shown.kind == "label" else np.nan)
    return replace(
        shown, grid=upright, values=padded[rows.clip(0, grid.shape[0] + 1), columns.clip(0, grid.shape[1] + 1)]
    )
