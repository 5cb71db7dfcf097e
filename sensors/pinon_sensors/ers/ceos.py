"""ERS level 0 in CEOS, from any facility. The layout is found from the lines, since the labels mislead."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from pinon import journal
from pinon.products.files import ProductFile
from pinon.products.product import file_name
from pinon_sensors.ceos.records import Leader, Record, damaged
from pinon_sensors.ceos.signal import STAMP_FIELDS, SignalFile
from pinon_sensors.ceos.stamps import calendar_stamps
from pinon_sensors.ceos.vectors import header_trajectory
from pinon_sensors.ers import frame as ers
from pinon_sensors.lines.frame import Frame

_SAMPLES_AFTER_MARKER = 220
_NOMINAL_PRI_S = 1 / 1680


def read_frame(leader: Leader, image: ProductFile, limit: int | None) -> Frame:
    summary, position = leader.summary, leader.position
    signal = SignalFile.from_descriptor(image)
    marker_at = _find_marker(signal)
    samples_at = _find_samples(signal, marker_at)
    stored = signal.scan({**STAMP_FIELDS, **ers.auxiliary_fields(marker_at, samples_at)}, limit)

    tick_s = (summary.number(1030, 8) or 3_906_250) * 1e-9
    clock = ers.clock_stamps(stored, summary.integer(982, 16), summary.utc(998, 32), tick_s)
    calendar = calendar_stamps(stored, image.name)
    recorded = ers.Stamps(*calendar, step_s=1e-3) if calendar else None
    start, doubt_s = _stated_start(leader, signal)
    clock, recorded = (
        stamps if stamps and not (start and abs((stamps.epoch - start).total_seconds()) > doubt_s) else None
        for stamps in (clock, recorded)
    )
    stamps = ers.best_stamps(image.name, clock, recorded)

    scene_id = summary.text(36, 32) or file_name(leader.file)
    frame = ers.build_frame(signal, stored, samples_at, stamps, leader.mission[:4], scene_id)
    if stamps is None:
        if start is None:
            raise damaged(leader.file, "it gives no time for the scene")
        journal.warn(
            f"{image.name}: the lines' clock is absent or disagrees with {leader.file.name}, so the scene's "
            "time in that leader is used. Check that the two files belong together. The image may be "
            "misplaced along the track; 'time_bias_s' moves it."
        )
        frame = ers.dated(frame, start)
    return replace(frame, trajectory=header_trajectory(position, frame.epoch))


def _stated_start(leader: Leader, signal: SignalFile) -> tuple[datetime | None, float]:
    """The time of the first line according to the leader, and how far off that may be."""
    if first := leader.summary.utc(1814, 24):
        return first, 10.0
    half = timedelta(seconds=max(signal.records, signal.declared_records) / 2 * _NOMINAL_PRI_S)
    return (leader.centre_time - half if leader.centre_time else None), 120.0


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
    """Where the samples start: before any suffix, or after the prefix, whichever holds 5-bit values."""
    descriptor = Record(signal.file, signal.file.head)
    latest, prefix = signal.record_bytes - 2 * ers.SAMPLES, descriptor.integer(276, 4)
    stated = [latest - descriptor.integer(288, 4), prefix + 12, prefix, marker_at + _SAMPLES_AFTER_MARKER]
    records = np.frombuffer(signal.prefixes(0, 64, signal.record_bytes), np.uint8)
    records = records.reshape(-1, signal.record_bytes)

    def foreign_bytes(start: int) -> int:
        """Counts the columns that are no samples: out of range, or zero in every line."""
        columns = records[:, start : start + 2 * ers.SAMPLES]
        return int(np.sum((np.median(columns, axis=0) > 31) | ~columns.any(axis=0)))

    possible = [start for start in (*stated, latest) if marker_at + 18 <= start <= latest]
    return min(dict.fromkeys(possible), key=foreign_bytes, default=latest)
