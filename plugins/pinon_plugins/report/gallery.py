"""The report's sections that show maps: the run's own, and those of a stack's pairs."""

from contextlib import suppress

from pinon.errors import InputError
from pinon.insar.baselines import run_baseline
from pinon.io import layout
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.colours import Colouring
from pinon.products.maps import Map
from pinon.products.run_folder import RunFolder
from pinon_plugins.plotting.drawing import draw_network
from pinon_plugins.plotting.quick_look import colour_bar_png, dates_of, overlay_png
from pinon_plugins.report.markup import Content, picture, tag
from pinon_plugins.report.selection import mapped_pairs, pictured_maps

# These keep the page of a large stack to some tens of megabytes.
_THUMBNAIL_SIDE = 300
_MOST_THUMBNAILS = 200
_RADAR_CAPTION = "Amplitude in radar coordinates: time runs downward, and range to the right"


def maps(run: RunFolder) -> Content:
    """The quick looks: results two abreast, and then the supporting maps, smaller."""
    rows: dict[str, list[Content]] = {}
    for name, display in pictured_maps(run).items():
        file = run.section.map(name)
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
        return None
    phases = [pair.map("wrapped_phase", _THUMBNAIL_SIDE).thinned(_THUMBNAIL_SIDE) for pair in pairs[:_MOST_THUMBNAILS]]
    shown = "each pair" if len(phases) == len(pairs) else f"the first {len(phases)} of {len(pairs)} pairs"
    return [
        tag("figure", picture(_network_png(run, pairs), "Network of pairs")),
        tag("h3", f"Wrapped phase of {shown}"),
        tag("div", map(_thumbnail, phases), class_="thumbnails"),
        tag("p", picture(colour_bar_png(phases[0], Colouring.of_phase()), "Colour bar"), class_="centred"),
    ]


def _thumbnail(phase: Map) -> Content:
    png = overlay_png(phase.values, Colouring.of_phase())
    return tag("figure", picture(png, dates_of(phase)), tag("figcaption", dates_of(phase)))


def _network_png(run: RunFolder, pairs: list[RunFolder]) -> bytes:
    first = pairs[0].pair[0]
    places = {}
    for name, radar_pass in run.passes.items():
        with suppress(InputError):  # A pass on another track has no place here. Its step says so.
            places[name] = radar_pass.time, run_baseline(run, first, radar_pass).perpendicular_m
    links = [pair.section.pass_names for pair in pairs if places.keys() >= {*pair.section.pass_names}]
    with new_figure(1060, 400, layout="constrained") as figure:
        axes = figure.subplots()
        draw_network(axes, places, links)
        axes.set_ylabel(f"Perpendicular baseline from {first.day}, m")
        return as_png(figure)
