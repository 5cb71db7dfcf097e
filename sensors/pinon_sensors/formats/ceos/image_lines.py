"""The pixels of a focused image that is stored as fixed-length records, one for each line."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pinon import FocusedImage, ImageAcquisition, InputError, journal
from pinon.kit import Array, Bool, Complex64
from pinon_sensors.focused.flags import EmptyLines, tell_of_lost_ground
from pinon_sensors.focused.values import MAX_SAMPLES, without_garbage
from pinon_sensors.formats.ceos.records import damaged
from pinon_sensors.formats.ceos.signal import SignalFile
from pinon_sensors.raw.repair import PERSISTENCE, span_lengths

FIRST_RECORDS = 1024
"""Opening an image reads only so many lines' prefixes. The rest are checked as they are read."""

_READ_BYTES = 2**23
_NOTABLE_SHARE = 0.05


@dataclass(frozen=True)
class Steady:
    """A 32-bit field of the lines' prefixes that holds still, or rises by `step` a line."""

    offset: int
    step: int = 0


class RecordImage(FocusedImage):
    """Reads windows of the image from any thread. Only the records of the window's lines are touched."""

    def __init__(
        self,
        acquisition: ImageAcquisition,
        signal: SignalFile,
        value_type: str,
        steady: Mapping[str, Steady],
        *,
        suffix_bytes: int = 0,
        blank_mark: tuple[int, bytes] | None = None,
    ) -> None:
        """`value_type` is numpy's for I and for Q. `steady` is by the name that a message gives the field.

        `blank_mark` is an offset in the prefix, and what stands there if the processor flags the line as invalid.
        """
        self._signal, self._type, self._steady = signal, np.dtype(value_type), steady
        self._blank_mark, samples = blank_mark, acquisition.samples
        self._samples_at = signal.record_bytes - suffix_bytes - 2 * self._type.itemsize * samples
        self._prefix_bytes = max(field.offset + 4 for field in steady.values())
        if not 0 < samples <= MAX_SAMPLES or self._samples_at < self._prefix_bytes:
            raise damaged(
                signal.file,
                f"its records of {signal.record_bytes} bytes do not fit lines of {samples} samples "
                f"(the limit is {MAX_SAMPLES})",
            )
        signal.check_count()
        self.acquisition = acquisition.model_copy(update={"lines": min(acquisition.lines, signal.records)})
        self._origins = self._first_origins()
        self._empty = EmptyLines(signal.file, self.acquisition, lambda *window: self._without_blanks(*window)[0])
        if (spare := signal.records - acquisition.lines) > 0 and self._goes_on():
            journal.warn(
                f"{signal.file.name} contradicts itself: it declares {acquisition.lines} lines, and holds {spare} "
                "more, whose ground gets no value. Download it again."
            )

    def read(self, lines: slice, samples: slice) -> Complex64:
        pixels, is_blank = self._without_blanks(lines, samples)
        self._empty.notice(pixels, is_blank)
        return pixels

    def _without_blanks(self, lines: slice, samples: slice) -> tuple[Complex64, Bool]:
        """The pixels, and which lines were set to zero."""
        out = np.empty((lines.stop - lines.start, samples.stop - samples.start), np.complex64)
        values, signal, is_blank = out.view(np.float32), self._signal, np.zeros(len(out), bool)
        first_byte, stop_byte = (self._samples_at + 2 * self._type.itemsize * n for n in (samples.start, samples.stop))
        batch = max(_READ_BYTES // signal.record_bytes, 1)
        for first in range(lines.start, lines.stop, batch):
            records = self._records(first, min(batch, lines.stop - first), stop_byte)
            rows = slice(first - lines.start, first - lines.start + len(records))
            values[rows], is_blank[rows] = records[:, first_byte:].view(self._type), self._is_blank(first, records)
        out[is_blank] = 0
        return without_garbage(out, signal.file.name) if self._type.kind == "f" else out, is_blank

    def _records(self, first: int, count: int, width: int) -> Array:
        data = self._signal.prefixes(first, count, width)
        if len(data) != count * width:
            raise damaged(self._signal.file, "it has become shorter since it was opened")
        return np.frombuffer(data, np.uint8).reshape(count, width)

    def _goes_on(self) -> bool:
        """Whether the record after the last line is another line, and not padding or other data."""
        lines = self.acquisition.lines
        after = self._records(lines, 1, self._prefix_bytes)
        counts = {name: field for name, field in self._steady.items() if field.step and name in self._origins}
        return any(_at_line_zero(after, lines, field)[0] == self._origins[name] for name, field in counts.items())

    def _first_origins(self) -> dict[str, int]:
        """Each steady field's value at line 0. One that this processor does not keep steady is left out."""
        records = self._records(0, min(self.acquisition.lines, FIRST_RECORDS), self._prefix_bytes)
        origins = {}
        for name, field in self._steady.items():
            values = _at_line_zero(records, 0, field)
            lasting = values[(span_lengths(values) >= PERSISTENCE) & records.any(axis=1)]
            if len(lasting):
                origins[name] = int(lasting[0])
        return origins

    def _is_blank(self, first: int, records: Array) -> Bool:
        """Which lines hold no image. Raises InputError where the image stops being regular."""
        prefixes = records[:, : self._prefix_bytes]
        blank = np.zeros(len(records), bool)
        if any((_at_line_zero(prefixes, first, self._steady[name]) != at).any() for name, at in self._origins.items()):
            blank = self._is_lost(first, len(records))
        if (flagged := self._is_flagged(prefixes)).any():
            tell_of_lost_ground(self._signal.file, self._flagged_share, "in lines flagged as blank", _NOTABLE_SHARE)
        return blank | flagged

    def _is_flagged(self, prefixes: Array) -> Bool:
        if self._blank_mark is None:
            return np.zeros(len(prefixes), bool)
        offset, mark = self._blank_mark
        return np.asarray((prefixes[:, offset : offset + len(mark)] == list(mark)).all(axis=1))

    @cached_property
    def _flagged_share(self) -> float:
        lines = self.acquisition.lines
        return float(self._is_flagged(self._records(0, lines, self._prefix_bytes)).mean())

    def _is_lost(self, first: int, count: int) -> Bool:
        """Under a lone bad prefix the samples are good. Under a long span of them, nothing is."""
        start, stop = max(first - PERSISTENCE, 0), min(first + count + PERSISTENCE, self.acquisition.lines)
        prefixes, name = self._records(start, stop - start, self._prefix_bytes), self._signal.file.name
        wrong = np.zeros(len(prefixes), bool)
        for what, origin in self._origins.items():
            values = _at_line_zero(prefixes, start, self._steady[what])
            changed = (values != origin) & (span_lengths(values) >= PERSISTENCE) & _holds_a_line(prefixes)
            if changed.any():
                raise InputError(
                    f"{name} is not one regular image: its {what} jumps at or before line "
                    f"{start + np.argmax(changed) + 1}. Download it again, or order the raw product."
                )
            wrong |= values != origin
        lost = (wrong & (span_lengths(wrong) >= PERSISTENCE))[first - start :][:count]
        if lost.any():
            journal.warn(f"{name} has runs of damaged lines, which were set to zero. Download it again.")
        else:
            journal.note(f"{name} has lines with a corrupt prefix. Their pixels were kept.")
        return lost


def _at_line_zero(prefixes: Array, first_line: int, field: Steady) -> Array:
    values = prefixes[:, field.offset : field.offset + 4].view(">u4")[:, 0].astype(np.int64)
    return values - field.step * np.arange(first_line, first_line + len(values))


def _holds_a_line(prefixes: Array) -> Bool:
    """False where one byte fills the prefix, as in the gap that a broken download leaves."""
    return np.asarray((prefixes != prefixes[:, :1]).any(axis=1))
