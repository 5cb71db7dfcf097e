"""Line-of-sight noise at wavelengths of 100 to 5000 m (Sandwell 2008, Fig. 6 and Table III)."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from pinon import InputError, Map, open_run
from pinon.geometry.places import check_box, in_box, pixel_size_m
from pinon.geometry.region import Box
from pinon.insar.baselines import run_baseline
from pinon.kit import Bool, Float32, Float64, smooth_over_gaps
from pinon.model import StrPath
from pinon.plotting.maps import cropped, place_on
from pinon.plotting.panels import draw_map_panel
from pinon.plotting.rasters import PANEL_SIDE
from pinon.signal.gaussian import half_gain_taps
from pinon_plugins.analysis.observations import NOTABLE_SHARE
from pinon_plugins.findings import Findings, Record, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAND_M = (100.0, 5000.0)

_FEWEST_PIXELS = 25  # the rms of fewer is uncertain by over 14%, even if they are independent
_PLANE_SAMPLES = 100_000


class Level(Record):
    rms_m: float
    area_km2: float


class Noise(Findings):
    name: ClassVar[str] = "noise"
    title: ClassVar[str] = "Line-of-sight noise"

    modes: str
    perpendicular_m: float
    days: float
    scene: Level
    box: Level | None
    box_deg: Box | None
    shown: Map = Field(exclude=True, repr=False)

    def summary(self) -> list[str]:
        in_box = f", and {1000 * self.box.rms_m:.2f} mm in the box" if self.box else ""
        return [
            f"At wavelengths of {BAND_M[0]:.0f} to {BAND_M[1]:.0f} m: {1000 * self.scene.rms_m:.2f} mm rms{in_box}.",
            "That includes any deformation, troposphere and DEM error at those wavelengths.",
        ]

    def table(self) -> Table:
        pair = [self.modes, format_number(self.perpendicular_m, 0), format_number(self.days, 0)]
        return ["Area", "Modes", "Perpendicular, m", "Days", "Area, km2", "Rms, mm"], [
            [area, *pair, format_number(level.area_km2), format_number(1000 * level.rms_m, 2)]
            for area, level in (("scene", self.scene), ("box", self.box))
            if level is not None
        ]

    def draw(self, figure: "Figure") -> None:
        figure.set_figheight(5)
        plan, axes = figure.subplots(1, 2, width_ratios=(3, 2))
        key = draw_map_panel(plan, self.shown, "Band-passed line of sight", "signed")
        if (box := self.box_deg) is not None:
            corners = np.take(box, [0, 0, 1, 1, 0]), np.take(box, [2, 3, 3, 2, 2])
            plan.plot(*place_on(self.shown.grid, *corners), "k", lw=1, scalex=False, scaley=False)
        reach = 5 * key.factor * self.scene.rms_m
        axes.hist(key.factor * self.shown.values[np.isfinite(self.shown.values)], 81, range=(-reach, reach))
        axes.set(xlabel=f"Band-passed line of sight, {key.unit}", ylabel="Pixels")


def measure_noise(run: StrPath, *, box: tuple[float, float, float, float] | None = None) -> Noise:
    """The rms of the band-passed displacement in the largest component, and in a box of it."""
    source, region = open_run(run), check_box(box)
    baseline, full = run_baseline(source, *source.pair), source.map("los_displacement")
    valid = np.isfinite(full.values) & (source.map("components").values == 1)
    if valid.sum() < _FEWEST_PIXELS:
        raise InputError(f"{source} has too little unwrapped ground for its noise to be measured.")
    pixel_m, filtered_m = pixel_size_m(full.grid), source.job.get("filter_wavelength") or 0.0
    warnings = []
    if (finest_m := max(filtered_m, 2 * pixel_m.min())) > 1.01 * BAND_M[0]:
        warnings.append(f"The run's filter or posting stops at {finest_m:.0f} m, so it shows too little noise.")
    if (share := 1 - valid.sum() / np.isfinite(full.values).sum()) > NOTABLE_SHARE:
        warnings.append(f"{share:.0%} of the map is left out, since it is not in the largest component.")
    # Gaussians add in quadrature, and the run has applied one already.
    remaining_m = np.sqrt(max(BAND_M[0] ** 2 - filtered_m**2, 0.0))
    residual = band_pass(full.values, valid, pixel_m, remaining_m, BAND_M[1])

    def level(values: Float32) -> Level:
        return Level(rms_m=np.std(values, dtype=np.float64), area_km2=values.size * pixel_m.prod() / 1e6)

    # The filter removes any constant, so the reference point is no longer zero.
    tags = {key: value for key, value in full.tags.items() if key != "reference_point"}
    inside = None
    if region is not None:
        inside = residual[valid][in_box(region, *full.grid.lat_lon(*np.nonzero(valid)))]
        if inside.size < _FEWEST_PIXELS:
            raise InputError(f"The box {region} holds no unwrapped ground of {source}. Move or enlarge it.")
    return Noise(
        modes=f"{source.pair[0].acquisition.mission} " + "-".join(one.acquisition.mode for one in source.pair),
        perpendicular_m=baseline.perpendicular_m,
        days=baseline.days,
        scene=level(residual[valid]),
        box=None if inside is None else level(inside),
        box_deg=region,
        shown=cropped(replace(full, values=residual, tags=tags), PANEL_SIDE),
        warnings=warnings,
    )


def band_pass(values: Float32, valid: Bool, pixel_m: Float64, shortest_m: float, longest_m: float) -> Float32:
    """Gaussian low-pass and high-pass filters with half gain at these wavelengths. Gaps carry no weight."""
    # A ramp is not in the band, but would leak into it at the edges.
    step = max(valid.sum() // _PLANE_SAMPLES, 1)
    rows, columns = (index[::step] for index in np.nonzero(valid))
    design = np.column_stack([np.ones(len(rows)), rows, columns])
    level, down, across = np.linalg.lstsq(design, values[rows, columns])[0]
    plane = (level + down * np.arange(valid.shape[0]))[:, None] + across * np.arange(valid.shape[1])
    smooth = _low_pass((values - plane).astype(np.float32), valid, shortest_m, pixel_m)
    return smooth - _low_pass(smooth, valid, longest_m, pixel_m)


def _low_pass(values: Float32, valid: Bool, wavelength_m: float, pixel_m: Float64) -> Float32:
    mean, _ = smooth_over_gaps(values, valid, [half_gain_taps(wavelength_m, side_m) for side_m in pixel_m])
    return np.where(valid, mean, np.float32(np.nan))
