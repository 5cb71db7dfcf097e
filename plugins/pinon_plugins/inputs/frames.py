"""Consecutive frames of a focused pass. Each keeps its own lines and ranges, and they meet only on the common grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from math import ceil
from typing import get_args

import numpy as np

from pinon import BurstImage, Doppler, FocusedImage, ImageAcquisition, InputError, Trajectory
from pinon.kit import Complex64, Float64
from pinon.products.data_take import OrbitClass

# An agency may trim the ends of its frames. A missing frame leaves a far longer gap than this share of one.
_WIDEST_GAP = 0.1
# Frames last seconds, so one that ends within this of the one before adds no ground.
_SAME_END_S = 0.05
# The strip's centroid only places the spectrum, which tables this coarse do to a few Hz.
_DOPPLER_STEP_S, _DOPPLER_RANGES = 0.5, 17
# In cycles per line, for each line. TOPS sweeps by over 0.005, and no stripmap centroid drifts by a tenth of that.
LEAST_SWEEP = 1e-3
_REMEDY = "List only consecutive frames of one pass, each once."


@dataclass(frozen=True)
class ImageStrip:
    """A focused pass. All its times are from the first frame's epoch, and its biases are applied."""

    frames: Sequence[FocusedImage]
    """In order of time; or the bursts, in the order of `acquisition.bursts`."""
    acquisition: ImageAcquisition
    """What spans them all, at the first frame's line rate, with the narrowest of their bands."""


@dataclass
class _Redescribed(FocusedImage):
    """A sensor's image under another description, which leaves the sensor's own as it was."""

    image: FocusedImage
    acquisition: ImageAcquisition

    def read(self, lines: slice, samples: slice) -> Complex64:
        return self.image.read(lines, samples)

    def release(self) -> None:
        self.image.release()


def join_frames(images: Sequence[FocusedImage], time_bias_s: float = 0.0, range_bias_m: float = 0.0) -> ImageStrip:
    """Frames in any order. Raises InputError unless they follow each other in one pass."""
    ordered = sorted(images, key=lambda image: image.acquisition.utc(image.acquisition.first_pulse_s))
    epoch = ordered[0].acquisition.epoch

    def described(image: FocusedImage) -> FocusedImage:
        return _Redescribed(image, _from_epoch(image.acquisition, epoch).with_biases(time_bias_s, range_bias_m))

    frames = list(map(described, ordered))
    takes = [frame.acquisition for frame in frames]
    if bursts := [(swath, described(burst)) for image in ordered for swath, burst in _bursts_of(image)]:
        for before, after in pairwise(takes):
            _check_alike(before, after)
        return _join_bursts(bursts, _joined_vectors([take.header_trajectory for take in takes]))
    for before, after in pairwise(takes):
        _check_consecutive(before, after)
    return ImageStrip(frames, takes[0] if len(takes) == 1 else _spanning(takes))


def _bursts_of(image: FocusedImage) -> list[tuple[str, FocusedImage]]:
    """With their subswaths. An image whose centroid sweeps as a burst's does is one."""
    take = image.acquisition
    if isinstance(image, BurstImage):
        return list(zip((burst.swath for burst in take.bursts), image.bursts, strict=True))
    swept_hz = np.ptp(take.doppler.at([take.first_pulse_s, _stop_s(take)], take.mid_range_m))
    return [("", image)] if swept_hz / take.prf_hz / take.lines > LEAST_SWEEP else []


def _join_bursts(bursts: Sequence[tuple[str, FocusedImage]], vectors: Trajectory | None) -> ImageStrip:
    """Consecutive slices may both hold the burst between them."""
    swaths: dict[str, list[FocusedImage]] = {}
    for swath, burst in sorted(bursts, key=lambda each: each[1].acquisition.first_pulse_s):
        kept, after = swaths.setdefault(swath, []), burst.acquisition
        if kept and after.middle_s < _stop_s(before := kept[-1].acquisition):
            continue
        if kept and (gap_s := after.first_pulse_s - _stop_s(before)) > _WIDEST_GAP * before.duration_s:
            raise InputError(f"{name_frames(before, after)} have a gap of {gap_s:.1f} s between bursts. {_REMEDY}")
        kept.append(burst)
    joined = BurstImage(swaths)
    return ImageStrip(joined.bursts, joined.acquisition.model_copy(update={"header_trajectory": vectors}))


