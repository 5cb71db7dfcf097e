"""The step that levels the pairs, so that the network closes, and leaves out the pairs and dates that are no use.

Each component of each pair has its own whole cycles, and another program's pair has any constant. They are found on a
lattice of cells, by inverting the network there in turn. That also gives the smooth series, which later supplies the
cycles wherever a pair could not be unwrapped.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import ceil, prod, sqrt
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet

from pinon import (
    InputError,
    Layer,
    LayerSet,
    PairsBlock,
    check,
    create_layers,
    load_model,
    note,
    open_layers,
    warn,
)
from pinon.insar.network import groups
from pinon.io import layout
from pinon.kit import Array, Float32, between_nodes, map_blocks, split
from pinon.products.store import save_model
from pinon.terminal import first_few
from pinon_plugins.timeseries.levels import LevelledPair, Levels, Reading, block_part, levelled_block, read_pair
from pinon_plugins.timeseries.model import MotionModel, Timeline
from pinon_plugins.unwrap.exclusion import ON_FAULT
from pinon_plugins.unwrap.guide import SMALLEST_SIDE
from pinon_plugins.unwrap.unwrappers import McfUnwrapper

CHECK = "Closure of the network"
_SMOOTH = Layer(
    unit="m", meaning="The series of the surrounding ground, on a lattice of cells", by_date=True, mapped=False
)
# These bound the lattice's memory to about 500 MB, and the time of a round to seconds.
_MOST_NODES, _MOST_VALUES = 250_000, 15_000_000
# Nearer cells share their speckle, through the filter. The smooth series averages over about twice this.
_NODE_M, _SMOOTH_M = 60.0, 100.0
_ROUNDS = 3
# The noise of a pair once it is smoothed across its gaps.
_FIELD_NOISE_RAD = 0.3
# A component with fewer nodes takes its cycles pixel by pixel.
_FEWEST_NODES = 4
# A node that is noisier than this has no say in the smooth series.
_MOST_NODE_NOISE_RAD = 0.8
# A pair is left out if it has under this share of the usual ground, or is a cycle off on over that share of its own.
_LEAST_GROUND, _MOST_MISCLOSED = 0.03, 0.3


def level(
    into: Path,
    *,
    unwrapped: Mapping[str, Path],
    wrapped: Mapping[str, Path],
    timeline: Path,
    model: MotionModel,
    excluded: Path | None = None,
) -> dict[str, float]:
    """Store the levels of the pairs, which are given by their names, and the smooth series."""
    given = load_model(timeline, Timeline)
    with open_layers(next(iter(unwrapped.values()))) as first, open_layers(next(iter(wrapped.values()))) as phase:
        grid, has_true_phase = first.description.grid, "wrapped_phase" in phase.rasters
    cell_m, most_nodes = sqrt(prod(grid.ground_spacing_m)), min(_MOST_NODES, _MOST_VALUES // len(unwrapped))
    step = max(round(_NODE_M / cell_m), ceil(sqrt(prod(grid.shape) / most_nodes)), 1)
    every, middle = np.s_[::step, ::step], (grid.shape[0] / 2, grid.shape[1] / 2)
    found = map_blocks(
        lambda name: read_pair(unwrapped[name], wrapped[name], every, given.wavelength_m),
        [*unwrapped],
        progress=(0, 0.2),
    )
    readings = {(name[:8], name[-8:]): reading for name, reading in zip(unwrapped, found, strict=True)}
    has_fault = False
    if excluded:
        with open_layers(excluded) as layers:
            classes = layers["excluded"][:]
        has_fault = bool((classes == ON_FAULT).any())
        for reading in found:
            reading.displacement_m[classes[every] > 0] = np.nan

    ground = {pair: np.count_nonzero(reading.labels) for pair, reading in readings.items()}
    faint = [pair for pair, nodes in ground.items() if nodes <= _LEAST_GROUND * np.percentile([*ground.values()], 75)]
    usable = {pair: readings[pair] for pair in sorted(readings) if pair not in faint}
    lattice = _Lattice(usable, given, has_true_phase, middle, step, _SMOOTH_M / (step * cell_m))
    model.check(lattice.levels.timeline)
    lattice.invert(uses_wrapped=False, mend_dates=False)
    # Across a fault the ground is not smooth, and range offsets may have counted the cycles.
    if not has_fault:
        lattice.level_across_gaps()
        lattice.invert()
    for _ in range(_ROUNDS):
        lattice.level_by_closure()
        shares = lattice.invert()
    if misclosed := [pair.dates for pair, share in zip(lattice.pairs, shares, strict=True) if share > _MOST_MISCLOSED]:
        lattice.pairs = [pair for pair in lattice.pairs if pair.dates not in misclosed]
        model.check(lattice.levels.timeline)
        shares = lattice.invert()

    levels, dates = lattice.levels, lattice.levels.timeline.dates
    save_model(into / layout.LEVELS, levels)
    nodes = grid.thinned(*(range(0, size, step) for size in grid.shape))
    with create_layers(
        into / layout.SMOOTH_SERIES, LayerSet(grid=nodes, layers={"smooth": _SMOOTH}, dates=tuple(dates))
    ) as out:
        out["smooth"][:] = lattice.block.smooth_m
    moved = sum(cycles != pair.cycles.get(1, 0) for pair in levels.pairs for cycles in pair.cycles.values())
    _report(levels, given, faint, misclosed, moved, float(np.mean(shares)))
    return {
        "dates": len(dates),
        "pairs": len(levels.pairs),
        "pairs_left_out": len(faint) + len(misclosed),
        "components_moved": moved,
    }


class _Lattice:
    """The pairs on every few cells, with their levels and their series as they are refined."""

    def __init__(
        self,
        readings: Mapping[tuple[str, str], Reading],
        timeline: Timeline,
        has_true_phase: bool,
        middle: tuple[float, float],
        node_cells: int,
        smoothing_nodes: float,
    ) -> None:
        self._readings, self._timeline, self._has_true_phase = readings, timeline, has_true_phase
        self._middle, self._node_cells, self._smoothing_nodes = middle, node_cells, smoothing_nodes
        self.pairs, dates_m = _first_levels(readings, has_true_phase, timeline)
        shape = next(iter(readings.values())).labels.shape
        self._smooth_m = {
            date: np.full(shape, value_m, np.float32) for date, value_m in zip(timeline.dates, dates_m, strict=True)
        }
        self._series_m = self._weights = np.empty((0, *shape), np.float32)

    @property
    def levels(self) -> Levels:
        timeline = self._timeline.only([*{date for pair in self.pairs for date in pair.dates}])
        return Levels(timeline=timeline, pairs=tuple(self.pairs), node_cells=self._node_cells)

    @property
    def block(self) -> PairsBlock:
        levels = self.levels
        smooth_m = np.array([self._smooth_m[date] for date in levels.timeline.dates])
        return levelled_block(levels, [self._readings[pair.dates] for pair in self.pairs], smooth_m, self._middle)

    def invert(self, uses_wrapped: bool = True, mend_dates: bool = True) -> Array:
        """Solve the nodes and smooth their series. Gives the share of each pair that was a cycle off."""
        from pinon_plugins.timeseries.inversion import invert_network

        block = self.block
        if not uses_wrapped:  # There is no smooth series yet that could be trusted to give their cycles.
            block = replace(block, displacement_m=np.where(block.is_unwrapped, block.displacement_m, np.nan))
        rows = split(block.smooth_m.shape[1], 16)
        parts = map_blocks(
            lambda part: invert_network(block_part(block, (part, slice(None))), mend_dates=mend_dates),
            rows,
            progress=None,
        )
        self._series_m, sigma_m, cycles, is_bridged = (
            np.concatenate([getattr(part, name) for part in parts], axis=-2)
            for name in ("displacement_m", "sigma_m", "added_cycles", "is_bridged")
        )
        noise_rad = np.nan_to_num(sigma_m, nan=np.inf) / self._timeline.metres_per_radian
        # A bridge leans on the smooth series, so it must not confirm it against ground that needs none.
        self._weights = np.isfinite(self._series_m) * (
            (noise_rad < _MOST_NODE_NOISE_RAD) / np.maximum(noise_rad, 0.2) ** 2 * np.where(is_bridged, 0.01, 1)
        )
        smooth_m = _smooth_series(self._series_m, self._weights, block.smooth_m, self._smoothing_nodes)
        self._smooth_m |= zip(self.levels.timeline.dates, smooth_m, strict=True)
        return np.asarray(np.count_nonzero(cycles, axis=(1, 2)) / np.maximum(block.is_unwrapped.sum(axis=(1, 2)), 1))

    def level_by_closure(self) -> None:
        """Each component takes the cycles that bring it nearest to the series."""
        block, series_m = self.block, np.where(self._weights > 0, self._series_m, np.nan)
        self._relevel(
            np.where(np.isfinite(own_m := series_m[b] - series_m[a]), own_m, block.smooth_m[b] - block.smooth_m[a])
            for a, b in block.pairs
        )

    def level_across_gaps(self) -> None:
        """An island that is a cycle off on one date closes all its loops, so only smoothness can place it.

        Without the velocity and the DEM's error, a pair holds little but weather. That is smooth enough to be carried
        over the gaps, with the help of their faint phase, and unwrapped whole.
        """
        from pinon_plugins.timeseries.inversion import Inversion, invert_network
        from pinon_plugins.timeseries.periodogram import OWN_HEIGHT_M

        block, metres_per_radian = self.block, self._timeline.metres_per_radian
        if min(block.smooth_m.shape[1:]) < SMALLEST_SIDE:
            return
        terms = np.column_stack([np.ones(len(block.years)), block.years, block.los_per_dem_error])
        # The dates with the longest baselines are the likeliest to be a cycle off, so they have little say.
        steepness = (block.los_per_dem_error - np.median(block.los_per_dem_error)) * OWN_HEIGHT_M / metres_per_radian
        trust = 1 / (1 + steepness**2)
        series_m = np.where(self._weights > 0, self._series_m, block.smooth_m)
        steady_m = np.tensordot(terms[:, 1:] @ (np.linalg.pinv(terms * trust[:, None]) * trust)[1:], series_m, 1)

        def unwrapped(index: int) -> Array:
            fitted_m = np.subtract(*steady_m[block.pairs[index, ::-1]])
            left_rad = (block.displacement_m[index] - fitted_m) / metres_per_radian
            weights = np.isfinite(left_rad) * np.exp(-np.square(block.sigma_m[index] / metres_per_radian))
            real, imag = (filled(part(left_rad), weights, 1.5 * self._smoothing_nodes) for part in (np.cos, np.sin))
            phasors = (real + 1j * imag + 1e-9).astype(np.complex64)
            phase_rad, labels = McfUnwrapper().unwrap(phasors, np.abs(phasors).clip(0.05, 0.99), 10.0)
            # Where even this cannot be joined to the rest, the components stay as they were.
            is_joined = (
                labels == np.bincount(labels.ravel(), (labels > 0).ravel() * block.is_unwrapped[index].ravel()).argmax()
            )
            smooth_m = np.where(is_joined, fitted_m + metres_per_radian * phase_rad, np.nan)
            shift_m = (block.displacement_m[index] - smooth_m)[
                is_joined & block.is_unwrapped[index] & np.isfinite(smooth_m)
            ]
            return smooth_m + (np.nanmedian(shift_m) if shift_m.size else np.nan)

        def inverted(pairs_m: Float32, smooth_m: Float32) -> Inversion:
            sigma_m, is_known = np.full_like(pairs_m, _FIELD_NOISE_RAD * metres_per_radian), np.isfinite(pairs_m)
            whole = replace(block, displacement_m=pairs_m, is_unwrapped=is_known, sigma_m=sigma_m, smooth_m=smooth_m)
            return invert_network(whole, mend_dates=False)

        expected_m = np.array(map_blocks(unwrapped, range(len(block.pairs)), progress=None), np.float32)
        # Each pair has kept the cycles of most of its ground, so their means may no longer close.
        left_m = np.nan_to_num(expected_m - np.subtract(*series_m[block.pairs.T[::-1]]))
        support = self._weights.min(axis=0) + 1e-3 * self._weights.mean(axis=0) + 1e-9
        means_m = np.average(left_m, axis=(1, 2), weights=support, keepdims=True).astype(np.float32)
        closed = inverted(means_m, np.zeros((len(series_m), 1, 1), np.float32))
        expected_m += self._timeline.wavelength_m / 2 * closed.added_cycles
        self._relevel(expected_m)
        # Their series guides the next inversion, which can then mend a date inside a component too.
        guide_m = inverted(expected_m, series_m).displacement_m
        self._smooth_m |= zip(
            self.levels.timeline.dates, np.where(np.isfinite(guide_m), guide_m, block.smooth_m), strict=True
        )

    def _relevel(self, expected_m: Iterable[Array]) -> None:
        cycle_m, pairs = self._timeline.wavelength_m / 2, []
        for pair, pair_m in zip(self.pairs, expected_m, strict=True):
            reading = self._readings[pair.dates]
            excess_m = reading.displacement_m - pair_m
            labels = np.where(np.isfinite(excess_m), reading.labels, 0)
            if seen := sorted(pair.cycles.keys() & np.unique(labels).tolist()):
                medians_m = np.atleast_1d(ndimage.median(excess_m, labels, seen))
                # The constant of a true phase is whole cycles, so that its wrapped values stay right.
                constant_m = pair.constant_m if self._has_true_phase else float(medians_m[0])
                cycles = dict(zip(seen, np.rint((medians_m - constant_m) / cycle_m).astype(int).tolist(), strict=True))
                pair = LevelledPair(dates=pair.dates, constant_m=constant_m, cycles=pair.cycles | cycles)
            pairs.append(pair)
        self.pairs = pairs


def _first_levels(
    readings: Mapping[tuple[str, str], Reading], has_true_phase: bool, timeline: Timeline
) -> tuple[list[LevelledPair], Array]:
    """The network is closed on the ground that most pairs have unwrapped. Gives each date's value there too."""
    if not readings:
        raise InputError(
            "No pair could be unwrapped, so there is no time series. Check the coherence, the DEM and the masks."
        )
    known = {pair: (each.labels > 0) & np.isfinite(each.displacement_m) for pair, each in readings.items()}
    # Of nodes that equally many pairs have, those are best that lie in their largest components.
    merit = np.sum([known[pair] * (len(readings) + (each.labels == 1)) for pair, each in readings.items()], axis=0)
    means_m = np.zeros(len(readings))
    for index, (pair, reading) in enumerate(readings.items()):
        if (own := merit * known[pair]).any():
            means_m[index] = reading.displacement_m[own == own.max()].mean()
    constants_m, dates_m = means_m, np.zeros(len(timeline.dates))
    if has_true_phase:
        # Only whole cycles may be taken off, or the wrapped phase would not match. A spanning tree sets the dates.
        cycle_m, joined = timeline.wavelength_m / 2, DisjointSet(timeline.dates)
        by_ground = sorted(readings, key=lambda pair: -np.count_nonzero(readings[pair].labels == 1))
        tree = {pair for pair in by_ground if joined.merge(*pair)}
        design = np.array(
            [[(date == later) - (date == earlier) for date in timeline.dates] for earlier, later in readings]
        )
        in_tree = [pair in tree for pair in readings]
        dates_m = np.linalg.lstsq(design[in_tree], (means_m - cycle_m * np.rint(means_m / cycle_m))[in_tree])[0]
        constants_m = cycle_m * np.rint((means_m - design @ dates_m) / cycle_m)
    pairs = []
    for (pair, reading), constant_m in zip(readings.items(), constants_m, strict=True):
        sizes = np.bincount(reading.labels.ravel())
        labels = np.flatnonzero(sizes >= min(_FEWEST_NODES, sizes[1:].max(initial=0))).tolist()
        pairs.append(LevelledPair(dates=pair, constant_m=constant_m, cycles=dict.fromkeys(filter(None, labels), 0)))
    return pairs, dates_m


