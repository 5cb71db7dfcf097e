"""The report's sections on where, when and how the ground was seen."""

from itertools import cycle

import numpy as np

from pinon.arrays import Float64
from pinon.geometry.ellipsoid import to_geodetic
from pinon.geometry.region import Box
from pinon.insar.baselines import Baseline, beam_outline, pair_baseline
from pinon.products.radar_pass import RadarPass
from pinon_plugins.plotting.ticks import latitude_label, longitude_label
from pinon_plugins.report.contents import Contents
from pinon_plugins.report.markup import Content, facts, table, tag
from pinon_plugins.report.plot import Axis, Plot, legend, padded

_PASS_COLUMNS = (
    "Pass", "Middle, UTC", "Sensor", "Scenes", "PRF, Hz", "Doppler, Hz", "Bandwidth, MHz", "Lines", "Samples",
)  # fmt: skip


def baseline_of(run: Contents) -> Baseline | None:
    if "secondary" not in run.passes:
        return None
    return pair_baseline(run.passes["reference"], run.passes["secondary"], run.mean_height_m)


def acquisitions(run: Contents) -> Content:
    return table(_PASS_COLUMNS, (_pass_row(*each) for each in run.passes.items())) if run.passes else None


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


def geometry(run: Contents) -> Content:
    """The footprint, beside the extent and the baseline."""
    if run.plan is None or not run.passes:
        return None
    grid, baseline = run.plan.grid, baseline_of(run)
    lat, lon = grid.outline(run.mean_height_m)
    box, (along_m, across_m) = Box.around(lat, lon), grid.ground_spacing_m
    listed = [
        ("Latitude", " to ".join(latitude_label(round(angle, 3)) for angle in box[:2])),
        ("Longitude", " to ".join(longitude_label(round(angle, 3)) for angle in box[2:])),
        ("Along and across the track", f"{along_m * grid.lines / 1e3:.1f} by {across_m * grid.samples / 1e3:.1f} km"),
        ("Terrain, above the ellipsoid", f"{run.plan.lowest_m:z,.0f} to {run.plan.highest_m:z,.0f} m"),
    ]
    listed += _baseline_facts(baseline) if baseline else []
    return tag("div", _footprint(run, lat, lon), facts(listed), class_="halves")


def _baseline_facts(baseline: Baseline) -> list[tuple[str, str]]:
    ambiguity_m = baseline.height_of_ambiguity_m
    return [
        ("Incidence angle", f"{baseline.incidence_deg:.1f}\N{DEGREE SIGN}"),
        ("Perpendicular baseline", f"{baseline.perpendicular_m:z,.1f} m"),
        ("Parallel baseline", f"{baseline.parallel_m:z,.1f} m"),
        ("Critical baseline", f"{baseline.critical_m:,.0f} m"),
        ("Height of ambiguity", "infinite" if ambiguity_m is None else f"{ambiguity_m:,.1f} m"),
        ("False motion for 1 m of DEM error", f"{1000 * baseline.dem_error_factor:.2f} mm"),
        ("Overlap in range and in Doppler", f"{baseline.range_overlap:.0%} and {baseline.doppler_overlap:.0%}"),
    ]


def _footprint(run: Contents, lat: Float64, lon: Float64) -> Content:
    beams = [_outline_deg(each, run.mean_height_m, lon[0]) for each in run.passes.values()]
    every_lat, every_lon = np.hstack([(lat, lon), *beams])
    # The limits make a kilometre as long in both directions.
    aspect = Plot.width / Plot.height / np.cos(np.radians(lat.mean()))
    lat_span = max(np.ptp(every_lat), np.ptp(every_lon) / aspect)
    plot = Plot(
        Axis(*padded(every_lon, lat_span * aspect), label=longitude_label),
        Axis(*padded(every_lat, lat_span), label=latitude_label),
    )
    names = list(run.passes) if len(beams) <= 2 else ["each date"]
    styles = ["first", "second"][: len(names)]
    marks = [plot.line(x, y, style, closed=True) for (y, x), style in zip(beams, cycle(styles))]
    keys = [(style, f"Echoes of {name}") for style, name in zip(styles, names, strict=True)]
    drawn = plot.svg("Footprint", plot.line(lon, lat, "area", closed=True), marks)
    return tag("figure", drawn, legend(("area", "Processed"), *keys))


def _outline_deg(radar_pass: RadarPass, height_m: float, near_lon_deg: float) -> tuple[Float64, Float64]:
    lat, lon, _ = to_geodetic(beam_outline(radar_pass, height_m))
    return lat, lon - 360 * np.round((lon - near_lon_deg) / 360)
