"""The steps that inspect the passes, and choose their reference orbit and common grid (Zebker 2010, VIII)."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import shapely

from pinon import InputError, Plan, RadarGrid, RadarPass, journal, load_model
from pinon.geometry.dem import Dem, DemInput, open_dem
from pinon.geometry.grid import SharedBand
from pinon.geometry.region import Box
from pinon.geometry.sch import ReferenceOrbit
from pinon.insar.baselines import time_lag_s
from pinon.io.buffer import spare_pages
from pinon.io.product import is_packed
from pinon.io.spool import current_spools
from pinon.kit import SPEED_OF_LIGHT_M_S, between_nodes, to_xyz
from pinon.products.store import save_model
from pinon_plugins.inputs.compatibility import check_interfering, check_same_track, label
from pinon_plugins.inputs.passes import PassInput, inspect_pass
from pinon_plugins.planning.bands import band_to_cut, range_spacing_m, tell_of_cut
from pinon_plugins.planning.bursts import burst_places
from pinon_plugins.planning.coverage import Coverage, overlap, whole
from pinon_plugins.planning.terrain import EARTH_HEIGHTS_M, Survey, box_under, survey

# Room for the filters' edges around a region.
_REGION_MARGIN_M = 300.0
# A circle is fitted to at least this much orbit, about one PALSAR aperture, so that a short cut still fixes it.
_SHORTEST_ARC_S = 4.0
# The DEM is sampled this far apart, which is quick. `Plan.height_bounds_m` allows for what that misses.
_SURVEY_STEP_M = 500.0
# Above this share, what the DEM lacks is a few samples at the scene's edge, and not worth a warning.
_FULL_COVER_SHARE = 0.995

_NEEDED_SOON = "h5py", "rasterio", "scipy.fft", "scipy.ndimage", "matplotlib.figure", "matplotlib.backends.backend_agg"


def make_plan(
    passes: Sequence[RadarPass],
    dem: DemInput | None,
    region: Box | None,
    doppler_band: float,
    seen_by: Sequence[RadarPass] | None = None,
    band: SharedBand | None = None,
) -> Plan:
    """A grid over what every pass in `seen_by` (by default, all) has seen. The first pass sets its lines."""
    seen_by = seen_by or passes
    grid = _common_grid(passes, seen_by, 0.0, doppler_band, band)
    grid = _cut_to_region(grid, region, EARTH_HEIGHTS_M)
    if dem is None:
        raise InputError(
            f'The job has no "dem". Give one that covers {box_under(grid, (0.0, 4000.0))}, which '
            "`pinon dem JOB --output dem.tif` fetches. Or ignore the relief "
            'with "dem": {"flat_height_m": 0}, which leaves topography in the phase and misplaces high ground.'
        )
    source = open_dem(dem)
    terrain = _survey(grid, dem, source)
    # The sphere goes through the terrain, so that the geometric offsets between passes are as small as they can be.
    grid = _common_grid(passes, seen_by, terrain.median_m, doppler_band, band)
    grid = _cut_to_region(grid, region, (terrain.lowest_m - 100, terrain.highest_m + 100))
    if region is None and terrain.covered_share == 1:  # The sphere has moved, but the ground is the same.
        terrain = replace(terrain, window=whole(grid))
    else:
        terrain = _survey(grid, dem, source)
    if terrain.covered_share < _FULL_COVER_SHARE:
        journal.warn(
            f"The DEM covers {terrain.covered_share:.0%} of the scene, and only that part is mapped. "
            f"All of it needs {box_under(grid, (terrain.lowest_m, terrain.highest_m))}."
        )
    centroids = [Coverage.of(each.cut_to(band), grid.orbit, doppler_band).centroid_on(grid) for each in passes]
    grid = grid.window(*terrain.window)
    return Plan(
        grid=grid,
        bursts=burst_places(seen_by, grid, region),
        lowest_m=terrain.lowest_m,
        highest_m=terrain.highest_m,
        doppler_centroid_hz=float(np.median(centroids)),
    )


def reference_orbit(passes: Sequence[RadarPass], height_m: float) -> ReferenceOrbit:
    """The circle through the mean of the passes, with its sphere at this height in the scene's centre."""
    first, acquisition = passes[0], passes[0].acquisition
    lags = [time_lag_s(first, each) for each in passes]
    half_s = max(acquisition.duration_s, _SHORTEST_ARC_S) / 2
    starts, stops = np.transpose(
        [
            (each.trajectory.times_s[0] - lag, each.trajectory.times_s[-1] - lag)
            for each, lag in zip(passes, lags, strict=True)
        ]
    )
    times = np.linspace(max(acquisition.middle_s - half_s, *starts), min(acquisition.middle_s + half_s, *stops), 33)
    centre = first.beam_centre(acquisition.middle_s, acquisition.mid_range_m, height_m)
    if not np.isfinite(first.beam_centre(acquisition.middle_s, acquisition.near_range_m, EARTH_HEIGHTS_M[0])).all():
        raise InputError(
            f"The near range of {label(first)}, {acquisition.near_range_m:.0f} m, does not reach the ground from "
            "its orbit. Check range_bias_m, doppler_centroid_hz and the orbit."
        )
    tracks = [(each.trajectory, times + lag) for each, lag in zip(passes, lags, strict=True)]
    return ReferenceOrbit.fit(tracks, centre, acquisition.radar.look_side)


