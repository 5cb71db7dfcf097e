"""The report's sections that show maps: the run's own, and those of a stack's pairs."""

from contextlib import suppress

import numpy as np

from pinon import Display, InputError, Map, RunFolder
from pinon.geometry.map_grid import MapGrid
from pinon.insar.baselines import run_baseline
from pinon.io import layout
from pinon.kit import Array
from pinon.plotting.canvas import as_png, new_figure, overlay_png
from pinon.plotting.colours import Colouring
from pinon.plotting.maps import colour_bar_png, cropped, thinned_map
from pinon.plotting.panels import draw_network
from pinon.products.maps import dates_of, read_display
from pinon_plugins.report import series
from pinon_plugins.report.markup import Content, picture, tag

COHERENT = 0.3
"""Ground with this coherence gave a signal. With the default filter, noise reads about 0.12 and seldom this."""

# These keep the page of a large stack to some tens of megabytes.
_THUMBNAIL_SIDE = 300
_MOST_THUMBNAILS = 200
_RADAR_CAPTION = "Amplitude in radar coordinates: time runs downward, and range to the right"


def pictured_maps(run: RunFolder) -> dict[str, Display]:
    """The maps that have quick looks, by name: results by their rank, and then the supporting maps."""
    names = [name for name in run.map_names if run.has(layout.quick_look(run.scope.map(name)))]
    displays = {name: read_display(run.map_path(name)) for name in names}
    return dict(sorted(displays.items(), key=lambda item: (item[1].supporting, item[1].rank)))


def mapped_pairs(run: RunFolder) -> list[RunFolder]:
    """A stack's pairs that were geocoded. None for a lone pair."""
    return [] if run.is_pair else [pair for pair in run.pairs if pair.map_names]


def maps(run: RunFolder) -> Content:
    """The quick looks: results two abreast, and then the supporting maps, smaller."""
    rows: dict[str, list[Content]] = {}
    for name, display in pictured_maps(run).items():
        file = run.scope.map(name)
        png = run.file(layout.quick_look(file)).read_bytes()
        figure = tag("figure", picture(png, display.title), tag("figcaption", tag("code", file)))
        rows.setdefault("thirds" if display.supporting else "halves", []).append(figure)
    return [tag("div", figures, class_=style) for style, figures in rows.items()]


def radar_image(run: RunFolder) -> Content:
    """The focused image in radar coordinates, which is all that a run with no maps can show."""
    file = layout.quick_look(layout.slc(layout.REFERENCE))
    if run.map_names or not run.has(file):
        return None
    return tag("figure", picture(run.file(file).read_bytes(), "Amplitude"), tag("figcaption", _RADAR_CAPTION))


def network(run: RunFolder) -> Content:
    """A stack's dates and pairs against baseline and time, and the phase of each pair."""
    if not (pairs := mapped_pairs(run)):
        return series.network(run)
    phases = [
        cropped(pair.map("wrapped_phase", 2 * _THUMBNAIL_SIDE), _THUMBNAIL_SIDE) for pair in pairs[:_MOST_THUMBNAILS]
    ]
    shown = "each pair" if len(phases) == len(pairs) else f"the first {len(phases)} of {len(pairs)} pairs"
    return [
        series.network(run) or tag("figure", picture(_network_png(run, pairs), "Network of pairs")),
        tag("h3", f"Wrapped phase of {shown}"),
        tag("div", map(_thumbnail, phases), class_="thumbnails"),
        tag("p", picture(colour_bar_png(phases[0], Colouring.of_phase()), "Colour bar"), class_="centred"),
    ]


def _thumbnail(phase: Map) -> Content:
    png = overlay_png(phase.values, Colouring.of_phase())
    return tag("figure", picture(png, dates_of(phase)), tag("figcaption", dates_of(phase)))


def _mean_coherences(pairs: list[RunFolder]) -> dict[tuple[str, str], float]:
    """Over the same ground for all, which is where any of them is coherent, so that sea does not count."""
    maps = {
        pair.scope.pass_names: thinned_map(pair.map("coherence", _THUMBNAIL_SIDE), _THUMBNAIL_SIDE)
        for pair in pairs
        if pair.has_map("coherence")
    }
    best: dict[MapGrid, Array] = {}
    for each in maps.values():
        best[each.grid] = np.fmax(best.get(each.grid, 0), each.values)
    means = {}
    for names, each in maps.items():
        known = np.isfinite(each.values)
        ground = known & (best[each.grid] >= COHERENT)
        if known.any():
            means[names] = float(each.values[ground if ground.any() else known].mean())
    return means


def _network_png(run: RunFolder, pairs: list[RunFolder]) -> bytes:
    first = pairs[0].pair[0]
    places = {}
    for name, radar_pass in run.passes.items():
        with suppress(InputError):  # A pass on another track has no place here. Its step says so.
            places[name] = radar_pass.time, run_baseline(run, first, radar_pass).perpendicular_m
    links = [pair.scope.pass_names for pair in pairs if places.keys() >= {*pair.scope.pass_names}]
    days = {name: radar_pass.day for name, radar_pass in run.passes.items()}
    with new_figure(1060, 420, layout="constrained") as figure:
        axes = figure.subplots()
        draw_network(axes, places, links, _mean_coherences(pairs), days)
        axes.set_ylabel(f"Perpendicular baseline from {first.day}, m")
        return as_png(figure)
