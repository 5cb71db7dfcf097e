"""A run's line-of-sight map against its scene's truth, as figures and as a plot."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from pinon.arrays import Float64
from pinon.io.raster import open_raster
from pinon.products.run_folder import open_run

_PICTURE_PIXELS = 500


@dataclass(frozen=True)
class Comparison:
    """On the truth's grid. One constant is taken from the map, since InSAR cannot know it."""

    run: Path
    extent_deg: tuple[float, float, float, float]
    """West, east, south, north."""
    true_m: Float64
    measured_m: Float64

    @property
    def error_m(self) -> Float64:
        return self.measured_m - self.true_m

    @property
    def rms_m(self) -> float:
        return float(np.nanstd(self.error_m))

    @property
    def coverage(self) -> float:
        return float(np.isfinite(self.error_m).sum() / np.isfinite(self.true_m).sum())

    @property
    def span_m(self) -> float:
        return float(np.nanmax(self.true_m) - np.nanmin(self.true_m))


def compare(scene: Path, run: Path) -> Comparison:
    with open_raster(scene / "truth.tif") as file:
        true_m = file.read(1 + file.descriptions.index("los")).astype(np.float64)
        extent = file.bounds.left, file.bounds.right, file.bounds.bottom, file.bounds.top
    measured_m = open_run(run).map("los_displacement").sample(*_pixel_centres(extent, *true_m.shape))
    return Comparison(run, extent, true_m, measured_m - np.nanmean(measured_m - true_m))


def draw(comparison: Comparison, path: Path) -> None:
    run, extent = open_run(comparison.run), comparison.extent_deg
    points = _pixel_centres(extent, _PICTURE_PIXELS, _PICTURE_PIXELS)
    amplitude, phase, coherence = (
        run.map(name).sample(*points) for name in ("amplitude", "wrapped_phase", "coherence")
    )
    motion_mm, error_mm = 1000 * np.nanmax(np.abs(comparison.true_m)), 4000 * comparison.rms_m
    motion = "mm toward the satellite", "RdBu_r", -motion_mm, motion_mm
    panels = {
        "Amplitude": (amplitude / np.nanmedian(amplitude), "times the median", "gray", 0, 2),
        "Wrapped phase": (phase, "rad", "twilight", -np.pi, np.pi),
        "Coherence": (coherence, "", "viridis", 0, 1),
        "Measured motion": (1000 * comparison.measured_m, *motion),
        "True motion": (1000 * comparison.true_m, *motion),
        f"Error: {1000 * comparison.rms_m:.2f} mm rms": (
            1000 * comparison.error_m,
            "mm",
            "PuOr_r",
            -error_mm,
            error_mm,
        ),
    }
    figure = Figure(figsize=(14, 8), layout=ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.08))
    figure.suptitle("A simulated pair, from raw echoes to ground motion")
    grid = figure.subplots(2, 3, sharex=True, sharey=True, subplot_kw={"facecolor": "0.85"})
    aspect = 1 / np.cos(np.radians(extent[2]))
    for axes, (title, (values, unit, colours, low, high)) in zip(grid.flat, panels.items(), strict=True):
        image = axes.imshow(values, colours, vmin=low, vmax=high, extent=extent, aspect=aspect, interpolation="nearest")
        figure.colorbar(image, label=unit, shrink=0.85)
        axes.set(title=title, xlabel="Longitude", ylabel="Latitude")
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=4)
        axes.label_outer()
    figure.savefig(path, dpi=100)


def _pixel_centres(extent: tuple[float, float, float, float], rows: int, columns: int) -> list[Float64]:
    west, east, south, north = extent
    lat = north + (south - north) * (np.arange(rows) + 0.5) / rows
    return list(np.meshgrid(lat, west + (east - west) * (np.arange(columns) + 0.5) / columns, indexing="ij"))
