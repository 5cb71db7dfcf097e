"""What a run decided before its heavy work."""

from pinon.geometry.grid import RadarGrid
from pinon.model import Model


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
