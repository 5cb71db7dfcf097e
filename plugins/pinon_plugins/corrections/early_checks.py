"""Refuses, from the plan alone, the corrections and reference points that are bound to fail after the heavy work."""

from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

import numpy as np

from pinon import Correction, InputError, Plan
from pinon.geometry.map_grid import METRES_PER_DEGREE
from pinon.geometry.places import Place, in_box
from pinon.geometry.region import Box
from pinon.kit import Bool, Float64, norm, to_geodetic, to_xyz

_NODES = 33
# The patch around a reference point reaches at least this far.
_PATCH_M = 100.0


class _Mask(Protocol):
    def contains(self, latitude_deg: Float64, longitude_deg: Float64, /) -> Bool: ...


def check_corrections(
    corrections: Sequence[Correction], times: Sequence[datetime], planned: Plan, region: Box | None
) -> None:
    lat, lon = _places(planned, region)
    for correction in corrections:
        correction.check_times(times)
        correction.check_ground(times, lat, lon)


def check_reference_point(place: Place, planned: Plan, region: Box | None, masks: Sequence[_Mask]) -> None:
    grid, heights_m = planned.grid, np.linspace(*planned.height_bounds_m, _NODES)
    points_m = to_xyz(np.full(_NODES, place[0]), np.full(_NODES, place[1]), heights_m)
    with np.errstate(invalid="ignore"):
        at = np.nan_to_num(grid.to_radar(points_m))
    nearest_m = grid.to_ground(at[0].clip(0, grid.lines), at[1].clip(0, grid.samples), heights_m)
    is_seen = norm(nearest_m - points_m).min() < _PATCH_M
    if not is_seen or (region is not None and not in_box(region, np.array(place[0]), np.array(place[1]))):
        lat, lon = _places(planned, region)
        raise InputError(
            f'The "reference_point" {list(place)} is outside the mapped scene, which spans latitudes {lat.min():.2f} '
            f"to {lat.max():.2f} and longitudes {lon.min():.2f} to {lon.max():.2f}. Give [latitude, longitude] of "
            "still ground there, negative in the south and the west."
        )
    north, east = np.mgrid[-1:1:9j, -1:1:9j] * _PATCH_M / METRES_PER_DEGREE
    around = place[0] + north, place[1] + east / np.cos(np.radians(place[0]))
    if masks and np.any([mask.contains(*around) for mask in masks], axis=0).all():
        raise InputError(f'The "reference_point" {list(place)} is in the job\'s "mask". Choose a place outside it.')


def _places(planned: Plan, region: Box | None) -> tuple[Float64, Float64]:
    """A lattice over the ground that the maps will show."""
    lines, samples = (np.linspace(0, size - 1, _NODES) for size in planned.grid.shape)
    lat, lon, _ = to_geodetic(planned.grid.to_ground(lines[:, None], samples, planned.middle_height_m))
    is_shown = np.ones(lat.shape, bool) if region is None else in_box(region, lat, lon)
    return (lat[is_shown], lon[is_shown]) if is_shown.any() else (lat.ravel(), lon.ravel())
