"""The step that puts the DEM in radar coordinates, once for a pair or a stack."""

from math import ceil
from pathlib import Path

import numpy as np

from pinon.geometry.dem import DemInput, open_dem
from pinon.geometry.dem.checks import check_dem
from pinon.geometry.grid import RadarGrid
from pinon.insar.radar_coding import radar_terrain
from pinon.products.layers import LayerSet, create_layers
from pinon.products.plan import Plan
from pinon.products.store import load_model
from pinon.products.terrain import HEIGHT, VIEW, View
from pinon.signal.blocks import map_blocks, split

FOR_PHASE_M = 13.0
"""A spacing that takes a 30 m DEM's heights to about a decimetre."""
FOR_FOCUS_M = 50.0
"""Enough for a lone image, whose heights place it and mark layover but make no topographic phase."""
TERRAIN_LAYERS = {"height": HEIGHT, "layover_shadow": VIEW.model_copy(update={"mapped": False})}

_FLAT_M = 400.0  # the spacing without relief, where only the Earth's curvature is interpolated
_BLOCK_LINES = 256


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
