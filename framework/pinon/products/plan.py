"""What a run decided before its heavy work."""

from pinon.geometry.grid import RadarGrid
from pinon.model import Model
from pinon.products.bursts import BurstPlace

# Planning samples the DEM every 500 m, so a summit may lie 350 m from the nearest sample.
# This margin holds it on slopes of up to about 50 degrees.
_HEIGHT_MARGIN_M = 400.0


class Plan(Model):
    """The common grid of a pair or stack, stored as `plan.json`."""

    grid: RadarGrid
    """Single-look."""
    lowest_m: float
    """The lowest ellipsoidal height of the terrain."""
    highest_m: float
    """The highest."""
    doppler_centroid_hz: float
    """The passes' common centroid, as seen from the reference orbit."""
    bursts: tuple[BurstPlace, ...] = ()
    """Of TOPS images: which burst fills which part of the grid."""

    @property
    def middle_height_m(self) -> float:
        return (self.lowest_m + self.highest_m) / 2

    @property
    def height_bounds_m(self) -> tuple[float, float]:
        """Heights between which all the terrain lies, even the peaks and valleys that planning's samples missed."""
        return self.lowest_m - _HEIGHT_MARGIN_M, self.highest_m + _HEIGHT_MARGIN_M
