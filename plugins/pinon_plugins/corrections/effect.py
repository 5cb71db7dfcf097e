"""What a correction did to a pair, for the report."""

from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from pinon import Area, Pixels, RadarGrid
from pinon.insar.unwrapped_pair import about_component_means
from pinon.kit import Array
from pinon.plotting.panels import draw_radar, panel_colouring
from pinon_plugins.findings import KeptFindings, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A right correction can add a little, where it happened to cancel another error. More than both of these is a warning.
_HARMFUL_RATIO, _HARMFUL_RISE_M = 1.1, 0.001


class Effect(KeptFindings):
    """A scatter is the rms about each component's own mean, since that is arbitrary."""

    correction: str
    scatter_before_m: float
    scatter_removed_m: float
    scatter_after_m: float
    leaves_area_out: bool = False
    grid: RadarGrid = Field(exclude=True, repr=False)
    shown: dict[str, Array] = Field(exclude=True, repr=False)

    @classmethod
    def of(cls, correction: str, pixels: Pixels, removed_m: Array, excluded: Area | None = None) -> Self:
        labels = np.where(np.isfinite(removed_m) & pixels.in_region, pixels.components, 0)
        before, removed = (about_component_means(each, labels) for each in (pixels.displacement_m, removed_m))
        shown = {"Before": before, "Removed": removed, "After": before - removed}
        if excluded is not None:
            labels = np.where(excluded.contains(pixels.latitude_deg, pixels.longitude_deg), 0, labels)
        rms_m = [
            float(np.nanstd(about_component_means(each, labels))) if labels.any() else np.nan for each in shown.values()
        ]
        warnings = []
        if rms_m[2] > max(_HARMFUL_RATIO * rms_m[0], rms_m[0] + _HARMFUL_RISE_M):
            warnings.append(
                f"The correction '{correction}' raised the scatter from {format_number(1000 * rms_m[0])} to "
                f"{format_number(1000 * rms_m[2])} mm rms. Unless real motion or a ramp explains that, leave it out."
            )
        return cls(
            correction=correction,
            scatter_before_m=rms_m[0],
            scatter_removed_m=rms_m[1],
            scatter_after_m=rms_m[2],
            grid=pixels.grid,
            shown=shown,
            leaves_area_out=excluded is not None,
            warnings=warnings,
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
        ground = "outside the excluded area" if self.leaves_area_out else "real motion included"
        change = "rose" if self.scatter_after_m > self.scatter_before_m and before != after else "went"
        return [f"The scatter of the displacement, {ground}, {change} from {before} to {after} mm rms."]

    def table(self) -> Table:
        scatters_m = self.scatter_before_m, self.scatter_removed_m, self.scatter_after_m
        row = [format_number(1000 * each) for each in scatters_m]
        return ["Before, mm rms", "Removed, mm rms", "After, mm rms"], [row]

    def draw(self, figure: "Figure") -> None:
        """On one colour scale, so that the panels can be compared."""
        colouring = panel_colouring(1000 * np.stack([*self.shown.values()]))
        for axes, (label, values_m) in zip(figure.subplots(1, 3), self.shown.items(), strict=True):
            draw_radar(axes, self.grid, values_m, label, colouring)
