"""ERS level 0 in CEOS, from any facility. The layout is found from the lines, since the labels mislead."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from pinon import InputError, ProductFile, journal
from pinon.io.product import file_name
from pinon.kit import Array
from pinon_sensors.ers import frame as ers, header_checks
from pinon_sensors.formats.ceos.records import Leader, Record, damaged
from pinon_sensors.formats.ceos.signal import STAMP_FIELDS, SignalFile, calendar_stamps
from pinon_sensors.formats.ceos.vectors import header_trajectory
from pinon_sensors.raw.frame import TIME_CHECK, Frame

_NOMINAL_PRI_S = 1 / 1680
_CCRS_MARKER_AT = 192
_ANOTHER_SCENE_S = 120.0
"""No way of cutting a frame puts its lines this far from its leader's time."""


def read_frame(leader: Leader, image: ProductFile, limit: int | None) -> Frame:
    position = leader.position
    signal = SignalFile.from_descriptor(image)
    marker_at = _find_marker(signal)
    samples_at = _find_samples(signal, marker_at)
    stored = signal.scan({**STAMP_FIELDS, **ers.auxiliary_fields(marker_at, samples_at)}, limit)

    clock = _clock_stamps(leader, stored)
    calendar = calendar_stamps(stored, image.name)
    recorded = ers.Stamps(*calendar, step_s=1e-3) if calendar else None
    duration_s = max(signal.records, signal.declared_records) * _NOMINAL_PRI_S
    clock, recorded = (
        stamps if stamps and _is_credible(header_checks.leader_disagreements(leader, stamps, duration_s)) else None
        for stamps in (clock, recorded)
    )
    # Only CCRS, whose block lies here, is known to give its lines true times.
    if marker_at == _CCRS_MARKER_AT and clock and recorded:
        stamps = header_checks.best_stamps(image.name, clock, recorded, leader.summary.utc(1814, 24))
    elif stamps := clock or recorded:
        header_checks.check_against_header(leader.file, header_checks.leader_disagreements(leader, stamps, duration_s))

    scene_id = leader.summary.text(36, 32) or file_name(leader.file)
    frame = ers.build_frame(signal, stored, samples_at, stamps, leader.mission[:4], scene_id)
    if stamps is None:
        if (start := _stated_start(leader, duration_s)) is None:
            raise damaged(leader.file, "it gives no time for the scene")
        journal.check(
            TIME_CHECK,
            "failed",
            f"{image.name}: the lines' clock is absent or disagrees with {leader.file.name}, so the scene's "
            "time in that leader is used. Check that the two files belong together. The image may be "
            "misplaced along the track; 'time_bias_s' moves it.",
        )
        frame = ers.dated(frame, start)
    header_checks.check_radar(leader.summary, frame)
    header_checks.check_satellite(leader, image)
    header_checks.warn_of_misplaced_orbits(frame.file, frame.mission, frame.epoch, leader.summary.integer(444, 8))
    return replace(frame, trajectory=header_trajectory(position, frame.epoch))


def distance_s(leader: Leader, image: ProductFile) -> float:
    """From a leader's scene to the time that its clock reference gives an image's first lines, or NaN."""
    stored, centre = _first_lines(image), leader.centre_time
    if stored is None or centre is None:
        return math.nan
    with journal.recording():
        clock = _clock_stamps(leader, stored)
    return abs((clock.epoch - centre).total_seconds()) if clock else math.inf


@lru_cache(maxsize=16)
def _first_lines(image: ProductFile) -> Array | None:
    try:
        with journal.recording():
            signal = SignalFile.from_descriptor(image)
            return signal.scan(ers.auxiliary_fields(_find_marker(signal), 0), 64)
    except InputError:  # it may be another product's; if not, reading it will say what is wrong
        return None


def _clock_stamps(leader: Leader, stored: Array) -> ers.Stamps | None:
    summary = leader.summary
    tick_s = header_checks.checked_tick_s(leader.file, (summary.number(1030, 8) or 0.0) * 1e-9)
    return ers.clock_stamps(stored, summary.integer(982, 16), summary.utc(998, 32), tick_s)


def _is_credible(disagreements: list[tuple[float, float]]) -> bool:
    """Whether stamps may be used. They may not if the leader's two times agree against them."""
    if not disagreements or any(abs(late_s) <= limit_s for late_s, limit_s in disagreements):
        return True
    late_s, limits_s = np.transpose(disagreements)
    is_outvoted = len(late_s) == 2 and np.ptp(late_s) <= limits_s.max()
    return bool(not is_outvoted and np.abs(late_s).min() < _ANOTHER_SCENE_S)


def _stated_start(leader: Leader, duration_s: float) -> datetime | None:
    """The time of the first line according to the leader."""
    centre = leader.centre_time
    return leader.summary.utc(1814, 24) or (centre - timedelta(seconds=duration_s / 2) if centre else None)


def _find_marker(signal: SignalFile) -> int:
    """The offset at which most lines have the marker, a counter that counts, and a plausible PRI."""
    width = min(signal.record_bytes - 2 * ers.SAMPLES, 1024)
    if width < 64:
        raise damaged(signal.file, f"its records of {signal.record_bytes} bytes cannot hold a raw ERS line")
    for first in range(0, min(signal.records, 4096), 64):
        prefixes = np.frombuffer(signal.prefixes(first, 64, width), np.uint8).reshape(-1, width).astype(int)
        fits = (prefixes[1:, :-15] == ers.MARKER) & (np.diff(prefixes[:, 11:-4], axis=0) == 1)
        fits &= ers.plausible_pri(256 * prefixes[1:, 14:-1] + prefixes[1:, 15:])
        if (votes := fits.sum(axis=0)).max() >= 8:
            return int(np.argmax(votes))
    raise damaged(signal.file, "its lines have no ERS auxiliary data (a marker, a counter and a PRI)")


def _find_samples(signal: SignalFile, marker_at: int) -> int:
    """Where the descriptor says that the samples start, unless 5-bit values fill another stretch better."""
    descriptor, width = Record(signal.file, signal.file.head), 2 * ers.SAMPLES
    latest, prefix = signal.record_bytes - width, descriptor.integer(276, 4)
    stated = [latest - descriptor.integer(288, 4), prefix + 12, prefix]
    possible = range(marker_at + 18, min(latest, 1024) + 1)
    records = np.frombuffer(signal.prefixes(0, 64, min(signal.record_bytes, 1024 + width)), np.uint8)
    records = records.reshape(min(signal.records, 64), -1)
    foreign = np.cumsum(np.append(0, (np.mean(records > 31, axis=0) > 0.5) | ~records.any(axis=0)))
    starts = [*(start for start in stated if start in possible), *possible]
    return min(starts, key=lambda start: foreign[start + width] - foreign[start], default=latest)
