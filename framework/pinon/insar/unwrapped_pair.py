"""An unwrapped pair as a correction is given it: the displacement, with the place and geometry of each pixel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np

from pinon.arrays import Array, Float32
from pinon.geometry.grid import RadarGrid
from pinon.geometry.region import Box
from pinon.insar.cells import Cells, Ground
from pinon.insar.pair import Pair
from pinon.products.layers import Layers, load_layers
from pinon.products.radar_pass import RadarPass
from pinon.products.run_folder import RunFolder
from pinon.products.terrain import Terrain


@dataclass(frozen=True)
class UnwrappedPair:
    """A pair may not fit in memory, so fit to its `overview`, or read windows with `pixels`."""

    reference: RadarPass
    secondary: RadarPass
    displacement: Layers
    """`los_displacement` and `components`, after any earlier corrections."""
    interferogram: Layers
    terrain: Terrain
    open_images: Callable[[], Pair]
    """Gives the two SLCs, coregistered. Only a correction whose `reads_images` is true may call it."""
    region: Box | None = None
    """The job's. The images reach beyond it, but the maps do not."""
    stored_cells: Layers | None = None
    """The cells' places and look vectors, if the run has stored them."""
    date_screens: Sequence[Layers] = ()
    """For a `DateCorrection`: the screens of the reference and the secondary, if the run has stored them."""

    @classmethod
    def of(cls, run: RunFolder) -> Self:
        """A finished pair, before any of its corrections."""

        def open_images() -> Pair:
            reference, secondary = map(run.slc, run.passes)
            return Pair(reference, secondary, run.terrain).aligned(run.alignment)

        unwrapped, region = load_layers(run.file(run.scope.unwrapped)), run.job.get("region")
        return cls(*run.pair, unwrapped, run.interferogram, run.terrain, open_images, Box(*region) if region else None)

    @property
    def grid(self) -> RadarGrid:
        """Multilooked."""
        return self.displacement.grid

    @property
    def times(self) -> tuple[datetime, datetime]:
        """Of the reference and the secondary, in UTC."""
        return self.reference.time, self.secondary.time

    @property
    def wavelength_m(self) -> float:
        return self.reference.cut_to(self.grid.band).acquisition.radar.wavelength_m

    @cached_property
    def ground(self) -> Ground:
        return Ground(self.grid, self.terrain, self.reference, self.region, self.stored_cells)

    def pixels(self, lines: slice = slice(None), samples: slice = slice(None)) -> "Pixels":
        """A window, or with a step in its slices, every few pixels of one."""
        return Pixels(self, lines, samples)

    @cached_property
    def overview(self) -> "Pixels":
        """Every pixel of a small scene, and about a million evenly spaced ones of a large scene."""
        return self.pixels(*self.ground.overview_window)


class Pixels(Cells):
    """Cells, with what a pair measured in them."""

    def __init__(self, pair: UnwrappedPair, lines: slice, samples: slice) -> None:
        super().__init__(pair.ground, lines, samples)
        self._pair = pair

    @cached_property
    def displacement_m(self) -> Float32:
        """Positive toward the satellite, and NaN where it is unknown."""
        return np.array(self._pair.displacement["los_displacement"][self.window])

    @cached_property
    def components(self) -> Array:
        """0 where there is no displacement, and 1 in the largest component. Each has a constant of its own."""
        return np.array(self._pair.displacement["components"][self.window])

    @cached_property
    def coherence(self) -> Float32:
        return np.asarray(self._pair.interferogram["coherence"][self.window])


def about_component_means(values: Array, components: Array) -> Array:
    """The values less the mean of their own component, whose constant is arbitrary. NaN outside the components."""
    labels = np.where(np.isfinite(values), components, 0)
    means = np.bincount(labels.ravel(), np.nan_to_num(values).ravel()) / np.maximum(np.bincount(labels.ravel()), 1)
    return np.where(labels > 0, values - means[labels], np.nan)
