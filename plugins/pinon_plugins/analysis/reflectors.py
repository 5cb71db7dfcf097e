"""Geometric calibration on corner reflectors (Sandwell 2006, part 1; Zebker 2010, Table I)."""

from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pinon import InputError, RunFolder, open_run
from pinon.kit import SPEED_OF_LIGHT_M_S
from pinon.model import StrPath
from pinon.plotting.panels import legend_below, name_points
from pinon_plugins.analysis.reflector_measurement import ReflectorMeasurement, measure_in_image, read_reflectors
from pinon_plugins.findings import Findings, Record, Table, format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEARCH_S = 1.5
"""Either way. It takes in a clock that is a whole second off."""

# Ground motion and a rough survey explain a metre or so, however well the other reflectors agree.
_SMALLEST_OUTLIER_M = 2.0
# Times the median distance. Gaussian errors practically never reach it.
_OUTLIER_DEVIATIONS = 5.0


class PassCalibration(Record):
    reflectors: list[ReflectorMeasurement]
    used: int = 0
    """How many stand behind the biases."""
    time_correction_s: float = nan
    """The mean of predicted minus measured."""
    range_correction_m: float = nan
    time_bias_s: float = nan
    """For the job: the correction, plus the bias that the run already had."""
    range_bias_m: float = nan
    range_bias_us: float = nan
    """The same as a two-way delay."""
    time_bias_sigma_s: float = nan
    """The standard error, from the reflectors' scatter."""
    range_bias_sigma_m: float = nan
    residual_rms_m: float = nan
    """In range and azimuth together."""

    @property
    def job_keys(self) -> str:
        return f'"time_bias_s": {self.time_bias_s:z.6f}, "range_bias_m": {self.range_bias_m:z.3f}'


class Calibration(Findings):
    name: ClassVar[str] = "reflectors"
    title: ClassVar[str] = "Corner reflectors"

    passes: dict[str, PassCalibration]

    def summary(self) -> list[str]:
        lines = []
        for name, one in self.passes.items():
            found = f"{name}: {one.used} of {len(one.reflectors)} reflectors"
            if not one.used:
                lines.append(f"{found}, so no bias is known.")
                continue
            lines.append(
                f"{found} give a correction of {format_number(1000 * one.time_correction_s, 3)} ms in time and "
                f"{format_number(one.range_correction_m, 3)} m in range"
                + (f", with residuals of {one.residual_rms_m:.2f} m rms." if one.used > 1 else ".")
            )
            delay = f"{format_number(one.range_bias_us, 4)} microseconds of delay"
            lines.append(f"  Beside its path in the job, put {one.job_keys} (that is {delay}).")
        if len(self.passes) > 1:
            lines.append("A reflector moves with the ground, and that is part of a later pass's residuals.")
        return lines

    def table(self) -> Table:
        headings = ["Pass", "Reflector", "Predicted line, sample", "Measured", "Error az, rg, m", "Ground, m"]
        headings += ["Residual az, rg, m", "Width az, rg, m", "PSLR, dB", "ISLR, dB", "SCR, dB", "Problem"]

        def both(azimuth: float, in_range: float, digits: int) -> str:
            return "-" if np.isnan(azimuth) else f"{format_number(azimuth, digits)} {format_number(in_range, digits)}"

        return headings, [
            [
                name,
                seen.name,
                both(seen.predicted_line, seen.predicted_sample, 2),
                both(seen.measured_line, seen.measured_sample, 2),
                both(seen.azimuth_error_m, seen.range_error_m, 2),
                format_number(seen.ground_error_m, 2),
                both(seen.azimuth_residual_m, seen.range_residual_m, 2),
                both(seen.azimuth.width_m, seen.range.width_m, 2),
                both(seen.azimuth.pslr_db, seen.range.pslr_db, 1),
                both(seen.azimuth.islr_db, seen.range.islr_db, 1),
                format_number(seen.signal_to_clutter_db),
                (seen.problem or "").partition(":")[0].partition(";")[0],
            ]
            for name, one in self.passes.items()
            for seen in one.reflectors
        ]

    def draw(self, figure: "Figure") -> None:
        plan, *cuts = figure.subplots(1, 3)
        named: list[tuple[str, float, float]] = []
        for index, (name, one) in enumerate(self.passes.items()):
            used = [seen for seen in one.reflectors if seen.problem is None]
            places = [(seen.range_residual_m, seen.azimuth_residual_m) for seen in used]
            plan.plot(*np.reshape(places, (-1, 2)).T, "o", color=f"C{index}", label=name)
            named += [(seen.name, *place) for seen, place in zip(used, places, strict=True)]
            for seen in used:
                for axes, cut in zip(cuts, (seen.range, seen.azimuth), strict=True):
                    axes.plot(cut.offsets_m, 10 * np.log10(np.maximum(cut.power, 1e-9)), f"C{index}", lw=0.6)
        name_points(plan, named)
        plan.set(xlabel="Range, m", ylabel="Azimuth, m", title="Residuals after the bias")
        plan.set_aspect(1, adjustable="datalim")
        if len(self.passes) <= 10:
            legend_below(plan)
        for axes, direction in zip(cuts, ("Slant range", "Azimuth"), strict=True):
            axes.set(xlabel=f"{direction}, m", ylabel="Power, dB", ylim=(-45, 1), title="Response")


