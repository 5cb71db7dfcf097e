"""CEOS records and leader files. Offsets count from the record's first byte, header included."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

from pinon import ProductFile
from pinon_sensors.focused.values import damaged as damaged

MAX_LEADER_RECORDS = 1000
HEADER_BYTES = 12
DESCRIPTOR, SUMMARY, MAP_PROJECTION, POSITION, FACILITY = 192, 10, 20, 30, 200
"""Record types. In an image file, the type of the summary marks signal data."""

_MAX_FIELD_BYTES = 2**16
_DESCRIPTOR_SUBTYPES = (b"\x12\x12", b"\x1f\x12")
"""The second is that of ASF's early products."""
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def parse_utc(text: str) -> datetime | None:
    """`YYYYMMDDhhmmssttt` or `dd-MMM-yyyy hh:mm:ss.ttt`, whatever the locale. None if it is neither."""
    try:
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d*)", text):
            year, month, day, hour, minute, second, fraction = found.groups()
        elif found := re.fullmatch(r"(\d\d)-(\w{3})-(\d{4}) (\d\d):(\d\d):(\d\d)\.(\d*)", text):
            day, name, year, hour, minute, second, fraction = found.groups()
            month = str(_MONTHS.index(name.upper()) + 1)
        else:
            return None
        start = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
    except ValueError:
        return None
    return start + timedelta(seconds=float(f"{second}.{fraction}")) if 1970 < start.year < 2100 else None


@dataclass(frozen=True)
class Record:
    """Text fields. One that is blank, unreadable or beyond the record's end is absent."""

    file: ProductFile
    data: bytes

    @property
    def type(self) -> int:
        return int.from_bytes(self.data[5:6])

    @property
    def length(self) -> int:
        return int.from_bytes(self.data[8:12])

    def text(self, offset: int, width: int) -> str:
        return re.sub(rb"[^ -~]", b" ", self.data[offset : offset + width]).decode().strip()

    def number(self, offset: int, width: int) -> float | None:
        try:
            value = float(self.text(offset, width).upper().replace("D", "E"))
        except ValueError:
            return None
        return value if math.isfinite(value) and abs(value) < 1e30 else None

    def integer(self, offset: int, width: int) -> int:
        """0 if absent."""
        text = self.text(offset, width)
        return int(text) if text.isdecimal() else 0

    def required(self, offset: int, width: int, what: str, low: float, high: float) -> float:
        value = self.number(offset, width)
        if value is None or not low <= value <= high:
            found = self.text(offset, width)
            raise damaged(self.file, f"its {what} reads '{found}', not a number from {low:g} to {high:g}")
        return value

    def utc(self, offset: int, width: int) -> datetime | None:
        return parse_utc(self.text(offset, width))


def descriptor(file: ProductFile) -> Record | None:
    """The record that a CEOS file starts with. None for other files."""
    record = Record(file, file.head)
    is_ceos = record.type == DESCRIPTOR and record.data[6:8] in _DESCRIPTOR_SUBTYPES and record.length >= 180
    return record if is_ceos else None


def is_image(file: ProductFile) -> bool:
    """Whether a file's descriptor is that of imagery: it gives the interleaving or the samples' format."""
    record = descriptor(file)
    if record is None or record.text(268, 4) == "BSQ" or record.text(428, 4)[:2] in ("CI", "IU", "C*"):
        return record is not None
    return record.text(48, 16).endswith(("IMOP", "IMGY")) or file.read(record.length + 4, 2) == b"\x32\x0a"


@dataclass(frozen=True)
class Leader:
    """A leader file."""

    file: ProductFile
    summary: Record

    @classmethod
    def of(cls, file: ProductFile) -> "Leader | None":
        """None unless the file is a leader."""
        first = descriptor(file)
        if first is None or is_image(file):
            return None
        summary = Record(file, file.read(first.length, 4096))
        return cls(file, Record(file, summary.data[: summary.length])) if summary.type == SUMMARY else None

    @property
    def mission(self) -> str:
        """`ALOS`, `ALOS2`, `ERS1`, `ERS2`, ..., however the facility spelt it."""
        name = re.sub(r"[^A-Z0-9]", "", self.summary.text(396, 16).upper())
        return name.removeprefix("E") if name.startswith("EERS") else name  # ASF writes E-ERS1

    @property
    def centre_time(self) -> datetime | None:
        return self.summary.utc(68, 32)

    @cached_property
    def position(self) -> Record | None:
        """The platform position record, if there is one."""
        return self.record(POSITION)

    def record(self, record_type: int) -> Record | None:
        """The first of a type, if there is one."""
        offset = 0
        for _ in range(MAX_LEADER_RECORDS):
            if not (header := self.file.read(offset, HEADER_BYTES)):
                return None
            record = Record(self.file, header)
            if record.length < HEADER_BYTES or offset + record.length > self.file.size:
                raise damaged(self.file, f"the record at byte {offset} is cut short or has a wrong length")
            if record.type == record_type:
                return Record(self.file, self.file.read(offset, min(record.length, _MAX_FIELD_BYTES)))
            offset += record.length
        raise damaged(self.file, f"it has more records than the limit of {MAX_LEADER_RECORDS}")
