"""The steps that multilook and store an interferogram with its coherence, or the amplitude of a lone image."""

from pathlib import Path

import numpy as np

from pinon import (
    Alignment,
    Display,
    ImageAcquisition,
    InputError,
    Layer,
    Layers,
    LayerSet,
    Looks,
    Pair,
    RadarGrid,
    Scope,
    View,
    create_layers,
    journal,
    load_model,
    open_pair,
    open_slc,
    open_terrain,
)
from pinon.kit import Complex64, Flattener, Float32, Float64, between_nodes, map_blocks, multilook, split, with_halo
from pinon.products.terrain import VIEW
from pinon.signal.gaussian import half_gain_taps, smooth
from pinon.signal.multilook import independent_looks, multilook_pair
from pinon_plugins.interferometry.adaptive_filter import AdaptiveFilter

AMPLITUDE = Layer(
    unit="linear",
    meaning="The reference's amplitude, multilooked, uncalibrated",
    display=Display(colour_scale="brightness", rank=40),
)
AMPLITUDE_LAYERS = {"amplitude": AMPLITUDE, "layover_shadow": VIEW}
BLOCK_LINES = 112

# The ellipsoid's height above the orbit's sphere is smooth, so it is computed on this many nodes and interpolated.
_NODE_LINES, _NODE_SAMPLES = 9, 129

_PHASE_MEANING = "Reference x conjugate of secondary, {}: positive is range increase"
_COHERENCE = Layer(
    unit="1",
    meaning="Coherence, 0 to 1, over the window of the Gaussian filter",
    display=Display(colour_scale="fraction", rank=30),
)
_PHASE_LOOKS = Layer(
    unit="1",
    meaning="How many independent looks, at the cell's coherence, would give a phase as good as the adaptive filter's",
    mapped=False,
)
_CHUNK_CELLS = 1_000_000
# With 4 looks, pure noise shows a mean coherence of 0.46, and with fewer it shows more.
_FEWEST_LOOKS = 4


