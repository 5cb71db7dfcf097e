"""Refuses passes that cannot interfere, from their headers."""

import numpy as np

from pinon import ImageAcquisition, InputError, Plan, RadarPass, journal
from pinon.geometry.ellipsoid import dot, unit
from pinon.insar.baselines import beam_outline, pair_baseline, same_wavelength, shared_band, time_lag_s
from pinon.kit import norm

# Repeat passes keep within a few kilometres; neighbouring tracks lie tens apart.
_ANOTHER_TRACK_M = 15_000.0
# Frames of one track turn by a few degrees; ascending and descending passes differ by well over 90.
_MOST_HEADING_CHANGE_DEG = 20.0
# Below this share of a range or Doppler band, the common band is ten times coarser than the images and mostly edge.
_LEAST_OVERLAP = 0.1
# With half the Doppler band, half the looks are lost.
_LOW_DOPPLER_OVERLAP = 0.5

SAME_PASS_S = 600.0
"""Scenes this close in time are of one pass: a strip takes minutes, and the next orbit comes after about 100."""


def label(radar_pass: RadarPass) -> str:
    acquisition = radar_pass.acquisition
    names = "+".join(acquisition.scene_ids) or acquisition.mission
    return f"{names} of {acquisition.utc(acquisition.middle_s):%Y-%m-%d}"


def check_same_track(reference: RadarPass, other: RadarPass) -> None:
    """Raise InputError unless the two can share a grid."""
    first, second = reference.acquisition, other.acquisition
    both = f"{label(reference)} and {label(other)}"
    check_carriers(reference, other)
    if bool(reference.bursts) != bool(other.bursts) or (reference.bursts and first.mode != second.mode):
        raise InputError(f"{both} are of different modes ({first.mode}, {second.mode}). Choose passes of one mode.")
    _check_sampling_rates(reference, other)
    remedy = "Choose passes of one track and frame."
    headings = [unit(each.trajectory.velocity(each.acquisition.middle_s)) for each in (reference, other)]
    apart_m = norm(reference.trajectory.position(first.middle_s) - other.trajectory.position(second.middle_s))
    if dot(*headings) < np.cos(np.radians(_MOST_HEADING_CHANGE_DEG)) or first.radar.look_side != second.radar.look_side:
        raise InputError(f"{both} are on different tracks: they fly or look in different directions. {remedy}")
    start, stop = _shared_span_s(reference, other)
    if start >= stop:
        raise InputError(
            f"{both} do not overlap: they are different frames or tracks, {apart_m / 1000:.0f} km apart. {remedy} "
            "If they are, the time of one's echoes or orbit is damaged."
        )
    distance_m = other.trajectory.to_radar(reference.trajectory.position((start + stop) / 2), second.middle_s)[1]
    if distance_m > _ANOTHER_TRACK_M:
        raise InputError(f"{both} are on different tracks, {distance_m / 1000:.0f} km apart. {remedy}")


def check_carriers(reference: RadarPass, other: RadarPass) -> None:
    """Raise InputError unless the two have one carrier, or are stripmap images that can be cut to a band they share."""
    if same_wavelength(reference, other):
        return
    first, second = reference.acquisition, other.acquisition
    share = shared_band([reference, other]).width_hz / min(first.radar.bandwidth_hz, second.radar.bandwidth_hz)
    if share <= 0:
        cause = "so their range bands do not overlap"
    elif share < _LEAST_OVERLAP:
        cause = f"so they share only {share:.0%} of a range band"
    elif any(each.bursts or not isinstance(each.acquisition, ImageAcquisition) for each in (reference, other)):
        cause = "and only focused stripmap images can be cut to the band that they share"
    else:
        return
    raise InputError(
        f"{label(reference)} and {label(other)} come from different sensors or modes: {first.mission} at a wavelength "
        f"of {first.radar.wavelength_m:.9g} m, and {second.mission} at {second.radar.wavelength_m:.9g} m. "
        f"Their carriers are {abs(first.radar.carrier_hz - second.radar.carrier_hz) / 1e6:.3g} MHz apart, {cause}. "
        "Choose two passes of one sensor, on one carrier."
    )


