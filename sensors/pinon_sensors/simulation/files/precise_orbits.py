"""Half-hour arcs of precise orbits, in Delft's ODR, DLR's PRC and ESA's DORIS format, or as Sentinel-1's."""

from datetime import UTC, datetime, timedelta

import numpy as np
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from pinon import Trajectory
from pinon.kit import to_geodetic
from pinon_sensors.simulation.clock import J2000, Clock
from pinon_sensors.simulation.files.ceos import spelt_time
from pinon_sensors.simulation.files.safe import eof_file
from pinon_sensors.simulation.overpass import Overpass

_MINUTES = 37
_HEADER_BYTES, _RECORD_BYTES = 1625, 129

_ODR_EPOCH = datetime(1985, 1, 1, tzinfo=UTC)
_TDT_MINUS_UTC = timedelta(seconds=64.184)
_HALF_ARC = timedelta(minutes=18)
_PRC_POLE = (np.radians(0.045 / 3600), -np.radians(0.286 / 3600), 1.0)
"""The direction of PRC's z axis, in the Earth-fixed frame."""


def doris_file(trajectory: Trajectory, epoch: datetime, satellite: str) -> tuple[str, bytes]:
    """The name and the content. `satellite` is a code such as ENV1."""
    first = epoch.replace(second=0, microsecond=0) - timedelta(minutes=_MINUTES // 2)
    labels = [first + timedelta(minutes=count) for count in range(_MINUTES)]
    name = f"DOR_VOR_AXVF-P{epoch + timedelta(days=30):%Y%m%d_%H%M%S}_{first:%Y%m%d_%H%M%S}_{labels[-1]:%Y%m%d_%H%M%S}"
    header = [
        f'PRODUCT="{name:62}"',
        f'SENSING_START="{spelt_time(first)}"',
        f'SENSING_STOP="{spelt_time(labels[-1])}"',
        f'SPH_DESCRIPTOR="ORBITE POE_REST SAT {satellite:8}"',
        f'DS_NAME="{"DORIS PRECISE ORBIT":28}"',
        f"DS_OFFSET={_HEADER_BYTES:+021}<bytes>",
        f"NUM_DSR={len(labels):+011}",
        f"DSR_SIZE={_RECORD_BYTES:+011}<bytes>",
    ]
    lines = ["\n".join([*header, ""]).ljust(_HEADER_BYTES - 1)]
    for label in labels:
        time_s = Clock(epoch).seconds(label)
        position = " ".join(f"{metres:+012.3f}" for metres in trajectory.position(time_s))
        velocity = " ".join(f"{speed:+012.6f}" for speed in trajectory.velocity(time_s))
        lines.append(f"{spelt_time(label)} +.000000 +12250 {position} {velocity} {3:6}")
    return name, "\n".join([*lines, ""]).encode("ascii")


def orbit_file(overpass: Overpass) -> tuple[str, bytes]:
    """The name and the content of the file that the pass's dialect asks for."""
    if overpass.settings.dialect.orbit_file == "eof":
        return eof_file(overpass.stated_trajectory, overpass.settings.time, overpass.settings.dialect.unit)
    if overpass.settings.dialect.orbit_file == "doris":
        satellite = "ENV1" if overpass.mode.mission == "Envisat" else "ERS2"
        return doris_file(overpass.stated_trajectory, overpass.settings.time, satellite)
    if overpass.settings.dialect.orbit_file == "odr":
        return f"ODR.{overpass.index + 1:03}", _odr(overpass)
    return f"PRC_{overpass.settings.time:%y%m%d}_{overpass.index + 1:05}", _prc(overpass)


def _labels(overpass: Overpass, step: timedelta) -> list[datetime]:
    first = overpass.settings.time.replace(second=0, microsecond=0) - _HALF_ARC
    return [first + count * step for count in range(2 * _HALF_ARC // step + 1)]


def _odr(overpass: Overpass) -> bytes:
    labels, clock = _labels(overpass, timedelta(seconds=60)), Clock(overpass.settings.time)
    xyz_m = overpass.stated_trajectory.position([clock.seconds(label) for label in labels])
    # ODR's ellipsoid is 16 mm flatter than WGS84.
    lat, lon, height = to_geodetic(xyz_m)
    on_odr = Transformer.from_pipeline("+proj=cart +a=6378137 +rf=298.257").transform(lon, lat, height)
    lat, lon, height = to_geodetic(2 * xyz_m - np.stack(on_odr, axis=-1))
    seconds = [(label - _ODR_EPOCH).total_seconds() for label in labels]
    header = [seconds[5], 35_000, overpass.index + 1, len(labels), 0]
    rows = np.stack([seconds, 1e7 * lat, 1e7 * lon, 1e3 * height], axis=-1)
    return b"xODRERS-2   " + np.rint([*header, *rows.ravel()]).astype(">i4").tobytes()


def _prc(overpass: Overpass) -> bytes:
    labels, clock = _labels(overpass, timedelta(seconds=30)), Clock(overpass.settings.time)
    times_s = clock.seconds(labels[0] - _TDT_MINUS_UTC) + 30.0 * np.arange(len(labels))
    days = [10 * (label.date() - J2000.date()).days - 5 for label in labels]
    records = [
        "DSIDP E2.ORB.PRC     POSVEL",
        f"STATE {days[0]:6}{days[-1] + 10:6}".ljust(47) + f"{_TDT_MINUS_UTC // timedelta(milliseconds=1):5}",
    ]
    track, to_prc = overpass.stated_trajectory, Rotation.align_vectors([0, 0, 1], _PRC_POLE)[0]
    for label, day, time_s in zip(labels, days, times_s, strict=True):
        microsecond = (label - label.replace(hour=0, minute=0, second=0)) // timedelta(microseconds=1)
        position = "".join(f"{1e3 * metres:12.0f}" for metres in to_prc.apply(track.position(time_s)))
        velocity = "".join(f"{1e6 * speed:11.0f}" for speed in to_prc.apply(track.velocity(time_s)))
        records.append(f"STTERR9502101P{day:6}{microsecond:11}{position}{velocity}{0:6}{0:6}{0:6}{0:2}{0:3}0{0:4}")
    return "".join(record.ljust(130) for record in records).encode("ascii")
