"""The long wavelengths of a pair's displacement, where orbits, ionosphere and weather often outweigh all else."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from pinon.arrays import Float32
from pinon.products.layers import Layers, open_layers
from pinon.signal.blocks import split
from pinon.signal.fields import between_nodes
from pinon.signal.gaussian import gaussian_taps, smooth

# Half gain at a wavelength of 13 km. A DEM's errors are mostly shorter, and those of orbits and weather longer.
_SIGMA_M = 2500.0
_TILE_M = 500.0  # a fifth of that, so the Gaussian is well sampled
_LARGEST_COMPONENTS = 8  # each costs a grid of tiles, and later ones are small
_BLOCK_TILES = 16


@dataclass(frozen=True)
class Trend:
    """Each component has its own, since it may be whole cycles off against the others."""

    tile: tuple[int, int]
    """In lines and samples."""
    by_component: Mapping[int, Float32]
    """At the centres of the tiles."""
    levels: Mapping[int, float]
    """Each component's mean."""
    undulation_m: Float32
    """The largest component's trend less its mean, and NaN on the tiles that it does not reach."""

    @classmethod
    def of(cls, unwrapped: Path) -> Self:
        with open_layers(unwrapped) as layers:
            grid = layers.grid
            down, across = (max(round(_TILE_M / cell_m), 1) for cell_m in grid.ground_spacing_m)
            shape = -(-grid.lines // down), -(-grid.samples // across), _LARGEST_COMPONENTS + 1
            sums, counts = np.zeros((2, np.prod(shape)))
            for rows in split(grid.lines, _BLOCK_TILES * down):
                values, labels = layers["los_displacement"][rows], layers["components"][rows]
                line, sample = np.nonzero(np.isfinite(values) & (labels <= _LARGEST_COMPONENTS))
                bins = np.ravel_multi_index(
                    ((line + rows.start) // down, sample // across, labels[line, sample]), shape
                )
                np.add.at(sums, bins, values[line, sample].astype(np.float64))
                np.add.at(counts, bins, 1.0)
        sigma = _SIGMA_M / (np.array(grid.ground_spacing_m) * (down, across))
        sums, counts = sums.reshape(shape), counts.reshape(shape)
        taps = [*map(gaussian_taps, sigma), np.ones(1)]  # not from one component to the next
        totals, weights = smooth(sums, taps), smooth(counts, taps)
        means = (totals / np.maximum(weights, 1e-30)).astype(np.float32)
        present = [label for label in range(1, shape[2]) if counts[..., label].any()]
        levels = {label: float(sums[..., label].sum() / counts[..., label].sum()) for label in present}
        undulation_m = np.where(counts[..., 1] > 0, means[..., 1] - levels.get(1, 0.0), np.float32(np.nan))
        return cls((down, across), {label: means[..., label].copy() for label in present}, levels, undulation_m)

    def levelled(self) -> Self:
        """One that takes out only the means."""
        return replace(
            self, by_component={label: np.full_like(self.undulation_m, m) for label, m in self.levels.items()}
        )

    def residual(self, layers: Layers, rows: slice) -> Float32:
        """The displacement less the trend. NaN outside the largest components."""
        values, labels = layers["los_displacement"][rows], layers["components"][rows]
        indices = np.arange(rows.start, rows.stop), np.arange(layers.grid.samples)
        at = [(index + 0.5) / size - 0.5 for index, size in zip(indices, self.tile, strict=True)]
        residual = np.full(values.shape, np.nan, np.float32)
        for label, means in self.by_component.items():
            if (inside := labels == label).any():
                np.subtract(values, between_nodes(means, *at), out=residual, where=inside)
        return residual
