"""The built-in aligners, which coregister a pair."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from pinon import journal
from pinon.components.aligner import Aligner
from pinon.insar.pair import Pair
from pinon.products.alignment import Alignment
from pinon_plugins.align.chips import match_chips
from pinon_plugins.align.warp import FEWEST_MATCHES, fit_warp

# Lines and samples. Offsets of up to a quarter of a chip are found.
_CHIP, _WIDE_CHIP = (128, 64), (512, 256)
# Wide chips cost 16 times as much, and only their median is used, so few are taken.
_WIDE_CHIPS = 36


class GeometricAligner(Aligner):
    """Orbits and the DEM alone, with the elevation-dependent range shift of Sandwell 2008."""

    name: ClassVar[str] = "geometric"

    def align(self, pair: Pair) -> Alignment:
        return Alignment()


class AffineAligner(Aligner):
    """The 6-parameter warp from cross-correlation alone. Relief at a long baseline is beyond it."""

    name: ClassVar[str] = "affine"
    follows_elevation: ClassVar[bool] = False

    chips: int = Field(100, ge=4, le=10_000)
    """About how many chips of 128 lines by 64 samples are correlated."""

    def align(self, pair: Pair) -> Alignment:
        start = Alignment(follows_elevation=self.follows_elevation)
        fitted = self._fit(pair.aligned(start))
        if fitted is None and (wide := match_chips(pair.aligned(start), _WIDE_CHIP, _WIDE_CHIPS)):
            # A timing error can put the images further apart than a small chip reaches.
            line, sample = np.median([(match.line_offset, match.sample_offset) for match in wide], axis=0)
            moved = start.model_copy(update={"line_warp": (line, 0.0, 0.0), "sample_warp": (sample, 0.0, 0.0)})
            fitted = self._fit(pair.aligned(moved))
        if fitted is None:
            journal.warn(
                f"Cross-correlation found fewer than {FEWEST_MATCHES} places that agree, so the images are "
                "aligned by geometry alone. The scene may be water or incoherent; if it is not, look for a "
                "timing error and set time_bias_s."
            )
        return fitted or Alignment()

    def _fit(self, pair: Pair) -> Alignment | None:
        return fit_warp(match_chips(pair, _CHIP, self.chips), pair.grid.shape, self.follows_elevation)


class CombinedAligner(AffineAligner):
    """Geometry first, then the 6-parameter warp for what timing and orbit errors leave."""

    name: ClassVar[str] = "combined"
    follows_elevation: ClassVar[bool] = True
