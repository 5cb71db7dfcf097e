"""What a correction did to a pair, for the report."""

from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from pinon.arrays import Array
from pinon.geometry.grid import RadarGrid
from pinon.insar.unwrapped_pair import Pixels
from pinon_plugins.plotting.drawing import draw_radar, panel_colouring
from pinon_plugins.report.findings import Table, format_number
from pinon_plugins.report.kept import KeptFindings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Effect(KeptFindings):
    """A scatter is the rms about each component's own mean, since that is arbitrary."""

    correction: str
    scatter_before_m: float
    scatter_removed_m: float
    scatter_after_m: float
    grid: RadarGrid = Field(exclude=True, repr=False)
    shown: dict[str, Array] = Field(exclude=True, repr=False)

    @classmethod
    def of(cls, correction: str, pixels: Pixels, removed_m: Array) -> Self:
        labels = np.where(np.isfinite(removed_m), pixels.components, 0)
        before, removed = (_about_component_means(each, labels) for each in (pixels.displacement_m, removed_m))
        shown = {"Before": before, "Removed": removed, "After": before - removed}
        rms_m = [float(np.nanstd(each)) if labels.any() else np.nan for each in shown.values()]
        return cls(
            correction=correction,
            scatter_before_m=rms_m[0],
            scatter_removed_m=rms_m[1],
            scatter_after_m=rms_m[2],
            grid=pixels.grid,
            shown=shown,
        )

    @property
    def name(self) -> str:
        return f"{self.correction}_correction"

    @property
    def title(self) -> str:
        return f"Correction: {self.correction}"

    def summary(self) -> list[str]:
        if np.isnan(self.scatter_before_m):
            return ["There is no displacement to correct."]
        before, after = (format_number(1000 * each) for each in (self.scatter_before_m, self.scatter_after_m))
        return [f"The scatter of the displacement, real motion included, went from {before} to {after} mm rms."]

    def table(self) -> Table:
        scatters_m = self.scatter_before_m, self.scatter_removed_m, self.scatter_after_m
        row = [format_number(1000 * each) for each in scatters_m]
        return ["Before, mm rms", "Removed, mm rms", "After, mm rms"], [row]

    def draw(self, figure: "Figure") -> None:
        """On one colour scale, so that the panels can be compared."""
        colouring = panel_colouring(1000 * np.stack([*self.shown.values()]))
        for axes, (label, values_m) in zip(figure.subplots(1, 3), self.shown.items(), strict=True):
            draw_radar(axes, self.grid, values_m, label, colouring)


def _about_component_means(values: Array, labels: Array) -> Array:
    sums = np.bincount(labels.ravel(), np.nan_to_num(values).ravel())
    means = sums / np.maximum(np.bincount(labels.ravel()), 1)
    return np.where(labels > 0, values - means[labels], np.nan)
