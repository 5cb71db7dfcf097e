"""Reads a PALSAR level 1.1 image, which is skewed: a target lies where its Doppler equals the centroid."""

from typing import Literal

from pinon import Doppler, FocusedImage, ImageAcquisition, journal
from pinon.kit import SPEED_OF_LIGHT_M_S
from pinon_sensors.alos import header_checks
from pinon_sensors.focused.tie_points import MOST_MISS_M, TiePoints, check_tie_points, miss_m
from pinon_sensors.focused.values import flight_time_s
from pinon_sensors.formats.ceos.jaxa import Channel
from pinon_sensors.formats.ceos.jaxa_image import JaxaImage
from pinon_sensors.formats.ceos.records import Leader

_PREFIX_BYTES = 412
_RANGE_ROUNDING_M = 2.0
"""The lines give their near range in whole metres."""


def read_image(leader: Leader, channel: Channel, phase_range: Literal["peak", "closest"]) -> FocusedImage:
    product = JaxaImage.of(leader, channel, _PREFIX_BYTES)
    wavelength_m, sampling_rate_hz = header_checks.checked_carrier_and_sampling(leader.summary)
    near_range_m = _near_range_m(product)
    by_sample, by_range = product.centroids(near_range_m, sampling_rate_hz)
    acquisition = product.acquisition(
        mission="ALOS",
        mode="FBS" if sampling_rate_hz > 24e6 else "FBD",
        radar=product.radar(wavelength_m, sampling_rate_hz, antenna_length_m=8.9),
        first_line_s=product.first_stamp_s() - flight_time_s(near_range_m),
        near_range_m=near_range_m,
        doppler=by_sample,
    )
    tolerances = {
        "time_tolerance_s": header_checks.TIME_TOLERANCE_S,
        "range_tolerance_m": header_checks.RANGE_TOLERANCE_M,
    }
    acquisition = acquisition.model_copy(update={"geometry": "skewed", "phase_range": phase_range, **tolerances})
    acquisition = _as_its_lines_lie(acquisition, by_range, product.tie_points)
    check_tie_points(acquisition, product.tie_points)
    if acquisition.geometry == "skewed" and phase_range == "peak":
        journal.note(
            "The phase of ALOS level 1.1 is taken to follow the skewed range, which no real pair has confirmed. If "
            'pairs show a ramp across the track, try "sensor": {"name": "alos", "phase_range": "closest"}.'
        )
    return product.opened(acquisition)


def _near_range_m(product: JaxaImage) -> float:
    """The leader's has more digits, and the lines' vouches for it."""
    lines_m = product.stated_near_range_m
    delay_us = product.leader.summary.number(726, 16)
    if not delay_us:
        return lines_m
    leader_m = delay_us * 1e-6 * SPEED_OF_LIGHT_M_S / 2
    if abs(leader_m - lines_m) <= _RANGE_ROUNDING_M:
        return leader_m
    journal.note(
        f"{product.leader.file.name} gives a near range of {leader_m:.0f} m, and the lines {lines_m:.0f} m, "
        "which is used."
    )
    return lines_m


def _as_its_lines_lie(usual: ImageAcquisition, by_range: Doppler, ties: TiePoints) -> ImageAcquisition:
    """The usual reading of the leader, unless the lines' own positions fit another one instead.

    Each hertz of the centroid moves the image by 13 m, so the positions tell the readings apart.
    """
    if (usual_miss_m := miss_m(usual, ties) or 0.0) <= MOST_MISS_M:
        return usual
    others = {
        "the leader's other Doppler polynomial": usual.model_copy(update={"doppler": by_range}),
        "zero-Doppler geometry": usual.model_copy(update={"geometry": "zero_doppler"}),
    }
    for reading, other in others.items():
        if (other_miss_m := miss_m(other, ties)) is not None and other_miss_m <= MOST_MISS_M:
            journal.warn(
                f"The line positions of {usual.scene_ids[0]} miss its skewed geometry by {usual_miss_m:.0f} m, but "
                f"fit {reading}, which is used. That is unusual for level 1.1: check the maps against the DEM."
            )
            return other
    return usual
