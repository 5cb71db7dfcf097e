"""The brightness that a DEM predicts in radar coordinates (Zebker 2010, IX)."""

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.grid import RadarGrid
from pinon.products.terrain import Terrain, View
from pinon_plugins.interferometry.coarse_grids import centres

# The law runs to infinity in layover and to zero in shadow. An image does neither, so the local incidence
# is held between about 9 and 76 degrees.
_SINE_LIMITS = (0.15, 0.97)


def simulated_log_power(terrain: Terrain, cells: RadarGrid) -> Float64:
    """Lambert's law times the ground's area in a pixel, up to a constant. NaN where there is no DEM."""
    s_m, range_m = centres(cells)
    height_m = terrain.heights(s_m, range_m).astype(np.float64)
    across_m = cells.orbit.cross_track(range_m, height_m)
    (c_by_s, c_by_r), (h_by_s, h_by_r) = (
        np.gradient(field, cells.line_spacing_m, cells.range_spacing_m) for field in (across_m, height_m)
    )
    # Within the plane of a line, range grows along the ground as the sine of the local incidence.
    sine = np.clip(1 / np.hypot(c_by_r, h_by_r), *_SINE_LIMITS)
    # Layover has no one height, and so no slope, but it is the brightest ground of all.
    sine[terrain.views(s_m, range_m) == View.LAYOVER] = _SINE_LIMITS[0]
    tilt = np.nan_to_num(np.hypot(c_by_s, h_by_s))
    return np.asarray(np.log((1 - sine**2) / (sine * np.sqrt(1 + tilt**2))))
