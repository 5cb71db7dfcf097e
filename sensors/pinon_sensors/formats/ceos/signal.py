"""Files of fixed-length signal records, one for each line of echoes, and their time stamps."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

import numpy as np

from pinon import ProductFile, journal
from pinon.kit import Array, Float64, leaps_between
from pinon_sensors.formats.ceos.records import HEADER_BYTES, Record, damaged
from pinon_sensors.raw.frame import MAX_LINES
from pinon_sensors.raw.repair import PERSISTENCE

_DAY_S = 86_400
MAX_RECORD_BYTES = 2**22
_MIN_RECORD_BYTES = 420
_BATCH = 2048
_TRIED_RECORDS = (*range(1, PERSISTENCE), 32, 64, 128, 250)
"""A file may start with lost lines, filled with zeros."""

Fields = Mapping[str, tuple[int, str]]
"""Binary fields by name: an offset and a numpy type."""

STAMP_FIELDS: Fields = {"year": (36, ">i4"), "day": (40, ">i4"), "ms": (44, ">i4")}


def calendar_stamps(prefixes: Array, name: str) -> tuple[datetime, Float64] | None:
    """`day_stamps` from the fields year, day (of the year) and ms (of the day)."""
    year, day = prefixes["year"], prefixes["day"]
    valid = (year > 1980) & (year < 2100) & (day >= 1) & (day <= 366)
    new_year = (np.where(valid, year, 2000) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    days = (new_year - np.datetime64("2000-01-01")).astype(np.int64) + day - 1
    return day_stamps(days, np.where(valid, prefixes["ms"] / 1e3, np.nan), name)


def day_stamps(days_since_2000: Array, second_of_day: Float64, name: str) -> tuple[datetime, Float64] | None:
    """An epoch, and elapsed seconds from it with NaN for bad stamps. None if the stamps do not advance."""
    days = days_since_2000.astype(np.int64)
    valid = np.flatnonzero((second_of_day >= 0) & (second_of_day < _DAY_S + 1) & (np.abs(days) < 36_500))
    if len(valid) < PERSISTENCE // 2:
        return None
    days, seconds = days[valid], second_of_day[valid]
    first = np.argsort(days[:9] * _DAY_S + seconds[:9])[4]
    whole_second = min(int(seconds[first]), _DAY_S - 1)
    epoch = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(int(days[first]), whole_second)
    elapsed = (days - days[first]) * _DAY_S + seconds - whole_second
    if np.mean(np.diff(elapsed) > 0) < 0.05:
        return None

    # However a leap second is labelled, the time of day steps back by a second around that midnight.
    near_midnight = np.abs(elapsed[1:] + whole_second - _DAY_S) < 1.5
    steps_back = np.flatnonzero(near_midnight & (np.abs(np.diff(elapsed) + 0.9) < 0.15))
    if len(steps_back) and leaps_between(epoch, epoch + timedelta(hours=1)):
        elapsed[steps_back[0] + 1 :] += 1
        journal.note(f"{name}: the pass crosses a leap second, which is counted.")
    stamps = np.full(len(second_of_day), np.nan)
    stamps[valid] = elapsed
    return epoch, stamps


@dataclass(frozen=True)
class SignalFile:
    file: ProductFile
    start: int
    record_bytes: int
    declared_records: int

    @classmethod
    def from_descriptor(cls, file: ProductFile, least_record_bytes: int = _MIN_RECORD_BYTES) -> Self:
        """The record length is the descriptor's, unless only the first record's own leads to a second."""
        first = Record(file, file.head)
        declared = first.integer(186, 6)

        def length_at(offset: int) -> int:
            return Record(file, file.read(offset, HEADER_BYTES)).length

        for length in (declared, length_at(first.length)):
            if not least_record_bytes <= length <= MAX_RECORD_BYTES:
                continue
            if any(length_at(first.length + index * length) == length for index in _TRIED_RECORDS):
                return cls(file, first.length, length, first.integer(180, 6))
        raise damaged(
            file,
            f"no signal records of {declared} bytes follow its descriptor "
            f"(the limit for a record is {MAX_RECORD_BYTES >> 20} MiB)",
        )

    @property
    def records(self) -> int:
        """How many whole records the file holds."""
        return max(self.file.size - self.start, 0) // self.record_bytes

    def offsets(self, count: int) -> Array:
        return self.start + self.record_bytes * np.arange(count, dtype=np.int64)

    def prefixes(self, first: int, count: int, width: int) -> bytes:
        start, count = self.start + first * self.record_bytes, min(count, self.records - first)
        return self.file.gather(range(start, start + count * self.record_bytes, self.record_bytes), width)

    def scan(self, fields: Fields, limit: int | None) -> Array:
        """These fields of every record, or of the first `limit`."""
        self.check_count()
        offsets, formats = zip(*fields.values(), strict=True)
        stored = np.dtype({"names": list(fields), "offsets": offsets, "formats": formats})
        packed = np.dtype([(name, form.replace(">", "=")) for name, form in zip(fields, formats, strict=True)])
        count = min(self.records, limit or MAX_LINES)
        batches = (
            self.prefixes(first, min(_BATCH, count - first), stored.itemsize) for first in range(0, count, _BATCH)
        )
        return np.concatenate([np.frombuffer(batch, stored).astype(packed) for batch in batches])

    def check_count(self) -> None:
        if not PERSISTENCE <= self.records <= MAX_LINES:
            limits = f"the limits of {PERSISTENCE} to {MAX_LINES}"
            raise damaged(self.file, f"it holds {self.records} whole records, outside {limits}")
        if self.records < self.declared_records:
            journal.warn(
                f"{self.file.name} is cut short (truncated): its {self.records} whole records are processed, "
                f"of the {self.declared_records} that it declares. Download it again for the rest."
            )
