"""What an ERS product says twice, or what the mission fixes, compared."""

from datetime import UTC, datetime, timedelta

import numpy as np

from pinon import ProductFile, journal
from pinon_sensors.ers.frame import RADAR, TICK_S, Stamps
from pinon_sensors.formats.ceos.constants import Constant, check_constants
from pinon_sensors.formats.ceos.records import Leader, Record
from pinon_sensors.raw.frame import MISSION_CHECK, TIME_CHECK, Frame

_ROUNDING = 4e-3
"""Real leaders differ this much: ESA's wavelength by 0.18%, and ASF's chirp rate by 0.32%."""
_TICK_DRIFT = 2e-6
"""Real leaders give the tick within 0.3 ppm of 1/256 s."""
_PRF_ROUNDING_HZ = 0.2
"""ESA's PRF is 0.024 Hz from ours, and the next PRI code is 0.6 Hz away."""
_SAME_TIME_S = 0.012
"""Two stamps of one line may each be early by a tick and three pulses, 5.7 ms."""
_FIRST_LINE_SLACK_S, _CENTRE_SLACK_S = 0.05, 0.5
"""A leader's times may be those of a few more lines than the file has, and its centre that of a nominal frame."""
_MISPLACED_ORBITS = range(25_195, 25_489)
_MISPLACED_TIMES = datetime(1996, 5, 9, 19, tzinfo=UTC), datetime(1996, 5, 30, 10, tzinfo=UTC)
"""Of those orbits, since some leaders give no number."""


def check_radar(summary: Record, frame: Frame) -> None:
    """The leader's constants, none of which is used, and its PRF."""
    half_chirp_hz_s = summary.number(646, 16) or 0.0
    constants = [
        Constant("wavelength", summary.number(500, 16), RADAR.wavelength_m, "m", _ROUNDING),
        Constant("sampling rate", summary.number(710, 16), RADAR.sampling_rate_hz / 1e6, "MHz", _ROUNDING),
        Constant("pulse length", summary.number(742, 16), RADAR.pulse_length_s * 1e6, "us", _ROUNDING),
        Constant("chirp rate", 2 * half_chirp_hz_s, RADAR.chirp_rate_hz_s, "Hz/s", _ROUNDING),
    ]
    # Facilities fill the fields that they leave out with -9999999.
    check_constants(summary.file, [constant for constant in constants if (constant.read or 0) > 0])

    stated_hz, pri_s = summary.number(934, 16) or 0.0, frame.lines["pri_s"]
    apart_hz = float(np.min(np.abs(1 / pri_s - stated_hz)))
    # CCRS writes a nominal 1680 Hz.
    if stated_hz <= 0 or stated_hz == 1680 or apart_hz <= _PRF_ROUNDING_HZ:
        return
    found = f"{summary.file.name}: the PRF reads {stated_hz:.10g} Hz, but the lines give {1 / pri_s[0]:.3f} Hz"
    if len(pri_s) * pri_s[0] * apart_hz / stated_hz > frame.stamp_step_s > 1e-6:
        finding = f"{found}, and their time stamps bear that out."
        journal.check(MISSION_CHECK, "corrected", finding, figure=apart_hz, limit=_PRF_ROUNDING_HZ, unit="Hz")
    else:
        finding = f"{found}, which is used. If the image lies off its terrain, download the product again."
        journal.check(MISSION_CHECK, "failed", finding, figure=apart_hz, limit=_PRF_ROUNDING_HZ, unit="Hz")


def check_satellite(leader: Leader, image: ProductFile) -> None:
    """The satellite's number picks the precise orbit, and the image file gives it too."""
    name = Record(image, image.head).text(48, 16).replace("-", "")[:4]
    if name in ("ERS1", "ERS2") and name != leader.mission[:4]:
        finding = (
            f"{leader.file.name}: the mission reads '{leader.summary.text(396, 16)}', which is used, but {image.name} "
            f"says {name}. A precise orbit may be the other satellite's. Download the product again."
        )
        journal.check(MISSION_CHECK, "failed", finding)