def amplitude(into: Path, *, reference: Path, terrain: Path, looks: Looks, output: str) -> None:
    """Store the root of the multilooked power, and the layover and shadow mask."""
    with open_slc(reference) as slc, open_terrain(terrain) as ground:
        flattener, cells = Flattener(slc, ground), slc.description.grid.looked(looks)
        ranges = cells.range_at(np.arange(cells.samples))
        description = LayerSet(grid=cells, layers=AMPLITUDE_LAYERS)
        with create_layers(into / output, description) as out:

            def fill(rows: slice) -> None:
                lines = slice(rows.start * looks.azimuth, rows.stop * looks.azimuth)
                image = flattener.read(lines, slice(0, cells.samples * looks.range))
                power = multilook(np.abs(image) ** 2, (looks.azimuth, looks.range))
                out["amplitude"][rows] = np.sqrt(np.where(power > 0, power, np.nan))
                out["layover_shadow"][rows] = ground.views(cells.s_at(np.arange(rows.start, rows.stop)), ranges)

            map_blocks(fill, split(cells.lines, max(BLOCK_LINES // looks.azimuth, 1)))


def topographic_cycles(pair: Pair, cells: RadarGrid, rows: slice) -> Float64:
    """For some rows of a coarser grid: the phase of the DEM's point less the flat-Earth phase, in cycles."""
    s, ranges = cells.s_at(np.arange(rows.start, rows.stop)), cells.range_at(np.arange(cells.samples))
    lines, samples = pair.grid.line_at(s), pair.grid.sample_at(ranges)
    node_lines = np.linspace(lines[0], lines[-1], _NODE_LINES)
    node_samples = np.linspace(samples[0], samples[-1], _NODE_SAMPLES)
    on_nodes = cells.orbit.frame.to_sch(pair.grid.to_ground(node_lines[:, None], node_samples, 0.0))[2]
    ellipsoid = between_nodes(
        on_nodes, np.linspace(0, _NODE_LINES - 1, len(lines)), np.linspace(0, _NODE_SAMPLES - 1, len(samples))
    )

    description = pair.reference.description
    cycles_per_sample = 2 * pair.grid.range_spacing_m / description.wavelength_m
    cycles = np.zeros(ellipsoid.shape)
    for sign, heights in ((1, np.nan_to_num(pair.terrain.heights(s, ranges))), (-1, ellipsoid)):
        first, second = (flattener.geometric_offsets(lines, samples, heights)[1] for flattener in pair.flatteners)
        cycles += sign * cycles_per_sample * (second - first)
    return cycles


def interferogram_layers(remove_topography: bool = True, adaptive_filter: bool = False) -> dict[str, Layer]:
    topography = "topography removed" if remove_topography else "topography left in"
    phase = Layer(kind="phasor", unit="rad", meaning=_PHASE_MEANING.format(topography), display=Display(rank=20))
    layers = {"wrapped_phase": phase, "coherence": _COHERENCE, "amplitude": AMPLITUDE, "layover_shadow": VIEW}
    return layers | {"phase_looks": _PHASE_LOOKS} if adaptive_filter else layers


def interferogram(
    into: Path,
    *,
    reference: Path,
    secondary: Path,
    terrain: Path,
    alignment: Path,
    looks: Looks,
    filter_wavelength_m: float,
    remove_topography: bool,
    common_band: bool,
    scope: Scope,
    adaptive_filter: bool = False,
) -> dict[str, float]:
    """Store the wrapped phase, coherence, amplitude and layover mask of the coregistered pair.

    The pair is read with its flat-Earth and topographic phase removed. Without `remove_topography`, the topographic
    phase is put back after multilooking and filtering, so that its fringes cost no coherence.
    The adaptive filter changes the phase alone: coherence and `independent_looks` stay those of the Gaussian.
    """
    with open_pair(reference, secondary, terrain, common_band) as unaligned:
        pair = unaligned.aligned(load_model(alignment, Alignment))
        writer = _InterferogramWriter(pair, looks, filter_wavelength_m, remove_topography, adaptive_filter)
        description = LayerSet(
            grid=writer.grid,
            layers=interferogram_layers(remove_topography, adaptive_filter),
            figures={"independent_looks": writer.independent_looks, "cells_per_estimate": writer.cells_per_estimate},
        )
        # At least 8 chunks to share among the cores, unless their halos would add over a quarter to the work.
        chunk = max(min(_CHUNK_CELLS // writer.grid.samples, writer.grid.lines // 8), 8 * writer.halo, 1)
        with create_layers(into / scope.interferogram, description) as out:
            tallies = map_blocks(lambda rows: writer.write(rows, out), split(writer.grid.lines, chunk))
    cells, coherence, hidden = np.sum(tallies, axis=0)
    if not cells:
        raise InputError("The two images have no pixel in common. Check the region and the time biases.")
    if writer.independent_looks < _FEWEST_LOOKS:
        journal.warn(
            f"Fewer than {_FEWEST_LOOKS} independent looks stand behind each cell, so coherence reads far too high."
        )
    return {
        "range_looks": looks.range,
        "azimuth_looks": looks.azimuth,
        "independent_looks": writer.independent_looks,
        "mean_coherence": coherence / cells,
        "layover_or_shadow_share": hidden / (cells + hidden),
    }


def _equivalent_azimuth_band(pair: Pair) -> float:
    """The flat band that gives as many looks. Resampling undoes a stated window, but an unknown one is measured."""
    takes = [slc.description.radar_pass.acquisition for slc in (pair.reference, pair.secondary)]
    if not any(isinstance(take, ImageAcquisition) and take.azimuth_band.window is None for take in takes):
        return pair.azimuth_band
    powers, samples = np.zeros((2, BLOCK_LINES)), slice(pair.grid.samples // 4, 3 * pair.grid.samples // 4 + 1)
    for line in np.linspace(0, pair.grid.lines - BLOCK_LINES, 5)[1:-1].astype(int).tolist():
        block = pair.read(slice(line, line + BLOCK_LINES), samples)
        powers += (np.abs(np.fft.fft([block.reference, block.secondary], axis=1)) ** 2).sum(axis=2, dtype=np.float64)
    overlap = powers.prod(axis=0).mean()
    return min(float(powers.mean(axis=1).prod() / overlap), pair.azimuth_band) if overlap else pair.azimuth_band


class _InterferogramWriter:
    """Multilooks and filters a pair, some rows at a time."""

    def __init__(
        self, pair: Pair, looks: Looks, filter_wavelength_m: float, remove_topography: bool, adaptive: bool
    ) -> None:
        self._pair, self._looks, self._remove_topography = pair, looks, remove_topography
        self.grid = pair.grid.looked(looks)
        counts, bands = (looks.azimuth, looks.range), (_equivalent_azimuth_band(pair), pair.range_band)
        self._taps = [
            half_gain_taps(filter_wavelength_m, pixel_m, count)
            for pixel_m, count in zip(pair.grid.ground_spacing_m, counts, strict=True)
        ]
        self.halo = len(self._taps[0]) // 2
        self.independent_looks = float(np.prod(list(map(independent_looks, self._taps, counts, bands))))
        self.cells_per_estimate = self.independent_looks / float(np.prod([*counts, *bands]))
        cell_looks = float(np.prod(list(map(independent_looks, np.ones((2, 1)), counts, bands))))
        self._adaptive = AdaptiveFilter(cell_looks, self.independent_looks) if adaptive else None
        if self._adaptive:
            self.halo += self._adaptive.halo

    def write(self, rows: slice, out: Layers) -> tuple[int, float, int]:
        """Store some rows of cells. Gives their count, the sum of their coherence, and how many are hidden."""
        wide, trim = with_halo(rows, self.halo, self.grid.lines)
        means = np.concatenate(
            [
                self._multilooked(part)
                for part in split(wide.stop, max(BLOCK_LINES // self._looks.azimuth, 1), wide.start)
            ],
            axis=1,
        )
        ranges = self.grid.range_at(np.arange(self.grid.samples))
        views = self._pair.terrain.views(self.grid.s_at(np.arange(wide.start, wide.stop)), ranges)
        lit = (means[2] > 0) & (means[3] > 0) & (views != View.NO_DEM)
        clear = lit & (views == View.CLEAR)
        # Layover is bright and its phase is meaningless, so it must not leak into its neighbours.
        real, imag, first_power, second_power = smooth(means[:4] * clear, self._taps)
        phasor: Complex64 = np.where(clear, real + 1j * imag, 0)
        coherence = np.minimum(
            np.abs(phasor) / np.where(clear, np.sqrt(first_power) * np.sqrt(second_power), np.nan), 1
        )
        if self._adaptive:
            phasor, phase_looks = self._adaptive.apply(means[:4] * clear, wide.start, phasor, coherence)
            out["phase_looks"][rows] = phase_looks[trim]

        phasor, coherence, lit, clear = phasor[trim], coherence[trim], lit[trim], clear[trim]
        if not self._remove_topography:
            phasor *= np.exp(2j * np.pi * topographic_cycles(self._pair, self.grid, rows))
        out["wrapped_phase"][rows] = phasor
        out["coherence"][rows] = coherence
        out["amplitude"][rows] = np.where(lit, np.sqrt(means[4, trim]), np.nan)
        out["layover_shadow"][rows] = views[trim] * lit
        return int(clear.sum()), float(np.nansum(coherence)), int((lit & ~clear).sum())

    def _multilooked(self, rows: slice) -> Float32:
        looks = self._looks
        lines = slice(rows.start * looks.azimuth, rows.stop * looks.azimuth)
        block = self._pair.read(lines, slice(0, self.grid.samples * looks.range))
        return multilook_pair(block.reference, block.secondary, block.wideband_reference, (looks.azimuth, looks.range))
