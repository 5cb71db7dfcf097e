"""Surveyed reflectors, and what one focused image shows of them.

Finds reflectors in an image whose timing may be a second off.

A strip that long holds other bright points, so a distant one is believed only if another reflector has
a bright point at the same offset.
"""

from dataclasses import dataclass
from math import nan
from pathlib import Path

import numpy as np
from pydantic import Field
from scipy import ndimage

from pinon import Slc, Terrain
from pinon.geometry.ellipsoid import enu_axes
from pinon.geometry.places import NAME_HEADINGS, PLACE_COLUMNS, named_place
from pinon.io.tables import read_table
from pinon.kit import Float64, to_geodetic, to_xyz
from pinon_plugins.analysis.point_target import SIDELOBE_RESOLUTIONS, Cut, PointResponse, measure_point
from pinon_plugins.findings import Record

FAINTEST_DB = 15.0
"""Over the clutter. The brightest speckle in a search's million pixels reaches about 12 dB."""

_SEARCH_RANGE_M = 200.0  # 1.3 microseconds of delay: several times the range bias of ALOS or ERS
_NEAR_M = 60.0  # a lone bright point this close to the prediction is believed
_AGREEMENT_M = 10.0  # peaks are found to a whole pixel, of 3 to 10 m
_SURVEY_ERROR_M = 30.0  # how far from where the others put it a reflector is still looked for
_CANDIDATES = 12  # more would make a chance agreement between two reflectors' strips likelier
# In resolutions: a peak must top its own near sidelobes, and the clutter's median needs about a thousand samples.
_PEAK_REACH, _CLUTTER_REACH = 4, 16

_HEIGHT = {"height": ["height_m", "h", "ellipsoidal height", "height above ellipsoid (m)"]}
_OFFSETS = {f"offset_{axis}_m": [f"offset_{axis}", f"{axis}_offset_m"] for axis in ("east", "north", "up")}
_LARGEST_OFFSET_M = 10.0  # reflectors are a few metres across, so more is in another unit
# Along the track and in range. A reflector further than this from the image is beyond any search.
_FURTHEST_M = 100e3, 10e3


@dataclass(frozen=True)
class Peak:
    line: int
    sample: int
    power: float
    offset_m: complex
    """From the predicted place: along the track, and j times in range."""


def bright_points(slc: Slc, line: float, sample: float, search_s: float) -> list[Peak]:
    """The brightest peaks that stand out from the clutter: near the prediction, and in the whole strip."""
    image, grid = slc.description, slc.description.grid
    resolution_px = 1 / np.array([image.azimuth_band, image.range_band])
    reach_lines = max(search_s * image.line_rate_hz, _NEAR_M / grid.line_spacing_m)
    reach_samples = _SEARCH_RANGE_M / grid.range_spacing_m
    top, bottom = max(int(line - reach_lines), 0), min(int(line + reach_lines) + 1, grid.lines)
    left, right = max(int(sample - reach_samples), 0), min(int(sample + reach_samples) + 1, grid.samples)
    if top >= bottom or left >= right:
        return []
    power = np.abs(slc.read(slice(top, bottom), slice(left, right))) ** 2
    is_peak = power == ndimage.maximum_filter(power, 2 * np.ceil(_PEAK_REACH * resolution_px).astype(int) + 1)
    is_peak[[0, -1]] = is_peak[:, [0, -1]] = False
    rows, columns = np.nonzero(is_peak & (power > 0))
    offsets = (top + rows - line) * grid.line_spacing_m + 1j * (left + columns - sample) * grid.range_spacing_m
    order = np.argsort(-power[rows, columns], kind="stable")
    peaks = []
    near = order[np.abs(offsets[order]) <= _NEAR_M]
    for index in np.union1d(order[:_CANDIDATES], near[:_CANDIDATES]):
        at, far = np.array([rows[index], columns[index]]), np.ceil(_CLUTTER_REACH * resolution_px).astype(int)
        around = power[tuple(map(slice, np.maximum(at - far, 0), at + far + 1))]
        clutter = np.median(around[around > 0]) / np.log(2)  # the mean of speckle, unmoved by the peak
        if power[*at] >= 10 ** (FAINTEST_DB / 10) * clutter:
            peaks.append(Peak(top + int(at[0]), left + int(at[1]), float(power[*at]), complex(offsets[index])))
    return sorted(peaks, key=lambda peak: -peak.power)


