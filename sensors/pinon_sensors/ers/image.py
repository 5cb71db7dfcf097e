"""An ERS SLC in CEOS. Its lines carry nothing but samples, so all else comes from the leader."""

from datetime import datetime, timedelta

import numpy as np
from numpy.polynomial.polynomial import polyval

from pinon import Band, FocusedImage, ImageAcquisition, ImageRadar, InputError, ProductFile, Trajectory
from pinon.io.product import file_name
from pinon.kit import SPEED_OF_LIGHT_M_S, leaps_between
from pinon_sensors.ers.frame import RADAR
from pinon_sensors.ers.header_checks import warn_of_misplaced_orbits
from pinon_sensors.focused.flags import (
    CHANGED_PRF,
    DOUBTFUL_AMBIGUITY,
    DOUBTFUL_CENTROID,
    MISSING_ECHOES,
    warn_of_quality_flags,
)
from pinon_sensors.focused.redundancy import Statement, agreed
from pinon_sensors.focused.tie_points import TiePoints, check_tie_points
from pinon_sensors.focused.values import centroid_ranges_m, centroid_table, flight_time_s, within
from pinon_sensors.formats.ceos.image_lines import RecordImage, Steady
from pinon_sensors.formats.ceos.records import FACILITY, MAP_PROJECTION, Leader, Record, damaged
from pinon_sensors.formats.ceos.signal import SignalFile
from pinon_sensors.formats.ceos.vectors import header_trajectory

_STEADY = {"record number": Steady(0, step=1)}
_SAMPLE_BYTES = 4
_QUALITY_FLAGS = {94: CHANGED_PRF, 114: DOUBTFUL_CENTROID, 122: DOUBTFUL_AMBIGUITY}
"""By offset in the facility's record. The other flags are set in good products too."""
_MISSING_LINES_AT, _MANY_MISSING = 146, 0.05
_TEXT_STEP_S = 1e-3
_ABSENT = -9_999_999.0
"""A number that the facility does not know is -9999999.9999999."""


def read_image(leader: Leader, image: ProductFile) -> FocusedImage:
    descriptor, signal = Record(image, image.head), SignalFile.from_descriptor(image, least_record_bytes=16)
    if descriptor.integer(224, 4) != _SAMPLE_BYTES and descriptor.text(428, 4) != "CI*4":
        raise damaged(image, "its samples are not complex 16-bit integers, while its leader describes an SLC")
    lines, samples = signal.declared_records or signal.records, descriptor.integer(248, 8)
    stated_lines, stated_samples = _stated_size(leader)
    if (stated_samples or samples) != samples or lines > (stated_lines or lines):
        raise InputError(
            f"{leader.file.name} describes {stated_lines} lines of {stated_samples} samples, and {image.name} has "
            f"{lines} of {samples}. Keep each image file with its own leader, or download the product again."
        )
    if not lines or not samples:
        raise damaged(image, "its header gives no size for the image")
    acquisition = describe_image(leader, lines, samples)
    warn_of_misplaced_orbits(image, acquisition.mission, acquisition.epoch, leader.summary.integer(444, 8))
    return RecordImage(acquisition, signal, ">i2", _STEADY, suffix_bytes=descriptor.integer(288, 4))


def describe_image(leader: Leader, lines: int, samples: int) -> ImageAcquisition:
    """What the leader says, checked against the corners that it lists."""
    summary, facility = leader.summary, leader.record(FACILITY)
    if "DECREASE" in summary.text(1526, 16):
        raise InputError(
            f"{leader.file.name} describes a mirrored image, whose lines or samples run backward in time. "
            "Order the SLC from ESA (SAR_IMS_1P), or the raw product."
        )
    if (start := summary.utc(1814, 24)) is None:
        raise damaged(leader.file, "it gives no time for the first line")
    prf_hz, start = _line_times(leader, start, lines)
    epoch = start.replace(microsecond=0)
    trajectory = header_trajectory(leader.position, epoch)
    near_range_m = _near_range_m(leader, samples)
    late_s = flight_time_s(near_range_m)
    # The leader's wavelength is 0.18% too long, and its sampling rate may be rounded.
    radar = ImageRadar(
        wavelength_m=RADAR.wavelength_m,
        sampling_rate_hz=RADAR.sampling_rate_hz,
        antenna_length_m=RADAR.antenna_length_m,
        range_band=Band(
            width_hz=1e6 * summary.required(1254, 16, "range bandwidth", 1, 20),
            window=_window(summary.text(1302, 32), facility, 1292),
        ),
    )
    ranges_m = centroid_ranges_m(near_range_m, samples, radar.sampling_rate_hz)
    coefficients = [_known(summary, offset) for offset in (1478, 1494, 1510)]
    centroids_hz = polyval(2 * (ranges_m - near_range_m) / SPEED_OF_LIGHT_M_S, coefficients)
    acquisition = ImageAcquisition(
        mission=f"ERS-{leader.mission[3:4]}",
        mode="IM",
        polarisation="VV",
        scene_ids=(summary.text(36, 32) or file_name(leader.file),),
        radar=radar,
        epoch=epoch,
        first_pulse_s=_first_tag_s(start, epoch, trajectory) - late_s,
        prf_hz=prf_hz,
        near_range_m=near_range_m,
        lines=lines,
        samples=samples,
        header_trajectory=trajectory,
        azimuth_band=Band(
            width_hz=summary.required(1238, 16, "azimuth bandwidth", 100, 1750),
            window=_window(summary.text(1270, 32), facility, 1308),
        ),
        doppler=centroid_table(leader.file, 0.0, ranges_m, centroids_hz),
    )
    check_tie_points(acquisition, _corners(leader, late_s))
    if facility:
        warn_of_quality_flags(leader.file, [why for at, why in _QUALITY_FLAGS.items() if facility.integer(at, 4) == 1])
        if facility.integer(_MISSING_LINES_AT, 4) > _MANY_MISSING * lines:
            warn_of_quality_flags(leader.file, [MISSING_ECHOES])
    return acquisition


