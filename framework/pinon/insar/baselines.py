"""What two orbits mean for their interferogram (Sandwell 2008, Table I and equations 3 and B1)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.errors import InputError
from pinon.geometry.ellipsoid import dot, enu_axes, norm, to_geodetic, to_xyz, unit
from pinon.geometry.grid import SharedBand
from pinon.io import layout
from pinon.model import SPEED_OF_LIGHT_M_S, Model
from pinon.products.image import ImageAcquisition
from pinon.products.plan import Plan
from pinon.products.radar_pass import RadarPass
from pinon.products.run_folder import RunFolder

# Several times any critical baseline (PALSAR's is at most about 25 km): beyond it, the passes are of two tracks.
_LONGEST_BASELINE_M = 100e3
# Carriers that differ by this share leave a seventh of a cycle across 40 km of slant range, at C band.
_WAVELENGTH_TOLERANCE = 1e-7


class Baseline(Model):
    """A pair's geometry at the middle of a run's grid, or with no run at the centre of the reference scene."""

    days: float
    """From the reference to the secondary."""
    perpendicular_m: float
    """Positive when the secondary sees the ground more steeply."""
    parallel_m: float
    """Positive when the secondary is nearer to the ground."""
    critical_m: float
    """The perpendicular baseline at which the two range spectra of level ground no longer overlap."""
    height_of_ambiguity_m: float | None
    """The height that makes one fringe. None if the baseline is 0."""
    dem_error_factor: float
    """Metres of line-of-sight error for each metre of error in the DEM (Sandwell's equation 3)."""
    range_shift_m_per_km: float
    """How much further the secondary sees a point for each kilometre of its height (Sandwell's equation B1)."""
    range_overlap: float
    """The share of the narrower range spectrum that the other covers."""
    doppler_difference_hz: float
    """The secondary's centroid minus the reference's."""
    doppler_overlap: float
    """The share of the narrower Doppler band that both have. A band is the beam's, or less if less was processed."""
    footprint_overlap: float
    """The share of the reference's ground that the secondary sees."""
    range_m: float
    look_angle_deg: float
    incidence_deg: float


def same_wavelength(reference: RadarPass, secondary: RadarPass) -> bool:
    """Whether the carriers are near enough for one wavelength to serve both passes."""
    ratio = secondary.acquisition.radar.wavelength_m / reference.acquisition.radar.wavelength_m
    return abs(ratio - 1) <= _WAVELENGTH_TOLERANCE


def shared_band(passes: Sequence[RadarPass]) -> SharedBand:
    """Its width is negative if the passes' bands do not all overlap."""
    radars = [each.acquisition.radar for each in passes]
    lowest_hz = max(radar.carrier_hz - radar.bandwidth_hz / 2 for radar in radars)
    highest_hz = min(radar.carrier_hz + radar.bandwidth_hz / 2 for radar in radars)
    return SharedBand(centre_hz=(lowest_hz + highest_hz) / 2, width_hz=highest_hz - lowest_hz)


def run_baseline(run: RunFolder, reference: RadarPass, secondary: RadarPass) -> Baseline:
    """The geometry of two of a run's passes, over its ground and in the Doppler band that it processes."""
    plan = run.plan if run.has(layout.PLAN) else None
    doppler_band = run.job.get("focuser", {}).get("doppler_band", 1.0)
    return pair_baseline(reference, secondary, plan=plan, doppler_band=doppler_band)


def pair_baseline(
    reference: RadarPass, secondary: RadarPass, *, plan: Plan | None = None, doppler_band: float = 1.0
) -> Baseline:
    """The geometry of a pair at its `pair_centre`. `doppler_band` is the share of the PRF that is processed."""
    band = plan.grid.band if plan else None
    if band is None and not same_wavelength(reference, secondary):
        band = shared_band([reference, secondary])
    if band and band.width_hz > 0:
        reference, secondary = reference.cut_to(band), secondary.cut_to(band)
    first, second = reference.acquisition, secondary.acquisition
    if not same_wavelength(reference, secondary):
        raise InputError(
            f"{first.mission} on {reference.day} and {second.mission} on {secondary.day} "
            "differ in wavelength, so they cannot interfere. Choose scenes of one sensor."
        )
    wavelength_m, bands_hz = first.radar.wavelength_m, (first.radar.bandwidth_hz, second.radar.bandwidth_hz)
    centre = pair_centre(reference, secondary, plan)
    perpendicular_m, parallel_m = map(float, baseline_components(reference, secondary, centre))
    position, velocity = _abeam(reference, centre)
    range_m, sight = float(norm(position - centre)), unit(position - centre)
    look_deg, incidence_deg = (_from_vertical_deg(sight, place) for place in (position, centre))
    shift_per_height = float(_range_per_height(position, velocity, _abeam(secondary, centre)[0], centre))
    mean_band_hz = sum(bands_hz) / 2
    critical_m = critical_baseline_m(wavelength_m, mean_band_hz, range_m, incidence_deg)
    return Baseline(
        days=(secondary.time - reference.time).total_seconds() / 86400,
        perpendicular_m=perpendicular_m,
        parallel_m=parallel_m,
        critical_m=critical_m,
        height_of_ambiguity_m=wavelength_m / (2 * abs(shift_per_height)) if abs(perpendicular_m) > 1e-3 else None,
        dem_error_factor=abs(shift_per_height),
        range_shift_m_per_km=1000 * shift_per_height,
        range_overlap=np.clip((1 - abs(perpendicular_m) / critical_m) * mean_band_hz / min(bands_hz), 0, 1),
        doppler_difference_hz=_centroid_hz(secondary, centre) - _centroid_hz(reference, centre),
        doppler_overlap=_doppler_overlap(reference, secondary, centre, doppler_band),
        footprint_overlap=_footprint_overlap(reference, secondary, centre),
        range_m=range_m,
        look_angle_deg=look_deg,
        incidence_deg=incidence_deg,
    )


def pair_centre(reference: RadarPass, secondary: RadarPass, plan: Plan | None = None) -> Float64:
    """The Earth-fixed point at which a pair's baseline is stated.

    It is the middle of the plan's grid and heights, or else of the reference scene, on the ellipsoid. If a pass was
    not recorded there, it moves along the track until both were, since a header's orbit may reach no further.
    """
    scene = reference.acquisition
    time_s: ArrayLike = scene.middle_s
    range_m: ArrayLike = scene.mid_range_m
    height_m = 0.0
    if plan is not None:
        height_m = plan.middle_height_m
        middle = plan.grid.to_ground(plan.grid.lines / 2, plan.grid.samples / 2, height_m)
        time_s, range_m = reference.locate(middle)
    secondary_span_s = _recorded_span_s(secondary) - time_lag_s(reference, secondary)
    time_s = np.clip(np.clip(time_s, *secondary_span_s), *_recorded_span_s(reference))
    return reference.beam_centre(time_s, range_m, height_m)


def time_lag_s(reference: RadarPass, other: RadarPass) -> float:
    """What to add to a time of the reference to get the time at which the other passes the same place."""
    middles = reference.acquisition.middle_s, other.acquisition.middle_s
    ahead = reference.trajectory.position(middles[0]) - other.trajectory.position(middles[1])
    velocity = reference.trajectory.velocity(middles[0]) + other.trajectory.velocity(middles[1])
    return middles[1] - middles[0] + float(2 * dot(ahead, velocity) / dot(velocity, velocity))


def baseline_components(reference: RadarPass, secondary: RadarPass, xyz_m: ArrayLike) -> tuple[Float64, Float64]:
    """The perpendicular and parallel baselines in metres, as seen from Earth-fixed points."""
    points = np.asarray(xyz_m, dtype=np.float64)
    refusal = InputError(
        f"The passes of {reference.day} and {secondary.day} are not over the same ground "
        "on one track. Choose scenes of the same track and frame."
    )
    try:
        (position, velocity), (other, other_velocity) = (_abeam(each, points) for each in (reference, secondary))
    except InputError as error:
        raise refusal from error
    baseline = other - position
    if not np.all((norm(baseline) < _LONGEST_BASELINE_M) & (dot(velocity, other_velocity) > 0)):
        raise refusal
    return dot(baseline, _perpendicular_axis(position, velocity, points)), dot(baseline, unit(points - position))


def range_per_height(radar_pass: RadarPass, plan: Plan, lines: ArrayLike, samples: ArrayLike) -> Float64:
    """How much further a pass is from the ground of the plan's pixels, if that ground is a metre higher.

    Its baseline is from the reference orbit, so a pair's value is the secondary's minus the reference's.
    """
    grid = plan.grid
    points, s_m = grid.to_ground(lines, samples, plan.middle_height_m), grid.s_at(lines)
    forward = grid.orbit.position(s_m + 1) - grid.orbit.position(s_m - 1)
    return _range_per_height(grid.orbit.position(s_m), forward, _abeam(radar_pass, points)[0], points)


def baseline_from_reference_orbit_m(radar_pass: RadarPass, plan: Plan) -> float:
    """A pass's perpendicular baseline in the middle of the grid, or as near to that as it was recorded."""
    grid, point = plan.grid, pair_centre(radar_pass, radar_pass, plan)
    s_m = grid.orbit.frame.to_sch(point)[0]
    position, forward = grid.orbit.position(s_m), grid.orbit.position(s_m + 1) - grid.orbit.position(s_m - 1)
    return float(dot(_abeam(radar_pass, point)[0] - position, _perpendicular_axis(position, forward, point)))


def critical_baseline_m(wavelength_m: float, bandwidth_hz: float, range_m: float, incidence_deg: float) -> float:
    """Table I of Sandwell 2008 has the look angle in place of the incidence, and is 13 to 26% smaller."""
    return float(wavelength_m * range_m * np.tan(np.radians(incidence_deg)) * bandwidth_hz / SPEED_OF_LIGHT_M_S)


def flight_direction(radar_pass: RadarPass, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Float64:
    """East, north and up of the unit vector along which a pass flies as it goes by these places."""
    _, velocity = _abeam(radar_pass, to_xyz(lat_deg, lon_deg, 0.0))
    return dot(enu_axes(lat_deg, lon_deg), unit(velocity)[..., None, :])


def beam_outline(radar_pass: RadarPass, height_m: float) -> Float64:
    """Earth-fixed points around the ground that a pass recorded."""
    scene = radar_pass.acquisition
    times = scene.first_pulse_s + np.linspace(0, scene.duration_s, 16)
    ranges = np.repeat([scene.near_range_m, scene.far_range_m], len(times))
    return radar_pass.beam_centre(np.concatenate([times, times[::-1]]), ranges, height_m)


def _abeam(radar_pass: RadarPass, xyz_m: Float64) -> tuple[Float64, Float64]:
    """The platform's position and velocity at closest approach."""
    time_s, _ = radar_pass.trajectory.to_radar(xyz_m, radar_pass.acquisition.middle_s)
    return radar_pass.trajectory.position(time_s), radar_pass.trajectory.velocity(time_s)


def _centroid_hz(radar_pass: RadarPass, xyz_m: Float64) -> float:
    return float(radar_pass.doppler.at(*radar_pass.locate(xyz_m)))


def _recorded_span_s(radar_pass: RadarPass) -> Float64:
    scene = radar_pass.acquisition
    return np.array([scene.first_pulse_s, scene.first_pulse_s + scene.duration_s])


def _perpendicular_axis(position_m: Float64, forward: Float64, xyz_m: Float64) -> Float64:
    """The unit vector at right angles to the line of sight and to the track, on the upper side."""
    across = unit(np.cross(xyz_m - position_m, forward))
    return np.asarray(across * np.sign(dot(across, position_m))[..., None])


def _range_per_height(position_m: Float64, forward: Float64, other_m: Float64, xyz_m: Float64) -> Float64:
    """-B_perp / (R sin incidence): the change in the range from `other_m`, as a point rises at a fixed range.

    This is equation 3 of Sandwell 2008, since the sine rule makes its b sin(look) / Re the sine of the incidence.
    """
    axis = _perpendicular_axis(position_m, forward, xyz_m)
    sin_incidence = dot(axis, enu_axes(*to_geodetic(xyz_m)[:2])[..., 2, :])
    return np.asarray(-dot(other_m - position_m, axis) / (norm(other_m - xyz_m) * sin_incidence))


def _doppler_overlap(reference: RadarPass, secondary: RadarPass, xyz_m: Float64, doppler_band: float) -> float:
    """The shift comes from the two beams' directions, so it counts tracks that cross as well as the centroids."""
    first, second = reference.acquisition, secondary.acquisition
    position, velocity = _abeam(reference, xyz_m)
    # The directions differ by a wavenumber on the ground, which the beam's speed there turns into a frequency.
    ground_velocity = velocity * dot(xyz_m, position) / dot(position, position)
    direction_change = secondary.line_of_sight(xyz_m) - reference.line_of_sight(xyz_m)
    shift_hz = abs(2 * float(dot(direction_change, ground_velocity)) / first.radar.wavelength_m)
    beam_hz = 2 * float(norm(velocity)) / first.radar.antenna_length_m
    processed_hz = (
        take.azimuth_band.width_hz if isinstance(take, ImageAcquisition) else doppler_band * take.prf_hz
        for take in (first, second)
    )
    narrower_hz, wider_hz = sorted(min(band_hz, beam_hz) for band_hz in processed_hz)
    return float(np.clip(((narrower_hz + wider_hz) / 2 - shift_hz) / narrower_hz, 0, 1))


def _from_vertical_deg(direction: Float64, xyz_m: Float64) -> float:
    return float(np.degrees(np.arccos(dot(direction, enu_axes(*to_geodetic(xyz_m)[:2])[2]))))


def _footprint_overlap(reference: RadarPass, secondary: RadarPass, centre_m: Float64) -> float:
    from shapely import Polygon

    lat, lon, height_m = to_geodetic(centre_m)

    def footprint(radar_pass: RadarPass) -> Polygon:
        return Polygon((beam_outline(radar_pass, float(height_m)) - centre_m) @ enu_axes(lat, lon)[:2].T)

    ground = footprint(reference)
    return min(float(ground.intersection(footprint(secondary)).area / ground.area), 1.0)
