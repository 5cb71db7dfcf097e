"""Estimates the DEM's error from the part of the pairs' phase that grows with baseline (Sandwell 2008, eq. 3).

At each pixel, displacement = velocity x interval + error x range_per_height. The velocity is fitted only so
that motion is not taken for height.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from itertools import starmap
from pathlib import Path

import numpy as np
from scipy import special

from pinon import journal
from pinon.arrays import Array, Float32, Float64
from pinon.geometry.grid import RadarGrid
from pinon.io.layout import DEM_ERROR
from pinon.products.layers import Layer, LayerSet, create_layers, open_layers
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon.signal.blocks import map_blocks, split
from pinon.signal.fields import between_nodes, nodes_over
from pinon_plugins.stack.baselines import range_per_height
from pinon_plugins.stack.network import groups
from pinon_plugins.stack.trend import Trend

DEM_ERROR_LAYERS = {
    "dem_error": Layer(unit="m", meaning="The DEM's height minus the height that the phase shows"),
    "dem_error_sigma": Layer(unit="m", meaning="Standard error of dem_error, from the misfit of the pairs"),
}
_NODE_CELLS = 256
_BLOCK_CELLS = 250_000
# Where missing pairs multiply the estimate's variance by more than this, there is no estimate.
_MOST_DILUTION = 4.0
_FALSE_ALARM = 1e-3


def spare_dates(pairs: Sequence[Sequence[str]]) -> int:
    """The degrees of freedom: the dates, less the velocity, the height and an offset for each group."""
    return sum(len(group) - 1 for group in groups(pairs)) - 2


Reading = tuple[float, Float32, Float32]
"""A pair's interval in years, its displacement (NaN where there is none), and what a metre of error adds to that."""


@dataclass(frozen=True)
class _Pair:
    path: Path
    years: float
    los_per_error: Float64
    """On nodes every `_NODE_CELLS` cells."""
    trend: Trend

    def read(self, rows: slice, samples: int) -> Reading:
        """Without the trend."""
        nodes = np.arange(rows.start, rows.stop) / _NODE_CELLS, np.arange(samples) / _NODE_CELLS
        with open_layers(self.path) as layers:
            return self.years, self.trend.residual(layers, rows), between_nodes(self.los_per_error, *nodes)

    def read_trend(self) -> Reading:
        tiles = zip(self.trend.swell.shape, self.trend.tile, strict=True)
        nodes = (np.arange(count) * size / _NODE_CELLS for count, size in tiles)
        return self.years, self.trend.swell, between_nodes(self.los_per_error, *nodes)


def dem_error(
    into: Path, *, displacements: list[Path], passes: Mapping[str, Path], plan: Path, pairs: Sequence[tuple[str, str]]
) -> dict[str, float]:
    """Fit each pixel's height error to the pairs' `displacements`, which come in the order of `pairs`."""
    with open_layers(displacements[0]) as first:
        grid = first.grid
    slopes = _range_per_height(passes, load_model(plan, Plan), grid)
    trends = map_blocks(Trend.of, displacements, progress=(0.0, 0.3))
    network = [
        _Pair(path, (date.fromisoformat(b) - date.fromisoformat(a)).days / 365.25, slopes[b] - slopes[a], trend)
        for (a, b), path, trend in zip(pairs, displacements, trends, strict=True)
    ]
    if _trends_follow_baseline(network, spare_dates(pairs)):
        journal.note("Even the longest wavelengths of the phase follow the baseline, so they count as the DEM's error.")
        network = [replace(pair, trend=pair.trend.levelled()) for pair in network]
    with create_layers(into / DEM_ERROR, LayerSet(grid=grid, layers=DEM_ERROR_LAYERS)) as out:

        def fill(rows: slice) -> list[float]:
            error, sigma = _solve((pair.read(rows, grid.samples) for pair in network), spare_dates(pairs))
            out["dem_error"][rows], out["dem_error_sigma"][rows] = error, sigma
            return [np.isfinite(error).sum(), np.nansum(error**2), np.nansum(sigma**2)]

        blocks = split(grid.lines, max(_BLOCK_CELLS // grid.samples, 1))
        count, power, noise = np.sum(map_blocks(fill, blocks, progress=(0.3, 1.0)), axis=0)
    if not count:
        journal.warn("The DEM's error could be estimated nowhere: too few pairs were unwrapped, or have a baseline.")
        return {"estimated_share": 0.0}
    rms_m, sigma_m = np.sqrt(power / count), np.sqrt(noise / count)
    journal.note(f"The DEM's error is {rms_m:.1f} m rms, with a standard error of {sigma_m:.1f} m at each pixel.")
    return {"estimated_share": count / np.prod(grid.shape), "rms_m": rms_m, "sigma_m": sigma_m}


def _range_per_height(passes: Mapping[str, Path], planned: Plan, cells: RadarGrid) -> Mapping[str, Float64]:
    rows, columns = (nodes_over(slice(0, size), _NODE_CELLS) for size in cells.shape)
    lines, samples = planned.grid.line_at(cells.s_at(rows)), planned.grid.sample_at(cells.range_at(columns))
    return {
        day: range_per_height(load_model(path, RadarPass), planned, lines[:, None], samples)
        for day, path in passes.items()
    }


def _trends_follow_baseline(network: Sequence[_Pair], freedom: int) -> bool:
    """An F test with one degree of freedom for the whole scene, since a ramp in the ionosphere has no more."""
    error, sigma = _solve((pair.read_trend() for pair in network), freedom)
    return bool(np.nansum(error**2) > special.fdtri(1, freedom, 1 - _FALSE_ALARM) * np.nansum(sigma**2))


def _solve(readings: Iterable[Reading], freedom: int) -> tuple[Float64, Float64]:
    """Least squares at each pixel. In the sums, t is the interval, b the baseline's factor and d the displacement."""
    tt, tb, bb, td, bd, dd, count, all_tt, all_tb, all_bb = reduce(np.add, starmap(_terms, readings))
    with np.errstate(divide="ignore", invalid="ignore"):
        # The spread of the baselines that time does not explain.
        leverage, full_leverage = bb - tb**2 / tt, all_bb - all_tb**2 / all_tt
        is_sound = (leverage * _MOST_DILUTION > full_leverage) & (leverage > 1e-9 * bb) & (count > 2)
        error = np.where(is_sound, (bd - tb * td / tt) / leverage, np.nan)
        misfit = np.maximum(dd - td**2 / tt - leverage * error**2, 0)
        # Pairs that share a date share its noise, so the freedom is counted in dates.
        return error, np.sqrt(misfit / np.minimum(freedom, count - 2) / leverage)


def _terms(years: float, los_m: Float32, los_per_error: Float32) -> Array:
    """What one pair adds to the sums: where it has a phase, and then as if it had one everywhere."""
    known, all_t, all_b = np.isfinite(los_m), np.full(los_m.shape, years), los_per_error.astype(np.float64)
    t, b, d = (np.where(known, each, np.float64(0)) for each in (all_t, all_b, los_m))
    return np.array([t * t, t * b, b * b, t * d, b * d, d * d, known, all_t * all_t, all_t * all_b, all_b * all_b])
