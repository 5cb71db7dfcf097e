"""The report's sections on where, when and how the ground was seen, and on how well the images are coregistered."""

import numpy as np

from pinon import RadarPass, RunFolder, load_model
from pinon.geometry.region import Box
from pinon.insar.baselines import Baseline, beam_outline, run_baseline
from pinon.io import layout
from pinon.kit import Bool, Float64, to_geodetic
from pinon.plotting.canvas import as_png, new_figure
from pinon.plotting.rasters import label_coordinates, latitude_label, longitude_label, north_stretch
from pinon.products.alignment import Alignment, Plane, Waves
from pinon_plugins.report.markup import Content, Part, counted, facts, picture, table, tag

# In pixels. Smaller residuals cost no coherence, and should look small.
_LEAST_REACH = 0.05

_PASS_COLUMNS = (
    "Pass", "Centre time, UTC", "Sensor", "Scenes", "PRF, Hz", "Doppler centroid, Hz", "Bandwidth, MHz",
    "Lines", "Samples",
)  # fmt: skip
_WARP_COLUMNS = "Shift", "At the first pixel", "Per 1000 lines", "Per 1000 samples", "Waves along the track"
_DATE_WARP_COLUMNS = "Date", "Azimuth shift, lines", "Range shift, samples", "Waves along the track"
_WARP_WORDS = (
    "The warp is the shift that the images needed beyond what the orbits and the DEM predict. It is fitted as a plane. "
    "Waves are azimuth shifts that the plane cannot fit, as under a disturbed ionosphere. They are applied too."
)
_BEAM_STYLES = ("C0", "solid"), ("C1", "dashed")


def alignment(run: RunFolder) -> Part | None:
    """A lone pair's residuals and warp, or the warp of each date of a stack."""
    if not run.has(run.scope.alignment):
        return _warps_by_date(run)
    fit = run.alignment
    if not fit.matches:
        words = (
            "The secondary was aligned by the orbits and the DEM alone. No offsets were measured between the images."
        )
        return Part("By orbits and DEM alone", tag("p", words))
    line, sample, *measured = np.transpose([(m.line, m.sample, m.line_offset, m.sample_offset) for m in fit.matches])
    used = np.array([match.used for match in fit.matches])
    residuals = np.subtract(measured, fit.offsets(line, sample))
    gist, listed = "No match could be used", [("Matches used", f"{used.sum():,} of {used.size:,}")]
    if used.any():
        line_rms, sample_rms = np.sqrt(np.mean(residuals[:, used] ** 2, axis=1))
        gist = f"Residuals of {line_rms:.3f} lines and {sample_rms:.3f} samples rms"
        listed += [
            ("Azimuth residual, rms", f"{line_rms:.3f} lines"),
            ("Range residual, rms", f"{sample_rms:.3f} samples"),
            ("Median correlation", f"{np.median([m.correlation for m in fit.matches if m.used]):.2f}"),
        ]
    listed.append(("Offsets due to the terrain's height", "applied" if fit.follows_elevation else "not applied"))
    return Part(gist, [tag("div", _scatter(residuals, used), facts(listed), class_="halves"), _warps(fit)])


def _warps(fit: Alignment) -> Content:
    rows = [
        _warp_row("Secondary to reference: azimuth, lines", fit.line_warp, fit.line_waves),
        _warp_row("Secondary to reference: range, samples", fit.sample_warp),
        _warp_row("Both images to the DEM: azimuth, lines", fit.shared_line_warp, fit.shared_line_waves),
        _warp_row("Both images to the DEM: range, samples", fit.shared_sample_warp),
    ]
    return [tag("h3", "Warp"), tag("p", _WARP_WORDS), table(_WARP_COLUMNS, rows)]


def _warp_row(name: str, plane: Plane, waves: Waves | None = None) -> list[str]:
    return [name, f"{plane[0]:z.3f}", *(f"{1000 * slope:z.4f}" for slope in plane[1:]), _span_of(waves)]


def _span_of(waves: Waves | None) -> str:
    return f"{np.min(waves.shifts):z.2f} to {np.max(waves.shifts):z.2f} lines" if waves else "none"


def _warps_by_date(run: RunFolder) -> Part | None:
    files = {each.day: layout.Scope((name,)).alignment for name, each in run.passes.items()}
    fits = {day: load_model(run.file(file), Alignment) for day, file in files.items() if run.has(file)}
    if not fits:
        return None
    middle = np.divide(run.plan.grid.shape, 2)
    rows = [
        [day, *(f"{shift:z.3f}" for shift in fit.planes.offsets(*middle)), _span_of(fit.line_waves)]
        for day, fit in fits.items()
    ]
    words = tag("p", _WARP_WORDS, " The plane's shifts are given for the middle of the image.")
    return Part("The warp of each date", [words, table(_DATE_WARP_COLUMNS, rows)])


def _scatter(residuals: Float64, used: Bool) -> Content:
    """Scaled to the matches that were used. Outliers beyond that are drawn on the frame."""
    reach = max(1.5 * float(np.abs(residuals[:, used] if used.any() else residuals).max()), _LEAST_REACH)
    in_azimuth, in_range = np.clip(residuals, -reach, reach)
    with new_figure(550, 420) as figure:
        axes = figure.add_axes((0.15, 0.12, 0.82, 0.8), xlim=(-reach, reach), ylim=(-reach, reach), axisbelow=True)
        for chosen, label, colour in (~used, "Rejected", "C1"), (used, "Used", "C0"):
            axes.plot(in_range[chosen], in_azimuth[chosen], ".", color=colour, alpha=0.7, label=label, clip_on=False)
        axes.set(xlabel="Range residual, samples", ylabel="Azimuth residual, lines")
        axes.grid(color="0.92")
        figure.legend(loc="upper center", ncols=2, frameon=False)
        return tag("figure", picture(as_png(figure), "Coregistration residuals"))


