"""One product: a stretch of a pass's lines, and what is done to them on their way into its files."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from pinon import InputError
from pinon.kit import Array
from pinon_sensors.simulation.clock import Clock
from pinon_sensors.simulation.overpass import Overpass
from pinon_sensors.simulation.receiver import Bytes

_OVERLAP = 0.25
_FIRST_COUNT = 50_000


def frame_lines(lines: int, frames: int, number: int) -> slice:
    """Which of a pass's lines one of its overlapping frames holds."""
    length = lines / (frames - (frames - 1) * _OVERLAP)
    first = number * (1 - _OVERLAP) * length
    return slice(round(first), round(first + length))


class Frame(ABC):
    """Subclasses know a layout. `lines` lists the pass's lines in the order that they are written."""

    prefix_bytes: int
    channels = 1

    def __init__(self, overpass: Overpass, number: int) -> None:
        self.overpass, self.number, self.clock = overpass, number, Clock(overpass.settings.time)
        faults, frames = overpass.irregularities, overpass.scene.frames
        lines = np.arange(overpass.lines)[frame_lines(overpass.lines, frames, number)]
        copies = np.where(overpass.runs(faults.missing_lines), 0, 1 + overpass.runs(faults.repeated_lines))
        self.lines = np.repeat(lines, copies[lines])
        if not len(self.lines):
            raise InputError(f"missing_lines leaves frame {number + 1} with no lines. Leave fewer out.")
        self.centre_s = float(overpass.sent_s[lines].mean())
        self.centre = self.clock.utc(self.centre_s - faults.time_bias_s)

        self.is_flagged = overpass.runs(faults.flagged_lines)
        self.is_calibration = overpass.runs(faults.calibration_lines)
        self.gain_db = overpass.steps(faults.gain_changes)
        self.counter = _FIRST_COUNT + np.arange(overpass.lines)
        for place, bit in faults.flipped_counter_bits:
            self.counter[overpass.line_at(place)] ^= 1 << bit
        self._is_corrupt = overpass.runs((place, 1) for place in faults.corrupt_prefixes)
        is_cut = faults.truncated_at is not None and number == frames - 1
        self._cut_line = overpass.line_at(faults.truncated_at or 0) if is_cut else overpass.lines

    def stated_near_range_m(self, lines: Array) -> Array:
        overpass = self.overpass
        near_m = overpass.near_range_m + overpass.window_shift[lines] * overpass.radar.range_spacing_m
        return np.asarray(near_m - overpass.irregularities.range_bias_m)

    def image_data(self, block: slice, channels: Sequence[Bytes]) -> dict[str, Bytes]:
        """What this block of the pass's lines adds to each image file."""
        first, stop = np.searchsorted(self.lines, [block.start, min(block.stop, self._cut_line + 1)])
        if first >= stop:
            return {}
        lines, data = self.lines[first:stop], {}
        codes = [channel[lines - block.start] for channel in channels]
        for name, records in self.records(lines, np.arange(first, stop) + 1, codes).items():
            for row in np.flatnonzero(self._is_corrupt[lines]):
                random = np.random.default_rng([self.overpass.scene.seed, 4, lines[row]])
                records[row, : self.prefix_bytes] = random.integers(0, 256, self.prefix_bytes)
            lost = records.shape[1] // 2 if lines[-1] == self._cut_line else 0
            data[name] = records.ravel()[: records.size - lost]
        return data

    @abstractmethod
    def headers(self) -> dict[str, bytes]:
        """Each file's name, and all that it holds but the lines."""

    @abstractmethod
    def records(self, lines: Array, numbers: Array, channels: Sequence[Bytes]) -> dict[str, Bytes]:
        """The records of these lines of the pass, which have these numbers in the file, by image file."""
