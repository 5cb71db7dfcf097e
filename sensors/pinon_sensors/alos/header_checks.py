"""What an ALOS product says twice, or what the mission fixes, compared."""

from datetime import datetime

import numpy as np

from pinon import Radar, journal
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Float64
from pinon_sensors.formats.ceos.constants import Constant, check_constants
from pinon_sensors.formats.ceos.records import Leader, Record, damaged
from pinon_sensors.raw.frame import MISSION_CHECK, TIME_CHECK

TIME_TOLERANCE_S = 0.003
"""Processors differ by this much on what a line's stamp marks."""
RANGE_TOLERANCE_M = 15.0
"""A dense ionosphere, of 50 TEC units, delays L band by about this much."""

_WAVELENGTH_M, _PULSE_US = 0.2360571, 27.0
_BANDWIDTH_SHARE = 7 / 8
"""Of the sampling rate: 28 or 14 MHz."""
_ROUNDING = 1e-5
"""Leaders give these to six digits or more."""
_RANGE_ROUNDING_M = 2.0
"""Ranges are cut to whole metres."""
_COUNTER_SLACK_S = 50e-6
"""In real frames, the counter reads up to 14 us before its line's stamp."""
_CENTRE_SLACK_S = 1.0
"""A scene is a nominal 16.4 s, which its lines do not quite fill."""
_OFF_CENTRE_S = 200.0
"""The middle of real vectors lies about 70 s from their scene, and a neighbouring frame is 8 s on."""


def checked_carrier_and_sampling(summary: Record) -> tuple[float, float]:
    """PALSAR's wavelength in metres, and its sampling rate in Hz in the leader's mode."""
    wavelength, sampling = _wavelength(summary), _sampling_rate(summary)
    check_constants(summary.file, [wavelength, sampling])
    return wavelength.known, sampling.known * 1e6


def _wavelength(summary: Record) -> Constant:
    return Constant("wavelength", summary.required(500, 16, "wavelength", 0.2, 0.3), _WAVELENGTH_M, "m", _ROUNDING)


def _sampling_rate(summary: Record) -> Constant:
    rate = summary.required(710, 16, "sampling rate", 1, 1e8)
    read_mhz = rate / 1e6 if rate > 1e6 else rate  # ERSDAC may give it in Hz
    rate_mhz = 32.0 if read_mhz > 24 else 16.0
    if abs(read_mhz - rate_mhz) >= 1:
        raise damaged(summary.file, f"its sampling rate reads '{summary.text(710, 16)}', not 16 or 32 MHz")
    return Constant("sampling rate", read_mhz, rate_mhz, "MHz", _ROUNDING)


def checked_radar(summary: Record, pulse_ns: Array) -> Radar:
    """PALSAR's constants in the leader's mode. A value that is unreadable, or nothing like them, is refused."""
    sampling = _sampling_rate(summary)
    rate_mhz = sampling.known
    read_us, lines_us = summary.required(742, 16, "pulse length", 10, 40), float(np.median(pulse_ns)) / 1e3
    # The instrument could send other pulses, so the leader is believed if the lines say the same.
    pulse_us = lines_us if abs(lines_us / read_us - 1) < _ROUNDING else _PULSE_US
    radar = Radar(
        wavelength_m=_WAVELENGTH_M,
        sampling_rate_hz=rate_mhz * 1e6,
        chirp_rate_hz_s=-_BANDWIDTH_SHARE * rate_mhz * 1e6 / (pulse_us * 1e-6),
        pulse_length_s=pulse_us * 1e-6,
        antenna_length_m=8.9,
    )
    chirp_hz_s, known_hz_s = abs(summary.number(550, 16) or 0.0), -radar.chirp_rate_hz_s
    if abs(chirp_hz_s / known_hz_s / (2 if rate_mhz == 16 else 0.5) - 1) < _ROUNDING:
        raise damaged(
            summary.file,
            f"its sampling rate of {sampling.read:.10g} MHz and its chirp rate of {chirp_hz_s:.7g} Hz/s "
            "are of different modes",
        )
    constants = [
        _wavelength(summary),
        sampling,
        Constant("pulse length", read_us, pulse_us, "us", _ROUNDING),
        Constant("chirp rate", chirp_hz_s, known_hz_s, "Hz/s", _ROUNDING),
    ]
    check_constants(summary.file, constants)
    return radar


