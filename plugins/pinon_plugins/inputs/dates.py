"""Sorts products into the dates of one track, and says what it leaves out and why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pinon import InputError, RadarPass, journal
from pinon_plugins.inputs.catalogue import Frame
from pinon_plugins.inputs.compatibility import check_same_track, label
from pinon_plugins.inputs.passes import PassInput

# A preview's length is an estimate. A missing frame leaves a far longer gap than this share of one.
_WIDEST_GAP = 0.1
# Frames last seconds, so one that ends within this of the last adds no ground: it is another copy of it.
_SAME_END_S = 0.05
# Orbits of one track differ by some kilometres in range, and neighbouring beams by tens.
_WIDEST_SWATH_GAP_M = 10_000


@dataclass
class Strip:
    """Consecutive frames of one pass."""

    frames: list[Frame]

    @property
    def date(self) -> str:
        return f"{datetime.fromtimestamp(self.frames[0].start_s, UTC):%Y%m%d}"

    @property
    def duration_s(self) -> float:
        return self.frames[-1].stop_s - self.frames[0].start_s

    @property
    def previews(self) -> list[RadarPass]:
        return [frame.preview for frame in self.frames]

    def leave_out(self, reason: str) -> None:
        journal.warn(f"Left out: {', '.join(frame.source.name for frame in self.frames)}. {reason}")


def sort_into_dates(frames: Sequence[Frame], established: Sequence[RadarPass]) -> dict[str, PassInput]:
    """By YYYYMMDD, in order. The track is that of the `established` passes, or else the one with most dates."""
    strips = sorted(_strips(frames), key=lambda strip: (_is_cross_polarised(strip), -strip.duration_s))
    track = established
    if all(track_mismatch(track, strip.previews) for strip in strips):
        track = _commonest_track(strips)
    dates: dict[str, Strip] = {}
    for strip in strips:
        if reason := track_mismatch(track, strip.previews):
            strip.leave_out(reason)
        elif (kept := dates.setdefault(strip.date, strip)) is not strip:
            strip.leave_out(
                f"Its date has {kept.frames[0].source.name} already, and cannot be joined to that: a frame between "
                "them is missing, or their modes or polarisations differ."
            )
    return {date: _joined(dates[date]) for date in sorted(dates)}


def track_mismatch(track: Sequence[RadarPass], passes: Sequence[RadarPass]) -> str:
    """Why none of the passes sees the ground that any of the track's does, or "" if one does."""
    reasons = []
    for first in track:
        for second in passes:
            try:
                check_same_track(first, second)
                _check_same_swath(first, second)
            except InputError as error:
                reasons.append(str(error))
            else:
                return ""
    return reasons[0] if reasons else "There is no track."


def _check_same_swath(first: RadarPass, second: RadarPass) -> None:
    scenes = first.acquisition, second.acquisition
    if max(scene.near_range_m for scene in scenes) > min(scene.far_range_m for scene in scenes) + _WIDEST_SWATH_GAP_M:
        raise InputError(f"{label(first)} and {label(second)} are of different beams. Choose one look angle.")


def _strips(frames: Sequence[Frame]) -> Iterator[Strip]:
    """Join frames of one mode and polarisation that follow each other in time, and drop duplicates."""
    latest: dict[object, Strip] = {}
    for frame in sorted(frames, key=lambda frame: (round(frame.start_s, 1), -round(frame.stop_s, 1))):
        scene = frame.preview.acquisition
        kind = scene.mission, scene.mode, scene.polarisation
        strip = latest.get(kind)
        if strip is None or frame.start_s > strip.frames[-1].stop_s + _WIDEST_GAP * scene.duration_s:
            latest[kind] = Strip([frame])
            yield latest[kind]
        elif _is_better_copy(frame, strip.frames[-1]):
            Strip([strip.frames.pop()]).leave_out(f"It is a duplicate: {frame.source.name} has a better orbit.")
            strip.frames.append(frame)
        elif _is_better_copy(strip.frames[-1], frame):
            Strip([frame]).leave_out(f"It is a duplicate: {strip.frames[-1].source.name} has a better orbit.")
        elif frame.stop_s < strip.frames[-1].stop_s + _SAME_END_S:
            Strip([frame]).leave_out(f"It is a duplicate: {strip.frames[-1].source.name} holds the same echoes.")
        else:
            strip.frames.append(frame)


def _is_better_copy(frame: Frame, other: Frame) -> bool:
    """Whether it has nearly all of the other's ground, and a better orbit, as when an urgent product is remade."""
    shared_s = min(frame.stop_s, other.stop_s) - max(frame.start_s, other.start_s)
    return shared_s > (1 - _WIDEST_GAP) * (other.stop_s - other.start_s) and _orbit_rank(frame) > _orbit_rank(other)


def _orbit_rank(frame: Frame) -> int:
    return ("predicted", "determined", None, "precise").index(frame.preview.acquisition.header_orbit_class)


def _is_cross_polarised(strip: Strip) -> bool:
    return strip.frames[0].preview.acquisition.polarisation in ("HV", "VH")


def _commonest_track(strips: Sequence[Strip]) -> list[RadarPass]:
    """The frames of one strip of the track that has most dates."""
    groups: list[list[Strip]] = []
    for strip in strips:
        group = next((group for group in groups if not track_mismatch(group[0].previews, strip.previews)), None)
        if group is None:
            groups.append([strip])
        else:
            group.append(strip)
    return max(groups, key=lambda group: len({strip.date for strip in group}))[0].previews if groups else []


def _joined(strip: Strip) -> PassInput:
    """One input for all the frames. An option that any of them sets holds for the pass."""
    sources = [frame.source for frame in strip.frames]
    if len(sources) == 1:
        return sources[0]
    options: dict[str, Any] = {}
    for source in sources:
        for key in sorted(source.model_fields_set - {"path", "leader"}):
            value = getattr(source, key)
            if value != PassInput.model_fields[key].default and options.setdefault(key, value) != value:
                raise InputError(
                    f'{sources[0].name} and {source.name} are frames of one pass, but differ in "{key}". '
                    "Give them the same."
                )
    leaders = tuple(source.leader for source in sources if source.leader)
    if 0 < len(leaders) < len(sources):
        raise InputError(f'Only some frames of the pass of {sources[0].name} have a "leader". Give it for all or none.')
    paths = tuple(source.path for source in sources)
    return sources[0].model_copy(update={**options, "path": paths, "leader": leaders or None})
