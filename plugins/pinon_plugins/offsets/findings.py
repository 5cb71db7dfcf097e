"""What a run measured along the track and in range."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from pinon import Layers, RadarGrid
from pinon.kit import Array
from pinon.model import StrPath
from pinon.plotting.panels import draw_radar
from pinon.plotting.rasters import thinned
from pinon_plugins.findings import KeptFindings, Record, Table, format_number, made_by_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {
    "azimuth_displacement": "MAI, guided by correlation",
    "azimuth_offset": "correlation",
    "range_offset": "correlation",
}
_PICTURES = {
    "azimuth_displacement": "Along track, best estimate",
    "azimuth_displacement_sigma": "Its standard error",
    "azimuth_offset": "Along track, by correlation",
    "range_offset": "Toward the satellite, by correlation",
}
# ALOS stamps its lines to a millisecond, which is 7 m, and a fit over all lines does far better.
# So a whole image that is off by more than this has a timing error, or has really moved.
_SUSPECT_OFFSET_M = 1.0


class Spread(Record):
    coverage: float
    """The share of the image that has a value."""
    median_m: float
    low_m: float
    """The 1st percentile."""
    high_m: float
    """The 99th."""
    median_sigma_m: float


class Offsets(KeptFindings):
    name: ClassVar[str] = "offsets"
    title: ClassVar[str] = "Along-track and range displacement"

    filter_wavelength_m: float
    ambiguity_m: float
    """One cycle of the MAI (split-aperture) phase."""
    split_aperture_share: float
    maps: dict[str, Spread]
    grid: RadarGrid = Field(exclude=True, repr=False)
    shown: dict[str, Array] = Field(exclude=True, repr=False)

    def summary(self) -> list[str]:
        best = self.maps["azimuth_displacement"]
        if not best.coverage:
            return ["No displacement could be measured."]
        return [
            f"Along-track motion is measured on {best.coverage:.0%} of the image, with a median standard "
            f"error of {1000 * best.median_sigma_m:.0f} mm after a {self.filter_wavelength_m:g} m filter.",
            f"The split-aperture (MAI) phase, in which a cycle is {self.ambiguity_m:.1f} m, gives it on "
            f"{self.split_aperture_share:.0%} of the image.",
        ]

    def table(self) -> Table:
        columns = ["Map", "Method", "Coverage, %", "1%, mm", "Median, mm", "99%, mm", "Sigma, mm"]
        return columns, [
            [name, _METHODS[name], format_number(100 * one.coverage)]
            + [format_number(1000 * m, 0) for m in (one.low_m, one.median_m, one.high_m, one.median_sigma_m)]
            for name, one in self.maps.items()
        ]

    def draw(self, figure: "Figure") -> None:
        figure.set_figheight(7)
        for axes, (name, label) in zip(figure.subplots(2, 2).flat, _PICTURES.items(), strict=True):
            draw_radar(axes, self.grid, self.shown[name], label, "signed" if name in self.maps else "span")


def read_offsets(run: StrPath) -> Offsets:
    """The displacements that a run with `"azimuth_offsets": true` measured."""
    return describe_offsets(made_by_key(run, "offsets", "azimuth_offsets"))


def describe_offsets(layers: Layers) -> Offsets:
    maps = {name: _spread(layers, name) for name in _METHODS}
    shown = {name: thinned(layers[name]) for name in _PICTURES}
    figures, best, warnings = layers.description.figures, maps["azimuth_displacement"], []
    if not best.coverage:
        warnings.append("No along-track motion could be measured: the coherence is everywhere that of noise.")
    elif abs(best.median_m) > _SUSPECT_OFFSET_M:
        warnings.append(
            f"The whole image lies {best.median_m:+.1f} m along the track. A timing error does that as well "
            "as motion: refer azimuth_displacement.tif to stable ground, or set time_bias_s."
        )
    return Offsets(
        filter_wavelength_m=figures["filter_wavelength_m"],
        ambiguity_m=figures["ambiguity_m"],
        split_aperture_share=figures["split_aperture_share"],
        maps=maps,
        grid=layers.grid,
        shown=shown,
        warnings=warnings,
    )


def _spread(layers: Layers, name: str) -> Spread:
    values, sigmas = layers[name][:], layers[f"{name}_sigma"][:]
    if not (known := np.isfinite(values)).any():
        return Spread(coverage=0, median_m=np.nan, low_m=np.nan, high_m=np.nan, median_sigma_m=np.nan)
    low, median, high = np.percentile(values[known], [1, 50, 99])
    coverage = known.sum() / layers.description.figures["imaged_nodes"]
    return Spread(coverage=coverage, median_m=median, low_m=low, high_m=high, median_sigma_m=np.median(sigmas[known]))