def checked_range_m(name: str, summary: Record, near_m: Float64, window_ns: Array, pri_s: Float64) -> Float64:
    """The lines' near ranges, against the window's place between two pulses, and the leader's range gate."""
    if not (stated := window_ns > 0).any():
        return near_m
    late_s = 2 * near_m / SPEED_OF_LIGHT_M_S - window_ns * 1e-9
    long_m = ((late_s + pri_s / 2) % pri_s - pri_s / 2)[stated] * SPEED_OF_LIGHT_M_S / 2
    gate_long_m = near_m[0] - (summary.number(726, 16) or np.nan) * 1e-6 * SPEED_OF_LIGHT_M_S / 2
    # A fault in some lines only is a move of the window, or is mended as a corrupt prefix.
    if np.sum(np.abs(long_m) <= _RANGE_ROUNDING_M) >= min(8, len(long_m)) or abs(gate_long_m) <= _RANGE_ROUNDING_M:
        return near_m
    error_m = float(np.median(long_m))
    found = f"{name} is damaged: its near range reads {near_m[0]:.0f} m, but its sampling window"
    pulse_m = pri_s[0] * SPEED_OF_LIGHT_M_S / 2
    if abs((gate_long_m - error_m + pulse_m / 2) % pulse_m - pulse_m / 2) <= _RANGE_ROUNDING_M:
        finding = f"{found} and its leader both give {near_m[0] - gate_long_m:.0f} m, which is used instead."
        journal.check(MISSION_CHECK, "corrected", finding, figure=gate_long_m, limit=_RANGE_ROUNDING_M, unit="m")
        return np.asarray(near_m - round(gate_long_m))
    finding = (
        f"{found} gives {near_m[0] - error_m:.0f} m. Download it again, or set "
        f'"range_bias_m": {-error_m:.0f} for this pass if the image lies off its terrain.'
    )
    journal.check(MISSION_CHECK, "failed", finding, figure=error_m, limit=_RANGE_ROUNDING_M, unit="m")
    return near_m


def past_stamps_s(name: str, auxiliary: Array, stamps_ms: Array) -> Float64:
    """How long after its stamp each line came, by the microsecond counter. NaN where that is absent or disagrees."""
    counter_us = (auxiliary.astype(np.int64) >> 8) & 0xFFFFF
    past_s = ((counter_us - 1000 * stamps_ms.astype(np.int64) + 500_000) % 1_000_000 - 500_000) * 1e-6
    usual_s = float(np.median(past_s))
    keeps_time = np.mean(np.diff(counter_us) > 0) > 0.5 and np.mean(np.abs(past_s - usual_s) < 1e-3) > 0.5
    if not keeps_time:
        return np.full(len(past_s), np.nan)
    agrees = (past_s > -_COUNTER_SLACK_S) & (past_s < 1e-3 + _COUNTER_SLACK_S)
    if np.mean(agrees) > 0.8:
        journal.check(TIME_CHECK, "passed", "The lines' microsecond counter agrees with their stamps, and is used.")
        # The counter is truncated too.
        return np.where(agrees, past_s + 0.5e-6, np.nan)
    ahead_s = usual_s - 0.5e-3
    finding = (
        f"{name}: the lines' microsecond counter is {ahead_s:+.4f} s from their time stamps, which are used. "
        f'If the image lies off its terrain, set "time_bias_s": {ahead_s:.4f} for this pass.'
    )
    journal.check(TIME_CHECK, "failed", finding, figure=ahead_s, limit=1e-3, unit="s")
    return np.full(len(past_s), np.nan)


def check_times(name: str, leader: Leader, epoch: datetime, span_s: tuple[float, float]) -> None:
    """The leader's scene centre must lie among the lines, which span these times from the epoch."""
    if leader.centre_time is None:
        return
    centre_s, (first_s, last_s) = (leader.centre_time - epoch).total_seconds(), span_s
    apart_s, limit_s = centre_s - (first_s + last_s) / 2, (last_s - first_s) / 2 + _CENTRE_SLACK_S
    if abs(apart_s) <= limit_s:
        finding = "The leader's scene centre lies among the lines' times."
        journal.check(TIME_CHECK, "passed", finding, figure=apart_s, limit=limit_s, unit="s")
        return
    finding = (
        f"{leader.file.name}: the scene's centre time reads {leader.summary.text(68, 32)}, {apart_s:+.1f} s from the "
        f"middle of the lines in {name}, whose own times are used. One of the two is damaged, or the leader is "
        "another frame's. If the image lies off its terrain, download the product again."
    )
    journal.check(TIME_CHECK, "failed", finding, figure=apart_s, limit=limit_s, unit="s")


def check_vector_times(position: Record, epoch: datetime) -> None:
    """JAXA's 28 vectors fall on whole minutes around the scene. Dynamics cannot tell a shift of them all."""
    second, spacing_s = position.number(160, 22), position.number(182, 22) or 0.0
    if second is None or position.integer(140, 4) != 28 or abs(spacing_s - 60) >= 1:
        return  # Dynamics tell a spacing that is far wrong.
    if abs(spacing_s - 60) > 1e-6:
        raise damaged(position.file, f"its state vectors' spacing reads {spacing_s:.10g} s, not 60 s")
    late_s = (second + 30) % 60 - 30
    off_centre_s = (second + 27 * 30 - epoch.timestamp() + 43_200) % 86_400 - 43_200
    read = f"its first state vector's time reads {second:.10g} s of the day"
    if abs(late_s) >= 10:
        raise damaged(position.file, f"{read}, which is not a whole minute")
    if abs(late_s) > 1e-4:
        finding = (
            f"{position.file.name}: {read}, which is not a whole minute. That would misplace the image along the "
            f'track. Download the product again, or set "time_bias_s": {late_s:.4f} for this pass.'
        )
        journal.check(TIME_CHECK, "failed", finding, figure=late_s, limit=1e-4, unit="s")
    if abs(off_centre_s) > _OFF_CENTRE_S:
        finding = (
            f"{position.file.name}: {read}, which puts the middle vector {off_centre_s:+.0f} s from the scene. If the "
            "leader is this scene's own, it is damaged and misplaces the image: download the product again."
        )
        journal.check(TIME_CHECK, "failed", finding, figure=off_centre_s, limit=_OFF_CENTRE_S, unit="s")
