"""DLR precise orbits: text records of 130 characters, in terrestrial time, often compressed as .Z."""

import io
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, ClassVar

import ncompress
import numpy as np

from pinon import DataTake, ProductFile
from pinon.kit import Float64, leaps_between
from pinon_plugins.orbit.arcs import MAX_FILE_BYTES, REACH_S, Arc, ArcOrbit, damaged, warn_if_degraded

_NOON_2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_ERS_YEARS = datetime(1991, 1, 1, tzinfo=UTC), datetime(2012, 1, 1, tzinfo=UTC)
_SATELLITES = {"9105001": "ERS-1", "9502101": "ERS-2"}
"""By their COSPAR numbers."""
_POLE_X_RAD, _POLE_Y_RAD = np.radians([0.045 / 3600, 0.286 / 3600])
"""The files' z axis is a mean pole, with these IERS pole coordinates. Their y counts towards 90 degrees west."""
_VECTOR = re.compile(r"STTERR(.{7}).(.{6})(.{11})(.{12})(.{12})(.{12})(.{11})(.{11})(.{11})(?:.{23}(.))?")
_STATE = re.compile(r"STATE (.{6})(.{6}).{29}(.{5})")


class PrcOrbit(ArcOrbit):
    """DLR precise orbits of ERS-1 and ERS-2 (PRC), plain or compressed."""

    name: ClassVar[str] = "prc"

    def describe_arc(self, file: ProductFile) -> Arc | None:
        header = _text(file, file.head)
        if not (state := _STATE.search(header)):
            return None
        try:
            start, stop = _day(state[1]), _day(state[2])
        except ValueError:
            start, stop = _ERS_YEARS
        # The header's dates are rounded, or absent, so the vectors themselves decide what is covered.
        day = timedelta(days=1)
        return Arc(file, None, start - day, stop + 1.1 * day, best_from=start)

    def read_arc(self, arc: Arc, acquisition: DataTake) -> tuple[Float64, Float64, Float64]:
        text = _text(arc.file, arc.file.read(0, MAX_FILE_BYTES))
        state = _STATE.search(text)
        if not state or not 50 < (ahead_s := _seconds_ahead(state[3])) < 75:
            raise damaged(arc.file, "its header does not say how far terrestrial time is ahead of UTC")
        with suppress(ValueError):
            if first := _VECTOR.search(text):
                ahead_s += leaps_between(_day(first[2]), acquisition.epoch)
        origin_s = (_NOON_2000 - acquisition.epoch).total_seconds() - ahead_s
        rows, flagged_s = [], []
        for satellite, day, microseconds, *vector, quality in _VECTOR.findall(text):
            with suppress(ValueError):  # an unreadable record is a gap, which matters only near the scene
                time_s = int(day) * 8640 + origin_s + int(microseconds) * 1e-6
                near = abs(time_s - acquisition.middle_s) < REACH_S + acquisition.duration_s / 2
                if near and _SATELLITES.get(satellite, acquisition.mission) == acquisition.mission:
                    rows.append([time_s, *map(int, vector)])
                    flagged_s += [time_s] * (quality == "1")
        warn_if_degraded(arc, acquisition, flagged_s, "it is near a manoeuvre")
        table = np.array(rows, dtype=np.float64).reshape(-1, 7)
        return table[:, 0], _to_iers_pole(table[:, 1:4] * 1e-3), _to_iers_pole(table[:, 4:] * 1e-6)


def _to_iers_pole(vectors: Float64) -> Float64:
    """Turned into the frame of maps and of other orbits, which moves a position by up to 10 m."""
    return np.asarray(vectors + np.cross([_POLE_Y_RAD, _POLE_X_RAD, 0.0], vectors))


def _day(tenths: str) -> datetime:
    return _NOON_2000 + timedelta(days=int(tenths) / 10)


def _seconds_ahead(field: str) -> float:
    return int(field) / 1e3 if field.strip().isdecimal() else 0.0


class _BoundedBuffer(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() > MAX_FILE_BYTES:
            raise ValueError(f"it expands beyond the limit of {MAX_FILE_BYTES >> 20} MiB")
        return super().write(data)


def _text(file: ProductFile, data: bytes) -> str:
    """The start of a file as text. Records are found by their keys, so line ends do no harm."""
    if data.startswith(b"\x1f\x9d"):
        try:
            ncompress.decompress(data, unpacked := _BoundedBuffer())
        except ValueError as error:
            raise damaged(file, str(error)) from error
        data = unpacked.getvalue()
    utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf-16" if utf16 else "ascii", "replace")