def _smooth_series(series_m: Float32, weights: Float32, before_m: Float32, sigma_nodes: float) -> Float32:
    """Each node's series has an arbitrary constant, so its mean departure from the last smooth series is taken out."""
    departures_m = np.nan_to_num(series_m - before_m)
    departures_m -= np.sum(weights * departures_m, axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    return np.array(
        [filled(each, weight, sigma_nodes) for each, weight in zip(before_m + departures_m, weights, strict=True)]
    )


def filled(values: Array, weights: Array, sigma: float) -> Float32:
    """Smoothed, and carried into the gaps by ever wider means. With no weight anywhere, it is 0."""
    total, support = (
        ndimage.gaussian_filter(each.astype(float), sigma, mode="constant")
        for each in (np.where(weights > 0, values, 0) * weights, weights)
    )
    wider: Array | float = 0.0
    if max(values.shape) > 1:
        coarse = filled(total[::2, ::2] / np.maximum(support[::2, ::2], 1e-30), support[::2, ::2], 1.0)
        wider = between_nodes(
            coarse,
            *(np.minimum(np.arange(size) / 2, last - 1) for size, last in zip(values.shape, coarse.shape, strict=True)),
        )
    # Where the ground nearby has a twentieth of the usual weight, the wider mean counts as much.
    doubt = 0.05 * support.mean() * (max(values.shape) > 1) + 1e-30
    return np.asarray((total + doubt * wider) / (support + doubt), np.float32)


def _report(
    levels: Levels,
    given: Timeline,
    faint: Sequence[Sequence[str]],
    misclosed: Sequence[Sequence[str]],
    moved: int,
    mended_share: float,
) -> None:
    for pairs, reason in (
        (faint, "almost nothing in them could be unwrapped"),
        (misclosed, "they are whole cycles off on much of their ground"),
    ):
        if pairs:
            note(
                f"The time series leaves out the pairs {first_few(['_'.join(pair) for pair in pairs], 8)}, since "
                f"{reason}."
            )
    if lost := [date for date in given.dates if date not in levels.timeline.dates]:
        warn(
            f"The time series leaves out {first_few(lost, 8)}: no pair with such a date could be used. Look for snow, "
            "floods or a bad product."
        )
    if len(parts := groups(pair.dates for pair in levels.pairs)) > 1:
        warn(
            f"No usable pair joins the dates {' | '.join(f'{part[0]} to {part[-1]}' for part in parts)}. The series "
            "is carried "
            "across the gap at each pixel's own velocity, which quality.tif marks as bridged. A step in the gap is "
            "lost."
        )
    if len(levels.pairs) <= len(levels.timeline.dates) - len(parts):
        check(CHECK, "not measurable", "The pairs form no loop, so a wrong cycle in one of them cannot be found.")
        return
    finding = (
        "To close the network, whole cycles were added to "
        + (f"{moved} components of the pairs, and to " if moved else "")
        + f"{mended_share:.1%} of the single cells."
    )
    is_mended = moved > 0 or mended_share >= 0.001
    check(
        CHECK,
        "corrected" if is_mended else "passed",
        finding if is_mended else "Every loop of pairs closes.",
        figure=100 * mended_share,
        unit="%",
    )