def baseline_of(run: RunFolder) -> Baseline | None:
    """None unless the run is a pair."""
    return run_baseline(run, *run.pair) if run.is_pair else None


def acquisitions(run: RunFolder) -> Part | None:
    """A row for each pass."""
    rows = [_pass_row(*each) for each in run.passes.items()]
    return Part(counted(len(rows), "pass", "passes"), table(_PASS_COLUMNS, rows)) if rows else None


def _pass_row(name: str, radar_pass: RadarPass) -> list[str]:
    scene = radar_pass.acquisition
    return [
        name,
        f"{scene.utc(scene.middle_s):%Y-%m-%d %H:%M:%S}",
        f"{scene.mission} {scene.mode} {scene.polarisation}",
        ", ".join(scene.scene_ids),
        f"{scene.prf_hz:.3f}",
        f"{radar_pass.doppler_centroid_hz:z.0f}",
        f"{scene.radar.bandwidth_hz / 1e6:.1f}",
        f"{scene.lines:,}",
        f"{scene.samples:,}",
    ]


def geometry(run: RunFolder) -> Part | None:
    """The footprint, beside the extent and the baseline."""
    if not run.has(layout.PLAN) or not run.passes:
        return None
    grid, baseline = run.plan.grid, baseline_of(run)
    lat, lon = grid.outline(run.plan.middle_height_m)
    box, (along_m, across_m) = Box.around(lat, lon), grid.ground_spacing_m
    listed = [
        ("Latitude", " to ".join(latitude_label(round(angle, 3)) for angle in box[:2])),
        ("Longitude", " to ".join(longitude_label(round(angle, 3)) for angle in box[2:])),
        (
            "Size along and across the track",
            f"{along_m * grid.lines / 1e3:.1f} by {across_m * grid.samples / 1e3:.1f} km",
        ),
        ("Terrain height above the ellipsoid", f"{run.plan.lowest_m:z,.0f} to {run.plan.highest_m:z,.0f} m"),
    ]
    listed += _baseline_facts(baseline) if baseline else []
    gist = "Footprint and baseline" if baseline else "Footprint"
    return Part(gist, tag("div", _footprint(run, lat, lon), facts(listed), class_="halves"))


def _baseline_facts(baseline: Baseline) -> list[tuple[str, str]]:
    ambiguity_m = baseline.height_of_ambiguity_m
    return [
        ("Incidence angle", f"{baseline.incidence_deg:.1f}\N{DEGREE SIGN}"),
        ("Perpendicular baseline", f"{baseline.perpendicular_m:z,.1f} m"),
        ("Parallel baseline", f"{baseline.parallel_m:z,.1f} m"),
        ("Critical baseline", f"{baseline.critical_m:,.0f} m"),
        ("Height of ambiguity", "infinite" if ambiguity_m is None else f"{ambiguity_m:,.1f} m"),
        ("Apparent motion per metre of DEM error", f"{1000 * baseline.dem_error_factor:.2f} mm"),
        ("Spectral overlap in range and azimuth", f"{baseline.range_overlap:.0%} and {baseline.doppler_overlap:.0%}"),
    ]


def _footprint(run: RunFolder, lat: Float64, lon: Float64) -> Content:
    beams = [_outline_deg(each, run.plan.middle_height_m, lon[0]) for each in run.passes.values()]
    every_lat, every_lon = np.hstack([(lat, lon), *beams])
    # The limits fill a frame of this shape while a kilometre is as long in both directions.
    lon_per_lat = 1.3 * north_stretch(float(lat.mean()))
    lat_reach = 0.58 * max(np.ptp(every_lat), np.ptp(every_lon) / lon_per_lat)
    with new_figure(550, 420) as figure:
        axes = figure.add_axes((0.15, 0.08, 0.82, 0.82), axisbelow=True)
        axes.fill(lon, lat, color="#2f8f74", alpha=0.35, label="Processed")
        if len(beams) <= 2:
            for (beam_lat, beam_lon), name, (colour, dashes) in zip(beams, run.passes, _BEAM_STYLES, strict=False):
                axes.fill(
                    beam_lon,
                    beam_lat,
                    fill=False,
                    color=colour,
                    linestyle=dashes,
                    label=f"{name.capitalize()} swath",
                )
        else:
            outlines = [axes.fill(beam_lon, beam_lat, fill=False, color="C0")[0] for beam_lat, beam_lon in beams]
            outlines[0].set_label("Swath of each date")
        axes.set(xlim=_about_middle(every_lon, lat_reach * lon_per_lat), ylim=_about_middle(every_lat, lat_reach))
        label_coordinates(axes)
        axes.grid(color="0.92")
        figure.legend(loc="upper center", ncols=3, frameon=False)
        return tag("figure", picture(as_png(figure), "Footprint"))


def _about_middle(values: Float64, reach: float) -> tuple[float, float]:
    middle = float(values.min() + values.max()) / 2
    return middle - reach, middle + reach


def _outline_deg(radar_pass: RadarPass, height_m: float, near_lon_deg: float) -> tuple[Float64, Float64]:
    lat, lon, _ = to_geodetic(beam_outline(radar_pass, height_m))
    return lat, lon - 360 * np.round((lon - near_lon_deg) / 360)
