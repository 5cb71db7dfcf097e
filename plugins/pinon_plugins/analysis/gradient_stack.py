"""The stack of several pairs' phase gradients."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from pinon.arrays import Array
from pinon.errors import InputError
from pinon.geometry.grid import RadarGrid
from pinon.io.layout import TOP
from pinon.model import StrPaths, as_paths
from pinon.plotting.rasters import thinned
from pinon.products.layers import Layer, LayerSet, create_layers
from pinon.products.run_folder import open_run
from pinon_plugins.analysis.gradients import STANDARD_BASELINE_M, read_gradients
from pinon_plugins.plotting.drawing import draw_image
from pinon_plugins.report.findings import Findings, Record, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIRECTIONS = ("azimuth", "range")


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
        return [f"Scaled to a baseline of {STANDARD_BASELINE_M:.0f} m. The stack is in {file}."]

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
