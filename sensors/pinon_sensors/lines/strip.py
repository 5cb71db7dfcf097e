"""Where each recorded line lies in the regular array: one PRF, one sampling window."""

from collections.abc import Sequence

import numpy as np

from pinon import journal
from pinon.arrays import Array, Float64
from pinon.errors import InputError
from pinon.products.echoes import Acquisition
from pinon_sensors.lines.frame import MAX_LINES, MAX_SAMPLES, Frame
from pinon_sensors.lines.join import join, joined_lines, joined_orbit_class, joined_trajectory
from pinon_sensors.lines.repair import equal_spans, span_lengths
from pinon_sensors.lines.timing import fit_start

_STRAY_LINES = 64
_RANGE_ROUNDING_M = 1.0
"""Files round the range of a window. A move this near to a whole number of samples is that number."""


class Strip:
    """The usable lines of one or more frames, and their places."""

    def __init__(self, frames: Sequence[Frame]) -> None:
        self.frames = join(frames)
        first = self.frames[0]
        self.name = first.file.name + " and the frames after it" * (len(frames) > 1)
        lines = joined_lines(self.frames)
        if not lines["usable"].any():
            raise InputError(f"{self.name} holds no usable echoes: all are flagged or blank. Order it again.")

        times_s, steady = self._times(lines)
        pri_s, anchor_s = float(lines["pri_s"][steady.start]), float(times_s[steady.start])
        rows = (times_s - anchor_s) / pri_s
        rows[steady] = np.rint(rows[steady])
        first_row = np.ceil(rows[0])
        rows -= first_row
        columns, near_range_m = self._columns(lines, first)

        usable = lines["usable"]
        self.lines = lines[usable]
        self.rows: Float64 = rows[usable]
        """Each line's place in the array: whole numbers within `steady_rows`."""
        self.columns: Float64 = columns[usable]
        """The place of each line's first sample."""
        self.steady_rows = range(int(rows[steady.start]), int(rows[steady.stop - 1]) + 1)
        """The rows that were recorded at the array's PRF. Others lie between recorded lines."""
        shape = int(rows[-1]) + 1, int(np.max(np.floor(columns) + lines["samples"]))
        self._check_shape(*shape, first.radar.pulse_samples)
        self.acquisition = Acquisition(
            mission=first.mission,
            mode=first.mode,
            polarisation=first.polarisation,
            scene_ids=tuple(frame.scene_id for frame in self.frames),
            radar=first.radar,
            epoch=first.epoch,
            first_pulse_s=anchor_s + first_row * pri_s,
            prf_hz=1 / pri_s,
            near_range_m=near_range_m,
            lines=shape[0],
            samples=shape[1],
            header_trajectory=joined_trajectory(self.frames),
            header_orbit_class=joined_orbit_class(self.frames),
            doppler_ambiguous=first.doppler_ambiguous,
            time_tolerance_s=first.time_tolerance_s,
            range_tolerance_m=first.range_tolerance_m,
        )
        if self.acquisition.utc(times_s[0]).date() != self.acquisition.utc(times_s[-1]).date():
            journal.note(f"{self.name}: the pass crosses midnight UTC.")

    def _times(self, lines: Array) -> tuple[Float64, slice]:
        """When each pulse was sent, fitted for each PRF in turn; and the longest span at one PRF."""
        parts = [slice(start, stop) for start, stop in zip(*equal_spans(lines["pri_s"]), strict=True)]
        times_s, step_s = np.empty(len(lines)), self.frames[0].stamp_step_s
        for part in parts:
            since_s = (lines["pulse"][part] - lines["pulse"][part.start]) * lines["pri_s"][part]
            start_s, agreeing = fit_start(lines["sent_s"][part] - since_s, step_s)
            fine_s = lines["sent_s"][part] + lines["past_stamp_s"][part] - since_s
            if np.mean(np.isfinite(fine_s)) > 0.5:
                start_s = float(np.nanmedian(fine_s))
            times_s[part] = start_s + since_s
            astray = np.abs(lines["sent_s"][part] + step_s / 2 - times_s[part]) > max(step_s, 1e-3)
            if agreeing < 0.6 or np.any(astray & (span_lengths(astray) >= _STRAY_LINES)):
                journal.warn(
                    f"{self.name}: only {agreeing:.0%} of the time stamps agree with the count of pulses. "
                    "Part of the image may be misplaced along the track."
                )
        if not np.all(np.diff(times_s) > 0):
            raise InputError(
                f"{self.name} is damaged: its time stamps go back where its PRF changes. Download it again."
            )
        steady = max(parts, key=lambda part: part.stop - part.start)
        if len(parts) > 1:
            rates = " to ".join(f"{1 / lines['pri_s'][part.start]:.3f}" for part in parts[:8])
            journal.note(
                f"{self.name}: the PRF changes from {rates} Hz. "
                f"All lines are resampled to {1 / lines['pri_s'][steady.start]:.3f} Hz."
            )
        return times_s, steady

    def _columns(self, lines: Array, frame: Frame) -> tuple[Float64, float]:
        """The place of each line's first sample in the union of all windows, and the union's near range.

        An echo's phase depends on its range and not on the window, so a move is a plain shift.
        """
        spacing_m, near_m = frame.radar.range_spacing_m, lines["near_range_m"]
        moves = (near_m - near_m[0]) / spacing_m
        whole = np.abs(moves - np.rint(moves)) * spacing_m <= _RANGE_ROUNDING_M
        moves = np.where(whole, np.rint(moves), moves)
        if len(starts := equal_spans(near_m)[0]) > 1:
            ranges = " to ".join(f"{range_m:.0f}" for range_m in near_m[starts[:8]])
            journal.note(f"{self.name}: the sampling window moves from {ranges} m. All windows are kept.")
        nearest = np.floor(moves.min())
        return moves - nearest, float(near_m[0] + nearest * spacing_m)

    def _check_shape(self, lines: int, samples: int, pulse_samples: int) -> None:
        if lines > MAX_LINES or not pulse_samples < samples <= MAX_SAMPLES:
            raise InputError(
                f"{self.name} would make {lines} lines of {samples} samples. The limits are {MAX_LINES} "
                f"lines, and from one pulse ({pulse_samples}) to {MAX_SAMPLES} samples. "
                "Give fewer frames, or download the product again if it is damaged."
            )
