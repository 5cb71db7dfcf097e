"""Reads the headers of one PALSAR level 1.0 frame."""

import numpy as np

from pinon.io.product import file_name
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Bool, Float64
from pinon_sensors.alos import header_checks
from pinon_sensors.formats.ceos.jaxa import Channel
from pinon_sensors.formats.ceos.records import Leader, Record, damaged
from pinon_sensors.formats.ceos.signal import STAMP_FIELDS, Fields, SignalFile, calendar_stamps
from pinon_sensors.formats.ceos.vectors import alos_orbit_class, header_trajectory
from pinon_sensors.raw.frame import LINE, Frame
from pinon_sensors.raw.repair import Prefixes, equal_spans
from pinon_sensors.raw.timing import checked_pri_s, count_from_stamps, pri_from_stamps

_STAMP_STEP_S = 1e-3
_FIELDS: Fields = {
    "length": (8, ">u4"),
    "number": (12, ">i4"),
    "samples": (24, ">i4"),
    **STAMP_FIELDS,
    "prf_mhz": (56, ">i4"),
    "pulse_ns": (68, ">i4"),
    "gain_db": (92, ">i4"),
    "lost": (96, ">i4"),
    "near_range_m": (116, ">i4"),
    "window_ns": (120, ">i4"),
    "counter": (284, ">u4"),
    "auxiliary": (296, ">u4"),
}


def read_frame(leader: Leader, channel: Channel, limit: int | None) -> Frame:
    signal, file = channel.signal, channel.signal.file
    position = leader.position
    if (form := Record(file, file.head).text(428, 4)) in ("C*8", "IU2"):
        raise damaged(file, f"it holds focused pixels ({form}), while its leader describes raw echoes")
    prefix_bytes = 292 if channel.ersdac else 412
    stored = signal.scan({**_FIELDS, "first_samples": (prefix_bytes, "S32")}, limit)
    radar = header_checks.checked_radar(leader.summary, stored["pulse_ns"])
    stamps = calendar_stamps(stored, file.name)
    if stamps is None:
        raise damaged(file, "its lines have no valid time stamps")
    epoch, received_s = stamps

    intact = stored["length"] == signal.record_bytes
    prefixes = Prefixes(file.name, intact)
    room = (signal.record_bytes - prefix_bytes) // channel.sample_bytes
    count, near = stored["samples"], stored["near_range_m"]
    lines = np.zeros(len(stored), LINE)
    lines["offset"] = signal.offsets(len(stored)) + prefix_bytes + channel.first_byte
    lines["samples"] = prefixes.setting(count, (count > 0) & (count <= room), "number of samples")
    near_m = prefixes.setting(near, (near > 650e3) & (near < 1500e3), "range").astype(np.float64)
    lines["gain"] = prefixes.hint(stored["gain_db"])
    # The stamp marks the reception of the line's first sample.
    sent_s = received_s - 2 * near_m / SPEED_OF_LIGHT_M_S
    pri_s = _pri_s(prefixes, stored["prf_mhz"], sent_s if channel.ersdac else None, signal)
    counter, lines["past_stamp_s"] = stored["counter"], np.nan
    has_counter = not channel.ersdac and np.mean(counter[1:] > counter[:-1]) >= 0.25
    if not channel.ersdac:
        pulses = counter if has_counter else np.arange(len(stored))
        pri_s = checked_pri_s(file.name, pri_s, pulses, sent_s, _STAMP_STEP_S, unit_s=1e-6)
        near_m = header_checks.checked_range_m(file.name, leader.summary, near_m, stored["window_ns"], pri_s)
        lines["past_stamp_s"] = header_checks.past_stamps_s(file.name, stored["auxiliary"], stored["ms"])
    lines["near_range_m"], lines["pri_s"] = near_m, pri_s
    lines["sent_s"] = received_s - 2 * near_m / SPEED_OF_LIGHT_M_S

    flagged = (stored["lost"] != 0) & intact | (stored["first_samples"] == b"")
    calibration = _calibration_lines(leader.summary, stored["number"])
    lines["usable"] = ~flagged & ~calibration
    prefixes.tell(flagged.sum(), "flagged as lost, or blank: set to zero")
    prefixes.tell(calibration.sum(), "of calibration: set to zero")

    if not has_counter:
        counter = count_from_stamps(lines["sent_s"], lines["pri_s"], _STAMP_STEP_S)
        # A count that starts from the time of day cannot be mistaken for one that runs on between frames.
        counter += round(epoch.timestamp() % 86_400 * 1e6)
    lines = prefixes.place(lines, counter, stored["first_samples"], _STAMP_STEP_S)

    first_s = float(np.nanmedian(received_s[np.isfinite(received_s)][:9]))
    pulses_sent = max(signal.records, signal.declared_records, lines["pulse"][-1] - lines["pulse"][0])
    header_checks.check_times(file.name, leader, epoch, (first_s, first_s + pulses_sent * pri_s[0]))
    trajectory = header_trajectory(position, epoch)
    if position and trajectory and not channel.ersdac:
        header_checks.check_vector_times(position, epoch)
    return Frame(
        file=file,
        lines=lines,
        epoch=epoch,
        stamp_step_s=_STAMP_STEP_S,
        mission="ALOS",
        mode="FBS" if radar.sampling_rate_hz > 24e6 else "FBD",
        polarisation=channel.polarisation,
        scene_id=leader.summary.text(20, 32) or file_name(leader.file),
        radar=radar,
        trajectory=trajectory,
        records=signal.records,
        orbit_class=alos_orbit_class(position),
        doppler_ambiguous=leader.summary.integer(1830, 4) == 1,  # yaw steering was off
        time_tolerance_s=header_checks.TIME_TOLERANCE_S,
        range_tolerance_m=header_checks.RANGE_TOLERANCE_M,
        sample_bytes=channel.sample_bytes,
    )


def _pri_s(prefixes: Prefixes, prf_mhz: Array, stamps_s: Float64 | None, signal: SignalFile) -> Float64:
    """The PRI is a whole number of microseconds. ERSDAC's field is unreliable, so its stamps give it."""
    plausible = (prf_mhz > 1_000_000) & (prf_mhz < 3_000_000)
    if stamps_s is None:
        pri_us = 1e9 / prefixes.setting(prf_mhz, plausible, "PRF")
        return np.where(np.abs(pri_us - np.rint(pri_us)) < 0.01, np.rint(pri_us), pri_us) * 1e-6
    starts, stops = equal_spans(prefixes.hint(prf_mhz))
    pri_s = np.array([pri_from_stamps(stamps_s[part], _STAMP_STEP_S) for part in map(slice, starts, stops)])
    if not np.all((pri_s > 1 / 3000) & (pri_s < 1 / 1000)):
        raise damaged(signal.file, "its time stamps give no plausible PRF")
    return np.repeat(pri_s, stops - starts)


def _calibration_lines(summary: Record, numbers: Array) -> Bool:
    marked = np.zeros(len(numbers), bool)
    for offset in (1770, 1786) if summary.integer(1766, 4) else ():
        first, last = summary.integer(offset, 8), summary.integer(offset + 8, 8)
        marked |= (numbers >= max(first, 1)) & (numbers <= last)
    return marked
