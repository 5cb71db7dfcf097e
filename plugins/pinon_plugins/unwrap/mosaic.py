"""Unwraps rasters of any size with any Unwrapper, in bounded memory."""

from dataclasses import replace
from functools import partial

import numpy as np

from pinon import journal
from pinon.arrays import Array, Raster
from pinon.signal.blocks import map_blocks
from pinon_plugins.unwrap.flood import CYCLE_RAD
from pinon_plugins.unwrap.goldstein import GoldsteinUnwrapper
from pinon_plugins.unwrap.guide import GuidedUnwrapper
from pinon_plugins.unwrap.stitch import Stitching, stitch
from pinon_plugins.unwrap.tiles import Tile, lay_tiles, unwrap_tile

# Small tiles are quickest. If they contradict each other, as along a long rupture, large ones see further.
_TILE_SIDES = (448, 1408)
# Tiles may differ over this share of a border: noise makes them differ in specks, a missed fault along a stretch.
_TOLERATED_DISPUTE = 0.1
_BYTES_PER_PIXEL = 250
_WINDOWS_PER_COMPONENT = 4  # an island smaller than this may be a chance patch of noise


def unwrap_rasters(
    solve: GuidedUnwrapper,
    inputs: tuple[Raster, Raster],
    outputs: tuple[Raster, Raster],
    *,
    scale: float = 1.0,
    memory_gb: float = 2.0,
) -> Array:
    """From interferogram and coherence, write `scale` x phase and labels. Returns the components' sizes."""
    shape, seed = inputs[0].shape, None
    if isinstance(solve.unwrapper, GoldsteinUnwrapper):
        # Where a flood starts changes only a constant, so the seed is applied after stitching.
        solve.unwrapper.check_seed(shape)
        seed = solve.unwrapper.seed
        solve = replace(solve, unwrapper=solve.unwrapper.model_copy(update={"seed": None}))
    smallest = min(_WINDOWS_PER_COMPONENT * solve.window[0] * solve.window[1], shape[0] * shape[1] // 4 + 1)
    for side in _TILE_SIDES:
        cores, halo = lay_tiles(shape, side), max(side // 14, *solve.window)
        pixels = (cores[0][0].stop + 2 * halo) * (cores[0][1].stop + 2 * halo)
        tiles = map_blocks(
            partial(unwrap_tile, halo=halo, solve=solve, inputs=inputs, outputs=outputs),
            cores,
            progress=(0.0, 0.95),
            max_threads=max(int(0.6e9 * memory_gb / (pixels * _BYTES_PER_PIXEL)), 1),
        )
        stitching = stitch(tiles, smallest)
        if stitching.disputed <= _TOLERATED_DISPUTE:
            break
    else:
        journal.warn(
            "Neighbouring tiles of the unwrapped phase disagree by whole cycles. Look for straight steps in "
            "los_displacement.tif; more looks or a longer filter_wavelength may remove them."
        )
    if seed is not None:
        _hold_seed(seed, tiles, stitching, outputs)

    def finish(index: int) -> None:
        core = tiles[index].core
        labels = outputs[1][core]
        added_rad = np.where(stitching.components[index] > 0, CYCLE_RAD * stitching.cycles[index], np.nan)
        outputs[0][core] = (scale * (outputs[0][core] + added_rad[labels])).astype(np.float32)
        outputs[1][core] = stitching.components[index][labels]

    map_blocks(finish, range(len(tiles)), progress=(0.95, 1.0))
    return stitching.sizes


def _hold_seed(seed: tuple[int, int], tiles: list[Tile], stitching: Stitching, outputs: tuple[Raster, Raster]) -> None:
    """Shift everything by the cycles that leave the seed's phase as it was."""
    index = next(i for i, tile in enumerate(tiles) if all(seed[axis] < tile.core[axis].stop for axis in (0, 1)))
    label = outputs[1][seed]
    if stitching.components[index][label] == 0:
        journal.warn(f"The unwrapper's seed {list(seed)} has no usable phase, so it was ignored.")
        return
    at_seed = stitching.cycles[index][label] + round(outputs[0][seed] / CYCLE_RAD)
    for cycles in stitching.cycles:
        cycles -= at_seed
