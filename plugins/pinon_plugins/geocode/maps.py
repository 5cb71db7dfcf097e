"""The step that turns layers in radar coordinates into maps."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinon import Geocoder, InputError, Layers, Plan, RadarGrid, RadarPass, Scope, load_model, open_layers
from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.ellipsoid import enu_axes
from pinon.geometry.map_grid import MapGrid
from pinon.io import layout
from pinon.io.disk import link_or_copy
from pinon.io.layout import TOP
from pinon.kit import Array, map_blocks, to_geodetic
from pinon.products.maps import create_map, reference_tags
from pinon_plugins.geocode.grid import footprint

if TYPE_CHECKING:
    from pinon_plugins.geocode.lookup import Mapper

GEOMETRY_MAPS = "height", "los_enu"
"""What is mapped beside the layers. Only the first has a quick look."""
SHARED_GEOMETRY = {
    "lookup": layout.LOOKUP,
    "picture": layout.quick_look(layout.shared_map("height")),
    **{name: layout.shared_map(name) for name in GEOMETRY_MAPS},
}
"""The files that `share_geometry` writes."""

TileSlices = tuple[slice, slice]
"""The rows and columns of one tile of a map."""


@dataclass(frozen=True)
class MapSettings:
    """What all the maps of a run share."""

    grid: MapGrid
    posting_m: float
    cells: RadarGrid
    dem: DemInput
    geocoder: Geocoder


def geocode(
    into: Path,
    *,
    layer_files: list[Path],
    passes: list[Path],
    plan: Path,
    maps: MapSettings,
    scope: Scope = TOP,
    shared: Mapping[str, Path] | None = None,
    height: Path | None = None,
) -> dict[str, Any]:
    """Map every `mapped` layer of the files, with the terrain's height and the line of sight.

    `passes` has the reference, and any secondary. `shared` has a stack's SHARED_GEOMETRY. If another step has mapped
    the `height` already, only the layers are mapped.
    """
    with ExitStack() as files:
        layers = [files.enter_context(open_layers(path)) for path in layer_files]
        return map_layers(into, layers, scope.map, passes=passes, plan=plan, maps=maps, shared=shared, height=height)


def map_layers(
    into: Path,
    layers: Sequence[Layers],
    file_of: Callable[[str], str],
    *,
    passes: Sequence[Path],
    plan: Path,
    maps: MapSettings,
    shared: Mapping[str, Path] | None = None,
    height: Path | None = None,
    has_own_look: bool = True,
) -> dict[str, Any]:
    """What `geocode` does, for layers that are open. Without `has_own_look`, the stack's look vectors always serve."""
    from pinon_plugins.geocode.lookup import ComputedLookup, Lookup, Mapper, open_lookup

    dated = [load_model(path, RadarPass) for path in passes]
    tags = _track_tags(maps.cells, dated[0])
    for role, radar_pass in zip(("reference", "secondary"), dated, strict=False):
        tags |= _date_tags(role, radar_pass)
    for each in layers:
        tags |= reference_tags(each.description.figures)
    with ExitStack() as files:
        lookup: Lookup
        if shared:
            looking = dated[0] if has_own_look and not height else None
            lookup = files.enter_context(open_lookup(shared["lookup"], maps.grid, looking))
        else:
            lookup = ComputedLookup(maps.grid, maps.cells, open_dem(maps.dem), dated[0])
        mapper = Mapper(layers, lookup, maps.geocoder)
        paths = {name: into / file_of(name) for name in mapper.layers if not (height and name in GEOMETRY_MAPS)}
        figures = _write_maps(paths, mapper, load_model(plan, Plan), maps.posting_m, tags) if paths else {}
    if shared and not height:
        for name in set(GEOMETRY_MAPS).difference(paths):
            link_or_copy(shared[name], into / file_of(name))
        link_or_copy(shared["picture"], into / layout.quick_look(file_of("height")))
    _draw(paths, mapper, height or into / file_of("height"))
    return figures


