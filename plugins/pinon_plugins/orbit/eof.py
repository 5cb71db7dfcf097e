"""Sentinel-1's orbit files: Earth Explorer XML, with a state vector every 10 s."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import ClassVar

import numpy as np

from pinon import DataTake, ProductFile, journal
from pinon.kit import Float64, leaps_between
from pinon_plugins.orbit.arcs import MAX_FILE_BYTES, REACH_S, Arc, ArcOrbit, describe, needed_span

_KINDS = ("POEORB", "MOEORB", "RESORB", "PREORB")
"""From the best to the worst."""
_VECTOR = re.compile(r"<OSV>(.*?)</OSV>", re.DOTALL)
_FIELD = re.compile(r"<(\w+)[^<>]*>([^<>]*)</")
_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")


class EofOrbit(ArcOrbit):
    """Sentinel-1's orbits: precise (POEORB) or, failing that, restituted (RESORB). Of equals, the latest made."""

    name: ClassVar[str] = "eof"

    def describe_arc(self, file: ProductFile) -> Arc | None:
        header = _header(file)
        if b"<Earth_Explorer_File" not in file.head or _kind(file) not in _KINDS:
            return None
        try:
            start, stop = _time(header["Validity_Start"]), _time(header["Validity_Stop"])
            return Arc(file, header["Mission"], start, stop, best_from=start, preliminary=_kind(file) != _KINDS[0])
        except (KeyError, ValueError):
            return None

    def _candidates(self, acquisition: DataTake) -> Iterator[Arc]:
        arcs = list(super()._candidates(acquisition))
        arcs.sort(key=lambda arc: _header(arc.file).get("Creation_Date", ""), reverse=True)
        yield from sorted(arcs, key=lambda arc: _KINDS.index(_kind(arc.file)))

    def read_arc(self, arc: Arc, acquisition: DataTake) -> tuple[Float64, Float64, Float64]:
        rows, flags, (start_s, stop_s) = [], set(), needed_span(acquisition)
        for record in _VECTOR.findall(arc.file.read(0, MAX_FILE_BYTES).decode("ascii", "replace")):
            with suppress(KeyError, ValueError):  # an unreadable record is a gap, which matters only near the scene
                fields = dict(_FIELD.findall(record))
                time = _time(fields["UTC"])
                time_s = (time - acquisition.epoch).total_seconds()
                if abs(time_s - acquisition.middle_s) < REACH_S + acquisition.duration_s / 2:
                    rows.append([time_s + leaps_between(acquisition.epoch, time), *(float(fields[a]) for a in _AXES)])
                if start_s < time_s < stop_s:
                    flags.add(fields.get("Quality", "NOMINAL").strip())
        if flags and _kind(arc.file) == "PREORB":
            journal.warn(f"{arc.file.name} is a predicted orbit, which can leave a ramp. Give a RESORB or POEORB file.")
        if doubts := sorted(flag for flag in flags if flag != "NOMINAL" and flag.strip("0")):
            journal.warn(
                f"{arc.file.name} marks the orbit of {describe(acquisition)} as {', '.join(doubts)}, as it does near "
                "a manoeuvre. Expect a ramp in the phase."
            )
        table = np.array(rows, dtype=np.float64).reshape(-1, 7)
        return table[:, 0], table[:, 1:4], table[:, 4:]


def _header(file: ProductFile) -> dict[str, str]:
    return {key: text.strip() for key, text in _FIELD.findall(file.head.decode("ascii", "replace"))}


def _kind(file: ProductFile) -> str:
    return _header(file).get("File_Type", "").removeprefix("AUX_")


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text.strip().removeprefix("UTC=")).replace(tzinfo=UTC)
