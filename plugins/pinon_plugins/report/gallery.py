"""The report's sections that show maps: the run's own, and those of a stack's pairs."""

from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np

from pinon.errors import InputError
from pinon.insar.baselines import baseline_components
from pinon.products.maps import Map, read_map
from pinon_plugins.plotting.colours import Colouring, title_of
from pinon_plugins.plotting.quick_look import dates_of
from pinon_plugins.plotting.sheet import colour_bar_png, overlay_png
from pinon_plugins.report.contents import Contents, is_supporting
from pinon_plugins.report.markup import Content, picture, tag
from pinon_plugins.report.plot import Axis, Plot, padded

_THUMBNAIL_SIDE = 300
_MOST_THUMBNAILS = 200
_RADAR_CAPTION = "Amplitude in radar coordinates: time runs downward, and range to the right"


def maps(run: Contents) -> Content:
    """The quick looks: results two abreast, and then the supporting maps, smaller."""
    rows: dict[str, list[Content]] = {}
    for path in run.maps:
        caption = tag("figcaption", tag("code", path.relative_to(run.summary.folder).as_posix()))
        figure = tag("figure", picture(path.with_suffix(".png").read_bytes(), title_of(path.stem)), caption)
        rows.setdefault("thirds" if is_supporting(path) else "halves", []).append(figure)
    return [tag("div", figures, class_=style) for style, figures in rows.items()]


def radar_image(run: Contents) -> Content:
    """The focused image in radar coordinates, which is all that a run with no maps can show."""
    paths = [] if run.maps or run.pairs else run.files("slc/reference.png")
    return [tag("figure", picture(path.read_bytes(), "Amplitude"), tag("figcaption", _RADAR_CAPTION)) for path in paths]


def network(run: Contents) -> Content:
    """A stack's dates and pairs against baseline and time, and the phase of each pair."""
    if not run.pairs:
        return None
    phases = [_thumbnail(pair[0].with_stem("wrapped_phase")) for pair in run.pairs]
    colouring = Colouring.of("wrapped_phase", phases[0])
    thumbnails = [
        tag(
            "figure",
            picture(overlay_png(phase.values, colouring), dates_of(phase.tags)),
            tag("figcaption", dates_of(phase.tags)),
        )
        for phase in phases[:_MOST_THUMBNAILS]
    ]
    shown = "each pair" if len(thumbnails) == len(phases) else f"the first {len(thumbnails)} of {len(phases)} pairs"
    return [
        _baseline_plot(run, [(phase.tags.get("reference_date"), phase.tags.get("secondary_date")) for phase in phases]),
        tag("h3", f"Wrapped phase of {shown}"),
        tag("div", thumbnails, class_="thumbnails"),
        tag("p", picture(colour_bar_png("Wrapped phase", colouring), "Colour bar"), class_="centred"),
    ]


def _thumbnail(path: Path) -> Map:
    shown = read_map(path, longest_side=_THUMBNAIL_SIDE)
    every = -(-max(shown.grid.shape) // _THUMBNAIL_SIDE)
    return Map(shown.grid.coarsened(every), shown.values[::every, ::every].copy(), shown.tags)


def _baseline_plot(run: Contents, pairs: list[tuple[str | None, str | None]]) -> Content:
    paired = {day for pair in pairs for day in pair}
    first = next((each for each in run.passes.values() if each.day in paired), None)
    if first is None:
        return None
    centre = first.beam_centre(first.acquisition.middle_s, first.acquisition.mid_range_m, run.mean_height_m)
    places = {}
    for radar_pass in run.passes.values():
        with suppress(InputError):  # A pass on another track has no place here. Its step says so.
            day = radar_pass.day
            places[day] = _year(date.fromisoformat(day)), float(baseline_components(first, radar_pass, centre)[0])
    years, baselines = np.transpose(list(places.values()))
    plot = Plot(
        Axis(*padded(years, 0.2), "Year"),
        Axis(*padded(baselines, 10), f"Perpendicular baseline from {first.day}, m"),
        width=960,
    )
    ends = [np.transpose([places[a], places[b]]) for a, b in pairs if a in places and b in places]
    links = [plot.line(x, y, "link") for x, y in ends]
    dots = [tag("g", tag("title", day), plot.dots(*place, "first dot", radius=6)) for day, place in places.items()]
    return tag("figure", plot.svg("Network of pairs", links, dots))


def _year(day: date) -> float:
    return day.year + (day.timetuple().tm_yday - 0.5) / 365.25
