"""Consecutive frames, joined into one span of lines on one clock."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import get_args

import numpy as np

from pinon import journal
from pinon.arrays import Array
from pinon.errors import InputError
from pinon.geometry.leap_seconds import leaps_between
from pinon.geometry.trajectory import Trajectory
from pinon.products.data_take import OrbitClass
from pinon_sensors.lines.frame import Frame
from pinon_sensors.lines.repair import equal_spans, unique_pulses
from pinon_sensors.lines.timing import fit_start

_SAME_PASS_S = 1800.0
_BRIDGED_GAP_S = 0.1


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
