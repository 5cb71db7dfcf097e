"""The ground that a DEM must cover, known before there is a DEM."""

from pathlib import Path

import numpy as np

import pinon
from pinon import InputError, journal
from pinon.geometry.map_grid import METRES_PER_DEGREE
from pinon.geometry.region import Box
from pinon.kit import Float64, to_geodetic
from pinon_plugins.applications.sources import is_job, pass_inputs
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_plugins.planning.terrain import EARTH_HEIGHTS_M

_MARGIN_M = 3000.0
"""For errors of timing and range, and the edges of interpolators."""
_LAYOVER_REACH_M = 25_000.0
"""How far the highest summits are displaced at ERS's steep incidence."""


def ground_needed(source: Path) -> Box:
    """All that the passes of a job, a product or a folder may have seen, at any height. A job's region narrows it."""
    outlines, refusals = [], []
    for one in pass_inputs(source):
        try:
            outlines.append(_outline(one))
        except InputError as error:
            refusals.append(str(error))
    if not outlines:
        raise InputError(" ".join(refusals) or f"{source} names no pass. Give a job, a product or a folder of them.")
    for refusal in refusals:  # The passes of a job share their ground, so the others will do.
        journal.warn(f"Left out: {refusal}")
    lat, lon = np.concatenate(outlines, axis=1)
    seen = Box.around(lat, lon, margin_m=_MARGIN_M)
    seen = seen._replace(south=max(seen.south, -90), north=min(seen.north, 90))
    region = getattr(pinon.load_job(source), "region", None) if is_job(source) else None
    return seen if region is None else _around_region(seen, region)


def _outline(source: PassInput) -> Float64:
    with journal.recording():  # The run will say what is irregular.
        radar_pass = inspect_pass(source)
    acquisition = radar_pass.acquisition
    times_s = acquisition.middle_s + acquisition.duration_s * np.linspace(-0.5, 0.5, 17)[:, None, None]
    ranges_m = np.array([acquisition.near_range_m, acquisition.far_range_m])[:, None]
    ground = radar_pass.beam_centre(times_s, ranges_m, np.array(EARTH_HEIGHTS_M))
    if not np.isfinite(ground).all():
        raise InputError(f"The ranges of {source.name} do not reach the ground. Check range_bias_m and the orbit.")
    return np.reshape(to_geodetic(ground)[:2], (2, -1))


def _around_region(seen: Box, region: Box) -> Box:
    """A run works on a rectangle along the track, whose corners jut out by up to half the region's diagonal."""
    width_deg = (region.east - region.west) * np.cos(np.radians((region.south + region.north) / 2))
    diagonal_m = METRES_PER_DEGREE * np.hypot(region.north - region.south, width_deg)
    wanted = Box.around(*region.mesh(3), margin_m=diagonal_m / 2 + _LAYOVER_REACH_M)
    shift_deg = 360 * round((seen.west + seen.east - wanted.west - wanted.east) / 720)
    south, north = max(seen.south, wanted.south), min(seen.north, wanted.north)
    west, east = max(seen.west, wanted.west + shift_deg), min(seen.east, wanted.east + shift_deg)
    if south >= north or west >= east:
        raise InputError(
            f'The "region" {region} is off the scene, which lies within {seen}. Correct it or leave it out.'
        )
    return Box.around([south, north], [west, east])
