"""A run's line-of-sight map against the truth of a scene with weather, as figures and as a plot."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pinon import RunFolder, open_raster, open_run
from pinon.geometry.map_grid import MapGrid
from pinon.kit import Bool, Float64
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.maps import Key, cropped, draw_map

_PICTURE_WIDTH, _PICTURE_HEIGHT = 1440, 470


@dataclass(frozen=True)
class Comparison:
    """On the truth's grid, toward the satellite. Each error loses one constant, since InSAR cannot know it."""

    run: RunFolder
    grid: MapGrid
    is_intact: Bool
    """Land that the rupture did not break. Nothing else has a phase to measure, so only this is scored."""
    motion_m: Float64
    weather_m: Float64
    measured_m: Float64

    @property
    def motion_error_m(self) -> Float64:
        """The error of one who takes the map for motion."""
        error_m = np.where(self.is_intact, self.measured_m - self.motion_m, np.nan)
        return error_m - float(np.nanmean(error_m))

    @property
    def motion_rms_m(self) -> float:
        return float(np.nanstd(self.motion_error_m))

    @property
    def weather_rms_m(self) -> float:
        return float(np.std(self.weather_m[np.isfinite(self.motion_error_m)]))

    @property
    def rms_m(self) -> float:
        """What is neither motion nor weather: noise, the DEM's error, and any fault of the processing."""
        return float(np.nanstd(self.motion_error_m - self.weather_m))

    @property
    def coverage(self) -> float:
        return float(np.isfinite(self.measured_m[self.is_intact]).mean())

    @property
    def span_m(self) -> float:
        return float(np.ptp(self.motion_m[self.is_intact]))


def compare(scene: Path, run: Path) -> Comparison:
    with open_raster(scene / "truth.tif") as file:
        truth = dict(zip(file.descriptions, file.read().astype(np.float64), strict=True))
        grid = MapGrid(file.crs.to_string(), file.transform[:6], file.shape)
    folder = open_run(run)
    measured_m = folder.map("los_displacement").sample(*grid.lat_lon(*np.indices(grid.shape)))
    return Comparison(folder, grid, truth["coherence"] > 0, truth["los"], truth["troposphere"], measured_m)


def picture_png(comparison: Comparison) -> bytes:
    """From the image to the displacement, and how far that is from the true motion."""
    displacement = comparison.run.map("los_displacement")
    error = replace(displacement, grid=comparison.grid, values=comparison.motion_error_m)
    panels = [
        ("Focused from raw echoes", "Amplitude", comparison.run.map("amplitude")),
        ("Interferogram", "Wrapped phase", comparison.run.map("wrapped_phase")),
        ("Displacement", "Toward the satellite", displacement),
        (f"Less the true motion: {1000 * comparison.motion_rms_m:.1f} mm rms", "Weather and noise", error),
    ]
    with new_figure(_PICTURE_WIDTH, _PICTURE_HEIGHT, layout="constrained") as figure:
        row = figure.subplots(1, len(panels))
        for axes, (title, label, whole) in zip(row, panels, strict=True):
            shown = cropped(whole)
            key = Key.of(shown)
            # The heading brings the flight and look arrows, which one panel is enough for.
            tags = {name: text for name, text in shown.tags.items() if name != "heading_deg" or whole is displacement}
            draw_map(axes, replace(shown, tags=tags), key.colouring)
            axes.set(xticks=[], yticks=[], xlabel="", xlim=row[0].get_xlim(), ylim=row[0].get_ylim())
            axes.set_title(title, size=14)
            key.bar.draw_bar(
                axes, ", ".join(filter(None, (label, key.unit))), orientation="horizontal", shrink=0.8, pad=0.02
            )
        return as_png(figure)
