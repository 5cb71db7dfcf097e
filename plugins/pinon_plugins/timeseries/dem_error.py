"""Estimates the DEM's error from the part of the pairs' phase that grows with baseline (Sandwell 2008, eq. 3).

At each pixel, displacement = velocity x interval + error x range_per_height. The velocity is fitted only so
that motion is not taken for height.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np
from scipy import special

from pinon import (
    Display,
    Layer,
    Layers,
    LayerSet,
    Plan,
    RadarGrid,
    RadarPass,
    create_layers,
    journal,
    load_model,
    open_layers,
)
from pinon.insar.baselines import range_per_height
from pinon.insar.network import groups
from pinon.io.layout import DEM_ERROR
from pinon.kit import Bool, Float32, Float64, between_nodes, gaussian_taps, map_blocks, nodes_over, split
from pinon.signal.gaussian import smooth

# Half gain at a wavelength of 13 km. A DEM's errors are mostly shorter, and those of orbits and weather longer.
_SIGMA_M = 2500.0
_TILE_M = 500.0  # a fifth of that, so the Gaussian is well sampled
_LARGEST_COMPONENTS = 8  # each costs a grid of tiles, and later ones are small
_BLOCK_TILES = 16

_DISPLAY = Display(title="DEM error")
DEM_ERROR_LAYERS = {
    "dem_error": Layer(unit="m", meaning="The DEM's height minus the height that the phase shows", display=_DISPLAY),
    "dem_error_sigma": Layer(
        unit="m",
        meaning="Standard error of dem_error, from the misfit of the pairs",
        display=_DISPLAY.of_uncertainty("dem_error"),
    ),
}
_NODE_CELLS = 256
_BLOCK_CELLS = 250_000
# Where missing pairs more than double the standard error, there is no estimate: it would be a noisy patch.
_MOST_DILUTION = 4.0
# The chance of taking ramps of orbit or weather for height. It is small, since that would tilt a good DEM.
_FALSE_ALARM = 1e-3
_UNKNOWNS = 2  # at each pixel: the velocity and the height
_ROUNDING = 1e-9  # a share of a sum that is lost when nearly equal sums are subtracted


@dataclass(frozen=True)
class Trend:
    """Each component has its own, since it may be whole cycles off against the others."""

    tile: tuple[int, int]
    """In lines and samples."""
    by_component: Mapping[int, Float32]
    """At the centres of the tiles."""
    levels: Mapping[int, float]
    """Each component's mean."""
    undulation_m: Float32
    """The largest component's trend less its mean, and NaN on the tiles that it does not reach."""
    cells: int
    """How many have a displacement."""

    @classmethod
    def of(cls, unwrapped: Path) -> Self:
        with open_layers(unwrapped) as layers:
            grid = layers.grid
            down, across = (max(round(_TILE_M / cell_m), 1) for cell_m in grid.ground_spacing_m)
            shape = -(-grid.lines // down), -(-grid.samples // across), _LARGEST_COMPONENTS + 1
            sums, counts = np.zeros((2, np.prod(shape)))
            for rows in split(grid.lines, _BLOCK_TILES * down):
                values, labels = layers["los_displacement"][rows], layers["components"][rows]
                line, sample = np.nonzero(np.isfinite(values) & (labels <= _LARGEST_COMPONENTS))
                bins = np.ravel_multi_index(
                    ((line + rows.start) // down, sample // across, labels[line, sample]), shape
                )
                np.add.at(sums, bins, values[line, sample].astype(np.float64))
                np.add.at(counts, bins, 1.0)
        sigma = _SIGMA_M / (np.array(grid.ground_spacing_m) * (down, across))
        sums, counts = sums.reshape(shape), counts.reshape(shape)
        taps = [*map(gaussian_taps, sigma), np.ones(1)]  # not from one component to the next
        totals, weights = smooth(sums, taps), smooth(counts, taps)
        means = (totals / np.maximum(weights, 1e-30)).astype(np.float32)
        present = [label for label in range(1, shape[2]) if counts[..., label].any()]
        levels = {label: float(sums[..., label].sum() / counts[..., label].sum()) for label in present}
        undulation_m = np.where(counts[..., 1] > 0, means[..., 1] - levels.get(1, 0.0), np.float32(np.nan))
        by_component = {label: means[..., label].copy() for label in present}
        return cls((down, across), by_component, levels, undulation_m, int(counts[..., 1:].sum()))

    def levelled(self) -> Self:
        """One that takes out only the means."""
        return replace(
            self, by_component={label: np.full_like(self.undulation_m, m) for label, m in self.levels.items()}
        )

    def residual(self, layers: Layers, rows: slice) -> Float32:
        """The displacement less the trend. NaN outside the largest components."""
        values, labels = layers["los_displacement"][rows], layers["components"][rows]
        indices = np.arange(rows.start, rows.stop), np.arange(layers.grid.samples)
        at = [(index + 0.5) / size - 0.5 for index, size in zip(indices, self.tile, strict=True)]
        residual = np.full(values.shape, np.nan, np.float32)
        for label, means in self.by_component.items():
            if (inside := labels == label).any():
                np.subtract(values, between_nodes(means, *at), out=residual, where=inside)
        return residual


def degrees_of_freedom(pairs: Sequence[Sequence[str]]) -> int:
    """The degrees of freedom: the dates, less the velocity, the height and an offset for each group."""
    return sum(len(group) - 1 for group in groups(pairs)) - _UNKNOWNS


Reading = tuple[float, Float32, Float32]
"""A pair's interval in years, its displacement (NaN where there is none), and what a metre of error adds to that."""


@dataclass(frozen=True)
class _Pair:
    path: Path
    dates: tuple[str, str]
    is_usual: bool
    """Whether it has about as much ground as the other pairs. One that is dead, or nearly, has not."""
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
        tiles = zip(self.trend.undulation_m.shape, self.trend.tile, strict=True)
        nodes = (np.arange(count) * size / _NODE_CELLS for count, size in tiles)
        return self.years, self.trend.undulation_m, between_nodes(self.los_per_error, *nodes)


def dem_error(
    into: Path, *, displacements: list[Path], passes: Mapping[str, Path], plan: Path, pairs: Sequence[tuple[str, str]]
) -> dict[str, float]:
    """Fit each pixel's height error to the pairs' `displacements`, which come in the order of `pairs`."""
    with open_layers(displacements[0]) as first:
        grid = first.grid
    slopes = _range_per_height(passes, load_model(plan, Plan), grid)
    trends = map_blocks(Trend.of, displacements, progress=(0.0, 0.3))
    usual_cells = np.median([trend.cells for trend in trends if trend.cells] or [0])
    network = []
    for (a, b), path, trend in zip(pairs, displacements, trends, strict=True):
        years = (date.fromisoformat(b) - date.fromisoformat(a)).days / 365.25
        network.append(_Pair(path, (a, b), 2 * trend.cells > usual_cells, years, slopes[b] - slopes[a], trend))
    if _trends_follow_baseline(network):
        journal.note("Even the longest wavelengths of the phase follow the baseline, so they count as the DEM's error.")
        network = [replace(pair, trend=pair.trend.levelled()) for pair in network]
    with create_layers(into / DEM_ERROR, LayerSet(grid=grid, layers=DEM_ERROR_LAYERS)) as out:

        def fill(rows: slice) -> list[float]:
            error, sigma = _solve(network, (pair.read(rows, grid.samples) for pair in network))
            out["dem_error"][rows], out["dem_error_sigma"][rows] = error, sigma
            return [np.isfinite(error).sum(), np.nansum(error**2), np.nansum(sigma**2)]

        blocks = split(grid.lines, max(_BLOCK_CELLS // grid.samples, 1))
        count, power, noise = np.sum(map_blocks(fill, blocks, progress=(0.3, 1.0)), axis=0)
    if not count:
        journal.warn("The DEM's error could be estimated nowhere: that takes a phase on four dates, and baselines.")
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


def _trends_follow_baseline(network: Sequence[_Pair]) -> bool:
    """An F test with one degree of freedom for the whole scene, since a ramp in the ionosphere has no more."""
    if (freedom := degrees_of_freedom([pair.dates for pair in network if pair.is_usual])) < 1:
        return False
    error, sigma = _solve(network, (pair.read_trend() for pair in network))
    return bool(np.nansum(error**2) > special.fdtri(1, freedom, 1 - _FALSE_ALARM) * np.nansum(sigma**2))


@dataclass
class _NormalEquations:
    """Each pixel's sums over the pairs, for displacement d = velocity x interval t + error x baseline factor b."""

    tt: Float64
    tb: Float64
    bb: Float64
    td: Float64
    bd: Float64
    dd: Float64

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "_NormalEquations":
        return cls(*np.zeros((len(fields(cls)), *shape)))

    def add(self, reading: Reading) -> None:
        """A pixel that has no displacement adds nothing."""
        known = np.isfinite(reading[1])
        t, d, b = (np.where(known, each, np.float64(0)) for each in reading)
        self.tt += t * t
        self.tb += t * b
        self.bb += b * b
        self.td += t * d
        self.bd += b * d
        self.dd += d * d

    @property
    def leverage(self) -> Float64:
        """The spread of the baselines that time does not explain. The error's variance is the noise's over this."""
        return self.bb - self.tb**2 / self.tt


class _Links:
    """Counts each pixel's independent pairs: those that join two groups of dates that were still apart there."""

    def __init__(self, network: Sequence[_Pair], shape: tuple[int, ...]) -> None:
        self._dates = sorted({day for pair in network for day in pair.dates})
        self._groups = np.multiply.outer(np.arange(len(self._dates), dtype=np.uint16), np.ones(shape, np.uint16))
        self.count = np.zeros(shape, int)

    def add(self, dates: tuple[str, str], known: Bool) -> None:
        first, second = (self._groups[self._dates.index(day)].copy() for day in dates)
        if (joins := known & (first != second)).any():
            self.count += joins
            np.copyto(self._groups, first, where=joins & (self._groups == second))


def _solve(network: Sequence[_Pair], readings: Iterator[Reading]) -> tuple[Float64, Float64]:
    """The height error and its standard error at each pixel, by least squares with the velocity eliminated."""
    first = next(readings)
    # `gapless` is what the sums would be if every usual pair had a phase everywhere.
    sums, gapless = _NormalEquations.zeros(first[1].shape), _NormalEquations.zeros(first[1].shape)
    links = _Links(network, first[1].shape)
    for pair, (years, los_m, los_per_error) in zip(network, chain([first], readings), strict=True):
        sums.add((years, los_m, los_per_error))
        links.add(pair.dates, np.isfinite(los_m))
        if pair.is_usual:
            gapless.add((years, np.zeros_like(los_m), los_per_error))
    # Pairs that share a date share its noise, so the freedom is counted in the dates that each pixel has.
    freedom = links.count - _UNKNOWNS
    with np.errstate(divide="ignore", invalid="ignore"):
        leverage = sums.leverage
        has_enough_pairs = (freedom > 0) & (leverage * _MOST_DILUTION > gapless.leverage)
        is_separable = leverage > _ROUNDING * sums.bb  # not if the baselines grow in step with time
        error = np.where(has_enough_pairs & is_separable, (sums.bd - sums.tb * sums.td / sums.tt) / leverage, np.nan)
        misfit = np.maximum(sums.dd - sums.td**2 / sums.tt - leverage * error**2, 0)
        return error, np.sqrt(misfit / freedom / leverage)
