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
from pinon.plotting.maps import DRAWN_SIDE, Key, colour_bar_png, cropped, thinned_map
from pinon.plotting.panels import draw_network
from pinon.products.maps import dates_of, read_display
from pinon.terminal import first_few
from pinon_plugins.report.markup import Content, Part, counted, picture, tag

COHERENT = 0.3
"""Ground with this coherence gave a signal. With the default filter, noise reads about 0.12 and seldom this."""

# These keep the page of a large stack to some tens of megabytes.
_THUMBNAIL_SIDE = 300
_MOST_THUMBNAILS = 200
_MAIN_MAPS, _MAIN_PAIRS = 2, 6
_RADAR_CAPTION = "Amplitude in radar coordinates. Azimuth increases downward, and range to the right."


def pictured_maps(run: RunFolder) -> dict[str, Display]:
    """The maps that have quick looks, by name: results by their rank, and then the supporting maps."""
    names = [name for name in run.map_names if run.has(layout.quick_look(run.scope.map(name)))]
    displays = {name: read_display(run.map_path(name)) for name in names}
    return dict(sorted(displays.items(), key=lambda item: (item[1].supporting, item[1].rank)))


def mapped_pairs(run: RunFolder) -> list[RunFolder]:
    """A stack's pairs that were geocoded. None for a lone pair."""
    return [] if run.is_pair else [pair for pair in run.pairs if pair.map_names]


def _main_names(run: RunFolder) -> list[str]:
    """The maps that open the page. A stack opens with its pairs."""
    if run.series_dates:
        return ["velocity"]
    results = [name for name, display in pictured_maps(run).items() if not display.supporting]
    return [] if mapped_pairs(run) else results[:_MAIN_MAPS]


def main_maps(run: RunFolder) -> Content:
    """A pair's displacement and wrapped phase, or the amplitude of one pass."""
    if not (names := _main_names(run)):
        return None
    lead = _displacement_words(run.map("los_displacement", DRAWN_SIDE)) if "los_displacement" in names else None
    return [lead, tag("div", (_quick_look(run, name) for name in names), class_="halves")]


def _displacement_words(shown: Map) -> Content:
    if not np.isfinite(shown.values).any():
        return tag("p", "No ground could be unwrapped, so the displacement map is empty.")
    key = Key.of(shown, Colouring.of_values(shown.values, "span"))
    span = f"{key.bar.low:z.1f} to {key.bar.high:z.1f} {key.unit}".replace("-", "\N{MINUS SIGN}")
    zero = "The job has no reference point, so only differences between places have meaning."
    if shown.reference_point:
        zero = "It is zero at the reference point, {:.4f}, {:.4f} (the black square).".format(*shown.reference_point)
    return tag(
        "p",
        "Line-of-sight displacement ranges from ",
        tag("b", span),
        ", outliers apart. Positive is toward the satellite. ",
        zero,
    )


def other_maps(run: RunFolder) -> Part | None:
    """Results two abreast, and then the supporting maps, smaller."""
    main = _main_names(run)
    displays = {name: display for name, display in pictured_maps(run).items() if name not in main}
    rows: dict[str, list[Content]] = {}
    for name, display in displays.items():
        rows.setdefault("thirds" if display.supporting else "halves", []).append(_quick_look(run, name))
    gist = first_few([display.title for display in displays.values()], 3)
    return Part(gist, [tag("div", figures, class_=style) for style, figures in rows.items()]) if rows else None


def _quick_look(run: RunFolder, name: str) -> Content:
    file, title = run.scope.map(name), read_display(run.map_path(name)).title
    png = run.file(layout.quick_look(file)).read_bytes()
    return tag("figure", picture(png, title), tag("figcaption", tag("code", file)))


def radar_image(run: RunFolder) -> Content:
    """The focused image in radar coordinates, which is all that a run with no maps can show."""
    file = layout.quick_look(layout.slc(layout.REFERENCE))
    if run.map_names or not run.has(file):
        return None
    return tag("figure", picture(run.file(file).read_bytes(), "Amplitude"), tag("figcaption", _RADAR_CAPTION))


def _shortest_first(run: RunFolder) -> list[RunFolder]:
    """The pairs that open the page, which span the fewest dates, and then the others. Each lot is in order of date."""
    pairs, order = mapped_pairs(run), {name: index for index, name in enumerate(run.passes)}
    spans = {pair: abs(np.diff([order[name] for name in pair.scope.pass_names])[0]) for pair in pairs}
    main = sorted(pairs, key=spans.__getitem__)[:_MAIN_PAIRS]
    return sorted(pairs, key=lambda pair: pair not in main)


def stack_of_pairs(run: RunFolder) -> Content:
    """The phase of a few pairs, and all of them against baseline and time."""
    if not (pairs := _shortest_first(run)):
        return None
    shown = "each pair" if len(pairs) <= _MAIN_PAIRS else f"{_MAIN_PAIRS} of the {len(pairs)} pairs"
    return [
        tag(
            "p",
            f"Wrapped phase of {shown}. A pair's maps are in its folder, such as ",
            tag("code", f"{pairs[0].scope.folder}geo"),
            ".",
        ),
        _thumbnails(pairs[:_MAIN_PAIRS]),
        tag("figure", picture(_network_png(run, mapped_pairs(run)), "Network of pairs"), class_="wide"),
    ]


def other_pairs(run: RunFolder) -> Part | None:
    pairs = _shortest_first(run)[0 if run.series_dates else _MAIN_PAIRS :]
    shown = f"the first {_MOST_THUMBNAILS} of " * (len(pairs) > _MOST_THUMBNAILS) + counted(len(pairs), "pair")
    return Part(f"Wrapped phase of {shown}", _thumbnails(pairs[:_MOST_THUMBNAILS])) if pairs else None


def _thumbnails(pairs: list[RunFolder]) -> Content:
    phases = [cropped(pair.map("wrapped_phase", 2 * _THUMBNAIL_SIDE), _THUMBNAIL_SIDE) for pair in pairs]
    return [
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
