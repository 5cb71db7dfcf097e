"""Estimates the DEM's error from the part of the pairs' phase that grows with baseline (Sandwell 2008, eq. 3).

At each pixel, displacement = velocity x interval + error x range_per_height. The velocity is fitted only so
that motion is not taken for height.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from pinon import journal
from pinon.arrays import Array, Float32, Float64
from pinon.geometry.grid import RadarGrid
from pinon.products.layers import Layer, LayerSet, create_layers, open_layers
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.store import load_model
from pinon.signal.blocks import map_blocks, split
from pinon.signal.fields import between_nodes, nodes_over
from pinon_plugins.stack.baselines import range_per_height
from pinon_plugins.stack.network import groups
from pinon_plugins.stack.trend import Trend

DEM_ERROR = "radar/dem_error.h5"

_LAYERS = {
    "dem_error": Layer(unit="m", meaning="The DEM's height minus the height that the phase shows"),
    "dem_error_sigma": Layer(unit="m", meaning="Standard error of dem_error, from the misfit of the pairs"),
}
_NODE_CELLS = 256
_BLOCK_CELLS = 250_000
# Where missing pairs multiply the estimate's variance by more than this, there is no estimate.
_MOST_DILUTION = 4.0


def spare_dates(pairs: Sequence[Sequence[str]]) -> int:
    """The degrees of freedom: the dates, less the velocity, the height and an offset for each group."""
    return sum(len(group) - 1 for group in groups(pairs)) - 2


@dataclass(frozen=True)
class _Pair:
    path: Path
    years: float
    los_per_error: Float64
    """On nodes every `_NODE_CELLS` cells."""
    trend: Trend

    def read(self, rows: slice, samples: int) -> tuple[Float32, Float32]:
        """The displacement less its trend, NaN where there is none, and how much a metre of error adds to it."""
        nodes = np.arange(rows.start, rows.stop) / _NODE_CELLS, np.arange(samples) / _NODE_CELLS
        with open_layers(self.path) as layers:
            return self.trend.residual(layers, rows), between_nodes(self.los_per_error, *nodes)


def dem_error(
    into: Path, *, products: list[Path], passes: list[Path], plan: Path, pairs: Sequence[tuple[str, str]]
) -> dict[str, float]:
    """`products` are all the pairs' files of layers, in the order of `pairs`."""
    unwrapped = {path: grid for path in products if (grid := _displacement_grid(path))}
    grid = next(iter(unwrapped.values()))
    slopes = _range_per_height(passes, load_model(plan, Plan), grid)
    trends = map_blocks(Trend.of, list(unwrapped), progress=(0.0, 0.3))
    network = [
        _Pair(path, (date.fromisoformat(b) - date.fromisoformat(a)).days / 365.25, slopes[b] - slopes[a], trend)
        for (a, b), path, trend in zip(pairs, unwrapped, trends, strict=True)
    ]
    with create_layers(into / DEM_ERROR, LayerSet(grid=grid, layers=_LAYERS)) as out:

        def fill(rows: slice) -> list[float]:
            error, sigma = _solve(network, rows, grid.samples, spare_dates(pairs))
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


def _displacement_grid(path: Path) -> RadarGrid | None:
    with open_layers(path) as layers:
        return layers.grid if "los_displacement" in layers.rasters else None


def _range_per_height(passes: Sequence[Path], planned: Plan, cells: RadarGrid) -> Mapping[str, Float64]:
    rows, columns = (nodes_over(slice(0, size), _NODE_CELLS) for size in cells.shape)
    lines, samples = planned.grid.line_at(cells.s_at(rows)), planned.grid.sample_at(cells.range_at(columns))
    return {
        path.stem: range_per_height(load_model(path, RadarPass), planned, lines[:, None], samples) for path in passes
    }


def _solve(network: Sequence[_Pair], rows: slice, samples: int, freedom: int) -> tuple[Float64, Float64]:
    """Least squares at each pixel. In the sums, t is the interval, b the baseline's factor and d the displacement."""
    tt, tb, bb, td, bd, dd, count, all_tb, all_bb = np.zeros((9, rows.stop - rows.start, samples))
    for pair in network:
        d, b = pair.read(rows, samples)
        all_tb += pair.years * b.astype(np.float64)
        all_bb += np.square(b, dtype=np.float64)
        known = np.isfinite(d)
        t, b64, d64 = (np.where(known, each, np.float64(0)) for each in (pair.years, b, d))
        terms: list[Array] = [t * t, t * b64, b64 * b64, t * d64, b64 * d64, d64 * d64, known]
        for total, term in zip((tt, tb, bb, td, bd, dd, count), terms, strict=True):
            total += term
    with np.errstate(divide="ignore", invalid="ignore"):
        # The spread of the baselines that time does not explain.
        leverage, full_leverage = bb - tb**2 / tt, all_bb - all_tb**2 / sum(pair.years**2 for pair in network)
        is_sound = (leverage * _MOST_DILUTION > full_leverage) & (leverage > 1e-9 * bb) & (count > 2)
        error = np.where(is_sound, (bd - tb * td / tt) / leverage, np.nan)
        misfit = np.maximum(dd - td**2 / tt - leverage * error**2, 0)
        # Pairs that share a date share its noise, so the freedom is counted in dates.
        return error, np.sqrt(misfit / np.minimum(freedom, count - 2) / leverage)