def check_interfering(reference: RadarPass, other: RadarPass, doppler_band: float, plan: Plan | None = None) -> None:
    """Raise InputError unless two passes of one track share some of their range and Doppler bands."""
    first, second = reference.acquisition, other.acquisition
    both = f"{label(reference)} and {label(other)}"
    if first.polarisation != second.polarisation:
        journal.warn(
            f"{both} differ in polarisation ({first.polarisation}, {second.polarisation}): expect no coherence."
        )
    if abs(first.utc(first.middle_s) - second.utc(second.middle_s)).total_seconds() < SAME_PASS_S:
        journal.warn(f"{both} are the same pass, so they show no motion.")

    if reference.bursts:
        reference, other = _nearest_bursts(reference, other)
    if not all(np.isfinite(beam_outline(each, 0.0)).all() for each in (reference, other)):
        return  # A beam that does not reach the ground has no baseline. Planning names that cause.

    baseline = pair_baseline(reference, other, plan=plan, doppler_band=doppler_band)
    overlap = baseline.doppler_overlap
    centroids = f"their centroids are {reference.doppler_centroid_hz:.0f} Hz and {other.doppler_centroid_hz:.0f} Hz"
    remedy = (
        "Choose passes whose centroids are within half the PRF of each other, or set doppler_centroid_hz if one is "
        "wrong."
    )
    if isinstance(first, ImageAcquisition) and first.bursts:
        centroids, remedy = "their bursts are not synchronised", "Choose other dates."
    if overlap < _LEAST_OVERLAP:
        raise InputError(f"The Doppler bands of {both} do not overlap: {centroids}. {remedy}")
    if overlap < _LOW_DOPPLER_OVERLAP:
        journal.warn(f"{both} share only {overlap:.0%} of their Doppler bands: {centroids}.")

    if abs(baseline.perpendicular_m) > (1 - _LEAST_OVERLAP) * baseline.critical_m:
        raise InputError(
            f"{both} have a perpendicular baseline of {abs(baseline.perpendicular_m):.0f} m, and no coherence "
            f"is left at {baseline.critical_m:.0f} m. Choose passes with a shorter baseline."
        )


def _nearest_bursts(reference: RadarPass, other: RadarPass) -> tuple[RadarPass, RadarPass]:
    """A burst of each, of one subswath and one place in the orbit."""
    lag_s = time_lag_s(reference, other)
    apart_s = {
        (index, other_index): abs(second.first_pulse_s - lag_s - first.first_pulse_s)
        for index, first in enumerate(reference.bursts)
        for other_index, second in enumerate(other.bursts)
        if first.swath == second.swath
    }
    if apart_s:
        index, other_index = min(apart_s, key=apart_s.__getitem__)
        if apart_s[index, other_index] < reference.of_burst(index).acquisition.duration_s / 2:
            return reference.of_burst(index), other.of_burst(other_index)
    raise InputError(
        f"{label(reference)} and {label(other)} have no burst in common. Choose products of the same ground."
    )


def echoes_fit(spacing_m: float, other_spacing_m: float) -> bool:
    """Whether echoes can be focused at the other range spacing. An image is interpolated to any."""
    return bool(np.isclose(spacing_m / other_spacing_m, [0.5, 1, 2], rtol=1e-7, atol=0).any())


def _check_sampling_rates(reference: RadarPass, other: RadarPass) -> None:
    if any(isinstance(each.acquisition, ImageAcquisition) for each in (reference, other)):
        return
    first, second = reference.acquisition.radar, other.acquisition.radar
    if not echoes_fit(first.range_spacing_m, second.range_spacing_m):
        low_hz, high_hz = sorted((first.sampling_rate_hz, second.sampling_rate_hz))
        raise InputError(
            f"{label(reference)} and {label(other)} are sampled at {low_hz:.0f} and {high_hz:.0f} Hz. Choose passes "
            "whose rates are equal, or one twice the other."
        )


def _ground_lead_s(radar_pass: RadarPass) -> float:
    """How long after a line the platform is abeam of its ground. Two images of one place can differ by seconds."""
    take = radar_pass.acquisition
    ground_m = radar_pass.beam_centre(take.middle_s, take.mid_range_m)
    return float(np.nan_to_num(radar_pass.trajectory.to_radar(ground_m, take.middle_s)[0] - take.middle_s))


def _shared_span_s(reference: RadarPass, other: RadarPass) -> tuple[float, float]:
    first, second, lag = reference.acquisition, other.acquisition, time_lag_s(reference, other)
    if isinstance(first, ImageAcquisition) or isinstance(second, ImageAcquisition):
        lag += _ground_lead_s(reference) - _ground_lead_s(other)
    return (
        max(first.first_pulse_s, second.first_pulse_s - lag),
        min(first.first_pulse_s + first.duration_s, second.first_pulse_s + second.duration_s - lag),
    )
