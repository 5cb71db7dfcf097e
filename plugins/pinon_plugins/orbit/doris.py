"""DORIS orbits in the Envisat container: text headers, then a line of text for each state vector."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import ClassVar

import numpy as np

from pinon import DataTake, ProductFile, journal
from pinon.kit import Float64, leaps_between
from pinon_plugins.orbit.arcs import MAX_FILE_BYTES, REACH_S, Arc, ArcOrbit, warn_if_degraded

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SATELLITES = {"ENV": "Envisat", "ERS1": "ERS-1", "ERS2": "ERS-2"}
_UTC = r"(\d\d)-([A-Z]{3})-(\d{4}) (\d\d):(\d\d):(\d\d\.\d{6})"
_VECTOR = re.compile(rf"^{_UTC} .{{8}} .{{6}}" + r" ([-+ .\d]{12})" * 6 + r"(?: +(\d+))?", re.MULTILINE)
_TRACKED = 3
"""The quality of a vector that was fitted to tracking data. Higher ones were estimated or extrapolated."""
_LEAD_IN = timedelta(hours=2)
"""A file is for one day, and starts this long before it."""


class DorisOrbit(ArcOrbit):
    """ESA's orbits of Envisat and ERS: precise (DOR_VOR_AX) or, failing that, preliminary (DOR_POR_AX)."""

    name: ClassVar[str] = "doris"

    def describe_arc(self, file: ProductFile) -> Arc | None:
        if not file.head.startswith(b'PRODUCT="DOR_'):
            return None
        header = file.head.decode("ascii", "replace")
        start, stop = (_header_time(header, key) for key in ("SENSING_START", "SENSING_STOP"))
        if start is None or stop is None:
            return None
        described = header.partition('SPH_DESCRIPTOR="')[2].partition('"')[0].replace("-", "")
        mission = next((name for code, name in _SATELLITES.items() if code in described), None)
        preliminary = not header.startswith('PRODUCT="DOR_VOR')
        return Arc(file, mission, start, stop, best_from=start + _LEAD_IN, preliminary=preliminary)

    def read_arc(self, arc: Arc, acquisition: DataTake) -> tuple[Float64, Float64, Float64]:
        rows, flagged_s = [], []
        for *fields, quality in _VECTOR.findall(arc.file.read(0, MAX_FILE_BYTES).decode("ascii", "replace")):
            with suppress(ValueError):  # an unreadable record is a gap, which matters only near the scene
                minute, second = _minute(*fields[:5]), float(fields[5])
                time_s = (minute - acquisition.epoch).total_seconds() + second
                if abs(time_s - acquisition.middle_s) < REACH_S + acquisition.duration_s / 2:
                    rows.append([time_s + leaps_between(acquisition.epoch, minute), *map(float, fields[6:])])
                    flagged_s += [time_s] * (int(quality[:6] or 0) > _TRACKED)
        warn_if_degraded(arc, acquisition, flagged_s, "it is of a manoeuvre, or of a gap in the tracking")
        if rows and arc.preliminary:
            journal.note(f"{arc.file.name} is a preliminary orbit. The precise one is named DOR_VOR_AX.")
        table = np.array(rows, dtype=np.float64).reshape(-1, 7)
        return table[:, 0], table[:, 1:4], table[:, 4:]


def _header_time(header: str, key: str) -> datetime | None:
    """To the minute."""
    with suppress(ValueError):
        if (found := re.search(f'{key}="{_UTC}', header)) and 1990 < int(found[3]) < 2100:
            return _minute(*found.groups()[:5])
    return None


def _minute(day: str, month: str, year: str, hour: str, minute: str) -> datetime:
    return datetime(int(year), _MONTHS.index(month) + 1, int(day), int(hour), int(minute), tzinfo=UTC)
