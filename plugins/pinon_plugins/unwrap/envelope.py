"""How far the echoes' envelope moved in range, less what the unwrapped phase says, on patches of about a kilometre.

The envelope is far noisier than the phase, but has no cycles. It is found by split spectrum (Bamler and Eineder 2005).
"""

from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pinon.arrays import Array, Bool, Float64
from pinon.geometry.grid import Looks, RadarGrid
from pinon.insar.pair import Pair
from pinon.signal.blocks import map_blocks
from pinon.signal.multilook import multilook, multilook_sum
from pinon_plugins.interferometry.split_band import MARGIN, RANGE, SubBands, mean_phase
from pinon_plugins.unwrap.mosaic import Mosaic

# Single-look pixels. A box has some 25 looks in each sub-band, and a patch has enough boxes to show their scatter.
_BOX_PIXELS, _PATCH_PIXELS, _FEWEST_BOXES_A_SIDE = 128, 20_000, 5
# Reading costs a margin in range, so patches are read this many at a time.
_PATCHES_IN_BLOCK = 4
# A twentieth of a frame. That is the most that is read, and an image under a third of it is always read whole.
_MOST_PIXELS = 16_000_000
# Of the unwrapped ground. A smaller component is not worth reading a large image for.
_NOTABLE_SHARE = 0.005


class Patches(NamedTuple):
    """One entry for each component in each patch."""

    component: Array
    place_m: Float64
    """Along and across the track, as two columns."""
    excess_m: Float64
    """The range increase by the envelope, less that by the phase. The coregistration has taken a plane out of it."""
    sigma_m: Float64


def measure_patches(pair: Pair, cells: RadarGrid, mosaic: Mosaic) -> Patches | None:
    """None if the image is large and has one component, so that there is nothing to decide."""
    meter = _Meter(pair, cells, mosaic)
    corners = meter.choose_blocks()
    if not len(corners):
        return None
    bands = SubBands.of(pair, RANGE)
    rows = np.concatenate(map_blocks(lambda corner: meter.measure(corner, bands), corners, progress=(0.85, 0.95)))
    rows = rows[np.isfinite(rows).all(axis=1)]
    return Patches(rows[:, 0].astype(int), rows[:, 1:3], rows[:, 3], rows[:, 4])


class _Meter:
    """Cells make up boxes, boxes make up patches, and patches make up the blocks that are read."""

    def __init__(self, pair: Pair, cells: RadarGrid, mosaic: Mosaic) -> None:
        self._pair, self._cells, self._mosaic = pair, cells, mosaic
        self._looks = (
            round(cells.line_spacing_m / pair.grid.line_spacing_m),
            round(cells.range_spacing_m / pair.grid.range_spacing_m),
        )
        self._box = ceil(sqrt(_BOX_PIXELS / (self._looks[0] * self._looks[1])))
        self._box_looks = Looks(azimuth=self._box * self._looks[0], range=self._box * self._looks[1])
        box_pixels = self._box_looks.azimuth * self._box_looks.range
        self._patch = max(round(sqrt(_PATCH_PIXELS / box_pixels)), _FEWEST_BOXES_A_SIDE)
        self._block = self._box * self._patch * np.array([1, _PATCHES_IN_BLOCK])
        self._most_blocks = max(_MOST_PIXELS // (box_pixels * self._patch**2 * _PATCHES_IN_BLOCK), 1)

    def choose_blocks(self) -> list[tuple[int, int]]:
        """The first cell of each. In a large image, the components take turns, starting at their borders."""
        sizes = self._mosaic.sizes
        notable = int((sizes >= _NOTABLE_SHARE * sizes.sum()).sum())
        is_small = self._pair.grid.lines * self._pair.grid.samples <= _MOST_PIXELS // 3
        if notable < (1 if is_small else 2):
            return []
        step = max(int(self._block[0]) // 2, 1)
        labels = self._mosaic.read((slice(None, None, step), slice(None, None, step)))[1]
        on_ground = (labels > 0) & (labels <= notable)
        places, labels = step * np.argwhere(on_ground), labels[on_ground]
        turn = np.zeros(len(labels))
        for label in np.unique(labels):
            if not (own := labels == label).all():
                gap = KDTree(places[~own]).query(places[own])[0]
                turn[own] = np.argsort(np.argsort(gap, kind="stable"))
        corners = (places // self._block * self._block)[np.argsort(turn, kind="stable")]
        return list(dict.fromkeys(map(tuple, corners.tolist())))[: self._most_blocks]

    def measure(self, corner: tuple[int, int], bands: SubBands) -> Float64:
        """Rows of the fields of `Patches`."""
        window = tuple(slice(start, start + size) for start, size in zip(corner, self._block.tolist(), strict=True))
        phase, labels = self._mosaic.read((window[0], window[1]))
        beyond = [(0, size - have) for size, have in zip(self._block.tolist(), labels.shape, strict=True)]
        phase, labels = np.pad(np.nan_to_num(phase), beyond), np.pad(labels, beyond)
        lines, samples = (slice(part.start * n, part.stop * n) for part, n in zip(window, self._looks, strict=True))
        block = self._pair.read(lines, slice(samples.start - MARGIN, samples.stop + MARGIN))

        box, pixel_m = (self._box, self._box), self._pair.grid.range_spacing_m
        radians_per_m = bands.radians_per_pixel / pixel_m
        by_phase_m = multilook(phase, box) * self._pair.reference.description.wavelength_m / (4 * np.pi)
        excess = bands.difference(block, self._box_looks) * np.exp(-1j * radians_per_m * by_phase_m)
        rows = [np.empty((0, 5))]
        for label in np.unique(labels[labels > 0]):
            inside = multilook_sum(labels == label, box) == self._box**2
            angle, sigma = mean_phase(*map(self._by_patch, _moments(excess * inside)))
            sigma_m = bands.sigma_pixels(sigma, self._box_looks) * pixel_m
            place_m = self._places_m(corner, inside)
            rows.append(np.column_stack([np.full(len(angle), label), *place_m, angle / radians_per_m, sigma_m]))
        return np.concatenate(rows)

    def _by_patch(self, boxes: Array) -> Array:
        return multilook_sum(boxes, (self._patch, self._patch)).ravel()

    def _places_m(self, corner: tuple[int, int], inside: Bool) -> list[Float64]:
        """The middle of the chosen boxes in each patch."""
        count = np.maximum(self._by_patch(inside), 1)
        spacings_m = self._cells.ground_spacing_m
        return [
            (start + self._box * (self._by_patch(index * inside) / count + 0.5)) * spacing_m
            for start, index, spacing_m in zip(corner, np.indices(inside.shape), spacings_m, strict=True)
        ]


def _moments(phasors: Array) -> tuple[Array, Array, Array]:
    return phasors, np.abs(phasors) ** 2, phasors**2
