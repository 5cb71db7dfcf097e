"""The steps that find persistent scatterers at full resolution, each with its own height and so its true place."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from math import sqrt
from pathlib import Path

import numpy as np
from scipy import ndimage

from pinon import Looks, Scope, SlcStack, load_model, note, open_layers, warn
from pinon.geometry.places import in_box
from pinon.geometry.region import Box
from pinon.io import layout
from pinon.kit import Array, Bool, Float32, Float64, map_blocks, to_geodetic, with_halo
from pinon_plugins.timeseries.levels import Levels, read_smooth
from pinon_plugins.timeseries.ministacks import even_parts, open_stack, read_cells
from pinon_plugins.timeseries.model import MotionModel
from pinon_plugins.timeseries.motion import Fitter
from pinon_plugins.timeseries.periodogram import unwrap_in_time
from pinon_plugins.timeseries.phase_linking import amplitude_dispersion, normalised_power, surrounding_power
from pinon_plugins.timeseries.reference import Screens, SeriesReference, total_screens

COLUMNS = "longitude", "latitude", "height", "velocity", "velocity_sigma", "temporal_coherence"
# A candidate is this much brighter than its surroundings, and steadier than speckle, whose dispersion is 0.52.
_LEAST_CONTRAST, _MOST_DISPERSION = 2.5, 0.35
# Over fewer dates than this, noise is often as coherent as a point, and the amplitude must be steadier.
_ENOUGH_DATES, _MOST_DISPERSION_OF_FEW = 15, 0.25
# An unweighted point's sidelobes fall as 1 / (pi x) in amplitude. They are sought this far, and allowed this margin.
_SIDELOBE_REACH, _SIDELOBE_MARGIN = 24, 1.5
_TILE_BYTES, _HALO_CELLS = 150e6, 4


@dataclass(frozen=True)
class _Peaks:
    """Bright, steady pixels of a tile, with the offsets of their scatterers in lines and samples."""

    lines: Array
    samples: Array
    offsets: Float64


def points_file(block: Scope) -> str:
    return f"{block.folder}{layout.POINTS}"


def find_points(
    into: Path,
    *,
    slcs: Mapping[str, Path],
    warps: Mapping[str, Path],
    terrain: Path,
    levels: Path,
    smooth: Path,
    reference: Path,
    screens: Screens,
    model: MotionModel,
    looks: Looks,
    region: Box | None,
    scope: Scope,
    excluded: Path | None = None,
) -> dict[str, int]:
    """Write the rows of `points.csv` for one block."""
    assert scope.rows
    known = load_model(levels, Levels)
    timeline, shape = known.timeline, np.array([looks.azimuth, looks.range])
    with ExitStack() as files:
        stack = open_stack(files, slcs, warps, terrain)
        cells = stack.grid.looked(looks)
        fitter = Fitter(model, timeline, load_model(reference, SeriesReference), cells.ground_spacing_m)
        classes = files.enter_context(open_layers(excluded))["excluded"] if excluded else None

        def search(tile: tuple[slice, slice]) -> Array:
            down, across = (with_halo(part, _HALO_CELLS, size)[0] for part, size in zip(tile, cells.shape, strict=True))
            images = read_cells(stack, looks, down, across)
            peaks = _peaks(images, stack, (looks.azimuth, looks.range))
            rows, columns = peaks.lines // shape[0], peaks.samples // shape[1]
            wanted = np.zeros((down.stop - down.start, across.stop - across.start), bool)
            wanted[
                tile[0].start - down.start : tile[0].stop - down.start,
                tile[1].start - across.start : tile[1].stop - across.start,
            ] = True
            kept = (wanted if classes is None else wanted & (classes[down, across] == 0))[rows, columns]
            rows, columns, offsets = rows[kept], columns[kept], peaks.offsets[:, kept]
            values = images[:, peaks.lines[kept], peaks.samples[kept]]
            lines, samples = peaks.lines[kept] + down.start * shape[0], peaks.samples[kept] + across.start * shape[1]
            # Beside its peak a point has the phase of the date's own Doppler centroid.
            carriers = np.array([slc.description.carrier_at(lines, samples) for slc in stack.slcs.values()])
            smooth_m = read_smooth(
                smooth, known, np.arange(down.start, down.stop), np.arange(across.start, across.stop)
            )[:, rows, columns]
            departures_rad = (
                np.angle(values) + 2 * np.pi * carriers * offsets[0] - smooth_m / timeline.metres_per_radian
            )
            per_height = timeline.los_per_dem_error(down.start, across.start) / timeline.metres_per_radian
            unwrapped_rad, coherence, least = unwrap_in_time(
                np.where(values != 0, departures_rad, np.nan).T, timeline.years, per_height
            )
            screens_m = np.broadcast_to(
                total_screens(screens, timeline.dates, (down, across)), (len(values), *wanted.shape)
            )[:, rows, columns]
            series_m = (smooth_m - screens_m).T + timeline.metres_per_radian * unwrapped_rad
            sound = (coherence >= least) & (np.isfinite(series_m).mean(axis=1) > 0.8)
            if not sound.any():
                return np.empty((0, len(COLUMNS) + len(values)))
            noise_m = (
                timeline.metres_per_radian
                * np.sqrt(-2 * np.log(np.minimum(coherence[sound, None], 0.999)))
                * np.ones(len(values))
            )
            found = fitter(series_m[sound], noise_m, 0.0, rows[sound] + down.start, columns[sound] + across.start)
            place = _place(stack, lines[sound], samples[sound], offsets[:, sound], found["dem_error"])
            table = np.column_stack(
                [*place, found["velocity"], found["velocity_sigma"], coherence[sound], found["displacement"]]
            )
            return table[in_box(region, table[:, 1], table[:, 0])] if region else table

        side = max(int(sqrt(_TILE_BYTES / (20 * len(slcs) * shape.prod()))), 4 * _HALO_CELLS)
        tiles = product(even_parts(slice(*scope.rows), side), even_parts(slice(0, cells.samples), side))
        table = np.concatenate(map_blocks(search, [*tiles]))
    (path := into / points_file(scope)).parent.mkdir(parents=True)
    line = ",".join(["%.7f", "%.7f", "%.2f", "%.6f", "%.6f", "%.3f", *["%.5f"] * len(slcs)]) + "\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines((line % tuple(row)).replace("nan", "") for row in table)
    return {"points": len(table)}


def _peaks(images: Array, stack: SlcStack, looks: tuple[int, int]) -> _Peaks:
    described = [slc.description for slc in stack.slcs.values()]
    range_bands, azimuth_band = (
        np.array([each.range_band for each in described]),
        float(np.median([each.azimuth_band for each in described])),
    )
    power, mean_power, _ = normalised_power(images)
    background = surrounding_power(mean_power, looks).repeat(looks[0], 0).repeat(looks[1], 1)
    is_peak = (
        (mean_power == ndimage.maximum_filter(mean_power, 3))
        & (mean_power > _LEAST_CONTRAST * background)
        & (background > 0)
    )
    is_peak[[0, -1]] = is_peak[:, [0, -1]] = False
    excess = np.maximum(mean_power - background, 0)
    lines, samples = np.nonzero(is_peak & ~_is_sidelobe(excess, (azimuth_band, float(range_bands.min()))))
    most = _MOST_DISPERSION if len(images) >= _ENOUGH_DATES else _MOST_DISPERSION_OF_FEW
    is_steady = amplitude_dispersion(power[:, lines, samples], range_bands) < most
    lines, samples, near = lines[is_steady], samples[is_steady], np.arange(-1, 2)[:, None]
    offsets = (
        _offsets(excess[lines + near, samples], np.array([azimuth_band])),
        _offsets(excess[lines, samples + near], range_bands),
    )
    return _Peaks(lines, samples, np.array(offsets))


def _is_sidelobe(power: Float32, bands: tuple[float, float]) -> Bool:
    """Whether a brighter pixel along the line or the column would explain this one. Images here have no window."""
    reach = np.abs(np.arange(-_SIDELOBE_REACH, _SIDELOBE_REACH + 1))
    level, explained = np.log(np.maximum(power, 1e-20)), np.zeros(power.shape, bool)
    for axis, band in enumerate(bands):
        envelope = np.where(
            reach >= 2, 2 * np.log(_SIDELOBE_MARGIN / (np.pi * band * np.maximum(reach - 0.5, 1))), -1e3
        )
        explained |= (
            ndimage.grey_dilation(level, structure=np.expand_dims(np.minimum(envelope, -0.1), 1 - axis)) > level
        )
    return explained


def _offsets(powers: Array, bands: Array) -> Float64:
    """Where within half a pixel a point lies, from the power of three pixels across it, which follows sinc squared."""
    trials = np.linspace(-0.5, 0.5, 41)
    shapes = np.mean(bands * np.sinc(bands * (np.arange(-1, 2)[:, None, None] - trials[:, None])) ** 2, axis=-1)
    return np.asarray(trials[np.argmax(powers.T @ (shapes / np.linalg.norm(shapes, axis=0)), axis=1)])


def _place(
    stack: SlcStack, lines: Array, samples: Array, offsets: Float64, dem_error_m: Array
) -> tuple[Float64, Float64, Float64]:
    """Longitude, latitude and ellipsoidal height.

    The phase gives a point's distance across the line of sight from its pixel's ground, and the peak that along it.
    """
    grid, (line_of, line), (sample_of, sample) = (
        stack.grid,
        np.unique(lines, return_inverse=True),
        np.unique(samples, return_inverse=True),
    )
    heights_m = stack.terrain.heights(grid.s_at(line_of), grid.range_at(sample_of))[line, sample] - dem_error_m
    s_m = grid.s_at(lines + offsets[0])
    point_m, satellite_m = grid.orbit.to_ground(s_m, grid.range_at(samples), heights_m), grid.orbit.position(s_m)
    point_m += (point_m - satellite_m) * (offsets[1] * grid.range_spacing_m / grid.range_at(samples))[:, None]
    lat_deg, lon_deg, height_m = to_geodetic(point_m)
    return lon_deg, lat_deg, height_m


def join_points(into: Path, *, parts: Sequence[Path], dates: Sequence[str]) -> dict[str, int]:
    with (into / layout.POINTS).open("wb") as file:
        file.write(",".join([*COLUMNS, *dates]).encode() + b"\n")
        for path in parts:
            with path.open("rb") as part:
                shutil.copyfileobj(part, file)
    with (into / layout.POINTS).open("rb") as lines:
        count = sum(1 for _ in lines) - 1
    if not count:
        warn(
            f"No persistent scatterer was found, so {layout.POINTS} has no rows. They are mostly buildings and bare "
            "rock."
        )
    elif len(dates) < _ENOUGH_DATES:
        note(
            f"With {len(dates)} dates, some rows of {layout.POINTS} are noise, and their heights are rough. About 20 "
            "dates tell them apart."
        )
    return {"points": count}
