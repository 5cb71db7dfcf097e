"""The step that applies any correction: it subtracts the screen, stores it and reports on it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pinon import journal
from pinon.arrays import Array
from pinon.components.correction import Correction, Screen
from pinon.errors import InputError
from pinon.geometry.region import Box
from pinon.insar.pair import Pair
from pinon.insar.unwrapped_pair import Pixels, UnwrappedPair
from pinon.io.layout import Scope
from pinon.products.alignment import Alignment
from pinon.products.layers import Layer, Layers, create_layers, load_layers, open_layers
from pinon.products.radar_pass import RadarPass
from pinon.products.slc import load_slc
from pinon.products.store import load_model
from pinon.products.terrain import Terrain, open_terrain
from pinon.signal.blocks import map_blocks, split
from pinon_plugins.corrections.effect import Effect

SCREEN = Layer(unit="m", meaning="What was removed from los_displacement, positive toward the satellite")

_SIGMA_MEANING = "Standard error of what was removed from los_displacement"
_BLOCK_PIXELS = 250_000


def correct(
    into: Path,
    *,
    correction: Correction,
    scope: Scope,
    displacement: Path,
    interferogram: Path,
    terrain: Path,
    passes: list[Path],
    slcs: list[Path] | None = None,
    alignment: Path | None = None,
    region: Box | None = None,
) -> dict[str, float]:
    """Write the layers of `displacement` again, with the correction's screen subtracted and stored beside them."""
    name = correction.name

    def open_images() -> Pair:
        if slcs is None or alignment is None:
            raise InputError(f"The correction '{name}' opens the images, so its class must set `reads_images = True`.")
        reference, secondary = map(load_slc, slcs)
        return Pair(reference, secondary, Terrain(load_layers(terrain))).aligned(load_model(alignment, Alignment))

    with open_layers(displacement) as before, open_layers(interferogram) as wrapped, open_terrain(terrain) as ground:
        reference, secondary = (load_model(path, RadarPass) for path in passes)
        pair = UnwrappedPair(reference, secondary, before, wrapped, ground, open_images, region)
        screen = correction.estimate(pair)
        _subtract(name, screen, pair, into / scope.corrected(name))
        effect = Effect.of(name, pair.overview, _evaluated(screen.displacement_m, pair.overview), screen.excluded)
    effect.keep(into / scope.analysis(effect.name))
    if screen.layers:
        _store(screen.layers, into / scope.layers(name))
    if screen.write_analysis:
        screen.write_analysis(into / scope.analysis(name, suffix=""))
    return {"scatter_before_m": effect.scatter_before_m, "scatter_after_m": effect.scatter_after_m, **screen.figures}


def _subtract(name: str, screen: Screen, pair: UnwrappedPair, path: Path) -> None:
    source, grid = pair.displacement, pair.grid
    added = {name: (SCREEN, screen.displacement_m)}
    if screen.sigma_m:
        sigma = Layer(unit="m", meaning=_SIGMA_MEANING, display=SCREEN.display.of_uncertainty(name))
        added[f"{name}_sigma"] = sigma, screen.sigma_m
    layers = {**source.description.layers, **{key: layer for key, (layer, _) in added.items()}}
    with create_layers(path, source.description.model_copy(update={"layers": layers})) as out:

        def fill(lines: slice) -> tuple[int, int]:
            pixels = pair.pixels(lines)
            values = {key: source[key][lines] for key in source.rasters}
            values |= {key: _evaluated(field, pixels) for key, (_, field) in added.items()}
            values["los_displacement"] -= values[name]
            lost = np.isfinite(pixels.displacement_m) & np.isnan(values["los_displacement"])
            values["components"][lost] = 0
            for key, block in values.items():
                out[key][lines] = block
            if lost.any():
                lost &= pixels.in_region
            return int(lost.sum()), int(np.isfinite(pixels.displacement_m).sum())

        blocks = split(grid.lines, max(_BLOCK_PIXELS // grid.samples, 1))
        lost, known = np.sum(map_blocks(fill, blocks, progress=(0.9, 1.0)), axis=0)
    if lost:
        journal.warn(
            f"The correction '{name}' has no value on {lost / known:.2%} of the unwrapped ground, "
            "which is now left out of los_displacement.tif."
        )


def _evaluated(field: Callable[[Pixels], ArrayLike], pixels: Pixels) -> Array:
    """NaN where there is no displacement, or the field is not finite."""
    values = np.broadcast_to(field(pixels), pixels.grid.shape)
    return np.where(np.isfinite(pixels.displacement_m) & np.isfinite(values), values, np.nan)


def _store(layers: Layers, path: Path) -> None:
    with create_layers(path, layers.description) as out:
        for name in layers.description.layers:
            out[name][:] = layers[name][:]