def measure_reflectors(
    run: StrPath, survey: StrPath, *, search_s: float = SEARCH_S, trust_single: bool = False
) -> Calibration:
    """Measure the reflectors of a CSV file in each of a run's images, and fit each pass's biases."""
    source, reflectors = open_run(run), read_reflectors(Path(survey))
    if not 0 <= search_s <= 10:
        raise InputError(f"A search of {search_s} s either way is not possible. Give 0 to 10 s.")
    passes = {}
    warnings: list[str] = []
    for name in source.passes:
        measured = measure_in_image(source.slc(name), source.terrain, reflectors, search_s, trust_single)
        measurements = _without_outliers(measured)
        passes[name] = _calibrate(measurements, _applied_biases(source, name, warnings))
        warnings += [f"{seen.name} in {name} is {seen.problem}." for seen in measurements if seen.problem]
        if passes[name].used == 1:
            warnings.append(f"The biases of {name} rest on one reflector, so nothing checks them.")
        elif passes[name].residual_rms_m > _SMALLEST_OUTLIER_M:
            warnings.append(f"The reflectors of {name} disagree by metres. Check the survey and its heights.")
    return Calibration(passes=passes, warnings=warnings)


def _applied_biases(run: RunFolder, name: str, warnings: list[str]) -> tuple[float, float]:
    entries = [run.job[name]] if name in run.job else run.job.get("acquisitions", [])
    biases = {(entry.get("time_bias_s", 0.0), entry.get("range_bias_m", 0.0)) for entry in entries}
    if len(biases) == 1:
        return biases.pop()
    warnings.append(f"The job's acquisitions differ in their biases: add those found for {name} to its own.")
    return 0.0, 0.0


def _without_outliers(measurements: list[ReflectorMeasurement]) -> list[ReflectorMeasurement]:
    """Among three or more, marks those that disagree with the median."""
    errors = np.array([seen.azimuth_error_m + 1j * seen.range_error_m for seen in measurements])
    good = np.array([seen.problem is None for seen in measurements])
    if good.sum() < 3:
        return measurements
    apart = np.abs(errors - np.median(errors[good].real) - 1j * np.median(errors[good].imag))
    limit_m = max(_SMALLEST_OUTLIER_M, _OUTLIER_DEVIATIONS * float(np.median(apart[good])))
    return [
        seen.model_copy(update={"problem": f"an outlier: {distance:.1f} m from where the others put it"})
        if counts and distance > limit_m
        else seen
        for seen, counts, distance in zip(measurements, good, apart, strict=True)
    ]


def _calibrate(measurements: list[ReflectorMeasurement], applied: tuple[float, float]) -> PassCalibration:
    errors = np.array([(s.time_error_s, s.range_error_m, s.azimuth_error_m) for s in measurements if not s.problem])
    if not (used := len(errors)):
        return PassCalibration(reflectors=measurements)
    time_s, range_m, azimuth_m = errors.mean(axis=0)
    scatter = errors.std(axis=0) if used > 1 else np.full(3, nan)
    return PassCalibration(
        reflectors=[
            seen.model_copy(
                update={
                    "range_residual_m": float(seen.range_error_m - range_m),
                    "azimuth_residual_m": float(seen.azimuth_error_m - azimuth_m),
                }
            )
            for seen in measurements
        ],
        used=used,
        time_correction_s=-time_s,
        range_correction_m=-range_m,
        time_bias_s=applied[0] - time_s,
        range_bias_m=applied[1] - range_m,
        range_bias_us=2e6 * (applied[1] - range_m) / SPEED_OF_LIGHT_M_S,
        time_bias_sigma_s=scatter[0] / np.sqrt(max(used - 1, 1)),
        range_bias_sigma_m=scatter[1] / np.sqrt(max(used - 1, 1)),
        residual_rms_m=np.hypot(*scatter[1:]),
    )
