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
    lat = np.arctan2(z, from_axis * (1 - _E2))
    for _ in range(2):
        reduced = np.arctan2((1 - FLATTENING) * np.sin(lat), np.cos(lat))
        lat = np.arctan2(
            z + _E2 / (1 - FLATTENING) * SEMI_MAJOR_M * np.sin(reduced) ** 3,
            from_axis - _E2 * SEMI_MAJOR_M * np.cos(reduced) ** 3,
        )
    height = from_axis * np.cos(lat) + z * np.sin(lat) - SEMI_MAJOR_M * np.sqrt(1 - _E2 * np.sin(lat) ** 2)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), height


def enu_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
    """The east, north and up unit vectors, as the rows of a 3 x 3 matrix per point."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def dot(a: ArrayLike, b: ArrayLike) -> Float64:
    """Scalar products along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", np.asarray(a), np.asarray(b)), dtype=np.float64)


def norm(vectors: ArrayLike) -> Float64:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Float64) -> Float64:
    return vectors / norm(vectors)[..., None]