def identify(candidates: list[list[Peak]], trust_single: bool) -> list[Peak | None]:
    """Each reflector's peak, at the offset on which the most reflectors, and then the brightest, agree."""
    peaks = [peak for own in candidates for peak in own]
    offsets = np.array([peak.offset_m for peak in peaks])
    best, best_score = None, (0, 0.0)
    for offset in offsets:
        agreeing = (peaks[index] for index in np.flatnonzero(np.abs(offsets - offset) <= _AGREEMENT_M))
        powers = {(peak.line, peak.sample): peak.power for peak in agreeing}
        score = len(powers), sum(powers.values())
        if score > best_score and (len(powers) > 1 or abs(offset) <= _NEAR_M or trust_single):
            best, best_score = offset, score
    return [
        next((peak for peak in own if best is not None and abs(peak.offset_m - best) <= _SURVEY_ERROR_M), None)
        for own in candidates
    ]


@dataclass(frozen=True)
class Reflector:
    name: str
    xyz_m: Float64
    """Of its phase centre."""


class Response(Record):
    """The shape of a reflector's image along one axis."""

    width_m: float = nan
    """At half power: in slant range, or along the track."""
    pslr_db: float = nan
    islr_db: float = nan
    offsets_m: list[float] = Field(default_factory=list, exclude=True, repr=False)
    power: list[float] = Field(default_factory=list, exclude=True, repr=False)


class ReflectorMeasurement(Record):
    """One reflector in one image. Errors are measured minus predicted."""

    name: str
    problem: str | None = None
    """Why it does not count toward the biases."""
    predicted_line: float = nan
    predicted_sample: float = nan
    measured_line: float = nan
    measured_sample: float = nan
    predicted_time_s: float = nan
    """At closest approach, from the pass's epoch."""
    predicted_range_m: float = nan
    time_error_s: float = nan
    range_error_m: float = nan
    azimuth_error_m: float = nan
    east_error_m: float = nan
    north_error_m: float = nan
    ground_error_m: float = nan
    range_residual_m: float = nan
    """The error that is left after the pass's bias."""
    azimuth_residual_m: float = nan
    range: Response = Response()
    azimuth: Response = Response()
    signal_to_clutter_db: float = nan


def read_reflectors(path: Path) -> list[Reflector]:
    reflectors = []
    for row in read_table(path, PLACE_COLUMNS | _HEIGHT, {"name": NAME_HEADINGS, **_OFFSETS}):
        (name, place), height_m = named_place(row), row.number("height")
        offset_m = np.array([row.number(column) if column in row else 0.0 for column in _OFFSETS])
        if not -1000 < height_m < 10_000:
            raise row.error(f"the height {height_m:g} is not on the ground. Give metres above the ellipsoid.")
        if np.abs(offset_m).max() > _LARGEST_OFFSET_M:
            raise row.error("the offset from apex to phase centre is larger than a reflector. Give it in metres.")
        reflectors.append(Reflector(name, to_xyz(*place, height_m) + offset_m @ enu_axes(*place)))
    return reflectors


def measure_in_image(
    slc: Slc, terrain: Terrain, reflectors: list[Reflector], search_s: float, trust_single: bool
) -> list[ReflectorMeasurement]:
    """Find and measure every reflector."""
    places = [_predict(slc, reflector.xyz_m) for reflector in reflectors]
    candidates = [[] if place is None else bright_points(slc, *place, search_s) for place in places]
    peaks = identify(candidates, trust_single)
    measurements = []
    for reflector, place, own, peak in zip(reflectors, places, candidates, peaks, strict=True):
        known = ReflectorMeasurement(name=reflector.name)
        if place is not None:
            known = ReflectorMeasurement(name=reflector.name, predicted_line=place[0], predicted_sample=place[1])
        if peak is not None:
            measurements.append(_measure(slc, terrain, reflector, known, peak))
            continue
        shift = np.mean([found.offset_m for found in peaks if found] or [0j])
        problem = f"not visible: nothing there is {FAINTEST_DB:.0f} dB above the clutter"
        if place is None or not _has_data(slc, place, complex(shift)):
            problem = "outside the image"
        if own and not any(peaks):
            problem += (
                f"; a bright point lies {own[0].offset_m.real:.0f} m along the track and "
                f"{own[0].offset_m.imag:.0f} m in range away (if that is it, use --trust-single)"
            )
        measurements.append(known.model_copy(update={"problem": problem}))
    return measurements


def _predict(slc: Slc, xyz_m: Float64) -> tuple[float, float] | None:
    """None if the point is far from the image, or is its mirror image across the track."""
    grid = slc.description.grid
    line, sample = grid.to_radar(xyz_m)
    _, c, _ = grid.orbit.frame.to_sch(xyz_m)
    seen_side = (c > grid.orbit.c_m) == (grid.orbit.look_side == "left")
    middle = np.divide(grid.shape, 2)
    beyond_edges_m = (np.abs([line, sample] - middle) - middle) * (grid.line_spacing_m, grid.range_spacing_m)
    if not (seen_side and np.all(beyond_edges_m < _FURTHEST_M)):
        return None
    line, sample = slc.description.locate(xyz_m)
    return float(line), float(sample)