def _common_grid(
    passes: Sequence[RadarPass],
    seen_by: Sequence[RadarPass],
    height_m: float,
    doppler_band: float,
    band: SharedBand | None,
) -> RadarGrid:
    orbit, acquisition = reference_orbit(passes, height_m), passes[0].acquisition
    # The spacing and origin are the first pass's own, so that a lone pass is hardly resampled.
    track = Coverage.of(passes[0], orbit, doppler_band).track
    middle_s = acquisition.first_pulse_s + acquisition.lines // 2 / acquisition.prf_hz
    unbounded = RadarGrid(
        orbit=orbit,
        first_s_m=float(track.s_at(middle_s + acquisition.mid_range_m / SPEED_OF_LIGHT_M_S)),
        line_spacing_m=float(track.s_speed(middle_s)) / acquisition.prf_hz,
        lines=0,
        near_range_m=acquisition.near_range_m,
        range_spacing_m=range_spacing_m(passes, band),
        samples=0,
        band=band,
    )
    shared = overlap(*(Coverage.of(each, orbit, doppler_band).on(unbounded) for each in seen_by))
    if shared is None:
        raise InputError(
            f"{' and '.join(map(label, seen_by))} have no ground in common. Choose passes of one frame and beam."
        )
    return unbounded.window(*shared)


def _cut_to_region(grid: RadarGrid, region: Box | None, heights_m: tuple[float, float]) -> RadarGrid:
    if region is None:
        return grid
    lat, lon = np.concatenate([grid.outline(height) for height in heights_m], axis=1)
    middle = (region.west + region.east) / 2
    footprint = shapely.multipoints(np.column_stack([np.unwrap(lon - middle, period=360), lat])).convex_hull
    wrap_deg = 360 * round(footprint.centroid.x / 360)
    wanted = shapely.box(region.west - middle + wrap_deg, region.south, region.east - middle + wrap_deg, region.north)
    lon, lat = shapely.get_coordinates(footprint.intersection(wanted).segmentize(0.05)).T
    window = None
    if len(lat):
        spans = [
            slice(int(at.min() - _REGION_MARGIN_M / spacing), int(at.max() + _REGION_MARGIN_M / spacing) + 2)
            for at, spacing in zip(
                grid.to_radar(to_xyz(lat, lon + middle, np.array(heights_m)[:, None])),
                grid.ground_spacing_m,
                strict=True,
            )
        ]
        window = overlap((spans[0], spans[1]), whole(grid))
    if window is None:
        raise InputError(
            f'The "region" {region} does not cover the scene, which lies within {box_under(grid, (0.0, 0.0))}. '
            "Correct it or leave it out."
        )
    return grid.window(*window)


def _survey(grid: RadarGrid, dem: DemInput, source: Dem) -> Survey:
    found = survey(grid, source, _SURVEY_STEP_M if dem.flat_height_m is None else np.inf)
    if found is None:
        raise InputError(
            f"The DEM {', '.join(map(str, dem.sources[:3]))} does not cover the scene. "
            f"Give one that covers {box_under(grid, (0.0, 4000.0))}."
        )
    return found


def inspect(into: Path, *, source: PassInput, output: str) -> dict[str, float]:
    """Read a pass's headers, choose its orbit, estimate its Doppler centroid, and store them as a `RadarPass`."""
    # While other cores inflate, or get pages for focusing, this one loads what would hold them up later.
    if (current_spools() and any(map(is_packed, source.paths))) or ((spare := spare_pages()) and spare.are_being_got):
        for module in _NEEDED_SOON:
            import_module(module)
        between_nodes([[0]], [0], [0])  # The first kernel loads the compiler.
    radar_pass = inspect_pass(source)
    save_model(into / output, radar_pass)
    acquisition = radar_pass.acquisition
    return {
        "lines": acquisition.lines,
        "samples": acquisition.samples,
        "doppler_centroid_hz": radar_pass.doppler_centroid_hz,
    }


def plan(
    into: Path, *, passes: list[Path], dem: DemInput | None, region: Box | None, doppler_band: float, output: str
) -> dict[str, float]:
    """Check that the passes can interfere, and store their reference orbit, grid and Doppler centroid."""
    reference, *others = (load_model(path, RadarPass) for path in passes)
    for other in others:
        check_same_track(reference, other)
        check_interfering(reference, other, doppler_band)
    if band := band_to_cut([reference, *others]):
        tell_of_cut([reference, *others], band)
    planned = make_plan([reference, *others], dem, region, doppler_band, band=band)
    save_model(into / output, planned)
    return plan_figures(planned)


def plan_figures(planned: Plan) -> dict[str, float]:
    return {
        "lines": planned.grid.lines,
        "samples": planned.grid.samples,
        "lowest_m": planned.lowest_m,
        "highest_m": planned.highest_m,
    }
