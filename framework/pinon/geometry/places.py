"""Places on the ground, as users give them."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from pinon.arrays import Bool, Float64
from pinon.errors import InputError
from pinon.geometry.ellipsoid import enu_axes, to_xyz
from pinon.geometry.map_grid import MapGrid
from pinon.geometry.region import Box, Region
from pinon.io.tables import Row

Place = tuple[float, float]
"""Latitude and longitude in degrees."""

NAME_HEADINGS = ["station", "site", "id", "point", "reflector", "station name", "corner reflector id"]
PLACE_COLUMNS = {
    column: [f"{word} {unit} {way}" for word in words for unit in ("", "deg", "degrees") for way in ("", positive)]
    for column, words, positive in [("lat", ["lat", "latitude"], "N"), ("lon", ["lon", "long", "longitude"], "E")]
}


def check_place(place: Place, what: str) -> Place:
    if not (abs(place[0]) <= 90 and abs(place[1]) <= 360):
        raise InputError(f"{what} {place[0]:g}, {place[1]:g} is not on Earth. Give latitude, then longitude.")
    return place


def named_place(row: Row) -> tuple[str, Place]:
    name = row.text("name") if "name" in row else f"line {row.line}"
    return name, check_place((row.number("lat"), row.number("lon")), f"{row.path}, line {row.line}:")


def check_box(box: tuple[float, float, float, float] | None) -> Box | None:
    try:
        return None if box is None else TypeAdapter(Region).validate_python(box)
    except ValidationError:
        raise InputError(f"{list(box or ())} is not a box. Give south, north, west and east.") from None


def in_box(box: Box, lat_deg: Float64, lon_deg: Float64) -> Bool:
    return (box.south <= lat_deg) & (lat_deg <= box.north) & ((lon_deg - box.west) % 360 <= box.east - box.west)


def on_lattice(grid: MapGrid, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Bool:
    row, column = grid.pixel_at(lat_deg, lon_deg)
    return (row >= -0.5) & (row < grid.shape[0] - 0.5) & (column >= -0.5) & (column < grid.shape[1] - 0.5)


def east_north_m(origin: Place, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
    """Offsets in the plane that touches the Earth at the origin, along the last axis."""
    return (to_xyz(lat_deg, lon_deg, 0.0) - to_xyz(*origin, 0.0)) @ enu_axes(*origin)[:2].T


def pixel_size_m(grid: MapGrid) -> Float64:
    """From row to row and from column to column, in the middle."""
    lat, lon = grid.lat_lon(grid.shape[0] / 2 + np.array([0, 1, 0]), grid.shape[1] / 2 + np.array([0, 0, 1]))
    return np.asarray(np.hypot(*east_north_m((lat[0], lon[0]), lat[1:], lon[1:]).T))
