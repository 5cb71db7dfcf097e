"""How far an image lies from its DEM, as in Table II of Zebker 2010."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from pinon import RadarGrid
from pinon.kit import Array
from pinon.plotting.panels import legend_below
from pinon_plugins.findings import KeptFindings, Record, Table, format_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Chi-squared with two degrees of freedom passes this as seldom as a normal error passes three sigmas.
_THREE_SIGMA_MISFIT = 11.8


class Shift(Record):
    """Where the image shows the terrain, less where the DEM has it, in metres on the ground."""

    offset_m: float
    """In the middle of the image."""
    sigma_m: float
    along_track_stretch_m: float
    """What the offset gains from there to the last line. 0 unless the chips bear a stretch out."""
    across_track_stretch_m: float
    """What it gains from the middle to far range."""

    @property
    def stretch_m(self) -> float:
        """The most that a corner adds."""
        return abs(self.along_track_stretch_m) + abs(self.across_track_stretch_m)


class Chip(Record):
    line: float
    sample: float
    azimuth_m: float
    range_m: float
    correlation: float
    used: bool


class Registration(KeptFindings):
    name: ClassVar[str] = "registration"
    title: ClassVar[str] = "Registration to the DEM"

    measurable: bool
    """If not, the shifts are None and a warning says why."""
    applied: bool = False
    azimuth: Shift | None = None
    """Positive in the flight direction."""
    range: Shift | None = None
    """Positive away from the track."""
    east_m: float | None = None
    north_m: float | None = None
    """The same offset on the map."""
    chips: list[Chip] = Field(default_factory=list)
    is_matched: bool = Field(default=False, exclude=True)
    """Whether the chips agree on a peak, even if it is too broad to measure."""
    should_match: bool = Field(default=False, exclude=True)
    """Whether they agree on none, although the DEM predicts shading that no land cover would hide."""
    grid: RadarGrid = Field(exclude=True, repr=False)
    shown: dict[str, Array] = Field(exclude=True, repr=False)
    """The logarithm of power in the best chip, by caption."""

    @property
    def significant(self) -> bool:
        """Whether the shifts stand clear of their own error. Otherwise moving the image would only add noise."""
        shifts = [shift for shift in (self.azimuth, self.range) if shift]
        misfit = sum((shift.offset_m / shift.sigma_m) ** 2 for shift in shifts)
        return misfit > _THREE_SIGMA_MISFIT or any(shift.stretch_m for shift in shifts)

    def summary(self) -> list[str]:
        if not self.measurable:
            return ["No offset from the DEM could be measured."]
        if self.applied:
            advice = "The run moved both images onto the DEM."
        elif not self.significant:
            advice = "That is within the measurement's error, so there is nothing to correct."
        else:
            advice = 'To move the images onto the DEM, set "register_to_dem": true in the job.'
        return [
            f"The image shows the terrain {self.east_m:+.1f} m east and {self.north_m:+.1f} m north of where the "
            f"DEM has it, as measured in {sum(chip.used for chip in self.chips)} chips.",
            advice,
        ]

    def table(self) -> Table:
        return ["Direction", "Offset, m", "Sigma, m", "Stretch at a corner, m"], [
            [name, *map(format_number, (shift.offset_m, shift.sigma_m, shift.stretch_m) if shift else (None,) * 3)]
            for name, shift in (("ground range", self.range), ("azimuth", self.azimuth))
        ]

    def draw(self, figure: "Figure") -> None:
        panels = figure.subplots(1, len(self.shown) + self.measurable)
        for axes, (caption, values) in zip(panels, self.shown.items(), strict=False):
            middle = np.median(values[known]) if (known := np.isfinite(values)).any() else 0.0
            axes.imshow(values, "gray", vmin=middle - 1.5, vmax=middle + 1.5, origin="lower")
            axes.set(title=caption, xticks=[], yticks=[], xlabel="Range", ylabel="Azimuth")
        if self.measurable:
            self._draw_offsets(panels[-1])

    def _draw_offsets(self, axes: "Axes") -> None:
        for used, style, label in (True, "o", "Chips used"), (False, "x", "Outliers"):
            if chips := [(chip.range_m, chip.azimuth_m) for chip in self.chips if chip.used == used]:
                axes.plot(*np.transpose(chips), style, ms=4, alpha=0.6, label=label)
        if self.range and self.azimuth:
            axes.plot(self.range.offset_m, self.azimuth.offset_m, "k+", ms=16, label="Fitted offset")
            legend_below(axes)
        axes.axhline(0, color="0.7", lw=0.8)
        axes.axvline(0, color="0.7", lw=0.8)
        axes.set(title="Offsets", xlabel="Ground range, m", ylabel="Azimuth, m", box_aspect=1)
