"""Phase gradients, which can be scaled and stacked without unwrapping (Sandwell 2008, equation 1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field
from scipy import ndimage

from pinon import InputError, Layer, LayerSet, Pair, RadarGrid, RunFolder, create_layers, open_run
from pinon.insar.baselines import baseline_components, pair_baseline, run_baseline
from pinon.io.layout import TOP
from pinon.kit import (
    Array,
    Complex64,
    Float32,
    Float64,
    between_nodes,
    gaussian_taps,
    map_blocks,
    smooth_over_gaps,
    split,
)
from pinon.model import StrPaths, as_paths
from pinon.plotting.panels import draw_image
from pinon.plotting.rasters import thinned
from pinon.signal.gaussian import SIGMA_PER_WAVELENGTH
from pinon_plugins.findings import Findings, Record, Table, format_number
from pinon_plugins.interferometry.interferogram import topographic_cycles
from pinon_plugins.unwrap.guide import above_noise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


STANDARD_BASELINE_M = 100.0

_REACH = 8  # taps on each side of the derivative filter
# Scaling a shorter baseline would magnify the noise over a hundredfold, and orbits hardly give its sign.
_SHORTEST_BASELINE_M = 1.0
_NOISE_WINDOW = (7, 7)  # the smallest over which the unwrapping step tells signal from noise
_BLOCK_LINES = 256

_DIRECTIONS = ("azimuth", "range")


def derivative(values: Array, axis: int) -> Array:
    """Per sample, by a 17-tap least-squares filter that is true to 1% up to 3/4 of the Nyquist frequency."""
    frequency = np.linspace(0.01, 0.76, 100)[:, None] * np.pi
    gains = 2 * np.sin(frequency * np.arange(1, _REACH + 1)) / frequency
    taps = np.linalg.lstsq(gains, np.ones(len(gains)))[0]
    return np.asarray(ndimage.correlate1d(values, np.r_[-taps[::-1], 0, taps], axis, mode="nearest"))


def phase_gradient(interferogram: Complex64, axis: int) -> Float32:
    """Radians per sample: (R dI - I dR) / (R^2 + I^2). NaN where there is no data."""
    # The quotient does not depend on amplitude, and without it bright points cannot ring through the filter.
    valid = interferogram != 0
    phasor = interferogram / np.where(valid, np.abs(interferogram), np.float32(1))
    real, imag = phasor.real, phasor.imag
    return np.where(valid, real * derivative(imag, axis) - imag * derivative(real, axis), np.float32(np.nan))


@dataclass(frozen=True)
class Gradients:
    """The gradient of a pair's phase with its topography in, scaled to a baseline of 100 m."""

    run: RunFolder
    grid: RadarGrid
    rad_per_m: Float32
    """[azimuth or range, line, sample], per metre of level ground."""
    perpendicular_m: float


def read_gradients(runs: Sequence[RunFolder]) -> list[Gradients]:
    """Each run's gradients, all on the first run's grid."""
    for run in runs[1:]:
        try:
            pair_baseline(runs[0].pair[0], run.pair[0])
        except InputError as error:
            raise InputError(f"{runs[0]} and {run} do not see the ground alike. {error}") from None
    first = _of_run(runs[0])
    return [first, *(_onto(first, _of_run(run)) for run in runs[1:])]


