"""The DEM under a grid: a coarse survey for planning, and the step that puts it in radar coordinates."""

from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np

from pinon import LayerSet, Plan, RadarGrid, View, create_layers, load_model
from pinon.geometry.dem import Dem, DemInput, open_dem
from pinon.geometry.dem.checks import check_dem
from pinon.geometry.region import Box
from pinon.insar.radar_coding import radar_terrain
from pinon.kit import Float64, map_blocks, split, to_geodetic
from pinon.products.terrain import HEIGHT, VIEW

EARTH_HEIGHTS_M = (-500.0, 9000.0)
"""From below the Dead Sea to above Everest."""

_BLOCK_NODES = 64

FOR_PHASE_M = 13.0
"""A spacing that takes a 30 m DEM's heights to about a decimetre."""
FOR_FOCUS_M = 50.0
"""Enough for a lone image, whose heights place it and mark layover but make no topographic phase."""
TERRAIN_LAYERS = {"height": HEIGHT, "layover_shadow": VIEW.model_copy(update={"mapped": False})}

_FLAT_M = 400.0  # the spacing without relief, where only the Earth's curvature is interpolated
_BLOCK_LINES = 256


@dataclass(frozen=True)
class Survey:
    """Ellipsoidal heights of the terrain, and the part of the grid that has them."""

    lowest_m: float
    median_m: float
    highest_m: float
    covered_share: float
    window: tuple[slice, slice]


def box_under(grid: RadarGrid, heights_m: tuple[float, float] = EARTH_HEIGHTS_M) -> Box:
    """The ground that the grid may show, if the terrain lies between these heights."""
    lat, lon = np.concatenate([grid.outline(height) for height in heights_m], axis=1)
    return Box.around(lat, lon, margin_m=500)


def survey(grid: RadarGrid, dem: Dem, step_m: float) -> Survey | None:
    """None if the DEM is elsewhere."""
    lines, samples = (
        np.linspace(0, size - 1, max(int(size * spacing / step_m), 16))
        for size, spacing in zip(grid.shape, grid.ground_spacing_m, strict=True)
    )

    def heights_under(block: slice) -> Float64:
        part = grid.window(slice(int(lines[block][0]), int(lines[block][-1]) + 1), slice(0, grid.samples))
        patch = dem.patch(box_under(part))
        known = patch.heights_m[::4, ::4][np.isfinite(patch.heights_m[::4, ::4])]
        guess = np.full((len(lines[block]), len(samples)), np.median(known) if known.size else 0.0)
        for _ in range(3):  # where a pixel lies depends on its height
            found = patch.height_at(*to_geodetic(grid.to_ground(lines[block, None], samples, guess))[:2])
            guess = np.where(np.isnan(found), guess, found)
        return np.asarray(found, dtype=np.float64)

    heights = np.concatenate(map_blocks(heights_under, split(len(lines), _BLOCK_NODES)))
    covered = np.isfinite(heights)
    if not covered.any():
        return None
    spans = []
    for nodes, inside in ((lines, covered.any(axis=1)), (samples, covered.any(axis=0))):
        first, last = np.flatnonzero(inside)[[0, -1]]
        spans.append(slice(int(nodes[max(first - 2, 0)]), round(nodes[min(last + 2, len(nodes) - 1)]) + 1))
    lowest, median, highest = np.percentile(heights[covered], [0, 50, 100]).tolist()
    return Survey(lowest, median, highest, float(covered.mean()), (spans[0], spans[1]))


def terrain_grid(grid: RadarGrid, spacing_m: float) -> RadarGrid:
    """Every few lines and samples of the grid, from its first to beyond its last."""
    lines, samples = (max(round(spacing_m / pixel_m), 1) for pixel_m in grid.ground_spacing_m)
    return grid.model_copy(
        update={
            "line_spacing_m": grid.line_spacing_m * lines,
            "lines": ceil(grid.lines / lines) + 1,
            "range_spacing_m": grid.range_spacing_m * samples,
            "samples": ceil(grid.samples / samples) + 1,
        }
    )


def terrain(into: Path, *, plan: Path, dem: DemInput, spacing_m: float, output: str) -> dict[str, float]:
    """Radar-code the DEM: write its heights, and its layover and shadow, about every `spacing_m` on the ground."""
    planned, source = load_model(plan, Plan), open_dem(dem)
    if dem.flat_height_m is None:
        outlines = [planned.grid.outline(height_m) for height_m in (planned.lowest_m, planned.highest_m)]
        check_dem(source, *np.concatenate(outlines, axis=1))
    grid = terrain_grid(planned.grid, spacing_m if dem.flat_height_m is None else _FLAT_M)
    span_m = planned.height_bounds_m
    lines, samples = np.linspace(0, grid.lines, 9)[:, None], np.linspace(0, grid.samples, 5)
    above_sphere = grid.orbit.frame.to_sch(grid.to_ground(lines, samples, np.array(span_m)[:, None, None]))[2]
    description = LayerSet(
        grid=grid,
        layers=TERRAIN_LAYERS,
        figures={"lowest_m": above_sphere.min(), "highest_m": above_sphere.max(), "dem_spacing_m": source.spacing_m},
    )
    with create_layers(into / output, description) as out:

        def fill(lines: slice) -> list[int]:
            heights, views = radar_terrain(source, grid.window(lines, slice(0, grid.samples)), *span_m)
            out["height"][lines], out["layover_shadow"][lines] = heights, views
            return [int(np.count_nonzero(views == int(view))) for view in (View.LAYOVER, View.SHADOW)]

        shares = np.sum(map_blocks(fill, split(grid.lines, _BLOCK_LINES)), axis=0) / np.prod(grid.shape)
    return {"layover_share": shares[0], "shadow_share": shares[1]}