def _line_times(leader: Leader, first: datetime, lines: int) -> tuple[float, datetime]:
    """The PRF and the first line's time. The leader also times the middle and the last line, as its vectors do."""
    file, summary, position = leader.file, leader.summary, leader.position
    prf_hz = summary.required(934, 16, "PRF", 1600, 1750)
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    first_s, middle_s, last_s = (
        (time - midnight).total_seconds() + leaps_between(first, time) if time else None
        for time in (summary.utc(offset, 24) for offset in (1814, 1838, 1862))
    )
    # The times are those of the whole image, of which the file may hold a part.
    if first_s is None or last_s is None or not (stated_lines := _stated_size(leader)[0]):
        return prf_hz, first
    timed_s = last_s - first_s
    steps = min(lines, stated_lines, key=lambda count: abs(count - 1 - timed_s * prf_hz)) - 1

    def by_duration(source: str, duration_s: float, slack_s: float) -> Statement:
        if steps < 1 or duration_s <= 0:
            return Statement(source, None, 0)
        return Statement(source, steps / duration_s, prf_hz**2 * slack_s / steps)

    spanned_s = (position.integer(140, 4) - 1) * _known(position, 182, 22) if position else 0.0
    # ESA's vectors span the lines exactly. Another facility's say nothing of them.
    is_spanned = any(abs(spanned_s - duration_s) < _TEXT_STEP_S for duration_s in (steps / prf_hz, timed_s))
    prf_hz = agreed(
        file,
        "PRF",
        "Hz",
        Statement("its summary", prf_hz, 1e-3),
        by_duration("its state vectors", spanned_s * is_spanned, 2e-5),
        by_duration("the times of its first and last line", timed_s, 2 * _TEXT_STEP_S),
    )
    first_s = agreed(
        file,
        "first line's time of day",
        "s",
        Statement("its summary", first_s, _TEXT_STEP_S / 2),
        Statement("its last line's time", last_s - steps / prf_hz, 1.5 * _TEXT_STEP_S),
        Statement("its middle line's time", middle_s and middle_s - steps / 2 / prf_hz, 1.5 * _TEXT_STEP_S),
    )
    return within(file, "PRF", prf_hz, 1600, 1750), midnight + timedelta(seconds=first_s)


def _near_range_m(leader: Leader, samples: int) -> float:
    """The leader gives the delays of the first, the middle and the last sample, in milliseconds."""
    summary, metres_per_ms = leader.summary, 1e-3 * SPEED_OF_LIGHT_M_S / 2
    first_ms = summary.required(1766, 16, "delay of the first sample", 5, 7)

    def by_delay(name: str, offset: int, sample: float) -> Statement:
        delay_ms, spacing_m = _known(summary, offset), RADAR.range_spacing_m
        near_m = delay_ms * metres_per_ms - sample * spacing_m if delay_ms else None
        return Statement(f"its {name} sample's delay", near_m, 1.1 * spacing_m)  # Counts may start at 0 or at 1.

    others = by_delay("last", 1798, samples - 1), by_delay("middle", 1782, samples // 2)
    near_m = agreed(leader.file, "near range", "m", Statement("its summary", first_ms * metres_per_ms, 0), *others)
    return within(leader.file, "near range", near_m, 7e5, 1.1e6)


def _stated_size(leader: Leader) -> tuple[int, int]:
    """Lines and samples, or zeros."""
    record = leader.record(MAP_PROJECTION)
    return (record.integer(76, 16), record.integer(60, 16)) if record else (0, 0)


def _first_tag_s(start: datetime, epoch: datetime, trajectory: Trajectory | None) -> float:
    """The text stops at milliseconds. ESA's first state vector is at the first line, and has all the digits."""
    text_s = (start - epoch).total_seconds()
    return trajectory.times_s[0] if trajectory and abs(trajectory.times_s[0] - text_s) < _TEXT_STEP_S else text_s


def _known(record: Record, offset: int, width: int = 16) -> float:
    """0 if absent."""
    value = record.number(offset, width) or 0.0
    return 0.0 if _ABSENT - 1 <= value <= _ABSENT else value


def _window(name: str, facility: Record | None, offset: int) -> float | None:
    coefficient = _known(facility, offset) if facility else 0.0
    return coefficient if name.startswith("HAMMING") and 0.5 <= coefficient <= 1 else None


def _corners(leader: Leader, late_s: float) -> TiePoints | None:
    (lines, samples), record = _stated_size(leader), leader.record(MAP_PROJECTION)
    if record is None or not lines or not samples:
        return None
    degrees = np.array([_known(record, 1072 + 16 * index) for index in range(8)])
    corner_lines, corner_samples = np.array([0, 0, 1, 1]) * (lines - 1), np.array([0, 1, 1, 0]) * (samples - 1)
    return TiePoints(corner_lines, corner_samples, degrees[::2], degrees[1::2], late_s=late_s)
