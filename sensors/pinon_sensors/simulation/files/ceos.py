"""The records that ALOS and ERS products have in common. Offsets count from a record's first byte."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from pinon.geometry.ellipsoid import EARTH_ROTATION_RAD_S
from pinon.kit import Array, Float64
from pinon_sensors.simulation.clock import Clock
from pinon_sensors.simulation.orbits import SPIN_RAD_S
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.receiver import Bytes

Fields = Mapping[int, str]
"""Text, by offset."""

SIGNAL_CODES = (50, 10, 18, 20)
DESCRIPTOR_FIELDS: Fields = {12: "A", 16: "CEOS-SAR-CCT A A 1.00", 64: f"FSEQ{1:8}{4:4}FTYP{5:8}{4:4}FLGT{9:8}{4:4}"}


def text_record(number: int, codes: Sequence[int], length: int, fields: Fields) -> bytes:
    record = bytearray(number.to_bytes(4) + bytes(codes) + length.to_bytes(4)).ljust(length)
    for offset, text in fields.items():
        record[offset : offset + len(text)] = text.encode("ascii")
    return bytes(record)


def put(records: Bytes, offset: int, values: ArrayLike, kind: str = ">u4") -> None:
    """Set a binary field in every record."""
    column = np.broadcast_to(values, len(records)).astype(kind)
    records[:, offset : offset + column.itemsize] = column[:, None].view(np.uint8)


def signal_records(numbers: Array, length: int, samples: int, codes: Sequence[int] = SIGNAL_CODES) -> Bytes:
    """Empty records for the lines with these numbers, which count from 1 in each file."""
    records = np.zeros((len(numbers), length), np.uint8)
    records[:, 4:8] = codes
    fields: dict[int, ArrayLike] = {0: numbers + 1, 8: length, 12: numbers, 16: 1, 24: samples}
    for offset, values in fields.items():
        put(records, offset, values)
    return records


def put_stamps(records: Bytes, clock: Clock, time_s: Float64) -> None:
    """The year, the day of the year, and the millisecond of the day, truncated."""
    day, second = clock.day_and_second(time_s)
    year = day.astype("datetime64[Y]")
    put(records, 36, year.astype(int) + 1970)
    put(records, 40, (day - year).astype(int) + 1)
    put(records, 44, np.floor(1000 * second))


def compact_time(utc: datetime) -> str:
    return f"{utc:%Y%m%d%H%M%S%f}"[:-3]


def spelt_time(utc: datetime) -> str:
    """dd-MMM-yyyy hh:mm:ss.uuuuuu, in any locale."""
    month = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"[3 * utc.month - 3 :][:3]
    return f"{utc:%d}-{month}-{utc:%Y %H:%M:%S.%f}"


def image_descriptor_fields(lines: int, length: int, samples: int, prefix: int, data_bytes: int) -> Fields:
    return {
        **DESCRIPTOR_FIELDS,
        180: f"{lines:6}{length:6}",
        216: f"{8:4}{2:4}{2:4}",
        232: f"{1:4}{lines:8}{0:4}{samples:8}{0:4}{0:4}{0:4}BSQ {1:2}{1:2}{prefix:4}{data_bytes:8}{0:4}",
        400: "COMPLEX INTEGER*1",
        428: f"CI*1{3:4}{0:4}{31:8}",
    }


def summary_fields(overpass: Overpass, centre: datetime) -> Fields:
    radar = overpass.radar
    return {
        12: f"{1:4}{1:4}",
        68: compact_time(centre),
        164: f"{'GRS80':16}{6378.137:16.7f}{6356.7523141:16.7f}",
        388: f"{1:4}",
        476: f"{90:8.3f}{np.degrees(overpass.incidence_rad):8.3f}",
        500: f"{radar.wavelength_m:16.7f}  LINEAR FM CHIRP",
        710: f"{radar.sampling_rate_hz / 1e6:16.7f}",
        742: f"{radar.pulse_length_s * 1e6:16.7f}YES NOT",
        798: f"{5:8}UNIFORM I,Q",
        850: f"{1:16.7f}",
    }


def position_fields(first: datetime, spacing_s: float, frame: str, states: Float64) -> Fields:
    """The platform position record, for rows of position and velocity."""
    second = (first - first.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    day = f"{first.year:4}{first.month:4}{first.day:4}{first.timetuple().tm_yday:4}"
    return {
        12: "2",
        140: f"{len(states):4}{day}{second:22.15E}{spacing_s:22.15E}{frame}",
        386: "".join(f"{value:22.15E}" for value in states.ravel()),
    }


def state_vectors(overpass: Overpass, times_s: Float64, hour_angle_rad: float | None = None) -> Float64:
    """Earth-fixed, or inertial if the Greenwich hour angle at the first time is given."""
    position, velocity = overpass.stated_trajectory.position(times_s), overpass.stated_trajectory.velocity(times_s)
    if hour_angle_rad is None:
        return np.hstack([position, velocity])
    states = np.hstack([position, velocity + np.cross(SPIN_RAD_S, position)])
    turn = np.exp(1j * (hour_angle_rad + EARTH_ROTATION_RAD_S * (times_s - times_s[0])))
    for x in 0, 3:
        turned = (states[:, x] + 1j * states[:, x + 1]) * turn
        states[:, x], states[:, x + 1] = turned.real, turned.imag
    return states
