"""Delft orbital data records: 16 bytes each, of big-endian integers."""

import re
import struct
from datetime import UTC, datetime, timedelta
from typing import ClassVar

import numpy as np

from pinon import DataTake, ProductFile
from pinon.kit import Float64, leap_steps, leaps_between
from pinon_plugins.orbit.arcs import MAX_FILE_BYTES, REACH_S, Arc, ArcOrbit

_ORIGIN = datetime(1985, 1, 1, tzinfo=UTC)
_DEGREES = {b"@ODR": 1e-6, b"xODR": 1e-7}
_RECORD_BYTES = 16


class OdrOrbit(ArcOrbit):
    """Delft precise orbits of ERS-1, ERS-2 and Envisat (ODR.nnn)."""

    name: ClassVar[str] = "odr"

    def describe_arc(self, file: ProductFile) -> Arc | None:
        if file.head[:4] not in _DEGREES or len(file.head) < 4 * _RECORD_BYTES:
            return None
        satellite, precise_s, count, first_s, second_s = struct.unpack_from(">4x8si8xi4xi12xi", file.head)
        span_s = min(max(count * (second_s - first_s), 0), 100 * 86_400)
        name = satellite.decode("ascii", "replace").strip()
        mission = re.sub(r"^ERS[- ]?([12]).*", r"ERS-\1", name.upper())
        mission = "Envisat" if mission.startswith("ENV") else mission
        return Arc(file, mission, _utc(first_s), _utc(first_s + span_s), best_from=_utc(precise_s))

    def read_arc(self, arc: Arc, acquisition: DataTake) -> tuple[Float64, Float64, None]:
        data = arc.file.read(2 * _RECORD_BYTES, MAX_FILE_BYTES)
        records = np.frombuffer(data, ">i4", len(data) // _RECORD_BYTES * 4).reshape(-1, 4).astype(np.float64)
        times = records[:, 0] + (_ORIGIN - acquisition.epoch).total_seconds()
        near = np.abs(times - acquisition.middle_s) < REACH_S + acquisition.duration_s / 2
        times, (_, lat, lon, height_mm) = times[near], records[near].T
        degrees = _DEGREES[arc.file.head[:4]]
        positions = _earth_fixed(lat * degrees, lon * degrees, height_mm / 1e3)
        if len(times) > 1 and leaps_between(first := acquisition.utc(times[0]), acquisition.utc(times[-1])):
            steps = leap_steps(positions, float(np.median(np.diff(times))))
            times = times + steps - leaps_between(first, acquisition.epoch) * steps[-1]
        return times, positions, None


def _earth_fixed(lat_deg: Float64, lon_deg: Float64, height_m: Float64) -> Float64:
    """Delft rounds GRS80's flattening, which moves the poles by 16 mm."""
    from pyproj import Transformer

    to_xyz = Transformer.from_pipeline("+proj=cart +a=6378137 +rf=298.257")
    return np.column_stack(to_xyz.transform(lon_deg.tolist(), lat_deg.tolist(), height_m.tolist()))


def _utc(seconds: int) -> datetime:
    return _ORIGIN + timedelta(seconds=seconds)
