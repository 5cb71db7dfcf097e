"""The built-in aligners, which coregister a pair."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from pinon import journal
from pinon.components.aligner import Aligner
from pinon.insar.pair import Pair
from pinon.products.alignment import Alignment
from pinon_plugins.align.chips import match_chips
from pinon_plugins.align.search import STRIP_LINES, far_offsets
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
        for line, sample in _guesses(pair.aligned(start)):
            moved = start.model_copy(update={"line_warp": (line, 0.0, 0.0), "sample_warp": (sample, 0.0, 0.0)})
            if fitted := self._fit(pair.aligned(moved)):
                return fitted
        duration_s = min(pair.grid.lines, STRIP_LINES) / pair.reference.description.line_rate_hz
        journal.warn(
            f"Cross-correlation found fewer than {FEWEST_MATCHES} places that agree, in a search over "
            f"{duration_s:.1f} s of track, so the images are aligned by geometry alone. The scene may be water or "
            'incoherent. If it is not, a clock may be further off than that: set "time_bias_s", or leave any "region" '
            "out to search the whole frame."
        )
        return Alignment()

    def _fit(self, pair: Pair) -> Alignment | None:
        return fit_warp(match_chips(pair, _CHIP, self.chips), pair.grid.shape, self.follows_elevation)


class CombinedAligner(AffineAligner):
    """Geometry first, then the 6-parameter warp for what timing and orbit errors leave."""

    name: ClassVar[str] = "combined"
    follows_elevation: ClassVar[bool] = True


def _guesses(pair: Pair) -> Iterator[tuple[float, float]]:
    """Offsets in lines and samples to start from. A timing error can exceed a small chip's reach, or a wide one's."""
    yield 0.0, 0.0
    if wide := match_chips(pair, _WIDE_CHIP, _WIDE_CHIPS):
        line, sample = np.median([(match.line_offset, match.sample_offset) for match in wide], axis=0)
        yield line, sample
    yield from far_offsets(pair)
