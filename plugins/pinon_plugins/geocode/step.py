"""The step that turns layers in radar coordinates into maps."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinon.components.geocoder import Geocoder
from pinon.errors import InputError
from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.ellipsoid import enu_axes, to_geodetic
from pinon.geometry.grid import RadarGrid
from pinon.geometry.lattice import Lattice
from pinon.geometry.region import Box
from pinon.io.layout import TOP, Section
from pinon.products.layers import open_layers
from pinon.products.maps import create_map, reference_tags
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon.signal.blocks import map_blocks
from pinon_plugins.geocode.grid import default_posting_m, footprint, map_grid

if TYPE_CHECKING:
    from pinon_plugins.geocode.mapper import Mapper

GEOMETRY_MAPS = "height", "los_enu"
"""What is mapped beside the layers. Only the first has a quick look."""

TileSlices = tuple[slice, slice]
"""The rows and columns of one tile of a map."""

_BANDS = {"los_enu": ("east", "north", "up")}


def geocode(
    into: Path,
    *,
    layer_files: list[Path],
    reference: Path,
    plan: Path,
    dem: DemInput,
    geocoder: Geocoder,
    posting_m: float | None,
    region: Box | None,
    section: Section = TOP,
    secondary: Path | None = None,
) -> dict[str, Any]:
    """Map every `mapped` layer of the files, with the terrain's height and the line of sight.

    The first file sets the footprint and the default posting. `secondary` adds its date to the tags.
    """
    from pinon_plugins.geocode.mapper import Mapper
    from pinon_plugins.plotting.quick_look import save_quick_look

    planned, radar_pass = load_model(plan, Plan), load_model(reference, RadarPass)
    heights_m = planned.lowest_m, planned.highest_m
    with ExitStack() as files:
        layers = [files.enter_context(open_layers(path)) for path in layer_files]
        radar = layers[0].grid
        posting_m = posting_m or default_posting_m(radar)
        grid = map_grid(radar, heights_m, geocoder.projection, posting_m, region)
        tags = _tags(radar, radar_pass, load_model(secondary, RadarPass) if secondary else None)
        for each in layers:
            tags |= reference_tags(each.description.figures)
        mapper = Mapper(layers, radar_pass, open_dem(dem), geocoder)
        pixels = _write_maps(into, section, mapper, grid, planned.height_bounds_m, tags)
    if pixels == 0:
        raise InputError(
            f"No pixel of the maps lies both in the image and on the DEM, at a posting of {posting_m:g} m. "
            'Check "dem", "region" and "posting".'
        )
    pictured = [into / section.map(name) for name in mapper.layers if name not in _BANDS]
    map_blocks(lambda path: save_quick_look(path, into / section.map("height")), pictured, progress=(0.95, 1.0))
    return {
        "crs": grid.crs,
        "posting_m": posting_m,
        "rows": grid.shape[0],
        "columns": grid.shape[1],
        "mapped_area_km2": round(pixels * posting_m**2 / 1e6, 1),
    }


def _write_maps(
    into: Path,
    section: Section,
    mapper: "Mapper",
    grid: Lattice,
    heights_m: tuple[float, float],
    tags: Mapping[str, str],
) -> int:
    """Returns how many pixels lie in the image and on the DEM."""
    with ExitStack() as files:
        writers = {
            name: files.enter_context(create_map(into / section.map(name), grid, layer, tags, _BANDS.get(name, ())))
            for name, layer in mapper.layers.items()
        }

        def map_tile(tile: TileSlices) -> int:
            maps = mapper.map(grid.window(*tile))
            for name, values in maps.items():
                writers[name].write(*tile, values)
            return int(np.isfinite(maps["height"]).sum()) if maps else 0

        tiles = _touching_image(writers["height"].tiles, grid, mapper.layer_files[0].grid, heights_m)
        pixels = sum(map_blocks(map_tile, tiles, progress=(0.0, 0.4)))
        # Backwards, so that los_enu, which takes longest, is not left to finish alone.
        map_blocks(lambda writer: writer.finish(), [*writers.values()][::-1], progress=(0.4, 0.95))
    return pixels


def _touching_image(
    tiles: list[TileSlices], grid: Lattice, radar: RadarGrid, heights_m: tuple[float, float]
) -> list[TileSlices]:
    """The tiles that the image can reach. The rest stay empty, and cost no geometry."""
    import shapely

    outlines = np.stack(grid.pixel_at(*footprint(radar, heights_m)), axis=-1)
    image = shapely.multipoints(outlines.reshape(-1, 2)).convex_hull
    edges = np.array([(rows.start, columns.start, rows.stop, columns.stop) for rows, columns in tiles]) - 0.5
    return [tile for tile, touches in zip(tiles, image.intersects(shapely.box(*edges.T)), strict=True) if touches]


def _tags(radar: RadarGrid, reference: RadarPass, secondary: RadarPass | None) -> dict[str, str]:
    """What all the maps say of their passes."""
    acquisition = reference.acquisition
    centre = radar.to_ground(radar.lines / 2, radar.samples / 2, 0.0)
    here, ahead = radar.orbit.position(radar.s_at(radar.lines / 2 + np.array([0, 1])))
    east, north, _ = enu_axes(*to_geodetic(centre)[:2]) @ (ahead - here)
    tags = {
        "mission": acquisition.mission,
        "wavelength_m": f"{acquisition.radar.wavelength_m:.9g}",
        "heading_deg": f"{np.degrees(np.arctan2(east, north)) % 360:.3f}",
        "look_side": acquisition.radar.look_side,
    }
    for role, radar_pass in ("reference", reference), ("secondary", secondary):
        if radar_pass is not None:
            time = radar_pass.acquisition.utc(radar_pass.acquisition.middle_s)
            tags |= {f"{role}_date": f"{time:%Y-%m-%d}", f"{role}_time_utc": f"{time:%H:%M:%S}"}
    return tags
