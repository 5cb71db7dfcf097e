"""The maps as overlays for Google Earth, each with its colour bar."""

import math
from collections.abc import Sequence
from functools import lru_cache
from html import escape
from pathlib import Path
from zipfile import ZipFile, ZipInfo

import numpy as np

from pinon import Map
from pinon.geometry.map_grid import WGS84, MapGrid
from pinon.geometry.region import Box
from pinon.kit import Float64, map_blocks
from pinon.plotting.canvas import overlay_png
from pinon.plotting.colours import Colouring
from pinon.plotting.maps import colour_bar_png
from pinon.products.maps import dates_of, read_map
from pinon_plugins.report.markup import Markup, join, tag

# Larger textures are beyond some graphics cards. Many overlays share the pixels of eight such.
_LONGEST_SIDE, _SHORTEST_SIDE = 2048, 512


def save_kmz(path: Path, title: str, maps: Sequence[Path]) -> None:
    """One of the maps shows at a time: the first, until another is ticked."""
    longest_side = max(int(_LONGEST_SIDE * math.sqrt(min(8 / len(maps), 1))), _SHORTEST_SIDE)

    def overlay(number: int) -> tuple[Markup, dict[str, bytes]]:
        shown = _in_degrees(read_map(maps[number], longest_side))
        colouring, name = Colouring.of_map(shown), f"files/{number}"
        return _folder(f"{shown.display.title} {dates_of(shown)}", name, shown, number == 0), {
            f"{name}.png": overlay_png(shown.values, colouring),
            f"{name}_key.png": colour_bar_png(shown, colouring),
        }

    overlays = map_blocks(overlay, range(len(maps)), max_threads=4)
    folders = [folder for folder, _ in overlays]
    pictures = {name: png for _, own in overlays for name, png in own.items()}
    document = tag("Document", tag("name", title), tag("open", "1"), _list_style("radioFolder"), folders)
    kml = '<?xml version="1.0" encoding="UTF-8"?>' + tag("kml", document, xmlns="http://www.opengis.net/kml/2.2")
    with ZipFile(path, "w") as archive:
        for name, content in {"doc.kml": kml.encode(), **pictures}.items():
            archive.writestr(ZipInfo(name), content)  # With no date, so that the same maps give the same file.


def _folder(title: str, name: str, shown: Map, is_visible: bool) -> Markup:
    rows, columns = shown.grid.shape
    (north, south), (west, east) = shown.grid.lat_lon([-0.5, rows - 0.5], [-0.5, columns - 0.5])
    edges = {"north": north, "south": south, "east": east, "west": west}
    heading = join(tag("name", title), tag("visibility", str(int(is_visible))))
    return tag(
        "Folder",
        heading,
        # A description is read as HTML once it has been read as XML, so it is escaped twice.
        tag("description", escape(shown.tags.get("meaning", ""), quote=False)),
        _list_style("checkHideChildren"),
        tag(
            "GroundOverlay",
            heading,
            tag("Icon", tag("href", f"{name}.png")),
            tag("LatLonBox", (tag(side, f"{angle:.8f}") for side, angle in edges.items())),
        ),
        tag(
            "ScreenOverlay",
            heading,
            tag("Icon", tag("href", f"{name}_key.png")),
            tag("overlayXY", x=0, y=0, xunits="fraction", yunits="fraction"),
            tag("screenXY", x=0.01, y=0.06, xunits="fraction", yunits="fraction"),
        ),
    )


def _list_style(kind: str) -> Markup:
    return tag("Style", tag("ListStyle", tag("listItemType", kind)))


def _in_degrees(shown: Map) -> Map:
    """An overlay is a box of latitude and longitude, so a projected map is resampled to one."""
    if shown.grid.is_geographic:
        return shown
    rows, columns = shown.grid.shape
    box = Box.around(*shown.grid.lat_lon(*np.meshgrid(np.linspace(-1, rows, 9), np.linspace(-1, columns, 9))))
    steps = (box.east - box.west) / columns, (box.south - box.north) / rows
    grid = MapGrid(WGS84, (steps[0], 0.0, box.west, 0.0, steps[1], box.north), shown.grid.shape)
    i, j = np.floor(np.add(_pixels_in(shown.grid, grid), 1.5)).astype(int)
    padded = np.pad(shown.values, 1, constant_values=0 if shown.kind == "label" else np.nan)
    return Map(grid, padded[i.clip(0, rows + 1), j.clip(0, columns + 1)], shown.tags)


@lru_cache(maxsize=1)
def _pixels_in(source: MapGrid, target: MapGrid) -> tuple[Float64, Float64]:
    """Kept for the next map, which is on the same grid."""
    return source.pixel_at(*target.lat_lon(*np.indices(target.shape)))
