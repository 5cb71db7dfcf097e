"""How the secondary is laid on the reference, stored as `radar/alignment.json`."""

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.model import Model

Plane = tuple[float, float, float]
"""A constant, a slope per line and a slope per sample."""


class Match(Model):
    """One cross-correlation, in single-look pixels. Offsets are secondary minus reference, after geometry."""

    line: float
    sample: float
    line_offset: float
    sample_offset: float
    correlation: float
    used: bool = True
    """False for an outlier."""


class Alignment(Model):
    """Geometry, then the 6-parameter warp of Sandwell 2006. The warp moves amplitude and never phase."""

    follows_elevation: bool = True
    """Whether the elevation-dependent shift between the passes is applied (Sandwell 2008, Appendix B)."""
    line_warp: Plane = (0.0, 0.0, 0.0)
    sample_warp: Plane = (0.0, 0.0, 0.0)
    shared_line_warp: Plane = (0.0, 0.0, 0.0)
    """Moves both images, to register them to the DEM."""
    shared_sample_warp: Plane = (0.0, 0.0, 0.0)
    matches: tuple[Match, ...] = ()

    def offsets(self, line: ArrayLike, sample: ArrayLike) -> tuple[Float64, Float64]:
        """How many lines and samples further on the secondary shows what the reference does."""
        return _evaluate(self.line_warp, line, sample), _evaluate(self.sample_warp, line, sample)

    def shared_offsets(self, line: ArrayLike, sample: ArrayLike) -> tuple[Float64, Float64]:
        """How many lines and samples further on both images show what geometry puts at a pixel."""
        return _evaluate(self.shared_line_warp, line, sample), _evaluate(self.shared_sample_warp, line, sample)


def _evaluate(plane: Plane, line: ArrayLike, sample: ArrayLike) -> Float64:
    return np.asarray(plane[0] + plane[1] * np.asarray(line) + plane[2] * np.asarray(sample))