def _of_run(run: RunFolder) -> Gradients:
    passes = run.pair
    layers = run.interferogram
    grid, looks = layers.grid, layers.description.figures["independent_looks"]
    usable = above_noise(np.nan_to_num(layers["coherence"][:]), looks, _NOISE_WINDOW)
    flattened = layers["wrapped_phase"][:] * usable
    corners = grid.to_ground(np.linspace(0, grid.lines, 5)[:, None], np.linspace(0, grid.samples, 5), 0.0)
    baselines_m = baseline_components(*passes, corners)[0]
    if (baselines_m * np.sign(baselines_m[2, 2])).min() < _SHORTEST_BASELINE_M:
        raise InputError(f"{run} has no perpendicular baseline to scale by. Choose a pair with a longer one.")
    scale = STANDARD_BASELINE_M / between_nodes(baselines_m, *(np.linspace(0, 4, n) for n in grid.shape))

    # Steep fringes would alias, so the topographic phase is differentiated apart, after the same filter.
    topography = _topographic_phase(run, grid)
    if not run.job["remove_topography"]:
        flattened = flattened * np.exp(-1j * topography).astype(np.complex64)
    sigma_m = SIGMA_PER_WAVELENGTH * (run.job["filter_wavelength"] or 0.0)
    taps = [gaussian_taps(sigma_m / spacing_m) for spacing_m in grid.ground_spacing_m]
    topography, _ = smooth_over_gaps(topography, np.isfinite(topography), taps)
    gradients = np.full((2, *grid.shape), np.nan, dtype=np.float32)
    inner = np.s_[_REACH // 2 : -_REACH // 2, _REACH // 2 : -_REACH // 2]
    for axis, spacing_m in enumerate(grid.ground_spacing_m):
        per_cell = phase_gradient(flattened, axis) + derivative(topography, axis)
        gradients[axis][inner] = (per_cell * scale / spacing_m)[inner]
    # Beside a gap, the filter's largest taps fall on no data.
    gradients[:, ~ndimage.binary_erosion(usable, iterations=2)] = np.nan
    return Gradients(run, grid, gradients, run_baseline(run, *passes).perpendicular_m)


def _topographic_phase(run: RunFolder, grid: RadarGrid) -> Float64:
    reference, secondary = map(run.slc, run.passes)
    pair = Pair(reference, secondary, run.terrain, common_band=False)
    blocks = split(grid.lines, _BLOCK_LINES)
    cycles = map_blocks(lambda rows: topographic_cycles(pair, grid, rows), blocks, progress=None)
    return 2 * np.pi * np.concatenate(cycles)


def _onto(target: Gradients, other: Gradients) -> Gradients:
    """Each run has its own reference orbit, so their pixels are matched through the ground."""
    grid, gaps = target.grid, np.isnan(other.rad_per_m[0]).astype(np.float32)
    splines = [ndimage.spline_filter(np.nan_to_num(part), output=np.float32) for part in other.rad_per_m]
    ranges = grid.range_at(np.arange(grid.samples))
    terrain = target.run.terrain

    def resample(rows: slice) -> Float32:
        s = grid.s_at(np.arange(rows.start, rows.stop))
        ground = grid.orbit.to_ground(s[:, None], ranges, terrain.heights(s, ranges).astype(np.float64))
        place = np.nan_to_num(other.grid.to_radar(ground), nan=-1.0)
        values = [ndimage.map_coordinates(spline, place, prefilter=False) for spline in splines]
        return np.where(ndimage.map_coordinates(gaps, place, order=1, cval=1) > 0, np.nan, values)

    moved = np.concatenate(map_blocks(resample, split(grid.lines, _BLOCK_LINES), progress=None), axis=1)
    if not np.isfinite(moved[0] + target.rad_per_m[0]).any():
        raise InputError(f"The data of {target.run} and {other.run} do not overlap. Choose runs of one place.")
    return replace(other, grid=grid, rad_per_m=moved)


class StackMember(Record):
    run: str
    perpendicular_m: float
    weight: float
    rms_rad_per_m: float
    """Of its scaled gradients."""
    misfit_rad_per_m: float
    """The rms of their difference from the stack."""


class GradientStack(Findings):
    name: ClassVar[str] = "gradients"
    title: ClassVar[str] = "Phase gradients"

    members: list[StackMember]
    grid: RadarGrid = Field(exclude=True, repr=False)
    rad_per_m: np.ndarray = Field(exclude=True, repr=False)
    """[azimuth or range, line, sample] on the first run's grid, per metre of level ground."""

    def summary(self) -> list[str]:
        file = TOP.analysis(self.name, ".h5")
        return [f"The stacked gradients are scaled to a baseline of {STANDARD_BASELINE_M:.0f} m, and saved in {file}."]

    def table(self) -> Table:
        return ["Run", "Perpendicular, m", "Weight", "Rms, rad/km", "Misfit, rad/km"], [
            [
                one.run,
                format_number(one.perpendicular_m, 0),
                *(format_number(v, 3) for v in (one.weight, 1000 * one.rms_rad_per_m, 1000 * one.misfit_rad_per_m)),
            ]
            for one in self.members
        ]

    def draw(self, figure: "Figure") -> None:
        along_m, across_m = self.grid.ground_spacing_m
        for axes, direction, values in zip(figure.subplots(1, 2), _DIRECTIONS, self.rad_per_m, strict=True):
            draw_image(axes, 1000 * thinned(values), "rad/km", along_m / across_m)
            axes.set(title=f"In {direction}", xlabel="Range \N{RIGHTWARDS ARROW}", ylabel="\N{LEFTWARDS ARROW} Azimuth")

    def write_files(self, stem: Path) -> None:
        super().write_files(stem)
        meaning = f"Phase gradient per metre of level ground, at a baseline of {STANDARD_BASELINE_M:.0f} m"
        layers = {f"{direction}_gradient": Layer(unit="rad/m", meaning=meaning) for direction in _DIRECTIONS}
        with create_layers(stem.with_suffix(".h5"), LayerSet(grid=self.grid, layers=layers)) as file:
            for name, values in zip(layers, self.rad_per_m, strict=True):
                file[name][:] = values


def stack_gradients(runs: StrPaths) -> GradientStack:
    """The mean of the scaled gradients, weighted by the squared baseline, as their noise demands."""
    runs = as_paths(runs)
    if not runs:
        raise InputError("There is no run to take gradients from. Give one or more.")
    members = read_gradients([open_run(run) for run in runs])
    weights = [one.perpendicular_m**2 for one in members]
    total, weight = np.zeros((2, *members[0].rad_per_m.shape), dtype=np.float32)
    for one, own in zip(members, weights, strict=True):
        total += own * np.nan_to_num(one.rad_per_m)
        weight += own * np.isfinite(one.rad_per_m)
    if not weight.any():
        raise InputError(f"{runs[0]} has no coherent ground, and so no gradients. Choose another pair.")
    stack = total / np.where(weight > 0, weight, np.float32(np.nan))
    listed = [
        StackMember(
            run=str(one.run),
            perpendicular_m=one.perpendicular_m,
            weight=own / sum(weights),
            rms_rad_per_m=_rms(one.rad_per_m),
            misfit_rad_per_m=_rms(one.rad_per_m - stack) if len(members) > 1 else np.nan,
        )
        for one, own in zip(members, weights, strict=True)
    ]
    return GradientStack(members=listed, grid=members[0].grid, rad_per_m=stack)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(values**2, dtype=np.float64)))
