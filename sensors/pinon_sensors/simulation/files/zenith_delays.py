"""A weather model's zenith delays for one date, in the two files of GACOS."""

import numpy as np

from pinon.geometry.region import Box
from pinon_sensors.simulation.overpass import Overpass

_STEP_DEG = 3 / 3600


def zenith_delay_files(overpass: Overpass, box: Box) -> dict[str, bytes]:
    """Float32 metres with the north row first, and a header whose first place is that pixel's centre."""
    ground, time = overpass.ground, overpass.settings.time
    lat = np.arange(box.north, box.south - _STEP_DEG, -_STEP_DEG)
    lon = np.arange(box.west, box.east + _STEP_DEG, _STEP_DEG)
    places = ground.place_m(lat[:, None], lon)
    delay_m = overpass.troposphere.modelled_total_m(places, ground.dem_height_m(places))
    header = {
        "WIDTH": len(lon),
        "FILE_LENGTH": len(lat),
        "X_FIRST": f"{lon[0]:.9f}",
        "Y_FIRST": f"{lat[0]:.9f}",
        "X_STEP": f"{_STEP_DEG:.12f}",
        "Y_STEP": f"{-_STEP_DEG:.12f}",
        "TIME_OF_DAY": f"{time.hour + time.minute / 60:.3f} UTC",
    }
    text = "".join(f"{key:14}{value}\n" for key, value in header.items())
    return {f"{time:%Y%m%d}.ztd": delay_m.astype("<f4").tobytes(), f"{time:%Y%m%d}.ztd.rsc": text.encode()}
