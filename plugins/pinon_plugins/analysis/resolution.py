"""The resolution of the phase, from the topography that two independent pairs share (Sandwell 2008, II-B)."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pinon.arrays import Bool
from pinon.errors import InputError
from pinon.geometry.ellipsoid import to_geodetic
from pinon.geometry.grid import RadarGrid
from pinon.geometry.places import check_box, in_box
from pinon.geometry.region import Box
from pinon.model import StrPath
from pinon.products.run_folder import RunFolder, open_run
from pinon_plugins.analysis.gradients import read_gradients
from pinon_plugins.analysis.spectra import RESOLVED_COHERENCE, CrossSpectrum, cross_spectrum
from pinon_plugins.inputs.compatibility import SAME_PASS_S
from pinon_plugins.report.findings import Findings, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Resolution(Findings):
    name: ClassVar[str] = "resolution"
    title: ClassVar[str] = "Resolution of the phase"

    runs: tuple[str, str]
    perpendicular_m: tuple[float, float]
    range: CrossSpectrum
    """On the ground."""
    azimuth: CrossSpectrum

    @property
    def spectra(self) -> dict[str, CrossSpectrum]:
        return {"ground range": self.range, "azimuth": self.azimuth}

    def summary(self) -> list[str]:
        first, second = (f"{run} ({b:.0f} m)" for run, b in zip(self.runs, self.perpendicular_m, strict=True))
        return [
            f"The phase gradients of {first} and {second}, each scaled by its baseline.",
            f"The resolution is the wavelength at which their coherence falls to {RESOLVED_COHERENCE}.",
        ]

    def table(self) -> Table:
        return ["Direction", "Resolution, m", "Highest coherence", "Segments", "Each, m"], [
            [
                direction,
                format_number(one.resolution_m, 0),
                format_number(max(one.coherence), 2),
                str(one.segments),
                format_number(1 / one.wavenumber_per_m[0], 0),
            ]
            for direction, one in self.spectra.items()
        ]

    def draw(self, figure: "Figure") -> None:
        figure.set_figheight(6.5)
        panels = figure.subplots(2, 2, sharex="col", sharey="row").T
        for (top, bottom), (direction, one) in zip(panels, self.spectra.items(), strict=True):
            per_km = 1000 * np.array(one.wavenumber_per_m)
            top.plot(per_km, 10 * np.log10(one.signal), label="signal")
            top.plot(per_km, 10 * np.log10(one.noise), label="noise")
            top.set_title(f"In {direction}: {format_number(one.resolution_m, 0)} m")
            top.legend()
            bottom.plot(per_km, one.coherence, "k")
            bottom.axhline(RESOLVED_COHERENCE, color="0.6", lw=0.8)
            bottom.axvline(1000 / one.resolution_m, color="0.6", lw=0.8)
            bottom.set(xlabel="Wavenumber, cycles/km", ylim=(0, 1.02))
        panels[0, 0].set_ylabel("Gradient power, dB rad\N{SUPERSCRIPT TWO}/m")
        panels[0, 1].set_ylabel("Coherence")


def measure_resolution(
    first: StrPath, second: StrPath, *, box: tuple[float, float, float, float] | None = None
) -> Resolution:
    """Cross-spectra of two runs of one track, made from four different passes."""
    runs, region = [open_run(first), open_run(second)], check_box(box)
    for time in runs[0].times:
        if any(abs((time - other).total_seconds()) < SAME_PASS_S for other in runs[1].times):
            raise InputError(
                f"{first} and {second} share the pass of {time:%Y-%m-%d}, whose noise would count as signal. "
                "Choose two pairs made from four passes."
            )
    one, other = read_gradients(runs)
    if region is not None:
        one.rad_per_m[:, ~_inside(runs[0], one.grid, region)] = np.nan
    along_m, across_m = one.grid.ground_spacing_m
    in_range = cross_spectrum(one.rad_per_m[1], other.rad_per_m[1], across_m)
    in_azimuth = cross_spectrum(one.rad_per_m[0].T, other.rad_per_m[0].T, along_m)
    if in_range is None or in_azimuth is None:
        where = f" in the box {region}" if region else ""
        raise InputError(
            f"{first} and {second} share too little coherent ground{where} for a spectrum. "
            "It takes about 70 x 70 cells: choose a larger area, or fewer looks."
        )
    warnings = []
    for direction, spectrum in ("range", in_range), ("azimuth", in_azimuth):
        if max(spectrum.coherence) < RESOLVED_COHERENCE:
            warnings.append(f"In {direction} the pairs share no signal. It takes more relief or longer baselines.")
        elif np.isnan(spectrum.resolution_m):
            warnings.append(
                f"In {direction} the resolution is finer than {1 / spectrum.wavenumber_per_m[-1]:.0f} m, the "
                "shortest wavelength in the interferogram. Run the pairs with fewer looks."
            )
    return Resolution(
        runs=(str(first), str(second)),
        perpendicular_m=(one.perpendicular_m, other.perpendicular_m),
        range=in_range,
        azimuth=in_azimuth,
        warnings=warnings,
    )


def _inside(run: RunFolder, grid: RadarGrid, box: Box) -> Bool:
    """Judged at every fourth cell."""
    s, ranges = grid.s_at(np.arange(0, grid.lines, 4)), grid.range_at(np.arange(0, grid.samples, 4))
    ground = grid.orbit.to_ground(s[:, None], ranges, run.terrain.heights(s, ranges).astype(np.float64))
    inside = in_box(box, *to_geodetic(ground)[:2])
    return inside[np.ix_(np.arange(grid.lines) // 4, np.arange(grid.samples) // 4)]
