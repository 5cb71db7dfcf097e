"""An image that is a set of bursts, as TOPS makes it, and the mosaic that joins them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pinon.arrays import Complex64
from pinon.errors import InputError
from pinon.model import Model
from pinon.products.doppler import Doppler
from pinon.products.image import Burst, FocusedImage, ImageAcquisition

Span = tuple[int, int]
"""A start and a stop."""


class Extent(NamedTuple):
    """The pixels of a raster that a burst holds."""

    swath: str
    lines: Span
    samples: Span


class BurstPlace(Model):
    """The part of a mosaic that one burst fills. In a run it is the same on every date."""

    name: str
    swath: str
    lines: Span
    samples: Span
    middle_line: float
    """Of the whole burst. Another date's burst is known by this."""

    def cut(self, lines: slice, samples: slice) -> tuple[slice, slice] | None:
        """The part of a window that lies here."""
        down, across = (
            slice(max(wanted.start, first), min(wanted.stop, stop))
            for wanted, (first, stop) in ((lines, self.lines), (samples, self.samples))
        )
        return (down, across) if down.start < down.stop and across.start < across.stop else None


def share_out(extents: Sequence[Extent]) -> list[BurstPlace]:
    """A place for each burst. They come by subswath from near to far, and then by time. Seams halve the overlaps."""
    swaths: dict[str, list[Extent]] = {}
    for extent in extents:
        swaths.setdefault(extent.swath, []).append(extent)
    # The valid samples move from burst to burst, so a seam in range halves what all bursts overlap by.
    sides = [np.transpose([each.samples for each in bursts]) for bursts in swaths.values()]
    seams = [int(near[1].min() + far[0].max()) // 2 for near, far in pairwise(sides)]
    across = pairwise([int(sides[0][0].min()), *seams, int(sides[-1][1].max())])
    places = []
    for (swath, bursts), samples in zip(swaths.items(), across, strict=True):
        seams = [(before.lines[1] + after.lines[0]) // 2 for before, after in pairwise(bursts)]
        down = pairwise([bursts[0].lines[0], *seams, bursts[-1].lines[1]])
        places += [
            BurstPlace(
                name=f"{swath} burst {number}".strip(),
                swath=swath,
                lines=lines,
                samples=samples,
                middle_line=sum(burst.lines) / 2,
            )
            for number, (burst, lines) in enumerate(zip(bursts, down, strict=True), 1)
        ]
    return places


def mosaic(
    places: Sequence[BurstPlace],
    lines: slice,
    samples: slice,
    read: Callable[[str, slice, slice], Sequence[Complex64]],
    planes: int = 1,
) -> Sequence[Complex64]:
    """Some planes of a window, from what `read` gives for each place's name and its part. The rest is zero."""
    parts = {place.name: part for place in places if (part := place.cut(lines, samples))}
    if [*parts.values()] == [(lines, samples)]:
        return read(next(iter(parts)), lines, samples)
    out = np.zeros((planes, lines.stop - lines.start, samples.stop - samples.start), np.complex64)
    for name, (down, across) in parts.items():
        for plane, pixels in zip(out, read(name, down, across), strict=True):
            plane[moved(down, -lines.start), moved(across, -samples.start)] = pixels
    return list(out)


def moved(indices: slice, by: int) -> slice:
    return slice(indices.start + by, indices.stop + by)


class BurstImage(FocusedImage):
    """A frame that is made of bursts. `read` lays them side by side to the nearest pixel, which serves for a look."""

    def __init__(self, swaths: Mapping[str, Sequence[FocusedImage]]) -> None:
        """The bursts of each subswath, by its name. They have one epoch, and each is cut to its valid pixels."""
        near_first = sorted(swaths, key=lambda name: swaths[name][0].acquisition.near_range_m)
        named = [
            (name, image)
            for name in near_first
            for image in sorted(swaths[name], key=lambda image: image.acquisition.first_pulse_s)
        ]
        self.bursts = [image for _, image in named]
        """In the order of `acquisition.bursts`."""
        self.acquisition = whole = _spanning([(name, image.acquisition) for name, image in named])
        extents = []
        for burst in whole.bursts:
            top = round((burst.first_pulse_s - whole.first_pulse_s) * whole.prf_hz)
            left = round((burst.near_range_m - whole.near_range_m) / whole.radar.range_spacing_m)
            extents.append(Extent(burst.swath, (top, top + burst.lines), (left, left + burst.samples)))
        self._places = share_out(extents)
        self._held = {
            place.name: (image, place.model_copy(update=extent._asdict()))
            for place, image, extent in zip(self._places, self.bursts, extents, strict=True)
        }

    def read(self, lines: slice, samples: slice) -> Complex64:
        return mosaic(self._places, lines, samples, self._read_burst)[0]

    def _read_burst(self, name: str, lines: slice, samples: slice) -> Sequence[Complex64]:
        image, held = self._held[name]

        def read(_: str, down: slice, across: slice) -> list[Complex64]:
            return [image.read(moved(down, -held.lines[0]), moved(across, -held.samples[0]))]

        return mosaic([held], lines, samples, read)


def _spanning(bursts: Sequence[tuple[str, ImageAcquisition]]) -> ImageAcquisition:
    takes = [take for _, take in bursts]
    first = takes[0]
    for take in takes:
        usual, own = ((each.prf_hz, each.radar.sampling_rate_hz, each.radar.wavelength_m) for each in (first, take))
        if take.epoch != first.epoch or take.geometry != "zero_doppler" or not np.allclose(own, usual, rtol=1e-6):
            raise InputError(
                f"The bursts of {'+'.join(take.scene_ids) or take.mission} cannot be joined: they must be at zero "
                "Doppler, with one epoch, line rate, sampling rate and wavelength. If they should be, the product is "
                "damaged: download it again."
            )
    start_s, near_m = min(take.first_pulse_s for take in takes), min(take.near_range_m for take in takes)
    stop_s, far_m = max(take.first_pulse_s + take.duration_s for take in takes), max(take.far_range_m for take in takes)
    squint_hz = np.mean([take.doppler.at(take.middle_s, take.mid_range_m) for take in takes])
    return first.model_copy(
        update={
            "scene_ids": tuple(sorted({name for take in takes for name in take.scene_ids})),
            "radar": min((take.radar for take in takes), key=lambda radar: radar.bandwidth_hz),
            "azimuth_band": min((take.azimuth_band for take in takes), key=lambda band: band.width_hz),
            "first_pulse_s": start_s,
            "lines": round((stop_s - start_s) * first.prf_hz),
            "near_range_m": near_m,
            "samples": round((far_m - near_m) / first.radar.range_spacing_m) + 1,
            "doppler": Doppler.constant(float(squint_hz)),
            "bursts": tuple(Burst.of(swath, take) for swath, take in bursts),
        }
    )
