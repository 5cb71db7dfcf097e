"""The step that solves one block of rows for its series, and judges where that can be trusted."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import partial
from pathlib import Path

import numpy as np

from pinon import (
    Display,
    Layer,
    LayerSet,
    PairsBlock,
    RadarGrid,
    Scope,
    SeriesBlock,
    TimeSeries,
    View,
    create_layers,
    load_model,
    open_layers,
    open_terrain,
)
from pinon.geometry.map_grid import MapGrid
from pinon.kit import Array, Float32, map_blocks, split, with_halo
from pinon.products.layers import load_layers
from pinon_plugins.timeseries.levels import Levels, Reading, block_part, levelled_block, read_pair, read_smooth
from pinon_plugins.timeseries.ministacks import even_parts
from pinon_plugins.timeseries.model import FEWEST_DATES
from pinon_plugins.timeseries.periodogram import unwrap_in_time


class Quality(IntEnum):
    """Whether a pixel has a series, and if not, why."""

    NO_DATA = 0
    SOUND = 1
    BRIDGED = 2
    DECORRELATED = 3
    INCONSISTENT = 4
    LAYOVER_OR_SHADOW = 5
    MASKED = 6


RAW_SERIES = "raw_series"
JUDGED_LAYERS = {
    "temporal_coherence": Layer(
        unit="1",
        meaning="How well the series explains the pairs, 0 to 1",
        display=Display(colour_scale="fraction", rank=30, supporting=True),
    ),
    "quality": Layer(
        kind="label",
        unit="class",
        meaning="1 sound, 2 bridged by assumption, 3 decorrelated, 4 pairs disagree, 5 layover or shadow, 6 masked",
        display=Display(rank=35, supporting=True),
    ),
}
RAW_LAYERS = {
    "displacement": Layer(
        unit="m", meaning="Uncorrected, and level with the smooth series", by_date=True, mapped=False
    ),
    "sigma": Layer(unit="m", meaning="Its standard error, from noise alone", by_date=True, mapped=False),
    "drift": Layer(unit="m/yr", meaning="Standard error of the trend, from noise that adds up", mapped=False),
    **JUDGED_LAYERS,
}

# At the first, a date is over half a cycle off once in 600 times. A pixel whose usual date passes the second is noise.
_MOST_DATE_NOISE_RAD, _MOST_USUAL_NOISE_RAD = 1.0, 0.6
# Linking fits its phases to the same sample that gives their sigmas, so noise seems quieter there.
_MOST_USUAL_LINKED_NOISE_RAD = 0.5
_LEAST_DATE_SHARE = 2 / 3
_LEAST_TEMPORAL_COHERENCE = 0.6
# A linked pixel that strays this far from its surroundings' series, after its own trend and height, is unwrapped anew.
_STRAY_RAD = 0.9
# Where baselines drift with time, as ALOS's did, a wrong cycle leaves only this. New cycles must then halve the misfit.
_FAINTEST_STRAY_RAD = 0.25
_CHUNK_BYTES, _TILE_CELLS = 400e6, 20_000
_MOST_TILES = 16  # Across a block. Each solves its halo again.


def solve(
    into: Path,
    *,
    unwrapped: Mapping[str, Path],
    wrapped: Mapping[str, Path],
    levels: Path,
    smooth: Path,
    method: TimeSeries,
    scope: Scope,
    linked: Sequence[Path] = (),
    terrain: Path | None = None,
    excluded: Path | None = None,
) -> None:
    """Store the block's raw series. If the pairs are differences of linked phases, `linked` has its ministacks."""
    assert scope.rows
    known, rows = load_model(levels, Levels), slice(*scope.rows)
    names, timeline = ["_".join(pair.dates) for pair in known.pairs], known.timeline
    with open_layers(unwrapped[names[0]]) as first:
        whole = first.description.grid
    columns, halo = slice(0, whole.shape[1]), method.halo
    description = LayerSet(grid=whole.window(rows, columns), layers=RAW_LAYERS, dates=tuple(timeline.dates))
    with create_layers(into / scope.layers(RAW_SERIES), description) as out:
        for chunk in even_parts(rows, max(int(_CHUNK_BYTES / (20 * len(names) * columns.stop)) - 2 * halo, 8)):
            wide, trim = with_halo(chunk, halo, whole.shape[0])
            read = partial(_read_files, window=(wide, columns), wavelength_m=timeline.wavelength_m)
            readings = map_blocks(read, [(unwrapped[name], wrapped[name]) for name in names], progress=None)
            smooth_m = read_smooth(smooth, known, np.arange(wide.start, wide.stop), np.arange(columns.stop))
            block = levelled_block(known, readings, smooth_m, (sum(scope.rows) / 2, columns.stop / 2))
            del readings
            reasons = _reasons_known_before(whole, wide, terrain, excluded)
            block.displacement_m[:, reasons > 0] = np.nan
            own = slice(chunk.start - rows.start, chunk.stop - rows.start)

            def solve_tile(
                across: slice, block: PairsBlock = block, reasons: Array = reasons, trim: slice = trim, own: slice = own
            ) -> dict[str, Array]:
                wider, kept = with_halo(across, halo, columns.stop)
                part = block_part(block, (slice(None), wider))
                series, part = _trimmed(method.invert(part), (trim, kept)), block_part(part, (trim, kept))
                if linked:
                    series = _with_linked_noise(series, part, _read_linked(linked, timeline.dates, (own, across)))
                return _judged(series, part, reasons[trim, across], bool(linked))

            width = max(_TILE_CELLS // (wide.stop - wide.start), 4 * halo, columns.stop // _MOST_TILES, 1)
            tiles = map_blocks(
                solve_tile,
                split(columns.stop, width),
                progress=(own.start / description.grid.shape[0], own.stop / description.grid.shape[0]),
            )
            for name in RAW_LAYERS:  # HDF5 would write a tile row by row.
                out[name][..., own, :] = np.concatenate([tile.pop(name) for tile in tiles], axis=-1)


def _read_files(files: tuple[Path, Path], window: tuple[slice, slice], wavelength_m: float) -> Reading:
    return read_pair(*files, window, wavelength_m)


def _reasons_known_before(grid: RadarGrid | MapGrid, rows: slice, terrain: Path | None, excluded: Path | None) -> Array:
    reasons = np.zeros((rows.stop - rows.start, grid.shape[1]), np.uint16)
    if terrain and isinstance(grid, RadarGrid):
        with open_terrain(terrain) as ground:
            views = ground.views(grid.s_at(np.arange(rows.start, rows.stop)), grid.range_at(np.arange(grid.samples)))
        reasons[(views == View.LAYOVER) | (views == View.SHADOW)] = Quality.LAYOVER_OR_SHADOW
    if excluded:
        with open_layers(excluded) as layers:
            reasons[layers["excluded"][rows] > 0] = Quality.MASKED
    return reasons


def _trimmed(series: SeriesBlock, window: tuple[slice, slice]) -> SeriesBlock:
    return SeriesBlock(
        **{name: value[..., *window] if np.ndim(value) else value for name, value in vars(series).items()}
    )


def _read_linked(paths: Sequence[Path], dates: Sequence[str], window: tuple[slice, slice]) -> tuple[Float32, Float32]:
    """The sigmas of the dates, and the temporal coherence, which is the mean over the ministacks by their sizes."""
    ministacks = [load_layers(path) for path in paths]
    sigmas = {
        date: each
        for layers in ministacks
        for date, each in zip(layers.description.dates, layers["sigma"][:, *window], strict=True)
    }
    coherences = np.array([layers["temporal_coherence"][window] for layers in ministacks])
    sizes = np.isfinite(coherences) * np.array([len(layers.description.dates) for layers in ministacks])[:, None, None]
    mean = np.nansum(coherences * sizes, axis=0) / np.where(sizes.any(axis=0), sizes.sum(axis=0), np.nan)
    return np.array([sigmas[date] for date in dates]), mean.astype(np.float32)


def _with_linked_noise(series: SeriesBlock, block: PairsBlock, linked: tuple[Float32, Float32]) -> SeriesBlock:
    """Differences of linked phases always close, so their noise is the linking's. A lone scatterer, with a height of
    its own, defeats unwrapping in space, and is unwrapped in time.
    """
    (sigma_rad, coherence), metres_per_radian = linked, block.wavelength_m / (4 * np.pi)
    values_m, per_height = series.displacement_m.copy(), block.los_per_dem_error / metres_per_radian
    departures_rad = np.where(sigma_rad < _MOST_DATE_NOISE_RAD, values_m - block.smooth_m, np.nan) / metres_per_radian
    design = np.column_stack([np.ones(len(per_height)), block.years, per_height])
    misfit_rad = _misfit_rad(departures_rad, design)
    stray = (misfit_rad > _FAINTEST_STRAY_RAD) & (
        misfit_rad > np.minimum(2 * np.median(np.nan_to_num(sigma_rad, nan=np.inf), axis=0), _STRAY_RAD)
    )
    stray &= np.isfinite(departures_rad).mean(axis=0) >= _LEAST_DATE_SHARE
    unwrapped_rad, fit, least_fit = unwrap_in_time(departures_rad[:, stray].T, block.years, per_height)
    is_better = (misfit_rad[stray] > _STRAY_RAD) | (2 * _misfit_rad(unwrapped_rad.T, design) < misfit_rad[stray])
    anew_m = block.smooth_m[:, stray] + metres_per_radian * unwrapped_rad.T
    values_m[:, stray] = np.where(is_better & (fit >= least_fit), anew_m, values_m[:, stray])
    # Cycles that still do not close show in the inversion's own coherence.
    sigma_m = metres_per_radian * sigma_rad * np.where(series.temporal_coherence < 0.999, np.inf, 1)
    return SeriesBlock(values_m, sigma_m.astype(np.float32), coherence, 0.0, series.is_bridged)


def _misfit_rad(departures_rad: Array, design: Array) -> Array:
    """The rms that the design leaves, along the first axis. Dates without a value do not count."""
    known = np.isfinite(departures_rad)
    counts = np.maximum(known.sum(axis=0), 1)
    filled_rad = np.where(known, departures_rad, np.nansum(departures_rad, axis=0) / counts)
    for _ in range(3):
        fitted_rad = np.tensordot(design @ np.linalg.pinv(design), filled_rad, 1)
        filled_rad = np.where(known, filled_rad, fitted_rad)
    return np.asarray(np.sqrt(np.sum((filled_rad - fitted_rad) ** 2, axis=0) / counts))


def _judged(series: SeriesBlock, block: PairsBlock, reasons: Array, is_linked: bool) -> dict[str, Array]:
    noise_rad = np.nan_to_num(series.sigma_m, nan=np.inf, posinf=np.inf) * (4 * np.pi / block.wavelength_m)
    is_sound = np.isfinite(series.displacement_m) & (noise_rad <= _MOST_DATE_NOISE_RAD)
    enough = max(_LEAST_DATE_SHARE * len(is_sound), FEWEST_DATES)
    most_usual_rad = _MOST_USUAL_LINKED_NOISE_RAD if is_linked else _MOST_USUAL_NOISE_RAD
    quality = np.select(
        [
            reasons > 0,
            np.isnan(block.displacement_m).all(axis=0),
            (is_sound.sum(axis=0) < enough) | (np.median(noise_rad, axis=0) > most_usual_rad),
            (series.temporal_coherence < _LEAST_TEMPORAL_COHERENCE) & (not is_linked),
            np.broadcast_to(series.is_bridged, reasons.shape),
        ],
        [reasons, Quality.NO_DATA, Quality.DECORRELATED, Quality.INCONSISTENT, Quality.BRIDGED],
        Quality.SOUND,
    )
    is_sound &= (quality == Quality.SOUND) | (quality == Quality.BRIDGED)
    departures_m = np.where(is_sound, series.displacement_m - block.smooth_m, np.nan)
    departures_m -= np.nansum(departures_m, axis=0) / np.maximum(is_sound.sum(axis=0), 1)
    return {
        "displacement": block.smooth_m + departures_m,
        "sigma": np.where(is_sound, series.sigma_m, np.nan),
        "drift": np.broadcast_to(series.drift_m_yr, reasons.shape),
        "temporal_coherence": series.temporal_coherence,
        "quality": quality.astype(np.uint16),
    }
