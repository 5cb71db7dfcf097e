"""The steps that give each date of a series the screen of a correction that is estimated from the data."""

from collections.abc import Mapping, Sequence
from math import ceil, prod, sqrt
from pathlib import Path

import numpy as np

from pinon import (
    Correction,
    InputError,
    Layers,
    LayerSet,
    Pair,
    RadarGrid,
    RadarPass,
    Scope,
    UnwrappedPair,
    create_layers,
    load_model,
    open_layers,
    open_terrain,
)
from pinon.geometry.region import Box
from pinon.kit import Array, between_nodes, map_blocks
from pinon.products.layers import load_blocks
from pinon_plugins.corrections.apply import DATE_SCREEN
from pinon_plugins.timeseries.levelling import filled
from pinon_plugins.timeseries.reference import Screens, total_screens
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS

# A screen from the images is smooth over kilometres.
_MOST_NODES = 40_000


def fit_date_screen(
    into: Path,
    *,
    raw: Sequence[Path],
    screens: Screens,
    passes: Mapping[str, Path],
    terrain: Path,
    cells: Path,
    correction: Correction,
    region: Box | None,
    scope: Scope,
) -> dict[str, float]:
    """The correction is shown the motion from the first date to this one, less the `screens` of the earlier ones."""
    solved, dates, whole = load_blocks(raw), list(passes), np.s_[:, :]
    first_m, later_m = np.array(
        [solved["displacement"][solved.description.dates.index(date)] for date in dates]
    ) - total_screens(screens, dates, whole)
    rasters = {"los_displacement": later_m - first_m, "components": np.isfinite(later_m - first_m).astype(np.uint16)}
    displacement = Layers(
        LayerSet(grid=solved.grid, layers={name: UNWRAPPED_LAYERS[name] for name in rasters}), rasters
    )
    coherence = Layers(LayerSet(grid=solved.grid, layers={}), {"coherence": solved["temporal_coherence"]})
    reference, secondary = (load_model(path, RadarPass) for path in passes.values())
    with open_terrain(terrain) as ground, open_layers(cells) as stored:
        pair = UnwrappedPair(reference, secondary, displacement, coherence, ground, _no_images, region, stored)
        screen = correction.estimate(pair)

        def on_rows(rows: slice) -> Array:
            pixels = pair.pixels(rows)
            return np.broadcast_to(screen.displacement_m(pixels), pixels.grid.shape).astype(np.float32)

        _store(into, scope, correction.name, solved.grid, np.concatenate(map_blocks(on_rows, pair.ground.row_blocks)))
    return dict(screen.figures)


def solve_date_screens(into: Path, *, corrected: Mapping[str, Path], dates: Sequence[str], name: str) -> None:
    """A correction that reads the images was estimated for each pair. Solve those screens for the dates."""
    screens_m, design = [], []
    for pair, path in corrected.items():
        with open_layers(path) as layers:
            grid = layers.grid
            step = ceil(sqrt(prod(grid.shape) / _MOST_NODES))
            nodes_m = layers[name][::step, ::step]
        if (known := np.isfinite(nodes_m)).any():
            screens_m.append(np.where(known, nodes_m, filled(nodes_m, known, 1.0)))
            design.append([(date == pair[-8:]) - (date == pair[:8]) for date in dates])
    if not design:
        raise InputError(f"The correction '{name}' has no value in any pair. Leave it out of the job.")
    for date, nodes_m in zip(dates, np.tensordot(np.linalg.pinv(design), screens_m, 1), strict=True):
        _store(
            into, Scope((date,)), name, grid, between_nodes(nodes_m, *(np.arange(size) / step for size in grid.shape))
        )


def _store(into: Path, scope: Scope, name: str, grid: RadarGrid, values_m: Array) -> None:
    with create_layers(into / scope.layers(name), LayerSet(grid=grid, layers={name: DATE_SCREEN})) as out:
        out[name][:] = values_m


def _no_images() -> Pair:
    raise InputError("The correction opens the images, so its class must set `reads_images = True`.")
