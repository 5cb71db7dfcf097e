"""ERS level 0 products: CEOS as ESA, CCRS and ASF wrote it, and the Envisat container."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from pinon.kit import Array, Float64
from pinon_sensors.simulation import modes
from pinon_sensors.simulation.clock import sidereal_angle_rad
from pinon_sensors.simulation.files import ceos
from pinon_sensors.simulation.files.ceos import Fields, put, text_record
from pinon_sensors.simulation.files.frame import Frame
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.receiver import Bytes

_LAUNCH = datetime(1995, 4, 21, 1, 44, tzinfo=UTC)
_PERIOD = timedelta(days=35) / 501
_DATA_BYTES = 2 * modes.ERS_SAMPLES
_CLOCK_STEP_S = 1 / 256
_REFERENCE_COUNT = 1_234_567_890
_NOMINAL_ATTENUATION_DB = 36
_ECHO, _CALIBRATION = 0xA9, 0x99


class _Shape(NamedTuple):
    record_bytes: int
    samples_at: int
    marker_at: int
    facility: str = ""
    mission: str = "ERS2"
    names: tuple[str, str] = ("{}.ldr", "{}.raw")


_SHAPES = {
    "esa": _Shape(11644, 412, 202, f"{'UK-PAF':16}VMP", names=("LEA_01.001", "DAT_01.001")),
    "ccrs": _Shape(12060, 412, 192, f"{'GTS - ERS':16}GTS-ERS", "ERS-2", ("{}.ldr", "{}.dat")),
    "asf": _Shape(11474, 242, 192, "ASF"),
    "envisat": _Shape(11498, 266, 46),
}


class ErsFrame(Frame):
    def __init__(self, overpass: Overpass, number: int) -> None:
        super().__init__(overpass, number)
        self.shape = _SHAPES[overpass.settings.layout]
        self.prefix_bytes = self.shape.samples_at
        self.interval_s = float(overpass.pulse_interval_s[0])
        self.orbit_number = (overpass.settings.time - _LAUNCH) // _PERIOD % 100_000
        self.reference_time = overpass.settings.time.replace(microsecond=0) - timedelta(minutes=15)
        self._frame_number = 2925 + 18 * number
        stem = f"{self.orbit_number}_{self._frame_number}"
        self._leader_name, self._image_name = (name.format(stem) for name in self.shape.names)

    def stamp_s(self, lines: Array) -> Float64:
        """The clock is read as a pulse goes out, when the echo of an earlier one is coming in."""
        late_s = modes.ERS_PULSES_IN_FLIGHT * self.interval_s - self.overpass.irregularities.time_bias_s
        return np.asarray(self.overpass.sent_s[lines] + late_s)

    def ticks(self, lines: Array) -> Float64:
        """The clock's count since the reference time. It is refreshed at every fourth pulse."""
        return np.floor((self.stamp_s(lines - lines % 4) - self.clock.seconds(self.reference_time)) / _CLOCK_STEP_S)

    def headers(self) -> dict[str, bytes]:
        length, prefix = self.shape.record_bytes, self.shape.samples_at
        fields = {
            **ceos.image_descriptor_fields(len(self.lines), length, modes.ERS_SAMPLES, prefix - 12, _DATA_BYTES),
            44: "   1ERS2.SAR.RAWIMGY",
            288: f"{length - prefix - _DATA_BYTES:4}",
        }
        return {self._leader_name: self._leader(), self._image_name: text_record(1, (63, 192, 18, 18), length, fields)}

    def records(self, lines: Array, numbers: Array, channels: Sequence[Bytes]) -> dict[str, Bytes]:
        records = ceos.signal_records(numbers, self.shape.record_bytes, modes.ERS_SAMPLES, (50, 10, 31, 20))
        if self.overpass.settings.layout == "ccrs":
            ceos.put_stamps(records, self.clock, self.stamp_s(lines))
        return {self._image_name: self.with_downlink(records, lines, channels[0])}

    def with_downlink(self, records: Bytes, lines: Array, codes: Bytes) -> Bytes:
        """Fill in what the satellite itself sent: the auxiliary block and the samples."""
        marker, ticks = self.shape.marker_at, self.ticks(lines)
        first_code = modes.ers_window_code(self.stated_near_range_m(lines)[0], self.interval_s)
        moved = self.overpass.window_shift[lines] - self.overpass.window_shift[lines[0]]
        put(records, marker, 0xAA, "u1")
        put(records, marker + 2, _REFERENCE_COUNT + ticks)
        put(records, marker + 6, np.where(self.is_calibration[lines], _CALIBRATION, _ECHO), "u1")
        put(records, marker + 8, np.where(self.is_flagged[lines], 0, self.counter[lines]))
        put(records, marker + 12, first_code + moved // 4, ">u2")
        put(records, marker + 14, round(self.interval_s / modes.ERS_TICK_S) - 2, ">u2")
        put(records, marker + 17, _NOMINAL_ATTENUATION_DB - self.gain_db[lines], "u1")
        records[:, self.shape.samples_at :][:, :_DATA_BYTES] = codes
        return records

    def _leader(self) -> bytes:
        positions = self._positions()
        position_bytes = 386 + len(positions[386])
        descriptor = {
            **ceos.DESCRIPTOR_FIELDS,
            44: "   1ERS2.SAR.RAWLEAD",
            180: f"{1:6}{1886:6}{0:6}{0:6}{1:6}{position_bytes:6}" + f"{0:6}" * 24,
        }
        return (
            text_record(1, (63, 192, 18, 18), 720, descriptor)
            + text_record(2, (10, 10, 31, 20), 1886, self._summary())
            + text_record(3, (10, 30, 31, 20), position_bytes, positions)
        )

    def _summary(self) -> Fields:
        stamps_s = self.stamp_s(self.lines[[0, len(self.lines) // 2, -1]])
        mission = self.shape.mission
        return {
            **ceos.summary_fields(self.overpass, self.centre),
            36: f"ORBIT={self.orbit_number}-FRAME={self._frame_number}",
            396: f"{mission:16}{mission + '-C-HR-IM-VV':32}{self.orbit_number:8}",
            646: f"{self.overpass.radar.chirp_rate_hz_s / 2:16.7E}",
            818: f"{0:16.7f}{0:16.7f}",
            934: f"{1 / self.interval_s:16.7f}",
            982: f"{_REFERENCE_COUNT:16}{ceos.compact_time(self.reference_time)}",
            1030: f"{1e9 * _CLOCK_STEP_S:8.0f}",
            1046: self.shape.facility,
            1110: "SAR RAW SIGNAL DATA",
            1814: "".join(ceos.spelt_time(self.clock.utc(stamp))[:24] for stamp in stamps_s),
        }

    def _positions(self) -> Fields:
        dialect, spacing_s = self.overpass.settings.dialect, 4
        count = max(5, int(len(self.lines) * self.interval_s / spacing_s) + 4)
        first = self.clock.utc(self.centre_s).replace(microsecond=0) - timedelta(seconds=count // 2 * spacing_s)
        if dialect.header_orbit == "single":
            count, first = 1, self.reference_time
        times_s = self.clock.seconds(first) + spacing_s * np.arange(count, dtype=np.float64)
        angle_rad = None if dialect.header_orbit == "fixed" else sidereal_angle_rad(first)
        states = ceos.state_vectors(self.overpass, times_s, angle_rad) / (1000 if dialect.header_orbit_in_km else 1)
        if angle_rad is None:
            return ceos.position_fields(first, spacing_s, "EARTH CENTERED ROTATING", states)
        return {**ceos.position_fields(first, spacing_s, "INERTIAL", states), 268: f"{np.degrees(angle_rad):22.15E}"}


class EnvisatFrame(ErsFrame):
    """One file, with text headers and no usable orbit."""

    @property
    def _name(self) -> str:
        when = f"{self.centre:%Y%m%d_%H%M%S}_{len(self.lines) * self.interval_s:08.0f}"
        return f"SAR_IM__0PXPAM{when}A000_00127_{self.orbit_number:05}_{self.number:04}.E2"

    def headers(self) -> dict[str, bytes]:
        start, stop = (ceos.spelt_time(self.clock.utc(stamp)) for stamp in self.stamp_s(self.lines[[0, -1]]))
        main_bytes, specific_bytes, set_bytes = 1247, 1956, 280
        data_bytes = len(self.lines) * self.shape.record_bytes
        main = [
            f'PRODUCT="{self._name}"',
            "PROC_STAGE=X",
            f'SENSING_START="{start}"',
            f'SENSING_STOP="{stop}"',
            "REL_ORBIT=+00127",
            f"ABS_ORBIT={self.orbit_number:+06}",
            f'UTC_SBT_TIME="{ceos.spelt_time(self.reference_time)}"',
            f"SAT_BINARY_TIME={_REFERENCE_COUNT:+011}",
            f"CLOCK_STEP={1e12 * _CLOCK_STEP_S:+011.0f}<ps>",
            f"TOT_SIZE={main_bytes + specific_bytes + data_bytes:+021}<bytes>",
            f"SPH_SIZE={specific_bytes:+011}<bytes>",
            f"NUM_DSD={4:+011}",
            f"DSD_SIZE={set_bytes:+011}<bytes>",
            f"NUM_DATA_SETS={1:+011}",
        ]
        packets = [
            f'DS_NAME="{"SAR_SOURCE_PACKETS":28}"',
            "DS_TYPE=M",
            f'FILENAME="{"":62}"',
            f"DS_OFFSET={main_bytes + specific_bytes:+021}<bytes>",
            f"DS_SIZE={data_bytes:+021}<bytes>",
            f"NUM_DSR={len(self.lines):+011}",
            f"DSR_SIZE={self.shape.record_bytes:+011}<bytes>",
        ]
        specific = [f'SPH_DESCRIPTOR="{"Image Mode Source Packets":28}"', 'TX_RX_POLAR="V/V"']
        parts = [(main, main_bytes), (specific, specific_bytes - 4 * set_bytes), (packets, set_bytes)]
        parts += 3 * [([""], set_bytes)]
        text = "".join(("\n".join(lines) + "\n").ljust(size - 1) + "\n" for lines, size in parts)
        return {self._name: text.encode("ascii")}

    def records(self, lines: Array, numbers: Array, channels: Sequence[Bytes]) -> dict[str, Bytes]:
        records = np.zeros((len(lines), self.shape.record_bytes), np.uint8)
        ticked_s = self.clock.seconds(self.reference_time) + self.ticks(lines) * _CLOCK_STEP_S
        day, second = self.clock.day_and_second(ticked_s)
        put(records, 0, (day - np.datetime64("2000-01-01")).astype(int), ">i4")
        put(records, 4, np.floor(second))
        put(records, 8, np.floor(1e6 * (second % 1)))
        put(records, 24, 11465, ">u2")
        put(records, 32, numbers)
        return {self._name: self.with_downlink(records, lines, channels[0])}
