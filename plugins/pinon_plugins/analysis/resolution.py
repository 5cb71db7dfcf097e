"""The resolution of the phase, from the topography that two independent pairs share (Sandwell 2008, II-B)."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from pinon import InputError, RadarGrid, RunFolder, open_run
from pinon.geometry.places import check_box, in_box
from pinon.geometry.region import Box
from pinon.kit import Array, Bool, Float64, to_geodetic
from pinon.model import StrPath
from pinon.plotting.panels import legend_below
from pinon_plugins.analysis.gradients import read_gradients
from pinon_plugins.findings import Findings, Record, Table, format_number
from pinon_plugins.inputs.compatibility import SAME_PASS_S

if TYPE_CHECKING:
    from matplotlib.figure import Figure


RESOLVED_COHERENCE = 0.2
"""The criterion of Sandwell 2008, kept so that the resolutions can be compared with the paper's."""

_SEGMENT_LENGTHS = (256, 128, 64, 32)
# Unrelated fields show a coherence of about 1 / segments, which must be far below the criterion.
_FEWEST_SEGMENTS = 100
_MOST_SEGMENTS = 8000
# Gaps are zeroed at the same places in both fields, which spreads common signal to all wavenumbers.
_LARGEST_GAP_SHARE = 0.03


class CrossSpectrum(Record):
    wavenumber_per_m: list[float]
    """In cycles."""
    signal: list[float]
    """The power density of (s1 + s2) / 2."""
    noise: list[float]
    """That of (s1 - s2) / sqrt(2)."""
    coherence: list[float]
    """Magnitude squared."""
    resolution_m: float
    """The wavelength at which the coherence falls to 0.2."""
    segments: int


def cross_spectrum(first: Array, second: Array, spacing_m: float) -> CrossSpectrum | None:
    """Along the rows, by Welch's method. None if too few stretches of a row have data in both."""
    valid = np.isfinite(first + second)
    for length in (length for length in _SEGMENT_LENGTHS if length <= valid.shape[1]):
        hop = length // 4
        shares = sliding_window_view(valid, length, axis=1)[:, ::hop].mean(axis=-1)
        rows, starts = np.nonzero(shares >= 1 - _LARGEST_GAP_SHARE)
        # Long segments are worth having only if most of the ground fits into them.
        covered = len(np.unique(rows)) * length + (len(rows) - len(np.unique(rows))) * hop
        if len(rows) >= _FEWEST_SEGMENTS and (covered >= valid.sum() / 2 or length == _SEGMENT_LENGTHS[-1]):
            break
    else:
        return None
    kept = slice(None, None, -(-len(rows) // _MOST_SEGMENTS))
    where = rows[kept, None], hop * starts[kept, None] + np.arange(length)
    window = np.hanning(length + 1)[:-1]
    one, other = (_transform(np.where(valid[where], field[where], np.nan), window) for field in (first, second))
    density = 2 * spacing_m / np.sum(window**2)

    def power(spectra: Array) -> Float64:
        return np.asarray(density * np.mean(np.abs(spectra) ** 2, axis=0))

    coherence = np.abs(density * np.mean(one * other.conj(), axis=0)) ** 2 / (power(one) * power(other))
    wavenumber = np.fft.rfftfreq(length, spacing_m)[1:]
    return CrossSpectrum(
        wavenumber_per_m=wavenumber.tolist(),
        signal=power((one + other) / 2).tolist(),
        noise=power((one - other) / np.sqrt(2)).tolist(),
        coherence=coherence.tolist(),
        resolution_m=_crossing_m(wavenumber, coherence),
        segments=len(one),
    )


def _transform(segments: Array, window: Float64) -> Array:
    level = np.nan_to_num(segments - np.nanmean(segments, axis=1, keepdims=True))
    return np.fft.rfft(level * window)[:, 1:]


def _crossing_m(wavenumber: Array, coherence: Float64) -> float:
    """Where the coherence falls to the limit after its peak. NaN if it never crosses."""
    peak = int(np.argmax(coherence))
    falling = isotonic_regression(coherence[peak:], increasing=False).x  # so that a narrow dip does not count
    if not falling[0] >= RESOLVED_COHERENCE > falling[-1]:
        return np.nan
    return float(1 / np.interp(RESOLVED_COHERENCE, falling[::-1], wavenumber[peak:][::-1]))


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
            top.plot(per_km, 10 * np.log10(one.signal), label="Signal")
            top.plot(per_km, 10 * np.log10(one.noise), label="Noise")
            top.set_title(f"In {direction}: {format_number(one.resolution_m, 0)} m")
            bottom.plot(per_km, one.coherence, "k")
            bottom.axhline(RESOLVED_COHERENCE, color="0.6", lw=0.8)
            bottom.axvline(1000 / one.resolution_m, color="0.6", lw=0.8)
            bottom.set(xlabel="Wavenumber, cycles/km", ylim=(0, 1.02))
        panels[0, 0].set_ylabel("Gradient power, dB rad\N{SUPERSCRIPT TWO}/m")
        panels[0, 1].set_ylabel("Coherence")
        legend_below(panels[0, 0])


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