def _has_data(slc: Slc, place: tuple[float, float], shift_m: complex) -> bool:
    grid = slc.description.grid
    line = round(place[0] + shift_m.real / grid.line_spacing_m)
    sample = round(place[1] + shift_m.imag / grid.range_spacing_m)
    return bool(slc.read(slice(line, line + 1), slice(sample, sample + 1)).any())


def _measure(
    slc: Slc, terrain: Terrain, reflector: Reflector, known: ReflectorMeasurement, peak: Peak
) -> ReflectorMeasurement:
    image, grid, radar_pass = slc.description, slc.description.grid, slc.description.radar_pass
    line, sample, response = _oversample(slc, peak)
    # A squinted peak moves with the height and range that the focus assumed. So take the point for which the
    # image is focused there, and compare the two as the echoes saw them: from the middle of the beam.
    s_m, range_m = grid.s_at(line), grid.range_at(sample)
    focus_height_m = terrain.heights([s_m], [range_m])[0, 0]
    if np.isnan(focus_height_m):
        focus_height_m = grid.orbit.frame.to_sch(reflector.xyz_m)[2]
    seen = image.track.focused_at(s_m, range_m, float(focus_height_m))
    rate = radar_pass.range_rate_m_s(float(radar_pass.doppler.at(*radar_pass.locate(seen))))
    times, ranges = radar_pass.trajectory.to_radar([reflector.xyz_m, seen], radar_pass.acquisition.middle_s, rate)
    lat, lon, height_m = to_geodetic(reflector.xyz_m)
    on_ground = radar_pass.trajectory.to_ground(times[1], ranges[1], height_m, grid.orbit.look_side, rate)
    closest_s, closest_m = radar_pass.trajectory.to_radar(reflector.xyz_m, times[0])
    east_m, north_m, _ = enu_axes(lat, lon) @ (on_ground - reflector.xyz_m)
    along_m = grid.ground_spacing_m[0]
    measured = {
        "measured_line": line,
        "measured_sample": sample,
        "predicted_time_s": float(closest_s),
        "predicted_range_m": float(closest_m),
        "time_error_s": times[1] - times[0],
        "range_error_m": ranges[1] - ranges[0],
        "azimuth_error_m": (times[1] - times[0]) * image.line_rate_hz * along_m,
        "east_error_m": east_m,
        "north_error_m": north_m,
        "ground_error_m": np.hypot(east_m, north_m),
        "range": _describe(response.range, grid.range_spacing_m),
        "azimuth": _describe(response.azimuth, along_m),
        "signal_to_clutter_db": response.signal_to_clutter_db,
    }
    reach = np.ceil(3 / np.array([image.azimuth_band, image.range_band])).astype(int)
    middle = np.array([peak.line, peak.sample])
    main_lobe = slc.read(*map(slice, middle - reach, middle + reach + 1))
    if not (main_lobe.any(axis=0).all() and main_lobe.any(axis=1).all()):
        measured["problem"] = "cut by the edge of the image"
    return ReflectorMeasurement.model_validate(dict(known) | measured)


def _oversample(slc: Slc, peak: Peak) -> tuple[float, float, PointResponse]:
    image = slc.description
    bands = image.azimuth_band, image.range_band
    down, across = (max(int(np.ceil((SIDELOBE_RESOLUTIONS + 6) / band)), 32) for band in bands)
    lines, samples = peak.line + np.arange(-down, down + 1), peak.sample + np.arange(-across, across + 1)
    chip = slc.read(slice(lines[0], lines[-1] + 1), slice(samples[0], samples[-1] + 1))
    # The Doppler centroid and the range carrier are taken out, to centre the spectrum.
    cycles = image.carrier_at(peak.line, peak.sample) * lines[:, None]
    cycles = cycles + 2 / image.wavelength_m * image.range_carrier_m(peak.line, samples)
    response = measure_point(chip * np.exp(-2j * np.pi * cycles), bands)
    return lines[0] + response.line, samples[0] + response.sample, response


def _describe(cut: Cut, pixel_m: float) -> Response:
    return Response(
        width_m=cut.width * pixel_m,
        pslr_db=cut.pslr_db,
        islr_db=cut.islr_db,
        offsets_m=(cut.offsets * pixel_m).tolist(),
        power=cut.power.tolist(),
    )
