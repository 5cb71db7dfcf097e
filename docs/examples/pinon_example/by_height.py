"""The shortest useful Correction."""

from typing import ClassVar

import numpy as np
from pydantic import Field

import pinon


class HeightCorrection(pinon.Correction):
    """Removes the part of the displacement that is proportional to height."""

    name: ClassVar[str] = "by-height"

    min_coherence: float = Field(0.3, ge=0, lt=1)
    """Pixels of this coherence or less are left out of the fit."""

    def estimate(self, pair: pinon.UnwrappedPair) -> pinon.Screen:
        seen = pair.overview
        used = (seen.components == 1) & (seen.coherence > self.min_coherence)
        if used.sum() < 100:
            raise pinon.InputError('Too few pixels are coherent enough for "by-height". Lower its "min_coherence".')
        slope, _ = np.polyfit(seen.height_m[used], seen.displacement_m[used], 1)
        return pinon.Screen(lambda pixels: slope * pixels.height_m, figures={"slope": slope})
