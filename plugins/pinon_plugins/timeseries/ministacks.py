"""The steps from SLCs to unwrapped pairs by phase linking: link each ministack, and unwrap differences of its phases.

Earlier ministacks enter later ones as compressed SLCs (Ansari et al. 2017), so a new date redoes only the last.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import product
from math import sqrt
from pathlib import Path

import numpy as np

from pinon import (
    Alignment,
    Layer,
    LayerSet,
    Looks,
    Scope,
    SlcBlock,
    SlcStack,
    TimeSeries,
    Unwrapper,
    create_layers,
    load_model,
    open_layers,
    open_slc,
    open_terrain,
)
from pinon.io import layout
from pinon.kit import Complex64, Float32, map_blocks, split, with_halo
from pinon.products.layers import load_blocks
from pinon.products.terrain import View
from pinon.signal.blocks import core_count
from pinon_plugins.interferometry.interferogram import interferogram_layers
from pinon_plugins.timeseries.model import YEAR
from pinon_plugins.unwrap.displacement import UNWRAPPED_LAYERS

LINKED_LAYERS = {
    "phase": Layer(unit="rad", meaning="Linked phase, growing toward the satellite", by_date=True, mapped=False),
    "sigma": Layer(unit="rad", meaning="Its standard error", by_date=True, mapped=False),
    "temporal_coherence": Layer(unit="1", meaning="How well the linked phases fit all pairs", mapped=False),
}
_COMPRESSED = Layer(kind="phasor", unit="1", meaning="The ministack's mean image, less its linked phases", mapped=False)
# A ministack sees the first compressed SLC, which holds the origin of phase, and this many of the latest.
_RECENT_COMPRESSED = 4
_WIDEST_TILE, _READ_LINES = 160, 256
# The unwrapper is told a coherence that would give the linked phases' noise at this many looks.
_NOMINAL_LOOKS = 30.0
_NOISE_WINDOW = 11, 11


def ministacks(dates: Sequence[str], size: int) -> list[Sequence[str]]:
    return [dates[part] for part in split(len(dates), size)]


def compressed_before(index: int) -> list[int]:
    """The earlier ministacks that this one is linked with."""
    return sorted({0, *range(max(index - _RECENT_COMPRESSED, 0), index)}) if index else []


def linked_file(block: Scope, index: int) -> str:
    return block.layers(f"linked_{index + 1}")


def compressed_file(block: Scope, index: int) -> str:
    return block.layers(f"compressed_{index + 1}")


def open_stack(files: ExitStack, slcs: Mapping[str, Path], warps: Mapping[str, Path], terrain: Path) -> SlcStack:
    images = {date: files.enter_context(open_slc(path)) for date, path in slcs.items()}
    alignments = {date: load_model(path, Alignment) for date, path in warps.items()}
    return SlcStack(images, files.enter_context(open_terrain(terrain)), alignments)


def read_cells(stack: SlcStack, looks: Looks, rows: slice, columns: slice) -> Complex64:
    """The pixels of some cells on all dates, and zero in layover and shadow."""
    samples = slice(columns.start * looks.range, columns.stop * looks.range)
    lines = split(rows.stop * looks.azimuth, _READ_LINES, rows.start * looks.azimuth)
    images = np.concatenate([stack.read(part, samples) for part in lines], axis=1)
    s_m = stack.grid.s_at(np.arange(lines[0].start, lines[-1].stop))
    images *= stack.terrain.views(s_m, stack.grid.range_at(np.arange(samples.start, samples.stop))) == View.CLEAR
    return images


def even_parts(span: slice, longest: int) -> list[slice]:
    """Slices of nearly one size, so that no halo is paid for a sliver."""
    length = span.stop - span.start
    return split(span.stop, -(-length // -(-length // longest)), span.start)


def link(
    into: Path,
    *,
    slcs: Mapping[str, Path],
    warps: Mapping[str, Path],
    terrain: Path,
    compressed: Mapping[str, Path],
    earlier_blocks: Sequence[Scope],
    method: TimeSeries,
    looks: Looks,
    index: int,
    scope: Scope,
    memory_gb: float,
) -> None:
    """Link one block of one ministack. If it is full, store its compressed SLC too.

    `compressed` has the files of the earlier ministacks, by their names in the run, for the `earlier_blocks`.
    """
    assert scope.rows
    with ExitStack() as files:
        stack = open_stack(files, slcs, warps, terrain)
        cells, rows, shape = stack.grid.looked(looks), slice(*scope.rows), (looks.azimuth, looks.range)
        earlier = [
            load_blocks([compressed[compressed_file(each, k)] for each in earlier_blocks])
            for k in compressed_before(index)
        ]
        first_row = earlier_blocks[0].rows[0] if earlier and earlier_blocks[0].rows else 0
        described = [slc.description for slc in stack.slcs.values()]
        years = np.array([(each.radar_pass.time - described[0].radar_pass.time) / YEAR for each in described])
        bands = np.array([each.range_band for each in described])
        cell_looks = (
            looks.azimuth * looks.range * float(np.median([each.range_band * each.azimuth_band for each in described]))
        )
        description = LayerSet(
            grid=cells.window(rows, slice(0, cells.samples)), layers=LINKED_LAYERS, dates=stack.dates
        )
        out = files.enter_context(create_layers(into / linked_file(scope, index), description))
        summed = None
        if len(stack.dates) == method.ministack_dates:
            pixels = LayerSet(
                grid=stack.grid.window(*_pixels(rows, slice(0, cells.samples), shape)), layers={"slc": _COMPRESSED}
            )
            summed = files.enter_context(create_layers(into / compressed_file(scope, index), pixels))

        def link_tile(tile: tuple[slice, slice]) -> None:
            (down, top), (across, left) = (
                with_halo(part, method.halo, size) for part, size in zip(tile, cells.shape, strict=True)
            )
            images = read_cells(stack, looks, down, across)
            older = [each["slc"][_pixels(_shifted(down, first_row), across, shape)][None] for each in earlier]
            all_bands = np.concatenate([np.full(len(older), bands.max()), bands])
            linked = method.link(
                SlcBlock(
                    np.concatenate([*older, images]) if older else images,
                    len(older),
                    years,
                    shape,
                    all_bands,
                    cell_looks,
                )
            )
            own = _shifted(tile[0], rows.start), tile[1]
            phase_rad, sigma_rad = linked.phase_rad[:, top, left], linked.sigma_rad[:, top, left]
            out["phase"][:, *own], out["sigma"][:, *own] = phase_rad, sigma_rad
            out["temporal_coherence"][own] = linked.temporal_coherence[top, left]
            if summed:
                summed["slc"][_pixels(*own, shape)] = _compress(
                    images[:, *_pixels(top, left, shape)], phase_rad, sigma_rad
                )

        count = len(stack.dates) + len(earlier)
        cell_bytes = 8 * count * (count + 3 * looks.azimuth * looks.range)
        # The tiles do not depend on the machine, so neither does the result. Only the threads do.
        side = int(np.clip(sqrt(0.5e9 / cell_bytes) - 2 * method.halo, 32, _WIDEST_TILE))
        threads = int(np.clip((memory_gb - 0.7) * 1e9 / (cell_bytes * (side + 2 * method.halo) ** 2), 1, core_count()))
        map_blocks(
            link_tile,
            [*product(even_parts(rows, side), even_parts(slice(0, cells.samples), side))],
            max_threads=threads,
        )


def _shifted(rows: slice, first: int) -> slice:
    return slice(rows.start - first, rows.stop - first)


def _pixels(rows: slice, columns: slice, looks: tuple[int, int]) -> tuple[slice, slice]:
    return slice(rows.start * looks[0], rows.stop * looks[0]), slice(columns.start * looks[1], columns.stop * looks[1])


def _compress(images: Complex64, phase_rad: Float32, sigma_rad: Float32) -> Complex64:
    """The mean of the images, each turned back by its linked phase. A noisy date counts for less."""
    dates, rows, columns = phase_rad.shape
    level = np.sqrt(np.mean(np.abs(images) ** 2, axis=(1, 2)))[:, None, None]
    weights = np.nan_to_num(np.exp(-(sigma_rad**2))) / np.where(level > 0, level, np.inf)
    turns = (weights * np.exp(-1j * np.nan_to_num(phase_rad))).astype(np.complex64)
    by_cell = images.reshape(dates, rows, -1, columns, images.shape[2] // columns)
    return np.asarray(np.einsum("dracs,drc->racs", by_cell, turns).reshape(images.shape[1:]))


def unwrap_linked(
    into: Path,
    *,
    earlier: Sequence[Path],
    later: Sequence[Path],
    dates: tuple[str, str],
    wavelength_m: float,
    unwrapper: Unwrapper,
    goldstein_alpha: float,
    memory_gb: float,
    excluded: Path | None = None,
) -> dict[str, float]:
    """Unwrap the difference of two dates' linked phases. `earlier` and `later` are the blocks of their ministacks."""
    from pinon_plugins.unwrap.guide import GuidedUnwrapper
    from pinon_plugins.unwrap.mosaic import unwrap_tiles

    linked = load_blocks(earlier), load_blocks(later)
    grid, known = linked[0].grid, interferogram_layers() | UNWRAPPED_LAYERS
    layers = {name: known[name] for name in ("wrapped_phase", "coherence", "los_displacement", "components")}
    description = LayerSet(grid=grid, layers=layers, figures={"independent_looks": _NOMINAL_LOOKS})
    with ExitStack() as files:
        out = files.enter_context(create_layers(into / layout.linked_pair(dates), description))

        def read(name: str, rows: slice) -> list[Float32]:
            return [
                each[name][each.description.dates.index(date), rows] for each, date in zip(linked, dates, strict=True)
            ]

        for rows in split(grid.lines, 1024):
            variance_rad2 = np.sum(np.square(read("sigma", rows)), axis=0)
            out["wrapped_phase"][rows] = np.where(
                np.isfinite(variance_rad2), np.exp(1j * np.subtract(*read("phase", rows))), 0
            )
            out["coherence"][rows] = (1 + 2 * _NOMINAL_LOOKS * variance_rad2) ** -0.5
        classes = files.enter_context(open_layers(excluded))["excluded"] if excluded else None
        outputs = out["los_displacement"], out["components"]
        tiles = unwrap_tiles(
            GuidedUnwrapper(unwrapper, goldstein_alpha, _NOMINAL_LOOKS, _NOISE_WINDOW),
            (out["wrapped_phase"], out["coherence"]),
            outputs,
            left_out=None if classes is None else lambda window: classes[window] > 0,
            memory_gb=memory_gb,
        )
        tiles.finish(outputs, scale=-wavelength_m / (4 * np.pi))
    return {"unwrapped_share": float(tiles.sizes.sum() / np.prod(grid.shape))}
