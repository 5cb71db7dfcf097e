"""What a run found of the ionosphere."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from pinon import Layers, RadarGrid
from pinon.kit import Array
from pinon.model import StrPath
from pinon.plotting.panels import draw_radar
from pinon_plugins.findings import KeptFindings, Table, format_number, made_by_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = {"raw": "Before smoothing", "ionosphere": "Removed", "ionosphere_sigma": "Standard error"}
# These decide only the warnings. A few stray nodes at a coast or in layover do not merit one,
_NOTABLE_SLIPS = 0.01
# nor does an estimate of which less than a tenth is noise.
_NOTABLE_SHRINKING = 0.9


class Ionosphere(KeptFindings):
    name: ClassVar[str] = "ionosphere"
    title: ClassVar[str] = "Ionosphere"

    shared_band_mhz: float
    separation_mhz: float
    """Between the centres of the sub-bands."""
    smoothing_m: float
    """The standard deviation of the Gaussian."""
    trusted_share: float
    """The share of the smoothed estimate that was removed."""
    slipped_share: float
    """The share of the ground on which the unwrapped phase is whole cycles off against the group delay."""
    removed_rms_m: float
    removed_span_m: float
    median_sigma_m: float
    grid: RadarGrid = Field(exclude=True, repr=False)
    shown: dict[str, Array] = Field(exclude=True, repr=False)

    def summary(self) -> list[str]:
        if not self.smoothing_m:
            return ["No screen could be estimated."]
        return [
            f"A screen of {1000 * self.removed_rms_m:.1f} mm rms was removed from the line of sight."
            if self.trusted_share
            else "No screen stands above the noise, so none was removed.",
            f"The estimate is smoothed over {self.smoothing_m / 1000:.1f} km, which leaves a median standard "
            f"error of {1000 * self.median_sigma_m:.1f} mm.",
        ]

    def table(self) -> Table:
        return ["Quantity", "Value"], [
            ["Shared band, MHz", format_number(self.shared_band_mhz)],
            ["Between the sub-bands, MHz", format_number(self.separation_mhz)],
            ["Smoothing, km", format_number(self.smoothing_m / 1000)],
            ["Median standard error, mm", format_number(1000 * self.median_sigma_m)],
            ["Share of the estimate removed, %", format_number(100 * self.trusted_share, 0)],
            ["Removed, rms, mm", format_number(1000 * self.removed_rms_m)],
            ["Removed, trough to crest, mm", format_number(1000 * self.removed_span_m)],
            ["Ground with slipped cycles, %", format_number(100 * self.slipped_share)],
        ]

    def draw(self, figure: "Figure") -> None:
        along_m, across_m = np.multiply(self.grid.shape, self.grid.ground_spacing_m)
        is_strip = along_m > 2.5 * across_m
        figure.set_figheight(9 if is_strip else 4.5)
        panels = figure.subplots(3, 1) if is_strip else figure.subplots(1, 3)
        for axes, (name, label) in zip(panels, _PICTURES.items(), strict=True):
            draw_radar(axes, self.grid, self.shown[name], label, "span" if name == "ionosphere_sigma" else "signed")


def read_ionosphere(run: StrPath) -> Ionosphere:
    """The screen that a run with `"ionosphere": true` removed."""
    return describe_ionosphere(made_by_key(run, "ionosphere", "ionosphere"))


def describe_ionosphere(layers: Layers) -> Ionosphere:
    used = np.isfinite(layers["raw"][:])
    shown = {name: np.where(used, layers[name][:], np.nan) for name in _PICTURES}
    figures, removed = layers.description.figures, shown["ionosphere"][used]
    sigma_m = float(np.median(shown["ionosphere_sigma"][used])) if used.any() else np.nan
    return Ionosphere.model_validate(
        {
            **figures,
            "removed_rms_m": removed.std() if used.any() else 0.0,
            "removed_span_m": np.ptp(removed) if used.any() else 0.0,
            "median_sigma_m": sigma_m,
            "grid": layers.grid,
            "shown": shown,
            "warnings": _warnings(figures["trusted_share"], figures["slipped_share"], sigma_m),
        }
    )


def _warnings(trusted_share: float, slipped_share: float, sigma_m: float) -> list[str]:
    if np.isnan(sigma_m):
        return ["Too little coherent, unwrapped ground is there to estimate the ionosphere, so none was removed."]
    warnings = []
    if trusted_share < _NOTABLE_SHRINKING:
        warnings.append(
            f"The ionospheric estimate is {'partly' if trusted_share else 'no more than'} noise "
            f"({1000 * sigma_m:.1f} mm), so {f'only {trusted_share:.0%}' if trusted_share else 'none'} of it was "
            "removed. The screen is weak, or the scene is too small to show it."
        )
    if slipped_share > _NOTABLE_SLIPS:
        warnings.append(
            f"The group delay shows that {slipped_share:.0%} of the ground was unwrapped whole cycles off against "
            "the rest. The ionospheric estimate allows for that, but los_displacement.tif still has those steps."
        )
    return warnings