def checked_tick_s(file: ProductFile, read_s: float | None) -> float:
    """The length of a count of the satellite's clock: the header's, unless no oscillator drifts so far."""
    check_constants(file, [Constant("clock tick", read_s, TICK_S, "s", _TICK_DRIFT)])
    return read_s if read_s and abs(read_s / TICK_S - 1) <= _TICK_DRIFT else TICK_S


def best_stamps(name: str, clock: Stamps | None, recorded: Stamps | None, start: datetime | None) -> Stamps | None:
    """The satellite's clock, unless the times that the facility recorded contradict it.

    `start` is the header's time for the first line, which settles a dispute.
    """
    if not (clock and recorded):
        return clock or recorded
    apart_s = (clock.middle - recorded.middle).total_seconds()
    if abs(apart_s) <= _SAME_TIME_S:
        finding = "The satellite's clock agrees with the lines' own times."
        journal.check(TIME_CHECK, "passed", finding, figure=apart_s, limit=_SAME_TIME_S, unit="s")
        return clock
    keeps_clock = start is not None and abs(clock.start - start) < abs(recorded.start - start)
    used = "but the header agrees with the clock, which is used" if keeps_clock else "which are used"
    finding = f"{name}: the satellite's clock disagrees by {apart_s:+.3f} s with the lines' own times, {used}."
    journal.check(TIME_CHECK, "corrected", finding, figure=apart_s, limit=_SAME_TIME_S, unit="s")
    return clock if keeps_clock else recorded


def first_line_disagreement(stated: datetime, stamps: Stamps) -> tuple[float, float]:
    """How much later a header puts the first line than the stamps do, and the limit for that."""
    return (stated - stamps.start).total_seconds(), _FIRST_LINE_SLACK_S


def leader_disagreements(leader: Leader, stamps: Stamps, duration_s: float) -> list[tuple[float, float]]:
    """For each time that the leader gives: how much later it is than the stamps say, and the limit for that."""
    found = []
    if first := leader.summary.utc(1814, 24):
        found.append(first_line_disagreement(first, stamps))
    if leader.centre_time:
        middle = stamps.start + timedelta(seconds=duration_s / 2)
        found.append(((leader.centre_time - middle).total_seconds(), _CENTRE_SLACK_S))
    return found


def check_against_header(file: ProductFile, disagreements: list[tuple[float, float]]) -> None:
    """The lines' times must agree with the header's finest, unless its other time shows that to be the wrong one."""
    if not disagreements:
        return
    late_s, limit_s = disagreements[0]
    for other_s, other_limit_s in disagreements[1:]:
        if abs(late_s) > limit_s and abs(other_s) < min(other_limit_s, abs(other_s - late_s)):
            late_s, limit_s = other_s, other_limit_s
    if abs(late_s) <= limit_s:
        finding = "The lines' times agree with the header's."
        journal.check(TIME_CHECK, "passed", finding, figure=late_s, limit=limit_s, unit="s")
        return
    finding = (
        f"{file.name}: the scene's time there is {late_s:+.3f} s from that of the lines' clock, which is used. The "
        "clock's reference time or count may be damaged. If the image lies off its terrain, download the product "
        f'again, or set "time_bias_s": {late_s:.3f} for this pass.'
    )
    journal.check(TIME_CHECK, "failed", finding, figure=late_s, limit=limit_s, unit="s")


def warn_of_misplaced_orbits(file: ProductFile, mission: str, epoch: datetime, orbit_number: int) -> None:
    first, last = _MISPLACED_TIMES
    if mission == "ERS-1" and (orbit_number in _MISPLACED_ORBITS or first <= epoch <= last):
        journal.warn(
            f"{file.name}: ESA reports that ERS-1 products of orbits 25195 to 25488 (May 1996) lie about 6 km "
            "off along the track. If this image does, set 'time_bias_s' to about 0.9 or -0.9 for this pass."
        )
