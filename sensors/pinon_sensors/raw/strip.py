"""Where each recorded line lies in the regular array: one PRF, one sampling window."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import get_args

import numpy as np

from pinon import Acquisition, InputError, Trajectory, journal
from pinon.kit import Array, Float64, leaps_between
from pinon.products.data_take import OrbitClass
from pinon_sensors.raw.frame import MAX_LINES, MAX_SAMPLES, Frame
from pinon_sensors.raw.repair import equal_spans, span_lengths, unique_pulses
from pinon_sensors.raw.timing import fit_start

_SAME_PASS_S = 1800.0
_BRIDGED_GAP_S = 0.1


_STRAY_LINES = 64
_RANGE_ROUNDING_M = 1.0
"""Files round the range of a window. A move this near to a whole number of samples is that number."""


def join(frames: Sequence[Frame]) -> list[Frame]:
    """The frames in order, with the first one's epoch and count of pulses, and no pulse twice."""
    origin = frames[0].epoch
    ordered = sorted(frames, key=lambda one: one.epoch.timestamp() + leaps_between(origin, one.epoch) + _sent_s(one, 0))
    joined = [ordered[0]]
    for number, (before, after) in enumerate(pairwise(ordered), start=1):
        _check_same_pass(before, after)
        joined.append(_continuing(joined[-1], after, number))
    if len(joined) > 1:
        journal.note(f"{len(joined)} frames were joined: {', '.join(frame.scene_id for frame in joined)}.")
    return joined


def joined_lines(frames: Sequence[Frame]) -> Array:
    return unique_pulses(np.concatenate([frame.lines for frame in frames]))


def joined_trajectory(frames: Sequence[Frame]) -> Trajectory | None:
    """All the frames' state vectors. Where two cover the same time, the earlier frame's are kept."""
    vectors: list[tuple[float, Sequence[float], Sequence[float]]] = []
    for track in (frame.trajectory for frame in frames if frame.trajectory):
        start_s = vectors[-1][0] + (track.times_s[1] - track.times_s[0]) / 2 if vectors else -np.inf
        own = zip(track.times_s, track.positions_m, track.velocities_m_s, strict=True)
        vectors += [vector for vector in own if vector[0] > start_s]
    return Trajectory.from_arrays(*zip(*vectors, strict=True)) if vectors else None


def joined_orbit_class(frames: Sequence[Frame]) -> OrbitClass | None:
    """The poorest of the frames'."""
    classes = [frame.orbit_class for frame in frames if frame.orbit_class]
    return min(classes, key=get_args(OrbitClass).index, default=None)


def _sent_s(frame: Frame, line: int) -> float:
    """When the pulse of the first line (0) or the last (-1) was sent."""
    starts, stops = equal_spans(frame.lines["pri_s"])
    lines = frame.lines[starts[line] : stops[line]]
    early_s = lines["sent_s"] - (lines["pulse"] - lines["pulse"][line]) * lines["pri_s"]
    sent_s = fit_start(early_s, frame.stamp_step_s)[0]
    if np.isnan(sent_s):
        raise InputError(f"{frame.file.name} is damaged: its lines have no time. Download it again.")
    return sent_s


def _check_same_pass(before: Frame, after: Frame) -> None:
    names = f"{before.file.name} and {after.file.name}"
    if before.mission != after.mission or (after.epoch - before.epoch).total_seconds() > _SAME_PASS_S:
        first, second = (f"{frame.mission} on {frame.epoch:%Y-%m-%d at %H:%M}" for frame in (before, after))
        raise InputError(
            f"{names} are from another track or date than each other ({first}; {second}). "
            "List only consecutive frames of one pass."
        )
    kinds = [(frame.mode, frame.polarisation, frame.radar, frame.sample_bytes) for frame in (before, after)]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"{names} differ in mode or layout ({before.mode} {before.polarisation}; "
            f"{after.mode} {after.polarisation}), so they cannot be joined. Process them separately."
        )


def _continuing(before: Frame, after: Frame, number: int) -> Frame:
    """`after`, on the clock and the count of `before`."""
    last, pri_s = int(before.lines["pulse"][-1]), float(before.lines["pri_s"][-1])
    shift_s = (after.epoch - before.epoch).total_seconds()
    late_s = _sent_s(after, 0) + shift_s - _sent_s(before, -1)
    counted = int(after.lines["pulse"][0]) - last
    leap_s = leaps_between(before.epoch, after.epoch)
    if abs(late_s - counted * pri_s) > 0.1:
        shift_s, late_s = shift_s + leap_s, late_s + leap_s
    # The counter is exact where it runs on from frame to frame. Otherwise the stamps must do.
    lines = after.lines.copy()
    lines["frame"], lines["sent_s"] = number, lines["sent_s"] + shift_s
    if abs(late_s - counted * pri_s) > 0.1 + 0.03 * abs(late_s):
        lines["pulse"] += _pulse_at(before, _sent_s(after, 0) + shift_s) - lines["pulse"][0]

    names = f"{before.file.name} and {after.file.name}"
    gap_lines = int(lines["pulse"][0]) - last - 1
    if lines["pulse"][-1] <= last:
        raise InputError(f"{names} are duplicates: they hold the same echoes. List each frame once.")
    if gap_lines * pri_s > _BRIDGED_GAP_S:
        raise InputError(
            f"{names} have a gap of {gap_lines * pri_s:.1f} s ({gap_lines} lines) between them. "
            "Add the missing frame to the list, or process them separately."
        )
    if gap_lines > 0:
        journal.warn(f"{names} have a gap of {gap_lines} lines between them, which was filled with zeros.")
    track = after.trajectory
    if track:
        track = track.model_copy(update={"times_s": tuple(time + shift_s for time in track.times_s)})
    return replace(after, lines=lines, epoch=before.epoch, trajectory=track)


def _pulse_at(frame: Frame, time_s: float) -> int:
    """The pulse sent at a time within or after the frame."""
    for start, stop in reversed(list(zip(*equal_spans(frame.lines["pri_s"]), strict=True))):
        part = replace(frame, lines=frame.lines[start:stop])
        if (pulses := round((time_s - _sent_s(part, 0)) / part.lines["pri_s"][0])) >= 0:
            break
    return int(part.lines["pulse"][0] + pulses)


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
