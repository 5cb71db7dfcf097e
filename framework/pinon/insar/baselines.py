"""What two orbits mean for their interferogram (Sandwell 2008, Table I and equations 3 and B1)."""

import numpy as np
from numpy.typing import ArrayLike

from pinon.arrays import Float64
from pinon.errors import InputError
from pinon.geometry.ellipsoid import dot, enu_axes, norm, to_geodetic, to_xyz, unit
from pinon.model import SPEED_OF_LIGHT_M_S, Model
from pinon.products.radar_pass import RadarPass

_LONGEST_BASELINE_M = 100e3


class Baseline(Model):
    """A pair's geometry at the centre of the reference scene."""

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
    """Metres of line-of-sight error for each metre of error in the DEM (equation 3)."""
    range_shift_m_per_km: float
    """How much further the secondary sees a point for each kilometre of its height (equation B1)."""
    range_overlap: float
    """The share of the narrower range spectrum that the other covers."""
    doppler_difference_hz: float
    """The secondary's centroid minus the reference's."""
    doppler_overlap: float
    """The share of the beam's Doppler spectrum that both passes have."""
    footprint_overlap: float
    """The share of the reference's ground that the secondary sees."""
    range_m: float
    look_angle_deg: float
    incidence_deg: float


def baseline_components(reference: RadarPass, secondary: RadarPass, xyz_m: ArrayLike) -> tuple[Float64, Float64]:
    """The perpendicular and parallel baselines in metres, as seen from Earth-fixed points."""
    points = np.asarray(xyz_m, dtype=np.float64)
    (position, velocity), (other, other_velocity) = (_abeam(each, points) for each in (reference, secondary))
    down, baseline = unit(points - position), other - position
    abeam = np.abs(dot(unit(other_velocity), points - other)) < 1.0
    if not np.all(abeam & (norm(baseline) < _LONGEST_BASELINE_M) & (dot(velocity, other_velocity) > 0)):
        raise InputError(
            f"The passes of {reference.day} and {secondary.day} are not over the same ground "
            "on one track. Choose scenes of the same track and frame."
        )
    across = unit(np.cross(down, velocity))
    return dot(baseline, across) * np.sign(dot(across, position)), dot(baseline, down)


def pair_baseline(reference: RadarPass, secondary: RadarPass, height_m: float = 0.0) -> Baseline:
    """The geometry of a pair, over ground at this ellipsoidal height."""
    first, second = reference.acquisition, secondary.acquisition
    wavelength_m, bands_hz = first.radar.wavelength_m, (first.radar.bandwidth_hz, second.radar.bandwidth_hz)
    if abs(second.radar.wavelength_m / wavelength_m - 1) > 0.02:
        raise InputError(
            f"{first.mission} on {reference.day} and {second.mission} on {secondary.day} "
            "differ in wavelength, so they cannot interfere. Choose scenes of one sensor."
        )
    centre = reference.beam_centre(first.middle_s, first.mid_range_m, height_m)
    perpendicular_m, parallel_m = map(float, baseline_components(reference, secondary, centre))
    position, velocity = _abeam(reference, centre)
    range_m, sight = float(norm(position - centre)), unit(position - centre)
    look_deg, incidence_deg = (_from_vertical_deg(sight, place) for place in (position, centre))
    # Equation 3, since the sine rule makes b sin(look) / Re the sine of the incidence.
    los_per_height = perpendicular_m / (range_m * np.sin(np.radians(incidence_deg)))
    mean_band_hz = sum(bands_hz) / 2
    critical_m = critical_baseline_m(wavelength_m, mean_band_hz, range_m, incidence_deg)
    doppler_hz = secondary.doppler_centroid_hz - reference.doppler_centroid_hz
    beam_hz = min(2 * float(norm(velocity)) / first.radar.antenna_length_m, first.prf_hz, second.prf_hz)
    return Baseline(
        days=(secondary.time - reference.time).total_seconds() / 86400,
        perpendicular_m=perpendicular_m,
        parallel_m=parallel_m,
        critical_m=critical_m,
        height_of_ambiguity_m=wavelength_m / (2 * abs(los_per_height)) if abs(perpendicular_m) > 1e-3 else None,
        dem_error_factor=abs(los_per_height),
        range_shift_m_per_km=-1000 * los_per_height,
        range_overlap=np.clip((1 - abs(perpendicular_m) / critical_m) * mean_band_hz / min(bands_hz), 0, 1),
        doppler_difference_hz=doppler_hz,
        doppler_overlap=max(1 - abs(doppler_hz) / beam_hz, 0.0),
        footprint_overlap=_footprint_overlap(reference, secondary, centre, height_m),
        range_m=range_m,
        look_angle_deg=look_deg,
        incidence_deg=incidence_deg,
    )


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


def _from_vertical_deg(direction: Float64, xyz_m: Float64) -> float:
    return float(np.degrees(np.arccos(dot(direction, enu_axes(*to_geodetic(xyz_m)[:2])[2]))))


def _footprint_overlap(reference: RadarPass, secondary: RadarPass, centre_m: Float64, height_m: float) -> float:
    from shapely import Polygon

    def footprint(radar_pass: RadarPass) -> Polygon:
        return Polygon((beam_outline(radar_pass, height_m) - centre_m) @ enu_axes(*to_geodetic(centre_m)[:2])[:2].T)

    ground = footprint(reference)
    return min(float(ground.intersection(footprint(secondary)).area / ground.area), 1.0)
