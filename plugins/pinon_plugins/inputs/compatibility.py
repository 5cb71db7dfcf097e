"""Refuses passes that cannot interfere, from their headers."""

import numpy as np

from pinon import journal
from pinon.errors import InputError
from pinon.geometry.ellipsoid import dot, enu_axes, norm, to_geodetic, unit
from pinon.insar.baselines import critical_baseline_m
from pinon.products.radar_pass import RadarPass

# Repeat passes keep within a few kilometres; neighbouring tracks lie tens apart.
_ANOTHER_TRACK_M = 15_000.0
_MOST_HEADING_CHANGE_DEG = 20.0


def label(radar_pass: RadarPass) -> str:
    acquisition = radar_pass.acquisition
    names = "+".join(acquisition.scene_ids) or acquisition.mission
    return f"{names} of {acquisition.utc(acquisition.middle_s):%Y-%m-%d}"


def time_lag_s(reference: RadarPass, other: RadarPass) -> float:
    """What to add to a time of the reference to get the time at which the other passes the same place."""
    middles = reference.acquisition.middle_s, other.acquisition.middle_s
    ahead = reference.trajectory.position(middles[0]) - other.trajectory.position(middles[1])
    velocity = reference.trajectory.velocity(middles[0]) + other.trajectory.velocity(middles[1])
    return middles[1] - middles[0] + float(2 * dot(ahead, velocity) / dot(velocity, velocity))


def check_same_track(reference: RadarPass, other: RadarPass) -> None:
    """Raise InputError unless the two can share a grid."""
    first, second = reference.acquisition, other.acquisition
    both = f"{label(reference)} and {label(other)}"
    if not np.isclose(first.radar.wavelength_m, second.radar.wavelength_m, rtol=1e-7, atol=0):
        raise InputError(
            f"{both} come from different sensors: {first.mission} at a wavelength of {first.radar.wavelength_m} m, "
            f"and {second.mission} at {second.radar.wavelength_m} m. Choose two passes of one sensor."
        )
    rates = sorted((first.radar.sampling_rate_hz, second.radar.sampling_rate_hz))
    if not np.isclose(rates[1] / rates[0], [1, 2], rtol=1e-7, atol=0).any():
        raise InputError(
            f"{both} are sampled at {rates[0]:.0f} and {rates[1]:.0f} Hz. Choose passes whose rates are equal, "
            "or one twice the other."
        )
    remedy = "Choose passes of one track and frame."
    headings = [unit(each.trajectory.velocity(each.acquisition.middle_s)) for each in (reference, other)]
    apart_m = norm(reference.trajectory.position(first.middle_s) - other.trajectory.position(second.middle_s))
    if dot(*headings) < np.cos(np.radians(_MOST_HEADING_CHANGE_DEG)) or first.radar.look_side != second.radar.look_side:
        raise InputError(f"{both} are on different tracks: they fly or look in different directions. {remedy}")
    start, stop = _shared_span_s(reference, other)
    if start >= stop:
        raise InputError(
            f"{both} do not overlap: they are different frames or tracks, {apart_m / 1000:.0f} km apart. {remedy}"
        )
    distance_m = other.trajectory.to_radar(reference.trajectory.position((start + stop) / 2), second.middle_s)[1]
    if distance_m > _ANOTHER_TRACK_M:
        raise InputError(f"{both} are on different tracks, {distance_m / 1000:.0f} km apart. {remedy}")


def check_interfering(reference: RadarPass, other: RadarPass, doppler_band: float) -> None:
    """Raise InputError unless two passes of one track share some of their range and Doppler bands."""
    first, second = reference.acquisition, other.acquisition
    both = f"{label(reference)} and {label(other)}"
    if first.polarisation != second.polarisation:
        journal.warn(
            f"{both} differ in polarisation ({first.polarisation}, {second.polarisation}): expect no coherence."
        )
    if abs(first.utc(first.middle_s) - second.utc(second.middle_s)).total_seconds() < 600:
        journal.warn(f"{both} are the same pass, so they show no motion.")

    # The directions from which the beams see one point set both spectral shifts.
    time = sum(_shared_span_s(reference, other)) / 2
    point = reference.beam_centre(time, first.mid_range_m)
    looks = [reference.line_of_sight(point), other.line_of_sight(point)]
    wavelength, velocity = first.radar.wavelength_m, reference.trajectory.velocity(time)
    doppler_gap = abs(2 * dot(looks[1] - looks[0], velocity) / wavelength)
    overlap = 1 - doppler_gap / (doppler_band * min(first.prf_hz, second.prf_hz))
    centroids = f"their centroids are {reference.doppler_centroid_hz:.0f} Hz and {other.doppler_centroid_hz:.0f} Hz"
    if overlap < 0.1:
        raise InputError(
            f"The Doppler bands of {both} do not overlap: {centroids}. Choose passes whose centroids are "
            "within half the PRF of each other, or set doppler_centroid_hz if one is wrong."
        )
    if overlap < 0.5:
        journal.warn(f"{both} share only {overlap:.0%} of their Doppler bands: {centroids}.")

    up = enu_axes(*to_geodetic(point)[:2])[2]
    incidence = np.arctan2(np.abs(dot(looks, unit(np.cross(up, velocity)))), dot(looks, up))
    baseline_m = abs(incidence[1] - incidence[0]) * first.mid_range_m
    bandwidth = (first.radar.bandwidth_hz + second.radar.bandwidth_hz) / 2
    critical_m = critical_baseline_m(wavelength, bandwidth, first.mid_range_m, np.degrees(incidence.mean()))
    if baseline_m > 0.9 * critical_m:
        raise InputError(
            f"{both} have a perpendicular baseline of {baseline_m:.0f} m, and no coherence is left at "
            f"{critical_m:.0f} m. Choose passes with a shorter baseline."
        )


def _shared_span_s(reference: RadarPass, other: RadarPass) -> tuple[float, float]:
    first, second, lag = reference.acquisition, other.acquisition, time_lag_s(reference, other)
    return (
        max(first.first_pulse_s, second.first_pulse_s - lag),
        min(first.first_pulse_s + first.duration_s, second.first_pulse_s + second.duration_s - lag),
    )