def _from_epoch(take: ImageAcquisition, epoch: datetime) -> ImageAcquisition:
    later_s, vectors = (take.epoch - epoch).total_seconds(), take.header_trajectory
    if vectors is not None:
        vectors = vectors.model_copy(update={"times_s": tuple(time_s + later_s for time_s in vectors.times_s)})
    return take.with_biases(later_s, 0.0).model_copy(update={"epoch": epoch, "header_trajectory": vectors})


def _stop_s(take: ImageAcquisition) -> float:
    return take.first_pulse_s + take.duration_s


def name_frames(before: ImageAcquisition, after: ImageAcquisition) -> str:
    return "The frames " + " and ".join(
        "+".join(take.scene_ids) or f"the image of {take.utc(take.first_pulse_s):%Y-%m-%d %H:%M:%S}"
        for take in (before, after)
    )


def _check_alike(before: ImageAcquisition, after: ImageAcquisition) -> None:
    first, second = (
        {
            "mission": take.mission,
            "mode": take.mode,
            "polarisation": take.polarisation,
            "geometry": take.geometry,
            "look side": take.radar.look_side,
            "wavelength": f"{take.radar.wavelength_m:.7g} m",
            "sampling rate": f"{take.radar.sampling_rate_hz:.6g} Hz",
        }
        for take in (before, after)
    )
    for key, value in first.items():
        if value != second[key]:
            raise InputError(f"{name_frames(before, after)} differ in {key} ({value}, {second[key]}). {_REMEDY}")


def _check_consecutive(before: ImageAcquisition, after: ImageAcquisition) -> None:
    _check_alike(before, after)
    if (gap_s := after.first_pulse_s - _stop_s(before)) > _WIDEST_GAP * before.duration_s:
        raise InputError(f"{name_frames(before, after)} are {gap_s:.1f} s apart. {_REMEDY}")
    if _stop_s(after) < _stop_s(before) + _SAME_END_S:
        raise InputError(f"{name_frames(before, after)} hold the same lines. {_REMEDY}")


def _spanning(takes: Sequence[ImageAcquisition]) -> ImageAcquisition:
    first, stop_s = takes[0], _stop_s(takes[-1])
    near_m, far_m = min(take.near_range_m for take in takes), max(take.far_range_m for take in takes)
    seams_s = [(_stop_s(before) + after.first_pulse_s) / 2 for before, after in pairwise(takes)]

    def centroid_hz(time_s: Float64, range_m: Float64) -> Float64:
        own_frame = np.searchsorted(seams_s, time_s[:, 0])
        return np.array([takes[own].doppler.at(at_s, range_m) for own, at_s in zip(own_frame, time_s, strict=True)])

    times_s = np.linspace(first.first_pulse_s, stop_s, ceil((stop_s - first.first_pulse_s) / _DOPPLER_STEP_S) + 1)
    classes = [take.header_orbit_class for take in takes if take.header_orbit_class]
    return first.model_copy(
        update={
            "scene_ids": tuple(name for take in takes for name in take.scene_ids),
            "radar": min((take.radar for take in takes), key=lambda radar: radar.bandwidth_hz),
            "azimuth_band": min((take.azimuth_band for take in takes), key=lambda band: band.width_hz),
            "lines": round((stop_s - first.first_pulse_s) * first.prf_hz),
            "near_range_m": near_m,
            "samples": round((far_m - near_m) / first.radar.range_spacing_m) + 1,
            "header_trajectory": _joined_vectors([take.header_trajectory for take in takes]),
            "header_orbit_class": min(classes, key=get_args(OrbitClass).index, default=None),
            "doppler": Doppler.sampled(centroid_hz, times_s, np.linspace(near_m, far_m, _DOPPLER_RANGES)),
        }
    )


def _joined_vectors(tracks: Sequence[Trajectory | None]) -> Trajectory | None:
    """Each frame's state vectors, from half their spacing after the last of the frame before."""
    rows: list[tuple[float, object, object]] = []
    for track in filter(None, tracks):
        from_s = rows[-1][0] + float(np.diff(track.times_s).min()) / 2 if rows else -np.inf
        vectors = zip(track.times_s, track.positions_m, track.velocities_m_s, strict=True)
        rows += [vector for vector in vectors if vector[0] > from_s]
    return Trajectory.from_arrays(*zip(*rows, strict=True)) if rows else None
