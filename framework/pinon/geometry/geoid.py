"""The EGM96 geoid (NGA and NASA, public domain). docs/dems.md says how the shipped grid was made."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float32, Float64
from pinon.signal.bicubic import bicubic_at

_STEP_DEG = 0.25
_MARGIN = 2


@cache
def _undulations_m() -> Float32:
    """From the south pole and 180 degrees west, with a margin for the interpolator."""
    with files(__package__).joinpath("egm96.npz").open("rb") as file, np.load(file) as stored:
        centimetres = stored["eastward_steps_cm"].cumsum(axis=1)
    wrapped = np.pad(centimetres, ((0, 0), (_MARGIN, _MARGIN + 1)), mode="wrap")
    return np.asarray(
        (np.pad(wrapped, ((_MARGIN, _MARGIN), (0, 0)), mode="edge") / 100).astype(np.float32), dtype=np.float32
    )


def geoid_height_m(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
    """How far sea level lies above the WGS84 ellipsoid. Add it to a height above sea level."""
    row = (np.clip(lat_deg, -90, 90) + 90) / _STEP_DEG
    column = (np.asarray(lon_deg) + 180) % 360 / _STEP_DEG
    return bicubic_at(_undulations_m(), row + _MARGIN, column + _MARGIN)
