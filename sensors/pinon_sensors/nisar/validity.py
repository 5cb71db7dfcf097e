"""Which of an RSLC's pixels can be used, by its tables of valid samples and its mask of exceptions."""

from functools import cached_property

import numpy as np

from pinon import journal
from pinon.kit import Array, Bool, Float64
from pinon_sensors.focused.flags import USUAL_LOST_SHARE, tell_of_lost_ground
from pinon_sensors.nisar.chunks import ChunkedRaster
from pinon_sensors.nisar.hdf5 import Hdf5

_MAX_SUB_SWATHS = 5
_SAMPLE_SLIP = 2
"""The only code of an anomaly that the product specification defines, up to version 1.6."""
_ANOMALY_BITS = 0xFF
_FOCUSED_BITS = {name: 256 << bit for bit, name in enumerate(("HH", "HV", "VH", "VV", "LH", "LV", "RH", "RV"))}
"""A mask of 16 bits sets these where a channel is fully focused, so there a good pixel is not 0."""
_PROBED_LINES = 12
"""Each inflates a whole row of the mask's chunks."""


class Validity:
    """Of one channel. What is left out is told, with its share of the image."""

    def __init__(self, hdf5: Hdf5, top: str, band_group: str, polarisation: str, shape: tuple[int, int]) -> None:
        self._hdf5, self._shape = hdf5, shape
        self._sub_swaths = _sub_swaths(hdf5, band_group, shape[0])
        if self._sub_swaths:
            valid = sum(np.diff(np.clip(ends, 0, shape[1])).clip(0).mean() for ends in self._sub_swaths) / shape[1]
            if valid < 0.99:
                tell_of_lost_ground(hdf5.file, 1 - valid, "outside its valid samples", USUAL_LOST_SHARE)

        self._mask, self._focused_bit = None, 0
        if hdf5.has(path := f"{band_group}/inputDataExceptionMask"):
            mask = hdf5.data_set(path)
            if mask.shape != shape or mask.dtype.kind not in "iu":
                raise hdf5.damaged(f"{path} is not a mask of the image's size")
            self._mask = ChunkedRaster(hdf5, mask)
            self._focused_bit = _FOCUSED_BITS[polarisation] if mask.dtype.itemsize > 1 else 0
        elif hdf5.has(path := f"{top}/identification/hasInputDataException") and hdf5.number(path, 0, np.inf):
            journal.warn(
                f"{hdf5.file.name} flags an anomaly in its echoes (hasInputDataException), but has no mask that says "
                "where. Look for strips along the track in the phase, and leave them out with the key 'mask'."
            )

    def unusable(self, lines: slice, samples: slice) -> Bool | None:
        """None if the product marks nothing."""
        outside = self._outside(lines, samples)
        if self._mask is None:
            return outside if self._sub_swaths else None
        codes = self._codes(lines, samples)
        if (codes == self._focused_bit).all():
            return outside
        slipped, unfocused, unknown = _kinds(codes, self._focused_bit, outside)
        self._tell(*(bool(kind.any()) for kind in (slipped, unfocused, unknown)))
        return outside | slipped | unfocused

    def release(self) -> None:
        if self._mask:
            self._mask.release()

    def _outside(self, lines: slice, samples: slice) -> Bool:
        width = samples.stop - samples.start
        outside = np.full((len(range(self._shape[0])[lines]), width), bool(self._sub_swaths))
        for ends in self._sub_swaths:
            spans = np.ceil(ends[lines] - samples.start).clip(0, width).astype(int).tolist()
            for line, (first, stop) in zip(outside, spans, strict=True):
                line[first:stop] = False
        return outside

    def _codes(self, lines: slice, samples: slice, keep: bool = True) -> Array:
        assert self._mask is not None
        codes = self._mask.read(lines, samples, keep=keep).astype(np.uint16, copy=False)
        return np.asarray(codes & (_ANOMALY_BITS | self._focused_bit))

    @cached_property
    def _shares(self) -> list[float]:
        step = max(self._shape[0] // _PROBED_LINES, 1)
        probes = slice(step // 2, self._shape[0], step), slice(0, self._shape[1])
        lines = range(self._shape[0])[probes[0]]
        codes = np.concatenate([self._codes(slice(line, line + 1), probes[1], keep=False) for line in lines])
        return [float(kind.mean()) for kind in _kinds(codes, self._focused_bit, self._outside(*probes))]

    def _tell(self, is_slipped: bool, is_unfocused: bool, is_unknown: bool) -> None:
        file = self._hdf5.file
        if is_slipped:
            cause = "flagged for a sample slip in the receiver (inputDataExceptionMask), which spoils the phase"
            tell_of_lost_ground(file, self._shares[0], cause, notable_share=0)
        if is_unfocused:
            cause = "flagged as missing or only partly focused (inputDataExceptionMask)"
            tell_of_lost_ground(file, self._shares[1], cause, USUAL_LOST_SHARE)
        if is_unknown:
            journal.warn(
                f"{file.name} flags about {max(self._shares[2], 0.01):.0%} of its image with an anomaly whose code "
                "is not known here (inputDataExceptionMask). Those pixels are kept. Look the code up in the mask's "
                "description, and if it concerns the phase, leave that ground out with the key 'mask'."
            )


def _kinds(codes: Array, focused_bit: int, outside: Bool) -> tuple[Bool, Bool, Bool]:
    """Among the valid samples: the slipped, the partly focused, and those with another anomaly."""
    unfocused = ((codes & focused_bit) != focused_bit) & ~outside
    left = ~outside & ~unfocused
    slipped = ((codes & _SAMPLE_SLIP) != 0) & left
    return slipped, unfocused, ((codes & _ANOMALY_BITS) != 0) & left & ~slipped


def _sub_swaths(hdf5: Hdf5, band_group: str, lines: int) -> list[Float64]:
    """For each sub-swath and line, the first valid sample and the one after the last. Empty if none is marked."""
    names = ["validSamples", *(f"validSamplesSubSwath{number + 1}" for number in range(_MAX_SUB_SWATHS))]
    tables = [hdf5.numbers(path, 2) for name in names if hdf5.has(path := f"{band_group}/{name}")]
    if any(table.shape != (lines, 2) or not np.isfinite(table).all() for table in tables):
        raise hdf5.damaged("its table of valid samples does not have a start and a stop for each line")
    filled = [table for table in tables if (table[:, 1] > table[:, 0]).any()]
    if tables and not filled:
        journal.note(f"{hdf5.file.name} marks no sample as valid, as converted files may. All are used.")
    return filled
