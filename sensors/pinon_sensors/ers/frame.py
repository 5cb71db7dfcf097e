"""The auxiliary block that the instrument put in every line. All facilities keep it, at differing offsets."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from pinon import Radar
from pinon.kit import SPEED_OF_LIGHT_M_S, Array, Float64, leaps_between
from pinon_sensors.formats.ceos.records import damaged
from pinon_sensors.formats.ceos.signal import Fields, SignalFile
from pinon_sensors.raw.frame import LINE, Frame
from pinon_sensors.raw.repair import Prefixes, span_lengths
from pinon_sensors.raw.timing import checked_pri_s

SAMPLES = 5616
MARKER = 0xAA
TICK_S = 1 / 256
"""A count of the satellite's clock."""
_NOISE = 0x88

# One calibrated set (Mohr and Madsen 2001, IEEE TGRS 39(4)). Leaders round these, each in its own way.
RADAR = Radar(
    wavelength_m=0.0565646,
    sampling_rate_hz=18.962468e6,
    chirp_rate_hz_s=4.17788e11,
    pulse_length_s=37.12e-6,
    antenna_length_m=10.0,
)
_CODE_S = 4 / RADAR.sampling_rate_hz
_WINDOW_DELAY_S = 6.622e-6
_PULSES_IN_FLIGHT = 9
_GYROSCOPES_LOST = datetime(2000, 2, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Stamps:
    """Seconds from an epoch, line by line, each early by up to `step_s`."""

    epoch: datetime
    times_s: Float64
    step_s: float

    @property
    def start(self) -> datetime:
        """To a few lines: a median, since any one stamp may be corrupt."""
        return self.epoch + timedelta(seconds=float(np.median(self.times_s[np.isfinite(self.times_s)][:9])))

    @property
    def middle(self) -> datetime:
        return self.epoch + timedelta(seconds=float(np.nanmedian(self.times_s)))


def auxiliary_fields(marker_at: int, samples_at: int) -> Fields:
    return {
        "marker": (marker_at, "u1"),
        "clock": (marker_at + 2, ">u4"),
        "activity": (marker_at + 6, "u1"),
        "counter": (marker_at + 8, ">u4"),
        "window": (marker_at + 12, ">u2"),
        "pri": (marker_at + 14, ">u2"),
        "attenuation": (marker_at + 17, "u1"),
        "first_samples": (samples_at, "S32"),
    }


def plausible_pri(codes: Array) -> Array:
    return np.asarray(np.abs(1 / ((codes + 2.0) * _CODE_S) - 1680) < 45)


def _plausible_window(codes: Array) -> Array:
    """The window moves in steps of 22 codes. Any other step must hold for long to be believed."""
    in_range = (codes >= 300) & (codes < 2000)
    usual = np.argmax(np.bincount(codes[in_range], minlength=1))
    return np.asarray(in_range & (((codes - usual) % 22 == 0) | (span_lengths(codes) >= 256)))


def clock_step_s(stored: Array) -> float:
    """How early a time from the satellite's clock may be: the count is refreshed at every fourth pulse only."""
    return TICK_S + 3 * (float(np.median(stored["pri"])) + 2) * _CODE_S


def clock_stamps(stored: Array, count: int, utc: datetime | None, tick_s: float) -> Stamps | None:
    """From the satellite's clock, which read `count` at `utc`. None if it was not recorded."""
    clock = stored["clock"].astype(np.int64)
    if utc is None or np.mean(np.diff(clock) == 1) < 0.05:
        return None
    times_s = ((clock - count % 2**32 + 2**31) % 2**32 - 2**31) * tick_s + utc.microsecond * 1e-6
    whole_s = int(np.median(times_s[clock != 0][:15]))
    if abs(whole_s) > 5 * 86_400:
        return None
    # The clock counts the leap seconds that UTC leaves out.
    whole_s -= leaps_between(utc, utc.replace(microsecond=0) + timedelta(seconds=whole_s))
    epoch = utc.replace(microsecond=0) + timedelta(seconds=whole_s)
    epoch_s = whole_s + leaps_between(utc, epoch)
    return Stamps(epoch, np.where(clock != 0, times_s - epoch_s, np.nan), clock_step_s(stored))


def build_frame(
    signal: SignalFile, stored: Array, samples_at: int, stamps: Stamps | None, mission: str, scene_id: str
) -> Frame:
    """Without stamps, the frame's first pulse is at its epoch, which the caller must set."""
    counter = stored["counter"] & 0xFFFFFF
    blank = (stored["counter"] == 0) | (stored["first_samples"] == b"")
    intact = stored["marker"] == MARKER
    prefixes = Prefixes(signal.file.name, intact)
    window = prefixes.setting(stored["window"], _plausible_window(stored["window"].astype(np.int64)), "range")

    lines = np.zeros(len(stored), LINE)
    lines["offset"], lines["samples"] = signal.offsets(len(stored)) + samples_at, SAMPLES
    lines["pri_s"] = (prefixes.setting(stored["pri"], plausible_pri(stored["pri"]), "PRF") + 2.0) * _CODE_S
    lines["past_stamp_s"] = np.nan
    if stamps:
        lines["pri_s"] = checked_pri_s(
            signal.file.name, lines["pri_s"], counter, stamps.times_s, stamps.step_s, _CODE_S
        )
    flight_s = _PULSES_IN_FLIGHT * lines["pri_s"]
    lines["near_range_m"] = SPEED_OF_LIGHT_M_S / 2 * (flight_s + window * _CODE_S - _WINDOW_DELAY_S)
    lines["gain"] = prefixes.hint(stored["attenuation"], ~blank)
    # A stamp is latched as a pulse leaves, but the line holds the echo of one that left earlier.
    lines["sent_s"] = stamps.times_s - flight_s if stamps else np.nan

    is_echo = stored["activity"] >> 5 == 0b101
    # Where a facility leaves the activity out, only the code for noise is believed.
    is_stated = np.mean(stored["activity"][intact] != 0) > 0.5
    other = (~is_echo if is_stated else stored["activity"] == _NOISE) & intact & ~blank
    lines["usable"] = ~blank & ~other
    prefixes.tell(blank.sum(), "flagged as filler, or blank: set to zero")
    prefixes.tell(other.sum(), "flagged as noise or calibration: set to zero")

    lines = prefixes.place(lines, counter, stored["first_samples"], stamps.step_s if stamps else 0.0)
    if stamps is None:
        lines["sent_s"] = np.cumsum(np.diff(lines["pulse"], prepend=lines["pulse"][0]) * lines["pri_s"])
        lines["sent_s"] -= _PULSES_IN_FLIGHT * lines["pri_s"][0]
    if mission not in ("ERS1", "ERS2"):
        raise damaged(signal.file, f"its headers name the mission '{mission}', not ERS-1 or ERS-2")
    frame = Frame(
        file=signal.file,
        lines=lines,
        epoch=_GYROSCOPES_LOST,
        stamp_step_s=stamps.step_s if stamps else 1e-7,
        mission=f"ERS-{mission[-1]}",
        mode="IM",
        polarisation="VV",
        scene_id=scene_id,
        radar=RADAR,
        trajectory=None,
        records=signal.records,
    )
    return dated(frame, stamps.epoch) if stamps else frame


def dated(frame: Frame, epoch: datetime) -> Frame:
    """The frame with this epoch. The date also says whether ERS-2 still pointed its beam well."""
    return replace(frame, epoch=epoch, doppler_ambiguous=frame.mission == "ERS-2" and epoch >= _GYROSCOPES_LOST)
