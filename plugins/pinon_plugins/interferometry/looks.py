"""How many looks a job takes when it multilooks."""

from pydantic import PositiveInt

from pinon.geometry.grid import Looks, RadarGrid
from pinon.model import Model

# About the finest spacing that the 100 m filter leaves worth having (Sandwell 2008, II-B).
_CELL_M = 22.0
# A pixel that is coarse in range must not make the cell much coarser than that in azimuth too.
_LONGEST_CELL_M = 1.2 * _CELL_M
# A count of samples is rounded up from 0.4, not 0.5, so that a near tie gets the extra look.
_ROUND_UP = 0.6


class WantedLooks(Model):
    """How many single-look pixels are averaged into a cell. One that is left out makes the cells nearly square."""

    range: PositiveInt | None = None
    """Samples."""
    azimuth: PositiveInt | None = None
    """Lines."""

    def on(self, grid: RadarGrid) -> Looks:
        """The looks on this grid, with those that the job left out filled in."""
        line_m, sample_m = grid.ground_spacing_m
        if self.range:
            samples, length_m = self.range, self.range * sample_m
        else:
            width_m = self.azimuth * line_m if self.azimuth else _CELL_M
            samples = max(int(width_m / sample_m + _ROUND_UP), 1)
            length_m = min(samples * sample_m, _LONGEST_CELL_M)
        return Looks(range=samples, azimuth=self.azimuth or max(round(length_m / line_m), 1))
