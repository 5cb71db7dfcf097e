"""ALOS PALSAR level 1.0 products, as JAXA and ERSDAC wrote them."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from pinon.kit import SPEED_OF_LIGHT_M_S, Array
from pinon_sensors.simulation.clock import AFTER_LEAP, sidereal_angle_rad
from pinon_sensors.simulation.files import ceos
from pinon_sensors.simulation.files.ceos import Fields, put, text_record
from pinon_sensors.simulation.files.frame import Frame
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.receiver import Bytes

_LAUNCH = datetime(2006, 1, 24, 1, 33, tzinfo=UTC)
_PERIOD = timedelta(days=46) / 671
_FILL_SAMPLES = 40
_VECTORS = 28
_NOMINAL_GAIN_DB = 24


class JaxaFrame(Frame):
    prefix_bytes = 412
    descriptor_bytes = 720
    bytes_per_sample = 2
    is_inertial = False

    def __init__(self, overpass: Overpass, number: int) -> None:
        super().__init__(overpass, number)
        self.is_dual = overpass.settings.mode == "FBD"
        self.channels = 2 if overpass.settings.dialect.cross_polarised else 1
        self.orbit_number = (overpass.settings.time - _LAUNCH) // _PERIOD % 100_000
        self.scene_id = f"ALPSRP{self.orbit_number:05}{2940 + 10 * number:04}"
        self._suffix = f"{self.scene_id}-H1.0__{overpass.scene.direction[0].upper()}"

    @property
    def record_bytes(self) -> int:
        return self.prefix_bytes + self.bytes_per_sample * (self.overpass.samples + _FILL_SAMPLES)

    def headers(self) -> dict[str, bytes]:
        produced = self.overpass.settings.dialect.produced or self.centre.date() + timedelta(days=30)
        volume = {
            12: "A   CEOS-SAR-CCT A A 1.00",
            60: f"AL1PSR{produced:%Y%m%d}  ALOS   PALSAR",
            112: f"{produced:%Y%m%d}12000000JAPAN       JAXA    EOC-ALOS-DPS",
        }
        return {
            f"VOL-{self._suffix}": text_record(1, (192, 192, 18, 18), 360, volume),
            f"LED-{self._suffix}": self.leader(),
            **dict.fromkeys(self._image_names, self.image_descriptor()),
        }

    def records(self, lines: Array, numbers: Array, channels: Sequence[Bytes]) -> dict[str, Bytes]:
        images = {}
        for receive, (name, codes) in enumerate(zip(self._image_names, channels, strict=True)):
            images[name] = records = self.records_of(lines, numbers, codes)
            put(records, 54, receive, ">u2")
            put(records, 284, self.counter[lines])
        return images

    def records_of(self, lines: Array, numbers: Array, codes: Bytes) -> Bytes:
        overpass, near_m = self.overpass, self.stated_near_range_m(lines)
        records = ceos.signal_records(numbers, self.record_bytes, overpass.samples)
        delay_s, interval_s = 2 * near_m / SPEED_OF_LIGHT_M_S, overpass.pulse_interval_s[lines]
        # The stamp marks the reception of the first sample.
        ceos.put_stamps(records, self.clock, overpass.sent_s[lines] + delay_s - overpass.irregularities.time_bias_s)
        put(records, 28, _FILL_SAMPLES)
        put(records, 48, 1 + self.is_dual, ">u2")
        put(records, 56, np.rint(1000 / interval_s))
        put(records, 68, round(1e9 * overpass.radar.pulse_length_s))
        put(records, 92, _NOMINAL_GAIN_DB + self.gain_db[lines])
        put(records, 96, self.is_flagged[lines])
        put(records, 116, np.rint(near_m))
        put(records, 120, np.rint(1e9 * (delay_s % interval_s)))
        records[:, self.prefix_bytes : self.prefix_bytes + codes.shape[1]] = codes
        return records

    def image_descriptor(self) -> bytes:
        samples, data_bytes = self.overpass.samples, self.record_bytes - self.prefix_bytes
        fields = {
            **ceos.image_descriptor_fields(len(self.lines), self.record_bytes, samples, self.prefix_bytes, data_bytes),
            44: "   1AL1 PSRAIMOP",
            256: f"{_FILL_SAMPLES:4}",
        }
        return text_record(1, (50, 192, 18, 18), self.descriptor_bytes, fields)

    def leader(self) -> bytes:
        radar = self.overpass.radar
        lengths = {180: 4096, 204: 4680, 216: 8192, 336: 13212}
        descriptor = {
            **ceos.DESCRIPTOR_FIELDS,
            44: "   1AL1 PSRASARL",
            180: f"{0:6}" * 30,
            **{offset: f"{1:6}{length:6}" for offset, length in lengths.items()},
        }
        pulse = (radar.pulse_length_s * 1e6, radar.bandwidth_hz / 1e6, radar.sampling_rate_hz / 1e6, 5)
        calibration = {12: f"{1:4}{0:4}", 60: "".join(f"{round(value):4}" for value in pulse)}
        contents = {10: self.summary(), 30: self._positions(), 40: self._attitude(), 120: calibration}
        return text_record(1, (11, 192, 18, 18), 720, descriptor) + b"".join(
            text_record(2 + index, (18, kind, 18, 20), length, fields)
            for index, ((kind, fields), length) in enumerate(zip(contents.items(), lengths.values(), strict=True))
        )

    def summary(self) -> Fields:
        overpass, intervals_s = self.overpass, self.overpass.pulse_interval_s[self.lines]
        changes = np.flatnonzero(np.diff(intervals_s)) + 2
        return {
            **ceos.summary_fields(overpass, self.centre),
            20: self.scene_id,
            388: f"{1 + self.is_dual:4}",
            396: f"{'ALOS':16}{'ALOS  -L -H 60-':32}{self.orbit_number:8}",
            550: f"{abs(overpass.radar.chirp_rate_hz_s):16.7E}",
            818: f"{15.5:16.7f}{15.5:16.7f}",
            934: f"{1000 / intervals_s[0]:16.7f}",
            1046: "EOC-ALOS-DPS    ALOS-DPS1.00",
            1094: f"{'1.0':16}UNPROCESSED SIGNAL DATA",
            1534: overpass.scene.direction.upper().removesuffix("ING"),
            1766: self._calibration_lines(),
            1802: f"{min(len(changes), 1):4}{changes[0] if len(changes) else 1:8}",
            1830: f"{0:4}{0:4}{overpass.mode.look_angle_deg:16.7f}{7:4}",
        }

    def _positions(self) -> Fields:
        first = self.centre.replace(second=0, microsecond=0) - timedelta(minutes=_VECTORS // 2 - 1)
        minutes = [first + timedelta(minutes=count) for count in range(_VECTORS)]
        times_s = np.array([self.clock.seconds(minute) for minute in minutes])
        states = ceos.state_vectors(self.overpass, times_s, sidereal_angle_rad(first) if self.is_inertial else None)
        if self.is_inertial:
            states[:, 3:] *= 1000
        leaps = minutes[0] < AFTER_LEAP <= minutes[-1]
        return {**ceos.position_fields(first, 60, "ECI" if self.is_inertial else "ECR", states), 4100: f"{leaps:d}"}

    @property
    def _image_names(self) -> list[str]:
        return [f"IMG-{polarisation}-{self._suffix}" for polarisation in ("HH", "HV")[: self.channels]]

    def _calibration_lines(self) -> str:
        """A flag, then the first and last such line at the top of the file, and at its bottom."""
        runs = np.flatnonzero(np.diff(self.is_calibration[self.lines], prepend=False, append=False))
        ends = (runs.reshape(-1, 2) + np.array([1, 0])).ravel().tolist()
        return f"{bool(ends):4d}" + "".join(f"{line:8}" for line in [*ends, 0, 0, 0, 0][:4])

    def _attitude(self) -> Fields:
        """Level flight: the Doppler centroid is in the echoes alone."""
        day, second = self.clock.day_and_second(self.centre_s + np.arange(-11, 11))
        level = f"{0:4}" * 3 + f"{0:14.7f}" * 3
        entries = {
            16 + 120 * index: f"{date.timetuple().tm_yday:4}{1000 * int(second[index]):8}{level}{level}"
            for index, date in enumerate(day.tolist())
        }
        return {12: f"{len(entries):4}", **entries}


class ErsdacFrame(JaxaFrame):
    """No pulse counter, an inertial orbit with speeds in mm/s, and both channels of FBD in one file."""

    prefix_bytes = 292
    descriptor_bytes = 16252
    is_inertial = True

    def __init__(self, overpass: Overpass, number: int) -> None:
        super().__init__(overpass, number)
        self.channels = 1 + self.is_dual
        self.bytes_per_sample = 2 * self.channels
        self._stem = f"PASL10C{self.centre:%y%m%d%H%M%S}{number:04}"

    def headers(self) -> dict[str, bytes]:
        return {f"{self._stem}.ldr": self.leader(), f"{self._stem}.raw": self.image_descriptor()}

    def records(self, lines: Array, numbers: Array, channels: Sequence[Bytes]) -> dict[str, Bytes]:
        interleaved = np.concatenate([codes.reshape(len(lines), -1, 2) for codes in channels], axis=-1)
        records = self.records_of(lines, numbers, interleaved.reshape(len(lines), -1))
        put(records, 54, 2 * self.is_dual, ">u2")
        return {f"{self._stem}.raw": records}

    def summary(self) -> Fields:
        rate_hz = self.overpass.radar.sampling_rate_hz
        return {**super().summary(), 710: f"{rate_hz:16.3f}", 1046: f"{'ERSDAC':16}{'SKY':8}1.00"}