def share_geometry(into: Path, *, plan: Path, radar_pass: RadarPass, maps: MapSettings) -> dict[str, Any]:
    """Store the geocoding lookup, the heights and this pass's look vectors, for all the maps of a stack."""
    from pinon_plugins.geocode.lookup import ComputedLookup, Mapper, create_lookup

    lookup = ComputedLookup(maps.grid, maps.cells, open_dem(maps.dem), radar_pass)
    paths, tags = {name: into / SHARED_GEOMETRY[name] for name in GEOMETRY_MAPS}, _track_tags(maps.cells, radar_pass)
    mapper = Mapper([], lookup, maps.geocoder)
    with create_lookup(into / layout.LOOKUP, lookup) as stored:
        figures = _write_maps(paths, mapper, load_model(plan, Plan), maps.posting_m, tags, stored.write)
    _draw(paths, mapper, paths["height"])
    return figures


def _write_maps(
    paths: Mapping[str, Path],
    mapper: "Mapper",
    planned: Plan,
    posting_m: float,
    tags: Mapping[str, str],
    also: Callable[[slice, slice, Mapping[str, Array]], None] | None = None,
) -> dict[str, Any]:
    """Returns the step's figures. `also` is given each tile that has data."""
    from pinon_plugins.geocode.lookup import LINE

    grid = mapper.lookup.grid
    with ExitStack() as files:
        writers = {
            name: files.enter_context(create_map(path, grid, mapper.layers[name], tags, mapper.bands(name)))
            for name, path in paths.items()
        }

        def map_tile(tile: TileSlices) -> int:
            if not (maps := mapper.map(*tile)):
                return 0
            for name in writers.keys() & maps.keys():
                writers[name].write(*tile, maps[name])
            if also:
                also(*tile, maps)
            return int(np.isfinite(maps[LINE]).sum())

        tiles = next(iter(writers.values())).tiles
        tiles = _touching_image(tiles, grid, mapper.lookup.cells, planned.height_bounds_m)
        pixels = sum(map_blocks(map_tile, tiles, progress=(0.0, 0.7)))
        # Backwards, so that los_enu, which takes longest, is not left to finish alone.
        map_blocks(lambda writer: writer.finish(), [*writers.values()][::-1], progress=(0.7, 0.85))
    if pixels == 0:
        raise InputError(
            f"No pixel of the maps lies both in the image and on the DEM, at a posting of {posting_m:g} m. "
            'Check "dem", "region" and "posting".'
        )
    return {
        "crs": grid.crs,
        "posting_m": posting_m,
        "rows": grid.shape[0],
        "columns": grid.shape[1],
        "mapped_area_km2": round(pixels * posting_m**2 / 1e6, 1),
    }


def _draw(paths: Mapping[str, Path], mapper: "Mapper", height_path: Path) -> None:
    from pinon.plotting.maps import save_quick_look

    pictured = [path for name, path in paths.items() if not mapper.bands(name)]
    map_blocks(lambda path: save_quick_look(path, height_path), pictured, progress=(0.85, 1.0))


def _touching_image(
    tiles: list[TileSlices], grid: MapGrid, radar: RadarGrid, heights_m: tuple[float, float]
) -> list[TileSlices]:
    """The tiles that the image can reach. The rest stay empty, and cost no geometry."""
    import shapely

    outlines = np.stack(grid.pixel_at(*footprint(radar, heights_m)), axis=-1)
    image = shapely.multipoints(outlines.reshape(-1, 2)).convex_hull
    edges = np.array([(rows.start, columns.start, rows.stop, columns.stop) for rows, columns in tiles]) - 0.5
    return [tile for tile, touches in zip(tiles, image.intersects(shapely.box(*edges.T)), strict=True) if touches]


def _track_tags(radar: RadarGrid, reference: RadarPass) -> dict[str, str]:
    acquisition = reference.acquisition
    centre = radar.to_ground(radar.lines / 2, radar.samples / 2, 0.0)
    here, ahead = radar.orbit.position(radar.s_at(radar.lines / 2 + np.array([0, 1])))
    east, north, _ = enu_axes(*to_geodetic(centre)[:2]) @ (ahead - here)
    return {
        "mission": acquisition.mission,
        "wavelength_m": f"{reference.cut_to(radar.band).acquisition.radar.wavelength_m:.9g}",
        "heading_deg": f"{np.degrees(np.arctan2(east, north)) % 360:.3f}",
        "look_side": acquisition.radar.look_side,
    }


def _date_tags(role: str, radar_pass: RadarPass) -> dict[str, str]:
    time = radar_pass.acquisition.utc(radar_pass.acquisition.middle_s)
    return {f"{role}_date": f"{time:%Y-%m-%d}", f"{role}_time_utc": f"{time:%H:%M:%S}"}
