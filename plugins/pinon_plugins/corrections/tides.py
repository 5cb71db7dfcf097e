"""Removes the solid Earth tide: the degree-2 terms of the IERS Conventions, with the correction for the K1 wave."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Self

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from pinon import Cells, DateCorrection, RadarPass

_EARTH_RADIUS_M = 6_378_136.6
_ECCENTRICITY_SQUARED = 0.00669438
_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847
_MOON_PER_EARTH_MASS, _SUN_PER_EARTH_MASS = 0.0123000371, 332_946.0482
# The core resonates near one cycle a day, so the Earth yields less to the K1 wave than the Love number says.
_K1_HEIGHT_M = -0.0253
# It has been 58 to 69 s since 1991. An error of 10 s in the Moon's place moves the ground by under 0.02 mm.
_TT_MINUS_UTC_S = 65.0
_JULIAN_DATE_OF_1970 = 2_440_587.5


class TidesCorrection(DateCorrection):
    """Removes the solid Earth tide. The loading by ocean tides stays."""

    name: ClassVar[str] = "tides"

    def date_screen(self, radar_pass: RadarPass, overview: Cells) -> Callable[[Cells], ArrayLike]:
        tide = Tide.at(radar_pass.time)
        return lambda cells: np.sum(tide.enu_m(cells.latitude_deg, cells.longitude_deg) * cells.look_enu, axis=0)


@dataclass(frozen=True)
class Tide:
    """The tide of one moment."""

    moon_m: NDArray[np.float64]
    """Earth-fixed, as is the Sun's place."""
    sun_m: NDArray[np.float64]
    sidereal_rad: float
    """At Greenwich."""

    @classmethod
    def at(cls, time: datetime) -> Self:
        """`time` has a time zone."""
        universal = _JULIAN_DATE_OF_1970, time.timestamp() / erfa.DAYSEC
        terrestrial = _JULIAN_DATE_OF_1970, (time.timestamp() + _TT_MINUS_UTC_S) / erfa.DAYSEC
        to_earth_fixed_m = erfa.DAU * erfa.c2t06a(*terrestrial, *universal, 0.0, 0.0)
        moon_au, earth_from_sun_au = erfa.moon98(*terrestrial)["p"], erfa.epv00(*terrestrial)[0]["p"]
        sidereal_rad = erfa.gmst06(*universal, *terrestrial)
        return cls(to_earth_fixed_m @ moon_au, to_earth_fixed_m @ -earth_from_sun_au, sidereal_rad)

    def enu_m(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> NDArray[np.float64]:
        """How far it moves the ground east, north and up, along a first axis."""
        geocentric_rad = np.arctan((1 - _ECCENTRICITY_SQUARED) * np.tan(np.radians(latitude_deg)))
        sin_lat, cos_lat, lon_rad = np.sin(geocentric_rad), np.cos(geocentric_rad), np.radians(longitude_deg)
        sin_lon, cos_lon = np.sin(lon_rad), np.cos(lon_rad)
        moved_m = np.zeros((3, *np.shape(sin_lat)))
        for body_m, mass in (self.moon_m, _MOON_PER_EARTH_MASS), (self.sun_m, _SUN_PER_EARTH_MASS):
            distance_m = np.linalg.norm(body_m)
            x, y, z = body_m / distance_m
            outward = x * cos_lon + y * sin_lon
            east, north, up = (
                y * cos_lon - x * sin_lon,
                z * cos_lat - outward * sin_lat,
                z * sin_lat + outward * cos_lat,
            )
            shape = [3 * _SHIDA_L2 * up * east, 3 * _SHIDA_L2 * up * north, _LOVE_H2 * (1.5 * up**2 - 0.5)]
            moved_m += mass * _EARTH_RADIUS_M**4 / distance_m**3 * np.array(shape)
        moved_m[2] += _K1_HEIGHT_M * sin_lat * cos_lat * np.sin(self.sidereal_rad + lon_rad)
        return moved_m
