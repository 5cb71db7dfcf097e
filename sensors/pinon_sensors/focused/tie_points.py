"""Checks the geometry that was read from a product against the ground positions that the product lists."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pinon import ImageAcquisition, InputError, Trajectory, journal
from pinon.kit import norm, to_xyz

MOST_MISS_M = 25.0
"""A processor may or may not allow for the pulse's flight time in its tie points, which is 20 m along the track."""

_LEAST_SPACING_S = 20.0
_NAME = "Product against its tie points"


@dataclass(frozen=True)
class TiePoints:
    """Ground positions of pixels. The arrays broadcast together, and lines and samples count from 0."""

    lines: ArrayLike
    samples: ArrayLike
    latitude_deg: ArrayLike
    longitude_deg: ArrayLike
    height_m: ArrayLike = 0.0
    """Above the ellipsoid."""
    late_s: float = 0.0
    """How much later than the lines' geometric times the processor took them to be when it placed the points."""


def miss_m(image: ImageAcquisition, ties: TiePoints) -> float | None:
    """How far the product's orbit and grid put its tie points from their listed places. None if it cannot be told."""
    columns = np.broadcast_arrays(ties.lines, ties.samples, ties.latitude_deg, ties.longitude_deg, ties.height_m)
    table = np.stack([column.ravel() for column in columns], axis=-1).astype(np.float64)
    # Positions that were never filled in are zero, or far out of range.
    listed = (np.abs(table) <= [1e7, 1e6, 90, 360, 2e4]).all(axis=1) & (table[:, 2:4] != 0).any(axis=1)
    if (track := image.header_trajectory) is None or not listed.any():
        return None
    line, sample, latitude_deg, longitude_deg, height_m = table[listed].T
    radar = image.radar
    time_s, range_m = image.first_pulse_s + line / image.prf_hz, image.near_range_m + sample * radar.range_spacing_m
    rate_m_s = -radar.wavelength_m * image.doppler.at(time_s, range_m) / 2 if image.geometry == "skewed" else 0.0
    try:
        with np.errstate(all="ignore"):
            found_m = _thinned(track).to_ground(time_s + ties.late_s, range_m, height_m, radar.look_side, rate_m_s)
    except (InputError, np.linalg.LinAlgError):  # The vectors cannot serve, which the choice of orbit reports.
        return None
    misses_m = np.nan_to_num(norm(found_m - to_xyz(latitude_deg, longitude_deg, height_m)), nan=np.inf)
    # A wrong header moves a whole edge of the points at least. A damaged point moves only itself.
    return float(np.quantile(misses_m, 0.9, method="higher"))


def _thinned(track: Trajectory) -> Trajectory:
    """Between close vectors, the rounding of their positions would turn the velocity, and so move the ground."""
    count = int(np.clip(np.ptp(track.times_s) / _LEAST_SPACING_S + 1, 2, len(track.times_s)))
    kept = np.linspace(0, len(track.times_s) - 1, count).round().astype(int)
    columns = track.times_s, track.positions_m, track.velocities_m_s
    return Trajectory.from_arrays(*(np.array(column)[kept] for column in columns))


def check_tie_points(image: ImageAcquisition, ties: TiePoints | None) -> None:
    name, miss = image.scene_ids[0], miss_m(image, ties) if ties else None
    if miss is None:
        finding = f"{name} lists no tie points, or no orbit to check them with."
        journal.check(_NAME, "not measurable", finding)
    elif miss <= MOST_MISS_M:
        finding = f"The orbit, times and ranges of {name} give its own tie points to {miss:.2f} m."
        journal.check(_NAME, "passed", finding, figure=miss, limit=MOST_MISS_M, unit="m")
    else:
        outcome = f"miss its own tie points by {miss:.0f} m" if np.isfinite(miss) else "do not reach the ground"
        finding = (
            f"The orbit, times and ranges of {name} {outcome}, so the maps may be misplaced. Its headers are damaged, "
            "or its processor has other conventions than those known here. Download it again, and check the maps "
            "against the DEM."
        )
        journal.check(_NAME, "failed", finding, figure=miss, limit=MOST_MISS_M, unit="m")
