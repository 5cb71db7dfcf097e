"""Files of fixed-length signal records, one for each line of echoes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pinon import ProductFile, journal
from pinon.kit import Array
from pinon_sensors.formats.ceos.records import HEADER_BYTES, Record, damaged
from pinon_sensors.raw.frame import MAX_LINES
from pinon_sensors.raw.repair import PERSISTENCE

MAX_RECORD_BYTES = 2**22
_MIN_RECORD_BYTES = 420
_BATCH = 2048
_TRIED_RECORDS = (*range(1, PERSISTENCE), 32, 64, 128, 250)
"""A file may start with lost lines, filled with zeros."""

Fields = Mapping[str, tuple[int, str]]
"""Binary fields by name: an offset and a numpy type."""

STAMP_FIELDS: Fields = {"year": (36, ">i4"), "day": (40, ">i4"), "ms": (44, ">i4")}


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
