"""Unwraps rasters of any size with any Unwrapper, in bounded memory."""

from dataclasses import replace
from functools import partial
from math import ceil, prod, sqrt

import numpy as np

from pinon import journal
from pinon.arrays import Raster
from pinon.kit import Array, Bool, Float32, map_blocks, split
from pinon_plugins.unwrap.flood import CYCLE_RAD
from pinon_plugins.unwrap.guide import GuidedUnwrapper
from pinon_plugins.unwrap.stitch import Groups, all_votes
from pinon_plugins.unwrap.tiles import LeftOut, Slices, Tile, lay_tiles, rank_by_size, unwrap_tile

# Small tiles are quickest, since a network solver's time grows faster than its area.
_TILE_SIDE = 448
_BYTES_PER_CELL, _SCRATCH_BYTES_PER_CELL = 250, 6
_WINDOWS_PER_COMPONENT = 4  # an island smaller than this may be a chance patch of noise
_CELLS_FOR_MEDIAN = 100_000


class UnwrappedTiles:
    """Unwrapped tiles. The rasters hold each tile's own phase and basins. They may be those that `finish` fills."""

    def __init__(
        self, tiles: list[Tile], rasters: tuple[Raster, Raster], window: tuple[int, int], seed: tuple[int, int] | None
    ) -> None:
        self._tiles, self._rasters, self._seed = tiles, rasters, seed
        self.shape, self.window = rasters[0].shape, window
        self._firsts = np.cumsum([0] + [len(tile.sizes) for tile in tiles])[:-1]
        self._sizes = np.concatenate([tile.sizes for tile in tiles])
        self._sizes[self._firsts] = 0
        self._reliability = np.concatenate([tile.reliability for tile in tiles])
        self._votes = all_votes(tiles, self._firsts)

        groups = Groups(self._votes, self._sizes, self._reliability, max(window))
        groups.join_sure()
        smallest = min(_WINDOWS_PER_COMPONENT * prod(window), prod(self.shape) // 4 + 1)
        groups.join_enclosed(smallest)
        sure = groups.solution()[0]
        self._components = rank_by_size(np.bincount(sure, self._sizes), smallest)[sure]
        groups.join_the_rest()
        islands, self._cycles = groups.solution()
        self._level(islands)

    @property
    def sizes(self) -> Array:
        """The cells of each component, largest first."""
        return np.bincount(self._components, self._sizes)[1:]

    @property
    def sure_sizes(self) -> Array:
        """The same, with each cell counted by its reliability."""
        return np.bincount(self._components, self._reliability)[1:]

    @property
    def overruled_share(self) -> float:
        """Of the components' cells, those that were moved against most of their component in their tile."""
        tile = np.searchsorted(self._firsts, np.arange(len(self._sizes)), "right")
        kept = self._components > 0
        rows = np.column_stack([tile, self._components, self._cycles])[kept]
        kinds, which = np.unique(rows, axis=0, return_inverse=True)
        if not len(kinds):
            return 0.0
        cells = np.bincount(which.ravel(), self._sizes[kept])
        starts = np.flatnonzero(np.diff(kinds[:, :2], axis=0, prepend=-1).any(axis=1))
        return float(1 - np.maximum.reduceat(cells, starts).sum() / cells.sum())

    @property
    def disputed_cells(self) -> float:
        """The most cells, in any one tile or along its seams, at which a component jumps on sure ground."""
        one, other = self._votes["one"], self._votes["other"]
        inside = (self._components[one] == self._components[other]) & (self._components[one] > 0)
        jumps = inside & (self._cycles[other] - self._cycles[one] != self._votes["ahead"])
        tile = np.searchsorted(self._firsts, one[jumps], "right")
        return float(np.bincount(tile, self._votes["sure"][jumps]).max(initial=0))

    def read(self, window: Slices) -> tuple[Float32, Array]:
        """The phase, in radians, and the components."""
        basins = self._basins(window)
        added_rad = np.where(self._components > 0, CYCLE_RAD * self._cycles, np.nan).astype(np.float32)
        return self._rasters[0][window] + added_rad[basins], self._components[basins]

    def add_cycles(self, cycles: Array) -> None:
        """To each component, by its label."""
        self._cycles += cycles[self._components]

    def join(self, tied: Bool) -> None:
        """Make one component of those whose labels are marked."""
        joined = np.where(tied[self._components], np.argmax(tied), self._components)
        self._components = rank_by_size(np.bincount(joined, self._sizes), 1)[joined]
        self._level(np.zeros_like(joined))

    def finish(self, outputs: tuple[Raster, Raster], scale: float = 1.0) -> None:
        """Store `scale` x the phase, and the components."""
        if self._seed is not None:
            self._hold(self._seed)

        def store(lines: slice) -> None:
            phase, components = self.read((lines, slice(None)))
            outputs[0][lines], outputs[1][lines] = np.float32(scale) * phase, components

        map_blocks(store, split(self.shape[0], max(_TILE_SIDE**2 // self.shape[1], 1)), progress=(0.95, 1.0))

    def _basins(self, window: Slices) -> Array:
        """Numbered through all tiles."""
        starts = [sorted({tile.core[axis].start for tile in self._tiles}) for axis in (0, 1)]
        row, column = (
            np.searchsorted(starts[axis], np.arange(self.shape[axis])[window[axis]], "right") - 1 for axis in (0, 1)
        )
        return np.asarray(self._firsts.reshape(len(starts[0]), -1)[row][:, column] + self._rasters[1][window])

    def _level(self, islands: Array) -> None:
        """Bring the median of each island's largest component within half a cycle of 0."""
        every = slice(None, None, ceil(sqrt(prod(self.shape) / _CELLS_FOR_MEDIAN)))
        basins = self._basins((every, every)).ravel()
        cycles = self._rasters[0][every, every].ravel() / CYCLE_RAD + self._cycles[basins]
        components, sampled = self._components[basins], islands[basins]
        for island in np.unique(sampled[components > 0]):
            on_it = (sampled == island) & (components > 0)
            largest = on_it & (components == components[on_it].min())
            self._cycles[islands == island] -= round(float(np.median(cycles[largest])))

    def _hold(self, seed: tuple[int, int]) -> None:
        """Shift everything by the cycles that leave the seed's phase as it was."""
        phase, component = self.read((slice(seed[0], seed[0] + 1), slice(seed[1], seed[1] + 1)))
        if component.item():
            self._cycles -= round(phase.item() / CYCLE_RAD)
        else:
            journal.warn(f"The unwrapper's seed {list(seed)} has no usable phase, so it was ignored.")


def unwrap_tiles(
    solve: GuidedUnwrapper,
    inputs: tuple[Raster, Raster],
    scratch: tuple[Raster, Raster],
    *,
    left_out: LeftOut | None = None,
    tiled: bool = True,
    memory_gb: float = 2.0,
) -> UnwrappedTiles:
    """From an interferogram and its coherence. `scratch` holds the tiles' phase and basins if memory cannot."""
    shape = inputs[0].shape
    unwrapper, seed = solve.unwrapper.split_seed(shape)
    solve = replace(solve, unwrapper=unwrapper)
    cores, halo = lay_tiles(shape, _TILE_SIDE if tiled else max(shape)), max(_TILE_SIDE // 14, *solve.window)
    tile_bytes = _BYTES_PER_CELL * (cores[0][0].stop + 2 * halo) * (cores[0][1].stop + 2 * halo)
    if not tiled and tile_bytes > 1e9 * memory_gb:
        journal.note(f"Unwrapping without tiles takes about {tile_bytes / 1e9:.1f} GB, whatever memory_gb says.")
    if _SCRATCH_BYTES_PER_CELL * prod(shape) < 0.1e9 * memory_gb:
        scratch = np.empty(shape, np.float32), np.empty(shape, np.uint16)
    tiles = map_blocks(
        partial(unwrap_tile, halo=halo, solve=solve, inputs=inputs, outputs=scratch, left_out=left_out),
        cores,
        progress=(0.0, 0.85),
        max_threads=max(int(0.6e9 * memory_gb / tile_bytes), 1),
    )
    return UnwrappedTiles(tiles, scratch, solve.window, seed)
