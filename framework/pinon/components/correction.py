"""The Correction kind."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64, Raster
from pinon.components.base import Component
from pinon.geometry.area import Area
from pinon.insar.cells import Cells
from pinon.insar.unwrapped_pair import Pixels, UnwrappedPair
from pinon.products.layers import Layers
from pinon.products.radar_pass import RadarPass


@dataclass(frozen=True)
class Screen:
    """The part of a pair's displacement that a correction puts down to something other than the ground's motion."""

    displacement_m: Callable[[Pixels], ArrayLike]
    """Its value at any pixels, positive toward the satellite. It is subtracted, and mapped as `NAME.tif`.

    Several threads may call it at once, each with a block of the scene. A pixel has the same value in any block.
    """
    sigma_m: Callable[[Pixels], ArrayLike] | None = None
    """Its standard error, if that is known. It is mapped as `NAME_sigma.tif`."""
    figures: Mapping[str, Any] = field(default_factory=dict)
    """For the run's summary."""
    layers: Layers | None = None
    """Rasters of the correction's own, on any grid. `RunFolder.layers(NAME)` opens them again."""
    write_analysis: Callable[[Path], None] | None = None
    """Adds a section of its own to the report: it writes this path with the suffixes `.json` and `.png`."""
    excluded: Area | None = None
    """Ground that is known to have moved. The scatter before and after is measured outside it."""


class Correction(Component):
    """Estimates an error in a pair's unwrapped displacement. Its name is also that of its stage and its map."""

    kind: ClassVar[str] = "correction"
    reads_images: ClassVar[bool] = False
    """Whether it calls `pair.open_images`, and so depends on the SLCs."""
    is_by_date: ClassVar[bool] = False
    """Whether it is a `DateCorrection`, whose screens are worked out once for each date."""

    def check_times(self, times: Sequence[datetime]) -> None:
        """Raise InputError if it lacks an input for one of these passes. It is asked before any is focused."""

    def check_ground(self, times: Sequence[datetime], latitude_deg: Float64, longitude_deg: Float64) -> None:
        """Raise InputError if it cannot serve the scene that these places span. It is asked after `check_times`."""

    @abstractmethod
    def estimate(self, pair: UnwrappedPair) -> Screen:
        """What to subtract. It changes sign if the two passes are swapped. Or raises InputError.

        Each component of the displacement has an arbitrary constant, so only differences within one may be fitted.
        """


class DateCorrection(Correction):
    """An error that is known for each date without the data, such as the tide. A pair has the difference of two."""

    is_by_date: ClassVar[bool] = True

    @abstractmethod
    def date_screen(self, radar_pass: RadarPass, overview: Cells) -> Callable[[Cells], ArrayLike]:
        """How far toward the satellite it seems to move the ground on this pass, in metres, from any fixed level.

        `overview` spans the scene. Several threads may call the result at once, each with a block.
        """

    def screens_of(self, pair: UnwrappedPair) -> list[Callable[[Cells], ArrayLike]]:
        """Those of the reference and the secondary."""
        stored = [partial(_window_of, layers[self.name]) for layers in pair.date_screens]
        return [*stored] or [self.date_screen(each, pair.overview) for each in (pair.reference, pair.secondary)]

    def estimate(self, pair: UnwrappedPair) -> Screen:
        before, after = self.screens_of(pair)
        return Screen(lambda pixels: np.subtract(after(pixels), before(pixels)))


def _window_of(raster: Raster, cells: Cells) -> ArrayLike:
    return np.asarray(raster[cells.window])
