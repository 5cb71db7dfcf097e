"""How a secondary is laid on its reference, or a date on the stack's grid. Stored as `radar/alignment.json`."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.model import Model
from pinon.signal.node_table import table_at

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


class Waves(Model):
    """Shifts along the track that a plane leaves, in lines. They are linear between the nodes."""

    lines: tuple[float, ...]
    samples: tuple[float, ...]
    shifts: tuple[tuple[float, ...], ...]
    """A row for each line, and in it a value for each sample."""

    @classmethod
    def of(cls, lines: ArrayLike, samples: ArrayLike, shifts: ArrayLike) -> Self:
        return cls(
            lines=np.ravel(lines).tolist(),
            samples=np.ravel(samples).tolist(),
            shifts=np.asarray(shifts).round(3).tolist(),
        )

    @classmethod
    def between(cls, first: Self | None, second: Self | None) -> Self | None:
        """The second's less the first's."""
        if (either := second or first) is None:
            return None
        return cls.of(*either.nodes, _waves_at(second, *either.nodes) - _waves_at(first, *either.nodes))

    @property
    def nodes(self) -> tuple[Float64, Float64]:
        """A column of lines, and a row of samples."""
        return np.array(self.lines)[:, None], np.array(self.samples)


class Alignment(Model):
    """Geometry, then the 6-parameter warp of Sandwell 2006. The warp moves amplitude and not phase.

    Only a Doppler centroid's variation moves with it, as the sweep of a TOPS burst does.
    """

    follows_elevation: bool = True
    """Whether the elevation-dependent shift between the passes is applied (Sandwell 2008, Appendix B)."""
    line_warp: Plane = (0.0, 0.0, 0.0)
    sample_warp: Plane = (0.0, 0.0, 0.0)
    shared_line_warp: Plane = (0.0, 0.0, 0.0)
    """Moves both images, to register them to the DEM."""
    shared_sample_warp: Plane = (0.0, 0.0, 0.0)
    matches: tuple[Match, ...] = ()
    line_waves: Waves | None = None
    """Added to `line_warp`, where a disturbed ionosphere or large motion shifts the image unevenly."""
    shared_line_waves: Waves | None = None
    """Added to `shared_line_warp`: the reference's own, in a stack."""

    @classmethod
    def of_terms(cls, terms: ArrayLike, shared_terms: ArrayLike = (0.0,) * 6) -> Self:
        """The inverse of `terms` and `shared_terms`."""
        planes = map(tuple, (np.reshape([terms, shared_terms], (4, 3)) + 0.0).tolist())
        names = "line_warp", "sample_warp", "shared_line_warp", "shared_sample_warp"
        return cls.model_validate(dict(zip(names, planes, strict=True)))

    @property
    def terms(self) -> Float64:
        """The six parameters of the warp. Warps are small, so they add as these do."""
        return np.array(self.line_warp + self.sample_warp)

    @property
    def shared_terms(self) -> Float64:
        return np.array(self.shared_line_warp + self.shared_sample_warp)

    @property
    def planes(self) -> Self:
        """The warp without its waves: what errors of timing and orbit explain."""
        return self.of_terms(self.terms, self.shared_terms)

    @property
    def is_measured(self) -> bool:
        """Whether it holds anything but geometry."""
        return bool(self.matches or self.terms.any())

    def offsets(self, line: ArrayLike, sample: ArrayLike) -> tuple[Float64, Float64]:
        """How many lines and samples further on the secondary shows what the reference does."""
        down = _evaluate(self.line_warp, line, sample) + _waves_at(self.line_waves, line, sample)
        return down, _evaluate(self.sample_warp, line, sample)

    def shared_offsets(self, line: ArrayLike, sample: ArrayLike) -> tuple[Float64, Float64]:
        """How many lines and samples further on both images show what geometry puts at a pixel."""
        down = _evaluate(self.shared_line_warp, line, sample) + _waves_at(self.shared_line_waves, line, sample)
        return down, _evaluate(self.shared_sample_warp, line, sample)


def _waves_at(waves: Waves | None, line: ArrayLike, sample: ArrayLike) -> Float64:
    return table_at(waves.shifts, waves.lines, waves.samples, line, sample) if waves else np.zeros(())


def _evaluate(plane: Plane, line: ArrayLike, sample: ArrayLike) -> Float64:
    return np.asarray(plane[0] + plane[1] * np.asarray(line) + plane[2] * np.asarray(sample))
