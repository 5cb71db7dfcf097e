"""WGS84: geodetic coordinates to Earth-fixed ones and back. Vectors lie along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64

SEMI_MAJOR_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
EARTH_ROTATION_RAD_S = 7.2921159e-5
GM_M3_S2 = 3.986004418e14
"""The gravitational constant times the Earth's mass."""
_E2 = FLATTENING * (2 - FLATTENING)


def to_xyz(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Float64:
    """Earth-fixed position in metres."""
    lat, lon, height = np.radians(lat_deg, dtype=float), np.radians(lon_deg, dtype=float), np.asarray(height_m, float)
    prime_vertical = SEMI_MAJOR_M / np.sqrt(1 - _E2 * np.sin(lat) ** 2)
    from_axis = (prime_vertical + height) * np.cos(lat)
    z = (prime_vertical * (1 - _E2) + height) * np.sin(lat)
    return np.stack(np.broadcast_arrays(from_axis * np.cos(lon), from_axis * np.sin(lon), z), axis=-1)


def to_geodetic(xyz_m: ArrayLike) -> tuple[Float64, Float64, Float64]:
    """Latitude and longitude in degrees and height in metres, by two rounds of Bowring's formula."""
    x, y, z = np.moveaxis(np.asarray(xyz_m, dtype=np.float64), -1, 0)
    from_axis = np.hypot(x, y)
    rise, run = z, from_axis * (1 - _E2)  # Their ratio is the tangent of the latitude.
    for _ in range(2):
        sine, cosine = _sine_and_cosine((1 - FLATTENING) * rise, run)  # Of the reduced latitude.
        rise = z + _E2 / (1 - FLATTENING) * SEMI_MAJOR_M * sine * sine * sine
        run = from_axis - _E2 * SEMI_MAJOR_M * cosine * cosine * cosine
    sine, cosine = _sine_and_cosine(rise, run)
    height = from_axis * cosine + z * sine - SEMI_MAJOR_M * np.sqrt(1 - _E2 * sine**2)
    return np.degrees(np.arctan2(rise, run)), np.degrees(np.arctan2(y, x)), height


def _sine_and_cosine(rise: Float64, run: Float64) -> tuple[Float64, Float64]:
    length = np.maximum(np.hypot(rise, run), 1e-300)
    return rise / length, run / length


def enu_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
    """The east, north and up unit vectors, as the rows of a 3 x 3 matrix per point."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    east = -sin_lon, cos_lon, np.zeros_like(lon)
    north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return np.moveaxis(np.array([east, north, up]), (0, 1), (-2, -1))


def dot(a: ArrayLike, b: ArrayLike) -> Float64:
    """Scalar products along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", np.asarray(a), np.asarray(b)), dtype=np.float64)


def norm(vectors: ArrayLike) -> Float64:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Float64) -> Float64:
    return vectors / norm(vectors)[..., None]
